"""The arrays of a gridded file with their metadata, in a form that is common to all formats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.io.arrays import translate_parser_errors
from parfc.io.cf import NUMERIC_ATTRIBUTES, decode_cf, get_packing

REAL_KINDS = "fiub"  # NumPy's kinds of real numbers

_TEXT_ATTRIBUTES = (
    "_Unsigned",
    "axis",
    "positive",
    "standard_name",
    "long_name",
    "units",
    "calendar",
    "bounds",
    "cell_methods",
    "AREA_OR_POINT",
)
# netCDF's default fill value for floating point, which survives an export to any other format.
_FLOAT_FILL_VALUE = 9.969209968386869e36
_MARK_RTOL = 2e-7  # a mark may have passed through single precision


class StoredArray:
    """An array that stays in its file, which is open only during a read. Subclasses implement the read.

    Parameters
    ----------
    path : Path
        The file.
    content : bytes or None
        The bytes of a file that came through a pipe or gzip. None for a regular file.
    shape, dtype
        Those of the array.
    """

    def __init__(self, path: Path, content: bytes | None, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.path = path.resolve()
        self.content = content
        self.shape = shape
        self.dtype = dtype
        self._file_size = self._get_file_size()

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        with translate_parser_errors(self.path, "readable"):
            if self._get_file_size() != self._file_size:
                raise InputError(f"'{self.path}' was truncated or changed after it was opened")
            return self.read_block(index)

    def read_block(self, index: tuple[int | slice, ...]) -> np.ndarray:
        """Return the raw values at an index that has an integer or a slice for each dimension."""
        raise NotImplementedError

    def _get_file_size(self) -> int:
        return self.path.stat().st_size if self.content is None else len(self.content)


class StoredNpyArray(StoredArray):
    """The array of a regular .npy file."""

    def __init__(self, path: Path) -> None:
        with translate_parser_errors(path, "a complete file of numeric arrays"):
            mapped = np.load(path, "r", allow_pickle=False)
        super().__init__(path, None, mapped.shape, mapped.dtype)

    def read_block(self, index: tuple[int | slice, ...]) -> np.ndarray:
        return np.load(self.path, "r", allow_pickle=False)[index]


@dataclass(frozen=True)
class Variable:
    """A named array without its dimensions of length 1. Indexing gives floats, with NaN for missing values.

    Attributes
    ----------
    name : str
        The name in the file, with any group.
    data : ndarray or StoredArray
        The raw values, which may be masked.
    data_axes : tuple of int
        The axes of ``data`` that the variable exposes, in its own order.
    dimension_names : tuple of str
        The name of each axis of ``data``, if the format has such names.
    attributes : mapping
        The CF attributes that parfc interprets.
    record_index : int
        The index along the first axis of ``data``, if that is not exposed.
    marks : sequence of float
        The user's marks for missing data, which are compared with the raw and the unpacked values.
    has_default_fill : bool
        Whether netCDF's default fill value of an integer type marks missing data.
    """

    name: str
    data: Any
    data_axes: tuple[int, ...]
    dimension_names: tuple[str, ...] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    record_index: int = 0
    marks: Sequence[float] = ()
    has_default_fill: bool = False

    @classmethod
    def from_array(
        cls, name: str, data: Any, dimension_names: Sequence[str] = (), attributes: Any = ()
    ) -> Variable:
        """Wrap an array, and copy the attributes that parfc interprets from a mapping."""
        numbers = {key: attributes[key] for key in NUMERIC_ATTRIBUTES if key in attributes}
        texts = {key: decode_attribute(attributes[key]) for key in _TEXT_ATTRIBUTES if key in attributes}
        data_axes = tuple(axis for axis, length in enumerate(data.shape) if length != 1)
        return cls(name, data, data_axes, tuple(dimension_names), numbers | texts)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[axis] for axis in self.data_axes)

    @property
    def dimensions(self) -> list[str]:
        """The names of the exposed axes, or an empty list if any axis has no name."""
        if not self.dimension_names or not all(self.dimension_names):
            return []
        return [self.dimension_names[axis] for axis in self.data_axes]

    @property
    def is_real(self) -> bool:
        return self.data.dtype.kind in REAL_KINDS

    def transpose(self, order: Sequence[int]) -> Variable:
        """Return a view whose axis k is this variable's axis ``order[k]``."""
        return replace(self, data_axes=tuple(self.data_axes[axis] for axis in order))

    def find_defect(self) -> str | None:
        """Return why the variable cannot be read as real numbers, or None if it can."""
        if 0 in self.shape:
            return f"'{self.name}' is empty"
        for key in NUMERIC_ATTRIBUTES:
            value = np.ravel(self.attributes.get(key, 0))
            if value.dtype.kind not in REAL_KINDS or not value.size:
                return f"the {key} of '{self.name}' is not a number"
        if not self.is_real:
            return f"'{self.name}' holds {self.data.dtype}, and not real numbers"
        return None

    def __getitem__(self, slices: tuple[slice, ...]) -> np.ndarray:
        index: dict[int, int | slice] = {0: self.record_index}
        index.update(dict.fromkeys(self.data_axes, slice(None)))
        index.update(zip(self.data_axes, slices, strict=False))
        block = self.data[tuple(index.get(axis, 0) for axis in range(len(self.data.shape)))]
        raw = np.asarray(np.ma.getdata(block))
        # Bytes have no default fill value, and that of floating point is one of the marks.
        has_default_fill = self.has_default_fill and raw.dtype.kind in "iu" and raw.itemsize > 1
        values = decode_cf(raw, self.attributes, has_default_fill=has_default_fill)
        np.copyto(values, np.nan, where=self._find_marks(raw, values))
        if np.ma.is_masked(block):
            np.copyto(values, np.nan, where=block.mask)
        return values.transpose(np.argsort(np.argsort(self.data_axes)))

    def _find_marks(self, raw: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return where the raw or the unpacked value equals a mark."""
        marks = np.array([*self.marks, _FLOAT_FILL_VALUE])
        if raw.dtype.kind == "f":
            with np.errstate(over="ignore"):
                marks = marks.astype(raw.dtype)  # a mark is typed in decimal, whatever the precision
        is_marked = np.zeros(raw.shape, bool)
        for mark in marks:
            is_marked |= raw == mark
        scale, offset = get_packing(self.attributes)
        for mark in self.marks:
            if raw.dtype.kind == "f":
                tolerance = _MARK_RTOL * abs(mark)
            elif (scale, offset) == (1, 0):
                tolerance = 0.0
            else:
                tolerance = abs(scale) / 2  # packing has rounded the mark to the nearest integer
            is_marked |= np.abs(values - mark) <= tolerance
        return is_marked


@dataclass
class Dataset:
    """The variables of a file by name, and its global attributes."""

    variables: dict[str, Variable]
    attributes: dict[str, Any] = field(default_factory=dict)


def decode_attribute(value: Any) -> str:
    """Return a text attribute as ``str``. Libraries give bytes, strings or arrays of either."""
    first = next(iter(np.ravel(value)), "")
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)
