"""The random sweep, a few of its problems, and checks of its references and its verdicts."""

import math
import os
from dataclasses import replace

import box_references
import mpmath as mp
import numpy as np
import pytest
from scipy import special
from sweep import report
from sweep.box import draw as box_draw
from sweep.box import judge as box_judge
from sweep.case import REFLECTING, Case, Sides
from sweep.draw import draw
from sweep.formulas import Schedule, Shape, evaluate
from sweep.judge import judge, unjudged
from sweep.outcome import CUT_OFF, REFUSED, RIGHT, WRONG
from sweep.references import interval, line, periodic, radial
from sweep.references.diffusion import by_chains
from sweep.references.polynomial import Medium, X
from sweep.runner import sweep

QUICK = [
    ("free_flight", 45),
    ("resetting", 10),
    ("source_on_line", 30),
    ("first_passage", 68),
    ("flight_between_edges", 31),
    ("smooth_medium", 18),
    ("mass_between_walls", 0),
    ("narrow_sink", 54),
    ("slowest_mode", 4),
    ("settled_between_walls", 60),
    ("exit_past_narrow_sink", 7),
    ("exit_from_interval", 49),
    ("measured_medium", 61),
    ("mirror_image", 44),
    ("two_kinds_of_jumps", 11),
    ("force_in_either_form", 6),
    ("polynomial_medium", 2),
    ("between_reservoirs", 22),
    ("one_way_inlet", 92),
    ("dual_forms", 13),
    ("mirrored_terms", 33),
    ("flight_with_waits", 3),
    ("source_with_waits", 48),
    ("column_with_waits", 7),
    ("medium_with_waits", 8),
    ("exit_with_waits", 14),
    ("profile_with_waits", 28),
    ("mode_with_waits", 17),
]
QUICK_IN_A_BOX = [13, 18, 22, 23]
FURTHER_GROUPS = {"terms": 150, "box_terms": 16, "waits": 80, "box_waits": 8}


@pytest.mark.sweep
def test_the_sweep_meets_its_targets():
    """Speed is only reported, so a run that is cut off counts neither way."""
    seed, outcomes = int(os.environ.get("PARFC_SWEEP_SEED", "1")), []
    for outcome in sweep(seed, range(500), jobs=2):
        outcomes.append(outcome)
        if not outcome.is_fine:
            print(report.line(outcome))
    print(report.table(outcomes))
    targets = report.accuracy_targets([outcome for outcome in outcomes if outcome.verdict != CUT_OFF])
    assert [str(target) for target in targets if not (target.among and target.is_met)] == []


@pytest.mark.sweep
@pytest.mark.parametrize(("group", "count"), list(FURTHER_GROUPS.items()))
def test_no_further_term_is_wrong_in_silence_or_refused(group, count):
    outcomes = list(sweep(int(os.environ.get("PARFC_SWEEP_SEED", "1")), range(count), family=group, jobs=2))
    print(report.table(outcomes))
    assert [report.line(outcome) for outcome in outcomes if outcome.verdict in (WRONG, REFUSED)] == []
    assert sum(outcome.verdict == RIGHT for outcome in outcomes) > len(outcomes) / 2


@pytest.mark.parametrize(("family", "number"), QUICK)
def test_a_problem_of_the_sweep(family, number):
    drawn = draw(1, number, family)
    outcome = judge(unjudged(number, drawn), drawn)
    assert outcome.verdict == RIGHT and not outcome.misses_estimate, report.line(outcome)


@pytest.mark.parametrize("name", ["u", "decay_rate"])
def test_a_small_error_is_noticed(name):
    drawn = draw(1, 4, "slowest_mode")
    truth, (rate, size) = drawn.truth, drawn.truth.numbers["decay_rate"]
    if name == "u":
        false = replace(truth, density=lambda x: 1.0001 * truth.density(x))
    else:
        false = replace(truth, numbers=truth.numbers | {name: (1.0001 * rate, size)})
    outcome = judge(unjudged(4, drawn), replace(drawn, truth=false))
    assert outcome.verdict == WRONG and outcome.error == pytest.approx(1e-4, rel=0.01)


@pytest.mark.sweep
def test_no_box_is_wrong_in_silence_or_refused():
    """Most must also be right and quiet, or warnings and cut-offs alone would pass."""
    outcomes = list(sweep(int(os.environ.get("PARFC_SWEEP_SEED", "1")), range(60), family="box", jobs=2))
    print(report.table(outcomes))
    assert [report.line(outcome) for outcome in outcomes if outcome.verdict in (WRONG, REFUSED)] == []
    assert sum(outcome.verdict == RIGHT for outcome in outcomes) > len(outcomes) / 2


@pytest.mark.parametrize("number", QUICK_IN_A_BOX)
def test_a_problem_of_the_sweep_in_a_box(number):
    drawn = box_draw.draw(1, number)
    outcome = box_judge.judge(box_judge.unjudged(number, drawn), drawn)
    assert outcome.verdict == RIGHT and not outcome.misses_estimate, report.line(outcome)


@pytest.mark.parametrize("name", ["u", "mass"])
def test_an_error_of_one_percent_in_a_box_is_noticed(name):
    drawn = box_draw.draw(1, 22, "layered_medium")
    truth, (mass, size) = drawn.truth, drawn.truth.numbers["mass"]
    if name == "u":
        false = replace(truth, density=lambda places: 1.01 * truth.density(places))
    else:
        false = replace(truth, numbers=truth.numbers | {name: (1.01 * mass, size)})
    outcome = box_judge.judge(box_judge.unjudged(22, drawn), replace(drawn, truth=false))
    assert (outcome.verdict, outcome.worst) == (WRONG, name)


def assert_close(found, exact):
    assert np.abs(found - exact).max() < 1e-8 * np.abs(exact).max()


def test_the_transform_of_a_box_under_one_sided_jumps():
    """The Lévy–Smirnov law has the distribution function erfc(t/sqrt(2x))."""
    case = Case(question="solve", alpha=0.5, beta=1.0, initial=(Shape("box", 0, 0.01),), time=1.0, scale=1)
    x = np.geomspace(0.02, 1e3, 20)
    exact = special.erfc((2 * (x + 0.01)) ** -0.5) - special.erfc((2 * (x - 0.01)) ** -0.5)
    assert_close(line.in_time(case).density(x), exact)


def test_the_transform_of_tempered_jumps():
    """Tempering turns that law into the inverse Gaussian."""
    case = Case(question="solve", alpha=0.5, beta=1.0, tempering=2.0, start=0.0, time=1.0, scale=1)
    x = np.geomspace(0.02, 10, 20)
    assert_close(line.in_time(case).density(x), np.exp(2 - 2 * x - 0.5 / x) / np.sqrt(2 * np.pi * x**3))


def test_the_transform_of_data_that_do_not_decay():
    """Under the Cauchy flight a step becomes 1/2 + arctan(x/t)/π."""
    shapes = (Shape("constant", height=0.3), Shape("step"))
    case = Case(question="solve", alpha=1.0, initial=shapes, time=2.0, scale=1)
    x = np.linspace(-30, 30, 20)
    assert_close(line.in_time(case).density(x), 0.8 + np.arctan(x / 2) / np.pi)


def test_the_transform_of_a_point_source():
    """The Cauchy flight from a steady point source has u = log(1 + t²/x²)/2π."""
    case = Case(question="solve", alpha=1.0, initial=(), source=Shape("point"), time=2.0, scale=1)
    x = np.geomspace(0.01, 100, 20)
    assert_close(line.in_time(case).density(x), np.log1p(4 / x**2) / (2 * np.pi))


def test_the_transform_tempers_each_side_by_itself():
    """Tempering the jumps to the left changes nothing if there are none."""
    case = Case(
        question="solve", alpha=0.5, beta=1.0, tempering=Sides(2.0, 0.0), start=0.0, time=1.0, scale=1
    )
    x = np.geomspace(0.02, 10, 20)
    assert_close(line.in_time(case).density(x), np.exp(-0.5 / x) / np.sqrt(2 * np.pi * x**3))


def test_the_tempered_cauchy_symbol_is_the_limit_from_below():
    case, k = Case(question="solve", alpha=1.0, tempering=Sides(0.0, 2.0), scale=1), np.linspace(0, 9, 10)
    assert line.symbol(case, k) == pytest.approx(line.symbol(replace(case, alpha=1 - 1e-7), k), rel=1e-5)


def test_the_transform_of_a_brownian_part():
    """With the Cauchy flight it gives Voigt's profile."""
    case, x = Case(question="solve", alpha=1.0, brownian=0.25, start=0.0, time=2.0, scale=1), np.arange(20)
    assert_close(line.in_time(case).density(x), special.voigt_profile(x, 1, 2))


def test_the_periodic_series_agrees_with_the_transform():
    terms = {"alpha": 1.6, "beta": 0.5, "velocity": 1.0, "reaction": "t*u"}
    case, x = (
        Case(question="solve", **terms, initial=(Shape("gaussian"),), time=1.0, scale=1),
        np.arange(-5, 9),
    )
    assert_close(
        periodic.reacting(case, 0.125).density(x), math.exp(0.5) * line.in_time(case, 1.0).density(x)
    )


def test_the_polynomials_source_under_one_sided_jumps():
    """Γ(1.2) x^1.8 ∂₊^1.8 multiplies x², x³ and x⁴ by 2, 6/1.2 and 24/(1.2·2.2)."""
    strength, x = -math.cos(0.9 * math.pi) * X**0, np.linspace(0.1, 0.9, 9)
    medium = Medium(
        alpha=1.8, beta=X**0, diffusivity=strength, brownian=0 * X, velocity=0 * X, is_conservative=False
    )
    source = evaluate(medium.source((X * (1 - X)) ** 2, 0.0), x)
    assert_close(-math.gamma(1.2) * x**1.8 * source, 2 * x**2 - 10 * x**3 + 24 / 2.64 * x**4)


def test_the_chains_agree_with_the_transform():
    data = {"initial": (Shape("box", 1, 0.3),), "source": Shape("point"), "schedule": Schedule(0.1, 0.4)}
    case = Case(question="solve", velocity=1.5, sink=0.7, **data, time=1.0, scale=1)
    chains, transform = by_chains(case, window=(-12, 14)), line.in_time(case, case.velocity)
    x = np.linspace(-3, 5, 20)
    assert_close(chains.density(x), transform.density(x))
    assert_close(chains.numbers["mass_sunk"][0], transform.numbers["mass_sunk"][0])


def test_the_chains_keep_the_digits_of_a_rare_escape():
    """From the bottom of the well the mean is ∫₀¹ exp(y²/2K) ∫₀^y exp(-z²/2K) dz dy / K."""
    case = Case(question="exit_time", diffusivity=0.015, velocity="-x", domain=(-1, 1), start=0.0, scale=2)
    exact = mp.sqrt(mp.pi) * mp.quad(lambda s: mp.exp(s * s) * mp.erf(s), [0, 4, mp.sqrt(1 / 0.03)])
    assert_close(by_chains(case).numbers["mean_exit_time"][0], float(exact))


def test_the_chains_find_the_slowest_mode():
    """Between absorbing edges it decays at the rate π² + v²/4."""
    case = Case(question="stationary", velocity=100.0, domain=(0, 1), scale=1)
    assert_close(by_chains(case).numbers["decay_rate"][0], math.pi**2 + 2500)


def test_the_chains_follow_ito():
    """Between walls and without a force, K u is constant."""
    case = Case(question="stationary", diffusivity="1+x", domain=(0, 1), edges=(REFLECTING,) * 2, scale=1)
    x = np.linspace(0, 1, 14)
    assert_close(by_chains(case).density(x), 1 / ((1 + x) * math.log(2)))


def test_the_jacobi_series_has_the_cauchy_flights_eigenvalue():
    case = Case(question="stationary", alpha=1.0, domain=(-1, 1), scale=2)
    assert_close(interval.between_edges(case).numbers["decay_rate"][0], 1.1577738836977)


def test_greens_function_agrees_with_the_chains():
    sink = Shape("gaussian", 0.3, 0.01, 100.0)
    case = Case(question="exit_time", sink=sink.text, domain=(-1, 1), start=-0.2, scale=2)
    by_green = interval.exit_past_sink(case, sink).numbers
    for name, (value, _) in by_chains(case, sink.marks).numbers.items():
        assert_close(by_green[name][0], value)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize(("alpha", "deviation"), [(1, 0.0), (2, 0.4)])
def test_the_hankel_transform_has_the_closed_forms(alpha, deviation, dimensions):
    arguments = alpha, dimensions, np.linspace(0, 6, 20), 0.7, deviation
    assert_close(radial.hankel(*arguments), radial.flight(*arguments))


@pytest.mark.parametrize(
    ("alpha", "dimensions", "rate"), [(1, 2, 2.00611903), (1.5, 3, 5.05975993), (2, 3, math.pi**2)]
)
def test_the_balls_series_has_its_eigenvalue_and_exit_time(alpha, dimensions, rate):
    ball, r = radial.Ball(alpha, dimensions), np.linspace(0, 0.99, 10)
    assert_close(ball.rates[0], rate)
    assert_close(ball.profile(ball.steady())(r), box_references.ball_exit_time(alpha, r, dimensions))


def test_the_balls_series_spreads_freely_until_it_feels_the_edge():
    ball, r = radial.Ball(2, 2), np.linspace(0, 0.5, 10)
    assert_close(ball.profile(ball.evolved(0.1, 0.005))(r), radial.flight(2, 2, r, 0.005, 0.1))
