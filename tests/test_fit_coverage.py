"""Seeded curves with noise, from models that share nothing with the fit's: do intervals hold the truth?"""

import warnings

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from test_curves import WALL, third_type

import parfc

pytestmark = pytest.mark.sweep


def river(random):
    """A skewed pulse, by Zolotarev's integral, in random units."""
    alpha, (x, t, mass) = random.uniform(1.25, 1.8), 10 ** random.uniform(-2, 3, 3)
    width = random.uniform(0.03, 0.12)
    truth = {"alpha": alpha, "v": x / t, "K": (width * x) ** alpha / t, "mass": mass}
    law = parfc.StableLaw(alpha, -1, velocity=truth["v"], diffusivity=truth["K"])
    times = t * np.exp(np.linspace(-5 * width, 7 * width, 30))
    u = mass * np.array([law(x, each) for each in times])
    return truth, {"problem": {"beta": -1}, "x": x, "t": times, "u": random.normal(u, 0.02 * u.max())}


def column(random):
    truth = {"v": 10 ** random.uniform(-1, 1)}
    truth["K"] = truth["v"] * 10 ** random.uniform(-2, 0)
    times = np.linspace(0.4, 1.8, 20) * 10 / truth["v"]
    u = random.normal(third_type(10, times, *truth.values()), 0.02)
    return truth, {"problem": {"alpha": 2, "source": "v"} | WALL, "x": 10, "t": times, "u": u}


def profile(random):
    """Few rows, where Student's quantile matters, and an error in proportion."""
    truth = {
        "start": random.uniform(-50, 50),
        "K": 10 ** random.uniform(-2, 2),
        "mass": 10 ** random.uniform(-3, 3),
    }
    spread = np.sqrt(2 * truth["K"] * 3)
    x = truth["start"] + spread * np.linspace(-2.5, 3, 8)
    u = truth["mass"] * stats.norm.pdf(x, truth["start"], spread) * random.lognormal(0, 0.15, len(x))
    return truth, {"problem": {"alpha": 2}, "x": x, "t": 3, "u": u, "weights": "log"}


def one_zone(random):
    """The time τ spent mobile has Goldstein's density, and the errors are given."""
    v, K, B, a = 1, *(10 ** random.uniform(*ends) for ends in ((-2.3, -1.7), (-0.5, 0), (-0.3, 0.3)))
    times = np.geomspace(0.65, 6, 30)
    tau = times[:, None] * np.linspace(1e-6, 1 - 1e-9, 4001)
    stays, left = B * a * tau, a * (times[:, None] - tau)
    weight = a * np.exp(-stays - left) * np.sqrt(stays / left) * special.iv(1, 2 * np.sqrt(stays * left))
    free = stats.norm.pdf(1, v * tau, np.sqrt(2 * K * tau))
    u = free[:, -1] * np.exp(-stays[:, -1]) + integrate.simpson(free * weight, x=tau)
    deviations = 0.003 + 0.03 * u
    arguments = {"problem": {"alpha": 2}, "x": 1, "t": times, "u": random.normal(u, deviations)}
    return {"v": v, "K": K, "capacity": B, "exchange": a}, arguments | {"weights": deviations}


def held_by_intervals(curve, seed):
    truth, arguments = curve(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", parfc.ParfcWarning)
        fit = parfc.fit(**arguments, vary=list(truth))
    assert fit.converged and np.isfinite(list(fit.fitted.values())).all(), (seed, fit)
    return [low <= truth[name] <= high for name, (_, _, low, high) in fit.fitted.items()]


def held_by_fishers_test(seed):
    """The same for a column, from its closed form and with no intervals."""
    truth, arguments = column(np.random.default_rng(seed))
    values = np.array(list(truth.values()))

    def squares(free):
        def residuals(change):
            return third_type(10, arguments["t"], *values * np.exp(change @ free)) - arguments["u"]

        return optimize.least_squares(residuals, np.zeros(len(free))).cost

    least, limit = squares(np.eye(2)), stats.f.ppf(0.95, 1, 18)
    return [18 * (squares(np.array([free])) / least - 1) < limit for free in ([0, 1], [1, 0])]


def test_the_intervals_hold_the_truth():
    """The intervals of one curve miss together, so one kind alone has too few curves to judge by."""
    counts = {river: 70, column: 110, profile: 110, one_zone: 50}
    held = {
        curve: [held_by_intervals(curve, seed) for seed in range(count)] for curve, count in counts.items()
    }
    for curve, rows in held.items():
        print(f"{curve.__name__}: {np.sum(rows)} of {np.size(rows)} intervals hold the truth")
    assert held[column] == [held_by_fishers_test(seed) for seed in range(counts[column])]
    assert 0.90 <= np.concatenate([np.ravel(rows) for rows in held.values()]).mean() <= 0.99
