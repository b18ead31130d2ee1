#!/usr/bin/env bash
# Creates a virtual environment that holds python, parfc and the mpiexec that matches them.
# docs/installation.md describes the variables ROUTE, VENV, PARFC_CACHE, PYTHON, MPIEXEC, CONDA_CHANNEL and
# PETSC_VERSION. EXTRAS names one more of pyproject.toml's extras, such as lint or bench.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=${VENV:-.venv}
[[ $venv == /* ]] || venv=$PWD/$venv
cache=${PARFC_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/parfc}
[[ $cache == /* ]] || cache=$PWD/$cache
python=${PYTHON:-python3}
[[ $python != [^/]*/* ]] || python=$PWD/$python

log() { echo "setup: $*"; }
fail() { echo "setup: $*" >&2; exit 1; }
# An installer may turn Ctrl-C into an ordinary failure, which must not start the source build.
trap 'exit 130' INT

# Each select_*_stack function sets python and launcher.
select_own_stack() {
    has_own_stack || fail "route 'own' needs Python 3.14, mpi4py and petsc4py 3.25 or newer, which $python lacks"
    log "route 'own': the petsc4py and mpi4py of $python (under a minute)"
    launcher=${MPIEXEC:-$(dirname "$(command -v "$python")")/mpiexec}
    [[ -n ${MPIEXEC:-} || -x $launcher ]] || launcher=mpiexec
    launcher=$(command -v "$launcher") || fail "no mpiexec found: load your MPI module or set MPIEXEC"
}

select_conda_stack() {
    local stack
    stack=$cache/conda-$(uname -m)-$(cksum <scripts/setup/install_conda_packages.py | cut -d ' ' -f 1)
    if is_cached "$stack"; then
        log "route 'conda': the PETSc cached in $stack (under a minute)"
    else
        log "route 'conda': installing conda-forge's Python, PETSc and Open MPI in $stack (about a minute, once)"
        if ! run_isolated scripts/setup/install-conda-stack.sh "$python" "$stack"; then
            [[ -z ${ROUTE:-} ]] || fail "route 'conda' failed"
            log "route 'conda' failed: falling back to route 'source'"
            route=source
            select_source_stack
            return
        fi
    fi
    select_cached_stack "$stack"
}

select_source_stack() {
    local tag stack version=${PETSC_VERSION:-3.26.2}
    [[ -n ${PYTHON:-} ]] || python=python3.14
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 14))' 2>/dev/null ||
        fail "route 'source' needs Python 3.14, and $python is missing or older: set PYTHON"
    tag=$("$python" -c 'import sys, sysconfig; print(sys.implementation.cache_tag, sysconfig.get_platform(), sep="-")')
    stack=$cache/petsc-$version-$tag
    if is_cached "$stack"; then
        log "route 'source': the build cached in $stack (under a minute)"
    else
        log "route 'source': building PETSc $version with MPICH in $stack (5 to 15 minutes, once)"
        scripts/setup/build-petsc.sh "$python" "$stack" "$version"
    fi
    select_cached_stack "$stack"
}

select_cached_stack() {
    unset PETSC_DIR PETSC_ARCH PYTHONPATH
    export PYTHONNOUSERSITE=1
    python=$1/bin/python
    launcher=$1/bin/mpiexec
}

# A cached PETSc must not see the user's other PETSc or Python packages.
run_isolated() { env -u PETSC_DIR -u PETSC_ARCH -u PYTHONPATH PYTHONNOUSERSITE=1 "$@"; }

is_cached() { [[ -f $1/complete ]] && run_isolated "$1/bin/python" -c 'import petsc4py' 2>/dev/null; }

has_own_stack() {
    "$python" -c 'import mpi4py, petsc4py, sys
petsc_version = tuple(map(int, petsc4py.__version__.split(".")[:2]))
sys.exit(sys.version_info < (3, 14) or petsc_version < (3, 25))' 2>/dev/null
}

# Sets route to the one that was requested, or else to the one that the environment was built by if that
# still names a route, or else to the first that is possible.
choose_route() {
    if [[ -n ${ROUTE:-} ]]; then
        route=$ROUTE
    elif [[ $previous_route =~ ^(own|conda|source)$ ]]; then
        route=$previous_route
    elif has_own_stack; then
        route=own
    else
        if "$python" -c 'import petsc4py' 2>/dev/null; then
            log "the petsc4py of $python is not used: route 'own' needs Python 3.14, mpi4py and petsc4py 3.25 or newer"
        fi
        route=conda
    fi
}

# In pip's default editable mode, a script beside a clone named parfc would import that directory as the package.
install_parfc() {
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --prefer-binary \
        --constraint "$venv/constraints.txt" --config-settings editable_mode=compat --editable ".[$1]"
}

create_environment() {
    choose_route
    [[ ! -e $venv || -f $venv/pyvenv.cfg || -z $(ls -A "$venv") ]] ||
        fail "$venv exists and is not a virtual environment"
    case $route in
        own) select_own_stack ;;
        conda) select_conda_stack ;;
        source) select_source_stack ;;
        *) fail "ROUTE is own, conda or source, not '$route'" ;;
    esac
    "$python" scripts/setup/make_venv.py "$venv" "$launcher"
    install_parfc excel,gis,plot,xarray,test
    PIP_ONLY_BINARY=ducc0 install_parfc fast || log "ducc0 did not install: parfc will use SciPy's slower transforms"
    # pip compiles no editable package, and every rank would otherwise do so as it starts.
    "$venv/bin/python" -m compileall -q parfc
    # A login node may forbid launching ranks, which is no reason to start again at every make.
    if ! timeout 120 "$venv/bin/mpiexec" -n 2 "$venv/bin/parfc" check </dev/null; then
        "$venv/bin/parfc" check
        log "one process works, but two ranks did not start here. In a job, run: mpiexec -n 2 parfc check"
    fi
    echo "$route" >"$venv/route"
    echo "$checksum" >"$venv/state"
    log "done in $SECONDS s"
}

is_up_to_date() {
    [[ $(cat "$venv/state" 2>/dev/null) == "$checksum" && ${ROUTE:-$previous_route} == "$previous_route" ]] &&
        [[ -x $venv/bin/python ]]
}

checksum=$({ echo "$PWD"; cat pyproject.toml scripts/setup.sh scripts/setup/*.*; } | cksum)
previous_route=$(cat "$venv/route" 2>/dev/null || true)
if is_up_to_date; then
    log "$venv is up to date (route '$previous_route')"
else
    create_environment
fi

if [[ -n ${EXTRAS:-} && ! -f $venv/extras-$EXTRAS ]]; then
    install_parfc "$EXTRAS"
    touch "$venv/extras-$EXTRAS"
fi
