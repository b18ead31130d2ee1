"""Values beyond an edge, and data with a limit at infinity."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.special
import scipy.stats
from processes import launch, summary
from references import positivity

import parfc
from parfc import Problem


def ogata_banks(x, t, v, dispersion):
    if t <= 0:
        return np.zeros(np.shape(x))
    ahead, behind = ((x + sign * v * t) / (2 * math.sqrt(dispersion * t)) for sign in (-1, 1))
    return (scipy.special.erfc(ahead) + np.exp(-(ahead**2)) * scipy.special.erfcx(behind)) / 2


@pytest.mark.parametrize(
    ("grid", "error"), [({}, 2e-6), ({"points": 8000}, 1e-3), ({"points": 8000, "steps": 310}, 1e-3)]
)
def test_a_pulse_into_a_column(grid, error):
    def right(x):
        return ogata_banks(x, 3, 1, 0.2) - ogata_banks(x, 2, 1, 0.2)

    x, domain = np.array([0.02, 0.5, 2, 3, 5]), (0, 12 if grid else math.inf)
    problem = Problem(2, diffusivity=0.2, velocity=1, domain=domain, initial=0, outside=("t<1", 0))
    result = parfc.solve(problem, time=3, **grid)
    np.testing.assert_allclose(result.at(x), right(x), atol=error * right(2.5))
    mass = scipy.integrate.quad(right, 0, 12)[0]
    assert [result.mass, -result.mass_exited_left] == pytest.approx([mass, mass], rel=2 * error)
    assert not result.warnings


@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 0), (1, 0), (1.5, 0.6), (1.9, -1)])
@pytest.mark.parametrize(("grid", "error"), [({}, 2e-6), ({"points": 20000}, 1e-3)])
def test_between_two_values_u_is_the_chance_of_each_exit(alpha, beta, grid, error):
    """That is Riesz's incomplete beta function, for the flight with the mirrored jumps."""
    x, rho = np.array([0.05, 0.3, 0.6, 0.9]), positivity(alpha, -beta)
    result = parfc.stationary(Problem(alpha, beta, diffusivity=1, domain=(0, 1), outside=(3, -1)), **grid)
    right = scipy.stats.beta(alpha * (1 - rho), alpha * rho).cdf(x)
    np.testing.assert_allclose(result.at(x), 3 - 4 * right, atol=3 * error)
    assert result.rate_left == pytest.approx(-result.rate_right, rel=1e-6)
    assert (result.kind, result.warnings) == ("steady profile", [])


@pytest.mark.parametrize("grid", [{}, {"points": 500}, {"points": 500, "steps": 40}])
@pytest.mark.parametrize(
    "terms",
    [
        {"alpha": 0.6, "beta": 1, "velocity": 2},
        {"alpha": 1.7, "beta": -0.3, "velocity": -30, "brownian": 0.1, "tempering": (1, 0)},
        {"alpha": 1.3, "beta": "x", "coefficient": "1+x^2", "velocity": "3-x", "form": "nonconservative"},
    ],
)
def test_a_level_that_is_the_same_everywhere_stays_so(terms, grid):
    problem = Problem(**terms, domain=(-1, 1), initial=2, outside=lambda t: 2 + t, source=1)
    result = parfc.solve(problem, time=1, **grid)
    np.testing.assert_allclose(result.at([-0.99, 0, 0.6, 0.99]), 3, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "grid"), [(1, ""), (3, "--points 500"), (1, "--points 500 --steps 40")])
@pytest.mark.parametrize(
    "flags",
    ["--beta 1 --edges absorbing reflecting", "--beta -1 --edges reflecting absorbing --tempering 0.5"],
)
def test_a_wall_stops_the_jumps_that_clear_a_column(flags, ranks, grid):
    """With all jumps towards the wall a level has no flux, so it stays level."""
    level = "--alpha 1.5 --domain 0 1 --initial 1 --outside 1 --time 1 --probe 0.1 0.5 0.9 --json"
    run = launch(ranks, f"solve {level} {flags} {grid}".split())
    np.testing.assert_allclose(summary(run)["probes"], 1, rtol=1e-5 if grid else 1e-6)


def test_an_infinite_mass_on_a_wall_is_refused(refused):
    flags = "--alpha 0.5 --domain 0 1 --outside 1 --edges absorbing reflecting --initial 0 --time 1"
    assert "infinite mass on the wall" in refused(f"solve {flags}")


@pytest.mark.parametrize("alpha", [0.6, 1.2])
def test_an_inlet_to_a_half_line_fills_what_an_absorbing_edge_empties(alpha):
    x, common = [0.1, 1, 30], {"alpha": alpha, "beta": 0.5, "domain": (0, math.inf)}
    filled = parfc.solve(Problem(**common, initial=0, outside=1), time=2)
    emptied = parfc.solve(Problem(**common, initial=1), time=2)
    np.testing.assert_allclose(filled.at(x), 1 - emptied.at(x), atol=2e-6)
    assert not filled.warnings
    assert filled.mass == (math.inf if alpha < 1 else pytest.approx(-filled.mass_exited_left))


@pytest.mark.parametrize(("alpha", "beta"), [(0.15, 0.5), (0.5, 1), (1, 0), (1.5, -0.7)])
def test_a_step_becomes_the_distribution_function(alpha, beta):
    x = np.array([-50, -1, 0.5, 2, 1e3])
    result = parfc.solve(Problem(alpha, beta, diffusivity=1, initial="x>0"), time=1)
    np.testing.assert_allclose(result.at(x), scipy.stats.levy_stable.cdf(x, alpha, beta), atol=1e-5)
    assert (result.mass, result.warnings) == (math.inf, [])


@pytest.mark.parametrize("grid", [{}, {"points": 400, "steps": 20}])
def test_a_level_u_carries_only_its_drift_through_an_inlet_of_the_nonconservative_form(grid):
    terms = {
        "diffusivity": "2+x",
        "velocity": 3,
        "edges": ("absorbing", "reflecting"),
        "form": "nonconservative",
    }
    result = parfc.solve(
        Problem(1.9, "sin(x+1)", **terms, domain=(-1, 1), outside=1, initial=1), time=1, **grid
    )
    assert [result.mass_exited_left, result.mass_from_form] == pytest.approx(
        [-3, -3], abs=0.01 if grid else 1e-5
    )
    assert not result.warnings


@pytest.mark.parametrize(("outside", "mass"), [("t>5", 1), ("-(t>0.5)", math.inf)])
def test_only_an_inlet_that_opens_lets_in_an_infinite_mass(outside, mass):
    result = parfc.solve(
        Problem(0.6, domain=(0, math.inf), initial="exp(-x)", outside=outside), time=1, tolerance=1e-3
    )
    assert result.mass + result.mass_exited_left == pytest.approx(mass, rel=1e-3)


@pytest.mark.parametrize(
    ("form", "pull"),
    [("conservative", 1), ("conservative", -1), ("nonconservative", 1), ("nonconservative", -1)],
)
def test_a_force_brings_the_level_of_a_step_in_from_infinity(form, pull):
    """Under v = -a x, a Cauchy flight's step has the width (1 - exp(-a t))/a, and its mass is squeezed."""
    problem = Problem(1, diffusivity=1, velocity=f"{-pull}*x", initial="x>0", form=form)
    result = parfc.solve(problem, time=3, tolerance=1e-5)
    level, width = math.exp(3 * pull * (form == "conservative")), -math.expm1(-3 * pull) / pull
    right = level * scipy.stats.cauchy(scale=width).cdf(result.snapshots.x)
    np.testing.assert_allclose(result.snapshots.u[-1], right, atol=1e-5 * level)
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "beta"), [(0.93, -1), (0.4, 1), (0.2, -1)])
def test_a_level_under_skewed_jumps_follows_its_reaction_everywhere(alpha, beta):
    """More mass jumps in at one end than leaves there."""
    result = parfc.solve(Problem(alpha, beta, diffusivity=1, initial=0.058, reaction="-19.4*u^2"), time=1)
    np.testing.assert_allclose(result.at([-1e9, -10, 0, 10, 1e9]), 0.058 / (1 + 19.4 * 0.058), rtol=1e-6)
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("beta", [-1, 1])
def test_a_level_jumps_in_from_a_side_that_no_jump_reaches(beta):
    terms = {"diffusivity": 1, "velocity": f"{-beta} + 0*x", "initial": 0.1, "reaction": "u*(1-u)"}
    result = parfc.solve(Problem(0.6, beta, **terms), time=3)
    np.testing.assert_allclose(result.at([-50, 0, 50]), 1 / (1 + 9 * math.exp(-3)), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("beta", [-1, 1])
def test_a_step_under_one_way_jumps_fades_as_its_reaction_says(beta):
    """Its level lies upstream for one sign, and downstream for the other."""
    flight = {"alpha": 0.5, "beta": beta, "diffusivity": 1, "initial": "x>0"}
    result, x = parfc.solve(Problem(**flight, reaction="-u"), time=1), np.array([-300, -2, 0.5, 40])
    right = (scipy.stats.levy if beta > 0 else scipy.stats.levy_l).cdf(x) / math.e
    np.testing.assert_allclose(result.at(x), right, atol=1e-6 / math.e)


@pytest.mark.parametrize(
    "command", ["solve --time 1 --initial x>0", "solve --time 1 --source t", "stationary --source 1 --sink 2"]
)
def test_a_force_that_would_make_a_level_infinite_is_refused(refused, command):
    assert "grows faster than x" in refused(f"{command} --alpha 1.5 --velocity x-x^3")


def test_a_steep_force_on_the_empty_side_of_a_step_is_no_obstacle():
    """It is ten widths from the step, where diffusion takes next to nothing."""
    problem = Problem(2, diffusivity=1, velocity="-max(x-10,0)^3", initial="x<0")
    assert parfc.solve(problem, time=1, tolerance=1e-3).at(1) == pytest.approx(math.erfc(0.5) / 2, abs=1e-3)


@pytest.mark.parametrize(("source", "sink"), [("tanh(x)", 0.5), ("1", 1)])
def test_a_force_that_gathers_an_endless_source_has_no_steady_state(source, sink):
    with pytest.raises(parfc.InputError, match="grows for ever"):
        parfc.stationary(Problem(1.5, velocity="-x", source=source, sink=sink))


def test_a_sink_that_outweighs_the_force_holds_a_level():
    result = parfc.stationary(Problem(1.5, velocity="-x", source=1, sink=1.05))
    np.testing.assert_allclose(result.at([0, 1e6]), 1 / (1.05 - 1), rtol=1e-6)
    assert not result.warnings


def test_the_estimate_counts_the_source_beyond_the_cells():
    """u(0) is the integral over t of exp((1 - k) t) E q(√(exp(2t) - 1) Z), for a standard normal Z."""
    problem = Problem(2, diffusivity=1, velocity="-x", source="(1+x^2)^(-0.25)", sink=0.55)
    with pytest.warns(parfc.ParfcWarning, match="not the tolerance"):
        result = parfc.stationary(problem, tolerance=0.1)
    # A grid that misses its tolerance reports three times what it has measured.
    assert result.error_estimate / 3 == pytest.approx(32.80342 / result.at(0) - 1, rel=0.3)
