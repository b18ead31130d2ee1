"""Reactions, against the fronts of the literature, closed forms and ordinary differential equations."""

import math
import re

import numpy as np
import pytest
import scipy.optimize
from processes import launch, summary
from references import dense_terms, from_gaussian, jump_symbol
from shortcuts import without_estimates

import parfc
from parfc import Problem
from parfc.stepping import tableau

FISHER = {"alpha": 1.5, "diffusivity": 1, "initial": "0.5*exp(-x^2)", "reaction": "u*(1-u)"}
X = np.array([-6, -1.5, 0, 0.7, 2, 9])


def test_the_tableau_has_the_orders_5_and_4():
    """On y' = (a + b) y, with a implicit and b explicit, halving the step shows each local order."""

    def error(tau, weights):
        a, b = -0.7 * tau, 1.3 * tau
        stages = np.linalg.solve(np.eye(8) - a * tableau.IMPLICIT - b * tableau.EXPLICIT, np.ones(8))
        return abs(1 + (a + b) * weights @ stages - math.exp(a + b))

    orders = [math.log2(error(0.1, w) / error(0.05, w)) for w in (tableau.WEIGHTS, tableau.EMBEDDED)]
    assert orders == pytest.approx([6, 5], abs=0.2)
    assert [w @ tableau.STIFF_LIMITS for w in (tableau.WEIGHTS, tableau.EMBEDDED)] == pytest.approx(
        [0, 0], abs=1e-12
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "x", "u"),
    [
        (6, [0, 10, 100], [0.936300, 0.582544, 0.00282555]),
        (52, [5e8, 1e9, 1e10], [0.831264, 0.465491, 0.00274639]),
    ],
)
def test_the_fisher_front_of_levy_flights(time, x, u):
    result = parfc.solve(Problem(**FISHER), time=time)
    np.testing.assert_allclose(result.at(x), u, rtol=1e-5)
    assert result.mass_reacted == pytest.approx(result.mass - math.sqrt(math.pi) / 2, rel=1e-9)
    assert not result.warnings


@pytest.mark.parametrize("grid", [{}, {"points": 1500, "scheme": "high-order"}])
def test_a_linear_reaction_is_a_factor(grid):
    domain = {"domain": (-40, 40)} if grid else {}
    problem = Problem(
        0.8, 0.5, diffusivity=1, tempering=1, initial="exp(-x^2)", reaction="cos(t)*u*(t<1.1)", **domain
    )
    right = math.exp(math.sin(1.1)) * from_gaussian(X, 2, lambda k: jump_symbol(k, 0.8, 0.5, (1, 1)))
    result = parfc.solve(problem, time=2, **grid)
    np.testing.assert_allclose(result.at(X), right, atol=1e-6)
    assert not result.warnings


def test_ablowitz_and_zeppetellas_wave():
    wave = "(1+exp((x-5*t/sqrt(6))/sqrt(6)))^-2"
    problem = Problem(
        2, diffusivity=1, initial=wave.replace("*t", "*0"), reaction=lambda u, x, t: u * (1 - u)
    )
    x, result = np.linspace(0, 40, 9), parfc.solve(problem, time=10)
    np.testing.assert_allclose(result.at(x), parfc.Formula(wave)(x, 10), atol=2e-6)
    assert (result.mass, result.warnings) == (math.inf, [])
    assert math.isnan(result.mass_reacted)


@pytest.mark.parametrize("rule", ["trapezoid", "midpoint"])
@pytest.mark.parametrize("terms", [{}, {"coefficient": "1+x^2"}])
def test_a_step_is_that_of_a_dense_matrix(terms, rule):
    def f(u, x, t):
        return (1 + x * t) * u - u**3

    problem = Problem(1.5, 0.3, domain=(-1, 1), initial="(1-x^2)^2", reaction=f, **terms)
    with without_estimates():
        result = parfc.solve(problem, time=1, points=300, steps=5, damped_steps=0, source_rule=rule)
    x, tau = result.x, 0.2
    matrix, u = dense_terms("centred", 1.5, 0.3, x, 1 + x**2 if terms else 1.0), (1 - x**2) ** 2
    inverse = np.linalg.inv(np.eye(300) + tau / 2 * matrix)
    for t in tau * np.arange(5):
        new = u
        for _ in range(60):
            mean = (
                f((u + new) / 2, x, t + tau / 2)
                if rule == "midpoint"
                else (f(u, x, t) + f(new, x, t + tau)) / 2
            )
            new = inverse @ (u - tau / 2 * matrix @ u + tau * mean)
        u = new
    np.testing.assert_allclose(result.u, u, atol=1e-9)


@pytest.mark.slow
def test_steps_on_the_graded_grid_keep_the_tail():
    result = parfc.solve(Problem(**FISHER), time=6, steps=100)
    errors = result.at([0, 10, 100]) / [0.936300, 0.582544, 0.00282555] - 1
    assert np.abs(errors).max() < 3e-3
    assert result.error_estimate / 5 < abs(errors[1] * 0.58) < result.error_estimate


@pytest.mark.parametrize("unit", [1e-170, 1e180])
def test_steps_do_not_hang_on_the_units_of_u(unit):
    def scaled(unit):
        problem = Problem(1.5, domain=(-9, 9), initial=f"{unit}*exp(-x^2)", reaction=f"u*(1 - u/{unit})")
        with without_estimates():
            return parfc.solve(problem, time=1, points=200, steps=20).at(X[:-1]) / unit

    np.testing.assert_allclose(scaled(unit), scaled(1), rtol=1e-9)


def test_data_that_would_overflow_are_refused(refused):
    assert "rescale u" in refused("solve --alpha 1.5 --initial '1e220*exp(-x^2)' --reaction u --time 1")


def test_a_front_that_lags_blames_its_steps():
    problem = Problem(**FISHER | {"alpha": 2}, domain=(-40, 40))
    stepped = parfc.solve(problem, time=10, points=400, steps=20)
    with without_estimates():
        right = parfc.solve(problem, time=10, points=400, tolerance=1e-4)
    error = np.abs(stepped.snapshots.u - right.snapshots.u).max()
    assert stepped.summary()["error_in_time"] == pytest.approx(error, rel=0.1)
    assert stepped.warnings[0].startswith("the steps are too long")


def test_the_advice_for_damped_steps_is_of_first_order():
    problem = Problem(**CONSTANT, initial=1, reaction="-u^2")
    advice = parfc.solve(problem, time=1, steps=10, damped_steps=10, tolerance=1e-3).summary()["advice"]
    steps = int(re.search(r"about (\d+) damped steps", advice)[1])
    with without_estimates():
        result = parfc.solve(problem, time=1, steps=steps, damped_steps=steps, points=8)
    assert result.at(0.5) == pytest.approx(1 / 2, rel=1e-3)


def test_snes_options_apply(cli):
    run = (
        "solve --alpha 1.5 --domain -9 9 --points 99 --initial exp(-x^2) --reaction u-u^2 --time 1 --steps 2"
    )
    assert "SNES Function norm" in cli(f"{run} -snes_monitor").out
    assert "newtontr" in cli(f"{run} -snes_type newtontr -snes_view").out
    assert "DIVERGED_MAX_IT" in cli(f"{run} -snes_max_it 1", 3).err
    assert "-snes_monitr has no effect" in cli(f"{run} -snes_monitr").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid", "error"), [({}, 1e-5), ({"points": 40}, 1e-5), ({"points": 40, "steps": 300}, 5e-3)]
)
def test_a_blow_up_has_its_time_and_keeps_what_was_saved(grid, error):
    """Walls that continue u keep it constant: u = 2/(1 - 2t)."""
    problem = Problem(
        2, diffusivity=1, domain=(0, 1), edges="reflecting", form="nonconservative", initial=2, reaction="u^2"
    )
    with pytest.raises(parfc.BlowUp, match=r"blows up at about t = 0\.(5|49).*run\.nc\.partial") as caught:
        parfc.solve(problem, time=1.5, snapshots=10, output="run.nc", **grid)
    assert caught.value.time == pytest.approx(0.5, rel=error)
    assert caught.value.result.snapshots.t.tolist() == [0.15, 0.3, 0.45]
    with parfc.read_output("run.nc.partial") as output:
        np.testing.assert_allclose(output.u[:3, 20], 2 / (1 - 2 * output.t), rtol=10 * error)


@pytest.mark.slow
@pytest.mark.parametrize("initial", ["tanh(x)", "sign(x)"])
def test_the_arctangent_layer(initial):
    x = np.array([-1e4, -3, -0.2, 1, 40])
    result = parfc.stationary(Problem(1, diffusivity=1, reaction="sin(pi*u)/pi", initial=initial))
    np.testing.assert_allclose(result.at(x), 2 / np.pi * np.arctan(x), atol=1e-5)
    assert (result.kind, result.mass, result.warnings) == ("steady profile", math.inf, [])


@pytest.mark.parametrize(("grid", "error"), [({}, 2e-6), ({"points": 4000}, 1e-3)])
def test_a_steady_state_between_edges(grid, error):
    """At α = 1 the jumps take √(1 - x²) to 1, and this f is 1 at that u."""
    problem = Problem(1, diffusivity=1, domain=(-1, 1), reaction="2-x^2-u^2", initial=0)
    x, result = np.array([-0.9, 0, 0.5]), parfc.stationary(problem, **grid)
    np.testing.assert_allclose(result.at(x), np.sqrt(1 - x**2), atol=error)
    assert [result.rate_reacted, result.rate_left] == pytest.approx([2, 1], rel=3 * error)
    assert not result.warnings


@pytest.mark.parametrize(("initial", "state"), [(0.301, 1), (0.299, 0), (3, 1)])
def test_the_initial_data_choose_the_steady_state(initial, state):
    problem = Problem(
        1.5,
        domain=(0, 1),
        edges="reflecting",
        form="nonconservative",
        reaction="u*(1-u)*(u-0.3)",
        initial=initial,
    )
    assert parfc.stationary(problem, points=100).at(0.4) == pytest.approx(state, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reaction", "cause"), [("5*exp(u)", "grows without bound"), ("9*u", "grows without bound")]
)
def test_it_says_why_there_is_no_steady_state(reaction, cause):
    with pytest.raises(parfc.SolveError, match=cause):
        parfc.stationary(Problem(1.5, domain=(-1, 1), reaction=reaction, initial="1-x^2"), points=200)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_an_empty_start_finds_the_units_of_u(unit):
    problem = Problem(1, diffusivity=1, domain=(-1, 1), reaction=f"{unit}*(2-x^2-(u/{unit})^2)", initial=0)
    assert parfc.stationary(problem).at(0.6) == pytest.approx(0.8 * unit, rel=2e-6)


CONSTANT = {"alpha": 2, "diffusivity": 1, "domain": (0, 1), "edges": "reflecting", "form": "nonconservative"}


@pytest.mark.parametrize(
    ("reaction", "state"),
    [
        ("0.5-u+1e10*max(0.2-u,0)", 0.5),
        ("1e-8-u", 1e-8),
        ("u*(1-1e8*u)", 1e-8),
        ("-u^3", 0),
        ("u*(1-u/1e15)", 1e15),
    ],
)
def test_a_steady_state_that_is_slow_or_far_from_the_data(reaction, state):
    result = parfc.stationary(Problem(**CONSTANT, initial=1, reaction=reaction), points=40)
    assert result.at(0.5) == pytest.approx(state, rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_population_that_dies_out_is_no_cause_for_doubt():
    """The patch loses at the rate π², and grows at 1."""
    result = parfc.stationary(Problem(2, diffusivity=1, domain=(0, 1), initial=0.5, reaction="u*(1-u)"))
    assert (result.mass, result.at(0.5), list(result.warnings)) == (0, 0, [])


@pytest.mark.parametrize(("nudge", "options"), [(1e-2, {"points": 100}), (-1e-3, {"tolerance": 1e-3})])
def test_a_steady_state_lies_on_the_side_to_which_the_data_lean(nudge, options):
    """The odd part leads to a saddle. The right value is from finite differences, followed in time."""
    problem = Problem(
        2, diffusivity=1, domain=(-1.5708, 1.5708), reaction="6*u*(1-u^2)", initial=f"sin(2*x)+{nudge}"
    )
    assert parfc.stationary(problem, **options).at(0) == pytest.approx(math.copysign(0.9825, nudge), abs=1e-3)


@pytest.mark.parametrize(("height", "state"), [(0.6194, 0), (0.6198, 1)])
def test_the_path_to_a_steady_state_is_followed_closely(height, state):
    """Finite differences on 1499 points, followed by SciPy's BDF, put the border at 0.61960."""
    bump = f"{height}*exp(-(x/3)^2)"
    problem = Problem(2, diffusivity=1, domain=(-15, 15), reaction="u*(1-u)*(u-0.3)", initial=bump)
    with without_estimates():
        assert parfc.stationary(problem, points=399).at(0) == pytest.approx(state, abs=1e-4)


@pytest.mark.parametrize(
    ("reaction", "initial", "grid"),
    [
        *(("u*(1-u)*(u-0.7)", initial, {"points": 20}) for initial in (1100, 1500, 2000, 5000)),
        ("-max(u-1,0)", 1e4, {"points": 20}),
        ("u*(1-u)*(u-0.7)", 3, {}),
    ],
)
def test_a_state_far_below_the_data_is_not_passed(reaction, initial, grid):
    with without_estimates():
        result = parfc.stationary(Problem(**CONSTANT, initial=initial, reaction=reaction), **grid)
    assert result.at(0.5) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("initial", [30, 100])
def test_no_step_passes_over_a_state_with_a_narrow_basin(initial):
    problem = Problem(**CONSTANT, initial=initial, reaction="8*exp(-((u-5)/0.2)^2) - u")
    right = scipy.optimize.brentq(lambda u: 8 * math.exp(-(((u - 5) / 0.2) ** 2)) - u, 5, 6)
    with without_estimates():
        assert parfc.stationary(problem, points=8).at(0.5) == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(("edges", "growth"), [("reflecting", 1), ("absorbing", 10), ("absorbing", 9.9)])
def test_an_unstable_state_is_not_given_as_steady(edges, growth):
    """The absorbing patch loses at the rate π² = 9.87."""
    problem = Problem(**CONSTANT | {"edges": edges}, initial=0, reaction=f"{growth}*u*(1-u)")
    with pytest.raises(parfc.SolveError, match="unstable"):
        parfc.stationary(problem, points=2000)


@pytest.mark.slow
def test_a_growth_that_slows_down_for_ever_has_no_steady_state():
    with pytest.raises(parfc.SolveError, match="still changes"):
        parfc.stationary(Problem(**CONSTANT, initial=1, reaction="exp(-u)"), points=20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reaction", "grid", "state"),
    [("30*u*(1-u)*(u-0.2)", "--points 101", None), ("u*(1-u)", "--tolerance 1e-3", 0)],
)
def test_a_steady_state_on_several_ranks(cli, reaction, grid, state):
    flags = f"--alpha 1.5 --beta 0.4 --domain -1 1 --initial exp(-4*x^2) --reaction {reaction} {grid}"
    command = f"stationary {flags} --probe 0.3 --json"
    if state is None:
        (state,) = cli(command).json["probes"]
        assert state > 0.5
    assert summary(launch(3, command))["probes"] == pytest.approx([state], rel=1e-6)


def test_a_drift_that_outruns_the_front_washes_a_population_out():
    """On its way out a disturbance grows by e^40, which no linear solve can follow."""
    problem = Problem(
        2, diffusivity=1, velocity=2.5, domain=(-40, 40), reaction="u*(1-u)", initial="exp(-(x-30)^2)"
    )
    with without_estimates():
        assert parfc.stationary(problem, points=399).mass == 0


def test_a_steady_state_by_another_snes():
    problem = Problem(1, diffusivity=1, domain=(-1, 1), reaction="9*u*(1-u)", initial=0.5)
    with without_estimates():
        own, other = (
            parfc.stationary(problem, points=100, petsc_options=options).at(0.3)
            for options in (None, {"snes_type": "ksponly"})
        )
    assert other == pytest.approx(own, rel=1e-6)


@pytest.mark.slow
def test_a_population_survives_in_a_habitat_that_only_its_tail_has_reached():
    """The right value is from finite differences, followed in time."""
    reaction = "u*(where(x>8,1,-1)-u)"
    problem = Problem(2, diffusivity=1, domain=(-20, 20), initial="exp(-(x+14)^2)", reaction=reaction)
    with without_estimates():
        assert parfc.stationary(problem, points=400).at(14) == pytest.approx(0.994, abs=5e-4)


@pytest.mark.slow
def test_a_far_habitat_is_settled_in_the_end():
    reaction = "u*(where(abs(x)>8,1,-1)-u)"
    problem = Problem(2, diffusivity=1, domain=(-20, 20), initial="exp(-(x+14)^2)", reaction=reaction)
    left, right = parfc.stationary(problem, tolerance=1e-3).at([-14, 14])
    assert right == pytest.approx(left, abs=1e-3)
    assert left > 0.9


def test_a_runaway_that_ends_is_no_blow_up():
    with pytest.raises(parfc.SolveError, match="f stops it below") as caught:
        parfc.solve(
            Problem(**CONSTANT, initial=1, reaction="u^2*(1-u/1e9)"), time=2, points=40, tolerance=1e-3
        )
    assert not isinstance(caught.value, parfc.BlowUp)


def test_a_capacity_is_not_the_diffusivity():
    with pytest.raises(parfc.InputError, match="unknown name 'K'"):
        Problem(1.5, initial="exp(-x^2)", reaction="u*(1-u/K)")


def test_a_short_pulse_makes_u_negative():
    """u' = u² - 30 during the pulse, and u' = u² around it."""
    root, before = math.sqrt(30), 0.1 / (1 - 0.051)
    after = root * math.tanh(math.atanh(before / root) - 0.04 * root)
    problem = Problem(**CONSTANT, initial=0.1, reaction="u^2", source="-30*(t>0.51)*(t<0.55)")
    assert parfc.solve(problem, time=1, points=40).at(0.5) == pytest.approx(
        after / (1 - 0.45 * after), rel=1e-6
    )


@pytest.mark.parametrize(
    ("text", "velocity"),
    [("300*exp(-((x-1.37)/0.003)^2)*(t>0.3)*(t<0.45)", 0), ("exp(-x^2)*(t>0.3)*(t<0.45)", 10)],
)
def test_a_reaction_that_ignores_u_is_a_source(text, velocity):
    common = {"alpha": 2, "diffusivity": 1, "initial": "exp(-x^2)", "velocity": velocity}
    formula, x = parfc.Formula(text), 1.37 + velocity / 2
    found = parfc.solve(
        Problem(**common, reaction=(lambda u, x, t: formula(x, t)) if velocity else text),
        time=0.6,
        tolerance=1e-4,
    )
    right = parfc.solve(Problem(**common, source=text), time=0.6, tolerance=1e-4)
    assert [found.at(x), found.mass] == pytest.approx([right.at(x), right.mass], rel=3e-4)
