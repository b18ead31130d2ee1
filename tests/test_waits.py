"""Runs with waits, against transforms that know nothing of zones."""

import math

import mpmath as mp
import numpy as np
import pytest
from processes import on_ranks
from scipy import integrate, special
from shortcuts import in_sweep, without_estimates
from sweep.references.laplace import contour

import parfc

pytestmark = pytest.mark.filterwarnings("error::parfc.ParfcWarning")

CAPUTO, POWER = {"time_order": 0.4}, {"time_order": 0.6, "capacity": 2}
TEMPERED, ZONE = POWER | {"time_tempering": 3}, {"capacity": 2, "exchange": 0.7}
MODELS = [CAPUTO, POWER, TEMPERED, ZONE]


def symbol(model, s):
    order, capacity, tempering = (
        model.get("time_order"),
        model.get("capacity"),
        model.get("time_tempering", 0),
    )
    if capacity is None:
        return s**order
    if order is None:
        return s + capacity * model["exchange"] * s / (s + model["exchange"])
    return s + capacity * ((s + tempering) ** order - tempering**order)


def inverse(model, transform, time):
    """That of transform(s, σ, the factor on the initial data), whose last axis is that of s."""
    s, weights = contour(time, 32)
    sigma = symbol(model, s)
    return (transform(s, sigma, 1 + 0 * s if "capacity" in model else sigma / s) @ weights).imag


def from_a_gaussian(model, alpha, x, time, dimensions=1):
    """u from exp(-|x|²) under K = 1, with k = y⁴ to smooth |k|^α."""
    y, weights = special.roots_sh_legendre(200)
    k, weights = 14 * y**4, 56 * y**3 * weights
    modes = inverse(model, lambda s, sigma, start: start / (sigma + k[:, None] ** alpha), time)
    waves = (
        np.cos(np.outer(x, k)) / math.sqrt(math.pi) if dimensions == 1 else special.j0(np.outer(x, k)) * k / 2
    )
    return waves @ (weights * np.exp(-k * k / 4) * modes)


def test_the_reference_is_mittag_lefflers():
    right = mp.fsum((-0.5 * mp.mpf(2) ** 0.4) ** n / mp.gamma(1 + 0.4 * n) for n in range(200))
    assert inverse(CAPUTO, lambda s, sigma, start: start / (sigma + 0.5), 2) == pytest.approx(
        right, rel=1e-11
    )


@pytest.mark.parametrize("order", [0.2, 0.6, 0.95])
@pytest.mark.parametrize("more", [{}, {"capacity": 3}, {"capacity": 0.5, "time_tempering": 2}])
def test_the_whole_line_to_six_digits(order, more):
    model, x = {"time_order": order} | more, np.array([0, 1.3, 4, 9])
    problem = parfc.Problem(1.5, diffusivity=1, initial="exp(-x^2)", **model)
    result = parfc.solve(problem, time=2, snapshot_times=[0.01], probe=x)
    for entry, time in result.plan.schedule.snapshots.items():
        right = from_a_gaussian(model, 1.5, x, time)
        assert np.abs(result.probe_history[entry] - right).max() < 1e-6 * right[0]
    mobile = inverse(model, lambda s, sigma, start: start / sigma, 2)
    assert [result.mass, result.mobile_mass] == pytest.approx(
        math.sqrt(math.pi) * np.array([1, mobile]), rel=1e-6
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("grid", [{}, {"points": 2**13 - 1, "steps": 256}, {"points": 2**13 - 1}])
def test_where_the_mass_goes(model, grid):
    """Diffusion on (0, 1) from 1/4, with a sink of 2 and a source of 3 at 1/2 that stops at t = 0.1."""
    problem = parfc.Problem(
        2, diffusivity=1, domain=(0, 1), start=0.25, sink=2, source_at=0.5, source="3*(t<0.1)", **model
    )
    with without_estimates():
        result = parfc.solve(problem, time=0.4, **grid)

    def from_point(y, sigma):
        """u at 0.7, its integral, and its rates to the left, the right and the sink."""
        k = np.sqrt(sigma + 2)
        left, right = np.sinh(k * (1 - y)) / np.sinh(k), np.sinh(k * y) / np.sinh(k)
        mobile = (1 - left - right) / k**2
        return np.array([right * np.sinh(0.3 * k) / k, mobile, left, right, 2 * mobile])

    def numbers(s, sigma, start, of_start, of_source):
        found = of_start * start * from_point(0.25, sigma) + of_source / s * from_point(0.5, sigma)
        summing = s if "capacity" in model else sigma
        return np.array([*found[:2], *found[2:] / summing, of_source / s / summing])

    right = inverse(model, lambda *a: numbers(*a, 1, 3), 0.4) - inverse(
        model, lambda *a: numbers(*a, 0, 3), 0.3
    )
    names = "mobile_mass", "mass_exited_left", "mass_exited_right", "mass_sunk", "mass_added"
    found = [result.at(0.7), *(result.summary()[name] for name in names)]
    error = 3e-4 if grid else 1e-6  # a lattice is of first order at an edge
    assert found == pytest.approx(right, abs=error)
    assert result.mass == pytest.approx(1 + right[-1] - right[2:5].sum(), abs=error)


@pytest.mark.parametrize("model", MODELS)
def test_survival_and_the_density_of_the_exit_time(model):
    result = parfc.solve(parfc.Problem(2, diffusivity=1, domain=(-1, 1), **model), time=3)

    def exits(s, sigma, _):
        return 1 / np.cosh(np.sqrt(sigma))

    for entry in (len(result.step_time) // 2, -40, -1):
        time = result.step_time[entry]
        assert 1 - result.survival[entry] == pytest.approx(
            inverse(model, lambda *a: exits(*a) / a[0], time), abs=1e-6
        )
        assert result.exit_density[entry] == pytest.approx(inverse(model, exits, time), rel=1e-4)


@pytest.mark.parametrize("time", [100, 3000])
def test_a_late_tail_keeps_its_digits(time):
    def at_one_half(s):
        k = mp.sqrt(s + s**0.95)
        return mp.sinh(k / 2) / (2 * k * mp.cosh(k))

    result = parfc.solve(
        parfc.Problem(2, diffusivity=1, domain=(-1, 1), time_order=0.95, capacity=1), time=time
    )
    assert result.at(0.5) / mp.invertlaplace(at_one_half, time) == pytest.approx(1, abs=5e-7)


@pytest.mark.parametrize("model", [CAPUTO, POWER])
def test_steps_are_of_second_order_and_know_their_error(model):
    problem = parfc.Problem(1.5, diffusivity=1, initial="exp(-x^2)", **model)
    right, errors = from_a_gaussian(model, 1.5, [0], 2)[0], []
    for steps in (8, 16, 32):
        result = parfc.solve(problem, time=2, steps=steps)
        errors.append(abs(result.at(0) / right - 1))
        assert errors[-1] / 1.5 < result.error_estimate < 5 * errors[-1]
    assert 3 < errors[0] / errors[1] < 5.5 and 3 < errors[1] / errors[2] < 5.5


@pytest.mark.parametrize(("steps", "error"), [(None, 2e-5), (32, 1 / 32**2)])
def test_the_plane(steps, error):
    problem = parfc.Problem(1.5, diffusivity=1, domain=(-16, 16, -16, 16), initial="exp(-x^2-y^2)", **POWER)
    with without_estimates():
        result = parfc.solve(problem, time=1, points=159, steps=steps)
    right = from_a_gaussian(POWER, 1.5, [0, 1], 1, dimensions=2)
    assert result.at([0, 0.6], [0, 0.8]) == pytest.approx(right, abs=error * right[0])


def stirred(**terms):
    """A problem whose u stays the same everywhere."""
    return parfc.Problem(2, diffusivity=1e-12, domain=(0, 1), edges="reflecting", **terms)


def logistic_under_caputo(order, time, count=2000):
    """∂^γ u = u (1 - u) from 0.1, by the product trapezoid rule on graded times."""
    t, u = time * np.linspace(0, 1, count + 1) ** 3, np.full(count + 1, 0.1)
    for n in range(1, count + 1):
        ages = t[n] - t[: n + 1]
        means = -np.diff(ages ** (order + 1)) / np.diff(t[: n + 1]) / (order + 1)
        weights = (np.append(-means, 0) + np.append(ages[0] ** order, means)) / math.gamma(order + 1)
        known, own = 0.1 + weights[:-1] @ (u[:n] * (1 - u[:n])), weights[-1]
        u[n] = 2 * known / (1 - own + math.sqrt((1 - own) ** 2 + 4 * own * known))
    return u[-1]


@pytest.mark.parametrize(
    ("order", "steps", "error"), [(0.2, None, 1e-6), (0.8, None, 1e-6), (0.6, 128, 2e-4)]
)
def test_a_reaction_under_caputos_derivative(order, steps, error):
    problem = stirred(initial=0.1, reaction="u*(1-u)", time_order=order)
    with without_estimates():
        result = parfc.solve(problem, time=3, points=16, steps=steps)
    assert result.at(0.5) == pytest.approx(logistic_under_caputo(order, 3), rel=error)
    assert result.mass - result.masses[0] == pytest.approx(result.mass_reacted, rel=1e-7)


@pytest.mark.parametrize("exchange", [0.7, 25])
def test_a_reaction_beside_one_zone(exchange):
    problem = stirred(initial=0.1, reaction="u*(1-u)", capacity=2, exchange=exchange)
    with without_estimates():
        result = parfc.solve(problem, time=3, points=16)

    def rates(_, y):
        return y[0] * (1 - y[0]) - 2 * exchange * (y[0] - y[1]), exchange * (y[0] - y[1])

    u, w = integrate.solve_ivp(rates, (0, 3), [0.1, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    assert [result.at(0.5), result.mass / result.mobile_mass] == pytest.approx([u, 1 + 2 * w / u], rel=1e-6)


@pytest.mark.parametrize(
    ("reaction", "f", "source"),
    [
        ("-u/(1e-12+u)", lambda t, u: -1, 2),  # steep only where it begins
        ("-u^0.1", lambda t, u: -(abs(u) ** 0.1), 2),
        ("t*(1-u)", lambda t, u: t * (1 - u), None),  # both u and f begin at 0
    ],
)
@without_estimates()
def test_a_reaction_that_begins_at_nothing(reaction, f, source):
    def rates(t, y):
        return (source or 0) + f(t, y[0]) - 2 * 0.7 * (y[0] - y[1]), 0.7 * (y[0] - y[1])

    u = integrate.solve_ivp(rates, (0, 1), [0, 0], rtol=1e-10, atol=1e-13).y[0, -1]
    problem = stirred(initial=0, source=source, reaction=reaction, **ZONE)
    assert parfc.solve(problem, time=1, points=8, tolerance=1e-4).at(0.5) == pytest.approx(u, rel=1e-4)


@pytest.mark.parametrize("model", MODELS)
@without_estimates()
def test_a_reaction_that_is_a_sink_acts_as_one(model):
    """The sink takes the exponential method, which has no stages."""
    terms = {"domain": (-3, 4), "initial": "exp(-x^2)", "source": "(t<0.3)*exp(-x^2)", "outside": (1, 0)}
    reacting, sinking = (
        parfc.solve(parfc.Problem(1.3, 0.5, **terms, **model, **term), time=1, points=63, tolerance=tolerance)
        for term, tolerance in (({"reaction": "-(2+sin(x))*u"}, 1e-6), ({"sink": "2+sin(x)"}, 1e-9))
    )
    x = np.linspace(-2.5, 3.5, 13)
    assert reacting.at(x) == pytest.approx(sinking.at(x), rel=1e-6)
    assert -reacting.mass_reacted == pytest.approx(sinking.mass_sunk, rel=1e-6)
    for name in ("mass", "mobile_mass", "mass_added", "mass_exited_left", "mass_exited_right"):
        assert getattr(reacting, name) == pytest.approx(getattr(sinking, name), rel=1e-6), name


@pytest.mark.parametrize("order", [0.2, 0.6])
@without_estimates()
def test_a_steep_fall_needs_no_short_steps(order):
    """Its own time, 30^(-1/γ), is as short as 4e-8."""
    result = parfc.solve(stirred(initial=1, reaction="-30*u", time_order=order), time=1, points=8)
    right = inverse({"time_order": order}, lambda s, sigma, start: start / (sigma + 30), 1)
    assert result.at(0.5) == pytest.approx(right, rel=1e-6) and result.solves < 3000


@without_estimates()
def test_a_jump_in_f_is_no_runaway():
    """f rises from 0.6 to 2.6 where u passes 0.4."""
    problem = stirred(initial=0, reaction="1-u+2*(u>0.4)", **ZONE)

    def rates(_, y):
        return 1 - y[0] + 2 * (y[0] > 0.4) - 2 * 0.7 * (y[0] - y[1]), 0.7 * (y[0] - y[1])

    u = integrate.solve_ivp(rates, (0, 2), [0, 0], rtol=1e-11, atol=1e-13).y[0, -1]
    assert parfc.solve(problem, time=2, points=8).at(0.5) == pytest.approx(u, rel=1e-6)


@without_estimates()
def test_a_growth_that_a_sink_balances_is_no_blow_up():
    result = parfc.solve(stirred(initial=1, sink=20, reaction="20*u", time_order=0.1), time=1e-6, points=8)
    assert result.at(0.5) == pytest.approx(1, rel=1e-6)


@without_estimates()
def test_a_front_takes_few_solves():
    problem = parfc.Problem(1.5, domain=(-20, 20), initial="exp(-x^2)", reaction="u*(1-u)", time_order=0.6)
    result, close = (parfc.solve(problem, time=2, points=63, tolerance=each) for each in (1e-6, 1e-8))
    x = np.linspace(-19, 19, 39)
    assert result.at(x) == pytest.approx(close.at(x), rel=1e-6) and result.solves < 600


@pytest.mark.parametrize(("exchange", "state"), [(100, 0), (0.001, 1)])
def test_a_zone_that_dilutes_the_data_changes_the_steady_state(exchange, state):
    problem = stirred(initial=0.6, reaction="u*(1-u)*(u-0.4)", capacity=1, exchange=exchange)
    with without_estimates():
        result = parfc.stationary(problem, points=32)
    assert result.at(0.5) == pytest.approx(state, abs=1e-6) and result.mass == 2 * result.mobile_mass


@pytest.mark.parametrize("model", [ZONE, TEMPERED])
def test_a_mode_is_where_a_long_run_ends(model):
    problem = parfc.Problem(1.5, 0.5, domain=(-1, 1), **model)
    mode, late = parfc.stationary(problem), parfc.solve(problem, time=25)
    assert mode.decay_rate == pytest.approx(late.exit_density[-1] / late.mass, rel=1e-3)
    assert [mode.mass, mode.mobile_mass, mode.at(0.3)] == pytest.approx(
        np.array([late.mass, late.mobile_mass, late.at(0.3)]) / late.mass, rel=1e-3
    )
    mean = integrate.simpson(late.survival, x=late.step_time) + late.mass / mode.decay_rate
    assert parfc.mean_exit_time(problem) == pytest.approx(mean, rel=1e-4)


def test_steady_masses_and_endless_waits(cli):
    profile = "stationary --alpha 2 --diffusivity 1 --domain -1 1 --source 1 --json"
    for flags, mass in (("--time-order 0.5", 2 / 3), ("--capacity 2 --exchange 1", 2)):
        found = cli(f"{profile} {flags}").json
        assert [found["mass"], found["mobile_mass"]] == pytest.approx([mass, 2 / 3], rel=1e-6)
    assert "of infinite mass" in cli(profile.replace("--json", "--time-order 0.5 --capacity 1")).out
    left = parfc.exit_time(parfc.Problem(2, diffusivity=1, domain=(0, 1), start=0.25, **POWER))
    assert left.mean_exit_time == math.inf and "is infinite" in repr(left)
    assert [left.mean_mobile_time, left.probability_left] == pytest.approx([3 / 32, 0.75], rel=1e-6)
    held = parfc.stationary(parfc.Problem(2, diffusivity=1, velocity="-x", **CAPUTO))
    assert held.at(0) == pytest.approx(1 / math.sqrt(2 * math.pi), rel=1e-6)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--domain -1 1 --time-order 0.5", "falls like a power of t"),
        ("--domain -1 1 --time-order 0.5 --capacity 1 --time-tempering 0.01", "outlast every mode"),
        ("--velocity -x --time-order 0.5 --capacity 1", "mobile density falls to 0"),
    ],
)
def test_states_that_do_not_exist(refused, flags, words):
    assert words in refused(f"stationary --alpha 1.5 {flags}")


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), [(3, 2), in_sweep(1, 3)])
def test_ranks_and_restarts(first, second):
    on_ranks(first, "waits.py", "begin")
    assert "checked" in on_ranks(second, "waits.py", "end").stdout


@without_estimates()
def test_a_checkpoint_goes_on_as_far_as_its_zones_reach(cli, refused):
    flight = "solve --alpha 1.5 --diffusivity 1 --initial exp(-x^2) --domain -300 300 --points 2^13 --probe 0"
    flight += (
        " --scheme high-order --time-order 0.6 --capacity 2 --checkpoint a.checkpoint --output a.nc --json"
    )
    cli(f"{flight} --time 0.5")
    longer = cli(f"{flight} --time 4").json
    assert longer["probes"] == pytest.approx(from_a_gaussian(POWER, 1.5, [0], 4), rel=1e-6)
    with parfc.read_output("a.nc") as output:
        mobile = [inverse(POWER, lambda s, sigma, _: 1 / sigma, t) for t in output.step_time[20::20]]
        assert list(output.t) == [0.5, 4]
        assert output.mobile_mass[20::20] == pytest.approx(math.sqrt(math.pi) * np.array(mobile), rel=1e-3)
    assert "only up to t = 16" in refused(f"{flight} --time 17")
    assert "time_order is 0.6 there" in refused(f"{flight} --time 4".replace("0.6", "0.5"))
    again = cli("solve --alpha 1.5 --initial a.nc --domain -300 300 --points 2^13 --time 1 --time-order 0.6")
    assert "the waits begin anew" in again.err and again.err.count("warning") == 1


def test_the_mobile_mass_is_drawn_and_kept():
    result = parfc.solve(parfc.Problem(1.5, initial="exp(-x^2)", **ZONE), time=1, tolerance=1e-3)
    share = 1 / 3 + 2 / 3 * np.exp(-2.1 * result.step_time)
    assert result.to_xarray().mobile_mass.values == pytest.approx(math.sqrt(math.pi) * share, rel=1e-3)
    (axes,) = result.plot(panels=["mass"]).axes
    assert axes.lines[1].get_label() == "mobile" and axes.lines[1].get_ydata()[-1] == pytest.approx(
        share[-1], rel=1e-3
    )


@pytest.mark.parametrize(("model", "mass"), [({}, 1), (CAPUTO, 1000**-0.6 / math.gamma(0.4))])
def test_a_short_early_pulse_is_counted(model, mass):
    problem = parfc.Problem(
        2, diffusivity=1, domain=(0, 1), edges="reflecting", initial=0, source="1e9*(t<1e-9)", **model
    )
    result = parfc.solve(problem, time=1000)
    assert result.mass == pytest.approx(mass, rel=1e-6) and result.error_estimate < 1e-6


@without_estimates()
def test_a_reaction_in_other_units_of_time():
    problem = stirred(initial=0.1, reaction="0.01*u*(1-u)", time_order=0.2)
    result = parfc.solve(problem, time=1e10, points=16, tolerance=1e-4)
    assert result.at(0.5) == pytest.approx(logistic_under_caputo(0.2, 1), rel=1e-4)


def test_a_restart_may_add_a_probe(cli):
    flight = (
        "solve --alpha 1.5 --domain -1 1 --points 63 --time 1 --time-order 0.5 --checkpoint a --output a.nc"
    )
    with without_estimates():
        cli(f"{flight} --wall-time 1e-9", 75)
        found = cli(f"{flight} --probe 0.1 --json").json
        whole = parfc.solve(parfc.Problem(1.5, domain=(-1, 1), time_order=0.5), time=1, points=63)
    assert found["probes"] == pytest.approx([whole.at(0.1)], rel=1e-6)


def test_a_mass_that_cancels_is_not_infinite():
    result = parfc.stationary(parfc.Problem(1.5, domain=(-1, 1), source="x", **POWER))
    assert abs(result.mass) < 1e-9


def test_no_stable_law_is_drawn_over_waits():
    for model, count in (({}, 1), (CAPUTO, 0), (ZONE, 0)):
        figure = parfc.solve(parfc.Problem(1.5, **model), time=1, tolerance=1e-2).plot(panels=["tails"])
        assert any("stable law" in line.get_label() for axes in figure.axes for line in axes.lines) == count


@pytest.mark.parametrize(("sink", "tolerance"), [(1, 1e-6), (10, 1e-3)])
@without_estimates()
def test_a_growth_meets_the_tolerance(sink, tolerance):
    """The published embedded weights see no error in a linear equation, and a sink slows the iteration."""
    problem = stirred(initial=1, sink=sink, reaction=f"{sink + 2}*u", time_order=0.5)
    result = parfc.solve(problem, time=2, points=8, tolerance=tolerance)
    assert result.at(0.5) == pytest.approx(special.erfcx(-math.sqrt(8)), rel=tolerance)


@pytest.mark.parametrize(("offset", "time"), [(1e-4, 9), (1e-6, 13)])
def test_a_start_near_a_threshold_knows_its_error(offset, time):
    problem = parfc.Problem(
        2,
        diffusivity=1,
        domain=(0, 1),
        edges="reflecting",
        initial=1 + offset,
        reaction="u-1",
        time_order=0.5,
    )
    with pytest.warns(parfc.ParfcWarning, match="near a threshold"):
        result = parfc.solve(problem, time=time)
    error = abs(result.at(0.5) / (1 + offset * special.erfcx(-math.sqrt(time))) - 1)
    assert error / 3 < result.error_estimate < 3 * error


def test_a_switch_just_before_the_end_gets_a_warning(cli):
    inlet = "solve --alpha 2 --diffusivity 1 --time-order 0.3 --initial 0 --domain 0 inf --time 1"
    inlet += " --tolerance 1e-2 --dry-run"
    assert "too near that time" in cli(f"{inlet} --outside t<1-1e-9,0").err
    assert "warning" not in cli(f"{inlet} --outside t<1,0").err


def test_an_order_near_zero():
    problem = parfc.Problem(2, diffusivity=1, domain=(0, math.pi), initial="sin(x)", time_order=1e-3)
    right = inverse({"time_order": 1e-3}, lambda s, sigma, start: start / (sigma + 1), 1)
    assert parfc.solve(problem, time=1).at(math.pi / 2) == pytest.approx(right, rel=1e-6)
