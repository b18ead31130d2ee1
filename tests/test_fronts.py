"""The history of a front: in the result, the file and the plot and near an edge."""

import math

import numpy as np
import pytest

import parfc
from parfc import Problem

HUXLEY = {
    "alpha": 2,
    "diffusivity": 1,
    "reaction": "u*(1-u)*(u-0.25)",
    "initial": "1/(1+exp(x/sqrt(2)))",
}
SPEED = 0.5 / math.sqrt(2)


@pytest.mark.parametrize(
    ("grid", "error"), [({}, 2e-5), ({"points": 800, "steps": 200, "scheme": "high-order"}, 2e-4)]
)
def test_huxleys_front_has_its_speed(grid, error):
    edges = {"domain": (-30, 30), "outside": (1, 0)} if grid else {}
    result = parfc.solve(Problem(**HUXLEY, **edges), time=10, front=0.5, output="run.nc", **grid)
    known = np.isfinite(result.front_history[:, 0])
    assert known.sum() > 100 and not result.warnings
    for column in result.front_history[known].T:
        np.testing.assert_allclose(column, SPEED * result.step_time[known], atol=error)
    with parfc.read_output("run.nc") as output:
        np.testing.assert_array_equal(output.front_x, result.front_history)
    assert result.to_xarray().front_x.dims == ("step_time", "side")
    (line,) = result.plot().axes[-1].lines
    assert line.get_ydata()[-1] == pytest.approx(10 * SPEED, abs=error)


def test_a_front_needs_no_reaction():
    """The Cauchy density t/(π (t² + x²)) is 0.1 at x² = 10 t/π - t², until t = 10/π."""
    result = parfc.solve(Problem(1, diffusivity=1), time=4, front=0.1)
    t, seen = result.step_time, (result.step_time >= 4 / 128) & (result.step_time < 3.1)
    right = np.sqrt(10 * t[seen] / np.pi - t[seen] ** 2)
    np.testing.assert_allclose(result.front_history[seen], np.outer(right, [-1, 1]), rtol=1e-5)
    assert np.isnan(result.front_history[t > 3.2]).all() and "nowhere" in repr(result)


def test_a_front_in_a_box():
    """u = exp(t) exp(-r²/s)/s with s = 1 + 4t."""
    problem = Problem(2, diffusivity=1, domain=(-14, 14, -12, 12), initial="exp(-x^2-y^2)", reaction="u")
    result = parfc.solve(problem, time=1, points=(111, 95), steps=40, front=0.1)
    radius = math.sqrt(5 * (1 - math.log(0.5)))
    np.testing.assert_allclose(result.front_places, [-radius, radius] * 2, rtol=2e-3)


@pytest.mark.parametrize("front", ["", "--front 0.5"])
def test_an_edge_spoils_the_front(cli, front):
    run = f"solve --alpha 1.5 --initial exp(-x^2)/2 --reaction u-u^2 --domain -100 100 --points 1000 {front}"
    assert "spoilt" not in cli(f"{run} --time 5 --steps 50").err
    warning = cli(f"{run} --time 15 --steps 150").err
    assert "the left and the right edge has spoilt the front" in warning
    assert 9 < float(warning.split("t = ")[1].split()[0]) < 13


def test_heat_that_hardly_reaches_an_edge_keeps_its_front():
    problem = Problem(2, diffusivity=1, domain=(-5, 5), initial="exp(-x^2)")
    assert not parfc.solve(problem, time=1, points=500, steps=50, front=0.2).warnings


def test_a_habitat_that_is_full_from_the_start_has_no_front():
    problem = Problem(1.5, domain=(-3, 3), initial="1-x^2/9", reaction="u*(1-u)")
    assert not parfc.solve(problem, time=3, points=1000, steps=60).warnings


@pytest.mark.slow
def test_a_front_that_outruns_all_cells_warns():
    problem = Problem(0.5, diffusivity=1, initial="x<0", reaction="u*(1-u)")
    assert "outrun the cells" in " ".join(parfc.solve(problem, time=50, tolerance=1e-2).warnings)
