"""Independent tasks shared among ranks. Rank 0 makes every decision, and the others wait for its orders."""

from collections.abc import Callable, Sequence
from typing import Any

from parfc.parallel.collective import from_root, together
from parfc.parallel.launcher import is_shared
from parfc.parallel.runtime import private


class Team:
    """Each rank has its own ``worker``, which is never sent, and so may hold anything."""

    def __init__(self, comm: Any, worker: Any) -> None:
        self._comm, self._worker, self._is_busy = private(comm, "tasks"), worker, False

    def lead[T](self, work: Callable[[], T]) -> T:
        """Do the work on rank 0, where it may call ``map``, and give every rank its result. Collective."""

        def leading() -> T:
            try:
                return work()
            finally:
                self._comm.bcast(None)

        while self._comm.rank and (order := self._comm.bcast(None)):
            try:
                self._share(*order)
            except Exception as error:
                if not is_shared(error):  # or else rank 0 has it too, and decides what follows
                    raise
        return from_root(self._comm, leading)

    def map[T](self, task: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
        """``task(worker, *each)`` for each of the arguments. A task's own tasks stay on its rank."""
        if self._is_busy or len(arguments) < 2 or self._comm.size == 1:
            return [task(self._worker, *each) for each in arguments]
        self._comm.bcast((task, arguments))
        shares, size = self._share(task, arguments), self._comm.size
        return [shares[k % size][k // size] for k in range(len(arguments))]

    def _share(self, task: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> Any:
        comm, self._is_busy = self._comm, True
        try:
            with together(comm):
                results = [task(self._worker, *each) for each in arguments[comm.rank :: comm.size]]
        finally:
            self._is_busy = False
        return comm.gather(results)
