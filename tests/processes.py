"""Real processes under the real launcher, always with a time-out."""

import json
import os
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
TIMEOUT = 200


def command_line(ranks, words):
    words = shlex.split(words) if isinstance(words, str) else list(map(str, words))
    program = [sys.executable] if words[0].endswith(".py") else [str(BIN / "parfc")]
    return ([str(BIN / "mpiexec"), "-n", str(ranks)] if ranks else []) + program + words


def family(pid):
    """The process and all its descendants."""
    children = []
    for task in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += task.read_text().split()
    return [pid, *(member for child in children for member in family(int(child)))]


def kill_family(process):
    for pid in family(process.pid):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


@contextmanager
def started(command, env=None, **options):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen(command, text=True, env=os.environ | (env or {}), **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill_family(process)


def execute(command, status=0, timeout=TIMEOUT, **options):
    with started(command, **options) as process:
        out, err = process.communicate(timeout=timeout)
    assert process.returncode == status if status is not None else process.returncode != 0, out + err
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def launch(ranks, words, status=0, **options):
    """Run parfc, or a Python script, on this many ranks; on 0, without a launcher. None is any failure."""
    return execute(command_line(ranks, words), status, **options)


def on_ranks(ranks, script, *arguments, **options):
    return launch(ranks, [ROOT / "tests" / "ranks" / script, *arguments], **options)


def summary(run):
    return json.loads(run.stdout.splitlines()[-1])
