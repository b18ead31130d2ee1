"""Toeplitz matrices for users' own PETSc programs, which may shift, scale, copy and add them.

Whatever is done to it, such a matrix stays Σ_j diag(left_j) T_j diag(right_j) + diag(extra).
"""

import ctypes
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parfc.errors import InputError
from parfc.parallel.collective import all_or_abort, together
from parfc.parallel.runtime import MPI, PETSc, communicator, petsc_library
from parfc.toeplitz.capacity import check_capacity, product_bytes
from parfc.toeplitz.diagonals import Diagonals
from parfc.toeplitz.layout import Layout
from parfc.toeplitz.shell import MatrixShell, Product, make_product, python_matrix

_MATOP_SET_VALUES, _MATOP_GET_ROW, _MATOP_AXPY = 0, 1, 39  # from petscmat.h
_NOT_SUPPORTED = 56  # PETSC_ERR_SUP, from petscerror.h
_NORM = PETSc.NormType


@dataclass(frozen=True)
class _Summand:
    """diag(left) T diag(right), where each scaling is one number or this rank's part of a vector."""

    product: Product
    diagonal: float
    diagonals: Any  # all the Diagonals of a T on the line, and None in a box
    left: Any = 1.0
    right: Any = 1.0

    @property
    def is_toeplitz(self) -> bool:
        return not (np.ndim(self.left) or np.ndim(self.right))

    @property
    def on_diagonal(self) -> Any:
        return self.left * self.diagonal * self.right


@dataclass(frozen=True)
class _Sum:
    summands: tuple[_Summand, ...]
    extra: Any = 0.0

    name = "sum"

    def scaled(self, left: Any, right: Any) -> _Sum:
        if not np.ndim(right):
            left, right = left * right, 1.0
        summands = (replace(s, left=left * s.left, right=s.right * right) for s in self.summands)
        return _Sum(tuple(summands), left * self.extra * right)

    def plus(self, other: _Sum) -> _Sum:
        merged: dict[object, _Summand] = {}
        for summand in (*self.summands, *other.summands):
            key = object() if np.ndim(summand.right) else id(summand.product)
            merged[key] = replace(summand, left=summand.left + merged[key].left) if key in merged else summand
        return _Sum(tuple(merged.values()), self.extra + other.extra)

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        if not self.summands:
            y[:] = 0
        for count, summand in enumerate(self.summands):
            inner, outer = (summand.right, summand.left)[:: -1 if transpose else 1]
            image = np.empty(len(y)) if count else y
            summand.product.apply(x if _is_one(inner) else inner * x, image, transpose)
            if not _is_one(outer):
                image *= outer
            if count:
                y += image
        if np.any(self.extra):
            y += self.extra * x

    def describe(self) -> str:
        return " plus ".join(summand.product.describe() for summand in self.summands) or "diagonal"


def _is_one(scaling: Any) -> bool:
    return not np.ndim(scaling) and scaling == 1


class _AlgebraShell(MatrixShell):
    product: _Sum

    def __init__(self, total: _Sum, sizes: tuple[int, int], comm: Any, title: str) -> None:
        super().__init__(total, title, self._diagonal)
        self._sizes, self._comm = sizes, comm  # the rows on this rank, and in all

    def make_matrix(self) -> Any:
        matrix = python_matrix(self, self._sizes, self._comm)
        _shells[matrix.handle] = self
        # petsc4py has no callback for axpy, and PETSc's own would read entries that do not exist.
        for operation, function in (
            (_MATOP_AXPY, _axpy),
            (_MATOP_SET_VALUES, _refuse),
            (_MATOP_GET_ROW, _refuse),
        ):
            petsc_library().MatSetOperation(ctypes.c_void_p(matrix.handle), operation, function)
        return matrix

    def destroy(self, matrix: Any) -> None:
        _shells.pop(matrix.handle, None)

    def _diagonal(self) -> np.ndarray:
        return (
            sum((s.on_diagonal for s in self.product.summands), np.zeros(self._sizes[0])) + self.product.extra
        )

    def scale(self, _: Any, factor: float) -> None:
        self.product = self.product.scaled(factor, 1.0)

    def shift(self, _: Any, amount: float) -> None:
        self.product = self.product.plus(_Sum((), amount))

    def diagonalScale(self, _: Any, left: Any, right: Any) -> None:
        self.product = self.product.scaled(*(side.array_r.copy() if side else 1.0 for side in (left, right)))

    def setDiagonal(self, _: Any, diagonal: Any, add: Any) -> None:
        self.product = self.product.plus(_Sum((), diagonal.array_r - (0 if add else self._diagonal())))

    def zeroEntries(self, _: Any) -> None:
        self.product = _Sum(())

    def duplicate(self, _: Any, with_values: Any) -> Any:
        total = self.product if with_values == PETSc.Mat.DuplicateOption.COPY_VALUES else _Sum(())
        return _AlgebraShell(total, self._sizes, self._comm, self._title).make_matrix()

    def copy(self, _: Any, target: Any, __: Any) -> None:
        if target.handle not in _shells:
            raise InputError("a parfc matrix stores no entries: copy it only into its own duplicate()")
        _shells[target.handle].product = self.product

    def norm(self, _: Any, kind: int) -> float:
        """The norm, from a product with the Toeplitz matrix of the absolute values or of the squares."""
        if kind not in (_NORM.NORM_1, _NORM.NORM_FROBENIUS, _NORM.NORM_INFINITY):
            raise InputError("like PETSc's own matrices, this has only the 1-, Frobenius and infinity norms")
        summands, points = self.product.summands, self._sizes[1]
        if not all(summand.diagonals for summand in summands):
            raise InputError("two and three dimensions do not offer the norm of a matrix")
        if len(summands) > 1 and not all(summand.is_toeplitz for summand in summands):
            raise InputError("the norm of a sum of diagonally scaled parfc matrices needs all its entries")
        power = 2 if kind == _NORM.NORM_FROBENIUS else 1
        sums = np.abs(self._diagonal()) ** power
        if summands:
            factors = [summand.left for summand in summands] if len(summands) > 1 else [1.0]

            def sizes(k: np.ndarray) -> np.ndarray:
                entries = sum(f * s.diagonals.values(k) for f, s in zip(factors, summands, strict=True))
                return np.where(k == 0, 0, np.abs(entries) ** power)

            left, right = (summands[0].left, summands[0].right) if len(summands) == 1 else (1.0, 1.0)
            product = make_product(Diagonals(sizes), Layout(points, self._comm.size), self._comm, "fft")
            absolute = _Summand(product, 0.0, None, np.abs(left) ** power, np.abs(right) ** power)
            _Sum((absolute,)).apply(np.ones(len(sums)), others := np.empty(len(sums)), kind == _NORM.NORM_1)
            sums += others
        if power == 2:
            return math.sqrt(self._comm.allreduce(sums.sum()))
        return self._comm.allreduce(sums.max(initial=0), MPI.MAX)


_shells: dict[int, _AlgebraShell] = {}


@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_double, ctypes.c_void_p, ctypes.c_int)
def _axpy(target: int, factor: float, other: int, _: int) -> int:
    if other not in _shells:
        return _NOT_SUPPORTED
    _shells[target].product = _shells[target].product.plus(_shells[other].product.scaled(factor, 1.0))
    # MatAXPY leaves it to us to raise the matrix's state, by which a KSP knows to renew its preconditioner.
    library, matrix, final = petsc_library(), ctypes.c_void_p(target), PETSc.Mat.AssemblyType.FINAL
    return library.MatAssemblyBegin(matrix, final) or library.MatAssemblyEnd(matrix, final)


@ctypes.CFUNCTYPE(ctypes.c_int)
def _refuse() -> int:
    return _NOT_SUPPORTED


def user_matrix(diagonals: Diagonals, layout: Layout, comm: Any, matvec: str, title: str) -> Any:
    """The Toeplitz matrix with these diagonals, as a ``PETSc.Mat`` that can be changed. Collective."""
    check_capacity(layout.points, product_bytes(matvec, layout), comm)
    product, diagonal = make_product(diagonals, layout, comm, matvec), diagonals.values(np.zeros(1, int))[0]
    return changeable_matrix(
        product, diagonal, (len(layout.owned(comm.rank)), layout.points), comm, title, diagonals
    )


def changeable_matrix(
    product: Product,
    diagonal: float,
    sizes: tuple[int, int],
    comm: Any,
    title: str,
    diagonals: Diagonals | None = None,
) -> Any:
    """The same from a product with a constant diagonal, which has so many rows on this rank and in all."""
    return _AlgebraShell(_Sum((_Summand(product, diagonal, diagonals),)), sizes, comm, title).make_matrix()


def toeplitz_matrix(column: ArrayLike, row: ArrayLike | None = None, *, comm: Any = None) -> Any:
    """Any real square Toeplitz matrix as a distributed ``PETSc.Mat``. Collective.

    Every rank passes the whole first column and first row. As in SciPy, ``row[0]`` is ignored and no row
    means a symmetric matrix. Take vectors from ``createVecs``.
    """
    comm = communicator(comm)
    with all_or_abort(comm):
        with together(comm):
            first_column = _real_vector("column", column)
            first_row = first_column if row is None else _real_vector("row", row)
            if len(first_row) != len(first_column):
                raise InputError(f"column has {len(first_column)} entries but row has {len(first_row)}")
        if len(set(comm.allgather(len(first_column)))) > 1:
            raise InputError("every rank must pass the whole column and row")
        diagonals = Diagonals(lambda k: np.where(k >= 0, first_column[np.abs(k)], first_row[np.abs(k)]))
        return user_matrix(diagonals, Layout(len(first_column), comm.size), comm, "fft", "Toeplitz matrix")


def _real_vector(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "fiub" or not np.isfinite(array).all():
        raise InputError(f"{name} must be a non-empty one-dimensional array of finite real numbers")
    return array.astype(float)
