apiVersion: v1
kind: Service
metadata: {name: relay}
spec:
  selector: {app: niti-relay}
  sessionAffinity: ClientIP
  ports:
    - {name: grpc, port: 7700}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: relay}
spec:
  replicas: 2
  selector:
    matchLabels: {app: niti-relay}
  template:
    metadata:
      labels: {app: niti-relay}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "7701"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 7700, fsGroup: 7700, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: relay
          image: niti
          args: [relay, --stay, "--aggregator=aggregator:7700", --tls=/tls, "--listen=0.0.0.0:7700", --log-format=json]
          env:
            - {name: NITI_ID, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
          ports:
            - {name: grpc, containerPort: 7700}
            - {name: http, containerPort: 7701}
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: http}, timeoutSeconds: 30}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: tls, mountPath: /tls}
      volumes:
        - {name: tls, secret: {secretName: relay-tls, defaultMode: 288}}
