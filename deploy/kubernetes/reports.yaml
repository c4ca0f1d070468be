# The firms' reports are written to the volume, under <namespace>-reports/.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swapover-reports
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: reports}
  template:
    metadata:
      labels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: reports}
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
        - name: reports
          image: swapover
          args: [run, reports]
          envFrom:
            - configMapRef: {name: swapover}
            - secretRef: {name: swapover-kafka-reports, optional: true}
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
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: data
          persistentVolumeClaim: {claimName: swapover-reports}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: swapover-reports
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 50Gi}
