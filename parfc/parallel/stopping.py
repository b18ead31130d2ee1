"""Deciding, on all ranks alike, when to save and when to stop."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from parfc.parallel.runtime import MPI
from parfc.parallel.signals import received

_SAVE_EVERY_SECONDS = 600.0  # a convention: the most work that a crash may lose, against the cost of saving
_SLOW_DISK_BYTES_A_SECOND = 1e8  # a cautious guess, which serves until a save has been timed


def _reason(number: int, is_late: bool) -> str | None:
    return signal.Signals(number).name if number else "the wall time" if is_late else None


class Clock:
    """Watches signals and the wall-time budget. ``reason`` says why a run must stop."""

    def __init__(self, comm: Any, started: float, budget: float | None) -> None:
        self._comm = comm
        self._deadline = np.inf if budget is None else started + budget
        self._longest, self._steps = 0.0, 0
        self.reason: str | None = None
        self.saved_long_ago = False

    def stops_alone(self, wall_time_counts: bool) -> bool:
        """Whether to stop work that one rank does by itself, before the steps begin."""
        is_late = wall_time_counts and time.monotonic() > self._deadline
        self.reason = _reason(received(), is_late)
        return self.reason is not None

    def begin(self, bytes_to_save: float) -> None:
        self._save_seconds = bytes_to_save / _SLOW_DISK_BYTES_A_SECOND
        self._last_asked = self._last_save = time.monotonic()

    def _must_stop(self, wall_time_counts: bool) -> bool:
        now = time.monotonic()
        self._longest, self._last_asked = max(self._longest, now - self._last_asked), now
        # One more step and a save must fit, with a safety factor of 2.
        out_of_time = wall_time_counts and now + 2 * (self._longest + self._save_seconds) > self._deadline
        flags = [received(), out_of_time, now - self._last_save > _SAVE_EVERY_SECONDS]
        if self._comm.size > 1:
            agreed = np.array(flags, np.int64)
            self._comm.Allreduce(MPI.IN_PLACE, agreed, MPI.MAX)
            flags = agreed.tolist()
        self.reason = _reason(flags[0], bool(flags[1]))
        self.saved_long_ago = bool(flags[2])
        return self.reason is not None

    def after_step(self) -> bool:
        """Whether to stop. Collective."""
        self._steps += 1
        return self._must_stop(True)

    def interrupts(self) -> bool:
        """Whether to give up the step at hand.

        The wall time always allows one, so that a job advances. Collective.
        """
        return self._must_stop(self._steps > 0)

    @contextmanager
    def saving(self) -> Iterator[None]:
        begun = time.monotonic()
        yield
        self._last_save = self._last_asked = time.monotonic()
        self._save_seconds = self._last_save - begun
