"""The Slurm and PBS job scripts, against mock schedulers. ci/slurm.sh uses a real Slurm."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from processes import BIN, ROOT, TIMEOUT, execute, family, started

import parfc

CASE = "alpha = 0.6\ndomain = [-9, 9]\npoints = 900\ntime = 1\nsteps = 3\n"
SLOW_CASE = f"{CASE}snapshots = 3\ncheckpoint-every = 1\n"
TIGHT_TOLERANCE = "-ksp_rtol 1e-13"  # makes the result independent of the number of ranks
GRACEFUL_LAUNCH = ROOT / "scripts/setup/graceful_launch.py"
SLOW_STEPS = ROOT / "tests/ranks/slow_steps.py"


def stand_in(name, body):
    Path(name).write_text(f"#!/bin/sh\n{body}\n")
    os.chmod(name, 0o755)
    return {"PATH": f"{os.getcwd()}:{os.environ['PATH']}", "PARFC_BIN": str(BIN)}


# Like the real one, it passes on only the variables that -v names. The next job is left in the file `queued`.
QSUB = """
[ "$1" = -v ] || exit 2
for name in $(echo "$2" | tr , ' '); do
    if value=$(printenv "$name"); then echo "$name=$value"; fi
done >queued
echo "$3" >>queued
"""

# Stands for ranks that save on any signal, and take a moment to do so.
SAVING_RANKS = """
trap 'sleep 0.2; echo $$ >>a.checkpoint; exit 75' USR1 TERM
echo running
for _ in $(seq 2000); do sleep 0.05; done
"""


def pbs():
    """What PBS itself gives to every job."""
    Path("nodes").write_text("localhost\n")
    return {"PATH": stand_in("qsub", QSUB)["PATH"], "PBS_O_WORKDIR": os.getcwd(), "PBS_NODEFILE": "nodes"}


def slurm(state):
    """A job in this state and for this reason, or with None one of which squeue says nothing at its end."""
    answer = f"echo '{state}'" if state else "exit 1"
    stand_in("squeue", f'case "$*" in *%L) echo 10:00 ;; *) {answer} ;; esac')
    env = stand_in("scontrol", 'echo "scontrol $*"')
    return env | {"PARFC_BIN": ".", "SLURM_JOB_ID": "9", "SLURM_JOB_NAME": "a", "SLURM_NTASKS": "2"}


def signalled(job, env, send=os.kill, number=signal.SIGTERM):
    """The output of a job that gets a signal once its launcher or its squeue has printed a line."""
    options = {"stderr": subprocess.STDOUT, "start_new_session": True}
    with started([ROOT / "scripts/jobs" / job], env, **options) as process:
        assert process.stdout.readline() == "running\n"
        send(process.pid, number)
        out = process.communicate(timeout=TIMEOUT)[0]
    assert process.returncode == (0 if "scontrol" in out else 75), out
    return out


@pytest.mark.slow
def test_the_pbs_job_resubmits_with_its_settings_up_to_its_cap():
    Path("my case.toml").write_text(CASE)
    job = ROOT / "scripts/jobs/flight.pbs"
    settings = {"CASE": "my case.toml", "NAME": "mine", "PARFC_BIN": str(BIN)}
    execute([job], env=pbs() | settings | {"WALL_TIME": "1e-9", "MAX_RESUBMITS": "1"})
    *variables, script = Path("queued").read_text().splitlines()
    os.remove("queued")

    second = execute([script], 75, env=pbs() | dict(line.split("=", 1) for line in variables))
    assert "after step 2 of 3" in second.stderr and "not finished after 1" in second.stderr
    assert not os.path.exists("queued")

    execute([job], env=pbs() | settings)
    assert os.path.exists("mine.nc") and not os.path.exists("queued")


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def signal_process_tree(pid, number):
    for member in family(pid):
        with suppress(ProcessLookupError):
            os.kill(member, number)


def terminate_during_second_step(command, env, send_signal):
    """Send SIGTERM once the first step is saved, and check that the second is saved too. Return stderr."""
    with started(command, env) as process:
        wait_until(lambda: os.path.exists("flight.checkpoint") or process.poll() is not None)
        send_signal(process.pid, signal.SIGTERM)
        stderr = process.communicate(timeout=TIMEOUT)[1]
    assert process.returncode == 75 and "after step 2 of 3" in stderr, stderr
    return stderr


def assert_resumes_like_an_unbroken_run(cli):
    cli(f"solve a.toml --output flight.nc --checkpoint flight.checkpoint {TIGHT_TOLERANCE}")
    cli(f"solve a.toml --output expected.nc --checkpoint expected.checkpoint {TIGHT_TOLERANCE}")
    with parfc.read_output("flight.nc") as output, parfc.read_output("expected.nc") as expected:
        np.testing.assert_allclose(output.u[:], expected.u[:], rtol=0, atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("send_signal", [os.kill, signal_process_tree], ids=["the shell", "every process"])
def test_qdel_saves_a_long_step_under_the_real_launcher(cli, send_signal):
    Path("a.toml").write_text(SLOW_CASE)
    stand_in("parfc", f'exec "{sys.executable}" "{SLOW_STEPS}" "$@" {TIGHT_TOLERANCE}')
    os.symlink(BIN / "mpiexec", "mpiexec")
    env = pbs() | {"CASE": "a.toml", "PARFC_BIN": os.getcwd()}
    Path("nodes").write_text("localhost\n" * 2)
    stderr = terminate_during_second_step([ROOT / "scripts/jobs/flight.pbs"], env, send_signal)
    assert "not submitted again" in stderr and not os.path.exists("queued")
    assert_resumes_like_an_unbroken_run(cli)


@pytest.mark.slow
def test_sigterm_to_the_environments_launcher_saves_a_long_step(cli):
    Path("a.toml").write_text(SLOW_CASE)
    launcher = [BIN / "mpiexec", "-n", "2"]
    arguments = f"solve a.toml --output flight.nc --checkpoint flight.checkpoint {TIGHT_TOLERANCE}".split()
    terminate_during_second_step([*launcher, sys.executable, SLOW_STEPS, *arguments], None, os.kill)
    assert_resumes_like_an_unbroken_run(cli)


def test_graceful_launch_keeps_the_id_the_streams_and_the_status():
    command = [sys.executable, "-I", "-S", GRACEFUL_LAUNCH, "sh", "-c", "cat; echo $$; exit 7"]
    with started(command, stdin=subprocess.PIPE) as process:
        stdout = process.communicate("input\n", timeout=TIMEOUT)[0]
    assert (stdout, process.returncode) == (f"input\n{process.pid}\n", 7)


def test_graceful_launch_aborts_a_launcher_that_outlasts_the_grace_period():
    script = (
        "import sys; import graceful_launch as module; "
        "module._GRACE_SECONDS = 0.1; module.execute_launcher(sys.argv[1:])"
    )
    launcher = (
        "import signal; signal.signal(signal.SIGUSR1, signal.SIG_IGN); "
        "signal.signal(signal.SIGINT, signal.SIG_DFL); print(); signal.pause()"
    )
    command = [sys.executable, "-c", script, sys.executable, "-u", "-c", launcher]
    with started(command, {"PYTHONPATH": str(GRACEFUL_LAUNCH.parent)}) as process:
        process.stdout.readline()
        process.terminate()
        assert process.wait(TIMEOUT) == -signal.SIGINT


def test_a_qdel_during_the_launch_reaches_the_ranks():
    """The shell signals itself once they run, just before it notes the launcher's id."""
    stand_in("mpiexec", SAVING_RANKS.replace("echo running", "touch running").replace("2000", "100"))
    Path("hook").write_text(
        "trap '[[ $BASH_COMMAND != launcher=?! ]] || "
        "{ until [[ -e running ]]; do sleep 0.05; done; kill -TERM $$; }' DEBUG"
    )
    env = pbs() | {"CASE": "a.toml", "PARFC_BIN": ".", "BASH_ENV": "./hook"}
    execute([ROOT / "scripts/jobs/flight.pbs"], 75, env=env)
    assert os.path.exists("a.checkpoint") and not os.path.exists("queued")


@pytest.mark.parametrize(
    ("number", "state", "request_made"),
    [
        (signal.SIGUSR1, "RUNNING None", "requeue Incomplete 9"),
        (signal.SIGTERM, "RUNNING None", "requeue Incomplete 9"),
        (signal.SIGTERM, None, "requeue Incomplete 9"),
        (signal.SIGTERM, "COMPLETING None", None),
        (signal.SIGTERM, "COMPLETING TimeLimit", "requeue 9"),
    ],
    ids=["USR1", "TERM", "no answer", "scancel", "time limit"],
)
def test_a_signalled_slurm_job_saves_and_requeues_unless_it_was_cancelled(number, state, request_made):
    stand_in("mpiexec", SAVING_RANKS)
    out = signalled("flight.slurm", slurm(state), number=number)
    assert os.path.exists("a.checkpoint")
    assert re.findall("scontrol (.*)", out) == ([request_made] if request_made else [])


def test_a_slurm_job_that_is_cancelled_as_it_starts_launches_nothing():
    env = slurm("COMPLETING None")
    stand_in("mpiexec", "touch launched")
    stand_in(
        "squeue",
        """case "$*" in
        *%L) echo running >&2; until [ -e cancelled ]; do sleep 0.05; done; echo 10:00 ;;
        *) echo COMPLETING None ;;
        esac""",
    )

    def cancel(pid, number):
        os.kill(pid, number)
        Path("cancelled").touch()

    assert "scontrol" not in signalled("flight.slurm", env, cancel) and not os.path.exists("launched")


def test_a_slurm_job_that_timed_out_with_nothing_saved_is_not_requeued():
    Path("a.checkpoint").write_text("from the attempt before")
    stand_in("mpiexec", "exit 1")
    run = execute([ROOT / "scripts/jobs/flight.slurm"], 1, env=slurm("COMPLETING TimeLimit"))
    assert "MARGIN" in run.stderr and "scontrol" not in run.stdout


def test_slurm_job_does_not_take_a_failed_stat_for_a_missing_checkpoint():
    stand_in("mpiexec", "touch launched; exit 1")
    stand_in("stat", "echo 'stat: Stale file handle' >&2; exit 1")
    job = ROOT / "scripts/jobs/flight.slurm"
    assert "Stale" in execute([job], 1, env=slurm("COMPLETING TimeLimit")).stderr
    assert not os.path.exists("launched")

    # At the time limit the run may have saved, so the job must come back.
    stand_in(
        "stat", "[ -e launched ] && echo 'Stale file handle' || echo 'No such file or directory'; exit 1"
    )
    assert "scontrol requeue 9" in execute([job], env=slurm("COMPLETING TimeLimit")).stdout


@pytest.mark.parametrize(("left", "budget"), [("1-02:08:09", "93969"), ("09:08", "428"), ("1:00", "30")])
def test_the_slurm_job_budgets_and_caps_its_requeues(left, budget):
    stand_in("squeue", f'case "$*" in *%L) echo {left} ;; *) echo RUNNING None ;; esac')
    stand_in("scontrol", 'echo "scontrol $*"')
    env = stand_in("mpiexec", 'echo "$*"; exit 75') | {"PARFC_BIN": ".", "PARFC_HOME": str(ROOT)}
    env |= {
        "SLURM_JOB_ID": "9",
        "SLURM_JOB_NAME": "a",
        "SLURM_NTASKS": "2",
        "SLURM_ARRAY_JOB_ID": "7",
        "SLURM_ARRAY_TASK_ID": "4",
    }
    job = ROOT / "scripts/jobs/sweep.slurm"
    out = execute([job], env=env).stdout
    assert f"--wall-time {budget} --alpha 0.9 --beta 0.5" in out and "scontrol requeue Incomplete 7_4" in out
    assert "scontrol" not in execute([job], 75, env=env | {"SLURM_RESTART_COUNT": "20"}).stdout
