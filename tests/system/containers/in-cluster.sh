#!/usr/bin/env bash
# Follows docs/deployment.md in the cluster of cluster.sh, and prints the aggregator's jobs.
#
# usage: in-cluster.sh PROJECT DATA.npz
set -Eeuo pipefail
manifests=$1/deploy/kubernetes
trap 'kubectl -n niti get pods >&2; kubectl -n niti logs -l app --prefix --tail 8 >&2' ERR

operator() { timeout 120 kubectl -n niti exec aggregator-0 -- niti "$@" --tls /tls; }
ready() {
  for workload in statefulset/aggregator deployment/relay daemonset/worker; do
    kubectl -n niti rollout status "$workload" --timeout 150s
  done
}

deploy() {
  install -m 644 "$1" /srv/niti/data/train.npz
  kubectl apply -f - <<END
apiVersion: v1
kind: PersistentVolume
metadata: {name: state}
spec:
  capacity: {storage: 2Gi}
  accessModes: [ReadWriteOnce]
  local: {path: /srv/volume}
  nodeAffinity:
    required: {nodeSelectorTerms: [{matchExpressions: [{key: niti/worker, operator: Exists}]}]}
END
  kubectl label node node-a niti/worker=cpu
  kubectl create namespace niti
  kubectl -n niti create secret generic aggregator-tls --from-file certs/aggregator
  kubectl -n niti create secret generic relay-tls --from-file certs/relay
  kubectl -n niti create secret generic worker-tls --from-file nodes
  kubectl apply -k "$manifests/gpu" --dry-run=server --validate=strict
  kubectl apply -k "$manifests/base" --validate=strict
  ready
}

# The job's own file waits for two workers, and there is one node.
train() {
  operator set --min-workers 1
  operator submit --from 1 --rounds 5 --min-workers 1 --wait
  kubectl -n niti delete pod aggregator-0 --grace-period 1
  kubectl -n niti wait pod aggregator-0 --for create
  ready
  operator submit --from last --rounds 3 --min-workers 1 --wait
}

deploy "$2" >&2
train >&2
operator jobs --json
kubectl -n niti get pods -o 'jsonpath={.items[*].status.containerStatuses[*].restartCount}'
