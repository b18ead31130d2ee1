"""The exact inverse of a Toeplitz matrix with smooth tails, in O(N).

In the notation of ``blocks``, y_b = C x_b + f_b U, so x_b = C⁻¹ (y_b - f_b U): only the fields are unknown.
With g_b = project(C⁻¹ y_b) and M = project(C⁻¹ U), a block's coefficients and field obey

    c_b = g_b - f_b M,    f_b = c_b own + p_b F_below + q_b F_above,

where a channel p_b or q_b is the neighbour's coefficients followed by the running sums. That makes a block a
two-port, and ``two_port`` finds all the channels. Below, B is the block's size and r the model's rank.
"""

from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg

from parfc.parallel.collective import from_root
from parfc.toeplitz.blocks import BlockModel, Side
from parfc.toeplitz.diagonals import Diagonals
from parfc.toeplitz.gemm import add_product
from parfc.toeplitz.layout import BATCH_POINTS, Layout, ceil_div
from parfc.toeplitz.transforms import convolve_rows
from parfc.toeplitz.two_port import Channels, Tree, TwoPort, flushed

_ROUNDING = 1e-14  # a convention: a singular value of under 50 roundings of a unit row is taken for 0
_PANELS_REPAY_FROM = 2**20  # a convention: the points on a rank from which thin factors are worth their SVDs
_TINY = 1e-300  # near the smallest double: it only keeps a divisor from being 0


class _Channel:
    """One side's channel, of n numbers. It enters the field, and leaves as c emit + channel carry."""

    def __init__(self, side: Side, block: int) -> None:
        # Only about half of the neighbour's coefficients reach across the boundary.
        effects = np.hstack([side.neighbour / (np.abs(side.neighbour).max() + _TINY), side.into_sums])
        effects[:, len(effects) :] /= np.linalg.norm(side.into_sums, axis=0)
        left, values, _ = scipy.linalg.svd(effects, full_matrices=False, lapack_driver="gesvd")
        heard = left[:, values > _ROUNDING / 10]
        rank, size = heard.shape[1], heard.shape[1] + len(side.tail.rates)
        # Balanced, so that a sum weighs as much going in as coming out and pivoting sees their true sizes.
        sizes = [np.abs(matrix).max(axis=0, initial=_TINY) for matrix in (side.from_sums.T, side.into_sums)]
        scale = np.sqrt(sizes[0] / sizes[1] / max(np.abs(side.neighbour).max(), _TINY))
        self.field = np.vstack([heard.T @ side.neighbour, side.from_sums / scale[:, None]])  # (n, r)
        self.emit = heard @ np.eye(rank, size)  # (r, n)
        self.carry = np.zeros((size, size))
        self.carry[:rank, rank:] = heard.T @ side.into_sums * scale
        self.carry[rank:, rank:] = np.diag(side.tail.decay(np.array(float(block))))


class _Block:
    """A block as a two-port, given its M (r, r)."""

    def __init__(self, response: np.ndarray, own: np.ndarray, below: _Channel, above: _Channel) -> None:
        closure = np.linalg.inv(np.eye(len(own)) + response @ own)
        self._from_g, self._from_p, self._from_q = (m @ closure for m in (own, below.field, above.field))
        c_from_g = np.eye(len(own)) - self._from_g @ response
        self._emits = c_from_g @ below.emit, c_from_g @ above.emit
        c_from_p, c_from_q = -self._from_p @ response, -self._from_q @ response
        self.port = TwoPort(
            flushed(c_from_p @ below.emit + below.carry),
            flushed(c_from_q @ below.emit),
            flushed(c_from_p @ above.emit),
            flushed(c_from_q @ above.emit + above.carry),
        )

    def emit(self, g: np.ndarray, emitted: Channels) -> None:
        for channel, matrix in zip(emitted, self._emits, strict=True):
            np.matmul(g, matrix, out=channel)

    def fields(self, g: np.ndarray, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        fields = g @ self._from_g
        for channel, matrix in ((p, self._from_p), (q, self._from_q)):
            if len(matrix):
                add_product(channel, matrix, fields)
        return fields


class _Pieces:
    """The small matrices of the inverse, which are the same on every rank."""

    def __init__(self, model: BlockModel, layout: Layout) -> None:
        self.model, block = model, layout.block
        basis = model.basis.T  # U, (r, B)
        # C is singular for the constant when the rows sum to 0. Lifting that eigenvalue to the size of the
        # next one, and taking as much from ``own``, leaves the matrix as it is.
        spectrum = scipy.fft.rfft(model.circulant)
        lift = abs(spectrum[1]) - spectrum[0].real if abs(spectrum[1]) > 2 * abs(spectrum[0]) else 0.0
        spectrum[0] += lift
        constant = np.full((1, block), block**-0.5)
        own = model.own - lift * model.project(constant).T @ (constant @ basis.T)
        self.kernel = scipy.fft.irfft(1 / spectrum)  # C⁻¹

        channels = _Channel(model.below, block), _Channel(model.above, block)
        spread = self._inverted(basis)  # C⁻¹ U, (r, B)
        self.usual = self.last = _Block(model.project(spread), own, *channels)
        self.expansions: list[tuple[slice, Any, np.ndarray]] = [(slice(None), None, -spread)]
        if layout.start(1) >= _PANELS_REPAY_FROM:
            self.expansions = [(p.targets, *_compressed(-spread, p.targets)) for p in model.panels]

        if rest := layout.points % block:
            # The last block is padded. The true solution is 0 on the padding and exerts a force there that
            # lies in the span E of the basis, so solve C x = y + g E with x Eᵀ = 0.
            span = scipy.linalg.qr(model.basis[: block - rest], mode="economic")[0].T
            self.padding = np.hstack([np.zeros((len(span), rest)), span])  # E, (k, B)
            pushed = self._inverted(self.padding)
            self.reaction = np.linalg.solve(pushed @ self.padding.T, pushed)  # (k, B)
            self.last_spread = self.held(spread)
            self.last = _Block(model.project(self.last_spread), own, *channels)

    def _inverted(self, rows: np.ndarray) -> np.ndarray:
        result = np.empty(rows.shape)
        convolve_rows(np.ascontiguousarray(rows), self.kernel, result)
        return result

    def held(self, x: np.ndarray) -> np.ndarray:
        """C⁻¹ y, corrected by the force that keeps the padding at 0."""
        return x - (x @ self.padding.T) @ self.reaction


def _compressed(rows: np.ndarray, columns: slice) -> tuple[np.ndarray, np.ndarray]:
    """Two thin factors of some columns of rows (r, B), which keep each row to its rounding."""
    sizes = np.linalg.norm(rows, axis=1, keepdims=True) + _TINY
    left, values, right = scipy.linalg.svd(
        rows[:, columns] / sizes, full_matrices=False, lapack_driver="gesvd"
    )
    kept = np.count_nonzero(values > _ROUNDING)
    return sizes * left[:, :kept] * values[:kept], right[:kept].copy()


class DirectInverse:
    """The solve x = T⁻¹ y. Ranks exchange only channels, in 2 log₂ P rounds. Collective."""

    name = "direct"

    def __init__(self, diagonals: Diagonals, layout: Layout, comm: Any, model: Any = None) -> None:
        self._diagonals, self._layout, self._comm = diagonals, layout, comm
        self._pieces = pieces = from_root(
            comm, lambda: _Pieces(model or BlockModel(diagonals, layout.block, layout.points), layout)
        )
        self._transposed: DirectInverse | None = None
        count = len(layout.owned(comm.rank))
        blocks = ceil_div(count, layout.block)
        self._g = np.zeros((blocks, pieces.model.rank))
        port = pieces.usual.port
        self._emitted = np.zeros((blocks, len(port.onward))), np.zeros((blocks, len(port.backward)))
        self._short = np.zeros((2, 1, layout.block))
        if blocks:
            last = pieces.last.port if count % layout.block else port
            self._tree = Tree(blocks, port, last, layout.owners, comm)

    def apply(self, y: np.ndarray, x: np.ndarray, transpose: bool = False) -> None:
        if transpose:
            if self._transposed is None:
                self._transposed = DirectInverse(self._diagonals.transposed(), self._layout, self._comm)
            self._transposed.apply(y, x)
            return
        if not len(y):
            return
        pieces, block, g, (s, t) = self._pieces, self._layout.block, self._g, self._emitted
        whole, rest = divmod(len(y), block)
        y_blocks, x_blocks = (vector[: whole * block].reshape(whole, block) for vector in (y, x))
        for first in range(0, whole, BATCH_POINTS // block):
            batch = slice(first, min(first + BATCH_POINTS // block, whole))
            convolve_rows(y_blocks[batch], pieces.kernel, x_blocks[batch])
            pieces.model.project(x_blocks[batch], g[batch])
        pieces.usual.emit(g[:whole], (s[:whole], t[:whole]))
        if rest:
            self._short[0, 0, :rest] = y[-rest:]
            convolve_rows(self._short[0], pieces.kernel, self._short[1])
            short = pieces.held(self._short[1])
            pieces.last.emit(pieces.model.project(short, g[whole:]), (s[whole:], t[whole:]))

        p, q = self._tree.received((s, t))

        fields = pieces.usual.fields(g[:whole], p[:whole], q[:whole])
        for targets, reduce, expand in pieces.expansions:
            add_product(fields if reduce is None else fields @ reduce, expand, x_blocks[:, targets])
        if rest:
            short -= pieces.last.fields(g[whole:], p[whole:], q[whole:]) @ pieces.last_spread
            x[-rest:] = short[0, :rest]

    def describe(self) -> str:
        sizes = " and ".join(str(channel.shape[1]) for channel in self._emitted)
        return f"exact inverse in blocks of {self._layout.block} points, channels of {sizes} numbers"
