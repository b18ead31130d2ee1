"""What the launcher says about this process. Importable before MPI starts."""

import os
import sys
import time
import traceback
from contextlib import suppress
from types import TracebackType
from typing import Any, NoReturn

from parfc.errors import ParfcError

# The variables for size and rank of Open MPI, of MPICH and its relatives, and of srun.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_HEAD_START_SECONDS = 2.0  # for an earlier rank to report first; tuned against the delay of a failed job

BLAS_THREAD_VARIABLES = {
    "openblas": "OPENBLAS_NUM_THREADS",
    "mkl": "MKL_NUM_THREADS",
    "blis": "BLIS_NUM_THREADS",
}


def user_chose_threads(library: str) -> bool:
    """Whether the user has set the threads of this BLAS.

    PBS sets OMP_NUM_THREADS by itself, to the cores that all the ranks of a node share.
    """
    general = os.environ.get("OMP_NUM_THREADS")
    from_pbs = "PBS_JOBID" in os.environ and general == os.environ.get("NCPUS")
    return BLAS_THREAD_VARIABLES[library] in os.environ or (general is not None and not from_pbs)


def launched() -> tuple[int, int]:
    """How many copies the launcher started, and which of them this is."""
    # The tasks of an interactive step are shells, and what is typed into one of them runs alone.
    for size, rank in () if in_interactive_step() else _VARIABLES:
        with suppress(KeyError, ValueError):
            return int(os.environ[size]), int(os.environ[rank])
    return 1, 0


def get_open_mpi_defaults() -> dict[str, str]:
    """Return the variables that let Open MPI start, and keep it quiet and quick if all ranks share a host."""
    defaults = {"HOME": os.path.expanduser("~")}  # Open MPI 5 aborts without it
    size = launched()[0]
    if size > 1 and os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") != str(size):
        return defaults
    return defaults | {
        # Shared memory needs no network. Probing for one takes over a second, and on hosts with few routes
        # it prints "Unable to find reachable pairing".
        "OMPI_MCA_pml": "ob1",
        "OMPI_MCA_btl": "^ofi,openib,tcp,uct,usnic",
        # UCX would spend 0.4 s on patching mmap, although only its networks need that.
        "UCX_MEM_EVENTS": "no",
        # Open MPI 4 otherwise needs ssh on PATH even for a single process.
        "OMPI_MCA_ess_singleton_isolated": "1",
    }


def in_interactive_step() -> bool:
    """Whether this runs under ``srun --pty bash``.

    Under ``srun --pty parfc`` it does not: there the task is this very process.
    """
    return "SLURM_PTY_PORT" in os.environ and not started_as_copy()


def started_as_copy() -> bool:
    """Whether the launcher gave this very command to every task, rather than a script that may
    differ by task.
    """
    if "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALNRANKS" in os.environ:
        return True
    return os.environ.get("SLURM_TASK_PID") == str(os.getpid())


def plain_message(text: str) -> None:
    """Write to standard error. A log that cannot be written must not end a run."""
    with suppress(OSError, ValueError, AttributeError):
        data = text.encode(sys.stderr.encoding or "utf-8", "backslashreplace")
        try:
            descriptor = sys.stderr.fileno()
        except OSError:
            sys.stderr.write(text)
        else:
            # Past the buffer, which would keep what it cannot write and fail again at exit.
            os.write(descriptor, data)


def running_world() -> Any:
    """MPI's world communicator if MPI is running, without starting it."""
    mpi: Any = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def size_and_rank() -> tuple[int, int]:
    world = running_world()
    return (world.size, world.rank) if world is not None and world.size > 1 else launched()


def mark_shared(error: BaseException) -> None:
    """Record that every rank raises this error, so that none is left waiting."""
    vars(error)["_on_every_rank"] = True


def is_shared(error: BaseException) -> bool:
    return "_on_every_rank" in vars(error)


def exit_status(error: BaseException) -> int:
    return error.exit_status if isinstance(error, ParfcError) else 1


def describe(error: BaseException) -> str:
    if isinstance(error, ParfcError):
        return str(error)
    return " ".join("".join(traceback.format_exception_only(error)).split())


def abort(message: str, status: int) -> NoReturn:
    """End the whole job from one rank. If several ranks fail at once, the first ones speak for the rest."""
    world = running_world()
    # The ranks wait in groups that double in size, and the cap of four turns bounds the delay.
    time.sleep(_HEAD_START_SECONDS * min(world.rank.bit_length(), 4))
    with suppress(OSError, AttributeError):
        sys.stdout.flush()
    plain_message(f"{message}\n")
    time.sleep(0.2)  # the launcher drops output that it has not yet forwarded
    world.Abort(status)
    os._exit(status)


def wait_for_first_copy() -> None:
    """Give the first copy time to report.

    Where no MPI joins the copies, the first exit makes the launcher kill the one that must speak.
    """
    world = running_world()
    if launched()[1] > 0 and (world is None or world.size == 1):
        time.sleep(_HEAD_START_SECONDS)


def install_exception_hook() -> None:
    """Make an uncaught exception on one rank end the job, where it would leave the others waiting."""
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        size, rank = size_and_rank()
        if size == 1:
            previous(kind, error, trace)
            return
        ours = isinstance(error, ParfcError)
        text = f"parfc: error: {error}" if ours else "".join(traceback.format_exception(error)).rstrip()
        world = running_world()
        if world is not None and world.size > 1 and not is_shared(error):
            abort(f"{text} (on rank {rank})", exit_status(error))
        if rank == 0 or not (ours or is_shared(error)):
            plain_message(f"{text}\n")
        wait_for_first_copy()

    sys.excepthook = hook
