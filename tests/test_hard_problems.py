"""Problems that a solve and its control could get wrong alike, and settings past a limit."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from shortcuts import in_sweep

import parfc
from parfc.cli import progress
from parfc.grids.graded import view

HEAT = "--alpha 2 --diffusivity 1"


def boltzmann(potential, x):
    return (
        math.exp(-potential(x)) / integrate.quad(lambda y: math.exp(-potential(y)), -3, 3, points=[-1, 1])[0]
    )


def out_of_a_well(strength):
    """The mean time from the bottom of v = -x to ±1."""
    end = (2 * strength) ** -0.5
    return math.sqrt(math.pi) * integrate.quad(lambda s: math.exp(s * s) * special.erf(s), 0, end)[0]


@pytest.mark.parametrize(
    ("command", "key", "right"),
    [
        (
            f"solve {HEAT} --domain 0 1 --edges reflecting --initial 0 --source t%1<0.01 --time 50",
            "mass",
            0.5,
        ),
        (
            "solve --alpha 2 --diffusivity 1e-9 --domain 0 1e-6 --edges reflecting --start 3e-7 --time 86400",
            "mass",
            1,
        ),
        ("solve --alpha 1.5 --time 1 --initial x>0 --probe 0", "probes", [0.5]),
        (
            "solve --alpha 1 --diffusivity 1 --time 1 --initial 0.001+exp(-x^2) --probe 0",
            "probes",
            [0.001 + special.erfcx(1)],
        ),
        (f"exit-time {HEAT} --velocity 1 --start -1 --domain -inf 0", "mean_exit_time", 1),
        (f"exit-time {HEAT} --domain 0 1 --edges reflecting --start 0.5 --sink 1e-9", "mean_exit_time", 1e9),
        (
            "exit-time --alpha 2 --diffusivity 0.015 --velocity -x --domain -1 1",
            "mean_exit_time",
            out_of_a_well(0.015),
        ),
        (f"stationary {HEAT} --velocity -80*x --domain -1 1", "decay_rate", 80 / out_of_a_well(1 / 80)),
        (
            f"stationary {HEAT} --domain 0 1 --source sin(2*pi*x) --probe 0.25",
            "probes",
            [(2 * math.pi) ** -2],
        ),
        (f"stationary {HEAT} --velocity 100 --start 0.5 --domain 0 1", "decay_rate", 2500 + math.pi**2),
        (
            "stationary --alpha 2 --diffusivity 0.007 --velocity 0.005+x-x^3 --start -1 --probe 1",
            "probes",
            [boltzmann(lambda x: (x**4 / 4 - x**2 / 2 - 0.005 * x + 0.25) / 0.007, 1)],
        ),
    ],
)
def test_it_is_right_and_quiet(cli, command, key, right):
    found = cli(f"{command} --json").json
    assert found[key] == pytest.approx(right, rel=2e-6) and not found["warnings"]


def test_a_wall_at_which_the_medium_vanishes():
    """u is the Gamma law, which grows like x^-0.7."""
    edges = ("reflecting", "absorbing")
    problem = parfc.Problem(2, diffusivity="x", velocity="0.3-x", domain=(0, math.inf), edges=edges, start=1)
    found = parfc.stationary(problem)
    assert found.probe([1])[0] == pytest.approx(stats.gamma(0.3).pdf(1), rel=1e-6) and not found.warnings


def test_a_narrow_sink_far_from_the_start():
    """The figures are from the Green's function of the interval."""
    problem = parfc.Problem(1.5, diffusivity=1, domain=(-50, 50), sink="exp(-((x-17.3)/0.05)^2)")
    found = parfc.exit_time(problem)
    assert (found.probability_sink, found.mean_exit_time) == pytest.approx((0.188207, 220.471), rel=3e-6)


@pytest.mark.sweep
def test_wells_too_deep_for_rounding_are_alike_and_say_so():
    problem = parfc.Problem(1.8, tempering=100, diffusivity=0.015, velocity="x-x^3")
    with pytest.warns(parfc.ParfcWarning):
        found = parfc.stationary(problem)
    left, right = found.probe([-1, 1])
    assert min(left, right) > 0 and abs(left - right) <= 2 * found.error_estimate * max(left, right)


def test_a_probes_history_has_its_early_peak():
    """Under the Cauchy flight u(1, t) is largest at t = 1."""
    found = parfc.solve(parfc.Problem(1, diffusivity=1), time=1e4, probe=[1])
    t, u = found.step_time[1:], found.probe_history[1:, 0]
    assert t[0] < 0.3
    np.testing.assert_allclose(u, t / (np.pi * (1 + t**2)), atol=1e-3 * u.max())


@pytest.mark.parametrize("alpha", [in_sweep(0.7), in_sweep(1.3), 1.9])
def test_a_half_line_and_its_mirror_image_agree(alpha):
    def on(side):
        domain = sorted((0, side * math.inf))
        problem = parfc.Problem(alpha, 0.4 * side, velocity="-x", domain=domain, start=side, sink=0.1)
        return parfc.exit_time(problem)

    left, right = on(-1), on(1)
    assert left.mean_exit_time == pytest.approx(right.mean_exit_time, rel=1e-6)
    assert left.probability_right == pytest.approx(right.probability_left, abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--time 1e300 --velocity -x", "beyond double precision"),
        ("--time 1 --spacing 1e-300", "beyond double precision"),
        ("--time 1 --initial abs(x)", "grows without bound"),
        ("--time 1 --snapshots 1e5", "at most 16384 snapshots"),
    ],
)
def test_settings_past_a_limit_are_refused(cli, flags, cause):
    assert cause in cli(f"solve --alpha 1.5 {flags}", 2).err


def test_progress_shows_the_choice_of_the_grid_and_the_inside_of_a_step(cli, monkeypatch):
    said = []
    monkeypatch.setattr(progress.Progress, "say", lambda _, text: said.append(text))
    cli("solve --alpha 1.5 --domain -1 1 --time 1 --tolerance 1e-3 -ksp_rtol 1e-10")
    assert "choosing the grid" in said[0] and any("5 solves into the step" in text for text in said)
    for command in "stationary", "exit-time":
        said.clear()
        cli(f"{command} --alpha 1.5 --domain -1 1 --tolerance 1e-3")
        assert "choosing the grid" in said[0]


def test_a_result_in_a_medium_that_cannot_be_pickled_keeps_its_values():
    found = parfc.solve(
        parfc.Problem(1.5, coefficient=lambda x: 1 + x**2, domain=(-2, 2)), time=1, tolerance=1e-3
    )
    x = np.linspace(-1.9, 1.9, 20)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(found)).probe(x), found.probe(x), rtol=1e-9)


@pytest.mark.sweep
def test_a_probe_on_a_cusp_is_judged_beside_one_beyond_the_cells():
    """Since the last reset, at the age s, u(0) is Γ(1 + 1/α)/π s^(-1/α)."""
    found = parfc.solve(parfc.Problem(1.3, diffusivity=1, reset=1), time=1, probe=[0, 1e30], tolerance=1e-4)
    ages = math.exp(-1) + special.gammainc(1 - 1 / 1.3, 1) * math.gamma(1 - 1 / 1.3)
    assert found.probes[0] == pytest.approx(ages * math.gamma(1 + 1 / 1.3) / math.pi, rel=1e-4)


@pytest.mark.slow
def test_every_snapshot_of_a_fast_peak_has_its_points_or_a_warning(monkeypatch):
    problem = parfc.Problem(2, diffusivity=1, velocity=1e5)
    _, x, u = parfc.solve(problem, time=1, snapshots=66, tolerance=1e-3, output="a.nc").snapshots
    np.testing.assert_allclose(integrate.trapezoid(u, x), 1, atol=1e-3)
    monkeypatch.setattr(view, "_MOST_POINTS", 3000)
    with pytest.warns(parfc.ParfcWarning, match="take fewer snapshots"):
        parfc.solve(problem, time=1, snapshots=9, tolerance=1e-3)


@pytest.mark.parametrize("distance", [12, 500])
def test_the_slowest_mode_lies_in_the_lower_of_two_wells_of_a_sink(distance):
    """The wells are oscillators, whose ground levels are 1.5 and 2 or 1."""
    for stiffness, rate in (1, 1), (4, 1.5):
        sink = f"min(x^2+0.5, {stiffness}*(x-{distance})^2)"
        found = parfc.stationary(parfc.Problem(2, diffusivity=1, sink=sink), tolerance=1e-4)
        assert found.decay_rate == pytest.approx(rate, rel=1e-4)


def test_a_force_that_fades_lets_some_escape():
    """Under v = c/x the scale function is x^(1-c)."""
    found = parfc.exit_time(parfc.Problem(2, diffusivity=1, velocity="1.5/x", domain=(1, math.inf), start=2))
    assert found.probability_left == pytest.approx(2**-0.5, rel=1e-6) and found.mean_exit_time == math.inf


def test_a_weak_drift_is_felt_or_doubted():
    def problem(alpha, velocity):
        return parfc.Problem(alpha, diffusivity=1, velocity=velocity, domain=(0, math.inf), start=1)

    assert parfc.exit_time(problem(2, -1e-12), tolerance=1e-4).mean_exit_time == pytest.approx(1e12, rel=1e-4)
    with pytest.warns(parfc.ParfcWarning, match="may be finite"):
        parfc.exit_time(problem(1.5, -1e-8), tolerance=1e-3)


def test_a_symmetric_source_loses_as_much_to_each_side(cli):
    found = cli("stationary --alpha 0.5 --source-at 0 --tolerance 1e-3 --json").json
    assert (found["rate_left"], found["rate_right"]) == pytest.approx((0.5, 0.5), rel=1e-6)


def test_what_leaves_of_data_that_do_not_decay():
    heat = parfc.Problem(2, diffusivity=1, domain=(0, math.inf), initial=0, source=1)
    assert parfc.solve(heat, time=1).mass_exited_left == pytest.approx(4 / 3 / math.sqrt(math.pi), rel=1e-6)
    with pytest.warns(parfc.ParfcWarning, match="may be infinite"):
        parfc.solve(parfc.Problem(0.7, domain=(0, math.inf), initial=1), time=1, tolerance=1e-3)


def test_a_box_that_has_hardly_spread():
    found = parfc.solve(parfc.Problem(2, diffusivity=1, initial="abs(x)<0.77"), time=1e-10, tolerance=1e-4)
    x = np.linspace(-5e-5, 5e-5, 21)
    np.testing.assert_allclose(found.probe(0.77 + x), special.erfc(x / 2e-5) / 2, atol=1e-4)


@pytest.mark.parametrize("alpha", [0.1, 0.2, 0.5, 0.9])
def test_a_probe_on_a_jump_of_the_source_is_told_how_far_off_it_is(alpha):
    """The right value is the chance that the flight is below 0."""
    with pytest.warns(parfc.ParfcWarning, match="singular at the probe"):
        found = parfc.stationary(
            parfc.Problem(alpha, 0.5, sink=1, source="x>0"),
            probe=[0],
            tolerance=1e-3 if alpha < 0.5 else 1e-6,
        )
    right = 0.5 - math.atan(0.5 * math.tan(math.pi * alpha / 2)) / (math.pi * alpha)
    said = float(" ".join(found.warnings).split("hangs on the grid, by ")[1].split()[0])
    assert said / 2 < abs(found.at(0) - right) < 3 * said


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("alpha", [0.5, 1.5, 2])
def test_u_on_a_wall_where_it_is_finite(alpha, side):
    """With no jumps away from the wall, a flight from it is exponentially far away when the sink takes it."""
    rate = optimize.brentq(lambda r: 3 * r - r**alpha / math.cos(math.pi * alpha / 2) - 1, 1e-3, 10)
    problem = parfc.Problem(
        alpha, side, diffusivity=1, velocity=-3 * side, sink=1, source=1, source_at=0,
        domain=(0, np.inf) if side < 0 else (-np.inf, 0), edges=("reflecting", "absorbing")[::-side],
    )  # fmt: skip
    x = np.array([0, 1e-9, 1e-6, 1e-3, 1])
    found = parfc.stationary(problem, probe=-side * x)
    np.testing.assert_allclose(found.at(-side * x), rate * np.exp(-rate * x), rtol=3e-6)


def test_a_level_between_walls_stays_level_up_to_them():
    problem = parfc.Problem(2, diffusivity=1, initial=1, domain=(0, 1), edges="reflecting")
    found = parfc.solve(problem, time=1, probe=[0, 1])
    np.testing.assert_allclose([*found.u, *found.probe([0, 1])], 1, rtol=1e-6)


@pytest.mark.parametrize("depth", [1e-3, 1e-5, 1e-7])
def test_u_on_a_wall_behind_a_jump_of_the_medium(depth):
    """K u is level."""
    problem = parfc.Problem(2, diffusivity=f"1+(x>1-{depth})", start=0.5, domain=(0, 1), edges="reflecting")
    x = np.array([0.5, 1 - depth / 2, 1])
    np.testing.assert_allclose(parfc.stationary(problem).at(x), np.array([2, 1, 1]) / (2 - depth), rtol=1e-6)


@pytest.mark.parametrize(("alpha", "v"), [(2, 1000), (1.5, 20), (1.2, 3)])
def test_a_drift_heaps_u_up_on_a_wall(alpha, v):
    """It falls like exp(-r x), where v r = D r^α."""
    terms = {"velocity": -v, "start": 1, "domain": (0, np.inf), "edges": ("reflecting", "absorbing")}
    problem = parfc.Problem(alpha, -1, diffusivity=-math.cos(math.pi * alpha / 2), **terms)
    rate, x = v ** (1 / (alpha - 1)), np.array([0, 1e-3, 1])
    np.testing.assert_allclose(parfc.stationary(problem).at(x / rate), rate * np.exp(-x), rtol=3e-6)


def test_a_probe_on_a_wall_where_u_has_a_cusp_warns():
    problem = parfc.Problem(1.5, brownian=1, start=1, domain=(0, np.inf), edges=("reflecting", "absorbing"))
    with pytest.warns(parfc.ParfcWarning, match="singular at the probe"):
        parfc.solve(problem, time=1, probe=[0])


def test_a_stationary_probe_where_u_is_infinite_warns():
    with pytest.warns(parfc.ParfcWarning, match="singular at the probe"):
        parfc.stationary(parfc.Problem(0.7, reset=1, domain=(-2, 2)), probe=[0], tolerance=1e-3)
