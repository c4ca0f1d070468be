apiVersion: 1
providers:
  - name: swapover
    type: file
    options: {path: /etc/grafana/dashboards}
