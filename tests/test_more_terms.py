"""Two temperings, a Brownian part, a varying β and the nonconservative form, against closed forms."""

import math

import numpy as np
import pytest
from references import from_gaussian, jump_symbol

import parfc
from parfc import Problem

X = np.array([-6, -1.5, 0, 0.7, 2, 9])
GAUSSIAN = "exp(-x^2)"


@pytest.mark.parametrize(
    ("alpha", "beta", "tempering"),
    [(0.5, 0, (3, 0.5)), (1, 0, (0.2, 2)), (1.5, 0.5, (0, 1)), (1.2, -1, (0.5, 4)), (1.8, 0, (2, 0))],
)
def test_each_side_has_its_own_tempering(alpha, beta, tempering):
    right = from_gaussian(X, 1.5, lambda k: jump_symbol(k, alpha, beta, tempering))
    result = parfc.solve(Problem(alpha, beta, diffusivity=1, tempering=tempering, initial=GAUSSIAN), time=1.5)
    np.testing.assert_allclose(result.at(X), right, atol=1e-6)
    assert (result.tempering, result.warnings) == (list(tempering), [])


@pytest.mark.parametrize("alpha", [0.6, 1.5])
@pytest.mark.parametrize(
    "solver", [{"matvec": "fft"}, {"matvec": "windowed"}, {"preconditioner": "multigrid"}]
)
def test_two_temperings_on_the_uniform_grid(alpha, solver):
    problem = Problem(alpha, 0.3, diffusivity=1, tempering=(3, 1), initial=GAUSSIAN, domain=(-30, 30))
    right = from_gaussian(X, 1, lambda k: jump_symbol(k, alpha, 0.3, (3, 1)))
    np.testing.assert_allclose(parfc.solve(problem, time=1, points=2**16, **solver).at(X), right, atol=1e-5)


@pytest.mark.parametrize(("y", "price"), [(0.5, 19.812948843), (1.5, 49.790905469)])
def test_fang_and_oosterlees_calls(y, price):
    """The put's value obeys the equation in the logarithm of the price, and parity gives the call's."""
    convexity = math.gamma(-y) * (4**y + 6**y - 2 * 5**y)
    problem = Problem(
        y,
        coefficient=2 * abs(math.gamma(-y)),
        tempering=(5, 5),
        velocity=convexity - 0.1,
        sink=0.1,
        initial="100*max(1-exp(x),0)",
    )
    put = parfc.solve(problem, time=1).at(0)
    assert put + 100 - 100 * math.exp(-0.1) == pytest.approx(price, rel=1e-6)


@pytest.mark.parametrize(
    ("alpha", "beta", "kappa"), [(0.4, 1, 0.5), (1, 0, 1e-3), (1.7, -0.5, 30), (2, 0, 2)]
)
def test_a_brownian_part_adds_to_the_symbol(alpha, beta, kappa):
    right = from_gaussian(X, 1, lambda k: jump_symbol(k, alpha, beta) + kappa * k**2 + 0.5j * k)
    problem = Problem(alpha, beta, diffusivity=1, brownian=kappa, velocity=0.5, initial=GAUSSIAN)
    result = parfc.solve(problem, time=1)
    np.testing.assert_allclose(result.at(X), right, atol=1e-6 * right.max())
    assert not result.warnings


def derivative_of_bump(side, alpha):
    """The derivative from the left or the right edge of x² (2 - x)² on (0, 2), as a formula."""
    y = "x" if side > 0 else "(2-x)"
    powers = {2: 4, 3: -4, 4: 1}.items()
    return "+".join(f"{c * math.gamma(n + 1) / math.gamma(n + 1 - alpha)}*{y}^{n - alpha}" for n, c in powers)


BUMP, INSIDE = "x^2*(2-x)^2", np.linspace(0.1, 1.9, 10)
GRIDS = [({}, 1e-6), ({"points": 4000, "steps": 300}, 1e-5)]


@pytest.mark.parametrize(("grid", "error"), GRIDS)
@pytest.mark.parametrize("alpha", [0.6, 1.5])
def test_a_brownian_part_that_varies(alpha, grid, error):
    """With κ = 1 + x, u = exp(-t) x² (2 - x)² has (κ u)'' = exp(-t) (8 - 36 x² + 20 x³)."""
    jumps = f"{np.sign(alpha - 1)}*({derivative_of_bump(1, alpha)})"
    source = f"-exp(-t)*({BUMP}+{jumps}+8-36*x^2+20*x^3)"
    problem = Problem(alpha, 1, brownian="1+x", domain=(0, 2), initial=BUMP, source=source)
    right = INSIDE**2 * (2 - INSIDE) ** 2 / math.e
    np.testing.assert_allclose(parfc.solve(problem, time=1, **grid).at(INSIDE), right, atol=error)


@pytest.mark.parametrize(("grid", "error"), GRIDS)
@pytest.mark.parametrize("alpha", [0.6, 1.5])
def test_a_beta_that_varies_stands_inside_the_derivatives(alpha, grid, error):
    """With β = x - 1 the jumps act on x u/2 and (2 - x) u/2, each y³ (2 - y)²/2 from its own edge."""
    powers = {3: 2, 4: -2, 5: 0.5}.items()
    terms = [
        f"{c * math.gamma(n + 1) / math.gamma(n + 1 - alpha)}*{y}^{n - alpha}"
        for n, c in powers
        for y in ("x", "(2-x)")
    ]
    source = f"-exp(-t)*({BUMP}+{np.sign(alpha - 1)}*({'+'.join(terms)}))"
    result = parfc.solve(Problem(alpha, "x-1", domain=(0, 2), initial=BUMP, source=source), time=1, **grid)
    np.testing.assert_allclose(result.at(INSIDE), INSIDE**2 * (2 - INSIDE) ** 2 / math.e, atol=error)
    assert (result.beta, result.warnings) == ("x-1", [])


MEERSCHAERT_TADJERAN = {
    "coefficient": "gamma(1.2)*(x^1.8+(2-x)^1.8)",
    "beta": "(x^1.8-(2-x)^1.8)/(x^1.8+(2-x)^1.8)",
    "form": "nonconservative",
    "domain": (0, 2),
    "initial": f"4*{BUMP}",
    "source": "-32*exp(-t)*(x^2+(2-x)^2-2.5*(x^3+(2-x)^3)+25/22*(x^4+(2-x)^4))-4*exp(-t)*x^2*(2-x)^2",
}


@pytest.mark.parametrize(("grid", "error"), GRIDS)
def test_meerschaert_and_tadjerans_example(grid, error):
    result = parfc.solve(Problem(1.8, **MEERSCHAERT_TADJERAN), time=1, **grid)
    np.testing.assert_allclose(result.at(INSIDE), 4 * INSIDE**2 * (2 - INSIDE) ** 2 / math.e, atol=error)
    assert not result.warnings
    # ∫ 4 x² (2 - x)² dx = 64/15.
    made = result.mass_added + result.mass_from_form - result.mass_exited_left - result.mass_exited_right
    assert made == pytest.approx(64 / 15 * (1 / math.e - 1), abs=10 * error)


@pytest.mark.parametrize(("alpha", "beta"), [(0.7, 0.4), (1.6, -1)])
def test_the_nonconservative_form_is_the_backward_equation(alpha, beta):
    """u_t = -x u_x + jumps averages the data over flights under the force -x, whose laws are stable."""
    x, time = np.array([-3, -0.4, 0, 1, 20]), 0.7
    problem = Problem(alpha, beta, diffusivity=1, velocity="x", initial=GAUSSIAN, form="nonconservative")
    aged = -math.expm1(-alpha * time) / alpha
    right = from_gaussian(x * math.exp(-time), aged, lambda k: jump_symbol(k, alpha, beta))
    result = parfc.solve(problem, time=time)
    np.testing.assert_allclose(result.at(x), right, atol=1e-6)
    assert result.mass == pytest.approx(math.sqrt(math.pi) * math.exp(time), rel=1e-6)
    assert result.mass_from_form == pytest.approx(math.sqrt(math.pi) * math.expm1(time), rel=1e-6)


@pytest.mark.parametrize("grid", [{}, {"points": 3000, "steps": 50, "matvec": "windowed"}])
@pytest.mark.parametrize(
    "terms",
    [{}, {"diffusivity": "1+(x>0.2)", "brownian": "0.1+x^2"}, {"tempering": (1, 3), "edges": "absorbing"}],
)
def test_the_two_forms_are_adjoint(terms, grid):
    """What the one makes of f, seen through g, is what the other makes of g, seen through f."""
    common = {"alpha": 1.4, "domain": (-1, 1), "diffusivity": 1, "edges": ("reflecting", "absorbing")} | terms
    mirrored = {"tempering": terms.get("tempering", (0, 0))[::-1]}
    v, (nodes, weights) = "(1-x)" if terms else "1", np.polynomial.hermite.hermgauss(8)
    backward = Problem(**common, beta=0.5, velocity=v, initial="exp(-100*(x-0.6)^2)", form="nonconservative")
    forward = Problem(**common | mirrored, beta=-0.5, velocity=f"-{v}", initial="exp(-100*(x+0.5)^2)")
    right = parfc.solve(forward, time=0.4).at(0.6 + nodes / 10) @ weights
    found = parfc.solve(backward, time=0.4, **grid).at(nodes / 10 - 0.5) @ weights
    assert found == pytest.approx(right, rel=3e-3 if grid else 1e-5)


def test_unequal_temperings_are_skewed():
    """They carry the flight to a wall, which holds it there, and make a matrix that is not symmetric."""
    problem = Problem(0.6, tempering=(0.5, 3), domain=(0, math.inf), edges=("reflecting", "absorbing"))
    assert parfc.stationary(problem, tolerance=1e-2).kind == "stationary density"
    with pytest.raises(parfc.InputError, match="needs a symmetric matrix"):
        problem = Problem(1.5, tempering=(0, 3), domain=(-1, 1))
        parfc.solve(problem, time=1, points=50, steps=2, petsc_options={"pc_type": "cholesky"})


def test_an_infinite_mass_cannot_be_reset():
    with pytest.raises(parfc.InputError, match="infinite mass to one place"):
        parfc.solve(parfc.Problem(1, diffusivity=1, initial="x>0", reset=1), time=1)
