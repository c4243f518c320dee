#!/usr/bin/env bash
# Follows docs/deployment.md in the cluster of cluster.sh, and prints the aggregator's jobs.
#
# usage: in-cluster.sh PROJECT DATA.npz
set -Eeuo pipefail
# shellcheck source=tests/system/containers/steps.sh
source "$(dirname "$0")/steps.sh"

operator() { timeout 120 kubectl -n niti exec aggregator-0 -- niti "$@" --tls /tls; }
ready() {
  for workload in statefulset/aggregator deployment/relay daemonset/worker; do
    kubectl -n niti rollout status "$workload" --timeout 150s
  done
}

deploy() {
  add_volumes 1
  prepare "$1"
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
