"""The coarsest level of a multigrid, which every rank solves whole."""

from typing import Any

import numpy as np
import scipy.linalg


class DenseSolve:
    name = "dense"

    def __init__(self, entries: np.ndarray, owned: range, comm: Any) -> None:
        self._comm, self._owned = comm, owned
        self._factors = scipy.linalg.lu_factor(entries, check_finite=False)

    def apply(self, y: np.ndarray, x: np.ndarray, transpose: bool = False) -> None:
        whole = np.concatenate(self._comm.allgather(y))
        solution = scipy.linalg.lu_solve(self._factors, whole, int(transpose), check_finite=False)
        x[:] = solution[self._owned.start : self._owned.stop]

    def describe(self) -> str:
        return f"LU of {len(self._factors[1])} points"
