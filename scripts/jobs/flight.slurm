#!/usr/bin/env bash
# Runs parfc, saves before the time limit, and requeues itself until the run is done. scancel ends it for good.
# Submit from the checkout, or set PARFC_BIN. The job's name is also that of its files.
#
#   sbatch --job-name=flight --ntasks=64 scripts/jobs/flight.slurm CASE.toml [flags and PETSc options]
#
# Give the tasks to sbatch: an --ntasks in this file would win over its --nodes and --ntasks-per-node.
#
#SBATCH --job-name=flight
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# A signal to this shell, as from --signal=B:USR1 or before a preemption, asks the ranks to save.
launcher='' signalled=0
trap 'signalled=1; [[ -z $launcher ]] || kill -USR1 "$launcher" 2>/dev/null || true' USR1 TERM

bin=${PARFC_BIN:-$SLURM_SUBMIT_DIR/.venv/bin}
name=${NAME:-$SLURM_JOB_NAME}
margin=${MARGIN:-120}  # seconds kept free at the end
max_requeues=${MAX_REQUEUES:-20}

job=$SLURM_JOB_ID
[[ -z ${SLURM_ARRAY_JOB_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

# SLURM_TASKS_PER_NODE reads like 64(x3),32.
ranks=${SLURM_NTASKS:-0}
if ((ranks == 0)); then
    IFS=, read -ra groups <<<"${SLURM_TASKS_PER_NODE:-1}"
    for group in "${groups[@]}"; do
        [[ $group =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]] && ranks=$((ranks + BASH_REMATCH[1] * ${BASH_REMATCH[3]:-1}))
    done
fi

# squeue gives the time left as [[days-]hours:]minutes:seconds, or UNLIMITED. A busy controller may fail.
left='' answer=''
for pause in 1 2 4 0; do
    answer=$(squeue --noheader --jobs="$job" --format=%L) && [[ -n $answer ]] && break
    sleep $pause
done
if [[ $answer =~ ^((([0-9]+)-)?([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    part=("${BASH_REMATCH[@]}")
    left=$((((10#0${part[3]} * 24 + 10#0${part[4]}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]}))
elif [[ $answer != UNLIMITED && ${SLURM_JOB_END_TIME:-} =~ ^[0-9]+$ ]]; then
    left=$((SLURM_JOB_END_TIME - $(date +%s)))
elif [[ $answer != UNLIMITED ]]; then
    echo "squeue did not give the time left, so there is no wall time: only the periodic checkpoints" >&2
fi
budget=()
[[ -z $left ]] || budget=(--wall-time $((left > margin ? left - margin : left > 1 ? left / 2 : 1)))

# Prints a string that changes with each new checkpoint. Fails if stat does, unless the file is missing.
get_checkpoint_version() {
    local output
    if output=$(LC_ALL=C stat --dereference --format='%i %y' -- "$name.checkpoint" 2>&1); then
        echo "$output"
    elif [[ $output != *'No such file or directory' ]]; then
        echo "$output" >&2
        return 1
    fi
}
initial_version=$(get_checkpoint_version)

# Open MPI's launcher kills the ranks a second after SIGTERM, but only forwards SIGUSR1. So it gets SIGTERM blocked.
block_sigterm='import os, signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
os.execv(sys.argv[1], sys.argv[1:])'
python=$(PATH=$bin:$PATH type -P python3)

status=75  # parfc's status for "saved, and not finished"
if ((!signalled)); then
    "$python" -I -S -c "$block_sigterm" "$bin/mpiexec" -n "$ranks" "$bin/parfc" solve \
        --output "$name.nc" --checkpoint "$name.checkpoint" "${budget[@]}" "$@" &
    launcher=$!
    ((!signalled)) || kill -USR1 "$launcher" || true
    # A signal interrupts the wait, and the next one then gives the launcher's own status.
    while status=0; wait "$launcher" || status=$?; kill -0 "$launcher" 2>/dev/null; do :; done
    ((!signalled || status != 128 + 10 && status != 128 + 15)) || { status=0; wait "$launcher" || status=$?; }
    # Ranks that were still starting die of the signal. They have lost nothing.
    ((!signalled || status <= 3)) || status=75
fi

((status != 0)) || exit 0

requeue() {
    if ((${SLURM_RESTART_COUNT:-0} < max_requeues)); then
        echo "saved; requeueing"
        exec scontrol requeue "$@" "$job"
    fi
    echo "not finished after $max_requeues requeues: submit the same job again to go on" >&2
}

# scancel, preemption and the time limit all arrive as SIGTERM, so only Slurm can say which it was.
read -r state reason < <(squeue --noheader --states=all --jobs="$job" --format='%T %r') || true
if [[ $reason == TimeLimit ]]; then
    echo "the time limit came before parfc had stopped: raise MARGIN, which is $margin s" >&2
    # Without a new checkpoint, the next attempt would only repeat this one.
    version=$(get_checkpoint_version) || version=unknown
    [[ $version == "$initial_version" ]] || requeue
elif [[ ${state:-RUNNING} != RUNNING ]]; then
    echo "Slurm has cancelled or preempted this job, so it does not requeue itself" >&2
elif ((status == 75)); then
    # With Incomplete, Slurm leaves the job alone if it was cancelled since the question, or squeue gave no answer.
    requeue Incomplete
fi
exit $status
