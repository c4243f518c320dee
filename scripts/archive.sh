#!/usr/bin/env bash
# Packs a portable build with every library that it needs, except glibc and GCC's own.
#
# usage: scripts/archive.sh BUILD_FOLDER OUT_FOLDER
set -euo pipefail
build=$1
out=$2
NEWEST_GLIBC=2.35

cached() { sed -n "s/^$1:[A-Z]*=//p" "$build/CMakeCache.txt"; }
sysroot=$(cached CMAKE_SYSROOT)
triplet=$(cached NITI_TRIPLET)
triplet=${triplet:-$(c++ -dumpmachine)}
case $triplet in
  aarch64-*) architecture=arm64 ;;
  arm-*) architecture=armhf ;;
  *) architecture=${triplet%%-*} ;;
esac
name=niti-$(cached CMAKE_PROJECT_VERSION)-linux-$architecture
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
top=$work/$name

# bundle FILE: copies the libraries that it needs, and theirs.
bundle() {
  local library source
  for library in $(readelf --dynamic "$1" | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p'); do
    case $library in
      libc.so.* | libm.so.* | ld-linux* | libstdc++.so.* | libgcc_s.so.*) continue ;;
    esac
    [[ ! -e $top/lib/niti/$library ]] || continue
    source=$sysroot/usr/lib/$triplet/$library
    [[ -e $source ]] || source=$sysroot/lib/$triplet/$library
    install -D -m 644 "$source" "$top/lib/niti/$library"
    bundle "$source"
  done
}

cmake --install "$build" --prefix "$top" --component main --strip >/dev/null
bundle "$top/bin/niti"
bundle "$top/lib/libniti.so"
libraries=("$top"/lib/niti/*)
"$(dirname "$0")/licences.sh" "$top/share/doc/niti/licences" "${libraries[@]##*/}"

needed=$(readelf --wide --version-info "$top/bin/niti" "$top/lib/libniti.so" "$top"/lib/niti/* |
  sed -n 's/.*Name: GLIBC_\([0-9.]*\) .*/\1/p' | sort -V | tail -1)
if ! printf '%s\n' "$needed" $NEWEST_GLIBC | sort -VC; then
  echo "This build needs glibc $needed, and an archive may need $NEWEST_GLIBC: build it on Debian 12." >&2
  exit 1
fi

mkdir -p "$out"
tar --create --gzip --sort=name --owner=0 --group=0 --file "$out/$name.tar.gz" --directory "$work" "$name"
echo "$out/$name.tar.gz: $(($(stat -c %s "$out/$name.tar.gz") / 1000)) kB, for glibc $needed and later"
