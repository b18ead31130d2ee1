"""The files of every released format open whole, and their runs go on to that release's answers."""

import json
import os
import shutil

import numpy as np
import pytest
import stored
import xarray
from processes import ROOT

import parfc
from parfc.grids.graded import search
from parfc.grids.graded.design import Design

FORMATS = ["0f1f4e0", "format-3"]


def fetch(folder, name):
    """Copies a run's files here, and returns the probes of its unbroken run."""
    for path in (ROOT / "tests/data" / folder).glob(f"{name}.*"):
        shutil.copy(path, ".")
    return json.loads((ROOT / "tests/data" / folder / "answers.json").read_text())[name]


def accuracy(name):
    return {"graded": 1e-3, "graded-steps": 1e-3, "graded-finished": 1e-3}.get(name, 1e-6)


@pytest.fixture
def other_cells(monkeypatch):
    """Changes the way of choosing cells, as a later release may."""
    first_mesh = Design.mesh

    def mesh(design, most):
        usual = first_mesh(design, most)
        return usual.graded_to([(0.3, 0.01)])

    monkeypatch.setattr(Design, "mesh", mesh)


@pytest.mark.parametrize("name", stored.STOPPED)
@pytest.mark.parametrize("folder", FORMATS)
def test_a_stopped_run_goes_on_however_cells_are_chosen(cli, other_cells, folder, name):
    answer = fetch(folder, name)
    with parfc.read_output(f"{name}.nc.partial") as partial:
        x, first = partial.x[:], partial.u[0]
    run = cli(f"{stored.command(name)} {stored.files(name)}")
    begins_again = folder == "0f1f4e0" and name.startswith("graded")
    assert ("checkpoint is at" in run.err) != begins_again
    assert any("began again" in note for note in run.json["notes"]) == begins_again
    assert run.json["probes"] == pytest.approx(answer, abs=accuracy(name) * max(answer))
    with parfc.read_output(f"{name}.nc") as output:
        assert output.t.tolist() == [0.5, 1] and output.probe_x.tolist() == [1, 0]
        np.testing.assert_allclose(output.probe_u[-1], run.json["probes"])
        if not begins_again:
            np.testing.assert_array_equal([output.x[:], output.u[0]], [x, first])
    assert sorted(os.listdir()) == [f"{name}.checkpoint", f"{name}.nc"]


def test_a_graded_run_that_begins_again_can_stop_and_then_chooses_no_cells(cli, monkeypatch):
    answer, command = fetch("0f1f4e0", "graded"), f"{stored.command('graded')} {stored.files('graded')}"
    first = cli(f"{command} --wall-time 1e-9", 75).json["time_reached"]
    monkeypatch.delattr(search, "search")
    assert cli(f"{command} --wall-time 1e-9", 75).json["time_reached"] > first
    assert cli(command).json["probes"] == pytest.approx(answer, rel=1e-3)


@pytest.mark.parametrize("name", stored.FINISHED)
@pytest.mark.parametrize("folder", FORMATS)
def test_a_finished_run_repeats_and_goes_further(cli, folder, name):
    answer, command = fetch(folder, name), f"{stored.command(name)} {stored.files(name)}"
    assert cli(command).json["probes"] == pytest.approx(answer, rel=accuracy(name))
    longer = "--time 2 --steps 8" if "--steps" in command else "--time 2"
    unbroken = cli(f"{stored.command(name)} {longer}").json["probes"]
    assert cli(f"{command} {longer}").json["probes"] == pytest.approx(unbroken, rel=accuracy(name))
    with parfc.read_output(f"{name}.nc") as output:
        assert output.t.tolist() == [0.5, 1, 2]


@pytest.mark.parametrize("name", [*stored.FINISHED, "stationary"])
@pytest.mark.parametrize("folder", FORMATS)
def test_an_output_opens_plots_and_starts_a_run(cli, folder, name):
    answer = fetch(folder, name)
    with xarray.open_dataset(f"{name}.nc") as dataset:
        assert dataset.probe_u.sel(probe=0)[-1] == answer[-1]
        x, u = dataset.x.values, dataset.u.values[-1]
    np.testing.assert_allclose(parfc.read_initial(f"{name}.nc")(x), u, atol=1e-14)
    cli(f"plot {name}.nc")


@pytest.mark.parametrize(
    ("name", "change"),
    [("steps", "--initial exp(-2*x^2)"), ("graded", "--initial exp(-2*x^2)"), ("graded", "--sink 1")],
)
def test_an_old_checkpoint_refuses_another_problem(refused, name, change):
    fetch("0f1f4e0", name)
    assert "another problem" in refused(f"{stored.command(name)} {stored.files(name)} {change}")


def test_an_old_checkpoint_knows_a_function_by_its_values():
    def sink(x):
        return 2 * x**2

    sink.label = "x^2"  # as the saved run's formula read
    shutil.copy(ROOT / "tests/data/checkpoint-v2", "c")
    with pytest.raises(parfc.InputError, match="the sink data differ"):
        parfc.solve(parfc.Problem(0.7, 0.3, domain=(-4, 6), sink=sink), points=200, time=1, checkpoint="c")


def test_a_stopped_box_goes_on(cli):
    answer = fetch("box", "box")
    with parfc.read_output("box.nc.partial") as partial:
        first = partial.u[0]
        assert partial.parameters["format_version"] == 2 and first.shape == (len(partial.x), len(partial.y))
    run = cli(f"{stored.BOX} {stored.files('box')}")
    assert "checkpoint is at" in run.err and run.json["probes"] == pytest.approx(answer, rel=1e-6)
    with parfc.read_output("box.nc") as output:
        assert output.t.tolist() == [0.5, 1] and output.probe_x.tolist() == [[-1, 1], [-2, 0]]
        np.testing.assert_array_equal(output.u[0], first)
