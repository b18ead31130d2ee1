#!/usr/bin/env bash
# Builds PETSc (64-bit indices) and petsc4py from PyPI, on the MPICH and OpenBLAS wheels. Needs no root.
# Usage: build-petsc.sh PYTHON PREFIX VERSION
set -euo pipefail
python=$1 stack=$2 version=$3
script_directory=$(cd "$(dirname "$0")" && pwd)

for tool in gcc make; do
    command -v "$tool" >/dev/null || { echo "setup: the source build needs $tool" >&2; exit 1; }
done

# shellcheck source=scripts/setup/cache.sh
source "$script_directory/cache.sh"
begin_cache_entry "$stack"

unset PETSC_DIR PETSC_ARCH PYTHONPATH MAKEFLAGS MAKELEVEL MFLAGS
"$python" -m venv "$stack"
export PATH=$stack/bin:$PATH
pip=(python -m pip install --disable-pip-version-check)
# New releases of Cython and setuptools often break petsc4py's build.
"${pip[@]}" 'cython>=3.3,<3.4' 'setuptools>=84,<85' patchelf numpy \
    'mpich>=5,<6' 'mpi4py>=4.1,<5' scipy-openblas32

python "$script_directory/make_blas.py" "$stack/lib/libparfcblas.so"

export MPICC=$stack/bin/mpicc
export PETSC_CONFIGURE_OPTIONS="--with-fc=0 --with-cxx=0 --with-cudac=0 --with-hipc=0 --with-x=0 \
--with-64-bit-indices --with-debugging=0 --with-blaslapack-lib=$stack/lib/libparfcblas.so COPTFLAGS=-O3"
# pip's own cache would hand back a wheel that is linked to another prefix.
"${pip[@]}" --verbose --no-cache-dir --no-build-isolation --no-deps "petsc==$version"
# The bindings are one generated file, which takes gcc many minutes to optimize. They hold no numerical loops.
CFLAGS="-O0 -g0" "${pip[@]}" --verbose --no-cache-dir --no-build-isolation --no-deps "petsc4py==$version"

mpiexec -n 2 python -c 'from mpi4py import MPI; from petsc4py import PETSc; assert PETSc.COMM_WORLD.size == 2'
touch "$stack/complete"
