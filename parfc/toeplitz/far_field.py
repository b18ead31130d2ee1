"""The action of all the other blocks, from one side, and the only messages of a windowed product."""

from typing import Any

import numpy as np

from parfc.parallel.runtime import MPI
from parfc.toeplitz.blocks import Side
from parfc.toeplitz.gemm import add_product
from parfc.toeplitz.layout import Layout, ceil_div


class Sweep:
    """The passage of the blocks' influence towards higher ranks (direction 1) or lower ones (direction -1).

    A rank hands its neighbour the coefficients of one block, and the running sums cross all the ranks in
    log₂ P rounds.
    """

    def __init__(
        self, side: Side, direction: int, coefficients: np.ndarray, layout: Layout, comm: Any
    ) -> None:
        self._side, self._comm = side, comm
        blocks = len(coefficients) - 2
        # Row i of the sources is the upstream neighbour of block i. The first and last rows are halos.
        self._sources = coefficients[:-2] if direction > 0 else coefficients[2:]
        self._outgoing, self._halo = coefficients[::direction][-2], coefficients[::direction][0]

        sums = np.zeros((blocks + 1, len(side.tail.rates)))
        self._sums_in, self._sums_out = (sums[1:], sums[:-1])[::direction]
        self._sums = sums[::direction]
        self._scan = _scan_steps(self._sums[1:], side, layout.block)

        def peer(distance: int) -> int:
            rank = comm.rank + direction * distance
            return rank if 0 <= rank < layout.owners else MPI.PROC_NULL

        def downstream_edge(rank: int) -> int:
            return ceil_div(layout.start(rank + (direction > 0)), layout.block) * layout.block

        self._rounds = []
        for hop in (1 << level for level in range((layout.owners - 1).bit_length())):
            source = peer(-hop)
            gap = 0 if source == MPI.PROC_NULL else abs(downstream_edge(comm.rank) - downstream_edge(source))
            self._rounds.append((peer(hop), source, side.tail.decay(np.array(float(gap)))))
        self._downstream, self._upstream = peer(1), peer(-1)
        self._inflow_decay = side.tail.decay(layout.block * np.arange(blocks + 1.0)) if self._rounds else None

    def add_to(self, fields: np.ndarray) -> None:
        if self._rounds:
            self._comm.Sendrecv(self._outgoing, self._downstream, recvbuf=self._halo, source=self._upstream)
        add_product(self._sources, self._side.neighbour, fields)
        if not self._sums.size:
            return
        self._sums[0] = 0
        np.matmul(self._sources, self._side.into_sums, out=self._sums_in)
        for target, source, decay in self._scan:
            target += decay * source
        if self._rounds:
            inflow = self._inflow()
            if self._upstream != MPI.PROC_NULL:
                self._sums += inflow * self._inflow_decay
        add_product(self._sums_out, self._side.from_sums, fields)

    def _inflow(self) -> np.ndarray:
        """The running sums of all the upstream ranks, by recursive doubling."""
        total = self._sums[-1].copy()
        for destination, source, decay in self._rounds:
            received = np.zeros_like(total)
            self._comm.Sendrecv(total, destination, recvbuf=received, source=source)
            total += decay * received
        inflow = np.zeros_like(total)
        self._comm.Sendrecv(total, self._downstream, recvbuf=inflow, source=self._upstream)
        return inflow


def _scan_steps(
    sums: np.ndarray, side: Side, distance: int
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The recurrence S_i += decay S_(i-1) as 2 log₂ n whole-array steps, whose rounding does not pile up."""
    if len(sums) < 2:
        return []
    decay = side.tail.decay(np.array(float(distance)))
    steps = [(sums[1::2], sums[:-1:2], decay), *_scan_steps(sums[1::2], side, 2 * distance)]
    return [*steps, (sums[2::2], sums[1:-1:2], decay)] if len(sums) > 2 else steps
