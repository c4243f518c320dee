#!/usr/bin/env bash
# In the cluster of cluster.sh, runs the overlay with a standby and then the simulation on it. Each
# loses its active aggregator in mid-job. Prints the jobs of each.
#
# usage: with-standby.sh PROJECT DATA.npz POSTGRESQL PASSWORD
set -Eeuo pipefail
# shellcheck source=tests/system/containers/steps.sh
source "$(dirname "$0")/steps.sh"
postgresql=$3 password=$4

start_database() {
  setpriv --reuid=nobody --regid=nogroup --clear-groups env --chdir "$postgresql" \
    "$postgresql"/lib/postgresql/*/bin/postgres -D template -h 10.99.0.1 -k '' &>postgres.log &
}

name_database() {
  printf %s "$password" >password-file
  kubectl -n "$space" create secret generic database \
    --from-literal "NITI_STORE=postgresql://niti@10.99.0.1/$1" --from-file PGPASSWORD=password-file
}

await() {
  local end=$((SECONDS + 150))
  until "$@"; do
    ((SECONDS < end)) || return
    sleep 0.5
  done
}

active() {
  kubectl -n "$space" get pods -l app=niti-aggregator --no-headers |
    awk '$2 == "1/1" && $3 == "Running" {print $1; found = 1} END {exit !found}'
}

operator() {
  timeout 120 kubectl -n "$space" exec "$(await active)" -- niti "$@" --aggregator aggregator:7700 "${tls[@]}"
}
status_has() { [[ $(operator status --json) =~ $1 ]]; }

lose_active_pod() {
  await status_has '"rounds":([3-9]|[0-9]{2,}),.*"state":"training"'
  kubectl -n "$space" delete pod "$(active)" --grace-period 0 --force
  await status_has '"state":"finished"'
  kubectl -n "$space" logs "$(active)" | grep "resuming job"
}

fleet() {
  prepare "$1"
  name_database postgres
  kubectl apply -k "$manifests/standby" --validate=strict
  await status_has '"workers":\[\{'
  operator stop
  operator submit --rounds 200 --local-steps 1000 --min-workers 1
  lose_active_pod
}

simulation() {
  kubectl delete -k "$manifests/standby" --wait=false
  kubectl create namespace "$space"
  name_database template1
  kubectl apply -k "$manifests/simulation" --dry-run=server --validate=strict
  sed -i 's|\[../base|[../standby|' "$manifests/simulation/kustomization.yaml"
  kubectl apply -k "$manifests/simulation" --validate=strict
  lose_active_pod
  kubectl -n "$space" wait job slices --for condition=Complete --timeout 120s
}

start_database
add_volumes 4 >&2
tls=(--tls /tls)
fleet "$2" >&2
operator jobs --json
space=niti-simulation tls=()
simulation >&2
operator jobs --json
