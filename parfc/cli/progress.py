"""A progress bar on a terminal, and occasional plain lines in a log."""

import os
import threading
import time
from datetime import timedelta
from types import SimpleNamespace
from typing import Any

from parfc.errors import one_of
from parfc.parallel.launcher import plain_message
from parfc.stepping.state import State

_BAR_COLUMNS = 79  # under mpiexec, standard error is a pipe that does not know the terminal's width
_FIRST_BAR_SECONDS = 0.5  # a shorter run does not import tqdm
_REDRAW_SECONDS = 0.2  # often enough to look continuous
# A short run logs nothing, and a long one shows every five minutes that it is alive.
_FIRST_LINE_SECONDS = 5.0
_MAX_LINE_INTERVAL_SECONDS = 300.0


def position(state: State) -> str:
    plan = state.plan
    return f"step {state.step} of {plan.steps}" if plan.steps else f"t = {state.time:.6g} of {plan.time:.6g}"


def _write_frame(text: str) -> None:
    """Open MPI forwards only complete lines. So move the cursor up, and end the line to bring it back."""
    plain_message(f"{text}\033[A\n")


def _create_bar(shows_fraction: bool) -> Any:
    from tqdm import tqdm

    # The defaults would start a monitor thread, and a helper process for a lock, inside an MPI rank.
    tqdm.monitor_interval = 0
    tqdm.set_lock(threading.RLock())
    return tqdm(
        total=1.0,
        file=SimpleNamespace(write=_write_frame),
        bar_format="{percentage:3.0f}%|{bar:16}| {desc}" if shows_fraction else "{desc}",
        ncols=_BAR_COLUMNS,
        leave=False,
    )


class Progress:
    """An observer that writes to standard error on rank 0."""

    def __init__(self, style: str, rank: int, has_share: bool = True) -> None:
        """Without ``has_share``, the completed fraction is unknown, and the text is shown with no bar."""
        if one_of("progress", style, ("auto", "bar", "lines", "none")) == "auto":
            style = "bar" if os.isatty(2) or os.environ.get("PARFC_TERMINAL") else "lines"
        self._style = "none" if rank else style
        self._shows_fraction = has_share
        self._fraction = 0.0
        self._bar: Any = None
        self._created_at = time.monotonic()
        self._next_report_at = self._created_at
        self._next_report_at += _FIRST_BAR_SECONDS if style == "bar" else _FIRST_LINE_SECONDS
        # The model's time and the clock's at the first call, from which the remaining time is extrapolated.
        self._initial_time: float | None = None
        self._stepping_started_at = self._created_at

    def __call__(self, state: State) -> None:
        now = time.monotonic()
        self._fraction = state.time / state.plan.time
        if self._initial_time is None:
            self._initial_time = state.time
            self._stepping_started_at = now
            if state.step and self._style != "none":
                self.close()
                plain_message(f"parfc: the checkpoint is at {position(state)}\n")
        elif state.finished:
            self.close()
        elif now >= self._next_report_at:
            self.say(self._describe_step(state, state.time - self._initial_time, now))

    def _describe_step(self, state: State, time_advanced: float, now: float) -> str:
        plan = state.plan
        if not plan.steps:
            return f"t = {state.time:.4g} of {plan.time:.4g} after {state.history.solves} solves"
        seconds_left = (now - self._stepping_started_at) / time_advanced * (plan.time - state.time)
        time_left = timedelta(seconds=round(seconds_left))
        return f"step {state.step}/{plan.steps}, t = {state.time:.4g}, {time_left} left"

    def say(self, text: str) -> None:
        """Show this text, if a report is due."""
        now = time.monotonic()
        if self._style == "none" or now < self._next_report_at:
            return
        if self._style == "lines":
            plain_message(f"parfc: {text}\n")
            self._next_report_at = now + min(now - self._created_at, _MAX_LINE_INTERVAL_SECONDS)
            return
        if self._bar is None:
            self._bar = _create_bar(self._shows_fraction)
        self._bar.n = min(self._fraction, 1.0)
        self._bar.set_description_str(text)
        self._next_report_at = now + _REDRAW_SECONDS

    def watch(self, text: str, _: bool) -> bool:
        """The same, as the callback of a grid's selection, which it never stops."""
        self.say(text)
        return False

    def close(self) -> None:
        """Erase the bar. A later report draws a new one."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None
