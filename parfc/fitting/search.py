"""From the starts to the best point, its check on a finer method, and its intervals. On rank 0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parfc.errors import ParfcError, SolveError
from parfc.fitting.intervals import End, covariance, find_end
from parfc.fitting.model import TOLERANCES, Method
from parfc.fitting.objective import Objective, Point
from parfc.fitting.parameters import MASS
from parfc.fitting.trials import FAILURES, Trials

# How many starts are followed a short way, and in how many trials, without and with the solver.
_FOLLOWED = {False: (8, 15), True: (2, 6)}
_FINISHED = 2  # of those, which are followed to the end
_GAIN, _TRIALS = 2.5e-5, 200  # of a whole descent, which then ends within about 0.005 standard errors
AGREEMENT = 0.02  # deviations by which a finer method may differ, and so move a value in standard errors
_TIE = 10 * _GAIN  # in variances: two descents to one sum of squares differ by less
_ROUNDS = 4  # of profiles, each of which may find a better optimum; a cap on the time


@dataclass(frozen=True)
class Found:
    best: Point
    disagreement: float  # with the finer method, in deviations of one measurement
    covariance: np.ndarray  # of z
    intervals: list[tuple[End, End]]  # the lower and the upper end for each name
    rivals: list[np.ndarray]  # where other descents have come to fit about as well


def rate_start(rater: Trials, values: Mapping[str, float]) -> tuple[float, float, bool] | Exception:
    """A start's sum of squares with its best mass, that mass, and whether it needs the solver."""
    rater.stage = "trying starts"
    data, mass = rater.data, 1.0
    try:
        method = Method.choose(rater.recipe.problem(values), data, 0)
        model = rater.model({**values, MASS: 1.0}, method)
    except FAILURES as error:
        return error
    for varied in rater.recipe.varied:
        mass = min(max(data.best_factor(model), varied.low), varied.high) if varied.key == MASS else mass
    rater.tell(squares := float(np.sum(data.residuals(mass * model) ** 2)))
    return squares, mass, bool(method.grid)


def ranked(rater: Trials, starts: list[dict[str, float]]) -> tuple[list[dict[str, float]], int]:
    """The starts that are worth following, with their masses, and the trials that each gets at first."""
    outcomes = rater.team.map(rate_start, [(start,) for start in starts])
    rated = {k: each for k, each in enumerate(outcomes) if not isinstance(each, Exception)}
    if not rated:
        first = outcomes[0]
        raise first if isinstance(first, ParfcError) else SolveError(f"no start can be solved: {first}")
    order = sorted(rated, key=lambda k: rated[k][0])
    count, trials = _FOLLOWED[rated[order[0]][2]]
    is_given = 0 in rated and any(each.start is not None for each in rater.recipe.varied)
    chosen = list(dict.fromkeys([order[0], *[0] * is_given, *order]))[:count]
    return [starts[k] | ({MASS: rated[k][1]} if MASS in starts[k] else {}) for k in chosen], trials


def search(objective: Objective, starts: list[np.ndarray], trials: int) -> Found:
    team, objective.stage = objective.team, "searching"
    points = team.map(Objective.descend, [(z, 0, _GAIN, trials) for z in starts])
    order = sorted(range(len(points)), key=lambda k: points[k].squares)
    if points[order[0]].squares == math.inf:
        raise SolveError("the problem cannot be solved at any start: give starts, as in --vary NAME=START")
    unfinished = [k for k in order[:_FINISHED] if not points[k].converged]
    finished = team.map(Objective.descend, [(points[k].z, 0, _GAIN, _TRIALS) for k in unfinished])
    for k, point in zip(unfinished, finished, strict=True):
        points[k] = min(point, points[k], key=_squares)
    least = min(map(_squares, points))
    excesses = [(point.squares - least) / objective.variance(least) for point in points]
    tied = [k for k, excess in enumerate(excesses) if not excess or (excess < _TIE and points[k].converged)]
    best, level = _nearest(objective, [points[k] for k in tied], starts), 0
    # A finer method moves all optima about alike, so the others are kept as offsets.
    offsets = [point.z - best.z for point, excess in zip(points, excesses, strict=True) if excess < 1]
    names = range(len(best.z))
    for rounds_left in reversed(range(_ROUNDS)):
        best, level, disagreement = _checked(objective, best, level)
        assert best.method
        jacobian = objective.jacobian(best.z, best.method, list(names), central=True)
        matrix = covariance(jacobian, objective.variance(best.squares))
        ends = team.map(find_end, [(best, level, matrix[k], k, side) for k in names for side in (-1, 1)])
        better = [end.better for end in ends if end.better]
        if not (better and rounds_left):
            break
        objective.stage = "searching again"
        best = objective.descend(min(better, key=_squares).z, level, _GAIN, _TRIALS)
    intervals = list(zip(ends[::2], ends[1::2], strict=True))
    rivals = [best.z + offset for offset in offsets] if rounds_left == _ROUNDS - 1 else []
    return Found(best, disagreement, matrix, intervals, rivals)


def _nearest(objective: Objective, tied: list[Point], starts: list[np.ndarray]) -> Point:
    """Optima may tie, as v and -v do at one station. The user's start then chooses, or else the guesses."""
    rows = zip(objective.recipe.varied, objective.coordinates, np.median(starts, axis=0), strict=True)
    meant = {
        k: guess if each.start is None else coordinate.z(each.start)
        for k, (each, coordinate, guess) in enumerate(rows)
        if each.key != MASS  # which only follows the others
    }
    return min(tied, key=lambda point: math.dist(point.z[list(meant)], meant.values()))


def _squares(point: Point) -> float:
    return point.squares


def _checked(objective: Objective, best: Point, level: int) -> tuple[Point, int, float]:
    """Fit again at each finer level that disagrees, so that a grid is as fine as the scatter needs."""
    while True:
        objective.stage = "checking the fit"
        assert best.method
        try:
            finer = objective.method(best.z, level + 1)
        except FAILURES:
            return best, level, math.inf
        change = math.dist(objective.residuals(best.z, best.method), objective.residuals(best.z, finer))
        # Two grids that both missed their tolerance may be nearer to each other than to the truth.
        if finer.grid and (own := finer.grid.trial_error or 0.0) > TOLERANCES[level + 1]:
            change = max(change, own * objective.data.size)
        disagreement = change / math.sqrt(objective.variance(best.squares))
        # Exact data have no scatter, and need no more than the model's precision.
        if change**2 <= objective.variance(0.0) * len(objective.data.u):
            disagreement = min(disagreement, AGREEMENT)
        if disagreement <= AGREEMENT or level + 2 == len(TOLERANCES):
            return best, level, disagreement
        objective.stage = "searching on a finer grid"
        known = Point(best.z, best.squares, method=finer)
        if (again := objective.descend(best.z, level + 1, _GAIN, _TRIALS, None, known)).squares == math.inf:
            return best, level, disagreement
        best, level = again, level + 1
