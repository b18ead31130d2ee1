"""Arithmetic on a rank's vectors, in place and with no temporaries. A rank's part may be empty."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dgemv

from parfc.parallel.runtime import MPI

_CHUNK = 2**14  # stays in cache from the scaling to the last sum
# A convention: between this size and its reciprocal, a residual's square is far from the limits of a double.
_SMALLEST_UNSCALED = 1e-100


def combine(target: np.ndarray, own: float, terms: Iterable[tuple[float, np.ndarray]]) -> None:
    """target ← own × target + Σ factor × vector."""
    terms = list(terms)
    for start in range(0, len(target), _CHUNK):
        part = target[start : start + _CHUNK]
        if own == 0:
            part[:] = 0
        elif own != 1:
            part *= own
        for factor, vector in terms:
            daxpy(vector, part, len(part), factor, start)


def add_rows(target: np.ndarray, factors: np.ndarray, rows: np.ndarray) -> None:
    """target += factors @ rows."""
    if rows.size:
        dgemv(1.0, rows.T, factors, 1.0, target, overwrite_y=True)


def summed(values: np.ndarray, comm: Any) -> np.ndarray:
    """These values summed over the ranks, in place. Collective."""
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, values)
    return values


def scaling_exponent(size: float) -> int:
    """The power of 2 to take out of a vector of this norm, since PETSc's norms square the entries."""
    is_extreme = 0 < size < _SMALLEST_UNSCALED or 1 / _SMALLEST_UNSCALED < size < math.inf
    return math.frexp(size)[1] if is_extreme else 0


def norm(vector: np.ndarray, comm: Any) -> float:
    """The 2-norm, also where the squares would overflow or vanish. Collective."""
    squares = ddot(vector, vector) if len(vector) else 0.0
    if comm.size > 1:
        squares = float(summed(np.array([squares]), comm)[0])
    if 1e-250 < squares < 1e250 or math.isnan(squares):
        return math.sqrt(squares)
    largest = comm.allreduce(float(np.abs(vector).max(initial=0)), MPI.MAX)
    return largest * norm(vector / largest, comm) if 0 < largest < math.inf else largest
