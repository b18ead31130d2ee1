"""Missing-value marks: those that the user lists, and the detection of numeric ones that are not listed."""

import fnmatch
import math
import numbers
import re
import shlex
from collections.abc import Iterable

import numpy as np

from parfc.errors import InputError
from parfc.inputs.cells import NUMBER, as_float
from parfc.inputs.typography import PLAIN

Marks = str | float | Iterable[str | float] | None

# Matched against 7 significant digits: runs of one digit, the null of well logs, the limits of 16-bit and
# 32-bit integers, netCDF's default fill value and the limit of single precision.
_CONVENTIONAL_MARK = re.compile(
    r"-99+(\.9+|\.25)?|-([78])\2\2+(\.\2+)?|9999+(\.9+)?|-3276[78]|32767|65535|-?2\.147484e\+09"
    r"|9\.96921e\+36|-?3\.402823e\+38"
)
_MAX_CERTAIN_NEGATIVE_MARK = -777  # -99 and 9999 are plausible values, and get only a warning
_MIN_CERTAIN_HUGE_MARK = 1e15  # below it, an isolated value may be a penalty, such as a sink of 1e10
_MAX_ORDINARY_MAGNITUDE = 1e9  # data above it are counts per volume or the like, among which 1e20 is a value
_MIN_UNPHYSICAL_MAGNITUDE = 9.9e29  # 1e30 in single precision; a solid has about 1e29 atoms per m³
_MIN_MAGNITUDE_RATIO = 1e8  # between a huge mark and all data; adjacent lognormal samples differ far less
_MIN_NEGATIVE_RATIO = 100  # between the only negative value and all data; noise about 0 is far smaller
_MAX_HUGE_MARK_COUNT = 2  # distinct values: MODFLOW has one for inactive cells and one for dry cells
_HUGE_MARK_RTOL = 1e-6  # a huge mark that has passed through single precision keeps 7 digits


class Missing:
    """The user's marks: numbers, or text in which * stands for anything. Rows that hold one are skipped."""

    def __init__(self, marks: Marks = None) -> None:
        given = list(marks) if isinstance(marks, Iterable) and not isinstance(marks, str) else [marks]
        if marks is not None and not all(isinstance(mark, str | numbers.Real) for mark in given):
            raise InputError(f"missing must be text or numbers, not {marks!r:.60}")
        words = [word for mark in given if mark is not None for word in str(mark).split(",")]
        self.marks = [word.translate(PLAIN).strip() for word in words]
        self.numbers = [as_float(match) for mark in self.marks if (match := NUMBER.fullmatch(mark))]
        self._patterns = [re.sub(r"[?\[]", r"[\g<0>]", mark.lower()) for mark in self.marks]

    @property
    def disables_detection(self) -> bool:
        """Whether the user has declared, with "none", that the marks not listed are values."""
        return "none" in self.marks

    def covers(self, text: str) -> bool:
        """Whether this text, which is not a number, is one of the marks."""
        return any(fnmatch.fnmatchcase(text.lower(), pattern) for pattern in self._patterns)

    def covers_number(self, value: float) -> bool:
        """Return whether ``value`` is one of the numeric marks."""
        if abs(value) < _MIN_CERTAIN_HUGE_MARK:
            return value in self.numbers
        return any(math.isclose(value, mark, rel_tol=_HUGE_MARK_RTOL) for mark in self.numbers)

    def match_numbers(self, values: np.ndarray) -> np.ndarray:
        """Return a boolean array that is True where ``values`` equals one of the numeric marks."""
        is_mark = np.zeros(values.shape, bool)
        with np.errstate(over="ignore", invalid="ignore"):
            for mark in self.numbers:
                is_mark |= values == mark
                if abs(mark) >= _MIN_CERTAIN_HUGE_MARK:
                    is_mark |= np.abs(values / np.float64(mark) - 1) <= _HUGE_MARK_RTOL
        return is_mark

    def rejects(self, mark: float, *, is_signed: bool = False) -> bool:
        """Return whether a value that ``likely_mark`` has found is an error, and not only a warning.

        Parameters
        ----------
        mark : float
            The value. One like -9999 is only a warning if the user has listed other marks.
        is_signed : bool
            Whether one large negative value is ordinary, as a pumping well is in a source.
        """
        if self.disables_detection:
            return False
        if abs(mark) >= _MIN_CERTAIN_HUGE_MARK:
            return True
        if is_signed and not _CONVENTIONAL_MARK.fullmatch(f"{mark:.7g}"):
            return False
        return mark <= _MAX_CERTAIN_NEGATIVE_MARK and not self.marks


def how_to_skip(text: str) -> str:
    return f"to skip such rows, give --missing {shlex.quote(text[:40].replace(',', '*'))}"


def likely_mark(values: np.ndarray, *, is_coordinate: bool = False) -> int | None:
    """Find a value that is isolated from the others by its sign or its magnitude, such as -9999 or 1e30.

    Parameters
    ----------
    values : ndarray, shape (n,)
        The data. NaN is ignored.
    is_coordinate : bool
        If True, only conventional marks are found, since a distant x may just extend a table.

    Returns
    -------
    int or None
        The first index of that value. ``Missing.rejects`` tells whether it is an error.
    """
    if not values.size:
        return None
    extremes = [np.fmin.reduce(values), np.fmax.reduce(values)]
    for extreme in sorted(extremes, key=lambda value: -abs(float(value))):
        is_mark = _is_conventional_mark(extreme, values)
        if not (is_mark or is_coordinate):
            is_mark = _is_huge_outlier(extreme, values) or _is_negative_outlier(extreme, values)
        if is_mark:
            return int((values == extreme).argmax())
    return None


def _compute_range(values: np.ndarray) -> tuple[float, float]:
    """Return the minimum and the maximum, which are 0 for an empty array."""
    if not values.size:
        return 0.0, 0.0
    return float(values.min()), float(values.max())


def _is_conventional_mark(extreme: np.number, values: np.ndarray) -> bool:
    """Test for a conventional mark that is the only negative value, or an outlier by the data's range."""
    mark = float(extreme)
    if not _CONVENTIONAL_MARK.fullmatch(f"{mark:.7g}"):
        return False
    low, high = _compute_range(values[(values < extreme) | (values > extreme)])
    return mark < 0 <= low or max(low - mark, mark - high) > high - low


def _is_huge_outlier(extreme: np.number, values: np.ndarray) -> bool:
    """Test for a huge value that many empty decades separate from the data."""
    magnitude = abs(float(extreme))
    if not _MAX_ORDINARY_MAGNITUDE <= magnitude < np.inf:
        return False
    magnitudes = np.abs(values, dtype=float)
    threshold = magnitude / _MIN_MAGNITUDE_RATIO
    if len(np.unique(values[magnitudes > threshold])) > _MAX_HUGE_MARK_COUNT:
        return False
    _, data_magnitude = _compute_range(magnitudes[magnitudes <= threshold])
    return magnitude >= _MIN_UNPHYSICAL_MAGNITUDE or 0 < data_magnitude < _MAX_ORDINARY_MAGNITUDE


def _is_negative_outlier(extreme: np.number, values: np.ndarray) -> bool:
    """Test for the only negative value, if its magnitude far exceeds that of the data."""
    mark = float(extreme)
    if mark > _MAX_CERTAIN_NEGATIVE_MARK:
        return False
    low, high = _compute_range(values[values > extreme])
    return low >= 0 and 0 < _MIN_NEGATIVE_RATIO * high <= -mark
