# Workers share the partitions. A volume is only a cache, but spares a restarted worker the rebuild.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: swapover-conversion
spec:
  serviceName: swapover-conversion
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: conversion}
  template:
    metadata:
      labels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: conversion}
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
        - name: conversion
          image: swapover
          args: [run, conversion]
          envFrom:
            - configMapRef: {name: swapover}
            - secretRef: {name: swapover-kafka-conversion, optional: true}
          env:
            - name: SWAPOVER_PROGRAM  # only here: with it, `swapover close` would carry a program of its own
              value: usd-libor
            - name: SWAPOVER_CHANGES  # no close can lower these controls
              value: >-
                ["controls.require_approval=true", "controls.require_override=true", "controls.separate_approver=true"]
            - name: SWAPOVER_WORKER_ID  # so that its partitions wait for it while it restarts
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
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
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 3Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: swapover-conversion
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: conversion}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: swapover-conversion
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: swapover, app.kubernetes.io/component: conversion}
