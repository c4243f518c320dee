#!/usr/bin/env bash
# Builds wheels that carry their libraries: for Python 3.10, for 3.11, and for 3.12 and later. Each
# needs such a Python, on the PATH or from pyenv.
#
# usage: scripts/wheels.sh OUT_FOLDER
set -euo pipefail
out=$(realpath -m "$1")
cd "$(dirname "$0")/.."
source scripts/setup.sh

need build wheel
python_environment build/wheel-tools scripts/wheel-requirements.txt
tools=$PWD/build/wheel-tools/bin
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# find_python VERSION...: the first that runs.
find_python() {
  local version python
  for version in "$@"; do
    for python in "/usr/bin/python$version" "python$version" \
      "${PYENV_ROOT:-$HOME/.pyenv}/versions/$version".*/bin/python; do
      "$python" -c 'import sys, venv; print(sys.executable)' 2>/dev/null && return
    done
  done
  return 1
}

options=(-Cbuild-dir=build-wheel -Ccmake.define.NITI_PORTABLE=ON)
[[ -z ${CI:-} ]] || options+=(-Ccmake.define.NITI_WERROR=ON)
for versions in 3.10 3.11 "3.12 3.13 3.14"; do
  # shellcheck disable=SC2086
  if python=$(find_python $versions); then
    echo "Building a wheel with $python" >&2
    rm -f build-wheel/CMakeCache.txt
    "$tools/pip" --python "$python" wheel --quiet --no-deps --wheel-dir "$work" "${options[@]}" .
  else
    echo "There is no Python ${versions// / or } here, so it gets no wheel." >&2
  fi
done

# add_licences WHEEL: writes it to the out folder, with those of the libraries that it carries.
add_licences() {
  "$tools/wheel" unpack --dest "$work/unpacked" "$1" >/dev/null
  local top=("$work"/unpacked/*) libraries
  local info=("${top[0]}"/*.dist-info)
  mapfile -t libraries < <(find "${top[0]}/niti.libs" -type f -printf '%f\n' | sed -E 's/-[0-9a-f]{8}\././')
  scripts/licences.sh "${info[0]}/licenses/bundled" "${libraries[@]}"
  # nanobind and its hash map are compiled in, and come from pip.
  local site=("$tools"/../lib/python*/site-packages)
  install -m 644 "${site[0]}"/nanobind-*.dist-info/licenses/LICENSE "${info[0]}/licenses/bundled/nanobind"
  sed '/\*\//q' "${site[0]}/nanobind/ext/robin_map/include/tsl/robin_map.h" >"${info[0]}/licenses/bundled/robin-map"
  "$tools/wheel" pack --dest-dir "$out" "${top[0]}" >/dev/null
  rm -r "$work/unpacked"
}

# The libraries get names of their own, so they never stand in for another package's.
for wheel in "$work"/*.whl; do
  PATH=$tools:$PATH auditwheel repair --plat "manylinux_2_35_$(uname -m)" --only-plat \
    --wheel-dir "$work/repaired" "$wheel" 2>"$work/log" || { cat "$work/log" >&2 && exit 1; }
done
mkdir -p "$out"
for wheel in "$work"/repaired/*.whl; do
  add_licences "$wheel"
done
du -k "$out"/*.whl
