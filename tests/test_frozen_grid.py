"""The solver as a fit's model: at the measured times, on a grid that stays while the numbers change."""

import mpmath as mp
import numpy as np
import pytest
from test_curves import COLUMN, WALL, curves, first_type

import parfc
from parfc.fitting.data import check_data
from parfc.fitting.model import Method


def rows(x, t, measured="resident"):
    return check_data(x, t, np.ones(np.broadcast(x, t).shape), "equal", measured)[0]


def solved(problem, data, level=1):
    method = Method.choose(problem, data, level)
    assert method.grid
    return method(problem, data)


def flat(value):
    """A constant that only the solver takes."""
    return f"{value} + 0*x"


@pytest.mark.parametrize(
    ("alpha", "terms"),
    [
        (1.5, {"beta": -0.7}),
        (1.3, {"beta": 0.5, "tempering": 0.3}),
        (1.7, {"brownian": 0.2, "capacity": 1, "exchange": 0.5}),
    ],
)
def test_the_flux_of_jumps(alpha, terms):
    data, terms = rows([[-1.0], [2.5]], [1.0, 2.0, 4.0], "flux"), terms | {"velocity": 2, "diffusivity": 0.4}
    exact = curves(parfc.Problem(alpha, sink=0.1, **terms), data.x, data.t, flux=True) / 2
    assert solved(parfc.Problem(alpha, sink=flat(0.1), **terms), data) == pytest.approx(exact, abs=1e-5)


def test_the_flux_past_cells_that_move():
    """A Gaussian start is a point mass of an earlier time."""
    data = rows(6.0, [1.0, 2.0, 3.0], "flux")
    problem = parfc.Problem(2, diffusivity=0.25, velocity=3, initial="exp(-x^2)/sqrt(pi)")
    y, age = 6 - 3 * data.t, 1 + data.t
    exact = np.exp(-(y**2) / age) / np.sqrt(np.pi * age) * (1 + y / (6 * age))
    assert solved(problem, data) == pytest.approx(exact, abs=1e-5)


def test_the_flux_of_a_level_that_a_drift_brings_in_from_the_right():
    problem = parfc.Problem(1.5, velocity=flat(-2), initial=3)
    assert solved(problem, rows([0.0, 5.0], 1.0, "flux"), 0) == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize(("alpha", "beta"), [(1.05, -1), (1.3, 0.5)])
def test_the_flux_of_a_step_counts_the_jumps_that_clear_all_the_cells(alpha, beta):
    """It is the integral of Re z k^(α-2) exp(-z k^α - ikx) / π, here with k = s^(1/(α-1))."""
    z, power = 1 - 1j * beta * mp.tan(mp.pi * alpha / 2), 1 / (alpha - 1)
    cuts = np.linspace(0, 30, 121) ** (alpha - 1)
    exact = mp.quad(lambda s: z * mp.exp(-z * s ** (alpha * power) - 0.5j * s**power), cuts.tolist())
    problem = parfc.Problem(alpha, beta, diffusivity=1, initial="x<0")
    assert solved(problem, rows(0.5, 1.0, "flux")) == pytest.approx(
        float(power * exact.real / mp.pi), rel=1e-6
    )


@pytest.mark.parametrize(
    ("alpha", "terms", "right"),
    [
        (1.5, {"velocity": 2}, 1),
        (1.1, {"beta": 0.5, "tempering": (0.1, 0.3), "velocity": 2}, 1),
        (0.7, {"tempering": 0.1}, 0.7 * 0.1**-0.3 / np.cos(0.35 * np.pi)),
    ],
)
def test_the_flux_of_a_level_counts_the_jumps_that_clear_a_column(alpha, terms, right):
    """It is the mean speed of a flight, over v if there is one."""
    problem = parfc.Problem(alpha, **{"beta": 1} | terms, diffusivity=1, initial=1, outside=1, domain=(0, 5))
    assert solved(problem, rows([0.5, 2.5], 1.0, "flux")) == pytest.approx(right, rel=1e-6)


def test_a_level_that_lies_downstream_has_a_finite_flux():
    """u is Lévy's distribution function of x/t², so the flux is the integral of 2 x u_x."""
    right = mp.quad(lambda x: 2 * mp.exp(-1 / (2 * x)) / mp.sqrt(2 * mp.pi * x), [0, 0.5])
    problem = parfc.Problem(0.5, 1, diffusivity=1, initial="x>0")
    assert solved(problem, rows(0.5, 1.0, "flux")) == pytest.approx(float(right), rel=1e-6)


@pytest.mark.parametrize(
    "terms", [{"initial": "x<0"}, *({"initial": 0, "outside": 1, "domain": (0, end)} for end in (5, np.inf))]
)
def test_an_infinite_flux_is_refused(terms):
    with pytest.raises(parfc.InputError, match="no finite flux"):
        solved(parfc.Problem(0.7, 1, **terms), rows(0.5, 1.0, "flux"), 0)


def test_the_flux_in_a_column():
    data = rows(3.0, [2.0, 3.0, 4.0], "flux")
    problem = parfc.Problem(2, diffusivity=flat(0.1), velocity=1, source=1, **WALL)
    assert solved(problem, data) == pytest.approx(first_type(3, data.t, 1, 0.1), abs=1e-5)


@pytest.mark.parametrize(("outside", "flux"), [((1, 0), 0.25), ((0, 2), -0.5)])
def test_the_steady_flux_between_two_inlets(outside, flux):
    problem = parfc.Problem(2, diffusivity=0.5, **COLUMN | {"domain": (0, 2)}, outside=outside)
    assert solved(problem, rows([0.3, 1.0, 2.0], 40.0, "flux"), 0) == pytest.approx(flux, rel=1e-4)


def test_differences_on_one_grid_are_the_derivative():
    data, step = rows(2.0, [1.0, 2.0, 3.0]), 1e-4

    def problem(alpha, sink):
        return parfc.Problem(alpha, -1, velocity=1, coefficient=0.2, sink=sink)

    method = Method.choose(problem(1.5, flat(0)), data, 0)
    change = method(problem(1.5 + step, flat(0)), data) - method(problem(1.5, flat(0)), data)
    laws = [parfc.StableLaw.of(problem(alpha, 0)) for alpha in (1.5, 1.5 + step)]
    exact = [laws[1](2, t) - laws[0](2, t) for t in data.t]
    assert change == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::parfc.ParfcWarning")
def test_the_optimum_of_a_coarse_grid_is_no_rival():
    """A drift has heaped all the mass on a wall, where u is v/K."""
    problem = parfc.Problem(2, diffusivity=0.02, velocity=1, start=0.5, domain=(0, 1), edges="reflecting")
    found = parfc.fit(problem, x=1, t=[10, 20, 30], u=[150] * 3, vary="mass")
    assert found.values["mass"] == pytest.approx(3, rel=1e-5)
    assert not any("about as well" in warning for warning in found.warnings)
