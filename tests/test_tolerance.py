"""Runs without steps, against the exponential of the dense matrix."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from processes import launch, summary
from references import dense_operator, dense_terms, expm
from shortcuts import without_estimates

import parfc

POINTS, DOMAIN = 599, (-20, 40)
X = np.linspace(*DOMAIN, POINTS + 2)[1:-1]
DELTA = 10.0 * (np.abs(X) < 0.01)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize(
    ("scheme", "alpha", "beta"), [("shifted", 0.5, 0.2), ("shifted", 0.95, 0.5), ("centred", 1.6, 0)]
)
@without_estimates()
def test_the_tolerance_holds_at_the_peak_in_the_tails_and_for_survival(scheme, alpha, beta, tolerance):
    result = parfc.solve(
        parfc.Problem(alpha, beta, domain=DOMAIN), points=POINTS, time=2, tolerance=tolerance
    )
    operator = dense_operator(scheme, alpha, beta, POINTS, 0.1)
    step, u, masses = expm(-operator / 64), DELTA, []
    for _ in range(128):
        u = step @ u
        masses.append(0.1 * u.sum())
    assert np.abs(result.u - u).max() < tolerance * u.max()
    np.testing.assert_allclose(result.u[np.abs(X) > 15], u[np.abs(X) > 15], rtol=tolerance)
    np.testing.assert_allclose(
        np.interp(np.arange(1, 129) / 64, result.step_time, result.survival), masses, atol=tolerance
    )
    assert result.mass_exited_left + result.mass_exited_right == pytest.approx(1 - masses[-1], abs=tolerance)


def test_a_whole_run_takes_a_few_dozen_solves():
    result = parfc.solve(parfc.example("smirnov"), points=8192, time=math.sqrt(2))
    assert result.solves <= 40 and result.summary()["steps"] is None


@pytest.mark.slow
@without_estimates()
def test_snapshots_fall_exactly_across_many_decades():
    times = [1e-5, 3e-3, 0.3, 7.0]
    problem = parfc.Problem(1.6, 0.3, domain=DOMAIN)
    parfc.solve(
        problem, points=POINTS, time=1000, snapshot_times=times, snapshots=3, output="a.nc", probe=[0, 5]
    )
    operator = dense_operator("centred", 1.6, 0.3, POINTS, 0.1)
    with parfc.read_output("a.nc") as output:
        assert output.t.tolist() == [*times, 1000 / 3, 2000 / 3, 1000]
        for t, u in zip(output.t, output.u, strict=True):
            expected = expm(-t * operator) @ DELTA
            assert np.abs(u - expected).max() < 1e-6 * expected.max()
        assert np.all(np.diff(output.survival) <= 1e-9) and output.exit_density.min() > 0
        for entry in (1, 30, 100):
            expected = expm(-output.step_time[entry] * operator) @ DELTA
            np.testing.assert_allclose(output.probe_u[entry], expected[[199, 249]], rtol=1e-4)


@without_estimates()
def test_a_travelling_peak_takes_sub_steps():
    problem = parfc.Problem(1.5, domain=DOMAIN, coefficient=0.1, velocity=12)
    result = parfc.solve(problem, points=POINTS, time=2)
    expected = expm(-2 * dense_terms("centred", 1.5, 0, X, 0.1, 12)) @ DELTA
    assert np.abs(result.u - expected)[:-10].max() < 1e-6 * expected.max()


@pytest.mark.parametrize("rate", ["1", "cos(7*t)", "100*(1.1<t<1.2)", "exp(-(100*(t-0.7))^2)", "sqrt(t)"])
@pytest.mark.parametrize("as_function", [False, True])
@without_estimates()
def test_a_source_that_changes_in_time(rate, as_function):
    source = parfc.Formula(f"exp(-x^2)*{rate}")
    problem = parfc.Problem(
        1.6,
        domain=DOMAIN,
        initial=np.zeros_like,
        source=(lambda x, t: source(x, t)) if as_function else source,
    )
    result = parfc.solve(problem, points=POINTS, time=2)
    rates, modes = np.linalg.eigh(dense_operator("centred", 1.6, 0, POINTS, 0.1))
    weights = scipy.integrate.quad_vec(
        lambda t: np.exp((t - 2) * rates) * source(0, t), 0, 2, points=[0.7, 1.1, 1.2]
    )[0]
    expected = modes @ (weights * (np.exp(-(X**2)) @ modes))
    assert np.abs(result.u - expected).max() < 1e-6 * np.abs(expected).max()
    added = math.sqrt(math.pi) * scipy.integrate.quad(lambda t: source(0, t), 0, 2, points=[0.7, 1.1, 1.2])[0]
    assert result.mass_added == pytest.approx(added, rel=1e-6)


@pytest.mark.parametrize("size", [1e-200, 1e200])
@pytest.mark.parametrize("steps", [None, 8])
def test_the_equation_is_linear_at_any_size(size, steps):
    unit, scaled = (
        parfc.solve(
            parfc.Problem(0.7, domain=DOMAIN, initial=lambda x, c=c: c * np.exp(-(x**2))),
            points=POINTS,
            time=1,
            steps=steps,
        )
        for c in (1, size)
    )
    np.testing.assert_allclose(scaled.u / size, unit.u, rtol=1e-6)


def test_a_flight_long_gone_is_still_right_in_relative_terms():
    result = parfc.solve(parfc.Problem(1.6, domain=(-1, 1)), points=99, time=50)
    expected = expm(-50 * dense_operator("centred", 1.6, 0, 99, 0.02))[:, 49] * 50
    np.testing.assert_allclose(result.u, expected, rtol=1e-5)
    assert expected.max() < 1e-25


@pytest.mark.slow
@pytest.mark.parametrize("options", ["-ksp_type preonly", "-ksp_type bcgs", "-pc_type none", "-pc_type mg"])
@without_estimates()
def test_ranks_and_petsc_options_give_the_same_answer(cli, options):
    flags = "solve --alpha 0.7 --beta 0.3 --domain -50 50 --points 5003 --time 1 --probe 0.3 45"
    flags += " --source sin(t)*exp(-x^2) --json"
    assert summary(launch(2, f"{flags} {options}"))["probes"] == pytest.approx(
        cli(flags).json["probes"], rel=1e-6
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the uniform grid of")
def test_a_peak_that_crosses_many_widths_between_edges_gets_the_uniform_grid():
    problem = parfc.Problem(1.5, coefficient=0.01, velocity=3, domain=(-1, 5))
    result = parfc.solve(problem, time=1)
    x = np.linspace(2.8, 3.2, 41)
    law = parfc.StableLaw.of(problem)(x, 1)
    assert result.summary()["grid"] == "uniform" and result.solves < 2500
    assert np.abs(result.probe(x) - law).max() < 1e-6 * law.max()


def test_the_uniform_grid_chooses_its_points_and_says_if_they_miss_the_tolerance():
    problem = parfc.Problem(0.7, 0.3, domain=(-2, 2))
    x, files = np.linspace(-1.9, 1.9, 39), {"checkpoint": "a.checkpoint", "grid": "uniform"}
    with pytest.warns(parfc.ParfcWarning, match="not the tolerance 1e-08"):
        shorter = parfc.solve(problem, time=0.15, tolerance=1e-8, **files)
        result = parfc.solve(problem, time=1, tolerance=1e-8, **files)
    assert len(result.u) == len(shorter.u)
    graded = parfc.solve(problem, time=1, tolerance=1e-8).probe(x)
    assert np.abs(result.probe(x) - graded).max() / graded.max() < 3 * result.error_estimate < 1e-3


@without_estimates()
def test_each_step_follows_a_source_whose_changes_the_plan_has_missed(monkeypatch):
    monkeypatch.setattr("parfc.equation.features._PLACES_TO_WATCH", 1)  # the steady peak at 0
    source = parfc.Formula("2*exp(-x^2) + exp(-(x-20)^2)*cos(40*t)")
    result = parfc.solve(parfc.Problem(1.6, domain=DOMAIN, initial=0, source=source), points=POINTS, time=2)
    rates, modes = np.linalg.eigh(dense_operator("centred", 1.6, 0, POINTS, 0.1))
    weights = scipy.integrate.quad_vec(lambda t: np.exp((t - 2) * rates) * (source(X, t) @ modes), 0, 2)[0]
    assert np.abs(result.u - modes @ weights).max() < 1e-6 * result.u.max()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6, 1e-8])
def test_the_steps_together_spend_no_more_than_the_tolerance(tolerance):
    problem = parfc.Problem(1.5, domain=DOMAIN, coefficient=0.1, velocity=12)
    with without_estimates():
        result = parfc.solve(problem, points=POINTS, time=2, tolerance=tolerance)
    expected = expm(-2 * dense_terms("centred", 1.5, 0, X, 0.1, 12)) @ DELTA
    assert np.abs(result.u - expected)[:-10].max() < tolerance * expected.max()
    assert result.history.time_error < tolerance
