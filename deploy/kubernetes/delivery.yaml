# Its pod waits for the Secret swapover-delivery, with delivery.toml and its keys.
# If you deliver nothing, take this file out of kustomization.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swapover-delivery
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: delivery}
  template:
    metadata:
      labels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: delivery}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      terminationGracePeriodSeconds: 90  # to finish the chunk in hand
      enableServiceLinks: false  # they would add SWAPOVER_* variables
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: delivery
          image: swapover
          args: [run, delivery]
          envFrom:
            - configMapRef: {name: swapover}
            - secretRef: {name: swapover-kafka-delivery, optional: true}
          env:
            - {name: SWAPOVER_DELIVERY, value: /etc/swapover/delivery/delivery.toml}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: destinations, mountPath: /etc/swapover/delivery, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: data, emptyDir: {}}
        - name: destinations
          secret: {secretName: swapover-delivery, defaultMode: 288}  # 0440
