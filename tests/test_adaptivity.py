"""The parts of the graded grid, each alone: estimate, mark, refine, the quadrature and the factors."""

import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest

import parfc
from parfc.equation.features import survey_in_x
from parfc.grids.graded import search
from parfc.grids.graded.adapt import lattice_halvings, mark, refine, refine_within
from parfc.grids.graded.cells import Cells
from parfc.grids.graded.estimate import excess
from parfc.grids.graded.mesh import HIGH_ORDER, Mesh, extrapolating
from parfc.grids.graded.open_ends import whole_mass
from parfc.grids.graded.quadrature import Quadrature
from parfc.linear.conserving import ConservingMatrix

SIZE = 2**20
FOUR_CELLS = Mesh(0.0, 1 / SIZE, tuple(range(0, 5 * SIZE, SIZE)), (12,) * 4, HIGH_ORDER, (0, 4), ())
NO_BREAKS = np.zeros(0)


def fitted(mesh, text):
    """The cells of a mesh on (0, 4), and the unknowns of this formula on them."""
    cells, function = Cells(mesh, mesh.members[0]), parfc.Formula(text)
    rule = Quadrature(cells, function, survey_in_x(parfc.Problem(1.5, domain=(0, 4), start=1), function))
    return cells, rule.fit() @ function(rule.x)


def excess_of(mesh, text, tolerance):
    cells, unknowns = fitted(mesh, text)
    modes = np.abs(unknowns) / np.sqrt(cells.sizes[cells.cell_of])
    return excess(cells, modes[None], np.full((1, len(cells.sizes)), tolerance))


def test_the_excess_is_that_of_the_last_polynomials_at_the_worst_time():
    cells, modes = Cells(FOUR_CELLS, HIGH_ORDER[0]), np.zeros((2, 48))
    modes[0, [0, 10, 12 + 9, 36 + 7]] = 1, 3e-6, 4e-6, 1
    modes[1, [11, 24 + 11]] = 1e-6, 5e-6
    allowed = np.array([[1e-6] * 4, [1e-6, 1e-6, 1e-7, 1e-6]])
    np.testing.assert_allclose(excess(cells, modes, allowed), [[3, 0, 50, 0], [0, 4, 0, 0]])


def test_a_cell_is_marked_for_as_many_polynomials_as_its_decay_needs():
    """The second cell gains a factor 4 from each two, and is 500 times above an eighth of its allowance."""
    excesses = np.array([[0.1, 62.5, 62.5], [10, 250, 62.5]])
    assert mark(np.array([12, 12, 12]), excesses).tolist() == [12, 21, 36]


def test_a_cell_is_raised_or_split_or_halved_towards_its_kink():
    excesses = np.array([[0, 1, 1, 2], [0, 1, 1, 2]])
    finer = refine(FOUR_CELLS, np.array([12, 18, 30, 30]), excesses, np.array([3.9]))
    assert finer.edges.tolist() == [0, 1, 2, 2.5, 3, 3.5, 3.75, 4]
    assert finer.degrees[:2] == (12, 18) and 15 < finer.degrees[2] <= 20


def test_a_budget_goes_to_the_largest_excess():
    excesses = np.array([[2, 1e4, 2, 2], [20, 1e5, 20, 20]])
    finer = refine_within(56, FOUR_CELLS, excesses, NO_BREAKS)
    assert finer.degrees[0] == 12 < finer.degrees[1] and finer.unknowns <= 56


@pytest.mark.parametrize(
    ("text", "breaks"), [("exp(-((x-1.3)/0.02)^2)", []), ("sin(40*x)", []), ("abs(x-2.37)^2.5", [2.37])]
)
def test_the_three_steps_resolve_a_function(text, breaks):
    mesh, x = FOUR_CELLS, np.linspace(0.001, 3.999, 4001)
    for _ in range(5):
        excesses = excess_of(mesh, text, 1e-8)
        mesh = refine(mesh, mark(np.array(mesh.degrees), excesses), excesses, np.array(breaks))
    cells, unknowns = fitted(mesh, text)
    assert np.abs(cells.interpolation(x, 8) @ unknowns - parfc.Formula(text)(x)).max() < 2e-8
    assert mesh.unknowns < 500


def test_the_estimate_of_each_round_bounds_its_true_error(monkeypatch):
    """From too few polynomials, against the Cauchy law. The control has two fewer, and so is far worse."""
    ratios, attempt, first_mesh = [], search._try, search.Design.mesh

    def recorded(plan, mesh, solver):
        done, x = attempt(plan, mesh, solver), np.linspace(-30, 30, 601)
        u = done.space.value_rows(x, "answer") @ done.trial.vectors[-1]
        ratios.append(done.found.final / np.abs(np.pi * u - 1 / (1 + x**2)).max())
        return done

    def poor(design, most):
        mesh = first_mesh(design, most)
        return replace(mesh, degrees=(5,) * len(mesh.degrees))

    monkeypatch.setattr(search, "_try", recorded)
    monkeypatch.setattr(search.Design, "mesh", poor)
    assert parfc.solve(parfc.Problem(1, diffusivity=1), time=1).error_estimate < 2e-6
    assert len(ratios) > 1 and all(1 < ratio < 1000 for ratio in ratios)


def test_the_lattice_is_halved_by_its_order():
    assert [lattice_halvings(512, order) for order in (2, 1, 0.5, 0)] == [6, 12, 24, 0]


@pytest.mark.parametrize("order", [1, 0.3])
def test_the_members_cancel_an_error_of_their_order(order):
    for share in ("answer", "control"):
        terms = [
            getattr(member, share) * (5 + 2.0 ** (order * member.coarsening))
            for member in extrapolating(order)
        ]
        assert sum(terms) == pytest.approx(5)


def test_a_bump_counts_in_full_in_a_cell_that_is_far_wider():
    cells, unknowns = fitted(FOUR_CELLS, "exp(-((x-2.71)/1e-5)^2)")
    assert cells.spacing * cells.sums @ unknowns == pytest.approx(1e-5 * math.sqrt(math.pi), rel=1e-9)


def test_a_kink_in_a_coefficient_keeps_a_polynomial_whole():
    """Even in cells of few points, where a spurious mode would scatter a drift."""
    mesh = replace(FOUR_CELLS, spacing=1 / 64, cuts=tuple(range(0, 320, 64)))
    cells, function = Cells(mesh, HIGH_ORDER[0]), parfc.Formula("1+1e-6*abs(x-1.5)")
    rule = Quadrature(
        cells, function, survey_in_x(parfc.Problem(1.5, domain=(0, 4), start=1), function, True)
    )
    np.testing.assert_allclose(rule.products(function(rule.x))[1], np.eye(12), atol=1e-5)


@pytest.mark.parametrize(("power", "mass"), [(0.25, 1 / (1 - 2**-0.25)), (0, math.inf)])
def test_a_tail_is_summed_beyond_the_cells(power, mass):
    distances = 2.0 ** np.arange(40)
    assert whole_mass(distances**-power, distances, 2.0**30) == pytest.approx(mass)


@pytest.mark.parametrize("sink", [1e-3, 1e-14, 1e-40])
def test_the_factors_keep_a_sink_far_below_rounding(sink):
    """Five cells of three unknowns, against mpmath. The diagonal is too coarse to hold the sink."""
    random, firsts = np.random.default_rng(3), np.arange(0, 15, 3)
    masses, losses, matrix = np.zeros(15), np.zeros(15), 0.1 * random.normal(size=(15, 15)) + 3 * np.eye(15)
    masses[firsts], losses[6] = 2.0 ** np.arange(5), sink
    matrix[np.ix_(firsts, firsts)] = -random.random((5, 5)) / masses[firsts, None]
    y = random.random(15)
    with mp.workdps(80):
        exact = mp.matrix(matrix.tolist())
        for column in range(15):
            own = column // 3 * 3
            others = sum(masses[row] * exact[row, column] for row in firsts.tolist() if row != own)
            exact[own, column] = (float(losses[column]) - others) / float(masses[own])
        x = np.array(mp.lu_solve(exact, y.tolist()), float).ravel()
    matrix = np.array(exact.tolist(), float)
    operator = ConservingMatrix(matrix, 0.0, masses, losses, np.argsort(masses > 0, kind="stable"))
    np.testing.assert_allclose(operator.solve(0, 1, y), x, rtol=1e-10)
    np.testing.assert_allclose(operator.solve(1, 2, y, True) @ (np.eye(15) + 2 * matrix), y, rtol=1e-12)
    np.testing.assert_allclose(operator.apply(1, 2, y), y + 2 * matrix @ y, rtol=1e-12)
