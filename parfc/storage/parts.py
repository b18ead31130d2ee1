"""A distributed array in one file. Each rank moves its own part, or else rank 0 moves all.

An NFS client writes whole pages from its cache, so two that share a page can undo each other's bytes. Here
every block of the file has one writer, and no lock is needed. A block that lies wholly in an array goes to
the rank that holds its first byte. The blocks at an array's ends go to rank 0, which writes all around it.
"""

import os
import secrets
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from parfc.errors import InputError, ParfcError, explained
from parfc.io.filesystem import get_file_status
from parfc.parallel.collective import from_root, together
from parfc.parallel.runtime import MPI, private
from parfc.parallel.stream import to_owners, to_root
from parfc.storage.disk import lock_path, look_again, read_all, start_flushing, write_all

BLOCK = 2**20  # bytes: Lustre's usual stripe, and a multiple of the 4 to 64 kB pages of common machines
_CHUNK = 2**25  # a convention: the bytes of one write, after which the disk is told to begin
_COMPUTED_CHUNK = 2**22  # a cap on the bytes that are computed at once, and so on the memory for them
_DOUBLE = 8  # bytes

Piece = tuple[int, np.ndarray]  # a place in the file, and the bytes that go there


def all_ranks_share(path: Path, comm: Any) -> bool:
    """Whether every rank sees the folder in which rank 0 holds the lock on this path. Collective.

    A file of the same name on another node's own disk would not have the token.
    """
    if comm.size == 1:
        return False

    def leave_token() -> str | None:
        with suppress(OSError), lock_path(path).open("w") as file:
            file.write(token := secrets.token_hex(16))
            file.flush()
            os.fsync(file.fileno())
            return token
        return None

    token, seen = from_root(comm, leave_token), False
    look_again(path)
    with suppress(OSError, ValueError):
        seen = lock_path(path).read_text() == token
    return comm.allreduce(seen, MPI.LAND)


def all_ranks_see(path: Path, comm: Any) -> bool:
    """Whether every rank has the same file to read there. Collective."""
    if comm.size == 1:
        return False
    look_again(path)
    with together(comm):
        status = get_file_status(path)
    signature = None
    if status is not None and stat.S_ISREG(status.st_mode) and os.access(path, os.R_OK):
        signature = (status.st_size, status.st_mtime_ns)
    root_signature = comm.bcast(signature)
    return comm.allreduce(signature is not None and signature == root_signature, MPI.LAND)


def _overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def _duties(held: list[range]) -> list[tuple[int, range]]:
    """Which rank writes which bytes, in the file's order, when each rank holds these."""
    holders = [rank for rank, span in enumerate(held) if span]
    if not holders:
        return []
    start, stop = held[holders[0]].start, held[holders[-1]].stop
    last_cut = max(start, stop - stop % BLOCK)
    cuts = [start, *(min(held[rank].start + -held[rank].start % BLOCK, last_cut) for rank in holders)]
    spans = map(range, [*cuts, last_cut], [*cuts[1:], last_cut, stop], strict=True)
    return [(rank, span) for rank, span in zip([0, *holders, 0], spans, strict=True) if span]


def _exchanged(place: int, data: np.ndarray, comm: Any) -> list[Piece]:
    """The pieces that this rank must write, once the ranks have handed over the bytes at their seams."""
    comm = private(comm)
    held = comm.allgather(mine := range(place, place + len(data)))
    pieces, requests = [], []
    for writer, duty in _duties(held):
        if span := _overlap(mine, duty):
            part = data[span.start - place : span.stop - place]
            if writer == comm.rank:
                pieces.append((span.start, part))
            else:
                requests.append(comm.Isend(part, writer))
        for holder in range(comm.size) if writer == comm.rank else ():
            if holder != comm.rank and (span := _overlap(held[holder], duty)):
                pieces.append((span.start, np.empty(len(span), np.uint8)))
                requests.append(comm.Irecv(pieces[-1][1], holder))
    MPI.Request.Waitall(requests)
    return pieces


def _as_bytes(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, "<f8").view(np.uint8)


class Parts:
    """The distributed arrays of one file. ``shown`` is its name in errors. All methods are collective."""

    def __init__(self, path: Path, shown: Path, shared: bool, comm: Any) -> None:
        self._path, self._shown, self.shared, self._comm = path, shown, shared, comm

    @contextmanager
    def _opened(self, mode: str) -> Iterator[int]:
        """The file, for one transfer. NFS promises only that what one client wrote before it closed a file is
        seen by another that opens it afterwards.
        """
        if self.shared:
            look_again(self._path)
        with self._path.open(mode, buffering=0) as file:
            yield file.fileno()

    def _write_pieces(self, pieces: Iterable[Piece]) -> None:
        with self._opened("r+b") as descriptor:
            for place, data in pieces:
                for start in range(0, len(data), _CHUNK):
                    chunk = data[start : start + _CHUNK]
                    write_all(descriptor, chunk.data, place + start)
                    start_flushing(descriptor, place + start, len(chunk))

    def write(self, offset: int, first: int, local: np.ndarray) -> None:
        """Write doubles from the byte ``offset`` on, of which this rank's begin at the index ``first``."""
        if self.shared:
            pieces = _exchanged(offset + _DOUBLE * first, _as_bytes(local), self._comm)
            with together(self._comm), explained("write", self._shown):
                if pieces:
                    self._write_pieces(pieces)
            return

        def write(chunk: np.ndarray) -> None:
            nonlocal offset
            with explained("write", self._shown), self._opened("r+b") as descriptor:
                write_all(descriptor, chunk.data.cast("B"), offset)
            offset += chunk.nbytes

        to_root(self._comm, np.ascontiguousarray(local, "<f8"), write)

    def write_computed(self, offset: int, owned: range, values: Callable[[range], np.ndarray]) -> None:
        """Write doubles from the byte ``offset`` on, which ``values`` gives for any range of global indices.

        The ranks share the work about as they own the indices. One that owns none is not asked, unless it is
        rank 0.
        """
        held = self._comm.allgather(range(offset + _DOUBLE * owned.start, offset + _DOUBLE * owned.stop))
        duties = [duty for rank, duty in _duties(held) if self._comm.rank == (rank if self.shared else 0)]

        def pieces() -> Iterator[Piece]:
            for duty in duties:
                for place in duty[::_COMPUTED_CHUNK]:
                    size = min(_COMPUTED_CHUNK, duty.stop - place)
                    # The edge of a block may cut a value in two.
                    first, skipped = divmod(place - offset, _DOUBLE)
                    count = (skipped + size + _DOUBLE - 1) // _DOUBLE
                    yield place, _as_bytes(values(range(first, first + count)))[skipped : skipped + size]

        with together(self._comm), explained("write", self._shown):
            if duties:
                self._write_pieces(pieces())

    def read(self, offset: int, first: int, local: np.ndarray) -> None:
        """Read doubles from the byte ``offset`` on, of which this rank's begin at the index ``first``."""

        def fill(chunk: np.ndarray) -> None:
            nonlocal offset
            with explained("read", self._shown, InputError), self._opened("rb") as descriptor:
                if not read_all(descriptor, chunk.data.cast("B"), offset):
                    raise InputError(f"'{self._shown}' is truncated")
            offset += chunk.nbytes

        if not self.shared:
            to_owners(self._comm, local, fill)
            return
        offset += _DOUBLE * first
        with together(self._comm):
            if len(local):
                fill(local)

    def sync(self) -> None:
        """Put the file on disk. Every rank does so, since each node holds its own unwritten pages."""
        with together(self._comm), explained("write", self._shown, ParfcError):
            if self.shared or self._comm.rank == 0:
                with self._opened("r+b") as descriptor:
                    os.fsync(descriptor)
