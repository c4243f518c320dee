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
      # The secret has every node's key, and the worker should see only its own. A subPath would do
      # that, but is never updated, so this sidecar copies the node's two files whenever they change.
      initContainers:
        - name: certificate
          image: niti
          restartPolicy: Always
          command:
            - sh
            - -c
            - |
              trap exit TERM
              copy() { cmp -s "/secret/$1" "/tls/$2" || { cp -f "/secret/$1" /tls/next && mv -f /tls/next "/tls/$2"; }; }
              while :; do
                copy ca.pem ca.pem && copy "$NODE.pem" own.pem
                sleep 5 & wait
              done
          env:
            - {name: NODE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
          startupProbe: {exec: {command: [test, -s, /tls/own.pem]}, periodSeconds: 1, failureThreshold: 60}
          resources:
            requests: {cpu: 5m, memory: 8Mi}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: secret, mountPath: /secret}
            - {name: tls, mountPath: /tls}
      containers:
        - name: worker
          image: niti
          args: [worker, --stay, "--aggregator=relay:7700", --data=/data, --ledger=/ledger, --tls-ca=/tls/ca.pem, --tls-cert=/tls/own.pem, --tls-key=/tls/own.pem, --log-format=json]
          ports:
            - {name: http, containerPort: 7701}
          startupProbe: {httpGet: {path: /healthz, port: http}, failureThreshold: 30}
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: http}, timeoutSeconds: 10}
          resources:
            requests: {cpu: "1", memory: 256Mi}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: data, mountPath: /data, readOnly: true}
            - {name: cache, mountPath: /var/tmp}
            - {name: ledger, mountPath: /ledger}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - {name: data, hostPath: {path: /srv/niti/data, type: Directory}}
        - {name: cache, emptyDir: {}}
        # For masked jobs, user 7700 must own it.
        - {name: ledger, hostPath: {path: /srv/niti/ledger, type: DirectoryOrCreate}}
        - {name: tls, emptyDir: {medium: Memory, sizeLimit: 1Mi}}
        - {name: secret, secret: {secretName: worker-tls, defaultMode: 288}}
