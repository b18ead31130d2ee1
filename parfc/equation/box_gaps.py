"""The check that a run in the plane or in space needs no value that is missing from its gridded data.

The operator uses coefficients and data only in the domain and the region. A gap is needed if its node lies
there, or if the centre of a cell with gaps at all of its corners does. Neither test involves the run's own
grid. Any other gap only borders on the region, where ``Gridded`` interpolates from the valid nodes.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from parfc.equation.box_functions import holds
from parfc.equation.box_problem import BoxProblem
from parfc.errors import InputError
from parfc.inputs.formula import AXES
from parfc.inputs.gridded import Gridded

_CHUNK_SIZE = 2**21  # points tested at a time, which bounds the memory

type Bounds = Sequence[tuple[float, float]]


def check_gaps(problem: BoxProblem, bounds: Bounds, region_bounds: Bounds | None = None) -> None:
    """Raise InputError if the run needs a missing value of a gridded function.

    Parameters
    ----------
    problem : BoxProblem
        The problem.
    bounds : sequence of pairs
        The ends of each axis that are examined. Where one is infinite, the coefficients are left for a
        later call with the run's own box. The initial data and the source matter in all of the domain.
    region_bounds : sequence of pairs, optional
        A box around the region. Its centre is tested too, since a small region may contain no node.
    """
    for name, function in problem.functions.items():
        if not isinstance(function, Gridded) or name == "region" or not function.values.has_gaps:
            continue
        if function.is_coefficient and not np.isfinite(bounds).all():
            continue
        grids = list(_list_test_grids(function, bounds))
        if region_bounds is not None and np.isfinite(region_bounds).all():
            grids.append(list(np.mean(region_bounds, axis=1, keepdims=True)))
        for lines in grids:
            if (point := _find_needed_gap(problem, function, lines)) is not None:
                raise _build_error(name, function, point)


def _list_test_grids(function: Gridded, bounds: Bounds) -> Iterator[list[np.ndarray]]:
    """Yield the coordinate lines of the nodes within the bounds, and then those of the cells' centres."""
    node_lines = []
    centre_lines = []
    for axis, extent, (low, high) in zip(function.grid_axes, function.extent, bounds, strict=True):
        nodes = axis.nodes[(axis.nodes >= low - axis.tolerance) & (axis.nodes <= high + axis.tolerance)]
        ends = np.clip(extent, low, high)
        breaks = np.union1d(nodes, [*ends, *(end for end in (low, high) if math.isfinite(end))])
        centres = (breaks[:-1] + breaks[1:]) / 2 if len(breaks) > 1 else breaks
        if function.is_piecewise_constant:
            # A cell whose centre is outside the bounds only borders on them.
            centres = nodes if len(nodes) else centres
        node_lines.append(nodes if len(nodes) else centres)
        centre_lines.append(centres)
    yield node_lines
    yield centre_lines


def _find_needed_gap(problem: BoxProblem, function: Gridded, lines: list[np.ndarray]) -> list[float] | None:
    """Return the first point of a tensor grid that is in the region and has no valid node around it."""
    axis = function.values.slowest_axis
    step = max(_CHUNK_SIZE * len(lines[axis]) // math.prod(map(len, lines)), 1)
    for start in range(0, len(lines[axis]), step):
        chunk = list(lines)
        chunk[axis] = lines[axis][start : start + step]
        grid = np.ix_(*chunk)
        is_needed = function.is_missing(*grid)
        if is_needed.any():
            is_needed &= holds(problem.region, grid)
        if is_needed.any():
            indices = np.unravel_index(is_needed.argmax(), is_needed.shape)
            return [float(line[index]) for line, index in zip(chunk, indices, strict=True)]
    return None


def _build_error(name: str, function: Gridded, point: Sequence[float]) -> InputError:
    position = ", ".join(f"{axis} = {value + 0.0:.9g}" for axis, value in zip(AXES, point, strict=False))
    return InputError(
        f"'{function.label}': the value at {position} is missing or not finite, and the run needs it for "
        f"{name}: fill the gap, or exclude it with the domain or the region"
    )
