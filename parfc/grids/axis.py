"""A lattice of evenly spaced points on a finite domain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.errors import InputError

_CHUNK = 2**16  # keeps the temporaries of users' functions small and in cache


@dataclass(frozen=True)
class Axis:
    """The interior points x_i = a + (i + 1) h, i = 0 .. points - 1, of the domain (a, b)."""

    domain: tuple[float, float]
    points: int

    @classmethod
    def covering(cls, domain: tuple[float, float], points: int | None, spacing: float | None) -> Axis:
        if points is None:
            cells = (domain[1] - domain[0]) / (spacing or math.nan)
            if not 1 < cells < 1e100:
                raise InputError(f"spacing {spacing:g} cuts the domain into {cells:.3g} cells: no such grid")
            # Rounding must not add a cell where the spacing divides the domain.
            points = max(1, math.ceil(cells * (1 - 1e-15)) - 1)
        return cls(domain, points)

    def check_storable(self) -> None:
        if self.spacing < max(4 * math.ulp(max(map(abs, self.domain))), 1e-100):
            raise InputError(
                f"{self.points:.3g} points on this domain are closer than floating point can hold: "
                "use --grid graded"
            )

    @property
    def spacing(self) -> float:
        return (self.domain[1] - self.domain[0]) / (self.points + 1)

    def x(self, index: range | np.ndarray) -> np.ndarray:
        if isinstance(index, range):
            index = np.arange(index.start, index.stop, dtype=float)
        return self.domain[0] + (index + 1) * self.spacing

    def position(self, x: Any) -> Any:
        """The fractional index of x."""
        return (x - self.domain[0]) / self.spacing - 1

    def chunks(self, owned: range) -> Iterator[tuple[slice, np.ndarray]]:
        """Short slices of a rank's array, each with its x."""
        for start in range(0, len(owned), _CHUNK):
            part = slice(start, start + _CHUNK)
            yield part, self.x(owned[part])


def lagrange_weights(
    positions: np.ndarray, order: int, first: float, stop: float
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest of the ``order`` points nearest to each fractional index (n), and their weights (n, order).

    Only the points from ``first`` up to ``stop`` are used, and never an edge: u may jump there.
    """
    order = int(min(order, stop - first))
    lowest = np.clip(np.floor(positions) - (order // 2 - 1), first, stop - order)
    offsets, weights = (positions - lowest).clip(-1, order), np.ones((len(positions), order))
    for i in range(order):
        for j in range(order):
            if j != i:
                weights[:, i] *= (offsets - j) / (i - j)
    return lowest, weights


def pulse_weights(position: float) -> tuple[float, np.ndarray]:
    """The paper's Gaussian of width 2h at a fractional index: its first point, and the mass on each."""
    first = math.floor(position) - 57  # it underflows beyond these
    return first, np.exp(-(((first + np.arange(116) - position) / 2) ** 2)) / (2 * np.sqrt(np.pi))
