#!/bin/sh
# Compose's one-shot step: makes the certificates, and a share of the data for each possible worker.
# Whatever exists is kept, so that a restarted fleet goes on with its job.
#
# usage: prepare-fleet.sh DATA COUNT AUTHORITY IDENTITY SHARES
set -eu
data=$1 count=$2 authority=$3 identity=$4 shares=$5

[ -e "$authority/ca-key.pem" ] || niti certs init --dir "$authority" --host aggregator --host standby
cp -R "$authority/aggregator/." "$identity"
# `certs revoke` rewrites the list in each folder of the authority's, and so in this copy too.
ln -sfn "$(realpath "$identity")" "$authority/.identity"
[ ! -e "$shares/ready" ] || exit 0

niti partition --data "$data" --parts "$count" --partition dirichlet:0.5 --out "$shares"
for n in $(seq 0 $((count - 1))); do
  niti certs issue "worker-$n" --dir "$authority" --renew
  cp -R "$authority/worker-$n" "$shares"
done
touch "$shares/ready"
