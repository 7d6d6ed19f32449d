#!/usr/bin/env bash
# libraries.sh PYTHON oldest|newest: the main commands, in a fresh environment with those libraries.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$1" -m venv "$scratch/env"
touch "$scratch/pins"
if [ "$2" = oldest ]; then
  sed -nE '/^dependencies/,/^]/s/^  "([a-z0-9-]+)>=([0-9.]+)(,<[0-9.]+)?",.*$/\1==\2.*/p' pyproject.toml >"$scratch/pins"
fi
"$scratch/env/bin/python" -m pip install --quiet --constraint "$scratch/pins" .
BADCAV_CACHE_DIR="$scratch/cache" "$scratch/env/bin/python" platforms/commands.py
