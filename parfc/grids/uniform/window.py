"""A stretch of a distributed vector, wherever its points lie."""

from typing import Any

import numpy as np

from parfc.parallel.runtime import MPI, private

_Parts = list[tuple[int, slice]]  # ranks, each with the part of an array that it sends or gets


class Window:
    """Each rank holds the points ``held`` of an array, and sees the points ``seen``. Collective."""

    def __init__(self, seen: range, held: range, comm: Any) -> None:
        self._comm, self._size = private(comm), len(seen)
        all_seen, all_held = zip(*comm.allgather((seen, held)), strict=True)
        self._held, self._seen = _shared(held, all_seen), _shared(seen, all_held)

    def read(self, array: np.ndarray) -> np.ndarray:
        """The values in the window, along the first axis. They are 0 where no rank holds a point."""
        values = np.zeros((self._size, *array.shape[1:]))
        self._add(array, self._held, values, self._seen)
        return values

    def add_back(self, values: np.ndarray, array: np.ndarray) -> None:
        """The transpose of ``read``, added to the array."""
        self._add(values, self._seen, array, self._held)

    def _add(self, source: np.ndarray, sent: _Parts, target: np.ndarray, received: _Parts) -> None:
        me = self._comm.rank
        requests = [self._comm.Isend(source[part], rank) for rank, part in sent if rank != me]
        for rank, part in received:
            if rank == me:
                target[part] += source[dict(sent)[me]]
            else:
                self._comm.Recv(message := np.empty_like(target[part]), rank)
                target[part] += message
        MPI.Request.Waitall(requests)


def _shared(mine: range, theirs: tuple[range, ...]) -> _Parts:
    ends = ((max(mine.start, other.start), min(mine.stop, other.stop)) for other in theirs)
    return [(rank, slice(a - mine.start, b - mine.start)) for rank, (a, b) in enumerate(ends) if a < b]
