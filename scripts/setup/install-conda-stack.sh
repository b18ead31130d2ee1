#!/usr/bin/env bash
# Installs Python, PETSc and Open MPI from conda-forge. Needs neither root nor a conda tool.
# Usage: install-conda-stack.sh PYTHON PREFIX
set -euo pipefail
python=$1 stack=$2
script_directory=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=scripts/setup/cache.sh
source "$script_directory/cache.sh"
begin_cache_entry "$stack"

scratch=$stack.scratch
trap 'rm -rf "$scratch"' EXIT
rm -rf "$scratch"
mkdir "$scratch"
# Any Python serves here. Inside the checkout, pyenv would insist on the one in .python-version.
cd "$scratch"
# Some distributions leave venv out of their Python, and others pip.
if ! "$python" -m pip --version; then
    "$python" -m venv bootstrap
    python=bootstrap/bin/python
fi
"$python" -m pip install --disable-pip-version-check --only-binary :all: --target installer \
    --requirement "$script_directory/installer-requirements.txt"
PYTHONPATH=installer "$python" "$script_directory/install_conda_packages.py" \
    "$stack" "$scratch/downloads" --channel "${CONDA_CHANNEL:-conda-forge}"

cat >>"$stack/etc/openmpi-mca-params.conf" <<'SETTINGS'
# The netlink component prints "Unable to find reachable pairing" on hosts with few routes.
reachable = weighted
# This transport probes libfabric for a second at every start. Messages reach such networks through mtl/ofi.
btl = ^ofi
SETTINGS

"$stack/bin/python" -c 'from mpi4py import MPI; from petsc4py import PETSc'
test -x "$stack/bin/mpiexec"
touch "$stack/complete"
