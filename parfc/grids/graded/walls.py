"""u beside a wall.

A wall cuts the stencils short, so the last few points are off by a share that is the same on every lattice.
No refinement shows that or cures it. So there u goes on as the straight line through two places further in.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from parfc.equation.functions import values_of
from parfc.equation.problem import Problem
from parfc.planning.plan import Plan
from parfc.schemes.records import cosine

LAYER_POINTS = 32  # tuned to lie past the view's blind points, where the lattices can be combined again
_SHORTEST = 1e-9  # of the bulk; a convention: on a lattice for less, rounding would cost more than is gained

Rows = Callable[[np.ndarray], sparse.csr_array]  # the matrix from a vector to u at these places
Walls = dict[int, float]  # their places, by side


def walls_of(plan: Plan) -> Walls:
    """A given lattice shows its points as they are, and a wall that continues u cuts nothing short."""
    if plan.spacing or plan.problem.is_transposed:
        return {}
    return {side: plan.problem.domain[side > 0] for side in plan.problem.walls}


def smooth_walls(plan: Plan) -> Walls:
    """Those at which u is finite and has a slope, since no jump leads away from them."""
    problem = plan.problem
    walls = {side: x for side, x in walls_of(plan).items() if _is_bounded(problem, side)}
    return {side: x for side, x in walls.items() if -side not in problem.jump_sides}


def straight_walls(plan: Plan, spacing: float) -> Walls:
    """Those at which u is finite, and nothing bends it as far in as a control looks."""
    problem = plan.problem

    def is_straight(side: int, wall: float) -> bool:
        x = np.nextafter(wall - side * spacing * np.arange(4 * LAYER_POINTS + 1), -side * np.inf)
        if _clearance(plan, side) < side * (wall - x[-1]):
            return False
        # u goes like 1/K, which may be steep without a break, or vanish.
        shape = 1 / (values_of(problem.leading, x) + 1e-300)
        return bool(np.abs(np.diff(shape, 2)).max() <= plan.grid.tolerance(plan) * shape.min())

    walls = walls_of(plan).items()
    return {side: x for side, x in walls if _is_bounded(problem, side) and is_straight(side, x)}


def spacing_for_walls(plan: Plan) -> float:
    """The largest spacing on which the straight lines at smooth walls meet the tolerance."""
    problem, tolerance, lengths = plan.problem, plan.grid.tolerance(plan), list[float]()
    for side in smooth_walls(plan):
        x, order = _beside(problem, side), problem.highest_order
        speed = side * values_of(problem.velocity, x)[0]
        # A drift into the wall heaps u up in a layer. The line's error is the square of its share of that.
        if speed > 0 and order > 1:
            spreading = values_of(problem.leading, x)[0] / abs(cosine(order))
            with np.errstate(over="ignore"):
                lengths.append(math.sqrt(tolerance) * (spreading / speed) ** (1 / (order - 1)))
        lengths.append(_clearance(plan, side) / 2)
    shortest = _SHORTEST * plan.lengths.bulk
    return min((each for each in lengths if each > shortest), default=math.inf) / (4 * LAYER_POINTS)


def _clearance(plan: Plan, side: int) -> float:
    """How far from a wall the nearest cusp or break is, other than one right on it."""
    places = np.array([*plan.lengths.cusps, *plan.features.coefficient_breaks])
    depths = side * (plan.problem.domain[side > 0] - places)
    return float(depths[depths > 0].min(initial=math.inf))


def _beside(problem: Problem, side: int) -> np.ndarray:
    return np.nextafter([problem.domain[side > 0]], -side * np.inf)


def _is_bounded(problem: Problem, side: int) -> bool:
    """Whether flights leave a wall at once, and do not creep back by small jumps."""
    x = _beside(problem, side)
    if problem.highest_order < 1:
        return bool(side * values_of(problem.velocity, x)[0] < 0)
    return problem.highest_order == 2 or math.isclose(values_of(problem.beta, x)[0], side)


def across_layers(rows: Rows, x: np.ndarray, walls: Walls, layer: float, depth: float) -> sparse.csr_array:
    """``rows`` at x, which within ``layer`` of a wall are extrapolated from ``depth`` and twice that."""
    near, far, beyond = x.copy(), x.copy(), np.zeros(len(x))
    for side, wall in walls.items():
        inside = (distance := side * (wall - x)) < layer
        near[inside], far[inside] = wall - side * depth, wall - 2 * side * depth
        beyond[inside] = 1 - distance[inside] / depth
    if not (index := np.flatnonzero(beyond)).size:
        return rows(x)
    of_far = sparse.diags_array(beyond, format="csc")[:, index] @ rows(far[index])
    return (sparse.diags_array(1 + beyond) @ rows(near) - of_far).tocsr()
