"""One snapshot, read at a cost that does not grow with the file, and the measures of its shape."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parfc.figures.choices import Limits
from parfc.figures.run import Run
from parfc.grids.thinning import thin

_MOST_READ_WHOLE = 2**17  # 1 MB, which is as quick to read as the scattered points that would replace it
_THINNED = 3000  # more than a panel has pixels across
_SPIKE = 0.05  # this share of the mass may stand above the height


@dataclass(frozen=True)
class Profile:
    """u(x) at the time t."""

    x: np.ndarray
    u: np.ndarray
    t: float

    @cached_property
    def _masses(self) -> np.ndarray:
        return np.abs(self.u) * (np.gradient(self.x) if len(self.x) > 1 else 1)

    @cached_property
    def height(self) -> float:
        """The peak, or less where u is infinite at a wall or a cusp."""
        order = np.argsort(-np.abs(self.u))
        mass = np.cumsum(self._masses[order])
        return float(np.abs(self.u[order[np.searchsorted(mass, _SPIKE * mass[-1])]]))

    def span(self, share: float) -> tuple[float, float]:
        """The outermost places where |u| falls to this share of the height."""
        size, level = np.abs(self.u), share * self.height
        first, last = np.flatnonzero(size >= level)[[0, -1]]
        before, after = [max(first - 1, 0), first], [min(last + 1, len(size) - 1), last]
        return (
            float(np.interp(level, size[before], self.x[before])),
            float(np.interp(level, size[after], self.x[after])),
        )

    @cached_property
    def width(self) -> float:
        """The full width at half the height, over all the peaks that reach it."""
        return float(np.ptp(self.span(0.5)))

    @cached_property
    def centre(self) -> float:
        """The middle of that width, to a hundredth of it: near a single peak, and midway between two."""
        middle = float(np.mean(self.span(0.5)))
        return round(middle, 2 - math.floor(math.log10(self.width))) + 0.0 if self.width else middle

    @cached_property
    def extent(self) -> float:
        """The width, or the distance between the quartiles if the peak is a spike on a broad base."""
        mass = np.cumsum(self._masses)
        quartiles = self.x[np.searchsorted(mass, [0.25 * mass[-1], 0.75 * mass[-1]])]
        return max(self.width, float(np.ptp(quartiles)))


def read_profile(run: Run, slot: int, window: Limits = (None, None)) -> Profile:
    """The snapshot between the window's ends, and one point past each so that a curve reaches them."""
    low, high = window
    start = 0 if low is None else max(bisect.bisect_left(run.x, low) - 1, 0)
    stop = len(run.x) if high is None else min(bisect.bisect_right(run.x, high) + 1, len(run.x))
    index: slice | np.ndarray = slice(start, stop)
    if stop - start > _MOST_READ_WHOLE:
        peak = bisect.bisect_left(run.x, run.peak_x[slot])
        index = start + thin(stop - start, _THINNED, [peak - start])
    return Profile(run.x[index], run.u[slot, index], float(run.t[slot]))
