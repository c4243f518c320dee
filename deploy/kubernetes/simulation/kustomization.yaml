# An aggregator, and an Indexed Job of simulated workers, in a namespace of their own. For two
# aggregators, name ../standby in place of ../base.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: niti-simulation
resources: [../base, slices.yaml, policy.yaml]
images:
  - {name: niti-demo, newName: niti-demo, newTag: 0.3.0}
configMapGenerator:
  - {name: job, namespace: niti, behavior: replace, files: [job.toml]}
patches:
  # Simulated workers have no certificates.
  - target: {kind: StatefulSet, name: aggregator}
    patch: |
      - {op: replace, path: /spec/template/spec/containers/0/image, value: niti-demo}
      - op: replace
        path: /spec/template/spec/containers/0/args
        value: [aggregator, --job=/job/job.toml, --test=/usr/share/datasets/fashion-mnist, --state=/var/lib/niti, --insecure, "--listen=0.0.0.0:7700", --keep-serving, --log-format=json]
      - {op: replace, path: /spec/template/spec/volumes/1, value: {name: tls, emptyDir: {}}}
  - target: {name: relay|worker}
    patch: |
      $patch: delete
      kind: Any
      metadata: {name: any}
