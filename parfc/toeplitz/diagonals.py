"""A Toeplitz matrix as a description of its diagonals, of which a rank evaluates only those it needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parfc.toeplitz.layout import SMALLEST_BLOCK

TAIL_START = SMALLEST_BLOCK  # blocks that are not neighbours are at least this far apart
_NEGLIGIBLE_DECAY = 45.0  # exp(-45) is 3e-20, far below the rounding of a double


@dataclass(frozen=True)
class Tail:
    """The diagonals on one side, from distance TAIL_START on: Σ_j amplitudes_j exp(-rates_j distance)."""

    rates: np.ndarray
    amplitudes: np.ndarray

    def beyond(self, distance: int) -> Tail:
        """This tail without the terms that have died out at this distance."""
        keep = (self.rates * distance < _NEGLIGIBLE_DECAY) & (self.amplitudes != 0)
        return Tail(self.rates[keep], self.amplitudes[keep])

    def decay(self, distances: np.ndarray) -> np.ndarray:
        """exp(-rate × distance), a row for each distance. Tiny values become 0: subnormal ones are slow."""
        exponents = np.multiply.outer(distances, self.rates)
        return np.exp(-exponents, out=np.zeros_like(exponents), where=exponents < 2 * _NEGLIGIBLE_DECAY)

    def at(self, distances: np.ndarray) -> np.ndarray:
        return self.decay(distances) @ self.amplitudes


@dataclass(frozen=True)
class Diagonals:
    """A Toeplitz matrix, whose entry at row - column = k is ``values(k)``.

    Its ``tails``, below and above, allow windowed products.
    """

    values: Callable[[np.ndarray], np.ndarray]
    tails: tuple[Tail, Tail] | None = None
    tolerance: float = 5e-16  # the error that a windowed product may make, as a share of the largest entry

    def transposed(self) -> Diagonals:
        return Diagonals(lambda k: self.values(-k), self.tails and self.tails[::-1], self.tolerance)

    def known_tails(self) -> tuple[Tail, Tail]:
        if self.tails is None:
            raise TypeError("windowed products need diagonals with smooth tails")
        return self.tails
