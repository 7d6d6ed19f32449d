#!/usr/bin/env bash
# wine.sh PYTHON: the main commands with Windows' Python, under Wine. It needs wine and micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
windows=$scratch/python
export WINEPREFIX=$scratch/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='
trap 'wineserver --wait; rm -rf "$scratch"' EXIT

micromamba create --yes --quiet --prefix "$windows" --platform win-64 --channel conda-forge python=3.12
"$1" -m pip wheel --quiet --no-deps --wheel-dir "$scratch" .
"$1" -m pip install --quiet --target "$windows/Lib/site-packages" --platform win_amd64 --python-version 3.12 \
  --only-binary=:all: colorama "$scratch"/*.whl
wineboot --init
wine winecfg -v win10
# Wine's own WMI and C library abort Python and NumPy.
rm "$windows/DLLs/_wmi.pyd"
export WINEPATH="Z:$windows/Library/bin" WINEDLLOVERRIDES="ucrtbase=n,b;$WINEDLLOVERRIDES"
BADCAV_CACHE_DIR="Z:$scratch/cache" wine "$windows/python.exe" platforms/commands.py </dev/null 2>&1 | cat
