#!/usr/bin/env bash
# Unpacks the libraries of packages.txt for another architecture, to cross-build against. They come
# from this machine's own apt sources, so they match its protoc. Nothing is installed.
#
# usage: scripts/sysroot.sh arm64|armhf FOLDER
set -euo pipefail
architecture=$1
folder=$(realpath -m "$2")
# gRPC's CMake files insist that its plug-in is there, although it is never run.
libraries=$(sed -n 's/^build: //p' "$(dirname "$0")/../packages.txt" | tr ' ' '\n' | grep -E -- '-(dev|grpc)$')
[[ $(cat "$folder/libraries" 2>/dev/null) != "$libraries" ]] || exit 0

echo "Unpacking the $architecture libraries into $2" >&2
state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
mkdir -p "$state/lists/partial" "$state/archives/partial" "$folder"
touch "$state/status"
apt=(apt-get -qq -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
  -o "Dir::State=$state" -o "Dir::State::status=$state/status" -o "Dir::Cache=$state"
  -o "APT::Sandbox::User=$(id -un)" -o Debug::NoLocking=true)
"${apt[@]}" update
# shellcheck disable=SC2086
"${apt[@]}" install --download-only --no-install-recommends -y libc6-dev libatomic1 $libraries
for package in "$state"/archives/*.deb; do
  dpkg-deb --extract "$package" "$folder"
done

# A link to /lib/... would lead to this machine's own library.
find "$folder" -type l -lname '/*' -print0 | while IFS= read -r -d '' link; do
  ln -sfnr "$folder$(readlink "$link")" "$link"
done
echo "$libraries" >"$folder/libraries"
