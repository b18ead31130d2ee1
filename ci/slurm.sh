#!/usr/bin/env bash
# Sees the shipped jobs finish, requeue and end on a real Slurm, with the MPI of VENV. Needs root.
# Usage: slurm.sh [CHECK...], where a check is one of the functions listed at the end.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD venv=$(realpath "${VENV:-.venv}")
bin=$venv/bin

# The daemons and the launchers get a network of their own, with nothing in it but loopback.
if [[ -z ${PARFC_OWN_NETWORK:-} ]]; then
    ci/apt-install.sh slurmctld slurmd slurm-client munge iproute2
    PARFC_OWN_NETWORK=1 exec unshare --net --uts ci/slurm.sh "$@"
fi
ip link set lo up
# With no address but 127.0.0.1, getaddrinfo tells Slurm that the machine has no IPv4.
ip address add 127.0.0.2/8 dev lo
hostname localhost
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl=self,vader

# shellcheck source=ci/start-slurm.sh
source ci/start-slurm.sh
# The jobs are submitted as the manual says, from a folder that looks like the checkout.
ln -s "$checkout/scripts" "$checkout/docs" .
ln -s "$venv" .venv
unset PARFC_BIN PARFC_HOME NAME

flight=(--alpha 0.7 --beta 0.3 --domain -500 500 --points 2^18 --time 1 --snapshots 5)
endless=("${flight[@]}" --steps 10000000 --checkpoint-every 20)
# Steps of three seconds outlast the delay between SIGTERM and SIGKILL of Open MPI's launcher.
slow_flight=(--alpha 0.7 --domain -9 9 --points 900 --time 1 --steps 1000 --checkpoint-every 1)
mkdir slow-steps
ln -s "$bin/mpiexec" slow-steps/mpiexec
printf '#!/bin/sh\nexec "%s" "%s" "$@"\n' "$bin/python" "$checkout/tests/ranks/slow_steps.py" >slow-steps/parfc
chmod +x slow-steps/parfc

queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
field() { squeue --noheader --states=all --jobs="$1" --Format="$2" | tr -d ' '; }
has_run() { [[ $(field "$1" State) == RUNNING && $(field "$1" RestartCnt) == "$2" ]]; }
expect() { [[ $2 == "$3" ]] || { echo "$1 is '$2', not '$3'" >&2; exit 1; }; }
same_answer() { "$bin/python" "$checkout/ci/same_answer.py" "$1" reference.nc; }

# Usage: submit NAME [sbatch's flags] -- [parfc's flags]. Sets job.
submit() {
    local name=$1 flags=()
    while shift; [[ $1 != -- ]]; do flags+=("$1"); done
    shift
    job=$(sbatch --parsable --job-name="$name" --output="$name.out" --nodes=1 --ntasks-per-node=2 "${flags[@]}" \
        scripts/jobs/flight.slurm "$@")
}

# Waits until the job has been requeued this often, and has written a checkpoint since.
wait_for_steps() {
    local name=$1 restarts=$2
    wait_until 120 has_run "$job" "$restarts"
    touch started
    wait_until 120 test "$name.checkpoint" -nt started
}

# Usage: expect_saves NAME COUNT
expect_saves() { expect "the number of saves after a signal" "$(grep -c 'parfc: stopped by SIG' "$1.out")" "$2"; }

# Usage: cancel_for_good JOB RESTARTS
cancel_for_good() {
    scancel "$1"
    expect_cancelled "$@"
}

expect_cancelled() {
    wait_until 60 has_settled "$1" "$2"
    expect "the state of job $1 after scancel" "$(field "$1" State), $(field "$1" RestartCnt)" "CANCELLED, $2"
}
has_settled() { [[ $(field "$1" State) != COMPLETING ]]; }

# Sets steps to take about ten seconds on this machine, and solves without a stop.
make_reference() {
    [[ ! -e reference.nc ]] || return 0
    steps=$("$bin/mpiexec" -n 2 parfc solve "${flight[@]}" --steps 200 --json |
        "$bin/python" -c 'import json, sys; print(round(2500 / json.load(sys.stdin)["solve_seconds"]))')
    "$bin/mpiexec" -n 2 parfc solve "${flight[@]}" --steps "$steps" --output reference.nc >/dev/null
}

readme() {
    sbatch --job-name=long-tails --ntasks=2 scripts/jobs/flight.slurm docs/examples/long-tails.toml
    wait_until 300 queue_is_empty
    grep -q '2 rank' slurm-*.out
    # A wall time shortens the steps that parfc chooses, so the run to compare with needs one too.
    "$bin/mpiexec" -n 2 parfc solve docs/examples/long-tails.toml --output by-hand.nc \
        --checkpoint by-hand.checkpoint --wall-time 01:00:00 >/dev/null
    "$bin/python" "$checkout/ci/same_answer.py" long-tails.nc by-hand.nc
}

wall_time() {
    make_reference
    MARGIN=54 submit budget --time=1 -- "${flight[@]}" --steps "$steps"
    wait_until 900 queue_is_empty
    grep -q 'saved; requeueing' budget.out
    same_answer budget.nc
}

sweep() {
    sbatch --ntasks=2 --array=1,11 --output=sweep-%a.out scripts/jobs/sweep.slurm \
        --domain -20 20 --points 2000 --time 1 --steps 10
    wait_until 120 queue_is_empty
    ls sweep-alpha0.7-beta0.5.nc sweep-alpha1.7-beta1.nc
}

signal_by_hand() {
    make_reference
    submit signalled -- "${flight[@]}" --steps "$steps"
    wait_until 120 test -e signalled.nc.partial
    scancel --batch --signal=USR1 "$job"
    wait_until 900 queue_is_empty
    grep -q 'stopped by SIGUSR1' signalled.out
    grep -q 'saved; requeueing' signalled.out
    grep -q '2 rank' signalled.out
    same_answer signalled.nc
}

# A shorter limit brings the warning forward, to Slurm's next look at the limits, which is within 30 s.
# The two jobs have one rank each, and so wait for it together.
signal_before_limit() {
    local signal
    local -A job_ids
    scontrol update PartitionName=test OverSubscribe=YES
    for signal in USR1 TERM; do
        submit "$signal" --oversubscribe --ntasks-per-node=1 --signal="B:$signal@600" -- "${endless[@]}"
        job_ids[$signal]=$job
    done
    for signal in USR1 TERM; do
        job=${job_ids[$signal]}
        wait_for_steps "$signal" 0
    done
    for job in "${job_ids[@]}"; do scontrol update JobId="$job" TimeLimit=9; done
    for signal in USR1 TERM; do
        wait_until 120 grep -q 'saved; requeueing' "$signal.out"
        grep -q 'stopped by SIGUSR1' "$signal.out"
        wait_until 60 has_requeued "${job_ids[$signal]}"
        cancel_for_good "${job_ids[$signal]}" 1
    done
    scontrol update PartitionName=test OverSubscribe=NO
}
has_requeued() { [[ $(field "$1" RestartCnt) == 1 ]] && has_settled "$1"; }
is_waiting() { [[ $(field "$1" State) == PENDING ]]; }

cancel() {
    PARFC_BIN=$PWD/slow-steps submit cancelled -- "${slow_flight[@]}"
    wait_for_steps cancelled 0
    cancel_for_good "$job" 0
    expect_saves cancelled 1
}

cancel_array() {
    local array
    array=$(sbatch --parsable --job-name=array --ntasks=2 --array=0-2 --output=array-%a.out \
        scripts/jobs/sweep.slurm "${endless[@]}")
    job=${array}_0
    wait_for_steps array-alpha0.7-beta0 0
    cancel_for_good "$job" 0
    job=${array}_1
    wait_for_steps array-alpha0.7-beta0.5 0
    scancel "$array"
    expect_cancelled "$job" 0
    wait_until 60 queue_is_empty
}

# A slow squeue holds the job before its launcher starts, and a slow parfc holds the ranks before they catch signals.
cancel_at_start() {
    local program
    for program in squeue parfc; do
        mkdir "slow-$program"
        ln -s "$bin/mpiexec" "slow-$program/mpiexec"
        cat >"slow-$program/$program" <<SLOW
#!/bin/sh
[ -e held-$program ] || { touch held-$program; sleep 20; }
exec $(PATH=$bin:$PATH type -P $program) "\$@"
SLOW
        chmod +x "slow-$program/$program"
        submit "$program" --export="ALL,PATH=$PWD/slow-$program:$PATH,PARFC_BIN=$PWD/slow-$program" -- "${endless[@]}"
        wait_until 60 test -e "held-$program"
        cancel_for_good "$job" 0
    done
}

# One job is preempted and then overruns its limit. It must come back once from each, and still obey scancel.
preemption_and_timeout() {
    PARFC_BIN=$PWD/slow-steps submit displaced -- "${slow_flight[@]}"
    wait_for_steps displaced 0
    sbatch --partition=urgent --ntasks=2 --output=urgent.out --wrap=true
    wait_for_steps displaced 1
    grep -q 'DUE TO PREEMPTION' displaced.out
    scontrol update JobId="$job" EndTime=now+1
    wait_until 120 grep -q 'DUE TO TIME LIMIT' displaced.out
    wait_until 60 is_waiting "$job"
    scontrol update JobId="$job" TimeLimit=60
    wait_for_steps displaced 2
    cancel_for_good "$job" 2
    expect_saves displaced 3
}

# What is typed into an interactive step of two tasks runs alone, and each task draws its own figure.
interactive_step() {
    make_reference
    "$bin/python" -c 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))' \
        srun --ntasks=2 --pty bash -c "[[ \$SLURM_PROCID != 0 ]] || .venv/bin/parfc solve --example smirnov >pty.out; true" </dev/null
    grep -q '1 rank' pty.out
    srun --ntasks=2 bash -c ".venv/bin/parfc plot reference.nc --output task\$SLURM_PROCID.png; true"
    ls task0.png task1.png
}

(($#)) || set -- readme wall_time sweep signal_by_hand signal_before_limit cancel cancel_array cancel_at_start \
    preemption_and_timeout interactive_step
for check; do
    began=$SECONDS
    "$check"
    echo "slurm: $check passed in $((SECONDS - began)) s"
done
