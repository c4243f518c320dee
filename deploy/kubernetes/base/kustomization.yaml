# See docs/deployment.md for the three secrets and the node label that this needs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: niti
resources: [aggregator.yaml, relay.yaml, worker.yaml]
images:
  - {name: niti, newName: niti, newTag: 0.3.0}
configMapGenerator:
  - name: job
    files: [job.toml]
