# shellcheck shell=bash
# Shared by the launchers: reads their first argument, prints the plan, and runs it.
#
#   RANKS        MPI ranks (default: the batch job's, or 2)
#   NODE_MEMORY  GB on one node, for the count of nodes (default 128)
#   PARFC_BIN    the folder with parfc and its mpiexec (default: this checkout's .venv/bin)

bin=${PARFC_BIN:-$(dirname "${BASH_SOURCE[0]}")/../../.venv/bin}
ranks=${RANKS:-${SLURM_NTASKS:-2}}

power=22
if [[ $# -gt 0 && $1 != -* ]]; then
    power=$1
    shift
fi
if [[ ! $power =~ ^[1-4][0-9]$ ]]; then
    echo "usage: $0 [POWER] [flags and PETSc options], for 2^POWER points with POWER from 10 to 49" >&2
    exit 2
fi
points=$((1 << power))

launch() {
    local solve=("$bin/parfc" solve --points "$points")
    # A thinned output stays small at any POWER. The user's own --output-points comes later, and wins.
    if [[ " $* " == *" --output"[\ =]* ]]; then
        solve+=(--output-points 100000)
    fi
    solve+=("$@")
    "${solve[@]}" --dry-run --ranks "$ranks" --node-memory "${NODE_MEMORY:-128}"
    if [[ " $* " != *" --dry-run "* ]]; then
        echo
        exec "$bin/mpiexec" -n "$ranks" "${solve[@]}"
    fi
}
