"""The curves that transforms give where the coefficients are constant, for u and for the flux."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import parfc
from parfc.laws.curves import Curves, has_transform
from parfc.laws.laplace import Piecewise

COLUMN = {"domain": (0, math.inf), "initial": 0}
WALL = COLUMN | {"edges": ("reflecting", "absorbing"), "source_at": 0}


def curves(problem, x, t, flux=False):
    x, t = (np.array(each, float) for each in np.broadcast_arrays(x, t))
    assert has_transform(problem, x)
    return Curves(problem, t.max(), flux)(x, t)


def first_type(x, t, v, K):
    """Ogata and Banks's solution, for u = 1 at the inlet. It is also the flux behind a wall's source."""
    a, b = ((x + sign * v * t) / np.sqrt(4 * K * t) for sign in (-1, 1))
    return (special.erfc(a) + np.exp(-a * a) * special.erfcx(b)) / 2


def third_type(x, t, v, K):
    """Lindstrom's solution, for the flux v at the inlet."""
    a, b = ((x + sign * v * t) / np.sqrt(4 * K * t) for sign in (-1, 1))
    rest = np.sqrt(v * v * t / np.pi / K) - (1 + v * x / K + v * v * t / K) * special.erfcx(b) / 2
    return special.erfc(a) / 2 + np.exp(-a * a) * rest


@pytest.mark.parametrize("alpha", [0.4, 0.8, 0.99, 1.01, 1.44, 1.9, 2])
@pytest.mark.parametrize("beta", [-1, 0, 0.6])
def test_a_free_flight_is_the_stable_law(alpha, beta):
    problem = parfc.Problem(alpha, beta, diffusivity=0.7, velocity=0.3, start=2, sink=0.1)
    law = parfc.StableLaw.of(problem)
    x = law.s0_location(3) + law.scale(3) * np.append(np.linspace(-6, 6, 49), [-1e4, 1e4])
    exact = law(x, 3) * math.exp(-0.3)
    assert np.abs(curves(problem, x, 3) - exact).max() < 1e-7 * exact.max()


@pytest.mark.parametrize("diffusivity", [1, 1e-4])
def test_the_many_rows_of_a_logger(diffusivity):
    problem, t = parfc.Problem(1.5, -1, diffusivity=diffusivity, velocity=2), np.linspace(0.01, 10, 5000)
    exact = np.array([parfc.StableLaw.of(problem)(4, each) for each in t[::10]])
    assert np.abs(curves(problem, 4, t)[::10] - exact).max() < 1e-7 * exact.max()


@pytest.mark.parametrize(("alpha", "beta"), [(0.7, 0.5), (1.5, -1), (1.8, 0.3)])
def test_the_flux_is_the_growth_of_the_mass_beyond(alpha, beta):
    t, step = np.array([0.5, 1.0, 2.0, 4.0]), 1e-3

    def beyond(t):
        return stats.levy_stable.sf(2.5, alpha, beta, loc=t, scale=(0.4 * t) ** (1 / alpha))

    flux = curves(parfc.Problem(alpha, beta, diffusivity=0.4, velocity=1), 2.5, t, flux=True)
    assert flux == pytest.approx((beyond(t + step) - beyond(t - step)) / (2 * step), abs=2e-6)


@pytest.mark.parametrize(("alpha", "beta"), [(0.6, 0.5), (1, 0), (1.6, -0.7)])
def test_tempering_and_a_brownian_part_are_the_solvers(alpha, beta):
    problem = parfc.Problem(alpha, beta, diffusivity=1, velocity=0.5, tempering=(0.3, 2), brownian=0.1)
    x = np.linspace(-4, 5, 19)
    assert curves(problem, x, 2) == pytest.approx(parfc.solve(problem, time=2).at(x), abs=3e-7)


def test_the_transform_of_panels():
    z = np.array([0.01, 1 + 3j, 0.5 + 23j, 0.5 + 25j, 40 + 1e4j])
    panels = Piecewise.of(lambda t: np.exp(-t) * np.cos(5 * t), np.array([0, 1, 40.0]), 1e-10)
    assert panels.transform(z) == pytest.approx((z + 1) / ((z + 1) ** 2 + 25), abs=1e-11)


@pytest.mark.parametrize("K", [3, 0.15, 1e-3])
def test_columns_with_either_inlet(K):
    t, v = np.append(np.linspace(3.5, 5.5, 41), [0.01, 9, 500]), 2.5
    wall = parfc.Problem(2, diffusivity=K, velocity=v, source="v", **WALL)
    assert curves(wall, 11, t) == pytest.approx(third_type(11, t, v, K), abs=1e-7)
    assert curves(wall, 11, t, flux=True) / v == pytest.approx(first_type(11, t, v, K), abs=1e-7)
    pulse = parfc.Problem(2, diffusivity=K, velocity=v, outside="t < 0.7", **COLUMN)
    exact = first_type(11, t, v, K) - first_type(11, np.maximum(t - 0.7, 1e-9), v, K)
    assert curves(pulse, 11, t) == pytest.approx(exact, abs=1e-7)


def test_a_point_mass_beside_an_absorbing_edge():
    x, gauss = np.linspace(0.1, 6, 7), stats.norm(scale=math.sqrt(2 * 0.5 * 2)).pdf
    exact = gauss(x - 1.5 - 0.6) - math.exp(-0.3 * 1.5 / 0.5) * gauss(x + 1.5 - 0.6)
    problem = parfc.Problem(2, diffusivity=0.5, velocity=0.3, start=1.5, domain=(0, math.inf))
    assert curves(problem, x, 2) == pytest.approx(exact, abs=1e-8)


def test_a_point_source_with_jumps():
    problem = parfc.Problem(1.5, 0.5, velocity=1, initial=0, source_at=0, source="exp(-t) * (t < 1)")
    law, t = parfc.StableLaw(1.5, 0.5, velocity=1), [0.5, 3, 8]
    exact = [integrate.quad(lambda s, t=t: math.exp(-s) * law(3, t - s), 0, min(t, 1))[0] for t in t]
    assert curves(problem, 3, t) == pytest.approx(exact, abs=2e-8)


@pytest.mark.parametrize("alpha", [0.7, 1.5, 2])
def test_caputos_half_derivative_mixes_stable_laws(alpha):
    """With γ = 1/2 the time for which a flight has been mobile is half a Gaussian."""
    law, t = parfc.StableLaw(alpha, -0.6, velocity=1, diffusivity=0.3), np.array([0.3, 5, 400])
    problem = parfc.Problem(alpha, -0.6, velocity=1, diffusivity=0.3, time_order=0.5)
    ages = np.geomspace(1e-6, 400, 1500)
    free = np.array([law(2, age) for age in ages]) * ages
    exact = [
        integrate.simpson(free * stats.halfnorm.pdf(ages, scale=math.sqrt(2 * t)), x=np.log(ages)) for t in t
    ]
    assert curves(problem, 2, t) == pytest.approx(exact, abs=2e-8)


@pytest.mark.parametrize(
    ("waits", "symbol"),
    [
        ({"capacity": 0.7, "exchange": 0.4}, lambda s: s + 0.28 * s / (s + 0.4)),
        ({"capacity": 0.7, "time_order": 0.4}, lambda s: s + 0.7 * s**0.4),
        (
            {"capacity": 2, "time_order": 0.6, "time_tempering": 0.1},
            lambda s: s + 2 * ((s + 0.1) ** 0.6 - 0.1**0.6),
        ),
    ],
)
@pytest.mark.parametrize("alpha", [2, 2 - 1e-10])
def test_immobile_zones(alpha, waits, symbol):
    """Just below 2, the same answer comes by way of the free flight."""

    def transform(s):
        root = mpmath.sqrt(1 + 0.4 * (symbol(s) + 0.01))
        return mpmath.exp(2 * (1 - root) / 0.2) / root

    t = [1, 2.5, 6, 100]
    with mpmath.workdps(30):
        exact = [float(mpmath.invertlaplace(transform, each, method="dehoog")) for each in t]
    problem = parfc.Problem(alpha, diffusivity=0.1, velocity=1, sink=0.01, **waits)
    assert curves(problem, 2, t) == pytest.approx(exact, abs=3e-8)


def test_a_station_that_nothing_has_reached():
    problem = parfc.Problem(1.5, -1, velocity=1, coefficient=0.01, capacity=1, exchange=1)
    assert np.abs(curves(problem, 100, [1, 2, 3])).max() < 1e-11
