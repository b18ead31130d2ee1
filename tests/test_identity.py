"""A checkpoint never resumes another problem, however narrow the difference."""

import numpy as np
import pytest

import parfc
from parfc.equation import features, survey
from parfc.grids import choice

GRIDS = {"uniform": {"points": 31_000, "steps": 4}, "graded": {"tolerance": 0.1}}


def barrier(place, height=5.0):
    return lambda x: 0.01 + height * (np.abs(x - place) < 0.15)


def stop_early(problem, **options):
    result = parfc.solve(problem, time=1, checkpoint="c", wall_time=1e-9, **options)
    assert not result.finished
    return result


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("term", ["sink", "velocity", "coefficient"])
def test_a_barrier_that_is_added_anywhere(grid, term):
    def problem(function):
        return parfc.Problem(1.5, domain=(-100, 3000), **{term: function})

    options = GRIDS[grid] | {"snapshots": 4}
    first = stop_early(problem(barrier(0, 0)), **options)
    for place in np.random.default_rng(1).uniform(-100, 3000, 3):
        with pytest.raises(parfc.InputError, match=f"{term} data differ"):
            stop_early(problem(barrier(place)), **options)
    assert stop_early(problem(barrier(0, 0)), **options).time > first.time


def test_a_change_at_one_point_that_no_survey_finds():
    def problem(index):
        place = -1 + (index + 1) / 500
        return parfc.Problem(1.5, domain=(-1, 1), sink=lambda x: 1.0 + (np.abs(x - place) < 1e-13))

    stop_early(problem(700), points=999, steps=4)
    with pytest.raises(parfc.InputError, match="sink data differ"):
        stop_early(problem(701), points=999, steps=4)


@pytest.mark.parametrize("time", [1, 2])
def test_a_pulse_of_the_source_at_another_time(time):
    def problem(moment):
        return parfc.Problem(1.5, domain=(-1, 1), source=parfc.Formula("1+(abs(t-c)<0.01)", {"c": moment}))

    stop_early(problem(0.3), points=50, steps=4)
    with pytest.raises(parfc.InputError, match="source data differ"):
        parfc.solve(problem(0.4), points=50, time=time, steps=4 * time, checkpoint="c")


def test_the_rate_of_a_point_source():
    def problem(rate):
        return parfc.Problem(1.5, domain=(-1, 1), source=parfc.Formula("c", {"c": rate}), source_at=0.3)

    stop_early(problem(1), points=50, steps=4)
    with pytest.raises(parfc.InputError, match="source data differ"):
        stop_early(problem(2), points=50, steps=4)


def test_a_graded_run_with_a_new_probe_begins_again_and_keeps_its_snapshots():
    cauchy, files = parfc.Problem(1, diffusivity=1), {"output": "a.nc", "tolerance": 1e-4}
    stop_early(cauchy, snapshots=2, **files)
    result = parfc.solve(cauchy, time=1, checkpoint="c", probe=[1e9], **files)
    assert result.probes == pytest.approx([1 / (np.pi * 1e18)], rel=1e-3)
    with parfc.read_output("a.nc") as output:
        assert output.t.tolist() == [0.5, 1]


def test_a_short_pulse_of_a_python_source_in_another_place():
    def problem(height):
        def source(x, t):
            return (np.abs(x + 3) < 0.5) + height * (abs(t - 0.305) < 0.005) * (np.abs(x - 3) < 0.5)

        return parfc.Problem(1.5, domain=(-5, 5), source=source)

    stop_early(problem(0), points=99, steps=400)
    with pytest.raises(parfc.InputError, match="source data differ"):
        stop_early(problem(100), points=99, steps=400)


def test_a_retuned_survey_knows_its_own_problem(monkeypatch):
    problem = parfc.Problem(1.5, domain=(-5, 5), source="exp(-x^2)*(1+t)", sink="abs(x)<1", initial="abs(x)")
    stop_early(problem, points=99, steps=4)
    monkeypatch.setattr(features, "_TIMES_TO_WATCH", 13)
    monkeypatch.setattr(features, "_PLACES_TO_WATCH", 7)
    monkeypatch.setattr(survey, "_TOLERANCE", 1e-11)
    assert stop_early(problem, points=99, steps=4).step == 2


@pytest.mark.parametrize(
    ("grid", "change"),
    [
        ({}, {"probe": [1]}),
        ({}, {"snapshot_times": [1.0]}),
        ({"grid": "graded", "points": 99}, {"probe": [1, 0]}),
    ],
)
def test_a_graded_run_goes_on_after_a_change_that_needs_no_other_cells(grid, change):
    problem, run = parfc.Problem(1.5, domain=(-5, 5)), {"steps": 4, "tolerance": 0.1, "probe": [0, 1], **grid}
    stop_early(problem, **run)
    assert stop_early(problem, **run | change).step == 2


def test_a_probe_that_is_added_at_a_singular_place_gets_its_warning():
    problem, run = (
        parfc.Problem(0.7, reset=0.5, domain=(-3, 3)),
        {"time": 1, "tolerance": 1e-2, "checkpoint": "c"},
    )
    parfc.solve(problem, probe=[1], **run)
    with pytest.warns(parfc.ParfcWarning) as caught:
        parfc.solve(problem, probe=[1, 0], **run)
    assert any("singular at the probe" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("time", [1, 0.5])
def test_a_longer_run_takes_no_snapshots_from_another_source(time):
    def run(rate, time, **files):
        problem = parfc.Problem(1.5, domain=(-1, 1), source=lambda x, t: rate + 0 * x)
        return parfc.solve(problem, points=50, time=time, steps=round(4 * time), output="a.nc", **files)

    run(1, 1, checkpoint="c")
    run(100, time, overwrite=True)
    with pytest.raises(parfc.InputError, match="exists"):
        run(1, 2, checkpoint="c")


def test_a_longer_run_keeps_the_points_that_parfc_chose():
    problem = parfc.Problem(2, diffusivity=1e-4, velocity=1, domain=(-1, 5))
    first = parfc.solve(problem, time=1, steps=2, tolerance=0.1, checkpoint="c")
    assert parfc.solve(problem, time=4, steps=8, tolerance=0.1).points != first.points
    assert parfc.solve(problem, time=4, steps=8, tolerance=0.1, checkpoint="c").points == first.points


def test_a_retuned_choice_of_grid_strands_no_run(monkeypatch):
    problem = parfc.Problem(1.5, velocity=1, domain=(-5, 5))
    assert stop_early(problem, steps=4, tolerance=0.1).grid == "graded"
    monkeypatch.setattr(choice, "_WIDTHS_FOR_UNIFORM", 0)
    assert parfc.solve(problem, time=1, steps=4, tolerance=0.1).grid == "uniform"
    assert stop_early(problem, steps=4, tolerance=0.1).step == 2


def test_snapshots_that_no_file_kept_are_missed_aloud():
    problem, run = parfc.Problem(1.5, domain=(-1, 1)), {"points": 50, "steps": 4, "snapshots": 4}
    for _ in range(2):
        stop_early(problem, **run)
    with pytest.warns(parfc.ParfcWarning, match="lacks the 1 snapshot"):
        assert parfc.solve(problem, time=1, checkpoint="c", **run).snapshots.t.tolist() == [0.5, 0.75, 1]
