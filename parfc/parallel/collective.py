"""Errors that reach every rank, so that no rank waits for one that has failed."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from parfc.errors import ParfcError, ParfcWarning
from parfc.parallel.launcher import abort, describe, exit_status, is_shared, mark_shared
from parfc.parallel.runtime import MPI, private

_PATIENCE_SECONDS = 5.0  # a convention: how long a rank that has failed waits for the others to fail too

_warned: dict[Any, Any] = {}
_collectors: list[list[str]] = []


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """If the block raises on any rank, every rank raises that error. Collective; the block must not be."""
    if comm.size == 1:
        yield
        return
    error = None
    try:
        yield
    except Exception as caught:
        error = caught
    first = np.array([comm.size if error is None else comm.rank])
    comm.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
    failed = int(first[0])
    if failed < comm.size:
        copy = comm.bcast(_portable(error) if comm.rank == failed else None, root=failed)
        shared: Any = error if comm.rank == failed and type(copy) is type(error) else copy
        if not isinstance(shared, ParfcError):
            shared.add_note(f"(raised on rank {failed})")
        mark_shared(shared)
        raise shared


def _portable(error: Any) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return ParfcError(describe(error))


def from_root[T](comm: Any, work: Callable[[], T]) -> T:
    """Do the work on rank 0 and give every rank its result or its error. Collective."""
    with together(comm):
        result: Any = work() if comm.rank == 0 else None
    copy: Any = comm.bcast(result) if comm.size > 1 else None
    return copy if comm.rank else result


@contextmanager
def all_or_abort(comm: Any) -> Iterator[None]:
    """The last resort around collective work: an error that not every rank meets ends the job. Collective."""
    if comm.size == 1:
        yield
        return
    meeting = private(comm, "failures")
    comm.Barrier()
    try:
        yield
    except Exception as error:
        if not is_shared(error):
            everyone, deadline = meeting.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
            while not everyone.Test():
                if time.monotonic() > deadline:
                    abort(f"parfc: error on rank {comm.rank}: {describe(error)}", exit_status(error))
                time.sleep(0.001)
            mark_shared(error)
        raise


def warn_once(comm: Any, message: str) -> None:
    """Warn from rank 0 alone, and once in a run. Collective, since a filter may turn it into an error."""
    lacking = [collected for collected in _collectors if message not in collected]
    is_new = len(lacking) == len(_collectors)
    for collected in lacking:
        collected.append(message)

    def warn() -> None:
        if is_new:
            warnings.warn_explicit(message, ParfcWarning, "parfc", 0, registry=_warned)

    from_root(comm, warn)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """The texts of the block's warnings, on every rank and whatever the filters."""
    _collectors.append([])
    try:
        yield _collectors[-1]
    finally:
        _collectors.pop()
