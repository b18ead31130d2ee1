"""The windowed product: O(N) work that stays in cache, and no all-to-all. See ``blocks`` for the method."""

from typing import Any

import numpy as np

from parfc.parallel.collective import from_root
from parfc.toeplitz.blocks import BlockModel
from parfc.toeplitz.diagonals import Diagonals
from parfc.toeplitz.far_field import Sweep
from parfc.toeplitz.layout import BATCH_POINTS, Layout, ceil_div
from parfc.toeplitz.transforms import LIBRARY, convolve_rows


class WindowedProduct:
    """The product y = T x for diagonals with smooth tails. Collective."""

    name = "windowed"

    def __init__(self, diagonals: Diagonals, layout: Layout, comm: Any) -> None:
        self._diagonals, self._layout, self._comm = diagonals, layout, comm
        # Ranks on unlike processors might choose unlike bases.
        self.model = model = from_root(comm, lambda: BlockModel(diagonals, layout.block, layout.points))
        self._transposed: WindowedProduct | None = None
        blocks = ceil_div(len(layout.owned(comm.rank)), layout.block)
        self._short_x, self._short_y = np.zeros((2, 1, layout.block))
        self._weighted = np.empty((min(blocks, BATCH_POINTS // layout.block), layout.block))
        with_halos = np.zeros((blocks + 2, model.rank))
        self._coefficients = with_halos[1:-1]
        self._fields = np.zeros((blocks, model.rank))
        self._sweeps = [
            Sweep(side, direction, with_halos, layout, comm)
            for side, direction in ((model.below, 1), (model.above, -1))
            if blocks and side.neighbour.any()
        ]

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        if transpose:
            if self._transposed is None:
                self._transposed = WindowedProduct(self._diagonals.transposed(), self._layout, self._comm)
            self._transposed.apply(x, y)
        else:
            self.apply_weighted(None, x, y)

    def apply_weighted(self, weight: np.ndarray | None, x: np.ndarray, y: np.ndarray) -> None:
        """Set y to T (weight x), with no pass over memory for the weighting."""
        block = self._layout.block
        whole, rest = divmod(len(x), block)
        x_blocks, y_blocks = (vector[: whole * block].reshape(whole, block) for vector in (x, y))
        for first in range(0, whole, BATCH_POINTS // block):
            batch = slice(first, min(first + BATCH_POINTS // block, whole))
            rows = x_blocks[batch]
            if weight is not None:
                factors = weight[batch.start * block : batch.stop * block].reshape(rows.shape)
                rows = np.multiply(rows, factors, out=self._weighted[: len(rows)])
            self._convolve_and_project(rows, y_blocks[batch], self._coefficients[batch])
        if rest:
            self._short_x[0, :rest] = x[-rest:] * (1 if weight is None else weight[-rest:])
            self._convolve_and_project(self._short_x, self._short_y, self._coefficients[whole:])

        np.matmul(self._coefficients, self.model.own, out=self._fields)
        for sweep in self._sweeps:
            sweep.add_to(self._fields)

        self.model.expand(self._fields[:whole], y_blocks)
        if rest:
            self.model.expand(self._fields[whole:], self._short_y)
            y[-rest:] = self._short_y[0, :rest]

    def _convolve_and_project(self, x: np.ndarray, y: np.ndarray, coefficients: np.ndarray) -> None:
        convolve_rows(x, self.model.circulant, y)
        self.model.project(x, coefficients)

    def describe(self) -> str:
        sums = len(self.model.below.tail.rates) + len(self.model.above.tail.rates)
        return (
            f"windowed FFT in blocks of {self._layout.block} points ({LIBRARY}), "
            f"{self.model.rank} coefficients a block, {sums} running sums"
        )
