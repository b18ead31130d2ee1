"""A distributed array passed through rank 0 in order, a chunk at a time, so that memory stays bounded."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from parfc.parallel.collective import together
from parfc.parallel.runtime import private

_CHUNK = 2**19  # doubles in a message, which caps rank 0's buffer at 4 MiB


def _chunks(local: np.ndarray) -> Iterator[np.ndarray]:
    return (local[start : start + _CHUNK] for start in range(0, len(local), _CHUNK))


def _on_root(local: np.ndarray, sizes: list[int]) -> Iterator[tuple[int, np.ndarray]]:
    """Rank 0's own chunks, then a buffer for each chunk of the other ranks."""
    yield from ((0, chunk) for chunk in _chunks(local))
    buffer = np.empty(min(_CHUNK, max(sizes)))
    for rank, size in enumerate(sizes[1:], 1):
        yield from ((rank, buffer[: size - start]) for start in range(0, size, _CHUNK))


def _stream(comm: Any, local: np.ndarray, handle: Callable[[np.ndarray], object], inward: bool) -> None:
    comm = private(comm)
    sizes, error = comm.gather(len(local)), None
    if comm.rank:
        for chunk in _chunks(local):
            (comm.Ssend if inward else comm.Recv)(chunk, 0)
    else:
        for rank, chunk in _on_root(local, sizes):
            if rank and inward:
                comm.Recv(chunk, rank)
            try:
                if error is None:
                    handle(chunk)
            except Exception as caught:
                error = caught  # the other ranks are still waiting for their turn
            if rank and not inward:
                comm.Ssend(chunk, rank)
    with together(comm):
        if error is not None:
            raise error


def to_root(comm: Any, local: np.ndarray, consume: Callable[[np.ndarray], object]) -> None:
    """Rank 0 consumes every rank's values. Collective."""
    _stream(comm, local, consume, inward=True)


def to_owners(comm: Any, local: np.ndarray, fill: Callable[[np.ndarray], object]) -> None:
    """Rank 0 fills every rank's values. Collective."""
    _stream(comm, local, fill, inward=False)
