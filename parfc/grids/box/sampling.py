"""A function on the box: its values, but its means over the cells in which it jumps or has a spike."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from parfc.equation.box_functions import Place
from parfc.grids.box.lattice import Lattice
from parfc.inputs.gridded import Gridded
from parfc.parallel.collective import together

Function = Callable[[Place], np.ndarray]

# A fourth difference is 3 times the range of its five values beside a jump. For a smooth function it is below
# twice that range as long as a wave has four points.
_ROUGH = 2.0
_ROUNDING = 1e-9  # of the values: a smaller range is their rounding, and no feature
# A cell's mean takes at most so many samples, which place a straight jump to 0.2% of a cell. Where most cells
# are rough it takes fewer, down to the least, so that all take about so many for each point of the lattice.
_MOST_SAMPLES, _FEWEST_SAMPLES, _SAMPLES_A_POINT = 256, 16, 16
# Generators of lattice rules that spread evenly over a cell, and along each axis, for 16 to 256 samples.
_GENERATORS = (1, 99, 27)


def is_rough(wide: np.ndarray) -> np.ndarray:
    """Which points are rough along some axis, from the values there and at two more points on every side."""
    rough = np.zeros([n - 4 for n in wide.shape], bool)
    for axis in range(wide.ndim):
        if not wide.strides[axis]:  # a formula that lacks this variable
            continue
        a, b, c, d, e = (
            wide[
                tuple(
                    slice(k if other == axis else 2, n - 4 + (k if other == axis else 2))
                    for other, n in enumerate(wide.shape)
                )
            ]
            for k in range(5)
        )
        with np.errstate(invalid="ignore", over="ignore"):
            ranges = reduce(np.maximum, (a, b, c, d, e)) - reduce(np.minimum, (a, b, c, d, e))
            rough |= np.abs(a + e - 4 * (b + d) + 6 * c) > _ROUGH * ranges + _ROUNDING * np.abs(c)
    return rough


class Sampler:
    """Puts functions on this rank's rows.

    ``probe`` shows which cells need means. Making one is collective.
    """

    def __init__(self, lattice: Lattice, comm: Any, probe: Function | None) -> None:
        self._lattice, self._rows = lattice, lattice.rows(comm.size, comm.rank)
        with together(comm):
            found = [
                part.start + np.flatnonzero(is_rough(probe(lattice.at(lattice.indices(rows, 2)))))
                for part, rows in lattice.chunks(self._rows)
                if probe
            ]
        self._rough = np.concatenate([np.zeros(0, int), *found])
        self.rough_cells = comm.allreduce(len(self._rough))
        afforded = _SAMPLES_A_POINT * max(lattice.points, 2**16) // (self.rough_cells or 1)
        count = min(max(1 << afforded.bit_length() >> 1, _FEWEST_SAMPLES), _MOST_SAMPLES)
        slots = np.outer(_GENERATORS[: len(lattice.shape)], np.arange(count)) % count
        self._offsets = (slots + 0.5) / count - 0.5

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self._rows), *self._lattice.shape[1:]

    @property
    def place(self) -> Place:
        return self._lattice.at(self._lattice.indices(self._rows))

    def fill(self, function: Function, out: np.ndarray) -> None:
        for part, rows in self._lattice.chunks(self._rows):
            out[part] = function(self._lattice.at(self._lattice.indices(rows))).ravel()

    def fill_means(self, function: Gridded, out: np.ndarray) -> None:
        """Write the local means of piecewise constant data, which conserve their mass and its centre."""
        lattice = self._lattice
        for part, rows in lattice.chunks(self._rows):
            lines = [line.ravel() for line in lattice.at(lattice.indices(rows))]
            out[part] = function.average_cells(lines, lattice.spacings.tolist()).ravel()

    def average(self, function: Function, out: np.ndarray, weight: Function | None) -> None:
        """Put the weighted means in place of the rough cells' values, unless they are NaN."""
        lattice, count = self._lattice, 2**18 // self._offsets.shape[1]
        for start in range(0, len(self._rough), count):
            some = self._rough[start : start + count]
            centres = np.unravel_index(some + lattice.owned(self._rows).start, lattice.shape)
            place = lattice.at(
                [k[:, None] + offsets for k, offsets in zip(centres, self._offsets, strict=True)]
            )
            weights = weight(place) if weight else np.ones((1, 1))
            means = (function(place) * weights).mean(axis=1) / weights.mean(axis=1)
            out[some] = np.where(np.isnan(means), out[some], means)
