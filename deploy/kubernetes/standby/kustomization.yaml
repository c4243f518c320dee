# The same fleet, with two aggregators on your PostgreSQL. See docs/deployment.md for its secret.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base]
patches:
  - path: aggregator.yaml
