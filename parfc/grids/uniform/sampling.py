"""A function on the uniform grid: its values, but its cell averages where values would miss its integral."""

from collections.abc import Callable, Iterable

import numpy as np

from parfc.equation.functions import Profile
from parfc.equation.polynomials import WEIGHTS, gauss_nodes
from parfc.equation.survey import Survey
from parfc.grids.axis import Axis

# A Gaussian's panels are at most 1.65 deviations wide, and its values sum right from 0.85 spacings on.
_NARROW_PANEL = 1.4
_MARGIN = 8  # points on each side of a narrow panel that are averaged too; tuned to cover a feature's flanks
_SLACK = 2e-4  # the share of its integral that a function may lose to its values


class Sampler:
    """Puts a function on this rank's points.

    ``probe`` is the surveyed function. It decides, alike on every rank, whether averages are needed.
    """

    def __init__(self, axis: Axis, owned: range, survey: Survey | None, probe: Profile) -> None:
        self._axis, self._owned = axis, owned
        self._index = np.zeros(0, int)
        if survey is None or not survey.peak or not len(index := _rough_points(axis, survey)):
            return
        averages = Averages(axis, [survey], index)
        defect = axis.spacing * (averages(probe) - probe(axis.x(index))).sum()
        mine = index[(index >= owned.start) & (index < owned.stop)]
        if abs(defect) > _SLACK * survey.sizes.sum() and len(mine):
            self._index, self._averages = mine - owned.start, Averages(axis, [survey], mine)

    def fill(self, function: Callable[[np.ndarray], np.ndarray], out: np.ndarray) -> None:
        for part, x in self._axis.chunks(self._owned):
            out[part] = function(x)
        if len(self._index):
            out[self._index] = self._averages(function)


def _rough_points(axis: Axis, survey: Survey) -> np.ndarray:
    narrow = is_narrow(axis, survey) & (survey.sizes > 1e-12 * survey.sizes.sum())
    flanked = with_flanks(axis, nearest_points(axis, survey.edges[:-1][narrow]))
    return np.union1d(flanked, _inside(axis, nearest_points(axis, survey.breaks)))


def is_narrow(axis: Axis, survey: Survey) -> np.ndarray:
    """Which panels may hold a feature that falls between the points."""
    return survey.widths < _NARROW_PANEL * axis.spacing


def nearest_points(axis: Axis, x: np.ndarray) -> np.ndarray:
    """The indices nearest to x, once each. An edge counts as a point."""
    return np.unique(np.rint(axis.position(x))).astype(np.int64)


def with_flanks(axis: Axis, index: np.ndarray) -> np.ndarray:
    return _inside(axis, np.unique(index[:, None] + np.arange(-_MARGIN, _MARGIN + 2)))


def _inside(axis: Axis, index: np.ndarray) -> np.ndarray:
    return index[(index >= 0) & (index < axis.points)]


class Averages:
    """A function's means over the cells of ascending points, by Gauss's rule on each piece of a panel."""

    def __init__(self, axis: Axis, surveys: Iterable[Survey], index: np.ndarray) -> None:
        cuts = np.union1d(axis.x(index - 0.5), axis.x(index + 0.5))
        for survey in surveys:
            cuts = survey.cut(cuts)
        owner = np.rint(axis.position((cuts[1:] + cuts[:-1]) / 2))
        slot = np.searchsorted(index, owner).clip(max=len(index) - 1)
        inside = index[slot] == owner
        self._slot, self._count = slot[inside], len(index)
        self._nodes = gauss_nodes(cuts[:-1][inside], cuts[1:][inside])
        self._shares = np.diff(cuts)[inside] / (2 * axis.spacing)

    def __call__(self, function: Profile) -> np.ndarray:
        values = function(self._nodes.ravel()).reshape(self._nodes.shape)
        return np.bincount(self._slot, values @ WEIGHTS * self._shares, self._count)
