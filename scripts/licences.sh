#!/usr/bin/env bash
# Writes what must go with copies of Debian's libraries: each one's copyright file, the licences that
# those files only refer to, and where the source is. What is compiled into niti is always included.
#
# usage: scripts/licences.sh FOLDER LIBRARY...    where a library is a file's name, such as libz.so.1
set -euo pipefail
folder=$1
shift
COMPILED_IN=(libcli11-dev libexpat1-dev libflatbuffers-dev libjs-chart.js nlohmann-json3-dev)

packages=$(
  printf '%s\n' "${COMPILED_IN[@]}"
  for library in "$@"; do
    dpkg-query --search "*/$library" | sed -n '1s/:.*//p' || exit
  done
)
mkdir -p "$folder"
cp -r --dereference /usr/share/common-licenses "$folder"
cat >"$folder/README" <<'TEXT'
niti carries the libraries below, as Debian built them. The file of each one's name has its copyright
and its licence. Where that refers to /usr/share/common-licenses, the text is in common-licenses here.

`apt-get source SOURCE=VERSION` fetches a library's complete source, and Debian's snapshot archive
keeps every version. Those under the LGPL are shared libraries, which you may replace with your own.

TEXT
ROW='%-32s %-24s %s\n'
# shellcheck disable=SC2059
printf "$ROW" PACKAGE SOURCE VERSION >>"$folder/README"
sort -u <<<"$packages" | while read -r package; do
  install -m 644 "/usr/share/doc/$package/copyright" "$folder/$package"
  # shellcheck disable=SC2016
  dpkg-query --show --showformat '${Package} ${source:Package} ${source:Version}\n' "$package" |
    sort -u | xargs printf "$ROW" >>"$folder/README"
done
