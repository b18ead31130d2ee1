"""The Python interface: what a Problem takes, and what a result offers."""

import dataclasses
import inspect
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray
from processes import on_ranks

import parfc
from parfc.options import Options
from parfc.storage import kept, writer
from parfc.storage.skeleton import Skeleton

SMALL = {"points": 199, "time": 0.5, "steps": 8}


def test_text_pairs_and_numbers_are_the_functions_that_they_stand_for():
    x, tent = [-1, 0, 2], np.array([0, 1, 0])
    common = {"domain": (-4, 4), "coefficient": 2}
    written = parfc.Problem(
        1.5, **common, initial=(x, tent), sink=[x, [1, 2, 3]], source="D*t*exp(-x^2)", exact="alpha*t"
    )
    coded = parfc.Problem(
        1.5,
        **common,
        initial=lambda at: np.interp(at, x, tent),
        sink=lambda at: np.interp(at, x, [1, 2, 3]),
        source=lambda at, t: 2 * t * np.exp(-(at**2)),
        exact=lambda at, t: 1.5 * t,
    )
    first, second = (parfc.solve(problem, **SMALL, damped_steps=0) for problem in (written, coded))
    np.testing.assert_allclose(first.u, second.u, atol=1e-9)
    assert first.error_l2 == pytest.approx(second.error_l2)
    for initial, mass in (("exp(-x^2)", math.sqrt(math.pi)), (0, 0), (2, 16 - 2 * 0.04)):
        assert parfc.solve(parfc.Problem(1.5, **common, initial=initial), **SMALL).masses[0] == pytest.approx(
            mass
        )


def test_the_stable_law_may_be_named():
    result = parfc.solve(parfc.Problem(1, diffusivity=1, exact="stable"), time=1, tolerance=1e-4)
    assert 0 < result.error_l2 < 1e-4
    with pytest.raises(parfc.InputError, match="point mass"):
        parfc.Problem(1.5, sink=1, exact="stable")


@pytest.mark.parametrize(
    ("initial", "cause"),
    [
        (([0, 1], [1, 2, 3]), "one length"),
        ([1, 2, 3], "two arrays"),
        ((0, 1), "two arrays"),
        (([0, 1], [1, np.nan]), "index 1"),
        (([0, 1, 2, 0, 1, 2], [1, 2, 3, 9, 8, 7]), "starts again"),
        ("exp(-y)", "unknown name"),
        ("table.csv", "0 row"),
        (None, "a pair"),
    ],
)
def test_bad_initial_data_are_named(initial, cause):
    Path("table.csv").touch()
    with pytest.raises(parfc.InputError, match=cause):
        parfc.Problem(1.5, initial=initial)


def test_only_a_flight_that_starts_somewhere_needs_a_start():
    problem = parfc.Problem(2, diffusivity=1, domain=(1, 2))
    assert parfc.stationary(problem, tolerance=1e-4).decay_rate == pytest.approx(np.pi**2, rel=1e-4)
    for ask in (parfc.exit_time, lambda problem: parfc.solve(problem, time=1)):
        with pytest.raises(parfc.InputError, match="start 0 is outside"):
            ask(problem)


CAUCHY = parfc.Problem(1, diffusivity=1)
BOXED = parfc.Problem(1, diffusivity=1, domain=(-80, 80))  # the edges change u by less than 1e-4
GRIDS = {"graded": (CAUCHY, {"tolerance": 1e-4}), "uniform": (BOXED, {"points": 3199, "tolerance": 1e-4})}


def cauchy(x, t):
    return t / (np.pi * (t**2 + x**2))


@pytest.mark.parametrize("grid", GRIDS)
def test_a_result_holds_its_snapshots_and_is_its_file(grid):
    problem, options = GRIDS[grid]
    run = {"time": 2, "snapshots": 4, "probe": [1, -2, 0, 1], "output_points": 900, **options}
    result = parfc.solve(problem, **run)
    assert not list(Path().iterdir())
    t, x, u = result.snapshots
    assert t.tolist() == [0.5, 1, 1.5, 2]
    np.testing.assert_allclose(u, cauchy(x, t[:, None]), atol=2e-4)

    parfc.solve(problem, **run, output="a.nc")
    held = result.to_xarray()
    with xarray.open_dataset("a.nc") as filed:
        xarray.testing.assert_allclose(held, filed, rtol=1e-12)
        assert set(filed.attrs) - set(held.attrs) == {"identity", "checkpoint"}
        np.testing.assert_equal({name: filed.attrs[name] for name in held.attrs}, held.attrs)
        nearest = filed.probe_u.sel(probe=[-1.9, 0.9], method="nearest")[-1].values
    np.testing.assert_allclose(nearest, cauchy(np.array([-2, 1]), 2), atol=2e-4)
    with parfc.read_output("a.nc") as output:
        assert output.probe_x.tolist() == run["probe"] and output.probe_u[-1].tolist() == result.probes

    density = pickle.loads(pickle.dumps(result)).plot(panels="density", times=[2]).axes[0].lines[0]
    np.testing.assert_allclose(density.get_ydata(), cauchy(density.get_xdata(), 2), atol=2e-4)


def test_too_many_snapshots_ask_for_a_file_and_are_then_read_from_it(monkeypatch):
    monkeypatch.setattr(kept, "MOST_VALUES", 2 * 199)
    two = parfc.solve(BOXED, **SMALL, snapshots=2).snapshots
    with pytest.warns(parfc.ParfcWarning, match="output="):
        result = parfc.solve(BOXED, **SMALL, snapshots=4)
    for ask in (lambda: result.snapshots, result.to_xarray, result.plot):
        with pytest.raises(parfc.InputError, match="output="):
            ask()
    result = parfc.solve(BOXED, **SMALL, snapshots=4, output="a.nc")
    np.testing.assert_array_equal(result.snapshots.u[1::2], two.u)
    np.testing.assert_array_equal(result.to_xarray().u[1::2], two.u)
    parfc.solve(BOXED, points=99, time=1, steps=1, output="a.nc", overwrite=True)
    with pytest.raises(parfc.InputError, match="has changed"):
        result.to_xarray()


def test_a_resumed_result_has_the_earlier_snapshots_too():
    run = {**SMALL, "snapshots": 8, "output": "a.nc", "checkpoint": "c"}
    for count in (1, 2):
        assert len(parfc.solve(BOXED, **run, wall_time=1e-9).snapshots.u) == count
    unbroken = parfc.solve(BOXED, **SMALL, snapshots=8).snapshots
    np.testing.assert_allclose(parfc.solve(BOXED, **run).snapshots.u, unbroken.u, atol=1e-9)


@pytest.mark.slow
def test_every_rank_has_the_snapshots():
    assert on_ranks(3, "snapshots.py").stdout.count("checked") == 3


@pytest.mark.parametrize("grid", GRIDS)
def test_states_that_an_observer_keeps_stay_as_they_were(grid):
    (problem, options), seen = GRIDS[grid], []
    parfc.solve(problem, time=2, snapshots=4, observers=[seen.append], **options)
    states = [state for state in seen if state.time in (0.5, 1, 1.5, 2)]
    assert [state.time for state in states] == [0.5, 1, 1.5, 2] and seen[0].time == 0
    for state in states:
        np.testing.assert_allclose(state.u, cauchy(state.x, state.time), atol=2e-4)
        assert state.at(0) == pytest.approx(cauchy(0, state.time), abs=2e-4)
        assert state.step_time[-1] == state.time and f"t = {state.time:g}," in repr(state)


def test_an_observer_that_keeps_no_state_costs_no_copy():
    vectors = []
    result = parfc.solve(BOXED, **SMALL, observers=[lambda state: vectors.append(state.u)])
    assert all(vector is result.u for vector in vectors)


def test_u_comes_in_the_shape_of_x():
    result, x = parfc.solve(CAUCHY, time=1, tolerance=1e-4), np.arange(6.0).reshape(2, 3)
    assert type(result.at(1)) is float and result.at([]).shape == (0,) and result.probe(1).shape == (1,)
    np.testing.assert_allclose(result.at(x), cauchy(x, 1), rtol=1e-4)


@pytest.mark.parametrize(
    ("command", "ask"),
    [
        ("solve --time 1 --steps 4 --exact stable", lambda p: parfc.solve(p, points=99, time=1, steps=4)),
        ("stationary", lambda p: parfc.stationary(p, points=99)),
        ("exit-time", lambda p: parfc.exit_time(p, points=99)),
    ],
)
def test_a_result_prints_and_holds_what_the_command_reports(cli, command, ask):
    command += " --alpha 1.5 --domain -9 9 --points 99"
    result = ask(parfc.Problem(1.5, domain=(-9, 9), exact="stable" if "exact" in command else None))
    printed = [line for line in cli(command).out.splitlines() if not line.startswith("cost")]
    assert set(printed) <= set(repr(result).splitlines()) and len(printed) > 4
    if isinstance(result, parfc.Result):
        reported = cli(f"{command} --json").json
        assert set(reported) <= set(dir(result))
        for name in reported.keys() - {"solve_seconds", "peak_bytes", "time"}:
            assert getattr(result, name) == reported[name], name


@pytest.mark.parametrize(
    ("function", "groups"),
    [
        ("solve", ()),
        ("stationary", ("grid", "results")),
        ("exit_time", ("grid",)),
        ("mean_exit_time", ("grid",)),
    ],
)
def test_the_signatures_show_every_option_with_its_default(function, groups):
    parameters = inspect.signature(getattr(parfc, function)).parameters
    own = {"problem", "time", "observers", "extrapolate", "petsc_options", "petsc_prefix", "comm"}
    shown = {name: parameter.default for name, parameter in parameters.items() if name not in own}
    assert shown == {
        flag.name: getattr(Options, flag.name) for flag in Options.flags(*groups) if flag.name != "time"
    }


def test_what_a_partial_file_lacks_is_missing_and_not_zero():
    parfc.solve(BOXED, **SMALL, snapshots=8, output="a.nc", checkpoint="c", wall_time=1e-9)
    with xarray.open_dataset("a.nc.partial", engine="netcdf4") as partial:
        assert partial.u[0].notnull().all() and partial.u[1:].isnull().all()
        assert np.isnan(partial.u.encoding["_FillValue"])
    result = parfc.solve(BOXED, **SMALL, snapshots=8, output="a.nc", checkpoint="c")
    longer = {"points": 199, "time": 1, "steps": 16, "snapshots": 16, "output": "a.nc", "checkpoint": "c"}
    u = parfc.solve(BOXED, **longer, wall_time=1e-9).to_xarray().u.values
    assert np.array_equal(u[7], result.u) and np.isfinite(u[:9]).all() and np.isnan(u[9:]).all()


def test_the_estimate_is_on_disk_before_the_file_takes_its_name(monkeypatch):
    events = []
    for owner, name in ((Skeleton, "put"), (Skeleton, "sync"), (writer, "publish")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, real=real, name=name: (events.append(name), real(*a)))
    parfc.solve(BOXED, **SMALL, output="a.nc")
    assert events[-3:] == ["put", "sync", "publish"]


def test_a_changed_copy_of_a_problem_gives_its_formulas_the_new_numbers():
    first = parfc.Problem(
        1.5, domain=(-4, 4), velocity=1, initial="exp(-(x+v)^2)", sink="alpha*x^2", source="D*t"
    )
    changed, x = dataclasses.replace(first, alpha=1.2, velocity=3, coefficient=2), np.array([-3.0])
    assert (changed.initial(x), changed.sink(x), changed.source(x, 1)) == (1, 1.2 * 9, 2)
    assert parfc.solve(changed, **SMALL, damped_steps=0).mass_added == pytest.approx(2 * 0.5**2 / 2 * 7.96)


def test_careless_arguments_are_named():
    problem, run = parfc.Problem(1.5, domain=(-9, 9)), {"time": 1, "points": 300, "steps": 30}
    with pytest.raises(parfc.InputError, match="overwrite must be True or False"):
        parfc.solve(problem, overwrite="no", **run)
    seen = []
    parfc.solve(problem, observers=seen.append, **run)
    assert [state.step for state in seen] == list(range(31))


@pytest.mark.parametrize(
    "given",
    [{"source": lambda x: x}, {"exact": lambda x: x}, {"initial": lambda x, t: x}, {"sink": lambda x, t: x}],
)
def test_a_function_of_the_wrong_variables_is_named(given):
    with pytest.raises(parfc.InputError, match=rf"{next(iter(given))} must be a function of \(x"):
        parfc.Problem(1.5, **given)
