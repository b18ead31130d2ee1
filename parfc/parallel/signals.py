"""Signals as requests to stop. Importable before MPI starts."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from parfc.parallel.launcher import launched, plain_message

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_ECHO_SECONDS = 0.5  # a launcher passes on the Ctrl-C that the terminal has already sent

_received, _received_at, _exits = 0, 0.0, False


def received() -> int:
    """The number of the signal that this rank has caught, or 0."""
    return _received


def _remember(number: int, _: FrameType | None) -> None:
    global _received, _received_at
    size, rank = launched()
    if number == signal.SIGINT == _received:
        if size > 1 and time.monotonic() - _received_at < _ECHO_SECONDS:
            return
        if not _exits and size == 1:
            raise KeyboardInterrupt
        # The files are as safe against this as against a kill.
        if rank == 0:
            plain_message("parfc: interrupted; the last checkpoint, if any, stays\n")
        os._exit(128 + number)  # the shell's status for a death by this signal
    _received, _received_at = number, time.monotonic()
    if number == signal.SIGINT and rank == 0:
        plain_message("parfc: stopping as soon as the run can be saved; press Ctrl-C again to quit at once\n")


@contextmanager
def catching_signals(exits: bool = False) -> Iterator[None]:
    """Inside, SIGUSR1, SIGTERM, a hang-up and Ctrl-C only ask for a stop.

    A second Ctrl-C raises or ``exits``.
    """
    global _received, _exits
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Under nohup a hang-up stays ignored.
    numbers = [n for n in _SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    previous, _exits = {number: signal.signal(number, _remember) for number in numbers}, exits
    # The job scripts block SIGTERM in the launcher, and MPICH's ranks inherit that.
    previous_mask = signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if previous[signal.SIGINT] is not _remember:
            _received = 0
