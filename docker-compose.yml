# A demonstration on one machine, with a synthetic book. See docs/deployment.md.
name: swapover

x-swapover: &swapover
  image: swapover:0.1.0
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["data:/data"]

x-settings: &settings
  SWAPOVER_BUS: kafka://kafka:9092
  SWAPOVER_HTTP_HOST: 0.0.0.0
  SWAPOVER_HTTP_PORT: "8080"

x-service: &service
  <<: *swapover
  environment: *settings
  restart: unless-stopped
  stop_grace_period: 90s
  depends_on:
    book: {condition: service_completed_successfully}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/readyz')"]
    interval: 10s
    start_period: 30s

services:
  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:9092,CONTROLLER://:9093,OUTSIDE://:9094
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:9092,OUTSIDE://127.0.0.1:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT,OUTSIDE:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports: ["127.0.0.1:9094:9094"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  # Builds the image, publishes the book once, and closes the split and the eve. The night is left for you to send.
  book:
    <<: *swapover
    build: {context: ., dockerfile: deploy/Dockerfile}
    pull_policy: build
    environment:
      <<: *settings
      SWAPS: ${SWAPS:-20000}
    depends_on:
      kafka: {condition: service_healthy}
    entrypoint: [sh, -ec]
    command:
      - |
        if [ -e book/published ]; then exit; fi
        rm -rf book
        swapover generate --swaps "$$SWAPS" --seed 1 --gzip --out book
        swapover topics create
        swapover publish market book/market
        swapover publish parties book/market
        swapover publish trades book/trades
        swapover close 2023-03-24
        swapover close 2023-04-20
        mkdir -p book/firm-901 book/repository
        printf '%s\n' '[repository]' 'to = "repository"' '[[recipient]]' 'name = "901"' 'firm = "901"' 'to = "firm-901"' >book/delivery.toml
        touch book/published

  conversion:
    <<: *service
    command: [run, conversion]

  sdr:
    <<: *service
    command: [run, sdr]
    environment:
      <<: *settings
      SWAPOVER_PARTIES: /data/book/market

  reports:
    <<: *service
    command: [run, reports]

  # One firm's reports and the SDR batches, into folders of the volume.
  delivery:
    <<: *service
    command: [run, delivery]
    environment:
      <<: *settings
      SWAPOVER_DELIVERY: /data/book/delivery.toml

  dashboard:
    <<: *service
    command: [run, dashboard]
    environment:
      <<: *settings
      SWAPOVER_DASHBOARD_TOKEN: ${SWAPOVER_DASHBOARD_TOKEN:?set it to 16 or more random characters}
    ports: ["127.0.0.1:8080:8080"]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/swapover.json
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/swapover.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/swapover.yml:ro
      - ./deploy/grafana/swapover.json:/etc/grafana/dashboards/swapover.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  data:
  kafka:
