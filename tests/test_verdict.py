"""Every printed number is judged, invariants are checked, and a missing estimate is a warning."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from processes import on_ranks

import parfc
from parfc import Problem
from parfc.errors import SolveError
from parfc.questions import accuracy, evolve, exit_time, reference, stationary

pytestmark = pytest.mark.filterwarnings("ignore::parfc.ParfcWarning")


def diffusion(**terms):
    return Problem(2, **{"diffusivity": 1, "domain": (-1, 1), **terms})


def warned(result, words):
    return any(words in text for text in result.warnings)


@pytest.fixture
def no_graded_reference(monkeypatch):
    settle = reference.reference_plan

    def fail_unless_given(plan, options):
        if not options.gives_lattice:
            raise SolveError("the trials failed")
        return settle(plan, options)

    monkeypatch.setattr(reference, "reference_plan", fail_unless_given)


@pytest.fixture
def no_reference(monkeypatch):
    for name in ("stable_law", "second_solution", "finer_solution"):
        monkeypatch.setattr(accuracy, name, lambda *_: None)


def spoil(monkeypatch, question, change):
    """Has the question's answer go wrong just before its verdict."""
    verdict = question.verdict

    def after_the_change(state, *others):
        change(state)
        return verdict(state, *others)

    monkeypatch.setattr(question, "verdict", after_the_change)


# Each number by its own yardstick


@pytest.mark.parametrize("has_graded_reference", [True, False])
def test_a_decay_rate_is_judged_although_the_mode_is_right(cli, request, has_graded_reference):
    if not has_graded_reference:
        request.getfixturevalue("no_graded_reference")
    # The even modes of a harmonic well are Kummer's functions, and must vanish at the edges.
    rate = float(mpmath.findroot(lambda rate: mpmath.hyp1f1(-rate / 2, 0.5, 1 / 0.06), 0))
    assert rate == pytest.approx(2.576e-7, rel=1e-3)
    command = "stationary --alpha 2 --diffusivity 0.03 --velocity -x --domain -1 1 --points 100"
    run = cli(f"{command} --json").json
    assert run["error_estimate"] == pytest.approx(run["decay_rate"] / rate - 1, rel=0.05)
    assert run["error_largest_in"] == "decay_rate" and "of the decay rate" in run["warnings"][0]
    assert "e-02 of the decay rate" in cli(command).out


def test_the_mass_is_judged_although_u_is_right():
    """Between two walls u = 1 stays. The 49 points hold only 49 of the 50 spacings."""
    result = parfc.solve(diffusion(edges="reflecting", initial=1), points=49, time=1e-4)
    assert result.u[8:-8] == pytest.approx(1) and result.mass == pytest.approx(2 * 49 / 50)
    assert result.error_estimate == pytest.approx(0.02, rel=1e-3)
    assert result.error_largest_in == "mass" and "2.0% of the mass" in result.warnings[0]


def test_the_probabilities_are_judged_beside_the_mean():
    """A sink this strong ends nearly all flights, and the others leave with the chance exp(-x sqrt(k))."""
    problem = diffusion(sink=400, domain=(0, 1), start=0.1)
    result = parfc.exit_time(problem, points=19)
    left = math.sinh(18) / math.sinh(20)
    errors = abs(result.probability_left - left), abs(result.mean_exit_time * 400 / (1 - left) - 1)
    assert result.error_estimate == pytest.approx(max(errors), rel=0.02)


def test_the_mass_of_a_steady_profile_is_judged():
    result = parfc.stationary(diffusion(source=1), points=30)
    errors = abs(result.mass * 1.5 - 1), abs(result.rate_left - 1) / 2
    assert max(errors) <= 1.01 * result.error_estimate < 3 * max(errors) and result.warnings


def test_data_whose_mass_cancels_are_judged_by_their_size():
    evolved = parfc.solve(diffusion(initial="sin(pi*x)"), points=400, time=0.05)
    steady = parfc.stationary(diffusion(source="sin(pi*x)"), points=400)
    assert evolved.warnings == steady.warnings == []
    assert max(evolved.error_estimate, steady.error_estimate) < 2e-3


def test_two_infinite_masses_agree():
    result = parfc.exit_time(Problem(1.5, domain=(0, math.inf), start=1), spacing=0.05)
    assert result.mean_exit_time == math.inf and result.error_estimate < 2e-3 and not result.warnings


def test_an_infinite_mass_where_the_reference_has_a_finite_one_is_wholly_wrong(monkeypatch):
    def inflate(state):
        state.history.readings[-1, 0] = math.inf

    spoil(monkeypatch, evolve, inflate)
    result = parfc.solve(diffusion(), points=400, time=1)
    assert (result.error_estimate, result.error_largest_in) == (1, "mass") and result.warnings


def test_an_error_far_below_the_first_reference_is_measured():
    """With a sink the law does not serve, and the run is far better than a solve to 2e-4."""
    problem = Problem(1, diffusivity=1, sink=1, domain=(-4000, 4000))
    result = parfc.solve(problem, points=2**16, time=1)
    exact = math.exp(-1) / math.pi / (1 + result.x**2)
    error = np.abs(result.u - exact).max() / exact.max()
    assert error < 2e-5 and error / 3 < result.error_estimate < 3 * error


def test_a_mirror_image_gets_the_same_verdict():
    first, second = (
        parfc.exit_time(Problem(1.3, 0.6 * s, velocity=s, sink=0.5, domain=(-1, 1), start=0.3 * s), points=40)
        for s in (1, -1)
    )
    assert first.error_estimate == pytest.approx(second.error_estimate, rel=0.05)


# Where references fail


def test_a_rare_escape_on_a_coarse_lattice_is_not_passed_in_silence():
    result = parfc.exit_time(diffusion(diffusivity=0.01, velocity="-x"), points=100)
    assert result.error_estimate > 0.3 and result.warnings


def test_a_rare_escape_is_measured_against_the_reference():
    result = parfc.exit_time(diffusion(diffusivity=0.01, velocity="-x"), points=100)
    assert not warned(result, "could not be estimated")
    assert result.error_estimate >= 0.99 * abs(result.mean_exit_time / 6.565e20 - 1)


def test_a_finer_lattice_stands_in_for_the_graded_grid(no_graded_reference):
    result = parfc.solve(diffusion(initial="cos(pi*x/2)", sink=1), points=30, steps=8, time=1)
    exact = np.cos(np.pi * result.x / 2) * math.exp(-1 - np.pi**2 / 4)
    assert result.error_estimate == pytest.approx(np.abs(result.u - exact).max() / exact.max(), rel=0.1)
    leaving = parfc.exit_time(Problem(1.5, domain=(-1, 1)), points=400)
    assert leaving.error_estimate == pytest.approx(abs(leaving.relative_error), rel=0.3)


@pytest.mark.parametrize(
    ("question", "source", "words"),
    [
        (parfc.exit_time, None, "of the mean exit time"),
        (parfc.stationary, None, "of the decay rate"),
        (parfc.stationary, "cos(pi*x/2)", "of the mass"),
    ],
)
def test_an_estimate_that_cannot_be_made_is_a_warning(no_reference, question, source, words):
    result = question(diffusion(source=source), points=2000)
    (warning,) = result.warnings
    assert f"{words} could not be estimated" in warning and result.error_estimate is None


def test_a_rippled_medium_does_not_inflate_the_estimate():
    """This run is 0.3% off."""
    result = parfc.solve(diffusion(diffusivity="1+0.9*sin(150*x)"), points=200, steps=100, time=0.1)
    assert result.error_estimate == pytest.approx(0.003, rel=0.2) and not result.warnings


def test_the_differences_are_those_of_d_u(no_reference):
    """u has the ripples of 1/D, which are no error. The source makes D u = t cos(πx/2)."""
    ripples = "(1+0.9*sin(150*x))"
    problem = diffusion(diffusivity=ripples, initial=0, source=f"cos(pi*x/2)*(1/{ripples}+t*pi^2/4)")
    result = parfc.solve(problem, points=1000, steps=10, time=1)
    exact = np.cos(np.pi * result.x / 2) / problem.diffusivity(result.x)
    assert np.abs(result.u - exact).max() / exact.max() < result.error_estimate < 0.002


# Invariants


@pytest.mark.parametrize("grid", [{"points": 1000}, {"tolerance": 1e-4}])
def test_mass_that_goes_missing_is_found(monkeypatch, no_reference, grid):
    def lose(state):
        state.history.readings[-1, 0] -= 0.06

    spoil(monkeypatch, evolve, lose)
    result = parfc.solve(diffusion(source="3*t*(1-x^2)"), time=1, **grid)
    assert warned(result, "but the data put in 3:") and result.error_largest_in == "mass"
    assert result.error_estimate == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize(("options", "warns"), [({"points": 2000}, False), ({"tolerance": 1e-4}, True)])
def test_a_small_violation_warns_only_against_a_tolerance(monkeypatch, options, warns):
    def lose(state):
        state.history.readings[0, 1] -= 1e-3

    spoil(monkeypatch, exit_time, lose)
    result = parfc.exit_time(diffusion(), **options)
    assert result.error_estimate == pytest.approx(1e-3, rel=0.01)
    assert warned(result, "the probabilities add up to 0.999") == bool(result.warnings) == warns


@pytest.mark.parametrize(
    ("question", "module", "column", "words"),
    [
        (parfc.exit_time, exit_time, slice(0, 1), "the mean exit time is -0.5"),
        (parfc.exit_time, exit_time, slice(1, 2), "probability_left is -0.5"),
        (parfc.stationary, stationary, slice(1, 4), "the decay rate is -2.467"),
    ],
)
def test_a_wrong_sign_is_found(monkeypatch, question, module, column, words):
    def flip(state):
        state.history.readings[0, column] *= -1

    spoil(monkeypatch, module, flip)
    result = question(diffusion(), tolerance=1e-4)
    assert warned(result, words) and result.error_estimate > 0.99


def test_ringing_is_a_negative_density(no_reference):
    result = parfc.solve(diffusion(), points=400, time=0.1, steps=3, damped_steps=0)
    assert warned(result, f"u is negative, down to {result.minimum:.4g}")
    assert result.error_estimate >= -result.minimum / np.abs(result.u).max()


def test_steps_that_miss_an_early_source_are_blamed():
    result = parfc.solve(diffusion(initial=0, source="exp(-50*t)*(1-x^2)"), points=400, time=1, steps=50)
    # The trapezoid rule gives (z/2) coth(z/2) times the integral, with z = 50 τ.
    assert result.error_in_time == pytest.approx(0.5 / math.tanh(0.5) - 1, rel=0.05)
    assert result.error_dominated_by == "time" and warned(result, "the data put in 0.026666667")


def test_a_source_that_outruns_its_survey_breaks_no_invariant(monkeypatch, no_reference):
    def forget_the_places(state):
        features = state.plan.features
        one_panel = replace(features.source_places, edges=np.array([-1.0, 1.0]), values=np.ones((1, 12)))
        state.plan = replace(state.plan, features=replace(features, source_places=one_panel))

    spoil(monkeypatch, evolve, forget_the_places)
    result = parfc.solve(diffusion(initial=0, source="exp(-400*(x-t)^2)"), points=1000, time=0.05, steps=100)
    assert result.mass_added == pytest.approx(0.05 * math.sqrt(math.pi) / 20) and not result.warnings


# Loose solves


@pytest.mark.parametrize("grid", ["--points 4000 --preconditioner circulant", "--tolerance 1e-3"])
def test_a_tolerance_that_is_harmless_leaves_the_blame_with_the_steps(cli, grid):
    run = cli(f"solve --alpha 1.5 --domain -40 40 --time 1 --steps 3 {grid} -ksp_rtol 1e-8 --json").json
    assert run["error_dominated_by"] == "time" and "steps are too long" in run["warnings"][0]


def test_solves_that_are_loose_but_pass_are_not_blamed_on_the_lattice():
    problem = Problem(1, diffusivity=1, domain=(-300, 300))
    run = {"points": 6000, "time": 1, "steps": 300, "preconditioner": "none"}
    tight, loose = (parfc.solve(problem, **run, petsc_options=o) for o in ({}, {"ksp_rtol": 1e-5}))
    assert loose.error_estimate > 3 * tight.error_estimate
    assert loose.error_dominated_by is None and "-ksp_rtol" in loose.advice


# Coefficients between the points


def test_a_sink_narrower_than_the_spacing_takes_its_share():
    problem = diffusion(sink="500*(sin(30*pi*x)>0.97)")
    result = parfc.solve(problem, points=500, steps=100, time=0.05, probe=[-0.0459])
    assert result.probes[0] == pytest.approx(0.17976, rel=2e-3) and not result.warnings


def test_a_thin_layer_has_its_resistance(no_reference):
    """With (D u)'' = -δ on (-1, 1), D u = (1 - |x|)/2, and the mean is its integral over D."""
    problem = diffusion(diffusivity="1-0.999*(abs(x-0.3037)<0.0005)")
    mean = 0.5 + 0.001 * 999 * (1 - 0.3037) / 2
    assert parfc.exit_time(problem, points=199, extrapolate=False).mean_exit_time == pytest.approx(
        mean, rel=3e-3
    )


def test_a_narrow_force_is_a_step_in_the_potential(no_reference):
    problem = diffusion(velocity="0.2*exp(-((x-0.0037)/0.001)^2)/(0.001*sqrt(pi))", edges="reflecting")
    left, right = parfc.stationary(problem, points=199).probe([-0.5, 0.5])
    assert math.log(right / left) == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize("formula", ["1+0.9*sin(150*x)", "1+x^2", "exp(-(x/0.03)^2)"])
def test_a_smooth_coefficient_keeps_its_values(no_reference, formula):
    """Over a time this short u = 1 only falls by the sink at each point."""
    problem = diffusion(diffusivity=1e-30, sink=formula, initial=1, start=1e-5)
    result = parfc.solve(problem, points=200, time=0.5, steps=1, damped_steps=0)
    k = problem.sink(result.x)
    np.testing.assert_allclose(result.u, (4 - k) / (4 + k), rtol=1e-12)


@pytest.mark.parametrize(
    ("alpha", "terms", "warns"),
    [(np.arange(0.5, 1.25, 0.1)[5], {}, True), (1 - 1e-16, {"diffusivity": 1}, False), (0.999, {}, False)],
)
def test_a_coefficient_at_alpha_all_but_1_is_queried(no_reference, alpha, terms, warns):
    result = parfc.solve(
        Problem(alpha, domain=(-1, 1), **terms), points=20, time=1, steps=1, scheme="high-order"
    )
    assert warned(result, "diffusivity") == warns


@pytest.mark.slow
def test_three_ranks_reach_the_same_verdicts():
    assert "checked" in on_ranks(3, "verdicts.py").stdout
