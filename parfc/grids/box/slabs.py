"""Transforms of a box whose rows lie on several ranks.

A rank transforms its lines along the last axis, a few at a time. Their modes are stored in tiles, each a few
modes wide. In each round, one all-to-all gives every rank the whole of one tile, which it works on in cache,
and a second one returns it. So no padding of the other axes is ever stored or sent.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from parfc.grids.box.lattice import Lattice
from parfc.parallel.runtime import MPI, private
from parfc.toeplitz.layout import ceil_div

CACHED_BYTES = 2**19  # of a buffer that is passed over several times; a common second-level cache
FEWEST_AT_ONCE = 4  # transforms, which fill the vector registers


def batch(length_bytes: int) -> int:
    """How many transforms of this size to take at a time."""
    return FEWEST_AT_ONCE * max(CACHED_BYTES // (FEWEST_AT_ONCE * length_bytes), 1)


class Store:
    """The memory for tiles, which the transforms of one run share, since they never work at once."""

    def __init__(self) -> None:
        self._bytes = np.zeros(0, np.uint8)

    def take(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        size = math.prod(shape) * dtype.itemsize
        if size > len(self._bytes):
            self._bytes = np.zeros(size, np.uint8)
        return self._bytes[:size].view(dtype).reshape(shape)


class Tiling:
    """Tile k holds ``width`` modes of the last axis, and goes to rank k mod ranks in round k // ranks."""

    def __init__(self, lattice: Lattice, ranks: int, modes: int) -> None:
        # A padded tile is twice as long on each other axis, and complex.
        column_bytes = 16 * math.prod(2 * n for n in lattice.shape[:-1])
        most = batch(column_bytes) if len(lattice.shape) == 2 else max(CACHED_BYTES // column_bytes, 1)
        self.width = min(most, ceil_div(modes, ranks))
        self.rounds = ceil_div(modes, self.width * ranks)
        self.stored_modes = self.rounds * ranks * self.width


class Slabs:
    """Moves the ``modes`` of a rank's lines into tiles and back. Collective."""

    def __init__(self, lattice: Lattice, comm: Any, store: Store, modes: int, dtype: Any) -> None:
        tiling, lines_a_row = Tiling(lattice, comm.size, modes), math.prod(lattice.shape[1:-1])
        self._comm, self._store, self._dtype = private(comm), store, np.dtype(dtype)
        self.width, self.rounds = tiling.width, tiling.rounds
        self._lines = len(lattice.rows(comm.size, comm.rank)) * lines_a_row
        count = min(batch(tiling.stored_modes * self._dtype.itemsize), max(self._lines, 1))
        self.modes = np.zeros((count, tiling.stored_modes), dtype)  # of the lines at hand
        # A tile's share of a line moves as one item, which is several times faster.
        self._item = np.dtype((np.void, self.width * self._dtype.itemsize))
        self._tile_shape = (*lattice.shape[:-1], self.width)
        self._tile = np.zeros(self._tile_shape if comm.size > 1 else 0, dtype)
        doubles = lines_a_row * self._item.itemsize // 8
        counts = [len(lattice.rows(comm.size, rank)) * doubles for rank in range(comm.size)]
        self._whole = [self._tile, counts, MPI.DOUBLE]

    def own_modes(self, turn: int) -> np.ndarray:
        """The indices of the modes that this rank gets in a round. The last ones may not exist."""
        return (turn * self._comm.size + self._comm.rank) * self.width + np.arange(self.width)

    def _stored(self) -> np.ndarray:
        return self._store.take((self.rounds * self._comm.size, self._lines), self._item)

    def _batches(self) -> Iterator[tuple[slice, np.ndarray]]:
        for first in range(0, self._lines, len(self.modes)):
            yield slice(first, first + len(self.modes)), self.modes[: self._lines - first]

    def scattering(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Some lines at a time, with the buffer that the caller fills with their modes."""
        stored = self._stored()
        for lines, modes in self._batches():
            yield lines, modes
            stored[:, lines] = modes.view(self._item).T

    def gathering(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Some lines at a time, with their modes."""
        stored = self._stored()
        for lines, modes in self._batches():
            modes.view(self._item)[:] = stored[:, lines].T
            yield lines, modes

    def tiles(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each round with this rank's tile, (n_x, [n_y,] width), which the caller changes in place."""
        comm, stored = self._comm, self._stored().view(self._dtype)
        for turn in range(self.rounds):
            own = stored[turn * comm.size : (turn + 1) * comm.size]
            if comm.size == 1:
                yield turn, own.reshape(self._tile_shape)
                continue
            parts = [own, [own[0].nbytes // 8] * comm.size, MPI.DOUBLE]
            comm.Alltoallv(parts, self._whole)
            yield turn, self._tile
            comm.Alltoallv(self._whole, parts)
