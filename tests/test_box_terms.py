"""A Brownian part and the nonconservative form in the plane and in space."""

import math
import pickle
from unittest.mock import patch

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from box_references import ball_exit_time, free_flight, isotropic_gaussian
from processes import launch, summary
from shortcuts import without_estimates

import parfc
from parfc import Problem
from parfc.equation.traits import FORMS

pytestmark = pytest.mark.filterwarnings("error::parfc.ParfcWarning")
SQUARE, DISC = [(-1, 1)] * 2, "x^2+y^2<1"
PLANE = "--alpha 1.3 --diffusivity 1 --domain -4 4 -3 3"
ROUGH = "--velocity 1-y,x --sink 'x^2/9' --region 'hypot(x-2,y)>0.8' --brownian '0.2+(x<y)'"
OUTSIDE = "--form nonconservative --diffusivity '1+9*(x>y)'"
SOLVERS = [
    "--preconditioner sine",
    "--preconditioner circulant -ksp_type bicg",
    "--preconditioner multigrid -ksp_type bicg",
    "-pc_type ilu",
    "-pc_type gamg",
    "-pc_type jacobi",
]


def without_steady_estimates():
    return patch("parfc.questions.stationary.verdict", lambda *_: None)


def assert_small(error, bound):
    assert error < bound


@without_estimates()
@pytest.mark.parametrize(("alpha", "dimensions", "points"), [(0.6, 2, (95, 80)), (1.5, 3, 39)])
def test_a_brownian_part_adds_to_the_symbol(alpha, dimensions, points):
    velocity, squares = (0.4, -0.2, 0.1)[:dimensions], "+".join(f"{x}^2" for x in "xyz"[:dimensions])
    problem = Problem(
        alpha,
        diffusivity=1,
        brownian=0.7,
        velocity=velocity,
        domain=[(-14, 14)] * 2 if dimensions == 2 else [(-8, 8)] * 3,
        initial=f"exp(-({squares})/2)/(2*pi)^{dimensions / 2}",
    )
    radii, result = np.array([0, 0.7, 2, 4]), parfc.solve(problem, points=points, time=0.5)
    exact = np.array([free_flight(alpha, r, 0.5, dimensions, 1.7) for r in radii])
    places = 0.5 * np.array(velocity) + np.outer(radii, [0.6, 0.8, 0][:dimensions])
    assert_small(np.abs(result.at(places) - exact).max() / exact[0], 1e-4)


def test_the_chosen_box_holds_a_flight_that_a_brownian_part_spreads():
    result = parfc.solve(Problem(1.5, diffusivity=1e-3, brownian=4, dimensions=2), time=1)
    radii = np.array([0, 2, 5, 9])
    exact = np.array([free_flight(1.5, r, 1e-3, 2, 8) for r in radii])
    assert_small(np.abs(result.at(radii, 0) - exact).max() / exact[0], 1e-3)
    assert result.error_estimate < 1e-3 and result.summary()["unknowns"] < 200**2


@without_estimates()
@pytest.mark.parametrize("terms", [{}, {"beta": 0.6}, {"tempering": 2}], ids=str)
def test_a_rectangle_is_a_product_of_two_lines(terms):
    common = {"diffusivity": 1, "brownian": 0.3, **terms}
    lines = [Problem(alpha, domain=(-1, 1), start=x, **common) for alpha, x in ((1.4, 0.2), (0.7, -0.3))]
    first, second = (parfc.solve(line, time=0.2) for line in lines)
    problem = Problem((1.4, 0.7), jumps="axes", domain=SQUARE, start=(0.2, -0.3), **common)
    result, x = parfc.solve(problem, points=(79, 63), time=0.2), np.array([-0.7, 0, 0.3, 0.8])
    exact = np.outer(first.at(x), second.at(x))
    assert_small(np.abs(result.at(x[:, None], x) - exact).max() / exact.max(), 1e-3)
    assert_small(abs(result.mass - first.mass * second.mass), 1e-3)


@without_estimates()
def test_a_brownian_part_that_varies():
    def source(x, y, t):
        u, squares = np.exp(-t - x**2 - y**2), x**2 + y**2
        spread = (2 + np.sin(x)) * (4 * squares - 4) - 4 * x * np.cos(x) - np.sin(x)
        return np.exp(-t) * isotropic_gaussian(1.2, np.sqrt(squares), 2) - u * (1 + spread)

    problem = Problem(
        1.2, diffusivity=1, brownian="2+sin(x)", domain=[(-5, 5)] * 2, initial="exp(-x^2-y^2)", source=source
    )
    result, x = parfc.solve(problem, points=63, time=0.3), np.array([-1.1, 0, 0.45])
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert_small(np.abs(each.at(x, 0.2) - np.exp(-0.34 - x**2)).max(), 2e-5)


@pytest.mark.parametrize("kappa", [0.003, 0.1, 3])
def test_an_edge_lies_right_whichever_term_rules_there(kappa):
    def source(x, y, t):
        """L (1 - r²), by Dyda's formula."""
        scale = 2**0.5 * math.gamma(1.25) / math.gamma(1.75)
        return 4 * kappa + scale * scipy.special.hyp2f1(1.25, -0.75, 1, np.minimum(x**2 + y**2, 1))

    problem = Problem(0.5, diffusivity=1, brownian=kappa, domain=SQUARE, region=DISC, source=source)
    x = np.array([0, 0.4, 0.8])
    assert_small(np.abs(parfc.stationary(problem, points=63).at(x, 0.1) - (0.99 - x**2)).max(), 1e-3)


@pytest.mark.parametrize(("alpha", "strength", "kappa"), [(2, 1, 3), (1.2, 1e-9, 4), (1.2, 4, 1e-9)])
def test_exit_times_where_one_term_stands_for_both(alpha, strength, kappa):
    problem = Problem(alpha, diffusivity=strength, brownian=kappa, domain=SQUARE, region=DISC, start=(0.3, 0))
    found, exact = parfc.exit_time(problem, points=63), ball_exit_time(2 if kappa > 1 else alpha, 0.3, 2) / 4
    assert_small(abs(found.mean_exit_time / exact - 1), 1e-3)
    assert found.probability_region == pytest.approx(1, abs=1e-6) and found.closed_form is None


def channel(**terms):
    """A line, and a box too wide to leave along y, whose sums along y solve the same problem."""
    common = {"alpha": 1.4, "diffusivity": 1} | terms
    box = common | {"alpha": (1.4, 2), "jumps": "axes", "initial": "exp(-20*x^2-y^2)/sqrt(pi)"}
    box |= {name: (terms[name], 0) for name in ("beta", "velocity") if name in terms}
    return Problem(**common, domain=(-1, 1), initial="exp(-20*x^2)"), Problem(
        **box, domain=[(-1, 1), (-7, 7)]
    )


def assert_alike(line, box, bound):
    right, result = parfc.solve(line, time=0.1), parfc.solve(box, points=(127, 35), time=0.1)
    x = np.array([-0.6, 0, 0.19, 0.23, 0.7])
    sums = result.at(x[:, None], result.y).sum(axis=1) * (result.y[1] - result.y[0])
    assert_small(np.abs(sums - right.at(x)).max() / right.at(x).max(), bound)
    for name in ("mass", "mass_exited_left", "mass_exited_right", *right.plan.gain_names):
        assert_small(abs(getattr(result, name) - getattr(right, name)) / right.masses[0], bound)


@without_estimates()
def test_a_brownian_part_that_jumps():
    assert_alike(*channel(brownian="0.5+2*(x>0.21)"), 3e-3)


@pytest.mark.parametrize("jumps", ["isotropic", "axes"])
def test_the_matrix_has_a_brownian_part(jumps):
    def dense(**terms):
        matrix = parfc.fractional_matrix(
            1.5, points=(7, 5), spacing=(0.5, 0.25), jumps=jumps, scheme="high-order", **terms
        )
        (x, y), columns = matrix.createVecs(), []
        for unit in np.eye(35):
            x.array[:] = unit
            matrix.mult(x, y)
            columns.append(y.array.copy())
        return np.transpose(columns)

    across, along = (scipy.linalg.toeplitz([49 / 18, -3 / 2, 3 / 20, -1 / 90, 0, 0, 0][:n]) for n in (7, 5))
    laplacian = 4 * np.kron(across, np.eye(5)) + 16 * np.kron(np.eye(7), along)
    added = dense(velocity=(1, 0), brownian=0.3) - dense(velocity=(1, 0))
    np.testing.assert_allclose(added, 0.3 * laplacian, atol=1e-11)


@without_estimates()
@pytest.mark.parametrize(
    "terms", ["--brownian 2", ROUGH, f"{ROUGH} {OUTSIDE}"], ids=["uniform", "rough", "outside"]
)
def test_any_solver_agrees_with_the_dense_factors(cli, terms):
    command = f"solve {PLANE} --points 23,17 --time 0.5 --steps 2 {terms} --probe 0,0 -1,2 --json"
    exact = cli(f"{command} -ksp_type preonly -pc_type lu").json
    for solver in SOLVERS:
        assert cli(f"{command} {solver}").json["probes"] == pytest.approx(exact["probes"], abs=1e-7), solver
    losses = sum(exact[f"mass_exited_{name}"] for name in ("left", "right", "bottom", "top"))
    assert losses + exact.get("mass_exited_region", 0) == pytest.approx(exact["mass_exited"], abs=1e-9)


@pytest.mark.parametrize(
    "terms",
    [
        "--brownian 1",
        "--brownian '10*(x>y)'",
        "--brownian 1 --jumps axes --alpha 0.5,1.9",
        ROUGH,
        OUTSIDE,
    ],
)
@without_estimates()
def test_iterations_stay_flat(cli, terms):
    command = f"solve {PLANE} {terms} --time 2 --steps 1 --damped-steps 0 --json -ksp_rtol 1e-10"
    coarse, fine = (cli(f"{command} --points {points}").json["iterations_mean"] for points in (31, 127))
    assert fine <= min(coarse + 5, 20)


@without_estimates()
def test_a_checkpoint_knows_the_brownian_part_from_a_file(cli, refused):
    def write(slope):
        rows = [f"{x},{y},{1 + slope * x}" for x in range(-4, 5) for y in range(-3, 4)]
        with open("kappa.csv", "w") as file:
            file.write("\n".join(["x,y,kappa", *rows]))

    command = f"solve {PLANE} --points 23,17 --probe 1,0 --json"
    write(0.2)
    cli(f"{command} --time 0.5 --steps 4 --brownian kappa.csv --checkpoint c")
    longer = f"{command} --time 1 --steps 8 --brownian"
    right = cli(f"{longer} 1+0.2*x").json["probes"]
    assert cli(f"{longer} kappa.csv --checkpoint c").json["probes"] == pytest.approx(right, rel=1e-6)
    write(0.1)
    for other in ("kappa.csv", "1"):
        assert "another problem" in refused(f"{longer} {other} --checkpoint c")


@pytest.mark.parametrize(
    ("value", "words"), [("-1", "negative"), ("x", "negative at"), ("t", "not on t"), ("1,2", "one value")]
)
def test_a_bad_brownian_part_is_refused(refused, value, words):
    assert words in refused(f"solve {PLANE} --points 15 --time 1 --brownian {value}")


@without_steady_estimates()
@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_nonconservative_form_has_its_coefficients_outside(dimensions):
    def source(x, y, *more):
        squares = x**2 + y**2 + sum(z**2 for z in more[:-1])
        local = 2 * x * y - 2 * y * np.cos(y) - (1 + np.cos(x)) * (4 * squares - 2 * dimensions)
        return (2 + np.sin(x + y)) * isotropic_gaussian(1.2, np.sqrt(squares), dimensions) + local * np.exp(
            -squares
        )

    problem = Problem(
        1.2,
        diffusivity="2+sin(x+y)",
        brownian="1+cos(x)",
        velocity=("-y", "cos(y)", 0)[:dimensions],
        domain=[(-3.6, 3.6)] * dimensions,
        source=source,
        form="nonconservative",
    )
    result, x = parfc.stationary(problem, points=35), np.array([-1.1, 0, 0.45])
    error = np.abs(result.at(x, 0.2, *[0] * (dimensions - 2)) - np.exp(-0.04 - x**2)).max()
    assert_small(error, 1e-4)


@without_estimates()
@pytest.mark.parametrize(
    "terms",
    [{"diffusivity": "1+2*(x>0.21)"}, {"brownian": "0.5+2*(x>0.21)", "beta": 0.5, "velocity": "1+3*x"}],
    ids=["K", "kappa"],
)
def test_the_nonconservative_form_has_the_rates_of_the_line(terms):
    assert_alike(*channel(**terms, form="nonconservative"), 3e-3)


@without_estimates()
@pytest.mark.parametrize("jumps", ["isotropic", "axes"])
def test_the_nonconservative_form_is_the_backward_equation(jumps):
    common = {"jumps": jumps, "domain": SQUARE, "region": "hypot(x-0.7,y+0.5)>0.2", "sink": "y^2"}
    common |= {"diffusivity": "1+(x>y)", "brownian": "0.1*(1+x)"}
    data, beta = ("exp(-20*((x-0.3)^2+y^2))", "exp(-20*((x+0.2)^2+(y-0.1)^2))"), 0.5 * (jumps == "axes")
    forward = Problem(1.3, beta, velocity=("1-y", "x*y"), initial=data[0], **common)
    backward = Problem(
        1.3, -beta, velocity=("y-1", "-x*y"), initial=data[1], form="nonconservative", **common
    )
    u, w = (
        parfc.solve(problem, points=(47, 39), time=0.1, tolerance=1e-9) for problem in (forward, backward)
    )
    x, y = u.x[:, None], u.y
    inside = np.hypot(x - 0.7, y + 0.5) > 0.2
    first, second = (inside * np.exp(-20 * ((x - a) ** 2 + (y - b) ** 2)) for a, b in ((0.3, 0), (-0.2, 0.1)))
    assert_small(abs(np.sum(u.u * second) / np.sum(w.u * first) - 1), 1e-7)


@without_estimates()
def test_a_strong_drift_costs_both_forms_the_same_iterations(cli):
    command = f"solve {PLANE} {OUTSIDE} --jumps axes --points 63 --time 2 --steps 1 --damped-steps 0 --json"
    forward, backward = (
        cli(f"{command} {terms}").json["iterations_mean"]
        for terms in (
            "--velocity 9*y,y-9*x --beta -0.7 --form conservative",
            "--velocity -9*y,9*x-y --beta 0.7",
        )
    )
    assert backward <= forward + 2


@without_steady_estimates()
def test_both_forms_decay_at_one_rate_and_leave_the_same_mass_at_the_exits():
    common = {"diffusivity": "2+x", "brownian": "0.2+y^2", "domain": SQUARE, "region": "hypot(x-0.5,y)>0.3"}
    forward = parfc.stationary(Problem(1.5, velocity=("2-y", "x"), **common), points=47)
    backward = Problem(1.5, velocity=("y-2", "-x"), form="nonconservative", **common)
    assert parfc.stationary(backward, points=47).decay_rate == pytest.approx(forward.decay_rate, rel=1e-6)

    # A drift without divergence is the same in both forms, so the form makes no mass.
    common |= {"diffusivity": 1, "brownian": 0.2, "velocity": ("2-y", "x"), "source": 1}
    right, result = (parfc.stationary(Problem(1.5, form=form, **common), points=47) for form in FORMS)
    for name in right.plan.loss_names:
        assert_small(abs(getattr(result, name) - getattr(right, name)), 1e-8)
    assert_small(abs(result.rate_from_form), 1e-8)


def test_the_nonconservative_form_has_no_exit_time(refused):
    assert "no exit time" in refused(f"exit-time {PLANE} --brownian x^2 --form nonconservative")


@pytest.mark.slow
def test_three_ranks_give_what_one_does(cli):
    command = f"solve {PLANE} {ROUGH} {OUTSIDE} --points 17,11 --time 0.2 --steps 2 --probe 1,1 --json"
    alone, shared = cli(command).json, summary(launch(3, command, timeout=100))
    for name in (name for name in alone if name.startswith(("mass", "probes", "error_estimate"))):
        assert shared[name] == pytest.approx(alone[name], abs=1e-6), name


@pytest.mark.slow
@without_estimates()
def test_the_estimate_judges_what_the_form_and_a_reaction_make():
    # With v = x and f = u the mass grows like exp(3t): by 2 parts from the form, and by 1 from the reaction.
    problem = Problem(
        2,
        diffusivity=0.1,
        velocity=("x", "y"),
        reaction="u",
        initial="exp(-2*x^2-2*y^2)*2/pi",
        domain=[(-6, 6)] * 2,
        form="nonconservative",
    )
    result, made = parfc.solve(problem, points=63, time=0.3), math.expm1(0.9) / 3
    assert [result.mass_from_form, result.mass_reacted] == pytest.approx([2 * made, made], rel=1e-5)
    errors = result.plan.grid.own_errors(result, lambda: False).errors
    assert max(errors[name] for name in ("mass", "mass_from_form", "mass_reacted")) < 1e-4
