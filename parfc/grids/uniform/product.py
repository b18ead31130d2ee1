"""The product with I + γL on the uniform grid, and the inverse of its terms of rank one."""

import numpy as np
from scipy.linalg.blas import daxpy

from parfc.grids.uniform.operator import HALO, Operator
from parfc.grids.uniform.stretch import Stretch
from parfc.parallel.runtime import MPI
from parfc.toeplitz.shell import Product, make_product
from parfc.toeplitz.windowed import WindowedProduct

_CHUNK = 2**14  # a few of these stay in cache


def _apply_weighted(
    product: Product, weight: np.ndarray | None, x: np.ndarray, y: np.ndarray, transpose: bool
) -> None:
    """y = T diag(weight) x, or its transpose."""
    if weight is None or transpose:
        product.apply(x, y, transpose)
        if weight is not None:
            y *= weight
    elif isinstance(product, WindowedProduct):
        product.apply_weighted(weight, x, y)
    else:
        product.apply(x * weight, y)


class OperatorProduct:
    """y = (identity × I + factor × L) x. Collective."""

    def __init__(self, operator: Operator, identity: float, factor: float, matvec: str) -> None:
        self._operator, self._factor = operator, factor
        self.diagonals = operator.toeplitz(identity, factor)
        self.toeplitz: Product = make_product(self.diagonals, operator.layout, operator.comm, matvec)
        self.name = self.toeplitz.name
        self._weight, sink = operator.fields.weights[0], operator.fields.sink
        self._shift = 0.0 if self._weight is None else identity + factor * operator.shift
        self._sink = sink
        self._further = [
            (make_product(term.kernel.diagonals(0, factor), operator.layout, operator.comm, matvec), weight)
            for term, weight in zip(operator.terms.jumps[1:], operator.fields.weights[1:], strict=False)
        ]
        self._image = np.empty(len(operator.owned) * len(self._further))
        k, first = np.arange(-HALO, HALO + 1), len(operator.terms.jumps)
        self._stencils = [
            ([(int(j), factor * t) for j, t in zip(k, term.kernel.values(k), strict=True) if t], weight)
            for term, weight in zip(operator.terms.convolutions[first:], operator.padded[first:], strict=True)
        ]
        self._work = np.empty(_CHUNK + 2 * HALO if operator.terms.varies else 0)

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        _apply_weighted(self.toeplitz, self._weight, x, y, transpose)
        for product, weight in self._further:
            _apply_weighted(product, weight, x, self._image, transpose)
            y += self._image
        if self._operator.terms.varies:
            self._add_local_terms(x, y, transpose)
        if pairs := [pair[:: -1 if transpose else 1] for pair in self._operator.rank_ones]:
            sums = np.array([row.dot(x) for _, row in pairs])
            self._operator.comm.Allreduce(MPI.IN_PLACE, sums)
            for (column, _), total in zip(pairs, sums, strict=True):
                column.add_to(y, self._factor * total)

    def _add_local_terms(self, x: np.ndarray, y: np.ndarray, transpose: bool) -> None:
        before, after = self._operator.halos(x) if self._stencils else np.zeros((2, HALO))
        for start in range(0, len(x), _CHUNK):
            stop = min(start + _CHUNK, len(x))
            count, target, work = stop - start, y[start:stop], self._work
            around = x[max(start - HALO, 0) : stop + HALO]
            if len(around) < count + 2 * HALO:
                around = np.concatenate([before[start:], around, after])[: count + 2 * HALO]
            if self._shift:
                daxpy(around, target, count, self._shift, HALO)
            if self._sink is not None:
                daxpy(
                    np.multiply(x[start:stop], self._sink[start:stop], out=work[:count]),
                    target,
                    a=self._factor,
                )
            for stencil, padded in self._stencils:
                weight = None if padded is None else padded[start : stop + 2 * HALO]
                if transpose:
                    total = np.sum([t * around[HALO + k : HALO + k + count] for k, t in stencil], axis=0)
                    target += total if weight is None else total * weight[HALO:-HALO]
                    continue
                flux = around if weight is None else np.multiply(around, weight, out=work[: len(around)])
                for k, t in stencil:
                    daxpy(flux, target, count, t, HALO - k)

    def describe(self) -> str:
        further = (
            len(self._operator.terms.convolutions)
            - 1
            + len(self._operator.rank_ones)
            + (self._sink is not None)
        )
        return self.toeplitz.describe() + (f", and {further} further term(s)" if further else "")


class WoodburyInverse:
    """(T + Σ a bᵀ)⁻¹ = (I - Z (I + BᵀZ)⁻¹ Bᵀ) T⁻¹ with Z = T⁻¹ A, for the terms of rank one. Collective."""

    def __init__(self, inverse: Product, operator: Operator, factor: float) -> None:
        self._inverse, self._comm, self.name = inverse, operator.comm, inverse.name
        self._rows = [row for _, row in operator.rank_ones]
        self._images = []
        for column, _ in operator.rank_ones:
            inverse.apply(factor * column.spread(len(operator.owned)), image := np.empty(len(operator.owned)))
            self._images.append(Stretch.whole(image))
        coupling = self._comm.allreduce(
            np.array([[b.dot(z.values) for z in self._images] for b in self._rows])
        )
        self._capacitance = np.linalg.inv(np.eye(len(coupling)) + coupling)

    def apply(self, y: np.ndarray, x: np.ndarray, transpose: bool = False) -> None:
        if transpose:
            self._correct(y := y.copy(), self._images, self._capacitance.T, self._rows)
        self._inverse.apply(y, x, transpose)
        if not transpose:
            self._correct(x, self._rows, self._capacitance, self._images)

    def _correct(
        self, x: np.ndarray, rows: list[Stretch], matrix: np.ndarray, columns: list[Stretch]
    ) -> None:
        sums = np.array([row.dot(x) for row in rows])
        self._comm.Allreduce(MPI.IN_PLACE, sums)
        for column, share in zip(columns, matrix @ sums, strict=True):
            column.add_to(x, -share)

    def describe(self) -> str:
        return f"{self._inverse.describe()}, corrected for {len(self._rows)} term(s) of rank one"
