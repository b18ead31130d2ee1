"""The command, killed in the middle of its n-th write: killed.py snapshot|checkpoint|rename N FLAGS..."""

import itertools
import os
import signal
import sys

from parfc.cli.main import main
from parfc.storage import parts, writer

place, fatal, calls = sys.argv[1], int(sys.argv[2]), itertools.count(1)
write = parts.Parts.write


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def interrupted(self, offset, first, local):
    is_fatal = (self._shown.suffix == ".nc") == (place == "snapshot") and next(calls) == fatal
    write(self, offset, first, local[: len(local) // 2] if is_fatal else local)
    if is_fatal:
        die()


if place == "rename":
    writer.publish = die
else:
    parts.Parts.write = interrupted
sys.exit(main(sys.argv[3:]))
