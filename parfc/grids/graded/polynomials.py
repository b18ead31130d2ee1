"""Discrete Legendre polynomials on a cell of n = 2^level lattice points.

In s = (2i + 1)/n - 1 they obey s p_k = b_(k+1) p_(k+1) + b_k p_(k-1), with b_k² = k² (1 - k²/n²)/(4k² - 1),
and φ_k = p_k/√n are orthonormal over the points. A cell keeps p = min(degree, n) of them.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre

# Polynomials in a cell. Tuned: few suit a kink and many a travelling front, but make each block dearer.
FEWEST_DEGREE, MOST_DEGREE = 8, 20


def orthonormal(s: np.ndarray, sizes: np.ndarray | float, count: int) -> np.ndarray:
    """φ_k(s) (len(s), count), in cells of these sizes. Those that a small cell lacks are 0."""
    values = np.zeros((count + 1, len(s)))
    values[1], previous = np.power(sizes, -0.5), 0.0
    for k in range(1, count):
        b = k * np.sqrt(np.maximum(1 - (k / sizes) ** 2, 0) / (4 * k * k - 1))
        values[k + 1] = (s * values[k] - previous * values[k - 1]) * (b > 0) / (b + (b == 0))
        previous = b
    return values[1:].T


@dataclass(frozen=True)
class Basis:
    """The polynomials of a cell."""

    nodes: np.ndarray  # the s of its p Gauss nodes
    root_weights: np.ndarray  # the roots of their weights, which add up to 1
    to_legendre: np.ndarray  # (p, p): each p_k, as a column, in Legendre's own polynomials P_j
    halves: tuple[np.ndarray, ...]  # (p, p of a half): each φ_k in those of the left and the right half

    @cached_property
    def from_moments(self) -> np.ndarray:
        """(p, p): from the means of f P_j over the cell to the coefficients of the p_k that share them."""
        return (2 * np.arange(len(self.nodes)) + 1)[:, None] * np.linalg.inv(self.to_legendre).T


@lru_cache(maxsize=4096)
def basis(level: int, degree: int) -> Basis:
    size = 2.0**level
    count = int(min(degree, size))
    k = np.arange(1, count)
    nodes, vectors = np.linalg.eigh(np.diag(k * np.sqrt((1 - (k / size) ** 2) / (4 * k * k - 1)), -1))
    halves = []
    for side in (-1, 1) if level else ():
        half = basis(level - 1, degree)
        weighted = orthonormal((half.nodes + side) / 2, size, count).T * half.root_weights**2 * (size / 2)
        # φ_k has no part in a half's polynomials of higher degree.
        halves.append(np.tril(weighted @ orthonormal(half.nodes, size / 2, len(half.nodes))))
    to_legendre = np.linalg.solve(legendre.legvander(nodes, count - 1), orthonormal(nodes, size, count))
    return Basis(nodes, np.abs(vectors[0]), np.triu(to_legendre) * np.sqrt(size), tuple(halves))
