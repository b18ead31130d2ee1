"""The sum of squares as a function of the search's coordinates z, and its descent."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from parfc.fitting.data import Data
from parfc.fitting.model import Method
from parfc.fitting.parameters import MASS, Coordinate
from parfc.fitting.recipe import Recipe
from parfc.fitting.trials import FAILURES, Trials

# Differences in z, for the transforms and for the solver: about the root of each one's noise.
_STEP, _SOLVER_STEP = 1e-6, 1e-4
_PRECISION = 1e-6  # of the model; the data's scatter counts as no less
_OFF_BOUND = 1e-7  # in z; from a start that is nearer to a bound, SciPy's first step would be as short
_FLAT = 1e-15  # a gradient that ends a descent; SciPy takes none below rounding
_SHORT_STEP = 100  # times the least gain; after a step that gains no more, the last Jacobian still serves
_GRID_REACH = 0.25  # in z: a grid is chosen anew for a point that is further than this from its own
_GRID_TRIALS = 10  # on one grid; tuned, so that a search does not wander far from it


@dataclass(frozen=True)
class Point:
    z: np.ndarray
    squares: float
    converged: bool = False
    method: Method | None = None

    def reaches(self, z: np.ndarray) -> bool:
        """Whether its method serves there too."""
        return bool(self.method and (not self.method.grid or np.abs(z - self.z).max() < _GRID_REACH))


class Objective(Trials):
    """The trials of a search, which has a coordinate for each varied name."""

    def __init__(
        self, recipe: Recipe, data: Data, coordinates: list[Coordinate], comm: Any, say: Callable[[str], None]
    ) -> None:
        super().__init__(recipe, data, comm, say)
        self.coordinates = coordinates
        self.ends = np.array([each.ends for each in coordinates]).T
        self.freedom = len(data.u) - len(coordinates)

    def values(self, z: np.ndarray) -> dict[str, float]:
        pairs = zip(self.recipe.varied, self.coordinates, z.tolist(), strict=True)
        return {varied.name: coordinate.value(each) for varied, coordinate, each in pairs}

    def z(self, values: dict[str, float]) -> np.ndarray:
        pairs = zip(self.recipe.varied, self.coordinates, strict=True)
        return np.array([coordinate.z(values[varied.name]) for varied, coordinate in pairs])

    def variance(self, squares: float) -> float:
        """That of one weighted measurement."""
        return max(squares / self.freedom, (_PRECISION * self.data.size) ** 2 / len(self.data.u))

    def method(self, z: np.ndarray, level: int) -> Method:
        return Method.choose(self.recipe.problem(self.values(z)), self.data, level)

    def residuals(self, z: np.ndarray, method: Method) -> np.ndarray:
        """They are infinite where there is no model."""
        try:
            residuals = self.data.residuals(self.model(self.values(z), method))
        except FAILURES:
            return np.full(len(self.data.u), np.inf)
        self.tell(float(residuals @ residuals))
        return residuals

    def _column(self, z: np.ndarray, at_z: np.ndarray, method: Method, k: int, central: bool) -> np.ndarray:
        step = (_SOLVER_STEP if method.grid else _STEP) * (10 if central else 1)
        slopes: list[np.ndarray] = []
        for side in (1, -1):
            moved = z + side * step * (np.arange(len(z)) == k)
            if (central or not slopes) and self.ends[0, k] <= moved[k] <= self.ends[1, k]:
                slope = (self.residuals(moved, method) - at_z) / (side * step)
                slopes += [slope] if np.isfinite(slope).all() else []
        return np.mean(slopes, axis=0) if slopes else np.zeros(len(at_z))

    def jacobian(self, z: np.ndarray, method: Method, free: list[int], central: bool = False) -> np.ndarray:
        """(rows, free). A column is one-sided at a bound, and where the model fails on the other side."""
        at_z, varied = self.residuals(z, method), self.recipe.varied
        columns = {k: self._column(z, at_z, method, k, central) for k in free if varied[k].key == MASS}
        dear = [k for k in free if k not in columns]
        shared = self.team.map(Objective._column, [(z, at_z, method, k, central) for k in dear])
        columns |= dict(zip(dear, shared, strict=True))
        return np.column_stack([columns[k] for k in free])

    def descend(
        self,
        z: np.ndarray,
        level: int,
        gain: float,
        trials: int,
        held: int | None = None,
        known: Point | None = None,
    ) -> Point:
        """The least point near z, with one coordinate perhaps ``held``, in at most so many trials.

        It has converged once a step would gain less than ``gain`` variances. The grid of a ``known``
        point serves near that point.
        """
        point = Point(z, math.inf)
        while trials > 0:
            z = point.z.clip(self.ends[0] + _OFF_BOUND, self.ends[1] - _OFF_BOUND)
            try:
                known = (
                    known if known and known.reaches(z) else Point(z, math.inf, False, self.method(z, level))
                )
            except FAILURES:
                break
            method = known.method
            assert method
            allowed = min(trials, _GRID_TRIALS) if method.grid else trials
            point, used = self._descend_on(method, z, gain, allowed, held)
            trials -= used
            if point.squares == math.inf or (point.converged and known.reaches(point.z)):
                return point
        return Point(point.z, point.squares, False, point.method)

    def _descend_on(
        self, method: Method, z: np.ndarray, gain: float, trials: int, held: int | None
    ) -> tuple[Point, int]:
        """The same on one grid, and the trials that it has taken."""
        free, size = [k for k in range(len(z)) if k != held], self.data.size
        squares = float(np.sum(self.residuals(z, method) ** 2))
        if not (free and math.isfinite(squares)):
            return Point(z, squares, True, method), 1
        before, slopes, steps = math.inf, np.zeros(0), 0

        def moved(step: np.ndarray) -> np.ndarray:
            return z + np.bincount(free, step, len(z))

        def jacobian(step: np.ndarray) -> np.ndarray:
            # SciPy stops only after a step that gains little, and the model's noise may spoil all of those.
            nonlocal before, slopes, steps
            residuals, steps = self.residuals(moved(step), method), steps + 1
            here = Point(moved(step), float(residuals @ residuals), True, method)
            enough = gain * self.variance(here.squares)
            if before - here.squares < _SHORT_STEP * enough and _promise(slopes, residuals) < enough:
                raise _AtRest(here)
            before, slopes = here.squares, self.jacobian(here.z, method, free)
            if _promise(slopes, residuals) < enough:
                raise _AtRest(here)
            return slopes / size

        try:
            # From a start at 0 the first step is at most 1 long, which suits all the coordinates.
            result = least_squares(
                lambda step: self.residuals(moved(step), method) / size,
                np.zeros(len(free)),
                jacobian,
                tuple((self.ends - z)[:, free]),
                ftol=gain / self.freedom,
                xtol=_OFF_BOUND,
                gtol=_FLAT,
                max_nfev=trials,
            )
        except _AtRest as rest:
            return rest.args[0], steps
        return Point(moved(result.x), 2 * result.cost * size**2, result.status > 0, method), result.nfev


class _AtRest(Exception):
    """Ends a descent at the point that it holds."""


def _promise(jacobian: np.ndarray, residuals: np.ndarray) -> float:
    """What Gauss and Newton's step would take off the sum of squares, with no bounds."""
    return float(np.sum((jacobian @ np.linalg.lstsq(jacobian, residuals, rcond=None)[0]) ** 2))
