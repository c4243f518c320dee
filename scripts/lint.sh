#!/usr/bin/env bash
# Checks every source file, tests included. With --fix, formats them instead. With --includes,
# compiles each C++ file alone instead.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh
export PYTHONDONTWRITEBYTECODE=1

need build test bench fpga lint
python_environment build/venv tests/requirements.txt
files() { git ls-files --cached --others --exclude-standard -- "$@"; }
mapfile -t cpp < <(files '*.h' '*.cc')

if [[ ${1:-} == --fix ]]; then
  clang-format-19 -i "${cpp[@]}"
  build/venv/bin/ruff format --quiet
  exit
elif [[ ${1:-} == --includes ]]; then
  build tests niti_messages
  build fpga-small niti_card
  exec build/venv/bin/python scripts/tidy.py --alone "${cpp[@]}"
fi

clang-format-19 --dry-run --Werror "${cpp[@]}"
files run .ci/run '*.sh' '*.bash' 'deploy/debian/*' | xargs shellcheck --external-sources
build/venv/bin/ruff format --quiet --check
build/venv/bin/ruff check --quiet
build/venv/bin/mypy --no-error-summary api/python bench scripts
NODE_PATH=/usr/share/nodejs:/usr/lib/nodejs /usr/bin/eslint --format unix server/dashboard
build/venv/bin/python scripts/layers.py "${cpp[@]}"
build/venv/bin/python scripts/locks.py "${cpp[@]}"
build tests niti_messages
build fpga-small niti_card
build/venv/bin/python scripts/tidy.py "${cpp[@]}"
build/venv/bin/python scripts/initialisers.py "${cpp[@]}"
echo "lint: clean"
