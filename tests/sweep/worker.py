"""A process that judges the problems it reads from standard input, and ends if a run takes too long."""

import json
import os
import signal
import sys
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial

from . import draw, judge
from .box import draw as box_draw
from .box import judge as box_judge


@contextmanager
def _ending_after(seconds):
    """The signals have no handler, since an exception could neither interrupt LAPACK nor safely cross PETSc.

    The limit is on processor time, which does not depend on other jobs. The second timer ends a deadlock.
    """
    timers = {signal.ITIMER_PROF: seconds, signal.ITIMER_REAL: 10 * seconds}
    for timer, delay in timers.items():
        signal.setitimer(timer, delay)
    try:
        yield
    finally:
        for timer in timers:
            signal.setitimer(timer, 0)


def serve():
    """Replies twice to each request, so that a run which is cut off is still described."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for line in sys.stdin:
        seed, number, family, cut_off = json.loads(line)
        drawing, judging = (box_draw, box_judge) if family in box_draw.NAMES else (draw, judge)
        drawn = drawing.draw(seed, number, family)
        outcome = judging.unjudged(number, drawn)
        print(json.dumps(asdict(outcome)), file=replies, flush=True)
        outcome = judging.judge(outcome, drawn, partial(_ending_after, cut_off))
        print(json.dumps(asdict(outcome)), file=replies, flush=True)


if __name__ == "__main__":
    serve()
