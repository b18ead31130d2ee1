"""The values of gridded data: block access, summary statistics, and substitutes for gaps."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from parfc.inputs.missing import likely_mark
from parfc.io.variables import StoredArray, Variable

BLOCK_SIZE = 2**22  # more values stay in their file and are read in blocks of at most so many, or 32 MiB
_OVERVIEW_SIZE = 2**16  # values that summarize a stored array; it is sent to every rank

type Window = Sequence[slice]  # a range of indices along each ascending axis


class GridValues:
    """An array indexed [x, y(, z)] along ascending axes, with NaN in its gaps.

    Parameters
    ----------
    variable : Variable
        The values, indexed [x, y(, z)]. Infinite ones count as gaps.
    descending_axes : sequence of int
        The axes along which ``variable`` is reversed.

    Attributes
    ----------
    minimum, maximum : float
        Of the valid values; NaN if there is none.
    has_gaps : bool
    likely_mark : float or None
        A value such as -9999 that stands apart from the others.
    is_lazy : bool
        Whether the values stay in their file.
    slowest_axis : int
        The axis along which a slab is contiguous in the file.
    """

    def __init__(self, variable: Variable, descending_axes: Sequence[int]) -> None:
        self.shape = variable.shape
        self.slowest_axis = int(np.argmin(variable.data_axes))
        self.is_lazy = isinstance(variable.data, StoredArray) and math.prod(self.shape) > BLOCK_SIZE
        self._descending_axes = tuple(descending_axes)
        self._source = variable if self.is_lazy else variable[()]
        self.has_gaps = False
        self.minimum = self.maximum = math.nan
        candidates = []
        for _, slab in self.iterate_slabs():
            flat = slab.ravel("K")
            if (index := likely_mark(flat)) is not None:
                candidates.append(float(flat[index]))
            self.has_gaps |= bool(np.isnan(slab).any())
            self.minimum = float(np.fmin.reduce(slab, axis=None, initial=self.minimum))
            self.maximum = float(np.fmax.reduce(slab, axis=None, initial=self.maximum))
        self.likely_mark = next((mark for mark in candidates if mark in (self.minimum, self.maximum)), None)

    @property
    def full_window(self) -> Window:
        return [slice(0, length) for length in self.shape]

    def read_block(self, window: Window) -> np.ndarray:
        """Return the values in a window. The result must not be modified."""
        index = list(window)
        for axis in self._descending_axes:
            index[axis] = slice(self.shape[axis] - window[axis].stop, self.shape[axis] - window[axis].start)
        block = np.flip(self._source[tuple(index)], self._descending_axes)
        is_infinite = np.isinf(block)
        return np.where(is_infinite, np.nan, block) if is_infinite.any() else block

    def split_window(self, window: Window) -> Iterator[Window]:
        """Yield consecutive parts of a window, each of about ``BLOCK_SIZE`` values at most."""
        span = window[self.slowest_axis]
        size = math.prod(part.stop - part.start for part in window)
        step = max(BLOCK_SIZE * (span.stop - span.start) // size, 1)
        for start in range(span.start, span.stop, step):
            part = list(window)
            part[self.slowest_axis] = slice(start, min(start + step, span.stop))
            yield part

    def iterate_slabs(self) -> Iterator[tuple[Window, np.ndarray]]:
        """Yield all values in blocks that are quick to read, each with its window."""
        for window in self.split_window(self.full_window):
            yield window, self.read_block(window)

    def find_index(self, predicate: Callable[[np.ndarray], np.ndarray]) -> tuple[int, ...] | None:
        """Return the index of the first value that satisfies an elementwise predicate."""
        for window, slab in self.iterate_slabs():
            matches = predicate(slab)
            if matches.any():
                offsets = np.unravel_index(matches.argmax(), matches.shape)
                return tuple(int(part.start + offset) for part, offset in zip(window, offsets, strict=True))
        return None

    def read_substitutes(self, window: Window) -> np.ndarray:
        """Return a valid value from near each node of a window. It does not depend on the window."""
        stride, overview = self._overview
        return overview[np.ix_(*(np.arange(part.start, part.stop) // stride for part in window))]

    @cached_property
    def _overview(self) -> tuple[int, np.ndarray]:
        """A stride, and for each tile of that size a valid value from it or from the nearest tile."""
        from scipy.ndimage import distance_transform_edt

        stride = 1
        if self.is_lazy:
            stride = math.ceil((math.prod(self.shape) / _OVERVIEW_SIZE) ** (1 / len(self.shape)))
        overview = np.full([math.ceil(length / stride) for length in self.shape], np.nan)
        for window, slab in self.iterate_slabs():
            tile_window = []
            for axis, part in enumerate(window):
                tiles, starts = np.unique(np.arange(part.start, part.stop) // stride, return_index=True)
                tile_window.append(slice(tiles[0], tiles[-1] + 1))
                if stride > 1:
                    slab = np.fmax.reduceat(slab, starts, axis)
            overview[tuple(tile_window)] = np.fmax(overview[tuple(tile_window)], slab)
        nearest = distance_transform_edt(np.isnan(overview), return_distances=False, return_indices=True)
        return stride, overview[tuple(nearest)]
