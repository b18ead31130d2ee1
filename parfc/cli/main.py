"""The entry point: starts what a command needs, and turns every failure into one message and a status."""

import importlib
import io
import os
import sys
import time
import traceback
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from parfc.cli.parser import Finished, parse
from parfc.errors import InputError, ParfcWarning
from parfc.io.filesystem import check_readable_file
from parfc.parallel import launcher, words
from parfc.parallel.signals import catching_signals

STARTED = time.monotonic()

_SERIAL_COMMANDS = ("plot", "stability")


def main(arguments: Sequence[str] | None = None) -> int:
    _guard_streams()
    # Before NumPy loads, so that its BLAS starts no threads at all.
    for library, variable in launcher.BLAS_THREAD_VARIABLES.items():
        if not launcher.user_chose_threads(library):
            os.environ[variable] = "1"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ParfcWarning)
            warnings.simplefilter("ignore", RuntimeWarning)  # overflow ends in an error of our own
            warnings.showwarning = _show_warning
            return _dispatch(sys.argv[1:] if arguments is None else arguments)
    except Finished as finished:
        if launcher.size_and_rank()[1] == 0:
            print(finished)
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Exception, KeyboardInterrupt) as error:
        if launcher.size_and_rank()[1] == 0:
            if os.environ.get("PARFC_TRACEBACK"):
                traceback.print_exc()
            launcher.plain_message(f"parfc: error: {launcher.describe(error)}\n")
        launcher.wait_for_first_copy()
        return launcher.exit_status(error)


def _guard_streams() -> None:
    """A closed standard stream would lend its number to the next file opened, and messages would
    land in it.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name need not be UTF-8


def _dispatch(arguments: Sequence[str]) -> int:
    command, given, petsc_options = parse(arguments)
    module = f"parfc.cli.{command.replace('-', '_')}"
    if command in _SERIAL_COMMANDS:
        if petsc_options:
            raise InputError(f"{command} takes no PETSc option such as -{next(iter(petsc_options))}")
        # Each of Slurm's tasks may have its own file to draw. The copies of an mpiexec have the same.
        is_copy = launcher.launched()[1] > 0 and launcher.started_as_copy()
        return 0 if is_copy else importlib.import_module(module).main(given)

    if "options_file" in petsc_options:
        check_readable_file("the -options_file", petsc_options["options_file"])
    # Unused options are reported before the run. PETSc would list them again after the summary.
    words.claim({"options_left": "0"} | petsc_options)
    with ExitStack() as stack:
        if command == "solve":
            stack.enter_context(catching_signals(exits=True))
        from parfc.parallel.collective import all_or_abort
        from parfc.parallel.runtime import MPI

        if command == "solve":
            stack.enter_context(catching_signals(exits=True))  # again: MPI and PETSc install their own
        with all_or_abort(MPI.COMM_WORLD):
            return importlib.import_module(module).main(given, petsc_options, MPI.COMM_WORLD)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    launcher.plain_message(f"parfc: warning: {message}\n")
