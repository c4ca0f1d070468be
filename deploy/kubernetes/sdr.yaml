# It will not start without the LEIs and UPIs, as every record would be incomplete.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swapover-sdr
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: sdr}
  template:
    metadata:
      labels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: sdr}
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
        - name: sdr
          image: swapover
          args: [run, sdr]
          envFrom:
            - configMapRef: {name: swapover}
            - secretRef: {name: swapover-kafka-sdr, optional: true}
          env:
            - {name: SWAPOVER_PARTIES, value: /etc/swapover/parties}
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
            - {name: parties, mountPath: /etc/swapover/parties, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: data, emptyDir: {}}
        - name: parties
          configMap: {name: swapover-parties}
