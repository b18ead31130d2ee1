import os
import resource
import shutil
import signal
import time
import zlib
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from processes import (
    ROOT,
    TIMEOUT,
    command_line,
    execute,
    family,
    kill_family,
    launch,
    on_ranks,
    started,
    summary,
)
from shortcuts import in_sweep, without_estimates

import parfc
from parfc.grids.graded import search
from parfc.storage import checkpoint, disk

FLIGHT = (
    "solve --alpha 0.8 --beta 0.3 --domain -30 40 --points 5003 --time 1 --source t*exp(-x^2) --snapshots 4"
)
FILES = "--output a.nc --checkpoint a.checkpoint"
SHORT = f"{FLIGHT} --steps 12"
PLANE = (
    "solve --alpha 1.3 --domain -4 5 -3 3 --points 47,38 --region (x-2)^2+y^2>0.5 --velocity 1-y,0.5*x "
    "--time 1 --source t*exp(-x^2-y^2) --probe 0.5,1 --snapshots 4"
)
SPACE = (
    "solve --jumps axes --alpha 0.8,1.5,2 --beta 0.3,-1,0 --diffusivity 1 --domain -4 5 -3 3 -2 3 "
    "--points 17,12,15 --sink 0.1*z^2 --time 1 --source t*exp(-x^2-y^2-z^2) --probe 0.5,1,0 --snapshots 4"
)
FLIGHTS = {"line": FLIGHT, "plane": PLANE, "space": SPACE}
ONE_STEP = "--wall-time 1e-9"


def assert_same_as_uninterrupted(cli, command, tolerance=1e-8):
    with without_estimates():
        cli(f"{command} --output reference.nc")
    with parfc.read_output("a.nc") as run, parfc.read_output("reference.nc") as reference:
        np.testing.assert_array_equal(run.t, reference.t)
        for axis, places in reference.coordinates.items():
            np.testing.assert_array_equal(run.coordinates[axis], places)
        np.testing.assert_allclose(run.u, reference.u, atol=tolerance * reference.u[:].max())
        np.testing.assert_allclose(run.probe_u, reference.probe_u, atol=tolerance * reference.u[:].max())
        np.testing.assert_allclose(run.mass, reference.mass, rtol=tolerance)
        assert run.iterations[1:].min() > 0 or "--steps" not in command
    assert sorted(os.listdir()) == ["a.checkpoint", "a.nc", "reference.nc"]


@contextmanager
def files_up_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # Python would cache bytecode that the limit has cut short, and fail on it in every later run.
    with patch("sys.dont_write_bytecode", True):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def wait_for(name, process):
    deadline = time.monotonic() + TIMEOUT
    while not os.path.exists(name):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--output-points 200 --overwrite --snapshot-times 0"])
def test_stopping_after_every_step_gives_the_same_file(cli, flags):
    command = f"{SHORT} {flags} {FILES} {ONE_STEP} --json"
    for step in range(1, 12):
        stopped = cli(command, 75).json
        assert (stopped["finished"], stopped["steps_done"]) == (False, step) and not os.path.exists("a.nc")
    with parfc.read_output("a.nc.partial") as partial:
        assert (partial.t[-1], len(partial.mass)) == (0.75, 12)
    assert cli(command).json["finished"]
    assert_same_as_uninterrupted(cli, f"{SHORT} {flags}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "call"), [("snapshot", 1), ("snapshot", 3), ("checkpoint", 2), ("rename", 1)]
)
@without_estimates()
def test_a_kill_in_the_middle_of_a_write(cli, place, call):
    command = f"{SHORT} {FILES} --checkpoint-every 4"
    on_ranks(2, "killed.py", place, call, *command.split(), status=None)
    assert not os.path.exists("a.nc")
    launch(3, command) if place == "checkpoint" else cli(command)
    assert_same_as_uninterrupted(cli, SHORT)


@pytest.mark.parametrize(
    ("name", "place", "call", "before", "after"),
    [
        ("plane", "snapshot", 3, 2, 0),
        in_sweep("space", "checkpoint", 2, 0, 2),
        in_sweep("plane", "checkpoint", 2, 2, 3),
        in_sweep("plane", "rename", 1, 3, 2),
        in_sweep("space", "snapshot", 3, 3, 2),
        in_sweep("space", "rename", 1, 2, 0),
    ],
)
@without_estimates()
@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_write_of_a_box(cli, name, place, call, before, after):
    flight = f"{FLIGHTS[name]} --steps 12"
    command = f"{flight} {FILES} --checkpoint-every 4"
    on_ranks(before, "killed.py", place, call, *command.split(), status=None)
    assert os.path.exists("a.checkpoint") and not os.path.exists("a.nc")
    launch(after, command) if after else cli(command)
    assert_same_as_uninterrupted(cli, flight)


@pytest.mark.parametrize(
    ("name", "kills"), [("line", 3), in_sweep("line", 100), in_sweep("plane", 8), in_sweep("space", 8)]
)
@pytest.mark.parametrize("stepping", ["--steps 400 --checkpoint-every 3", "--checkpoint-every 1"])
@without_estimates()
@pytest.mark.slow
def test_kills_at_random_moments_on_changing_ranks(cli, stepping, name, kills):
    flight, random = (
        f"{FLIGHTS[name]} --snapshots 200 {stepping.partition('--checkpoint')[0]}",
        np.random.default_rng(kills),
    )
    command = f"{FLIGHTS[name]} --snapshots 200 {stepping} {FILES}"
    while kills > 0:
        for path in Path().iterdir():
            path.unlink()
        while kills > 0 and not os.path.exists("a.nc"):
            Path("a.nc.lock").unlink(missing_ok=True)
            with started(command_line(random.choice([0, 2, 3]), command)) as process:
                wait_for("a.nc.lock", process)
                wait_for("a.nc.partial", process)
                time.sleep(random.uniform(0, 0.4))
                kills -= process.poll() is None
                kill_family(process)
        cli(command)
        assert_same_as_uninterrupted(cli, flight, 1e-8 if "--steps" in stepping else 1e-6)


@pytest.mark.parametrize(
    ("ranks", "number", "target"),
    [
        (0, signal.SIGINT, 0),
        (0, signal.SIGTERM, 0),
        (0, signal.SIGHUP, 0),
        (2, signal.SIGUSR1, 0),
        (2, signal.SIGTERM, -1),
    ],
)
@pytest.mark.slow
def test_a_signal_saves_and_exits_75(cli, ranks, number, target):
    """The signal goes to the command or the launcher, or to one rank alone."""
    command = f"{FLIGHT} --steps 100000 {FILES} --json"
    # The tests may themselves run under nohup, and an ignored signal is inherited.
    with started(
        command_line(ranks, command), preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as process:
        wait_for("a.nc.partial", process)
        os.kill(family(process.pid)[target], number)
        _, err = process.communicate(timeout=TIMEOUT)
    assert process.returncode == 75 and err.count(f"stopped by {number.name}") == 1
    assert cli(f"{command} {ONE_STEP}", 75).json["steps_done"] >= 2


@pytest.mark.slow
def test_the_wall_time_stops_all_ranks():
    run = launch(3, f"{FLIGHT} --steps 1e6 --checkpoint c --wall-time 00:00:03 --json", 75)
    assert summary(run)["stopped_by"] == "the wall time"


def test_the_python_api_stops_on_a_signal_and_continues():
    before, problem = signal.getsignal(signal.SIGTERM), parfc.example("polynomial")
    run = {"points": 100, "time": 1, "steps": 10}
    stop = [lambda state: state.step == 4 and os.kill(os.getpid(), signal.SIGTERM)]
    assert parfc.solve(problem, **run, checkpoint="c", observers=stop).step == 4
    assert signal.getsignal(signal.SIGTERM) == before
    np.testing.assert_allclose(
        parfc.solve(problem, **run, checkpoint="c").u, parfc.solve(problem, **run).u, atol=1e-9
    )


def test_a_finished_job_may_run_again(cli):
    first = cli(f"{SHORT} {FILES} --probe 1 --json").json
    files = {name: os.stat(name).st_mtime_ns for name in os.listdir()}
    again = cli(f"{SHORT} {FILES} --probe 1 --json").json
    assert again["finished"] and again["probes"] == first["probes"]
    assert {name: os.stat(name).st_mtime_ns for name in os.listdir()} == files


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("--alpha 0.7", "alpha is 0.8 there and 0.7 here"),
        ("--steps 16", "steps is 12 there and 16 here"),
        ("--scheme upwind", "scheme"),
        ("--source t", "source"),
        ("--initial exp(-(x-0.001)^2)", "initial data differ"),
        ("--snapshots 6", "other --snapshots"),
    ],
)
def test_another_problem_is_refused_by_name(cli, refused, change, named):
    command = f"{SHORT} {FILES} --initial exp(-x^2) {ONE_STEP}"
    for _ in range(4):
        cli(command, 75)
    files = {path: path.read_bytes() for path in Path().iterdir()}
    assert named in refused(f"{command} {change} --overwrite")
    assert {path: path.read_bytes() for path in Path().iterdir()} == files


def test_another_python_source_is_refused():
    run = {"points": 50, "time": 1, "steps": 2, "checkpoint": "c"}
    parfc.solve(parfc.example("polynomial", source=lambda x, t: x), **run)
    with pytest.raises(parfc.InputError, match="source data differ"):
        parfc.solve(parfc.example("polynomial", source=lambda x, t: x * t), **run)


def test_lost_snapshots_are_not_passed_over(cli, refused):
    for _ in range(4):
        cli(f"{SHORT} {FILES} {ONE_STEP}", 75)
    assert "another run" in refused(f"{SHORT} --alpha 0.6 --output a.nc")
    os.remove("a.nc.partial")
    assert "earlier snapshots" in refused(f"{SHORT} {FILES}")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "truncated"),
        (lambda data: data[:20], "truncated"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data + b"0", "corrupt"),
        (lambda data: data[:9000] + bytes([data[9000] ^ 1]) + data[9001:], "corrupt"),
        (lambda data: data[:16] + b"\4" + data[17:], "newer"),
        (lambda data: b"my thesis", "not a parfc checkpoint"),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_left_alone(cli, refused, damage, cause):
    cli(f"{SHORT} --checkpoint c {ONE_STEP}", 75)
    Path("c").write_bytes(damaged := damage(Path("c").read_bytes()))
    assert cause in refused(f"{SHORT} --checkpoint c --overwrite")
    assert Path("c").read_bytes() == damaged


@pytest.mark.slow
def test_a_full_disk_keeps_the_last_checkpoint(cli):
    cli(f"{SHORT} --checkpoint c {ONE_STEP}", 75)
    good = Path("c").read_bytes()
    os.symlink("/dev/full", "c.partial")
    assert launch(2, f"{SHORT} --checkpoint c --checkpoint-every 2", 1).stderr.count("No space left") == 1
    assert Path("c").read_bytes() == good and os.listdir() == ["c"]
    assert cli(f"{SHORT} --checkpoint c --json").json["finished"]


def test_an_output_that_cannot_fit_is_refused_at_the_start(refused):
    with files_up_to(2**22):
        assert "too large" in refused(f"{FLIGHT} --steps 1000 --snapshots 1000 --output a.nc")
    assert not os.listdir()


def test_two_runs_cannot_share_a_file(refused, monkeypatch):
    monkeypatch.setattr(disk, "_LOCK_TIMEOUT_SECONDS", 0)
    with disk.locked(Path("a.nc")):
        assert "another run" in refused(f"{SHORT} {FILES}")


def test_a_run_saved_in_format_1_continues(cli):
    shutil.copy(ROOT / "tests/data/checkpoint-v1", "a.checkpoint")
    shutil.copy(ROOT / "tests/data/partial-v1.nc", "a.nc.partial")
    flight = "solve --alpha 0.7 --beta 0.3 --domain -4 6 --points 200 --time 1 --steps 8 --snapshots 2"
    flight += " --initial exp(-x^2) --source t*x"
    run = cli(f"{flight} {FILES} --json")
    assert "step 5 of 8" in run.err
    assert run.json["mass_added"] == pytest.approx(cli(f"{flight} --json").json["mass_added"], rel=1e-9)
    assert_same_as_uninterrupted(cli, flight)


def test_a_run_saved_in_format_2_continues(cli):
    shutil.copy(ROOT / "tests/data/checkpoint-v2", "c")
    flight = "solve --alpha 0.7 --beta 0.3 --domain -4 6 --points 200 --time 1 --sink x^2 --probe 1 --json"
    run, unbroken = cli(f"{flight} --checkpoint c"), cli(flight).json
    assert "t = 0.125" in run.err
    for key in ("probes", "mass_sunk", "mass_exited_left"):
        assert run.json[key] == pytest.approx(unbroken[key], rel=1e-6)


@without_estimates()
def test_a_run_of_the_first_release_ends_with_its_choices(cli):
    """That release did not damp, average or let flow out, and these data would now get all three."""
    shutil.copy(ROOT / "tests/data/checkpoint-v1-rough", "c")
    flight = "solve --alpha 1.5 --coefficient 0.01 --velocity 2 --domain 0 1 --points 40 --time 1 --steps 8"
    flight += " --initial abs(x-0.5)<0.11 --source t<0.6 --probe 0.5 1 --json --checkpoint c"
    cli(f"{flight} {ONE_STEP}", 75)
    assert cli(flight).json["probes"] == pytest.approx([0.1543997093, -0.9834173141], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "longer", "tolerance"),
    [
        ("--steps 12", "--time 2 --steps 24 --snapshots 8", 1e-8),
        ("--output-points 200", "--time 2 --snapshots 8 --output-points 200", 1e-6),
        ("--grid graded --points 99", "--time 2 --snapshots 8 --grid graded --points 99", 1e-6),
    ],
)
def test_a_run_goes_on_past_its_final_time(cli, first, longer, tolerance):
    cli(f"{FLIGHT} {first} {FILES}")
    cli(f"{FLIGHT} {longer} {FILES} {ONE_STEP}", 75)
    whole = cli(f"{FLIGHT} {longer} {FILES} --probe 1 --json").json
    unbroken = cli(f"{FLIGHT} {longer} --probe 1 --json --output reference.nc").json
    assert whole["probes"] == pytest.approx(unbroken["probes"], rel=tolerance)
    with parfc.read_output("a.nc") as run, parfc.read_output("reference.nc") as reference:
        assert run.t.tolist() == reference.t.tolist() and np.isfinite(run.mass).all()
        _, mine, theirs = np.intersect1d(run.x, reference.x, return_indices=True)
        np.testing.assert_allclose(run.u[:][:, mine], reference.u[:][:, theirs], atol=10 * tolerance)
        assert len(mine) > 20


@without_estimates()
@pytest.mark.parametrize(
    ("first", "second", "times"),
    [
        ("--output a.nc", "--time 2 --steps 24", [0.25, 0.5, 0.75, 1, 2]),
        (f"--output a.nc --snapshot-times 0 {ONE_STEP}", "", [0, 1, 1.5, 2]),
    ],
)
def test_a_snapshot_that_no_run_wrote_is_left_out_with_a_warning(cli, first, second, times):
    cli(f"{SHORT} --checkpoint c {first}", 75 if ONE_STEP in first else 0)
    cli(f"{SHORT} --checkpoint c {second}")
    longer = f"{FLIGHT} --time 2 --steps 24"
    assert "left out" in cli(f"{longer} --checkpoint c --output a.nc").err
    cli(f"{longer} --snapshots 8 --snapshot-times 0 --output reference.nc")
    with parfc.read_output("a.nc") as run, parfc.read_output("reference.nc") as reference:
        assert run.file["t"][:].tolist() == times
        np.testing.assert_allclose(run.u[:], reference.u[:][np.isin(reference.t, times)], atol=1e-8)


@without_estimates()
@pytest.mark.parametrize("stepping", ["--steps 8", ""])
@pytest.mark.parametrize("change", ["--snapshots 2", "--output-points 100"])
def test_a_restart_that_would_change_the_file_names_the_flag(cli, refused, stepping, change):
    command = f"{FLIGHT} {stepping} {FILES} --snapshot-times 0"
    cli(f"{command} {ONE_STEP}", 75)
    assert f"begun with other {change.split()[0]}" in refused(f"{command} {change}")
    assert "drops the 1 snapshot" in cli(f"{FLIGHT} {stepping} {FILES} {change} --overwrite").err


@without_estimates()
@pytest.mark.parametrize(
    ("probes", "words"),
    [("0 1 2", ["NaN before t = ", "gets no others"]), ("1", ["histories end here"]), ("1 0", [])],
)
def test_a_restart_with_other_probes_says_what_the_file_lacks(cli, probes, words):
    cli(f"{SHORT} {FILES} --probe 0 1 {ONE_STEP}", 75)
    warnings = cli(f"{SHORT} {FILES} --probe {probes} --json").json["warnings"]
    assert len(warnings) == len(words) and all(map(str.__contains__, warnings, words, strict=True))


@without_estimates()
def test_continuing_from_an_output_keeps_the_clock_of_the_source(cli):
    flight = f"{SHORT} --probe 1 --json"
    cli(f"{flight} --output a.nc")
    cli(f"{flight} --output thin.nc --output-points 40")
    unbroken = cli(f"{flight} --time 2 --steps 24").json["probes"]
    assert cli(f"{flight} --initial a.nc").json["probes"] == pytest.approx(unbroken, rel=1e-8)
    assert cli(f"{flight} --initial a.nc --start-time 0").json["probes"][0] < 0.9 * unbroken[0]
    assert "only 3" in cli(f"{flight} --initial thin.nc").err.replace("only 4", "only 3")


@pytest.mark.parametrize("disks", ["shared", "folders"])
@without_estimates()
@pytest.mark.slow
def test_ranks_write_and_read_their_own_parts_if_they_can(cli, disks, monkeypatch):
    os.mkdir("node0")
    monkeypatch.chdir("node0")
    on_ranks(3, "apart.py", disks, *f"{SHORT} {FILES} {ONE_STEP}".split(), status=75)
    saved = Path("a.checkpoint").read_bytes()
    assert zlib.crc32(saved[-36 - 8 * 5003 : -36]).to_bytes(4, "little") == saved[-36:-32]
    on_ranks(2, "apart.py", disks, *f"{SHORT} {FILES}".split())
    assert_same_as_uninterrupted(cli, SHORT)
    onward = f"{SHORT} --initial a.nc --probe 30 --json"
    assert summary(on_ranks(2, "apart.py", disks, *onward.split()))["probes"] == pytest.approx(
        cli(onward).json["probes"]
    )


@pytest.mark.parametrize("files", ["--output a.nc", "--checkpoint c"])
@pytest.mark.slow
def test_a_full_disk_on_one_rank_is_one_error(files):
    run = on_ranks(2, "apart.py", "full", *f"{SHORT} {files}".split(), status=1)
    assert run.stderr.count("parfc: error: cannot write") == 1 and "Traceback" not in run.stderr


@pytest.mark.slow
def test_a_start_without_the_checkpoint_spares_the_stopped_run(cli, refused):
    for _ in range(4):
        cli(f"{SHORT} {FILES} {ONE_STEP}", 75)
    for more in ("", "--overwrite", "--checkpoint other"):
        assert "stopped run" in refused(f"{SHORT} --output a.nc {more}")
    assert cli(f"{SHORT} {FILES} --json").json["finished"]


def test_room_for_the_checkpoint_is_tested_first_and_the_output_never_pays_for_it(cli, refused):
    with files_up_to(20_000):
        assert "room for the checkpoint" in refused(f"{FLIGHT} --steps 1e6 --checkpoint c")
    os.symlink("/dev/full", "a.checkpoint.partial")
    assert "is complete" in cli(f"{SHORT} {FILES}", 1).err and os.path.exists("a.nc")


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-", "2> >(:)", ">/dev/full", ">&- 2>&-"])
@without_estimates()
@pytest.mark.slow
def test_a_log_that_cannot_be_written_loses_nothing(cli, redirection):
    cli(f"{SHORT} {FILES} {ONE_STEP}", 75)
    command = command_line(0, f"{SHORT} {FILES} --progress bar")
    execute(["bash", "-c", f'"$@" {redirection}', "-", *command], int(redirection == ">/dev/full"))
    assert_same_as_uninterrupted(cli, SHORT)


@pytest.mark.slow
def test_ctrl_c_answers_at_once_and_a_second_one_quits():
    endless_step = "--steps 4 --points 2^16 --preconditioner none -ksp_max_it 100000000"
    endless_step += " -ksp_type richardson -ksp_richardson_scale 1e-9"
    with started(command_line(0, f"{FLIGHT} {FILES} {endless_step}")) as process:
        wait_for("a.nc.partial", process)
        process.send_signal(signal.SIGINT)
        assert "again" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT) == 130


@pytest.mark.sweep
@pytest.mark.parametrize("ranks", [37, 64])
@pytest.mark.parametrize("script", ["products.py", "inverse.py"])
@pytest.mark.slow
def test_many_ranks_multiply_and_solve_like_dense_matrices(ranks, script):
    assert "checked" in on_ranks(ranks, script, timeout=1500).stdout


@pytest.mark.parametrize("ranks", [5, in_sweep(37), in_sweep(64)])
@pytest.mark.parametrize(("stepping", "tolerance"), [("--steps 8", 1e-8), in_sweep("--tolerance 1e-8", 1e-7)])
@without_estimates()
@pytest.mark.slow
def test_many_ranks_step_and_restart_like_one(cli, ranks, stepping, tolerance):
    flight = f"{FLIGHT} --points 100003 {stepping}"
    launch(ranks, f"{flight} {FILES} {ONE_STEP}", 75, timeout=1500)
    launch(ranks - 2, f"{flight} {FILES}", timeout=1500)
    assert_same_as_uninterrupted(cli, flight, tolerance)


SLOW_CHOICE = "solve --alpha 0.7 --diffusivity 1 --velocity 3 --reset 0.5 --time 1 --checkpoint c"


@pytest.mark.slow
def test_a_signal_is_heard_while_the_graded_grid_is_chosen():
    with started(command_line(0, SLOW_CHOICE)) as process:
        wait_for("c.lock", process)
        process.terminate()
        assert "SIGTERM at t = 0 of 1" in process.communicate(timeout=TIMEOUT)[1] and process.returncode == 75
    assert not saved_grid()["is_final"]


def saved_grid():
    return checkpoint.inspect(Path("c")).grid


def test_the_wall_time_stops_the_choice_of_a_grid_and_a_restart_goes_on_with_it(cli, monkeypatch):
    command = "solve --alpha 2 --diffusivity 1 --velocity -x^3 --start 2 --time 1 --probe 0 --json"
    whole, tried, attempt = cli(command).json, [], search._try

    def recorded(plan, mesh, solver):
        done = attempt(plan, mesh, solver)
        tried.append(mesh)
        return done

    monkeypatch.setattr(search, "_try", recorded)
    monkeypatch.setattr(search, "QUICK", search.Budget(2000, 1e8))  # so that a small trial is worth saving
    for _ in range(2):
        cli(f"{command} --checkpoint c {ONE_STEP}", 75)
    assert tried and not saved_grid()["is_final"]
    resumed = cli(f"{command} --checkpoint c").json
    assert len(set(tried)) == len(tried)
    assert resumed["probes"] == pytest.approx(whole["probes"], rel=2e-6)


@without_estimates()
@pytest.mark.parametrize(("seconds", "saved"), [(0, [False, False, True, True, True]), (600, [False] * 5)])
def test_a_run_saves_by_itself_when_enough_time_has_passed(monkeypatch, seconds, saved):
    monkeypatch.setattr("parfc.parallel.stopping._SAVE_EVERY_SECONDS", seconds)
    seen, run = [], {"points": 50, "time": 1, "steps": 4, "checkpoint": "c"}
    parfc.solve(parfc.example("polynomial"), **run, observers=[lambda _: seen.append(os.path.exists("c"))])
    assert seen == saved


def test_a_longer_run_must_keep_the_step(cli, refused):
    cli(f"{SHORT} --checkpoint c {ONE_STEP}", 75)
    assert "keep time/steps the same" in refused(f"{SHORT} --checkpoint c --time 2")
