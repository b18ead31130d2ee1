"""Moving a distributed matrix between ranks that own rows and ranks that own columns."""

import weakref
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from parfc.parallel.runtime import MPI
from parfc.toeplitz.layout import split


@dataclass(frozen=True)
class Partition:
    """``count`` rows or columns dealt to the ranks. MPI counts whole ones, so its counts stay near √N."""

    count: int
    ranks: int

    def owned(self, rank: int) -> range:
        return range(split(self.count, self.ranks, rank), split(self.count, self.ranks, rank + 1))

    def counts_and_offsets(self) -> tuple[list[int], list[int]]:
        starts = [split(self.count, self.ranks, rank) for rank in range(self.ranks + 1)]
        return [stop - start for start, stop in pairwise(starts)], starts[:-1]


class Transpose:
    """One all-to-all between ``tall``, all rows of this rank's columns, and ``tiles``, this rank's rows.

    The tiles, one from each rank, stay as they arrive: ``read`` and ``write`` assemble a few rows at a time
    where they are needed, which saves a pass over memory.
    """

    def __init__(self, comm: Any, rows: Partition, columns: Partition, dtype: type) -> None:
        self._comm = comm
        self.rows = rows.owned(comm.rank)
        height, width = len(self.rows), len(columns.owned(comm.rank))
        self.tall: np.ndarray = np.zeros((rows.count, width), dtype)
        packed = np.zeros(height * columns.count, dtype) if comm.size > 1 else self.tall.reshape(-1)
        self._tiles = [
            (
                slice(part.start, part.stop),
                packed[height * part.start : height * part.stop].reshape(height, len(part)),
            )
            for part in map(columns.owned, range(comm.size))
        ]
        self._tall_message = self._message(self.tall, rows, width)
        self._tiles_message = self._message(packed, columns, height)

    def _message(self, buffer: np.ndarray, partition: Partition, length: int) -> list[Any]:
        line = MPI.DOUBLE.Create_contiguous(max(length, 1) * buffer.itemsize // 8).Commit()
        weakref.finalize(self, lambda: MPI.Is_finalized() or line.Free())
        nothing = [0] * partition.ranks
        return [buffer, partition.counts_and_offsets() if length else (nothing, nothing), line]

    def to_columns(self) -> None:
        if self._comm.size > 1:
            self._comm.Alltoallv(self._tiles_message, self._tall_message)

    def to_rows(self) -> None:
        if self._comm.size > 1:
            self._comm.Alltoallv(self._tall_message, self._tiles_message)

    def read(self, first: int, rows: np.ndarray) -> None:
        """Fill ``rows`` with this rank's rows from number ``first`` on."""
        for columns, tile in self._tiles:
            rows[:, columns] = tile[first : first + len(rows)]

    def write(self, first: int, rows: np.ndarray) -> None:
        for columns, tile in self._tiles:
            tile[first : first + len(rows)] = rows[:, columns]
