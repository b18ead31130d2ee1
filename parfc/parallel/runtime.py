"""Importing this module starts MPI and PETSc, once, and checks that they and the launcher agree."""

import atexit
import ctypes
import os
import platform
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cache
from typing import Any

import mpi4py
import numpy
import petsc4py
import scipy.linalg  # loads SciPy's BLAS, so that its threads are limited too
from threadpoolctl import ThreadpoolController

from parfc.errors import InputError
from parfc.parallel.launcher import (
    BLAS_THREAD_VARIABLES,
    get_open_mpi_defaults,
    in_interactive_step,
    launched,
    user_chose_threads,
)
from parfc.parallel.words import startup_words
from parfc.version import VERSION

_open_mpi_defaults = {
    name: value for name, value in get_open_mpi_defaults().items() if name not in os.environ
}
os.environ.update(_open_mpi_defaults)

# MPI would take an interactive step's variables for a launch, and wait for the other tasks or abort.
_hidden: dict[str, str] = {}
if in_interactive_step():
    _hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(("SLURM_", "PMI"))}

# MPICH aborts as it starts under Open MPI's launcher, so look at the library before starting it.
_look_first = "OMPI_COMM_WORLD_SIZE" in os.environ and "mpi4py.MPI" not in sys.modules
_wanted = {name: getattr(mpi4py.rc, name) for name in ("initialize", "finalize")}
if _look_first:
    mpi4py.rc(
        initialize=False, finalize="petsc4py.PETSc" not in sys.modules and _wanted["finalize"] is not False
    )

from mpi4py import MPI  # noqa: E402


def _mpi_name() -> str:
    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def _finish() -> None:
    """End PETSc and an MPI that a host program left to be started by others, which mpi4py will not end."""
    PETSc._finalize()
    if not MPI.Is_finalized():
        MPI.Finalize()


def _foreign_launcher() -> InputError:
    return InputError(
        f"the launcher does not belong to this MPI ({_mpi_name()}), so its {launched()[0]} copies cannot "
        "work together: use the matching mpiexec, or give srun the right --mpi"
    )


if not MPI.Is_initialized():
    if _look_first and _mpi_name().startswith("MPICH") and "pmix" not in MPI.Get_library_version().lower():
        raise _foreign_launcher()
    MPI.Init_thread(
        getattr(MPI, f"THREAD_{mpi4py.rc.thread_level.upper()}") if mpi4py.rc.threads else MPI.THREAD_SINGLE
    )
    if not _look_first and not _wanted["finalize"]:
        atexit.register(_finish)

os.environ.update(_hidden)
# A launcher that this process starts later may span several hosts.
for _name in _open_mpi_defaults:
    del os.environ[_name]

if "petsc4py.PETSc" not in sys.modules:
    try:
        # PETSc's handler would turn a closed pipe into a page of errors, or a hang.
        petsc4py.init(["parfc", "-no_signal_handler", *startup_words()])
    except RuntimeError as error:
        raise InputError("PETSc could not start with these options; its own message is above") from error

from petsc4py import PETSc  # noqa: E402

__all__ = ["MPI", "PETSc", "communicator", "one_thread", "petsc_library", "private", "versions"]


def versions() -> dict[str, str]:
    return {
        "parfc": VERSION,
        "python": platform.python_version(),
        "numpy": numpy.__version__,
        "scipy": scipy.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi4py": mpi4py.__version__,
        "mpi": _mpi_name(),
    }


@cache
def petsc_library() -> ctypes.CDLL:
    """PETSc's C functions, for the few that petsc4py does not wrap."""
    return ctypes.CDLL(PETSc.__file__)


def _check_stack() -> None:
    size = MPI.COMM_WORLD.size
    if size == 1 and launched()[0] > 1:
        raise _foreign_launcher()
    if PETSc.COMM_WORLD.size == 1 and size > 1:
        raise InputError(
            f"this PETSc was built without MPI and cannot run on {size} ranks: rebuild it with mpicc on PATH"
        )
    if PETSc.ScalarType(0).dtype != "float64":
        raise InputError(f"parfc needs a PETSc with real double precision, not {PETSc.ScalarType(0).dtype}")


def communicator(comm: Any) -> Any:
    """An mpi4py communicator for the user's ``comm=``, which may be PETSc's or None for the world."""
    if comm is None:
        return MPI.COMM_WORLD
    return comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm


@cache
def _key(purpose: str) -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, duplicate: duplicate.Free())


def private(comm: Any, purpose: str = "messages") -> Any:
    """A duplicate that the user's messages cannot meet. It lives as long as ``comm``. Collective at first."""
    duplicate = comm.Get_attr(_key(purpose))
    if duplicate is None:
        duplicate = comm.Dup()
        comm.Set_attr(_key(purpose), duplicate)
    return duplicate


def keeper(cleanup: ExitStack) -> Callable[[Any], Any]:
    """A function that passes PETSc objects through, and has ``cleanup`` destroy them."""

    def keep(petsc_object: Any) -> Any:
        cleanup.callback(petsc_object.destroy)
        return petsc_object

    return keep


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread, unless the user has chosen a number."""
    free = [api for api in BLAS_THREAD_VARIABLES if not user_chose_threads(api)]
    if "OMP_NUM_THREADS" not in os.environ:
        free.append("openmp")
    return _thread_pools().select(internal_api=free).limit(limits=1)


_check_stack()
if MPI.COMM_WORLD.size > 1:
    one_thread()  # never undone: a shell matrix may be used outside our calls
