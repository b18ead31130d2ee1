"""Multigrid's smoother: solves with a band of the matrix A, on patches that overlap.

    x = Σ_p W_p B_p⁻¹ Q W_p y,    B_p = the band of Q A on patch p,    Σ_p W_p² = I.

Q = I - ν Δ² mixes each row with its two neighbours so that the tails of the jumps nearly cancel. The band of
Q A therefore leaves out much less than that of A would.

The diagonal W_p is 1, except that it rises like a sine where the patch overlaps the one before, and falls
like a cosine where it overlaps the next. A sharp cut would leave a rough error there, which no coarse level
can see. The end of a rank is a cut like any other.
"""

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.linalg.lapack import dgbtrf

from parfc.equation.kernels import Kernel
from parfc.grids.uniform.operator import Operator
from parfc.grids.uniform.window import Window
from parfc.toeplitz.layout import SMALLEST_BLOCK

# Diagonals on either side. Tuned: fewer cost iterations, and with 4 a flight against a force stalls.
_REACH = 7
_CANCELLED = 2 * _REACH  # tuned: the diagonals beyond the band whose sum Q makes 0
_PATCH = 2**13  # tuned: the factors of a patch stay in cache, and the overlaps add under 1% to the work
_OVERLAP = SMALLEST_BLOCK  # the most that every rank but the last is sure to own
_RISE = np.sin(np.pi / 2 * (np.arange(_OVERLAP) + 0.5) / _OVERLAP)  # W where a patch begins
# Scaling diagonal k by this is an exact similarity, after which LAPACK exchanges no rows for any pivot above
# 2^-50 of its column. The upper factor then stays as narrow as the band.
_TILT = 2.0 ** (-50 * np.arange(-_REACH, _REACH + 1))


def row_mixture(jumps: Kernel) -> np.ndarray:
    """Q's stencil (-ν, 1 + 2ν, -ν), with ν = Σ t_k / Σ Δ²t_k over the first diagonals beyond the band.

    t_k / Δ²t_k grows with k, so what the band leaves out has the sign of the tail. So B damps a constant
    no less than Q A does.
    """
    k = _REACH + np.arange(_CANCELLED + 2)
    tail = jumps.values(k) + jumps.values(-k)
    nu = tail[1:-1].sum() / np.diff(tail, 2).sum() if tail[1] else 0.0
    return np.array([-nu, 1 + 2 * nu, -nu])


class _Patch:
    """B = L U Δ, with unit triangles L and U and a diagonal Δ, from A's columns (n, 2 reach + 3).

    The factors are stored in this precision but applied in double, which keeps the solve linear for GMRES.
    """

    def __init__(self, columns: np.ndarray, mixture: np.ndarray, precision: type) -> None:
        count, width = columns.shape
        for j in range(_REACH + 1):  # rows outside the patch must not be mixed in
            columns[j, : _REACH + 1 - j] = columns[-1 - j, _REACH + 2 + j :] = 0
        sizes, storage = np.abs(columns) @ np.ones(width), np.zeros((count, 3 * _REACH + 1))
        mixing = sum(share * np.eye(width, width - 2, -k) for k, share in enumerate(mixture))
        storage[:, _REACH:] = (columns / sizes[:, None]) @ (mixing * _TILT)
        factors = dgbtrf(storage.T, _REACH, _REACH, overwrite_ab=True)[0].T[:, _REACH:] / _TILT
        upper, pivots, lower = np.split(factors, [_REACH, _REACH + 1], axis=1)
        self._triangles: np.ndarray = np.hstack([upper / pivots, lower]).astype(precision)  # (n, 2 reach)
        # The unit goes into Q, so that Δ⁻¹ fits single precision in any units.
        unit = sizes.max()
        self._reciprocals: np.ndarray = (unit / (pivots.ravel() * sizes)).astype(precision)
        self._mixture = mixture / unit

    def solve(self, y: np.ndarray, transpose: bool, work: np.ndarray) -> np.ndarray:
        """B⁻¹ Q y, or Q B⁻ᵀ y."""
        shape, size = self._triangles.shape, self._triangles.size
        # BLAS looks for U at the top of each column, and for L after its first entry. So it gets one array
        # twice, the second time shifted.
        upper, lower = (work[first : first + size].reshape(shape).T for first in (0, _REACH - 1))
        upper.T[:] = self._triangles
        if transpose:
            x = dtbsv(_REACH, upper, y * self._reciprocals, trans=1, diag=1, overwrite_x=True)
            x = dtbsv(_REACH, lower, x, lower=1, trans=1, diag=1, overwrite_x=True)
            return np.convolve(x, self._mixture, "same")
        x = dtbsv(_REACH, lower, np.convolve(y, self._mixture, "same"), lower=1, diag=1, overwrite_x=True)
        return dtbsv(_REACH, upper, x, diag=1, overwrite_x=True) * self._reciprocals


class BandedSolve:
    """The smoother for identity × I + factor × L. Collective."""

    name = "banded"

    def __init__(self, operator: Operator, identity: float, factor: float) -> None:
        owned, count = operator.owned, len(operator.owned)
        self._is_last = owned.stop == operator.axis.points
        # A patch begins with the last points of the one before, which may be the previous rank's.
        self._lead = _OVERLAP if count and owned.start else 0
        self._tail = slice(max(count - _OVERLAP, 0), count)
        self._before = Window(range(owned.start - self._lead, owned.start), owned[self._tail], operator.comm)
        borrowed = self._before.read(operator.band(identity, factor, _REACH + 1, self._tail))
        mixture, self._patches = row_mixture(operator.terms.convolutions[0].kernel), []
        # One patch takes little memory. If it is the whole level, it can solve even a nearly singular matrix.
        precision = np.float32 if count > _PATCH else np.float64
        for start in range(0, count, _PATCH):
            part = slice(max(start - _OVERLAP, 0), min(start + _PATCH, count))
            columns = operator.band(identity, factor, _REACH + 1, part)
            columns = columns if start else np.vstack([borrowed, columns])
            self._patches.append((part, _Patch(columns, mixture, precision)))

    def apply(self, y: np.ndarray, x: np.ndarray, transpose: bool = False) -> None:
        borrowed = self._before.read(y[self._tail])
        work = np.empty((min(len(y), _PATCH) + _OVERLAP + 1) * 2 * _REACH)
        for part, patch in self._patches:
            lead, shared = (0, _OVERLAP) if part.start else (self._lead, 0)
            values = self._faded(np.concatenate([borrowed[:lead], y[part]]), part)
            values = self._faded(patch.solve(values, transpose, work), part)
            values[:shared] += x[part][:shared]
            borrowed[:lead], x[part] = values[:lead], values[lead:]
        self._before.add_back(borrowed, x[self._tail])

    def _faded(self, values: np.ndarray, part: slice) -> np.ndarray:
        """W values, in place."""
        if part.start or self._lead:
            values[:_OVERLAP] *= _RISE
        if part.stop < self._tail.stop or not self._is_last:
            values[-_OVERLAP:] *= _RISE[::-1]
        return values

    def describe(self) -> str:
        return f"LU of {2 * _REACH + 1} diagonals, on overlapping patches of up to {_PATCH} points"
