#!/usr/bin/env bash
# Installs parfc outside the checkout, from a wheel and from a git URL, and runs it there.
# The environment comes from the 'own' route, which this also tests.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD bin=$(realpath "${VENV:-.venv}")/bin

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
ROUTE=own PYTHON=$bin/python VENV=$work/venv scripts/setup.sh
pip=("$work/venv/bin/python" -m pip --quiet --disable-pip-version-check)
git clone --quiet "$checkout" "$work/clone"
cd "$work"

# A script beside a clone named parfc must import the package, not the clone's folder.
mkdir beside
ln -s "$checkout" beside/parfc
echo 'from parfc import solve' >beside/script.py
env -i venv/bin/python beside/script.py

"${pip[@]}" wheel --no-deps --wheel-dir wheels ./clone

for origin in wheels/parfc-*.whl "git+file://$checkout"; do
    "${pip[@]}" uninstall --yes parfc
    "${pip[@]}" install "$origin"
    venv/bin/python -c 'import parfc, sys; sys.exit(not parfc.__file__.startswith(sys.prefix))'
    env -i venv/bin/mpiexec -n 2 parfc solve --example smirnov --domain -1 5000 --points 2^20 --steps 16
    env -i venv/bin/parfc reproduce --table 1 --max-steps 512
done
