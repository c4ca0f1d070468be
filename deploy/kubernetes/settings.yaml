apiVersion: v1
kind: ConfigMap
metadata:
  name: swapover
data:
  SWAPOVER_BUS: kafka://kafka:9092  # your brokers, separated by commas
  SWAPOVER_NAMESPACE: swapover
  SWAPOVER_HTTP_HOST: 0.0.0.0
  SWAPOVER_HTTP_PORT: "8080"
