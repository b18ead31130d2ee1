"""Execution of a compiled parser in a child process.

SciPy's MAT-file reader segfaults on some damaged files, and calamine aborts if a sheet exceeds the memory.
Neither limits the size of what it decompresses. In a child process, each of these becomes an exception.
"""

import os
import pickle
import resource
import subprocess
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

# Bytes of heap. A file at the 100 MB limit needs up to about 1 GB as Python objects.
_MEMORY_LIMIT = 2**31


class ParserCrashError(Exception):
    """The child process terminated without a result."""


def call_isolated[Result](function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function in a child process with limited memory, and return its result or raise its exception.

    Parameters
    ----------
    function : callable
        A module-level function. Its module must not start MPI.
    *arguments
        Its arguments, which are pickled.

    Raises
    ------
    ParserCrashError
        If the child process is killed by a signal, or exits without a result.
    """
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((function, arguments)),
        capture_output=True,
        env=environment,
    )
    if process.returncode:
        raise ParserCrashError(f"the parser terminated with status {process.returncode}")
    result, error = pickle.loads(process.stdout)
    if error is not None:
        raise error
    return result


def _serve_call() -> None:
    """Read one call from standard input, and write its result and exception to standard output."""
    function, arguments = pickle.load(sys.stdin.buffer)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # the hard limit is lower already
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_LIMIT, _MEMORY_LIMIT))
    warnings.simplefilter("ignore")
    outcome: tuple[Any, Exception | None]
    try:
        outcome = function(*arguments), None
    except Exception as error:
        outcome = None, error
    pickle.dump(outcome, sys.stdout.buffer)


if __name__ == "__main__":
    _serve_call()
