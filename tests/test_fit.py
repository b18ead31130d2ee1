"""Fits in Python, against SciPy's curve_fit and profiles of closed forms."""

import math
import warnings

import numpy as np
import pytest
from scipy import optimize, stats
from test_curves import WALL, first_type, third_type

import parfc
from parfc.equation.waits import NO_WAITS
from parfc.fitting.parameters import read_vary
from parfc.fitting.recipe import KEYWORDS, Recipe
from parfc.laws.curves import has_transform

TIMES = np.linspace(2.5, 9, 25)
NOISE = np.random.default_rng(1).normal(size=len(TIMES))


def pulse(t, velocity, diffusivity, mass, x=5.0):
    return mass * stats.norm.pdf(x, velocity * t, np.sqrt(2 * diffusivity * t))


CURVE = pulse(TIMES, 1, 0.1, 20) + 0.1 * NOISE
GAUSSIAN = {"alpha": 2}


def quiet_fit(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", parfc.ParfcWarning)
        return parfc.fit(*arguments, **keywords)


def check(fit, model, u, start, t=TIMES, sigma=None):
    values, covariance = optimize.curve_fit(model, t, u, start, sigma, xtol=1e-13, ftol=1e-13)
    errors = np.sqrt(covariance.diagonal())
    assert np.abs((list(fit.values.values()) - values) / errors).max() < 0.02
    assert [each.error for each in fit.fitted.values()] == pytest.approx(errors, rel=0.01)
    table = [list(row.values()) for row in fit.correlations.values()]
    assert table == pytest.approx(covariance / np.outer(errors, errors), abs=0.01)
    assert fit.converged and not fit.warnings


@pytest.mark.parametrize("weights", ["equal", "relative", "poisson", "log", "deviations"])
def test_each_kind_of_weights(weights):
    u, deviations = pulse(TIMES, 1, 0.1, 20) * (1 + 0.05 * NOISE), 0.1 + 0.02 * TIMES
    given = deviations if weights == "deviations" else weights
    fit = parfc.fit(GAUSSIAN, x=5, t=TIMES, u=u, vary="velocity diffusivity mass", weights=given)
    sigma = {"relative": u, "poisson": np.sqrt(u), "deviations": deviations}.get(weights, np.ones(len(u)))
    scale = np.log if weights == "log" else np.asarray
    check(fit, lambda *args: scale(pulse(*args)), scale(u), [1, 0.1, 20], sigma=sigma)
    squares = np.sum(((scale(u) - scale(pulse(TIMES, *fit.values.values()))) / sigma) ** 2)
    assert fit.sum_of_squares == pytest.approx(squares, rel=1e-6)
    assert fit.aic == pytest.approx(25 * math.log(squares / 25) + 6, abs=1e-4)


def test_an_interval_ends_where_the_profile_has_risen_by_fishers_ratio():
    u = pulse(TIMES, 1, 0.1, 20) + 1.5 * NOISE
    fit = parfc.fit(GAUSSIAN, x=5, t=TIMES, u=u, vary=["v", "K", "mass"])
    best = np.array(list(fit.values.values()))
    for k, estimate in enumerate(fit.fitted.values()):
        for end in (estimate.low, estimate.high):
            rest = optimize.least_squares(
                lambda others, k=k, end=end: pulse(TIMES, *np.insert(others, k, end)) - u, np.delete(best, k)
            )
            rise = (2 * rest.cost / fit.sum_of_squares - 1) * 22
            assert rise == pytest.approx(stats.f.ppf(0.95, 1, 22), rel=0.01)
    value, _, low, high = fit.fitted["K"]
    assert high - value > 1.2 * (value - low)


def test_a_skewed_flight_at_two_stations_in_any_units():
    law = parfc.StableLaw(1.4, -1, coefficient=30, velocity=0.4e3, start=1e5)
    x, t = 1e5 + np.array([[200.0], [500.0]]), np.outer([0.5, 1.25], np.linspace(0.7, 1.5, 20))
    u = 3e-9 * np.vectorize(law)(x, t)
    fit = parfc.fit(parfc.Problem(1.9, -1, start=1e5), x=x, t=t, u=u, vary="alpha v D mass")
    assert list(fit.values.values()) == pytest.approx([1.4, 400, 30, 3e-9], rel=1e-6)
    assert fit.model == pytest.approx(u.ravel(), abs=1e-6 * u.max()) and not fit.warnings
    assert (fit.problem.alpha, fit.mass) == (fit.values["alpha"], fit.values["mass"])


def test_a_profile_gives_the_start():
    x = np.linspace(96, 104, 25)
    u = pulse(3, 2, 0.3, 5, x - 94) + 0.02 * NOISE
    fit = parfc.fit({"alpha": 2, "velocity": 2}, x=x, t=3, u=u, vary=["start", "K", "mass"])
    check(fit, lambda x, start, K, mass: pulse(3, 2, K, mass, x - start), u, [94, 0.3, 5], x)


@pytest.mark.parametrize(("measured", "model"), [("resident", third_type), ("flux", first_type)])
def test_a_source_follows_the_velocity(measured, model):
    u, column = model(5, TIMES, 1, 0.1) + 0.01 * NOISE, parfc.Problem(2, diffusivity=1, source="v", **WALL)
    fit = parfc.fit(column, x=5, t=TIMES, u=u, vary=["velocity", "diffusivity"], measured=measured)
    check(fit, lambda t, v, K: model(5, t, v, K), u, [1, 0.1])


@pytest.mark.parametrize(
    ("problem", "changes"),
    [
        ({"alpha": 2, "velocity": "2/R", "diffusivity": "v*a"}, {}),
        (parfc.Problem(2, diffusivity=1), {"velocity": "2/R", "diffusivity": "v*a"}),
        (lambda R, a: parfc.Problem(2, velocity=2 / R, diffusivity=2 / R * a), {}),
    ],
)
def test_new_names(problem, changes):
    fit = parfc.fit(problem, x=5, t=TIMES, u=CURVE, vary={"R": (1, 0.5, 9), "a": None, "mass": 3}, **changes)
    check(fit, lambda t, R, a, mass: pulse(t, 2 / R, 2 / R * a, mass), CURVE, [2, 0.1, 20])


def test_the_length_of_a_pulse():
    def model(t, length):
        return first_type(3, t, 1, 0.1) - first_type(3, np.maximum(t - length, 1e-9), 1, 0.1)

    u, column = model(TIMES, 2) + 0.01 * NOISE, {"domain": (0, math.inf), "initial": 0, "outside": "t < T"}
    fit = parfc.fit(GAUSSIAN | column, velocity=1, diffusivity=0.1, x=3, t=TIMES, u=u, vary="T=1.5")
    check(fit, model, u, [2])


def test_a_force_takes_the_solver():
    """Under the force -k x, a Gaussian stays one."""

    def model(x, k):
        return stats.norm.pdf(x, 2 * np.exp(-k), np.sqrt(0.5 * -np.expm1(-2 * k) / k))

    x = np.linspace(-1, 3, 25)
    u, problem = model(x, 0.7) + 0.005 * NOISE, {"alpha": 2, "diffusivity": 0.5, "start": 2}
    fit = parfc.fit(problem, velocity="-k*x", x=x, t=1, u=u, vary="k=0.5:0.01:5")
    check(fit, model, u, [0.7], x)
    assert fit.method == "solver"


def test_a_value_on_its_bound():
    with pytest.warns(parfc.ParfcWarning, match="K ends on its bound 0.08"):
        fit = parfc.fit(GAUSSIAN, x=5, t=TIMES, u=CURVE, vary="v K=:0:0.08 mass")
    assert fit.fitted["K"].low < fit.fitted["K"].high == fit.values["K"] == 0.08 == fit.problem.diffusivity
    rest, _ = optimize.curve_fit(lambda t, v, mass: pulse(t, v, 0.08, mass), TIMES, CURVE, [1, 20])
    assert [fit.values["v"], fit.values["mass"]] == pytest.approx(rest, rel=1e-3)


def test_values_that_the_data_do_not_fix():
    """At one station a sink is as good as another velocity and mass, and β means nothing at α = 2."""
    fit = quiet_fit(GAUSSIAN, x=5, t=TIMES, u=CURVE, vary="v K sink mass beta")
    loose = {text.split()[5].rstrip(":") for text in fit.warnings if text.startswith("the data do not fix")}
    assert loose == {"v", "sink", "mass", "beta"}
    assert fit.fitted["beta"][1:] == (math.inf, -1, 1) and fit.fitted["mass"].high == math.inf
    assert fit.fitted["K"].low < 0.1 < fit.fitted["K"].high < 0.11


def test_a_search_that_is_cut_short(monkeypatch):
    monkeypatch.setattr("parfc.fitting.search._FOLLOWED", {False: (1, 1)})
    monkeypatch.setattr("parfc.fitting.search._TRIALS", 1)
    fit = quiet_fit(GAUSSIAN, x=5, t=TIMES, u=CURVE, vary="v K mass")
    assert not fit.converged and "did not converge" in fit.warnings[0]


def test_a_model_that_cannot_fit():
    fit = quiet_fit(GAUSSIAN, x=5, t=TIMES, u=CURVE, vary="v K")
    assert any("explains less than half" in text for text in fit.warnings)


def test_a_coarse_method_is_noticed(monkeypatch):
    """With too few nodes at every level, the fit climbs them all and then says so."""
    monkeypatch.setattr("parfc.laws.curves._DENSITY", 2)
    fit = quiet_fit(GAUSSIAN, x=5, t=TIMES, u=pulse(TIMES, 1, 0.1, 20) + 1e-3 * NOISE, vary="v K mass")
    assert any("a finer solution differs" in text for text in fit.warnings)


def test_rows_that_cannot_be_fitted_are_counted():
    t, u = np.append(TIMES, [0, 20]), np.append(pulse(TIMES, 1, 0.1, 20), [0, -0.1])
    fit = quiet_fit(GAUSSIAN, x=5, t=t, u=u, vary="v K mass", weights="log")
    assert (
        len(fit.data.u) == 25
        and [text[:31] for text in fit.warnings] == ["1 of the 27 rows are left out, "] * 2
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": "velocty"}, "no formula uses it; did you mean 'velocity'"),
        ({"vary": []}, "at least one name"),
        ({"vary": "v velocity"}, "not both"),
        ({"vary": "D K"}, "not both"),
        ({"vary": "K K"}, "varied twice"),
        ({"vary": "t"}, "a meaning of its own"),
        ({"vary": "K=1:2"}, "a start and two bounds"),
        ({"vary": "K=one"}, "'one' is not a number"),
        ({"vary": "K=nan"}, "must be finite"),
        ({"vary": "K=3:1:2"}, "outside its bounds"),
        ({"vary": "alpha=2.5 K"}, "outside its bounds"),
        ({"vary": "beta=0:-2:1"}, "between -1 and 1"),
        ({"vary": "K=1:2:0.5"}, "must rise"),
        ({"vary": "v", "velocity": "1+x"}, "not given as one plain number"),
        ({"velocity": "1/b"}, "unknown name 'b'; to fit a new name"),
        ({"velocty": 1}, "did you mean 'velocity'"),
        ({"t": TIMES[:2], "u": CURVE[:2]}, "too few rows"),
        ({"t": TIMES[:7]}, "must broadcast"),
        ({"u": CURVE * np.nan}, "not a finite number"),
        ({"u": 0 * CURVE}, "all the measured values are 0"),
        ({"weights": "poison"}, "did you mean 'poisson'"),
        ({"weights": 0 * CURVE}, "must be positive"),
        ({"measured": "mobile"}, "resident, flux"),
        ({"domain": (-1, 1)}, "outside the domain"),
        ({"dimensions": 2}, "on the line"),
        ({"measured": "flux", "form": "nonconservative", "velocity": "tanh(x)"}, "has no flux"),
        ({"measured": "flux", "time_order": 0.5, "velocity": "tanh(x)"}, "Caputo"),
        ({"problem": {}}, "alpha is missing"),
        ({"problem": "case.toml"}, "must be a parfc.Problem"),
        ({"problem": lambda D: None}, "must take just K"),
        ({"problem": lambda K: None}, "must return a parfc.Problem"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"problem": GAUSSIAN, "x": 5, "t": TIMES, "u": CURVE, "vary": "K mass"} | changes
    with pytest.raises(parfc.InputError, match=message):
        parfc.fit(**arguments)


def test_a_flux_to_the_left_is_the_mirror_image():
    flux = -5 / (2 * TIMES) * pulse(TIMES, 0, 0.5, 3) * (1 + 0.01 * NOISE)
    left, right = (
        parfc.fit(GAUSSIAN, x=5 * side, t=TIMES, u=-side * flux, vary="K mass", measured="flux")
        for side in (-1, 1)
    )
    assert left.values == pytest.approx(right.values, rel=1e-3)
    assert left.values == pytest.approx({"K": 0.5, "mass": 3}, rel=0.03)


def test_a_precise_value_near_a_bound_stays_where_it_is():
    u = pulse(TIMES, 1, 0.1, 20) * (1 + 1e-6 * NOISE)
    fit = parfc.fit(GAUSSIAN, x=5, t=TIMES, u=u, vary="v=1:0.99995:2 K mass")
    assert fit.values["v"] == pytest.approx(1, abs=5e-6) and not fit.warnings


def made(problem, name, value, **changes):
    return Recipe(problem, changes, read_vary(name)).problem({name: value})


def test_a_varied_name_changes_only_what_it_stands_for():
    column = parfc.Problem(2, diffusivity=1, domain=(0, 5), initial=0, outside=(1, 0))
    assert made(column, "outside", 3).outside == (3, 0)
    assert made(column, "outside", 3, outside=(0, 1)).outside == (0, 3)
    drifting = made(parfc.Problem(1.5), "delta", 0.5, velocity="1+delta")
    assert (drifting.initial, drifting.velocity) == ("delta", 1.5)
    assert made(parfc.Problem(1.5, source=1, source_at=0), "source", 3).source(0, 0) == 3


def test_the_transforms_serve_no_term_that_they_lack():
    wall = {
        "diffusivity": 0.5,
        "velocity": 1,
        "domain": (0, math.inf),
        "edges": ("reflecting", "absorbing"),
        "start": 0.5,
    }
    lacking = {
        "form": "nonconservative",
        "reset": 1,
        "reaction": "-u",
        "sink": "x",
        "initial": "exp(-x)",
        "source": "exp(-x)",
    }
    assert has_transform(parfc.Problem(2, **wall), np.ones(1))
    for name, value in lacking.items():
        assert not has_transform(parfc.Problem(2, **wall, **{name: value}), np.ones(1))
    # A new keyword must be put in the transforms, or among those that they lack.
    known = (
        "alpha beta coefficient tempering source_at start_time brownian outside exact dimensions jumps region"
    )
    assert set(KEYWORDS) == {*wall, *lacking, *NO_WAITS, *known.split()}


def test_a_flux_with_resetting_is_refused():
    with pytest.raises(parfc.InputError, match="no resetting"):
        parfc.fit(GAUSSIAN, x=5, t=TIMES, u=CURVE, vary="K", reset=1, measured="flux")


@pytest.mark.parametrize("seed", range(4))
def test_of_two_tied_optima_the_one_that_was_started_at_is_taken(seed):
    t = np.geomspace(0.3, 40, 40)
    u = pulse(t, 1, 30, 5, x=10) * (1 + 0.02 * np.random.default_rng(seed).normal(size=len(t)))
    fit = quiet_fit(GAUSSIAN, x=10, t=t, u=u, vary="v=1 K=30 mass")
    assert fit.values == pytest.approx({"v": 1, "K": 30, "mass": 5}, rel=0.3)
    twin = quiet_fit(GAUSSIAN, x=10, t=t, u=u, vary="v=-1 K=30 mass")
    assert twin.sum_of_squares == pytest.approx(fit.sum_of_squares, rel=1e-4)
    assert any("other values, outside the intervals" in text for text in twin.warnings)


def test_rounding_is_not_fitted_with_a_huge_mass():
    fit = parfc.fit(
        {"alpha": 2, "velocity": "1/R", "diffusivity": "0.1/R"}, x=5, t=TIMES, u=CURVE, vary="R mass"
    )
    assert fit.values == pytest.approx({"R": 1, "mass": 20}, rel=0.02)
    assert quiet_fit(GAUSSIAN, x=5, t=TIMES, u=CURVE, vary="mass", velocity=1e3, diffusivity=100).mass < 1e6


def test_a_point_mass_that_may_not_be_meant():
    with pytest.warns(parfc.ParfcWarning, match="give initial 0"):
        parfc.fit(
            GAUSSIAN,
            x=5,
            t=TIMES,
            u=CURVE,
            vary="mass",
            velocity=1,
            diffusivity=0.1,
            source_at=0,
            source="t<1",
        )
    with pytest.raises(parfc.InputError, match="only shifts the clock"):
        parfc.fit(GAUSSIAN, x=5, t=TIMES, u=CURVE, vary="K start-time")
