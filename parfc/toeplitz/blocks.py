"""A Toeplitz matrix with smooth tails, as small dense pieces that are the same for every block.

Cut the vector into blocks x_b and the matrix into blocks T_d, d below the diagonal. If every block equalled
x_b, the product would be C x_b, with the circulant C = Σ_d T_d. So

    y_b = C x_b + Σ_(d≠0) T_d (x_(b-d) - x_b).

C takes one small FFT, with no padding or overlap. The T_d share a low-rank basis: a block is reduced to a
few dozen coefficients, neighbours act through small matrices, and all further blocks through the tails'
exponentials. The basis is smooth away from a block's ends, so it is applied through panels, on most of
which a dozen vectors span it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.fft
import scipy.linalg

from parfc.toeplitz.diagonals import TAIL_START, Diagonals, Tail
from parfc.toeplitz.gemm import add_product
from parfc.toeplitz.layout import LARGEST_BLOCK

# Where panels end, counted from either end of a block. Tuned: a panel as long as its distance from the end
# needs about 11 vectors, and shorter ones save less than their calls cost.
_CUTS = (128, 512, 1024, 2048)
_SKETCH_ROWS = 128  # a cap on the rows that a pivoted QR sees, well above the dozen columns that it keeps
# However small a column is, it is kept to this many times the tolerance: 500 × 5e-16 is a relative 2.5e-13.
_TAIL_SLACK = 500
# The basis keeps columns to an error of 1, so a column of this length is kept to rounding.
_KEPT_EXACTLY = 1e15


@dataclass(frozen=True)
class Panel:
    """An orthonormal basis of k vectors for a stretch of n points, and its place among the panels."""

    coefficients: slice
    targets: slice
    expand: np.ndarray  # (k, n)
    # A Toeplitz matrix is symmetric about its antidiagonal, so sources use the mirrored basis.
    sources: slice
    project: np.ndarray  # (n, k)


@dataclass(frozen=True)
class Side:
    """How the blocks on one side act: the neighbour directly, the others through J running sums.

    For the side below, f_b gains c_(b-1) neighbour + S_b from_sums, where
    S_(b+1) = S_b exp(-rates B) + c_(b-1) into_sums.
    """

    neighbour: np.ndarray  # (r, r)
    tail: Tail
    into_sums: np.ndarray  # (r, J)
    from_sums: np.ndarray  # (J, r)


class BlockModel:
    """The pieces of y_b = C x_b + f_b U, for blocks of B points with r coefficients c_b = project(x_b).

    ``basis`` (B, r) is Uᵀ, ``circulant`` (B) is C's first column, and the field is f_b = c_b own + what the
    two sides add. Each matrix multiplies rows of coefficients from the right.
    """

    def __init__(self, diagonals: Diagonals, block: int, points: int) -> None:
        near = diagonals.values(np.arange(-2 * block, 2 * block + 1))
        below, above = near[2 * block :], near[2 * block :: -1]
        tails = diagonals.known_tails()
        largest = np.abs(near).max()
        samples = np.hstack(
            [
                # A constant keeps a basis from being empty, and makes the mass of a block exact.
                np.full((block, 1), _KEPT_EXACTLY / np.sqrt(block)),
                _sample_columns(below, tails[0], block, points, largest, diagonals.tolerance),
                _sample_columns(above, tails[1], block, points, largest, diagonals.tolerance)[::-1],
            ]
        )
        self.panels = _panels(samples, block)
        # The K vectors of all the panels span about twice what the whole block needs.
        local = scipy.linalg.block_diag(*(panel.expand.T for panel in self.panels))  # (B, K)
        self._merge = _span(local.T @ samples)  # (K, r)
        self.basis = basis = local @ self._merge
        self.rank = basis.shape[1]
        self.below = _side(below, tails[0], basis)
        self.above = _side(above, tails[1], basis[::-1].copy())

        # C_k = Σ_d t_(k + dB): four terms are near, and the rest a geometric series for each exponential.
        # own = -Σ_(d≠0) T_d takes back what C assumes of the other blocks.
        self.own = np.zeros((self.rank, self.rank))
        offset = np.arange(block)
        column = below[:block] + below[block:-1] + above[block:0:-1] + above[:block:-1]
        for side, distance in ((self.below, offset + 2 * block), (self.above, 3 * block - offset)):
            repeats = -1 / np.expm1(-block * side.tail.rates)
            self.own -= side.neighbour + (side.into_sums * repeats) @ side.from_sums
            column += side.tail.decay(distance) @ (side.tail.amplitudes * repeats)
        self.circulant = column

    def project(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Reduce blocks (n, B) to their coefficients (n, r)."""
        local = np.empty((len(x), len(self._merge)))
        for panel in self.panels:
            np.matmul(x[:, panel.sources], panel.project, out=local[:, panel.coefficients])
        return np.matmul(local, self._merge, out=out)

    def expand(self, fields: np.ndarray, y: np.ndarray) -> None:
        """Add f U to blocks (n, B), for their fields (n, r)."""
        local = fields @ self._merge.T
        for panel in self.panels:
            add_product(local[:, panel.coefficients], panel.expand, y[:, panel.targets])


def _sample_columns(
    near: np.ndarray, tail: Tail, block: int, points: int, largest: float, tolerance: float
) -> np.ndarray:
    """What single sources before a block do to it, each in units of the error that it may have.

    A column is t_(i+d), i < B, for a source at the distance d: every d up to TAIL_START, then six for each
    factor e.
    """
    offset = np.arange(block)
    close = np.arange(1, TAIL_START + 1)
    reach = 4 * max(points, 4 * LARGEST_BLOCK)
    far = np.geomspace(TAIL_START, reach, int(6 * np.log(reach / TAIL_START)))
    columns = np.hstack(
        [near[offset[:, None] + close], tail.decay(offset) @ (tail.decay(far) * tail.amplitudes).T]
    )
    norms = np.linalg.norm(columns / largest, axis=0) * largest
    # The errors of all the sources at one distance or so add up.
    allowed = tolerance * largest / np.sqrt(np.concatenate([close, far]))
    allowed = np.clip(allowed, tolerance * norms, _TAIL_SLACK * tolerance * norms)
    return columns[:, allowed > 0] / allowed[allowed > 0]


def _panels(samples: np.ndarray, block: int) -> list[Panel]:
    cuts = sorted({end for cut in (0, *_CUTS) if 2 * cut <= block for end in (cut, block - cut)})
    panels, used = [], 0
    for start, stop in pairwise(cuts):
        basis = _span(_telling_columns(samples[start:stop]))
        coefficients = slice(used, used + basis.shape[1])
        mirrored = slice(block - stop, block - start)
        panels.append(Panel(coefficients, slice(start, stop), basis.T.copy(), mirrored, basis[::-1].copy()))
        used = coefficients.stop
    return panels


def _telling_columns(columns: np.ndarray) -> np.ndarray:
    """The columns of a panel that span the others.

    Pivoting is slow. A tall panel is smooth, so a few of its rows, dense at the ends, choose as well.
    """
    if len(columns) <= _SKETCH_ROWS:
        return columns
    ends = (1 - np.cos(np.linspace(0, np.pi, _SKETCH_ROWS))) / 2
    rows = np.unique(np.round(ends * (len(columns) - 1)).astype(int))
    r, order = scipy.linalg.qr(columns[rows] * np.sqrt(np.gradient(rows))[:, None], mode="r", pivoting=True)
    return columns[:, order[: np.count_nonzero(np.abs(np.diag(r)) > 0.5)]]


def _span(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis that leaves no column an error above 1."""
    q, r, _ = scipy.linalg.qr(columns, mode="economic", pivoting=True)
    return q[:, : np.count_nonzero(np.abs(np.diag(r)) > 1)]


def _side(near: np.ndarray, tail: Tail, targets: np.ndarray) -> Side:
    """The action of the blocks on one side.

    Positions count away from the boundary between the two blocks, so sources share the targets' basis.

    With that basis V (B, r), neighbour = Vᵀ H V for the Hankel matrix H_ij = t_(i+j+1), and the moments are
    Vᵀ exp(-i rates). A block beyond the neighbour lies B + 1 further off.
    """
    block = len(targets)
    spectrum = scipy.fft.rfft(near[1:]) * scipy.fft.rfft(targets[::-1].T, 2 * block)
    hankel_times_basis = scipy.fft.irfft(spectrum)[:, block - 1 : -1]
    tail = tail.beyond(block)
    moments = targets.T @ tail.decay(np.arange(block))
    amplitudes = tail.amplitudes * tail.decay(np.array(block + 1))
    return Side(hankel_times_basis @ targets, tail, moments, (moments * amplitudes).T.copy())
