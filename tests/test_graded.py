"""The graded grid with default options, against closed forms and the uniform grid."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.special
import scipy.stats
from processes import launch, summary
from references import fourier_density, periodic_solution, positivity, tail_series
from shortcuts import in_sweep

import parfc
from parfc.grids.graded import search

pytestmark = pytest.mark.filterwarnings("error:the graded grid")


def law_errors(result, alpha, beta, velocity=0.0):
    law = parfc.StableLaw(alpha, beta, velocity=velocity)
    scale, centre, near = law.scale(2), law.s0_location(2), np.geomspace(1e-13, 30, 60)
    x = np.concatenate(
        [centre + scale * np.linspace(-8, 8, 81), 2 * velocity + scale * np.append(near, -near)]
    )
    far = np.concatenate(
        [centre + side * scale * np.geomspace(30, 1e12, 30) for side in (-1, 1) if side * beta > -1]
    )
    return np.abs(result.probe(x) - law(x, 2)).max() / law(x, 2).max(), np.abs(
        result.probe(far) / law(far, 2) - 1
    ).max()


@pytest.mark.parametrize(
    ("alpha", "beta", "velocity"),
    [
        (0.3, -1, 0),
        (0.5, 0.5, 1e3),
        (0.8, 0, 0),
        (0.99, 1, 0),
        (1.01, -1, 0),
        (1.3, -0.5, 0),
        (1.5, 0, -1e4),
        (1.99, 1, 0),
    ],
)
def test_a_point_mass_on_the_whole_line(alpha, beta, velocity):
    result = parfc.solve(parfc.Problem(alpha, beta, velocity=velocity), time=2)
    at_peak, in_tails = law_errors(result, alpha, beta, velocity)
    assert at_peak < 1e-6 and in_tails < 1e-5 and result.error_estimate > at_peak / 3


@pytest.mark.slow
def test_the_command_that_needs_no_choices(cli):
    run = cli("solve --alpha 0.8 --beta 0.5 --time 2 --probe 0 1e9 --output flight.nc --json")
    assert run.json["probes"] == pytest.approx(
        [fourier_density(0, 2, 0.8, 0.5), tail_series(1e9, 2, 0.8, 0.5)], rel=1e-6
    )
    assert (run.json["grid"], run.json["warnings"], run.json["domain"]) == ("graded", [], ["-inf", "inf"])
    law = parfc.StableLaw(0.8, 0.5)
    with parfc.read_output("flight.nc") as output:
        x, u, between = output.x[:], output.u[0], np.linspace(-5, 5, 1001)
        assert scipy.integrate.trapezoid(u, x) == pytest.approx(1, abs=3e-6)
        np.testing.assert_allclose(np.interp(between, x, u), law(between, 2), atol=2e-6 * u.max())
        history = [law(0, t) for t in output.step_time[1:]]
        np.testing.assert_allclose(output.probe_u[1:, 0], history, rtol=1e-3)
    later = cli("solve --alpha 0.8 --beta 0.5 --time 1 --probe 0 1e6 --initial flight.nc --json").json
    assert later["probes"] == pytest.approx(law(np.array([0, 1e6]), 3), rel=3e-6)


def test_a_budget_that_is_too_small_says_what_was_reached(monkeypatch):
    monkeypatch.setattr(search, "FULL", search.Budget(1500, 1e10))
    with pytest.warns(parfc.ParfcWarning, match="reached an error of about"):
        result = parfc.solve(parfc.Problem(0.1), time=2)
    assert 1e-6 < law_errors(result, 0.1, 0)[0] < 3 * result.error_estimate


@pytest.mark.parametrize("alpha", [1, 1 + 1e-9, 1 - 1e-12, 2 - 1e-10, 2])
def test_no_digits_are_lost_near_cauchy_and_gauss(alpha):
    x = np.array([0, 3, 8])
    exact = 6 / (np.pi * (36 + x**2)) if alpha < 1.5 else scipy.stats.norm(0, math.sqrt(12)).pdf(x)
    np.testing.assert_allclose(
        parfc.solve(parfc.Problem(alpha, diffusivity=3), time=2).probe(x), exact, rtol=1e-6
    )
    np.testing.assert_allclose(parfc.StableLaw(alpha, diffusivity=3)(x, 2), exact, rtol=1e-7)


@pytest.mark.parametrize("steps", [None, in_sweep(2000)])
def test_a_box_and_a_source_with_drift(steps):
    problem = parfc.Problem(
        1.7, 0.4, velocity=1, initial=parfc.Formula("abs(x-0.3)<1"), source=parfc.Formula("exp(-x^2)")
    )
    x = np.linspace(-4, 6, 41)
    expected = periodic_solution(
        1.7,
        0.4,
        1,
        lambda k: 2 * np.sinc(k / np.pi) * np.exp(-0.3j * k),
        lambda k: np.sqrt(np.pi) * np.exp(-(k**2) / 4),
        1,
        x,
    )
    result = parfc.solve(problem, time=1, steps=steps)
    assert np.abs(result.probe(x) - expected).max() < 1e-6 * expected.max()


@pytest.mark.parametrize(
    ("alpha", "rate"),
    [(0.5, 0.9701654), (1, 1.1577739), (1.5, 1.5975035), (1.9, 2.2440594), (2, np.pi**2 / 4)],
)
def test_the_lowest_eigenvalue_on_an_interval(alpha, rate):
    problem = parfc.Problem(alpha, diffusivity=1, domain=(-1, 1))
    assert parfc.stationary(problem).decay_rate == pytest.approx(rate, rel=1e-7)
    late = parfc.solve(problem, time=20)
    assert late.exit_density[-1] / late.survival[-1] == pytest.approx(rate, rel=1e-5)


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0), (0.5, 1), (0.999, 0.6), (1.1, -0.4), (1.9, 0.5)])
def test_the_exit_time_and_its_side(cli, alpha, beta):
    found = cli(f"exit-time --alpha {alpha} --beta {beta} --domain -1 2 --start 0.2 --json").json
    rho = positivity(alpha, beta)
    assert found["mean_exit_time"] == pytest.approx(found["closed_form"], rel=1e-7)
    # Rogozin's law.
    right = scipy.special.betainc(alpha * (1 - rho), alpha * rho, 0.4) if beta < 1 else 1
    assert (found["probability_left"], found["probability_right"]) == pytest.approx(
        (1 - right, right), abs=1e-7
    )


@pytest.mark.slow
def test_exit_times_on_a_half_line(cli):
    assert cli("exit-time --alpha 1.5 --domain 0 inf --start 1 --json").json["mean_exit_time"] is None
    # With no jumps towards the edge there is no overshoot, and Wald's identity is exact.
    drifting = parfc.Problem(1.7, 1, domain=(0, np.inf), start=3, velocity=-2)
    assert parfc.mean_exit_time(drifting) == pytest.approx(1.5, rel=1e-6)
    assert parfc.mean_exit_time(parfc.Problem(0.5, 1, domain=(-np.inf, 4))) == pytest.approx(
        2 / math.gamma(1.5), rel=1e-6
    )


@pytest.mark.parametrize("time", [100, in_sweep(1e6)])
def test_survival_on_a_half_line_over_many_decades(time):
    result = parfc.solve(parfc.Problem(0.5, 1, domain=(-np.inf, 4)), time=time)
    assert result.step_time[1] < 0.02
    np.testing.assert_allclose(result.survival, scipy.special.erfc(result.step_time / 4), atol=1e-6)


def test_late_survival_on_a_half_line_has_sparre_andersens_power():
    late = parfc.solve(parfc.Problem(1.5, diffusivity=1, domain=(0, np.inf), start=1), time=1e6)
    assert late.survival[-1] == pytest.approx(1 / math.gamma(1.75) / math.sqrt(np.pi * 1e6), rel=1e-4)


def test_survival_of_brownian_motion_on_a_half_line():
    gaussian = parfc.solve(parfc.Problem(2, diffusivity=1, domain=(0, np.inf), start=1), time=1e6)
    np.testing.assert_allclose(
        gaussian.survival[1:], scipy.special.erf(0.5 / np.sqrt(gaussian.step_time[1:])), atol=1e-6
    )


@pytest.mark.parametrize(
    ("alpha", "more"),
    [
        (0.7, {}),
        (1.5, {"initial": "pulse", "velocity": "-x/9", "reset": 1, "edges": ("reflecting", "absorbing")}),
    ],
)
def test_it_compresses_the_very_lattice_that_is_given(alpha, more):
    problem, run = (
        parfc.Problem(alpha, 0.3, domain=(-30, 50), **more),
        {"points": 100_003, "time": 1, "steps": 8},
    )
    graded, uniform = parfc.solve(problem, grid="graded", **run), parfc.solve(problem, **run)
    assert np.abs(graded.probe(uniform.x) - uniform.u).max() < 1e-8 * uniform.u.max()
    assert graded.summary()["unknowns"] < 2500


@pytest.mark.slow
def test_it_compresses_a_lattice_that_no_machine_could_hold(cli):
    run = cli(
        "solve --alpha 0.4 --time 1 --tail-mass 1e-8 --spacing 1e-4 --grid graded --probe 1e15 --json"
    ).json
    assert run["points"] > 2**64 and 0.9e-8 < run["mass_exited_left"] + run["mass_exited_right"] < 1e-8
    assert run["probes"][0] == pytest.approx(tail_series(1e15, 1, 0.4, 0), rel=1e-6)


@pytest.mark.parametrize(("alpha", "beta"), [(1.2, 0.3), (1.5, -1), (1.9, 0)])
def test_high_order_on_the_uniform_grid_needs_sixteen_points_a_scale(alpha, beta):
    scale = parfc.StableLaw(alpha, beta).scale(1)
    problem = parfc.Problem(alpha, beta, domain=(-100 * scale, 100 * scale), start=0.0123)
    uniform, x = (
        parfc.solve(problem, spacing=scale / 16, scheme="high-order", time=1),
        scale * np.linspace(-20, 20, 301),
    )
    assert np.abs(uniform.probe(x) - parfc.solve(problem, time=1).probe(x)).max() < 1e-6 * uniform.u.max()


@pytest.mark.slow
def test_ranks_give_the_same_answer(cli):
    flags = "solve --alpha 1.6 --beta 1 --velocity 3 --time 2 --probe 5 1e5 --snapshots 2 --json"
    parallel = summary(launch(3, f"{flags} --output a.nc --checkpoint c -ksp_type bcgs"))
    assert parallel["probes"] == pytest.approx(cli(f"{flags} --output b.nc").json["probes"], rel=1e-9)
    with parfc.read_output("a.nc") as a, parfc.read_output("b.nc") as b:
        np.testing.assert_allclose(a.u, b.u, atol=1e-9)
    for command, key in (("stationary", "decay_rate"), ("exit-time", "mean_exit_time")):
        flags = f"{command} --alpha 1.6 --domain -1 2 --sink x^2 --json"
        assert summary(launch(2, flags))[key] == pytest.approx(cli(flags).json[key], rel=1e-9)
