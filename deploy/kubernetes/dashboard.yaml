# It speaks plain HTTP: put TLS in front of it before it is reached from outside the cluster.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swapover-dashboard
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: dashboard}
  template:
    metadata:
      labels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: dashboard}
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
        - name: dashboard
          image: swapover
          args: [run, dashboard]
          envFrom:
            - configMapRef: {name: swapover}
            - secretRef: {name: swapover-kafka-viewer, optional: true}
          env:
            - name: SWAPOVER_DASHBOARD_TOKEN
              valueFrom:
                secretKeyRef: {name: swapover-dashboard, key: token}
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
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: data
          persistentVolumeClaim: {claimName: swapover-dashboard}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: swapover-dashboard
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 50Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: swapover-dashboard
spec:
  selector: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: dashboard}
  ports:
    - {name: http, port: 8080, targetPort: http}
