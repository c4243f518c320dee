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

# The libraries get names of their own, so they never stand in for another package's.
for wheel in "$work"/*.whl; do
  PATH=$tools:$PATH auditwheel repair --plat "manylinux_2_35_$(uname -m)" --only-plat \
    --wheel-dir "$out" "$wheel" 2>"$work/log" || { cat "$work/log" >&2 && exit 1; }
done
du -k "$out"/*.whl
