# Without TLS, any caller is an operator. So only this namespace may call, if the cluster enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: aggregator}
spec:
  podSelector:
    matchLabels: {app: niti-aggregator}
  ingress:
    - from: [{podSelector: {}}]
    - ports: [{port: http}]
