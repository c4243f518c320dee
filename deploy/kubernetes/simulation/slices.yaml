# Each pod takes its slice from its index. Keep `completions`, `parallelism` and --slice equal.
apiVersion: batch/v1
kind: Job
metadata: {name: slices}
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  template:
    metadata:
      labels: {app: niti-slice}
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 7700, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: slice
          image: niti-demo
          args: [simulate, "--aggregator=aggregator:7700", --slice=4, --workers=100, --data=/usr/share/datasets/fashion-mnist, "--partition=dirichlet:0.5", --threads=1, --log-format=json]
          env:
            - {name: NITI_LEDGER, value: /var/tmp/ledger}
          resources:
            requests: {cpu: 200m, memory: 256Mi}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: scratch, mountPath: /var/tmp}
      volumes:
        - {name: scratch, emptyDir: {}}
