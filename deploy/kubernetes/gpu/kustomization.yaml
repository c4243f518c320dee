# The same fleet, with its workers on the nodes that are labelled niti/worker=gpu.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base]
patches:
  - path: worker.yaml
