"""Whether a vector and its products fit, found before anything is allocated."""

from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.parallel.collective import together
from parfc.parallel.memory import (
    available_on_node,
    available_to_process,
    format_bytes,
    own_resident_bytes,
    release_freed_memory,
)
from parfc.parallel.runtime import MPI, PETSc
from parfc.toeplitz.layout import Layout

# Bytes for each point. An FFT keeps its spectrum (16), the transposed values (8) and the modes (16), and on
# several ranks also the tiles of the last two (24). The other 2 are an allowance for small tables.
_WINDOWED_BYTES = 2
_FFT_BYTES = 16 + 8 + 16 + 2
_TILE_BYTES = 8 + 16


def product_bytes(kernel: str, layout: Layout) -> float:
    """The bytes that the busiest rank stores for one kernel."""
    fft = _FFT_BYTES if layout.ranks == 1 else _FFT_BYTES + _TILE_BYTES
    return (_WINDOWED_BYTES if kernel == "windowed" else fft) * layout.start(1)


def index_problem(points: int) -> str | None:
    index = np.iinfo(PETSc.IntType)
    if points <= index.max:
        return None
    advice = (
        ": build one with 64-bit indices (make setup ROUTE=source), or on the line use --grid graded"
        if index.bits == 32
        else ""
    )
    return f"{points} points are more than this PETSc's {index.bits}-bit indices hold{advice}"


def check_capacity(points: int, rank_bytes: float, comm: Any) -> None:
    """Refuse what the index type or the memory of any node cannot hold. Collective."""
    if problem := index_problem(points):
        raise InputError(problem)
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    shortage = _shortage(rank_bytes, node)
    if node.allreduce(bool(shortage)):
        release_freed_memory()
        shortage = _shortage(rank_bytes, node)
    node.Free()
    with together(comm):
        if shortage:
            raise InputError(
                f"this run on {points} points {shortage}: use more nodes, a smaller run, or on the line "
                "--grid graded"
            )


def _shortage(rank_bytes: float, node: Any) -> str | None:
    """Collective over the ranks of one node."""
    held = node.allreduce(own_resident_bytes())
    for needed, available, where in (
        (rank_bytes * node.size, available_on_node(held), "on one node"),
        (rank_bytes, available_to_process(), "in one process"),
    ):
        if needed > available:
            return (
                f"needs {format_bytes(needed)} of memory {where}, and {format_bytes(available)} is available"
            )
    return None
