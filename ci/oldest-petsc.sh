#!/usr/bin/env bash
# Takes the 'own' route from a conda environment with MPICH and the oldest PETSc that parfc supports, and runs
# the tests of the solvers there.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${VENV:-.venv}/bin/python" -m pip install --quiet --disable-pip-version-check --target "$work/installer" \
    --requirement scripts/setup/installer-requirements.txt
PYTHONPATH=$work/installer "${VENV:-.venv}/bin/python" scripts/setup/install_conda_packages.py \
    "$work/stack" "$work/downloads" --petsc '3.25.*' --mpi mpich

export VENV=$work/venv
PATH=$work/stack/bin:$PATH make setup
[[ $(<"$VENV/route") == own ]]
env -i "$VENV/bin/mpiexec" -n 2 parfc check | grep '2 on 1 host'
make test TESTS="tests/solvers tests/test_solver_options.py"
