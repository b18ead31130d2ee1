"""Arnoldi's method on R = (I + γL)⁻¹, in a basis of fixed size that is used over and over.

After k solves R V = V H + h v eᵀ, with H upper Hessenberg. The vectors are orthogonal within a cycle only,
but H keeps growing across cycles, and the relation holds throughout (Eiermann and Ernst, 2006).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parfc.linear.vectors import add_rows, summed

# From a basis vector and its short extra part into the next vector; returns the next extra part.
Resolvent = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_BREAKDOWN = 1e-14  # of a column of H: a smaller remainder is rounding, and no new direction
# The slack of the first solves, and the most. With ten times more of either, the residuals were measured to
# add up to the tolerance in the mass.
_FIRST_SLACK, _MOST_SLACK = 0.1, 1e3


def slack_for(error: float = 1.0) -> float:
    """The factor on a solve's rtol, which grows as the error falls and further vectors add less.

    The rule is that of van den Eshof and Hochbruck (2006).
    """
    return min(_FIRST_SLACK / min(1, error + 1e-300), _MOST_SLACK)


def cycle_length(unknowns: int, iterates: bool = False) -> int:
    """How many solves a cycle has.

    The counts are tuned: shorter cycles cost a few more solves, and on a long vector memory matters more.
    It does so most beside the basis of a KSP that ``iterates``.
    """
    return 4 if iterates and unknowns > 2**25 else 6 if unknowns > 2**22 else 10


class Arnoldi:
    """The basis V and the matrix H.

    A vector may have a few ``extra`` components, which every rank holds. Collective.
    """

    def __init__(self, size: int, cycle: int, most: int, comm: Any) -> None:
        self.vectors, self._comm, self._most = np.zeros((cycle + 1, size)), comm, most
        self.count = 0  # solves so far

    def begin(self, vector: np.ndarray, extra: np.ndarray, length: float) -> None:
        np.divide(vector, length, out=self.vectors[0])
        self.extras = np.zeros((len(self.vectors), len(extra)))
        self.extras[0] = extra / length
        self._hessenberg = np.zeros((self._most + 1, self._most))
        self.count = 0
        self.filled = 0  # those of this cycle; the newest vector has this index
        self.exhausted = False  # whether the space is invariant, so that H is exact

    @property
    def hessenberg(self) -> np.ndarray:
        return self._hessenberg[: self.count, : self.count]

    @property
    def remainder(self) -> float:
        """The h of R V = V H + h v eᵀ: the length of what the last solve left outside the basis."""
        return float(self._hessenberg[self.count, self.count - 1])

    @property
    def is_full(self) -> bool:
        return self.filled == len(self.vectors) - 1

    @property
    def is_half_full(self) -> bool:
        return self.filled == len(self.vectors) // 2

    def restart(self) -> None:
        self.vectors[0], self.extras[0], self.filled = self.vectors[self.filled], self.extras[self.filled], 0

    def extend(self, resolvent: Resolvent) -> None:
        j = self.filled
        new = self.vectors[j + 1]
        extra = resolvent(self.vectors[j], self.extras[j], new)
        column = self._hessenberg[self.count - j : self.count + 2, self.count]
        # Nearly all the cancellation is against the last two vectors, so only they need a second pass.
        for rows in (slice(max(j - 1, 0), j + 1), slice(0, j + 1)):
            shares = summed(self.vectors[rows] @ new, self._comm) + self.extras[rows] @ extra
            add_rows(new, -shares, self.vectors[rows])
            extra = extra - shares @ self.extras[rows]
            column[rows] += shares
        column[-1] = length = math.sqrt(summed(np.array([new @ new]), self._comm)[0] + extra @ extra)
        self.count, self.filled = self.count + 1, j + 1
        self.exhausted = not length > _BREAKDOWN * np.abs(column).max()
        if not self.exhausted:
            new *= 1 / length
            self.extras[j + 1] = extra / length

    def add_combination(self, target: np.ndarray, coefficients: np.ndarray) -> None:
        """target += this cycle's share of V × coefficients."""
        add_rows(target, coefficients[self.count - self.filled : self.count], self.vectors[: self.filled])
