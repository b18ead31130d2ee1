"""Forces, media, sinks, tempering, resetting and walls, against closed forms and the flights themselves."""

import math
from unittest.mock import patch

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.interpolate
import scipy.linalg
import scipy.special
import scipy.stats
from processes import launch, on_ranks, summary
from references import dense_terms, expm, flights, positivity
from shortcuts import in_sweep, without_estimates

import parfc
from parfc import Problem
from parfc.linear.krylov import LinearSolver
from parfc.stepping import crank_nicolson


@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 0.5), (1.5, 0)])
def test_a_harmonic_force_gives_the_stable_law_at_an_earlier_time(alpha, beta):
    law, time = parfc.StableLaw(alpha, beta), -math.expm1(-3 * alpha) / (2 * alpha)
    x = law.s0_location(time) + law.scale(time) * np.array([-1, 0, 0.3, 2, 10, 1e3, 1e8])
    result = parfc.solve(Problem(alpha, beta, velocity=lambda x: -2 * x), time=1.5)
    np.testing.assert_allclose(result.probe(x), law(x, time), rtol=1e-5)


def test_the_quartic_well_has_two_peaks(cli):
    x = np.array([0, 0.7, 2, 30, 1e6])
    run = cli(
        f"stationary --alpha 1 --diffusivity 1 --velocity -x^3 --probe {' '.join(map(str, x))} --json"
    ).json
    np.testing.assert_allclose(run["probes"], 1 / (np.pi * (1 - x**2 + x**4)), rtol=1e-5)
    assert (run["kind"], run["decay_rate"]) == ("stationary density", 0)


@pytest.mark.parametrize(("alpha", "beta"), [(0.3, 0.5), (1.2, 0.6), (1.9, 0)])
def test_between_walls_the_density_is_a_beta_law(alpha, beta):
    x, rho = np.array([0.02, 0.3, 0.5, 0.9]), positivity(alpha, beta)
    result = parfc.stationary(Problem(alpha, beta, domain=(0, 1), edges="reflecting"))
    np.testing.assert_allclose(
        result.probe(x), scipy.stats.beta(alpha * rho, alpha * (1 - rho)).pdf(x), rtol=1e-6
    )


def resetting_density(alpha, x):
    return (
        scipy.integrate.quad(lambda k: 2 / (2 + k**alpha), 0, np.inf, weight="cos", wvar=x, epsabs=1e-11)[0]
        / np.pi
    )


@pytest.mark.parametrize("alpha", [0.6, 1.5, 2])
def test_resetting(alpha):
    x = [0.05, 0.5, 3]
    result = parfc.stationary(Problem(alpha, diffusivity=1, reset=2))
    np.testing.assert_allclose(result.probe(x), [resetting_density(alpha, place) for place in x], rtol=1e-5)
    # A point source against a sink of the same rate is the same equation.
    steady = parfc.stationary(Problem(alpha, diffusivity=1, sink=2, source=2, source_at=0))
    np.testing.assert_allclose(steady.probe(x), result.probe(x), rtol=1e-5)


@pytest.mark.parametrize("alpha", [0.5, 0.8])
def test_tempering_tilts_a_one_sided_law(alpha):
    x, result = np.array([1.5, 2, 5, 10]), parfc.solve(Problem(alpha, 1, tempering=0.7), time=2)
    np.testing.assert_allclose(
        result.probe(x), np.exp(2 * 0.7**alpha - 0.7 * x) * parfc.StableLaw(alpha, 1)(x, 2), rtol=1e-5
    )


@pytest.mark.parametrize(
    ("grid", "error"),
    [
        ({}, 1e-5),
        ({"spacing": 0.02, "scheme": "high-order", "matvec": "windowed"}, 1e-6),
        ({"spacing": 0.002}, 1e-4),
    ],
)
@without_estimates()
def test_tempering_keeps_the_mean_and_gives_the_variance(grid, error):
    result = parfc.solve(Problem(1.4, 0.8, tempering=2, velocity=1, domain=(-20, 30)), time=3, **grid)
    mean, square = (scipy.integrate.trapezoid(result.u * result.x**n, result.x) for n in (1, 2))
    assert (mean, square - mean**2) == pytest.approx((3, 3 * 1.4 * 0.4 * 2**-0.6), rel=error)


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (
            Problem(1.5, velocity="-x", domain=(-300, 300)),
            lambda x: parfc.StableLaw(1.5)(x, -math.expm1(-1.5) / 1.5),
        ),
        (
            Problem(0.8, 1, tempering=1, domain=(-2, 30)),
            lambda x: np.exp(1 - x) * parfc.StableLaw(0.8, 1)(x, 1),
        ),
    ],
)
@without_estimates()
def test_second_order_on_the_uniform_grid(problem, exact):
    x = np.linspace(0.2, 2, 19)
    coarse, fine = (
        np.abs(parfc.solve(problem, spacing=h, time=1).probe(x) - exact(x)).max() for h in (0.04, 0.02)
    )
    assert math.log2(coarse / fine) > 1.9


@without_estimates()
def test_a_medium_and_a_sink_match_the_dense_matrix():
    x, terms = (
        np.linspace(-3, 5, 401)[1:-1],
        {"coefficient": lambda x: 1 + 9.0 * (x > 1.01), "sink": np.square},
    )
    result = parfc.solve(
        Problem(1.6, 0.4, domain=(-3, 5), velocity=-1.5, **terms), points=399, time=0.3, tolerance=1e-9
    )
    operator = dense_terms("centred", 1.6, 0.4, x, terms["coefficient"](x), -1.5, x**2)
    np.testing.assert_allclose(result.u, expm(-0.3 * operator)[:, 149] * 50, atol=1e-9)


MIXTURES = [
    Problem(
        1.5, 0.5, domain=(-2, 3), velocity="-x+sin(2*x)", sink="0.3*x^2", edges=("reflecting", "absorbing")
    ),
    Problem(0.7, -0.3, domain=(-4, 4), coefficient="1+0.8*tanh(x)", velocity=0.5, reset=1.5, start=0.5),
    Problem(0.6, 1, domain=(-np.inf, 3), tempering=0.8, coefficient="2+cos(x)", velocity="-x/2", sink=0.2),
]


@pytest.mark.slow
@pytest.mark.parametrize("problem", MIXTURES)
def test_mixtures_agree_with_the_flights_themselves(problem):
    count = 30_000
    x, fate = flights(7, count, 1.0, 500, problem.alpha, problem.beta, problem)
    result = parfc.solve(problem, time=1, tolerance=1e-4)
    above = result.mass - scipy.integrate.cumulative_trapezoid(result.u, result.x, initial=0)
    above += scipy.integrate.trapezoid(result.u, result.x) - result.mass  # a wall's own point holds mass too
    found = [
        result.mass_exited_left,
        result.mass_exited_right,
        result.mass_sunk,
        *np.interp([0.2, 1, 2], result.x, above),
    ]
    counted = np.array(
        [*(np.mean(fate == k) for k in (-1, 1, 2)), *(np.mean((fate == 0) & (x > c)) for c in (0.2, 1, 2))]
    )
    assert np.all(np.abs(found - counted) <= 4 * np.sqrt(counted * (1 - counted) / count) + 1e-9)
    assert sum(found[:3]) + result.mass == pytest.approx(1, abs=1e-4)


def closed_box(alpha):
    terms = {"velocity": "cos(x)", "coefficient": "2+sin(3*x)", "reset": 0.5, "tempering": 0.3}
    return Problem(alpha, 0.5, domain=(-2, 3), edges="reflecting", **terms)


@pytest.mark.parametrize(
    "grid", [{"points": 500}, {"points": 500, "scheme": "high-order"}, {"tolerance": 1e-3}]
)
@pytest.mark.parametrize("alpha", [0.6, 1.7])
@without_estimates()
def test_where_nothing_leaves_the_operator_conserves_mass(monkeypatch, alpha, grid):
    """The solves are tight, and the steps may not restore the mass, which would hide a small leak."""
    monkeypatch.setattr(crank_nicolson, "_RESTORED_MASS", 0)
    result = parfc.solve(closed_box(alpha), time=2, steps=4, **grid, petsc_options={"ksp_rtol": 1e-13})
    assert np.abs(result.masses - 1).max() < 1e-10
    assert result.mass_exited_left == result.mass_exited_right == 0


@pytest.mark.parametrize(
    "grid", [{"points": 3000}, {"points": 3000, "scheme": "high-order"}, {"tolerance": 1e-4}]
)
@pytest.mark.parametrize("alpha", [0.6, 1.7])
@without_estimates()
def test_the_errors_of_the_solves_do_not_add_up_in_the_mass(alpha, grid):
    result = parfc.solve(closed_box(alpha), time=2, steps=40, **grid)
    assert np.abs(result.masses - 1).max() < 1e-10


def test_an_outflow_edge_keeps_the_last_points(cli):
    flags = (
        "solve --alpha 1.5 --coefficient 1e-4 --velocity 1 --domain 0 1 --points 1000 --initial 0 --source 1"
    )
    run = cli(f"{flags} --time 3 --steps 600 --probe 0.99 0.999 1 --json").json
    assert run["probes"] == pytest.approx([0.99, 0.999, 1], abs=0.01)
    assert run["mass_exited_left"] + run["mass_exited_right"] == pytest.approx(run["mass_exited"], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        in_sweep("--alpha 0.5 --velocity sin(x) --coefficient 1+9*(x>0)"),
        "--alpha 1.5 --velocity sin(x) --coefficient 1+9*(x>0)",
        "--alpha 0.9 --beta 1 --velocity -x",
    ],
)
def test_multigrid_takes_few_iterations(flags):
    run = summary(
        launch(
            2,
            f"solve {flags} --domain -50 50 --points 2^16 --time 0.5 --steps 5 --initial exp(-x^2) --json",
        )
    )
    assert run["iterations_mean"] <= 15 and run["pc_type"] == "mg" and run["error_estimate"] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_the_parts_of_multigrid_and_hard_media_on_several_ranks(ranks):
    assert "checked" in on_ranks(ranks, "multigrid.py").stdout


@pytest.mark.slow
def test_the_exit_time_from_a_deep_well_on_two_ranks():
    """The closed form is √π ∫ exp(s²) erf(s) ds from 0 to 5. Rounding alone moves it by up to 1%."""
    exact = math.sqrt(math.pi) * scipy.integrate.quad(lambda s: math.exp(s * s) * math.erf(s), 0, 5)[0]
    flags = "--alpha 2 --diffusivity 0.02 --velocity -x --domain -1 1 --points 400"
    run = summary(launch(2, f"exit-time {flags} --json"))
    assert run["mean_exit_time"] == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_every_term_on_several_ranks(ranks):
    assert "checked" in on_ranks(ranks, "terms.py").stdout


@pytest.mark.slow
def test_the_escape_rate_from_a_well_is_the_inverse_of_a_long_exit_time():
    problem = Problem(1.5, diffusivity=1e-4, velocity="x^3-x", domain=(-1, 1))
    rate = parfc.stationary(problem).decay_rate
    assert rate * parfc.mean_exit_time(problem) == pytest.approx(1, rel=1e-3)
    # For weak noise the flight leaves in one jump (Imkeller and Pavlyukevich).
    assert rate == pytest.approx(2e-4 * math.gamma(1.5) * math.sin(0.75 * math.pi) / math.pi, rel=0.03)
    assert parfc.stationary(problem, points=20000).decay_rate == pytest.approx(rate, rel=1e-3)


@pytest.mark.slow
def test_a_steady_profile_is_the_mean_exit_time(cli):
    for grid, error in (("", 1e-6), ("--points 4000", 1e-3)):
        run = cli(
            f"stationary --alpha 1.2 --diffusivity 1 --domain -1 1 --source 1 --probe 0.5 {grid} --json"
        ).json
        assert run["probes"][0] == pytest.approx(0.75**0.6 / math.gamma(2.2), rel=error)
    # On the whole line a transient flight has Riesz's potential.
    riesz = parfc.stationary(Problem(0.5, diffusivity=1, source_at=0)).probe(4)
    assert riesz == pytest.approx(1 / math.sqrt(8 * math.pi), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "error"), [(1.5, 1e-5), (1.2, 1e-2)])
@pytest.mark.filterwarnings("ignore:the graded grid reached")
def test_a_drift_towards_a_wall_gives_the_mittag_leffler_law(alpha, error):
    """The tail falls only like x^-α, so some of the mass lies beyond any cells."""
    queue = Problem(alpha, 1, velocity=-1, domain=(0, math.inf), edges=("reflecting", "absorbing"), start=1)
    result, expected = parfc.stationary(queue), mpmath.invertlaplace(lambda s: 1 / (1 + s ** (alpha - 1)), 1)
    assert abs(result.probe(1) / float(expected) - 1) < 3 * result.error_estimate < 3 * error


@pytest.mark.slow
def test_resetting_in_a_steep_well_averages_the_flight_over_its_age():
    well, rate, x = {"diffusivity": 1, "velocity": "x - x^3", "start": 0.3}, 0.7, -1.0
    free = parfc.solve(Problem(1.2, **well), time=1, probe=[x])
    t, u = free.step_time, free.probe_history[:, 0] * np.exp(-rate * free.step_time)
    expected = u[-1] + rate * scipy.interpolate.CubicSpline(t, u).integrate(0, 1)
    assert parfc.solve(Problem(1.2, reset=rate, **well), time=1).probe(x) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_a_steep_well_has_its_tail_at_any_distance_and_takes_few_solves():
    """The force carries back all that jumps beyond x: x³ u = K Γ(α) sin(πα/2) x^-α / π."""
    x = np.array([1e4, 1e8, 1e15])
    result = parfc.solve(Problem(1.5, diffusivity=1, velocity="-x^3"), time=1, probe=[0.5, *x])
    expected = math.gamma(1.5) * math.sin(0.75 * math.pi) / math.pi * x**-4.5
    np.testing.assert_allclose(result.probes[1:], expected, rtol=1e-5)
    assert result.solves < 200


def test_a_flight_that_runs_one_way_into_a_wall_never_leaves(refused):
    assert "never leaves" in refused(
        "exit-time --alpha 0.4 --beta -1 --domain -2 3 --edges reflecting absorbing"
    )


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "velocity", "sink"), [(1.5, 0, 1), (1.5, 1, 0), (0.6, 0, 0)])
def test_a_steady_profile_on_the_whole_line_has_its_fourier_transform(alpha, velocity, sink):
    def integrand(root):
        k = root**10  # smooths the pole at 0
        return 10 * root**9 * np.exp(0.3j * k - k * k / 4) / (sink + 1j * velocity * k + k**alpha)

    # Under a drift that pole also gives a constant, by which u vanishes upstream.
    expected = scipy.integrate.quad(lambda root: integrand(root).real, 0, 1.4)[0] / math.pi + velocity / 2
    terms = {"diffusivity": 1, "velocity": velocity, "sink": sink}
    steady = parfc.stationary(
        Problem(alpha, source=lambda x, t: np.exp(-x * x) / math.sqrt(math.pi), **terms)
    )
    assert steady.probe(0.3) == pytest.approx(expected, rel=1e-6) and steady.error_estimate < 1e-6
    assert steady.mass == pytest.approx(1 / sink if sink else math.inf, rel=1e-6)


@pytest.mark.parametrize(
    "flags",
    [
        "--alpha 1.5",
        "--alpha 1.5 --velocity x/(1+x^2) --tolerance 1e-3",
        "--alpha 0.7 --domain 0 inf --start 1",
        "--alpha 1.5 --source-at 0",
        "--alpha 1 --diffusivity 1 --velocity=-tanh(x)",
        "--alpha 0.9 --beta 1 --velocity=-9*x --tempering 1 --domain -inf 3 --edges absorbing reflecting "
        "--source exp(-4*x^2)",
        "--alpha 1.5 --domain 0 1 --edges reflecting --source 1",
    ],
)
def test_stationary_says_when_there_is_none(refused, flags):
    assert "no stationary state" in refused(f"stationary {flags}")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--coefficient x", "negative at x"),
        ("--diffusivity 1-2*(abs(x-3)<1e-3)", "negative at x = 2.99"),
        ("--velocity 1/(x-0.3)", "infinite at x = 0.3"),
        ("--velocity sqrt(x)", "NaN at x"),
        ("--velocity x*t", "not on t"),
        ("--sink -1", "negative"),
        ("--edges reflecting", "at infinity"),
        ("--edges absorbing reflecting --domain 0 inf --start 1", "right edge"),
        ("--edges periodic", "absorbing"),
        ("--coefficient 2 --diffusivity 1", "not both"),
        ("--alpha 1 --diffusivity 1 --beta 0.5", "beta = 0"),
        ("--tempering 100 --domain -1 1 --points 20", "spacing below"),
        ("--source-at 3 --domain -1 1", "outside"),
        ("--points 100", "finite domain"),
        ("--grid uniform --domain -1 inf", "needs a finite domain"),
        ("--tolerance 0", "positive"),
        ("--initial 1/x^2", "no integral"),
    ],
)
def test_bad_terms_get_a_clear_error(refused, flags, cause):
    assert cause in refused(f"solve --alpha 1.5 --time 1 {flags}")


@without_estimates()
def test_a_coefficient_may_be_a_table_and_a_checkpoint_notices_a_change(cli, refused):
    np.savetxt("v.txt", [[-1, 1], [1, -1]])
    flags = "solve --alpha 1.5 --domain -4 4 --points 400 --time 1 --steps 9 --probe 2 --json"
    tabled = cli(f"{flags} --velocity v.txt --checkpoint c --output a.nc --reset 1").json
    assert tabled["probes"] == pytest.approx(
        cli(f"{flags} --velocity max(-1,min(1,-x)) --reset 1").json["probes"]
    )
    with parfc.read_output("a.nc") as output:
        assert (output.parameters["velocity"], output.parameters["reset"]) == ("v.txt", 1)
    assert "reset is 1.0 there" in refused(f"{flags} --velocity v.txt --checkpoint c")
    np.savetxt("v.txt", [[-1, 1], [1, -1.01]])
    assert "velocity data differ" in refused(f"{flags} --velocity v.txt --checkpoint c --reset 1")


@pytest.mark.slow
def test_forces_that_outgrow_floating_point():
    # With Gaussian noise the stationary density is Boltzmann's.
    x, well = np.array([0, 1, 2.5]), parfc.stationary(Problem(2, diffusivity=1, velocity="-sinh(x)"))
    np.testing.assert_allclose(well.probe(x), np.exp(-np.cosh(x)) / (2 * scipy.special.k0(1)), rtol=1e-5)
    away, boxed = (
        parfc.solve(Problem(1.5, velocity="x^3", domain=(-end, end)), time=1, tolerance=1e-4)
        for end in (np.inf, 300)
    )
    assert away.mass == pytest.approx(boxed.mass, abs=2e-4) and away.mass < 0.7


@without_estimates()
def test_damped_steps_take_the_source_at_their_own_times():
    problem = parfc.Problem(1.5, domain=(-9, 9), source="t*exp(-x^2)")
    result = parfc.solve(problem, points=200, time=1, steps=2, damped_steps=2)
    # Backward Euler takes it at the end of each half step.
    assert result.mass_added == pytest.approx(math.sqrt(math.pi) * (0.25 + 0.5 + 0.75 + 1) / 4, rel=1e-9)


@without_estimates()
def test_a_leak_is_not_hidden_by_restoring_the_mass():
    """The leak is a solver that loses a ten-thousandth of each answer."""
    solve = LinearSolver.solve

    def leaky(self, b, x, *rest):
        iterations = solve(self, b, x, *rest)
        x *= 1 - 1e-4
        return iterations

    problem = parfc.Problem(1.5, domain=(-9, 9), edges="reflecting")
    with patch.object(LinearSolver, "solve", leaky):
        result = parfc.solve(problem, points=200, time=1, steps=5, damped_steps=0)
    assert result.mass == pytest.approx((1 - 2e-4) ** 5, abs=1e-7)


def test_a_strong_constant_sink_leaves_the_slowest_mode_as_it_is():
    plain, sunk = (parfc.stationary(parfc.Problem(1.5, domain=(-1, 1), sink=k), points=200) for k in (0, 1e6))
    assert sunk.decay_rate - 1e6 == pytest.approx(plain.decay_rate, rel=1e-6)
    np.testing.assert_allclose(sunk.u, plain.u, rtol=0, atol=1e-12)


def test_extrapolation_cancels_the_first_order_error_of_an_exit_time():
    problem = parfc.Problem(1.5, domain=(-1, 1))
    plain, better = (parfc.exit_time(problem, points=400, extrapolate=flag) for flag in (False, True))
    assert abs(better.relative_error) < abs(plain.relative_error) / 50
