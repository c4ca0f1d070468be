# Creates only what is missing. The partition count cannot be changed afterwards, and caps the number of workers.
apiVersion: batch/v1
kind: Job
metadata:
  name: swapover-topics
spec:
  ttlSecondsAfterFinished: 600
  template:
    spec:
      restartPolicy: OnFailure
      enableServiceLinks: false  # they would add SWAPOVER_* variables
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: topics
          image: swapover
          args: [topics, create, --partitions, "12"]
          envFrom:
            - configMapRef: {name: swapover}
            - secretRef: {name: swapover-kafka-admin, optional: true}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
