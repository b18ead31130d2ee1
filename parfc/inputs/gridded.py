"""A function of x, y and perhaps z that is given by its values on a rectangular grid."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.inputs import grid_values
from parfc.inputs.formula import AXES
from parfc.inputs.grid_axis import GridAxis
from parfc.inputs.grid_region import is_level_set
from parfc.inputs.grid_values import GridValues, Window
from parfc.inputs.tabulated import Origin
from parfc.io.variables import Variable

# The weight of a gap's substitute beside 1 for a valid node. It matters only where all nearby nodes are gaps.
_SUBSTITUTE_WEIGHT = 1e-8
_DENSITY_ROLES = ("initial", "source")

type _Stencil = tuple[np.ndarray, np.ndarray]  # along one axis: the lower nodes and the upper nodes' weights
type _BlockReader = Callable[[Window], np.ndarray]


class Gridded:
    """A function that is multilinear between its nodes and zero beyond them.

    Where gaps have more than half of the weight it is NaN, and elsewhere it is interpolated from the valid
    nodes alone: Σ w_i v_i / Σ w_i over those. ``bind_role`` adapts it to its role in a problem.

    Parameters
    ----------
    grid_axes : sequence of GridAxis
        The axes x, y and perhaps z.
    variable : Variable
        The values, indexed [x, y(, z)] in the file's order along each axis.
    label : str
        The file's name as the user gave it.
    """

    def __init__(self, grid_axes: Sequence[GridAxis], variable: Variable, label: str) -> None:
        self.grid_axes = tuple(grid_axes)
        self.dimensions = len(grid_axes)
        self.label = label
        self.file_name = label
        self.variable_name = variable.name
        self.attributes = variable.attributes
        self.values = GridValues(variable, [k for k, axis in enumerate(grid_axes) if axis.is_descending])
        self.extent = tuple(axis.extent for axis in grid_axes)
        self.earlier_run: Origin | None = None
        self.warnings: list[str] = []
        self.notes: list[str] = []  # clauses that end the description
        self.role: str | None = None
        self.sign = 1.0
        self.is_level_set = False

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        """The ascending nodes along each axis."""
        return tuple(axis.nodes for axis in self.grid_axes)

    @property
    def is_coefficient(self) -> bool:
        return self.role not in (None, "region", *_DENSITY_ROLES)

    @property
    def is_piecewise_constant(self) -> bool:
        """Whether a value holds throughout its cell. A coefficient is interpolated between the centres."""
        has_cells = any(axis.faces is not None for axis in self.grid_axes)
        return has_cells and not self.is_coefficient and not self.is_level_set

    @property
    def summary(self) -> dict[str, Any]:
        """What was read."""
        extremes = [self.values.minimum, self.values.maximum]
        return {
            "file": self.file_name,
            "variable": self.variable_name,
            "axes": [axis.name for axis in self.grid_axes],
            "shape": list(self.values.shape),
            "range": [list(ends) for ends in self.extent],
            "values": [None if math.isnan(value) else value for value in extremes],
        }

    def describe(self) -> str:
        """Return a line that says what was read and how it is interpreted."""
        names = AXES[: self.dimensions]
        content = f"an array [{', '.join(names)}]"
        if self.variable_name:
            origins = (f"{name} from '{axis.name}'" for name, axis in zip(names, self.grid_axes, strict=True))
            content = f"'{self.variable_name}' with {', '.join(origins)}"
        shape = " × ".join(map(str, self.values.shape))
        bounds = " × ".join(f"[{low:g}, {high:g}]" for low, high in self.extent)
        clauses = [f"'{self.file_name}': {content}", f"{shape} values on {bounds}", *self.notes]
        if self.role == "region":
            clauses.append("bounded by its zero contour" if self.is_level_set else "inside where positive")
        if self.sign < 0:
            clauses.append("with its sign reversed, as it is positive against the vertical axis")
        return ", ".join(clauses)

    def bind_role(self, role: str) -> Gridded:
        """Return a copy that serves as one argument of ``Problem``.

        Parameters
        ----------
        role : str
            The argument's name. A coefficient keeps its end values beyond the grid. A region becomes a
            function that exceeds 1/2 inside, and its gaps are outside. Any other role is continued into
            its gaps with the nearest valid values, so the caller must check that it needs none of them.
        """
        if role == self.role:
            return self
        bound = copy.copy(self)
        bound.role = role
        bound.sign = 1.0
        bound.is_level_set = role == "region" and is_level_set(self.values)
        return bound

    def __call__(self, *coordinates: Any) -> np.ndarray:
        if len(coordinates) != self.dimensions:
            raise InputError(f"'{self.label}' has {self.dimensions} dimensions, not {len(coordinates)}")
        points = [np.asarray(coordinate, float) for coordinate in coordinates]
        if self.role == "region" and not self.is_level_set:
            values = self._interpolate(self._read_indicator, points)
        elif not self.values.has_gaps:
            values = self._interpolate(self.values.read_block, points)
        else:
            weights = self._interpolate(self._read_weights, points)
            values = self._interpolate(self._read_weighted_values, points)
            values /= weights
            if self.role in (None, "region"):
                np.copyto(values, np.nan, where=weights < 0.5)
        if self.is_level_set:
            values = np.where(values > 0, 1.0, 0.0)
        if self.sign < 0:
            values *= self.sign
        if not self.is_coefficient:
            np.copyto(values, 0.0, where=~self.covers(*points))
        return values

    def covers(self, *points: np.ndarray) -> np.ndarray:
        """Return whether each point lies within ``extent``."""
        is_covered = np.ones((), bool)
        for point, (low, high), axis in zip(points, self.extent, self.grid_axes, strict=True):
            is_covered = is_covered & (point >= low - axis.tolerance) & (point <= high + axis.tolerance)
        return is_covered

    def is_missing(self, *points: np.ndarray) -> np.ndarray:
        """Return whether every node that has a weight at each point is a gap."""
        is_missing = self._interpolate(self._read_validity, points) == 0
        return is_missing if self.is_coefficient else is_missing & self.covers(*points)

    def average_cells(self, lines: Sequence[np.ndarray], spacings: Sequence[float]) -> np.ndarray:
        """Return the means of piecewise constant data, weighted by the hat functions of a uniform grid.

        Parameters
        ----------
        lines : sequence of ndarray
            The ascending, evenly spaced points along each axis.
        spacings : sequence of float
            Their spacing along each axis.

        Returns
        -------
        ndarray
            The means, indexed [x, y(, z)].
        """
        means = np.zeros([len(line) for line in lines])
        matrices = [
            axis.build_averaging_matrix(line, spacing)
            for axis, line, spacing in zip(self.grid_axes, lines, spacings, strict=True)
        ]
        used_columns = [np.flatnonzero(np.diff(matrix.indptr)) for matrix in matrices]
        if not all(map(len, used_columns)):
            return means
        for window in self.values.split_window([slice(used[0], used[-1] + 1) for used in used_columns]):
            block = self._read_filled_values(window)
            for axis, (matrix, part) in enumerate(zip(matrices, window, strict=True)):
                block = np.moveaxis(block, axis, 0)
                product = matrix[:, part] @ block.reshape(len(block), -1)
                block = np.moveaxis(product.reshape(-1, *block.shape[1:]), 0, axis)
            means += block
        return means

    def _read_indicator(self, window: Window) -> np.ndarray:
        return (self.values.read_block(window) > 0).astype(float)

    def _read_validity(self, window: Window) -> np.ndarray:
        return np.isfinite(self.values.read_block(window)).astype(float)

    def _read_weights(self, window: Window) -> np.ndarray:
        return np.where(np.isnan(self.values.read_block(window)), _SUBSTITUTE_WEIGHT, 1.0)

    def _read_weighted_values(self, window: Window) -> np.ndarray:
        return self._read_filled_values(window, _SUBSTITUTE_WEIGHT)

    def _read_filled_values(self, window: Window, substitute_factor: float = 1.0) -> np.ndarray:
        block = self.values.read_block(window)
        is_gap = np.isnan(block)
        if not is_gap.any():
            return block
        return np.where(is_gap, substitute_factor * self.values.read_substitutes(window), block)

    def _interpolate(self, read_block: _BlockReader, points: Sequence[np.ndarray]) -> np.ndarray:
        """Interpolate at points that broadcast against each other. An open grid is done axis by axis."""
        shape = np.broadcast_shapes(*(point.shape for point in points))
        if not math.prod(shape):
            return np.zeros(shape)
        # The dimensions of the result along which each coordinate varies. In an open grid, each has its own.
        varying = [[k for k in range(-point.ndim, 0) if point.shape[k] > 1] for point in points]
        is_open = max(map(len, varying)) <= 1 and math.prod(point.size for point in points) == math.prod(
            shape
        )
        if not is_open:
            points = np.broadcast_arrays(*points)
        locate = GridAxis.locate_cells if self.is_piecewise_constant else GridAxis.locate_nodes
        stencils = [locate(axis, point.ravel()) for axis, point in zip(self.grid_axes, points, strict=True)]
        values = self._apply_stencils(read_block, stencils, is_open)
        if is_open:
            values = values.transpose(sorted(range(self.dimensions), key=varying.__getitem__))
        return values.reshape(shape)

    def _apply_stencils(
        self, read_block: _BlockReader, stencils: list[_Stencil], is_open: bool
    ) -> np.ndarray:
        window = [
            slice(int(lower.min()), min(int(lower.max()) + 2, length))
            for (lower, _), length in zip(stencils, self.values.shape, strict=True)
        ]
        sizes = [part.stop - part.start for part in window]
        if self.values.is_lazy and math.prod(sizes) > grid_values.BLOCK_SIZE:
            axis = self.values.slowest_axis
            if sizes[axis] <= 2:  # one interval has two nodes, and cannot be bisected
                axis = int(np.argmax(sizes))
            return self._apply_bisected(read_block, stencils, is_open, axis)
        block = read_block(window)
        neighbours = [
            (lower - part.start, np.minimum(lower + 1, part.stop - 1) - part.start, weights)
            for (lower, weights), part in zip(stencils, window, strict=True)
        ]
        if not is_open:
            return _interpolate_scattered(block, neighbours, ())
        # The axes that shrink go first, so that no stage is larger than both the block and the result.
        for axis in sorted(range(self.dimensions), key=lambda k: len(stencils[k][0]) / sizes[k]):
            lower, upper, weights = neighbours[axis]
            leading: tuple[Any, ...] = (slice(None),) * axis
            weights = weights.reshape(-1, *[1] * (self.dimensions - 1 - axis))
            block = _interpolate_linearly(block[(*leading, lower)], block[(*leading, upper)], weights)
        return block

    def _apply_bisected(
        self, read_block: _BlockReader, stencils: list[_Stencil], is_open: bool, axis: int
    ) -> np.ndarray:
        """Treat the points in each half of the window along ``axis`` separately."""
        lower = stencils[axis][0]
        values = np.empty([len(indices) for indices, _ in stencils] if is_open else len(lower))
        leading: tuple[Any, ...] = (slice(None),) * axis if is_open else ()
        is_in_first_half = lower <= (lower.min() + lower.max()) // 2
        for selection in (is_in_first_half, ~is_in_first_half):
            selected = list(stencils)
            for k in [axis] if is_open else range(self.dimensions):
                selected[k] = (stencils[k][0][selection], stencils[k][1][selection])
            values[(*leading, selection)] = self._apply_stencils(read_block, selected, is_open)
        return values


def _interpolate_linearly(lower: np.ndarray, upper: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Overwrite ``upper`` with lower + weights (upper - lower), which is exact for a constant."""
    upper -= lower
    upper *= weights
    upper += lower
    return upper


def _interpolate_scattered(
    block: np.ndarray, neighbours: Sequence[tuple[np.ndarray, ...]], corner: tuple[Any, ...]
) -> np.ndarray:
    """Interpolate along the axes that ``corner`` has no indices for yet."""
    if len(corner) == len(neighbours):
        return block[corner]
    lower, upper, weights = neighbours[len(corner)]
    return _interpolate_linearly(
        _interpolate_scattered(block, neighbours, (*corner, lower)),
        _interpolate_scattered(block, neighbours, (*corner, upper)),
        weights,
    )
