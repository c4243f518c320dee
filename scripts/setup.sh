# shellcheck shell=bash
# How `run` gets its packages and builds. Sourced from the project's root.

# need GROUP...: installs the missing packages of these groups in packages.txt.
need() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu: install your system's equivalents of packages.txt." >&2
    return
  fi
  local group package missing=() sudo=()
  for group in "$@"; do
    while read -r package; do
      [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
        missing+=("$package")
    done < <(sed -n "s/^$group: //p" packages.txt | tr ' ' '\n')
  done
  ((${#missing[@]})) || return 0
  echo "Installing: ${missing[*]}" >&2
  ((EUID == 0)) || sudo=(sudo)
  "${sudo[@]}" apt-get update -qq >&2
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# unpack PACKAGE: puts a package's files in build/tools. Installing it would start its service.
unpack() {
  [[ ! -e build/tools/usr/share/doc/$1 ]] || return 0
  echo "Unpacking into build/tools: $1" >&2
  mkdir -p build/tools
  ((EUID != 0)) || apt-get update -qq >&2
  (cd build/tools && apt-get download -qq -o APT::Sandbox::User=root "$1" && dpkg -x "$1"_*.deb . && rm "$1"_*.deb)
}

# python_environment FOLDER REQUIREMENTS
python_environment() {
  ! cmp -s "$2" "$1/requirements.txt" || return 0
  echo "Installing into $1: $(grep -v '^#' "$2" | xargs)" >&2
  /usr/bin/python3 -m venv "$1"
  "$1/bin/pip" install --quiet --disable-pip-version-check -r "$2"
  cp "$2" "$1/requirements.txt"
}

# The largest files take over a gigabyte each to compile, which matters on a small board.
compile_jobs() {
  local jobs=$(($(awk '/MemTotal/ {print $2}' /proc/meminfo) / 1500000))
  ((jobs >= 1)) || jobs=1
  ((jobs <= $(nproc))) || jobs=$(nproc)
  echo "$jobs"
}

# build PRESET TARGET...
build() {
  local preset=$1 options=()
  shift
  [[ -z ${CI:-} ]] || options=(-DNITI_WERROR=ON)
  [[ -z ${NITI_CUDA:-} ]] || options+=("-DNITI_CUDA=$NITI_CUDA")
  cmake --preset "$preset" --log-level=WARNING "${options[@]}" >/dev/null
  cmake --build --preset "$preset" --parallel "$(compile_jobs)" --target "$@" >&2
}

# build_release COMMIT: its source, and its files as installed, go in build/compat/COMMIT.
build_release() {
  local folder=build/compat/$1
  [[ ! -e $folder/installed ]] || return 0
  if ! git cat-file -e "$1^{commit}" 2>/dev/null; then
    echo "Commit $1 is not in this checkout; 'git fetch --unshallow' brings the history." >&2
    return 1
  fi
  mkdir -p "$folder/source"
  git archive "$1" | tar -x -C "$folder/source"
  # Outside pip, the Python package is configured only with the tests.
  local targets=(niti_programs) options=(-DNITI_TESTS=OFF)
  if [[ -d $folder/source/api/python ]]; then
    targets+=(niti_python)
    options=(-DNITI_TESTS=ON "-DNITI_TEST_PYTHON=$PWD/build/venv/bin/python")
  fi
  cmake -S "$folder/source" -B "$folder/source/build" -G Ninja -DNITI_CUDA=OFF "${options[@]}" \
    --log-level=WARNING >/dev/null
  cmake --build "$folder/source/build" --parallel "$(compile_jobs)" --target "${targets[@]}" >&2
  cmake --install "$folder/source/build" --prefix "$folder/usr" >/dev/null
  touch "$folder/installed"
}
