"""Between a level of multigrid and the next, which has every fourth point. No entries are stored.

Coarse point j is fine point 4j + 3, and P (fine, coarse) interpolates linearly. Residuals are restricted by
R = Pᵀ/4. The smooth quantity is D u, not u, so corrections are interpolated by D⁻¹ P D_coarse, and the coarse
coefficients are averages with the weight 1/D.
"""

from typing import Any

import numpy as np

from parfc.grids.axis import Axis
from parfc.grids.uniform.operator import Fields, Operator
from parfc.grids.uniform.window import Window
from parfc.parallel.runtime import MPI, PETSc
from parfc.toeplitz.layout import Layout, ceil_div

COARSENING = 4  # chosen by trial, together with the smoother's reach
_LEAST_STRENGTH = 1e-8  # a cap on the contrast in D, which keeps 1/D finite where D vanishes
_CHUNK = 2**15  # keeps the temporaries in cache
# The weights (2, 4) of coarse points j - 1 and j at the fine points 4j to 4j + 3.
_WEIGHTS = np.array([np.arange(COARSENING)[::-1], np.arange(COARSENING) + 1]) / COARSENING


def coarser(points: int) -> int:
    return (points + 1) // COARSENING - 1


class Transfer:
    """The coarse axis and fields below a level, and the maps between the two. Collective."""

    def __init__(self, fine: Operator) -> None:
        comm, left, points = fine.comm, fine.axis.domain[0], coarser(fine.axis.points)
        # The right edge moves in by up to 3 fine spacings, which is less than one coarse spacing.
        self.axis = Axis((left, left + (points + 1) * COARSENING * fine.axis.spacing), points)
        self._fine, self._owned = fine, Layout(points, comm.size).owned(comm.rank)
        # A rank's points begin at a multiple of 4. The window begins one point sooner than they need, so that
        # it has the last coarse point even if they all lie beyond it.
        first = fine.owned.start // COARSENING - 2
        seen = range(first, ceil_div(fine.owned.stop, COARSENING)) if fine.owned else range(0)
        self._window, self._seen = Window(seen, self._owned, comm), len(seen)
        # Beyond a wall or an outflow u keeps its last value. Beyond other edges it is 0.
        held = {*fine.terms.walls, *(outflow.side for outflow in fine.terms.outflows)}
        ends = {-1: (0, (-1,)), 1: (points - 1, (points, points + 1))}
        self._copies = [
            (ends[side][0] - first, ghost - first)
            for side in held
            for ghost in ends[side][1]
            if ghost in seen[1:]
        ]
        self._strength = strength = fine.strength
        self._coarse_strength: Any = 1.0
        ones = np.broadcast_to(1.0, len(fine.owned))
        if strength is not None:
            self._least = _LEAST_STRENGTH * comm.allreduce(strength.max(initial=0), MPI.MAX)
        total = self._gathered(ones, weighted=True)
        *weights, sink = (
            None if values is None else self._gathered(values, weighted=True) / total
            for values in (*fine.fields.weights, fine.fields.sink)
        )
        self.fields = Fields(weights, sink)
        if strength is not None:
            self._coarse_strength = self._gathered(ones, weighted=False) / total

    def _weigh(self, values: np.ndarray, part: slice, weighted: bool) -> np.ndarray:
        """The values on this part of the fine points, over D if they are to be weighted."""
        if not weighted or self._strength is None:
            return values
        return values / np.maximum(self._strength[part], self._least)

    def _gathered(self, fine: np.ndarray, weighted: bool) -> np.ndarray:
        """Pᵀ fine, or Pᵀ D⁻¹ fine."""
        seen, coarse = np.zeros(self._seen), np.zeros(len(self._owned))
        for start in range(0, len(fine), _CHUNK):
            part = slice(start, start + _CHUNK)
            values = self._weigh(fine[part], part, weighted)
            if rest := -len(values) % COARSENING:
                values = np.append(values, np.zeros(rest))
            before, after = _WEIGHTS @ values.reshape(-1, COARSENING).T
            seen[1 + start // COARSENING :][: len(before)] += before
            seen[2 + start // COARSENING :][: len(after)] += after
        for last, ghost in self._copies:
            seen[last] += seen[ghost]
        self._window.add_back(seen, coarse)
        return coarse

    def down(self, fine: np.ndarray, coarse: np.ndarray, weighted: bool) -> None:
        """coarse = R fine, or if ``weighted`` the transpose of the interpolation."""
        np.multiply(self._gathered(fine, weighted), self._factor(weighted), out=coarse)

    def up(self, coarse: np.ndarray, fine: np.ndarray, weighted: bool) -> None:
        """The transpose of ``down``."""
        seen = self._window.read(coarse * self._factor(weighted))
        for last, ghost in self._copies:
            seen[ghost] = seen[last]
        for start in range(0, len(fine), _CHUNK):
            part = slice(start, start + _CHUNK)
            around = seen[1 + start // COARSENING :][: _CHUNK // COARSENING + 1]
            values = (np.array([around[:-1], around[1:]]).T @ _WEIGHTS).ravel()
            fine[part] = self._weigh(values[: len(fine[part])], part, weighted)

    def _factor(self, weighted: bool) -> Any:
        return self._coarse_strength if weighted else 1 / COARSENING

    def matrix(self, weighted: bool) -> Any:
        """The interpolation, or else Rᵀ, as a ``PETSc.Mat`` (fine, coarse)."""
        sizes = (len(self._fine.owned), self._fine.axis.points), (len(self._owned), self.axis.points)
        matrix = PETSc.Mat().createPython(sizes, _TransferShell(self, weighted), self._fine.comm)
        matrix.setUp()
        return matrix


class _TransferShell:
    def __init__(self, transfer: Transfer, weighted: bool) -> None:
        self._transfer, self._weighted = transfer, weighted

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self._transfer.up(x.array_r, y.array, self._weighted)

    def multTranspose(self, _: Any, x: Any, y: Any) -> None:
        self._transfer.down(x.array_r, y.array, self._weighted)

    def multAdd(self, _: Any, x: Any, added: Any, y: Any) -> None:
        self._transfer.up(x.array_r, image := np.empty(y.local_size), self._weighted)
        np.add(added.array_r, image, out=y.array)
