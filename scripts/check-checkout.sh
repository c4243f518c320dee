#!/usr/bin/env bash
# Runs a command, and fails if that changes the checkout outside the build folders, or if a tracked
# file is over 1 MiB. Ignored files count too, since a stray model or state folder is one.
#
# usage: scripts/check-checkout.sh COMMAND...
set -euo pipefail
MOST_BYTES=$((1 << 20))

# Each file that is not as committed, with its checksum.
changes() {
  git ls-files -z --modified --others --deduplicate --exclude='/build*/' |
    { xargs -0 -r cksum 2>&1 || true; }
}

# shellcheck disable=SC2016
large=$(git ls-files -z | xargs -0 -r sh -c 'for file; do [ ! -f "$file" ] || find "./$file" -size +"$0"c; done' $MOST_BYTES)
if [[ -n $large ]]; then
  printf 'These tracked files are over 1 MiB, and do not belong in the project:\n%s\n' "$large" >&2
  exit 1
fi

before=$(changes)
"$@"
after=$(changes)
if ! difference=$(diff <(echo "$before") <(echo "$after")); then
  printf 'The checkout has changed. Tests and benchmarks write only to scratch folders:\n%s\n' "$difference" >&2
  exit 1
fi
