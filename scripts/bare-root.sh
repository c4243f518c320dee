#!/usr/bin/env bash
# Proves the dependency lists in minimal Debian roots: see docs/deployment.md. Needs root.
#
# usage: [SUITE=trixie] scripts/bare-root.sh FOLDER [MIRROR]
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
folder=${1:?name a new folder for the roots}

# inside ROOT COMMAND: its mounts are private, and go with the command.
inside() {
  # shellcheck disable=SC2016
  unshare --mount sh -ec '
    mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"; mount --rbind /sys "$0/sys"
    PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root exec chroot "$0" bash -euc "$1"' "$folder/$1" "$2"
}

if [[ ! -e $folder/runtime ]]; then
  mkdir -p "$folder"
  debootstrap --variant=minbase "${SUITE:-bookworm}" "$folder/build" ${2:+"$2"}
  # A site may reach its package mirrors through authorities of its own.
  cp -r /usr/local/share/ca-certificates "$folder/build/usr/local/share"
  cp -a "$folder/build" "$folder/developer"
  cp -a "$folder/build" "$folder/runtime"
fi

for root in build developer; do
  rm -rf "${folder:?}/$root/src"
  git clone --quiet "file://$project" "$folder/$root/src"
done
inside build 'cd /src && ./run demo && ./run package deb && cmake --install build >/dev/null && niti doctor'

mkdir -p "$folder/runtime/packages" "$folder/runtime/usr/local/lib/niti"
cp "$folder"/build/src/build/packages/niti_*.deb "$folder/runtime/packages"
cp "$project"/docker/*.sh "$folder/runtime/usr/local/lib/niti"
inside runtime '/usr/local/lib/niti/install.sh /packages/*.deb dataset-fashion-mnist >/dev/null
  cd /var/lib/niti
  setpriv --reuid 7700 --regid 7700 --clear-groups \
    niti simulate --model lenet5 --data /usr/share/datasets/fashion-mnist --rounds 2'

inside developer 'apt-get update -qq && apt-get install -y -qq libgtest-dev libgmock-dev >/dev/null
  cd /src && ./run demo && ./run test'
