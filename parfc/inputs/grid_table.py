"""The grid of a table in long form, which has a row for each node."""

import math
from collections.abc import Sequence

import numpy as np

from parfc.inputs.columns import Table
from parfc.inputs.formula import AXES
from parfc.inputs.missing import Missing

_GAP_TEXTS = ("nan", "na", "n/a", "#n/a", "")  # how programs write a missing value
_COORDINATE_RTOL = 1e-9  # of an axis's length; coordinates that are closer differ only by rounding
_STEP_RTOL = 0.01  # of a step; even coordinates that are printed with few decimals vary by so much
_MAX_NODE_COUNT = 2**25  # of a grid that is mostly gaps, which caps its values at 256 MiB


def arrange_rows(
    table: Table, columns: Sequence[int], missing: Missing
) -> tuple[list[np.ndarray], np.ndarray]:
    """Put the rows of a table on their grid.

    Parameters
    ----------
    table : Table
        The rows, in any order.
    columns : sequence of int
        The columns of x, y, perhaps z, and last the values.
    missing : Missing
        The user's marks. Those that are numbers are left in the values.

    Returns
    -------
    tuple
        The ascending coordinates of each axis, and the values indexed [x, y(, z)]. A node whose row is
        absent, or has a text that marks missing data, is NaN.
    """
    coordinate_columns = dict(zip(AXES, columns[:-1], strict=False))
    value_column = {f"column '{table.shown(columns[-1])}'": columns[-1]}
    # A mark that is a number must not skip the rows that have it as a coordinate.
    text_marks = [mark for mark in missing.marks if not Missing(mark).numbers]
    valid_rows = table.take(coordinate_columns | value_column, Missing([*_GAP_TEXTS, *text_marks]))
    rows = table.take(coordinate_columns, Missing(text_marks)) if valid_rows.skipped else valid_rows
    row_count = len(rows.values[0])
    if not row_count:
        raise table.error("", "every row is skipped")

    axes = [_find_nodes(column) for column in rows.values[: len(coordinate_columns)]]
    for column, axis in zip(columns, axes, strict=False):
        if len(axis) < 2:
            raise table.error(
                "", f"'{table.shown(column)}' needs at least two points, but is always {axis[0]:g}"
            )
    if math.prod(map(len, axes)) > row_count:
        axes = [_restore_absent_nodes(axis) for axis in axes]
    shape = [len(axis) for axis in axes]
    if _is_scattered(axes, row_count):
        sizes = " × ".join(f"{n} values of '{table.shown(k)}'" for n, k in zip(shape, columns, strict=False))
        raise table.error(
            "",
            f"{row_count} rows with {sizes} are scattered points: interpolate them to a rectangular grid, "
            f"or {table.advice()}",
        )

    node_indices = _locate_rows(axes, rows.values)
    counts = np.bincount(node_indices)
    if counts.max() > 1:
        repeated = int((counts > 1).argmax())
        node = zip(columns, axes, np.unravel_index(repeated, shape), strict=False)
        position = ", ".join(f"{table.shown(k)} = {axis[index]:.9g}" for k, axis, index in node)
        raise table.error(
            rows.place(int(np.flatnonzero(node_indices == repeated)[1])),
            f"a second row for {position}; a grid in {len(axes)} dimensions has one for each node",
        )
    values = np.full(shape, np.nan)
    values.flat[_locate_rows(axes, valid_rows.values)] = valid_rows.values[-1]
    return axes, values


def _find_nodes(coordinates: np.ndarray) -> np.ndarray:
    nodes = np.unique(coordinates)
    return nodes[np.diff(nodes, prepend=-np.inf) > _COORDINATE_RTOL * (nodes[-1] - nodes[0])]


def _locate_rows(axes: Sequence[np.ndarray], columns: Sequence[np.ndarray]) -> np.ndarray:
    """Return the flat index of each row's node."""
    indices = [
        np.searchsorted(axis, column, "right") - 1 for axis, column in zip(axes, columns, strict=False)
    ]
    return np.ravel_multi_index(indices, [len(axis) for axis in axes])


def _is_even(steps: np.ndarray) -> bool:
    return len(steps) > 0 and bool(np.ptp(steps) <= _STEP_RTOL * steps.min())


def _restore_absent_nodes(nodes: np.ndarray) -> np.ndarray:
    """Insert the nodes of an even axis that no row has, as between two lakes.

    The axis is even if each longer step is a multiple of the shortest, and lies between two shortest ones.
    """
    steps = np.diff(nodes).astype(float)
    if len(steps) < 3:
        return nodes
    multiples = np.rint(steps / steps.min())
    is_long = multiples > 1
    is_isolated = not (is_long[0] or is_long[-1] or (is_long[1:] & is_long[:-1]).any())
    if not is_isolated or not _is_even(steps / multiples) or multiples.sum() > _MAX_NODE_COUNT:
        return nodes
    positions = np.append(0, np.cumsum(multiples))
    return np.interp(np.arange(positions[-1] + 1), positions, nodes)


def _is_scattered(axes: Sequence[np.ndarray], row_count: int) -> bool:
    """A grid has rows for half of its nodes, or else even axes and at least two rows for each coordinate."""
    node_count = math.prod(map(len, axes))
    if node_count <= 2 * row_count:
        return False
    is_regular = all(_is_even(np.diff(axis)) and 2 * len(axis) <= row_count for axis in axes)
    return not is_regular or node_count > _MAX_NODE_COUNT
