"""Products and solves with a dense matrix A whose balance of mass is known exactly: mᵀA = bᵀ.

Rounding in a column of A acts as a sink of 1e-16 ‖A‖, which rivals a weak sink, a rare escape or a long
time. So the unknowns ξ that carry no mass are eliminated first. That leaves a small matrix

    S = A_μμ - A_μξ A_ξξ⁻¹ A_ξμ

for the cells' masses μ, whose column sums are known too. Its elimination takes each pivot from those sums,
and never from the diagonal (Grassmann, Taksar and Heyman, 1985). No mass is then lost in any cell.

A spring is a cell that gives others mass which it does not lose. That may dwarf its own and would cancel in
the sums, so springs are eliminated last and keep their diagonal.
"""

import sys
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

_MOST_TURNOVER = 1e7  # times that a solve may move its mass, before a billionth of it is moved by rounding
_NO_RATE = 1e-100  # of the fastest rate; it stands for 0, and its reciprocal can still be squared
_MOST_CORRECTIONS = 8  # of one solve; a cap on the time, for factors that are too rough to converge
_FACTOR_BYTES = 2**27  # a cap on the memory of the factors that a matrix keeps


class ConservingMatrix:
    """L = matrix + sink × I, on unknowns that come in cells. Only the first of each cell carries mass."""

    def __init__(
        self,
        matrix: np.ndarray,
        sink: float,
        masses: np.ndarray,
        losses: np.ndarray,
        order: np.ndarray,
        is_transposed: bool = False,
        springs: int = 0,
    ) -> None:
        """``masses`` is m, and ``losses`` is mᵀ matrix.

        The ``order`` of elimination ends with the μ, and those with so many ``springs``.
        If it ``is_transposed``, L is the transpose of all that, and keeps constants in place of mass.
        """
        self._matrix, self._sink, self._masses, self._losses = matrix, sink, masses, losses
        self._order, self._is_transposed, self._springs = order, is_transposed, order[len(order) - springs :]
        self._firsts = np.flatnonzero(masses)
        self._mass_rows = matrix[self._firsts] * masses[self._firsts, None]
        self._factors: dict[tuple[float, float], Factors] = {}

    @cached_property
    def column_sizes(self) -> np.ndarray:
        return np.abs(self._matrix).sum(axis=int(self._is_transposed)) + self._sink

    def shifted(self, identity: float, factor: float) -> np.ndarray:
        """identity × I + factor × L."""
        matrix = self._shifted(identity, factor)
        return matrix.T if self._is_transposed else matrix

    def _shifted(self, identity: float, factor: float) -> np.ndarray:
        matrix = factor * self._matrix
        matrix[np.diag_indices(len(matrix))] += identity + factor * self._sink
        return matrix

    def apply(self, identity: float, factor: float, x: np.ndarray, transpose: bool = False) -> np.ndarray:
        transpose ^= self._is_transposed
        image, firsts = x @ self._matrix if transpose else self._matrix @ x, self._firsts
        if not transpose:
            # What one cell gives, another takes to the last bit. flows[i, j] is from the cell j to i.
            flows = np.add.reduceat(self._mass_rows * x, firsts, axis=1)
            net = (flows - flows.T).sum(axis=1) + np.add.reduceat(self._losses * x, firsts)
            of_springs = image[self._springs]
            image[firsts] = net / self._masses[firsts]
            image[self._springs] = of_springs
        return (identity + factor * self._sink) * x + factor * image

    def solve(self, identity: float, factor: float, y: np.ndarray, transpose: bool = False) -> np.ndarray:
        """The x of (identity × I + factor × L) x = y. Of a singular matrix that is a huge null vector."""
        order, masses, x = self._order, self._masses, np.empty(len(y))
        diagonal = identity + factor * self._sink or factor * _NO_RATE * self.column_sizes.max()
        balance = diagonal * masses + factor * self._losses
        if (shift := (identity, factor)) not in self._factors:
            # Steps often come back to a shift, so a few are worth keeping.
            while self._factors and (len(self._factors) + 1) * self._matrix.nbytes > _FACTOR_BYTES:
                self._factors.popitem()
            matrix = self._shifted(identity, factor).T[order].take(order, axis=1).T
            mu = order[-len(self._firsts) :]
            self._factors[shift] = Factors(matrix, masses[mu], balance[order], len(self._springs))
        factors = self._factors[shift]
        if transpose != self._is_transposed:
            x[order] = factors.solve_transposed(y[order])
            return x
        x[order] = factors.solve(y[order])
        # The factors' rounding moves a little mass between distant cells, which may rival a barrier's flux.
        moved = factor * np.add.reduceat(self.column_sizes * np.abs(x), self._firsts) @ masses[self._firsts]
        if moved > _MOST_TURNOVER * diagonal * (masses @ np.abs(x)):
            last = np.inf
            for _ in range(_MOST_CORRECTIONS):
                lacking = None if len(self._springs) else masses @ y - balance @ x
                change = factors.solve((y - self.apply(identity, factor, x, transpose))[order], lacking)
                if not (size := np.abs(change).max()) < last:
                    break
                x[order], last = x[order] + change, size
                if size <= _MOST_TURNOVER * sys.float_info.epsilon * np.abs(x).max():
                    break
        return x


class Factors:
    def __init__(self, matrix: np.ndarray, masses: np.ndarray, balance: np.ndarray, springs: int) -> None:
        """The last unknowns are the μ, and ``masses`` is their part of m. ``balance`` is b."""
        self._split, self._masses = (n := len(matrix) - len(masses)), masses
        self._inner, self._inner_balance = _dense_factors(matrix[:n, :n]), balance[:n]
        self._from_masses = _dense_solve(self._inner, matrix[:n, n:])  # A_ξξ⁻¹ A_ξμ
        self._to_masses = matrix[n:, :n].copy()
        small = (matrix[n:, n:] - self._to_masses @ self._from_masses) * masses[:, None]
        sums = balance[n:] - balance[:n] @ self._from_masses
        self._small, self._lost = _conserving_factors(small, sums, springs)

    def solve(self, y: np.ndarray, mass: float | None = None) -> np.ndarray:
        """The x of A x = y. Given the mass of y, the last cell makes up for any rounding in that."""
        inner = _dense_solve(self._inner, y[: self._split])
        outer = (y[self._split :] - self._to_masses @ inner) * self._masses
        outer = blas.dtrsv(self._small, outer, lower=1, diag=1)
        if mass is not None:
            outer[-1] = mass - self._inner_balance @ inner - self._lost[:-1] @ outer[:-1]
        outer = blas.dtrsv(self._small, outer)
        return np.append(inner - self._from_masses @ outer, outer)

    def solve_transposed(self, y: np.ndarray) -> np.ndarray:
        inner, outer = y[: self._split], y[self._split :] - y[: self._split] @ self._from_masses
        outer = (
            blas.dtrsv(self._small, blas.dtrsv(self._small, outer, trans=1), lower=1, trans=1, diag=1)
            * self._masses
        )
        return np.append(_dense_solve(self._inner, inner - outer @ self._to_masses, True), outer)


def _conserving_factors(matrix: np.ndarray, sums: np.ndarray, springs: int) -> tuple[np.ndarray, np.ndarray]:
    """L and U in one array, and the sums of L's columns. The matrix's own ``sums`` replace its diagonal."""
    work = np.asfortranarray(np.vstack([matrix, -sums]))  # each column now adds up to 0
    for k in range(len(matrix)):
        below = work[k + 1 :, k]
        below -= work[k + 1 :, :k] @ work[:k, k]
        work[k, k + 1 :] -= work[k, :k] @ work[:k, k + 1 :]
        is_spring = k >= len(matrix) - springs
        work[k, k] = work[k, k] - work[k, :k] @ work[:k, k] if is_spring else -below.sum()
        below /= work[k, k]
    return np.asfortranarray(work[:-1]), -work[-1]


def _dense_factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return lapack.dgetrf(matrix)[:2] if len(matrix) else (matrix, matrix)


def _dense_solve(
    factors: tuple[np.ndarray, np.ndarray], y: np.ndarray, transpose: bool = False
) -> np.ndarray:
    if y.ndim == 1 and len(y) and not transpose:
        # LAPACK would copy the factors as for a product of matrices, which takes twice as long.
        packed, pivots = factors
        y = lapack.dlaswp(y[:, None], pivots)[:, 0]
        return blas.dtrsv(packed, blas.dtrsv(packed, y, lower=1, diag=1, overwrite_x=True), overwrite_x=True)
    return lapack.dgetrs(*factors, y, trans=int(transpose))[0] if len(y) else y
