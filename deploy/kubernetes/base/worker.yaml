# A worker on each node that is labelled niti/worker=cpu, training on the node's /srv/niti/data.
apiVersion: apps/v1
kind: DaemonSet
metadata: {name: worker}
spec:
  selector:
    matchLabels: {app: niti-worker}
  template:
    metadata:
      labels: {app: niti-worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "7701"}
    spec:
      nodeSelector: {niti/worker: cpu}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 7700, fsGroup: 7700, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: niti
          args: [worker, --stay, "--aggregator=relay:7700", --data=/data, --ledger=/ledger, --tls-ca=/tls/ca.pem, --tls-cert=/tls/own.pem, --tls-key=/tls/own.pem, --log-format=json]
          env:
            - {name: NODE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
          ports:
            - {name: http, containerPort: 7701}
          startupProbe: {httpGet: {path: /healthz, port: http}, failureThreshold: 30}
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: http}, timeoutSeconds: 10}
          resources:
            requests: {cpu: "1", memory: 256Mi}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          # Of the secret, a pod sees only its own node's certificate and key.
          volumeMounts:
            - {name: data, mountPath: /data, readOnly: true}
            - {name: cache, mountPath: /var/tmp}
            - {name: ledger, mountPath: /ledger}
            - {name: tls, mountPath: /tls/ca.pem, subPath: ca.pem}
            - {name: tls, mountPath: /tls/own.pem, subPathExpr: $(NODE).pem}
      volumes:
        - {name: data, hostPath: {path: /srv/niti/data, type: Directory}}
        - {name: cache, emptyDir: {}}
        # For masked jobs, user 7700 must own it.
        - {name: ledger, hostPath: {path: /srv/niti/ledger, type: DirectoryOrCreate}}
        - {name: tls, secret: {secretName: worker-tls, defaultMode: 288}}
