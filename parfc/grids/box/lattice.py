"""The points of a box, and which rank owns which. Plain arithmetic, so any size can be planned."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parfc.grids.axis import Axis
from parfc.toeplitz.layout import split

_CHUNK = 2**18  # points worked on at a time, which keeps the temporaries of users' functions small


@dataclass(frozen=True)
class Lattice:
    """The product of its axes. Points are numbered as in a C array, and a rank owns whole rows of one x."""

    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, box: Sequence[tuple[float, float]], shape: Sequence[int]) -> Lattice:
        return cls(tuple(map(Axis, box, shape, strict=True)))

    @property
    def box(self) -> tuple[tuple[float, float], ...]:
        return tuple(axis.domain for axis in self.axes)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.points for axis in self.axes)

    @cached_property
    def spacings(self) -> np.ndarray:
        return np.array([axis.spacing for axis in self.axes])

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def row_points(self) -> int:
        return math.prod(self.shape[1:])

    @property
    def cell(self) -> float:
        """The area or the volume that a point stands for."""
        return float(self.spacings.prod())

    def rows(self, ranks: int, rank: int) -> range:
        return range(split(self.shape[0], ranks, rank), split(self.shape[0], ranks, rank + 1))

    def owned(self, rows: range) -> range:
        return range(rows.start * self.row_points, rows.stop * self.row_points)

    def indices(self, rows: range, margin: int = 0) -> list[np.ndarray]:
        """Each axis's indices in these rows, and ``margin`` more on either side, as an open grid."""
        spans = [rows, *map(range, self.shape[1:])]
        return list(np.ix_(*(np.arange(span.start - margin, span.stop + margin) for span in spans)))

    def at(self, indices: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The coordinates of these indices, whole or not. Those beyond a face are taken on it."""
        return [
            np.minimum(np.maximum(axis.x(index), axis.domain[0]), axis.domain[1])
            for axis, index in zip(self.axes, indices, strict=True)
        ]

    def chunks(self, rows: range) -> Iterator[tuple[slice, range]]:
        """A few rows at a time, each with its stretch of the rank's vector."""
        count = max(_CHUNK // self.row_points, 1)
        for first in range(0, len(rows), count):
            some = rows[first : first + count]
            yield slice(first * self.row_points, (first + len(some)) * self.row_points), some

    def scaled(self, factors: float | Sequence[float]) -> Lattice:
        """The same box with so many times the cells along each axis, rounded down."""
        cells = (np.array(self.shape) + 1) * np.asarray(factors)
        return Lattice.of(self.box, [int(count) - 1 for count in cells])
