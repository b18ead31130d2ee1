"""Rows and columns of a distributed matrix that are not 0 on one stretch of points, and sums along a rank."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_BLOCK = 4096  # points that share 8 nodes; tuned: longer blocks need fewer nodes, and longer exact ends
_EXACT_BLOCKS = 8  # a power law this many blocks from its pole is a polynomial of degree 7 to rounding
_NODES = (_BLOCK - 1) / 2 * (1 - np.cos(np.pi * (np.arange(8) + 0.5) / 8))  # Chebyshev's, in a block
_CHUNK = 2**16  # keeps the temporaries in cache


@dataclass(frozen=True)
class Stretch:
    """This rank's part of a row or a column that is 0 outside one stretch of points."""

    part: slice
    values: np.ndarray

    @classmethod
    def of(cls, first: int, values: np.ndarray, owned: range) -> Stretch:
        """This rank's part of these values, which begin at the global index ``first``."""
        start = min(max(first, owned.start), owned.stop)
        stop = max(min(first + len(values), owned.stop), start)
        mine = values[start - first : stop - first] if stop > start else values[:0]
        return cls(slice(start - owned.start, stop - owned.start), mine)

    @classmethod
    def whole(cls, values: np.ndarray) -> Stretch:
        return cls(slice(0, len(values)), values)

    def dot(self, vector: np.ndarray) -> float:
        return float(self.values @ vector[self.part])

    def add_to(self, vector: np.ndarray, factor: float) -> None:
        target = vector[self.part]
        for start in range(0, len(target), _CHUNK):
            target[start : start + _CHUNK] += factor * self.values[start : start + _CHUNK]

    def spread(self, size: int) -> np.ndarray:
        vector = np.zeros(size)
        vector[self.part] = self.values
        return vector


class SmoothRows:
    """Rows that are smooth except near the two edges, in no memory to speak of and one pass over a vector.

    ``exact`` gives them (r, n) on a range of indices, and ``smooth`` at fractional indices far from the
    edges. Within a block a row is its interpolant through 8 nodes, so it needs only 8 moments of the vector.
    """

    def __init__(
        self,
        exact: Callable[[range], np.ndarray],
        smooth: Callable[[np.ndarray], np.ndarray],
        owned: range,
        points: int,
    ) -> None:
        margin = _EXACT_BLOCKS * _BLOCK
        head = min(max(margin - owned.start, 0), len(owned))
        blocks = max(min(owned.stop, points - margin) - owned.start - head, 0) // _BLOCK
        self._middle = slice(head, head + blocks * _BLOCK)
        ends = (slice(0, head), slice(self._middle.stop, len(owned))) if blocks else (slice(0, len(owned)),)
        self._ends = [(part, exact(owned[part])) for part in ends]
        if blocks:
            nodes = (owned.start + head + _BLOCK * np.arange(blocks)[:, None] + _NODES).ravel()
            self._at_nodes = np.hstack([smooth(part) for part in np.array_split(nodes, 1 + blocks // 256)])
            chebyshev = [
                np.polynomial.chebyshev.chebvander(2 * i / _BLOCK - 1, 7) for i in (np.arange(_BLOCK), _NODES)
            ]
            self._lagrange = chebyshev[0] @ np.linalg.inv(chebyshev[1])  # (block, 8)

    def dot(self, vector: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        """The rows times diag(weight) times the vector."""

        def weighted(part: slice) -> np.ndarray:
            return vector[part] if weight is None else vector[part] * weight[part]

        total = np.sum([rows @ weighted(part) for part, rows in self._ends], axis=0)
        if starts := range(self._middle.start, self._middle.stop, _CHUNK):
            parts = (slice(start, min(start + _CHUNK, starts.stop)) for start in starts)
            moments = [weighted(part).reshape(-1, _BLOCK) @ self._lagrange for part in parts]
            total += self._at_nodes @ np.concatenate(moments).ravel()
        return total
