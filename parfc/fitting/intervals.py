"""How well the data fix each value: the covariance, and the profile of the sum of squares.

The profile holds one value and fits the others. An interval ends where τ = sqrt((S - S₀)/s²) reaches
Student's quantile, and τ is nearly linear in the value, so secants find that place in a few fits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import stdtrit

from parfc.fitting.objective import Objective, Point

_QUANTILE = 0.975  # of each end of a 95% interval
_SINGULAR = 1e-6  # of the Jacobian's largest singular value: less is the noise of its differences
_NEAR = 0.02  # a τ within this share of the quantile is near enough for one last secant
_GAIN, _TRIALS = 3e-3, 80  # of each fit along a profile, whose end lies about 4 variances up; tuned
_LONGEST_FIRST, _GROWTH = 0.5, 3.0  # of the steps along a profile: the first in z, and from one to the next
_AT_END = 0.01  # in z; a loose fit stops about this short of the end of a search
_MOST_FITS = 24  # for one end; a cap on the time
_BETTER = 0.1  # variances by which a profile must fall below the optimum to count as a better one


class End(NamedTuple):
    z: float  # NaN if it was not found
    is_bound: bool = False  # whether the profile stays low all the way to the end of the search
    better: Point | None = None


def covariance(jacobian: np.ndarray, variance: float) -> np.ndarray:
    """s² (JᵀJ)⁻¹. A value with a part in a null vector of J gets an infinite variance, and NaN beside it."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths <= _SINGULAR**2 * lengths.max()] = np.inf
    _, singular, vectors = np.linalg.svd(jacobian / lengths, full_matrices=False)
    is_null = singular <= _SINGULAR * singular.max()
    scaled = vectors[~is_null] / singular[~is_null, None] / lengths
    matrix, is_free = variance * scaled.T @ scaled, np.linalg.norm(vectors[is_null], axis=0) > _SINGULAR**0.5
    matrix[is_free], matrix[:, is_free] = np.nan, np.nan
    matrix[is_free, is_free] = np.inf
    return matrix


def _is_cut_short(objective: Objective, point: Point, held: int, variance: float) -> bool:
    """Whether the valley goes on, and S rises only because the search for another value ends here."""
    free = [k for k in range(len(point.z)) if k != held]
    room = (objective.ends - point.z)[:, free]
    is_open = np.array([objective.coordinates[k].is_open for k in free], bool).T
    if not (point.method and (is_open & (np.abs(room) < _AT_END)).any()):
        return False
    steps = np.where(is_open, [[-1], [1]], room.clip(-1, 1))
    jacobian, residuals = (
        objective.jacobian(point.z, point.method, free),
        objective.residuals(point.z, point.method),
    )
    scale = math.sqrt(variance)
    beyond = lsq_linear(jacobian / scale, -residuals / scale, tuple(steps), "bvls")
    return point.squares / variance - 2 * beyond.cost > _BETTER


def find_end(objective: Objective, best: Point, level: int, column: np.ndarray, k: int, side: int) -> End:
    """One end of the interval of the coordinate k. ``column`` is its part of the covariance."""
    objective.stage = f"the interval of {objective.recipe.varied[k].name}"
    variance, goal = objective.variance(best.squares), float(stdtrit(objective.freedom, _QUANTILE))
    room = side * (objective.ends[int(side > 0), k] - best.z[k])
    # The way along the valley, for a unit distance in z[k].
    straight = side * np.eye(len(best.z))[k]
    way = side * np.nan_to_num(column / column[k]) if 0 < column[k] < math.inf else straight
    z, inner, outer, is_retry = best.z, (0.0, 0.0), None, False  # each a distance and its τ
    distance = min(goal * math.sqrt(column[k]) or math.inf, _LONGEST_FIRST / np.abs(way).max())
    for _ in range(_MOST_FITS):
        distance = min(distance, room)
        for lead in (way, straight):  # the valley's way may lead to values that make no problem
            point = objective.descend(z + lead * (distance - inner[0]), level, _GAIN, _TRIALS, k, best)
            if point.squares < math.inf:
                break
        if point.squares < best.squares - _BETTER * variance:
            return End(math.nan, better=point)
        tau = math.sqrt(max(point.squares - best.squares, 0) / variance)
        if tau < goal and distance == room:
            return End(best.z[k] + side * room, True)
        secant = inner[0] + (distance - inner[0]) * (goal - inner[1]) / max(tau - inner[1], 1e-300)
        if abs(tau / goal - 1) < _NEAR or (is_retry and tau > goal):
            if _is_cut_short(objective, point, k, variance):
                return End(best.z[k] + side * room, True)
            end = best.z[k] + side * min(secant, (1 + _NEAR) * distance, room)
            return End(end if point.converged or tau == math.inf else math.nan)
        if tau < goal:
            way, z, inner = (point.z - z) / (distance - inner[0]), point.z, (distance, tau)
            way[k] = side
        else:
            outer = distance, tau
        # A fit that failed from afar may have looked too high, so a narrow bracket's end is tried again.
        if is_retry := bool(outer and outer[0] - inner[0] < _NEAR * outer[0]):
            distance, outer = outer[0], None  # type: ignore[index]
        elif outer:
            share = (goal - inner[1]) / (outer[1] - inner[1])
            distance = inner[0] + (outer[0] - inner[0]) * min(max(share, 0.2), 0.98)
        else:
            distance = min(secant, _GROWTH * distance)
    return End(math.nan)
