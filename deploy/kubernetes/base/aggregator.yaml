apiVersion: v1
kind: Service
metadata: {name: aggregator}
spec:
  selector: {app: niti-aggregator}
  ports:
    - {name: grpc, port: 7700}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: aggregator}
spec:
  serviceName: aggregator
  replicas: 1
  selector:
    matchLabels: {app: niti-aggregator}
  template:
    metadata:
      labels: {app: niti-aggregator}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "7701"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 7700, fsGroup: 7700, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: aggregator
          image: niti
          args: [aggregator, --job=/job/job.toml, --state=/var/lib/niti, --tls=/tls, "--listen=0.0.0.0:7700", --keep-serving, --log-format=json]
          ports:
            - {name: grpc, containerPort: 7700}
            - {name: http, containerPort: 7701}
          startupProbe: {httpGet: {path: /healthz, port: http}, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: http}, timeoutSeconds: 30}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: state, mountPath: /var/lib/niti}
            - {name: job, mountPath: /job}
            - {name: tls, mountPath: /tls}
      volumes:
        - {name: job, configMap: {name: job}}
        - {name: tls, secret: {secretName: aggregator-tls, defaultMode: 288}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
