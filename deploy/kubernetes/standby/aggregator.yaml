# Only the active aggregator is ready, so the Service follows it.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: aggregator, namespace: niti}
spec:
  serviceName: aggregator
  replicas: 2
  # The usual policies would wait for ever for the standby to be ready.
  podManagementPolicy: Parallel
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: {app: niti-aggregator}
  template:
    spec:
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app: niti-aggregator}
      containers:
        - name: aggregator
          envFrom:
            - secretRef: {name: database}
          startupProbe: {periodSeconds: 1, failureThreshold: 600}
          readinessProbe: {periodSeconds: 1}
