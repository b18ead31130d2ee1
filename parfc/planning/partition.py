"""The limit that 32-bit BLAS puts on each rank's part of a uniform grid."""

import bisect
import math

from parfc.errors import InputError
from parfc.toeplitz.capacity import index_problem
from parfc.toeplitz.layout import Layout, ceil_div

# SciPy's BLAS counts with a C int. For a longer vector, ddot returns 0 and daxpy does nothing.
MAX_VECTOR_LENGTH = 2**31 - 1
_MAX_RANKS = 2**31 - 1  # MPI numbers its ranks with a C int
_MAX_FLOW_ENTRIES = 16  # a bound on the exits and the other flows of mass in three dimensions


def count_local_points(shape: tuple[int, ...], rank_count: int) -> int:
    """Return the number of points on rank 0, which has the largest part of a grid of this ``shape``."""
    if len(shape) == 1:
        return Layout(shape[0], rank_count).start(1)
    return ceil_div(shape[0], rank_count) * math.prod(shape[1:])


def validate_vector_length(shape: tuple[int, ...], rank_count: int, values_per_point: int = 1) -> None:
    """Raise InputError if a rank's vector would have more than ``MAX_VECTOR_LENGTH`` values.

    Parameters
    ----------
    shape : tuple of int
        The number of grid points along each axis.
    rank_count : int
        The number of ranks that share the grid.
    values_per_point : int
        One for u, and one for each immobile zone.
    """

    def get_length(count: int) -> int:
        # With zones, each of the vectors has a few more entries for its flows.
        extra_entries = _MAX_FLOW_ENTRIES if values_per_point > 1 else 0
        return values_per_point * (count_local_points(shape, count) + extra_entries)

    length = get_length(rank_count)
    if length <= MAX_VECTOR_LENGTH:
        return
    needed = bisect.bisect_left(
        range(_MAX_RANKS), True, lo=rank_count, key=lambda count: get_length(count) <= MAX_VECTOR_LENGTH
    )
    advice = f"use at least {needed} ranks" if needed < _MAX_RANKS else "no number of ranks is enough"
    if index_message := index_problem(math.prod(shape)):
        advice += f". Also, {index_message}"
    raise InputError(
        f"with {rank_count} rank(s), one rank's vector would have {length} values, "
        f"but BLAS's 32-bit counts allow {MAX_VECTOR_LENGTH}: {advice}"
    )
