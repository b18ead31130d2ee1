"""Surveys find every feature of a formula, in any units, and integrate it."""

import math

import numpy as np
import pytest

from parfc import Formula, InputError, Problem
from parfc.equation.features import find_features, survey_in_x
from parfc.equation.polynomials import WEIGHTS, gauss_nodes
from parfc.inputs.formula import FUNCTIONS

LINE = (-math.inf, math.inf)
ROOT_PI = math.sqrt(math.pi)


def surveyed(function, domain=LINE, locally=False):
    problem = Problem(1.5, domain=domain, initial=function)
    return survey_in_x(problem, problem.initial, locally)


@pytest.mark.parametrize("locally", [False, True])
@pytest.mark.parametrize(
    ("text", "domain", "integral"),
    [
        ("exp(-((x-17.3)/0.05)^2)", LINE, 0.05 * ROOT_PI),
        ("exp(-(x^2-34.6*x+17.3^2)/0.05^2)", LINE, 0.05 * ROOT_PI),
        ("1/(1+((x-5)/1e-3)^2)", LINE, 1e-3 * math.pi),
        ("1/cosh((x+300)/0.01)", LINE, 0.01 * math.pi),
        ("tanh((x-7)/1e-3)-tanh((x-7.01)/1e-3)", LINE, 0.02),
        ("x%1<0.01", (0, 50), 0.5),
        ("x%24<0.25", (0, 2400), 25),
        ("sin(2*pi*x)>0.9995", (0, 10), 10 * math.acos(0.9995) / math.pi),
        ("500*(sin(30*pi*x)>0.97)", (-1, 1), 1000 * math.acos(0.97) / math.pi),
        ("max(0,1-abs(x-40)/0.01)", LINE, 0.01),
        ("where(x>3,exp(3-x),0)", LINE, 1),
        ("floor(x)*sign(x-2.5)", (0, 5), 6),
        ("sqrt(max(0,1-x^2))", LINE, math.pi / 2),
        ("1/sqrt(x)", (0, 4), 4),
        ("1+1e-3*exp(-((x-37.13)/0.01)^2)", (0, 100), 100 + 1e-5 * ROOT_PI),
    ],
)
def test_integrals(text, domain, integral, locally):
    found = surveyed(text, domain, locally)
    assert found.complete and found.has_mass
    assert found.integral == pytest.approx(integral, rel=1e-10, abs=0)


def test_a_far_bump_is_right_to_the_rounding_of_x():
    found = surveyed("exp(-((x-73000)/1e-3)^2)")
    assert found.integral == pytest.approx(1e-3 * ROOT_PI, rel=np.spacing(73000.0) / 1e-3)
    assert len(found.widths) < 40


def test_features_anywhere_in_any_units_and_their_mirror_images():
    random = np.random.default_rng(0)
    shapes = {
        "exp(-Y^2)": ROOT_PI,
        "1/(1+Y^2)": math.pi,
        "1/cosh(Y)": math.pi,
        "(abs(Y)<1)": 2,
        "max(0,1-Y^2)": 4 / 3,
    }
    for shape, area in [*shapes.items()] * 4:
        unit, height = 10 ** random.uniform(-9, 9, 2)
        place, width = unit * random.uniform(-100, 100), unit * 10 ** random.uniform(-3, 0)
        found, mirrored = (
            surveyed(
                Formula("h*" + shape.replace("Y", f"(({x}-a)/w)"), {"h": height, "a": place, "w": width})
            )
            for x in ("x", "-x")
        )
        assert found.integral == pytest.approx(height * width * area, rel=1e-10, abs=0)
        np.testing.assert_allclose(mirrored.edges, -found.edges[::-1], rtol=1e-12)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_of_a_formula_is_followed(name):
    formula = Formula(f"{name}({', '.join(['x', '0.5-x', '2'][: FUNCTIONS[name][1]])})")
    domain = (1, 3) if name == "arccosh" else (0.1, 0.9)
    x = np.linspace(*domain, 200_001)
    found = surveyed(formula, domain)
    assert found.complete and len(found.widths) < 80
    assert found.integral == pytest.approx(formula((x[1:] + x[:-1]) / 2).mean() * np.ptp(x), rel=1e-7)


@pytest.mark.parametrize(
    ("function", "jumps", "kinks"),
    [
        ("(x>0.3)+abs(x+1)", [0.3], [-1]),
        ("sqrt(abs(x-0.3))", [], [0.3]),
        ("log(abs(x))", [0], []),
        ("sin(x)/x+abs(x-1)^2", [], []),
        (lambda x: 1.0 * (np.abs(x - 1) < 0.01), [0.99, 1.01], []),
        (([-1, 0, 0.5, 1], [0, 2, 1.5, 1]), [1], [-1, 0]),
    ],
)
def test_jumps_and_kinks(function, jumps, kinks):
    found = surveyed(function, (-2, 2))
    assert found.jumps.tolist() == pytest.approx(jumps, abs=1e-12)
    assert found.breaks.tolist() == pytest.approx(sorted(jumps + kinks), abs=1e-12)


def test_a_jump_is_one_edge_and_a_polynomial_one_panel():
    assert surveyed("x>0.3", (0, 1)).edges == pytest.approx([0, 0.3, 1])
    assert len(surveyed("x-x^3", locally=True).widths) == 2


@pytest.mark.parametrize("end", [10, 20.05, 50, math.inf])
def test_the_widths_of_panels_tell_the_scale_of_the_function(end):
    assert surveyed("exp(-x^2)", (-end, end)).widths.min() > 0.4


def test_a_bump_is_kept_on_a_force_that_grows():
    force = Formula("x^3+exp(-((x-5)/0.01)^2)")
    cuts = surveyed(force, locally=True).cut(np.array([4.0, 6.0]))
    integral = force(gauss_nodes(cuts[:-1], cuts[1:])) @ WEIGHTS @ np.diff(cuts) / 2
    assert integral == pytest.approx(260 + 0.01 * ROOT_PI, rel=1e-10)


def test_a_noisy_table_has_a_panel_for_each_row():
    x, u = np.linspace(1, 2, 100_000), np.random.default_rng(0).random(100_000)
    found = surveyed((x, u))
    assert np.array_equal(found.breaks, x) and found.jumps.tolist() == [1, 2]
    assert found.integral == pytest.approx(np.diff(x) @ (u[1:] + u[:-1]) / 2, rel=1e-10)


@pytest.mark.parametrize(
    ("text", "limits", "median"),
    [
        ("0.001+exp(-(x-9)^2)", (0.001, 0.001), 9),
        ("x>3", (0, 1), 3),
        ("tanh(x-2)", (-1, 1), 2),
        ("1", (1, 1), 0),
        ("1/(1+abs(x))", (0, 0), 0),
    ],
)
def test_data_without_a_mass_keep_their_features(text, limits, median):
    found = find_features(Problem(1.5, initial=text), 1).initial
    assert not found.has_mass and found.limits == pytest.approx(limits)
    assert found.quantiles([0.5]) == pytest.approx([median], abs=0.2)


@pytest.mark.parametrize("name", ["initial", "source"])
@pytest.mark.parametrize(
    ("function", "fault"),
    [("abs(x)", "grows"), ("exp(x)", "grows"), ("sin(x)", "oscillates"), ("x%1<0.5", "oscillates")],
)
def test_data_without_a_limit_are_refused(name, function, fault):
    with pytest.raises(InputError, match=f"{name} {fault}.*finite domain"):
        find_features(Problem(1.5, **{name: function}), 1)


def test_an_endless_coefficient_is_followed_near_the_start():
    found = find_features(Problem(1.5, velocity="sin(x)", start=1000), 1).coefficients["velocity"]
    assert not found.complete
    assert found.means(np.array([990.0, 1010.0])) == pytest.approx(
        (math.cos(990) - math.cos(1010)) / 20, rel=1e-9
    )


@pytest.mark.parametrize(
    "text",
    [
        "exp(-1e6*((x-3.3)^2+(t-0.512)^2))",
        "exp(-1e6*(x^2+t^2-6.6*x-1.024*t+3.3^2+0.512^2))",
        "1+1e-3*(abs(x-3.3)<1e-3)*(abs(t-0.512)<1e-3)",
    ],
)
def test_a_source_that_is_narrow_in_both_variables(text):
    found = find_features(Problem(1.5, domain=(-50, 50), source=text), 1)
    for along, place in ((found.source_places, 3.3), (found.source_times, 0.512)):
        assert along.nodes.ravel()[along.values.argmax()] == pytest.approx(place, abs=1e-3)
