#!/bin/bash
# Starts a worker on the first share that no other replica holds. A share is a data file and the
# certificate that names it, so a worker's id always goes with the same data. The lock lasts as long
# as the worker does.
#
# usage: claim-share.sh SHARES [WORKER FLAGS]
set -eu
shares=$1
shift

for ((n = 0; ; n++)); do
  if [[ ! -e $shares/$n.npz ]]; then
    echo "error: all $n shares are taken; run 'docker compose down -v', and start with a larger SHARES" >&2
    exit 2
  fi
  exec 9<"$shares/$n.npz"
  if flock --nonblock 9; then
    exec niti worker --data "$shares/$n.npz" --tls "$shares/worker-$n" "$@"
  fi
done
