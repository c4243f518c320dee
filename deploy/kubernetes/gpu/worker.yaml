apiVersion: apps/v1
kind: DaemonSet
metadata: {name: worker, namespace: niti}
spec:
  selector:
    matchLabels: {app: niti-worker}
  template:
    spec:
      nodeSelector: {niti/worker: gpu}
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: worker
          image: niti:0.3.0-cuda
          env:
            - {name: NITI_BACKEND, value: cuda}
          resources:
            limits: {nvidia.com/gpu: 1}
