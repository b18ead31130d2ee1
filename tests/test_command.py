import math
import os
import pty
import re
import sys

import pytest
from processes import BIN, command_line, execute, launch, on_ranks, started, summary
from shortcuts import in_sweep

import parfc
from parfc.cli import progress
from parfc.cli.parser import parse
from parfc.parallel.launcher import user_chose_threads

KEYS = (
    "points spacing domain steps time ranks scheme matvec ksp_type pc_type iterations_mean mass "
    "minimum probes error_l2 solve_seconds peak_bytes finished"
)


@pytest.mark.parametrize("ranks", [2, in_sweep(3)])
def test_ranks_agree_with_one_rank(ranks):
    assert "checked" in on_ranks(ranks, "solves.py").stdout


def test_ranks_start_no_blas_threads_of_their_own(monkeypatch, tmp_path):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "threads.py").write_text(
        "import numpy, parfc, threadpoolctl\nparfc.toeplitz_matrix([1.0])\n"
        "assert {pool['num_threads'] for pool in threadpoolctl.threadpool_info()} == {1}"
    )
    launch(2, "threads.py", env={"OMPI_MCA_hwloc_base_binding_policy": "none"})


def test_summary_of_a_distributed_flight():
    run = launch(
        3,
        "solve --example smirnov --initial delta --domain -1 1e3 --points 100003 --steps 64 "
        "--probe 1 900 --json --progress none",
    )
    result = summary(run)
    assert set(KEYS.split()) <= set(result) and (result["ranks"], result["finished"], run.stderr) == (
        3,
        True,
        "",
    )
    smirnov = [math.exp(-0.5 / x) / math.sqrt(2 * math.pi * x**3) for x in (1, 900)]
    assert result["probes"] == pytest.approx(smirnov, rel=1e-3)
    assert result["error_l2"] < 1e-3 and abs(result["tails"][-1]["relative_error"]) < 1e-6


def test_negative_numbers_and_formulas_are_values(cli):
    run = cli(
        "solve --alpha .5 --beta -1 --domain -1e1 -2E-1 --initial -exp(x) "
        "--points 50 --time 1 --steps 2 --probe -5 -.5 --json"
    )
    assert run.json["domain"] == [-10, -0.2] and max(run.json["probes"]) < 0 and run.json["error_l2"] is None


def test_spacing_is_an_upper_bound(cli):
    for spacing, points in ((0.1, 209), (0.0999, 210)):
        assert cli(f"solve --example smirnov --spacing {spacing} --dry-run --json").json["points"] == points


def test_an_example_drops_an_exact_solution_that_no_longer_is_one(cli):
    assert cli("solve --example polynomial --initial x --steps 2 --json").json["error_l2"] is None
    changed = "--domain -1 4 --coefficient 3 --alpha 0.3 --steps 64"
    assert cli(f"solve --example polynomial {changed} --json").json["error_l2"] < 1e-4


def test_help_shows_the_equation_once():
    assert launch(2, "solve --help").stdout.count("∂^α u/∂x^α") == 1


@pytest.mark.slow
def test_the_commands_need_no_environment():
    assert "small solve    ok" in execute(["env", "-i", sys.executable, "-m", "parfc", "check"]).stdout
    assert (
        parfc.__version__ in execute(["env", "-i", BIN / "mpiexec", "-n", "2", "parfc", "--version"]).stdout
    )


def test_weights_need_no_mpi():
    execute(
        [sys.executable, "-c", "import parfc, sys; parfc.weights(0.5, 9); assert 'mpi4py' not in sys.modules"]
    )


def test_a_log_gets_plain_lines(cli, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    monkeypatch.delenv("PARFC_TERMINAL", raising=False)
    lines = cli("solve --example polynomial").err
    assert "step 1/512" in lines and "\r" not in lines and lines.count("\n") < 30


@pytest.mark.timeout(60)
def test_a_terminal_gets_a_bar():
    screen, terminal = pty.openpty()
    with started(command_line(2, "solve --example smirnov --steps 1e6"), stderr=terminal):
        os.close(terminal)
        seen = b""
        while b"left" not in seen:
            seen += os.read(screen, 100)
    os.close(screen)
    assert re.search(rb"\r +\d+%\|.{16}\| step \d+/1000000", seen)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", in_sweep("--matvec fft -ksp_type bcgs")])
def test_dry_run_foresees_the_memory(flags):
    solve = f"solve --alpha 0.6 --domain -2e4 2e4 --points 2^22 --time 0.5 --steps 5 --json {flags}"
    planned = summary(launch(0, f"{solve} --dry-run --ranks 2"))["peak_bytes"]
    assert planned == pytest.approx(summary(launch(2, solve))["peak_bytes"], rel=0.2)


@pytest.mark.slow
def test_dry_run_counts_no_vector_that_a_one_sided_flight_lacks():
    solve = "solve --example smirnov --domain -1 1e5 --points 2^24 --steps 3 -ksp_type preonly --json"
    planned, used = (summary(launch(0, f"{solve} {dry}"))["peak_bytes"] for dry in ("--dry-run", ""))
    assert planned == pytest.approx(used, rel=0.12)


def test_dry_run_plans_any_size(cli, tmp_path):
    flags = "--domain -1 1e8 --points 2^34 --steps 64 --output a.nc --ranks 4096 --node-memory 256"
    plan = cli(f"solve --example smirnov {flags} --dry-run --json").json
    assert (
        plan["points"] == 2**34
        and plan["output_bytes"] > 16 * 2**34
        and plan["nodes"] * 256e9 > plan["peak_bytes"] > 50 * 2**34
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_check_names_the_blas_kernels():
    run = launch(0, "check")
    assert re.search(r"^blas +openblas [\d.]+ with \w+ kernels", run.stdout, re.MULTILINE)
    assert run.stderr == ""


@pytest.mark.parametrize(
    ("env", "threads"),
    [
        ({"MKL_NUM_THREADS": "2"}, 1),
        ({"PBS_JOBID": "1", "NCPUS": "2", "OMP_NUM_THREADS": "2"}, 1),
        ({"OMP_NUM_THREADS": "2"}, 2),
    ],
)
def test_only_the_users_own_choice_of_threads_counts(monkeypatch, env, threads):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    assert user_chose_threads("openblas") == (threads > 1)


def test_a_list_that_is_given_twice_is_not_dropped_in_silence(cli):
    command = "solve --alpha 1.5 --domain -9 9 --points 99 --time 1 --steps 9 --dry-run"
    assert "only the last --probe counts" in cli(f"{command} --probe 0 --probe=1").err
    assert not cli(f"{command} --probe 0 1 --time 2").err


def test_a_flag_with_nothing_to_act_on_is_named(cli, refused):
    command = "solve --alpha 1.5 --domain -9 9 --points 99 --time 1 --steps 99 --source-rule midpoint"
    assert "no effect without a source" in cli(f"{command} --dry-run").err
    assert "belongs to solve, stationary" in refused("exit-time --alpha 1.5 --domain -1 1 --source 1")


def test_the_file_may_follow_a_list():
    assert parse(["plot", "--log", "y", "a.nc"])[1] == {"file": "a.nc", "log": ["y"]}
    assert parse(["solve", "--probe", "1", "a.toml"])[1] == {"case": "a.toml", "probe": [1]}
