"""A function of x that is given by its values."""

import bisect
import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parfc.errors import InputError, ParfcWarning
from parfc.inputs.columns import MAX_GAP_MESSAGES
from parfc.inputs.curve import Curve, SeveralCurves, ordered, separate_gaps

_CHUNK = 2**18  # rows read at a time, which bounds the memory for a huge table
_HUGE = 2**22  # a table with more rows stays in its file, which caps a copy at 64 MiB
_ROUNDING_ULPS = 4  # a grid point this close to a row is on it: a few roundings in each of the two


TIMED_TERMS = "source", "outside", "reaction"


class Origin(NamedTuple):
    """The run that a table was saved from."""

    clock: float  # the time that its source had reached
    texts: dict[str, Any]  # of the terms that may depend on t


class Tabulated:
    """A function that is linear between its points and zero outside them.

    Large files are read only where they are needed. A row whose value is NaN is a gap: the function is NaN
    between the rows on either side of it, and ``check_gaps`` tells whether that affects a domain.
    """

    earlier_run: Origin | None = None
    # The domain and the count of the even points that it was saved on, if ``fill`` can read it whole.
    lattice: tuple[tuple[float, ...], int] | None = None

    def __init__(self, curve: Curve, file: str, label: str | None = None) -> None:
        """``label`` is the file's name as it was given, if its columns followed it."""
        self._file, self.label, self.is_huge = file, label or file, len(curve.x) > _HUGE
        if not self.is_huge:
            curve = separate_gaps(curve)
        self._gap_x, self._gap_messages = curve.gap_x, curve.gap_messages
        self._is_extended = False
        self._x, self._u = (
            values if self.is_huge else np.array(values[:], float) for values in (curve.x, curve.u)
        )
        self.extent = float(self._x[0]), float(self._x[len(self._x) - 1])
        self.warnings = [f"'{file}': {doubt}" for doubt in curve.doubts]
        self._rows, self._skipped = curve.rows or len(curve.x), curve.skipped
        self._passed_over = curve.passed_over
        self._columns, self._was_sorted, self._outside = curve.columns, curve.was_sorted, (0.0, 0.0)

    @property
    def knots(self) -> Any:
        return self._x

    @property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        return np.asarray(self._x[:], float), np.asarray(self._u[:], float)

    @property
    def is_smooth(self) -> bool:
        """Whether it has no kinks at its knots."""
        return False

    def fill(self, first: int, local: np.ndarray, comm: Any) -> None:
        """Put the values from the row ``first`` on into this rank's array. Collective."""
        local[:] = self._u[first : first + len(local)]

    def extended(self) -> Tabulated:
        """A copy that keeps its end values beyond its range, as a coefficient needs."""
        twin = copy.copy(self)
        if self._passed_over:
            text = f"'{self._file}': the values are those of '{self._columns[1]}', and not of "
            text += f"'{self._passed_over[0]}'; give read_initial the role or the columns"
            warnings.warn(text, ParfcWarning, stacklevel=2)
            twin.warnings, twin._passed_over = [*self.warnings, text], []
        twin._is_extended = True
        twin._outside = float(self._u[:1][0]), float(self._u[len(self._x) - 1 :][0])
        return twin

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = np.where(x < self.extent[0], *self._outside)
        if not values.size:
            return values
        first = max(bisect.bisect_left(self._x, x.min()) - 1, 0)
        last = bisect.bisect_right(self._x, x.max()) + 1
        # A grid point that rounding has put just outside the table is still on it.
        slack = _ROUNDING_ULPS * np.spacing(max(map(abs, self.extent)))
        for known_x, known_u in self._pieces(first, last):
            inside = (x >= known_x[0] - slack) & (x <= known_x[-1] + slack)
            values[inside] = np.interp(x[inside], known_x, known_u)
        if len(self._gap_x):
            lows, highs = self._compute_gap_intervals()
            # Both bounds are sorted, so their counts below x differ only inside an interval.
            values[np.searchsorted(lows, x) > np.searchsorted(highs, x, "right")] = np.nan
        return values

    def check_gaps(self, domain: tuple[float, float]) -> None:
        """Raise InputError if the interpolation anywhere in ``domain`` needs a missing value.

        Parameters
        ----------
        domain : tuple of float
            The ends of the run's domain, which may be infinite.
        """
        if not len(self._gap_x):
            return
        lows, highs = self._compute_gap_intervals()
        needed_x = self._gap_x[(lows < domain[1]) & (highs > domain[0])]
        if len(needed_x):
            x = float(needed_x[np.abs(needed_x - needed_x.clip(*domain)).argmin()])
            message = self._gap_messages.get(x, f"'{self._file}': a value is NaN or masked")
            raise InputError(f"{message} (the domain needs the value at x = {x:.10g})")

    def _compute_gap_intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the bounds of the open interval in which the interpolation uses each gap."""
        if self._is_extended:
            ends = -np.inf, np.inf
        else:
            ends = min(self._gap_x[0], self.extent[0]), max(self._gap_x[-1], self.extent[1])
        knots = np.concatenate([ends[:1], self._x[:], ends[1:]])
        lows = knots[np.searchsorted(knots[1:-1], self._gap_x, "left")]
        highs = knots[np.searchsorted(knots[1:-1], self._gap_x, "right") + 1]
        margin = _ROUNDING_ULPS * np.spacing(max(map(abs, self.extent)))
        return lows + margin, np.maximum(highs - margin, lows + margin)

    def _pieces(self, first: int, last: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(first, min(last, len(self._x)), _CHUNK):
            part = slice(start, min(start + _CHUNK + 1, last))
            yield np.asarray(self._x[part], float), np.asarray(self._u[part], float)

    def _masses(self) -> tuple[float, float]:
        """The integrals of u and of |u|."""
        signed = absolute = 0.0
        for x, u in self._pieces(0, len(self._x)):
            signed += np.diff(x) @ (u[1:] + u[:-1]) / 2
            absolute += np.diff(x) @ (np.abs(u[1:]) + np.abs(u[:-1])) / 2
        return float(signed), float(absolute)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What was read."""
        read = {
            "file": self._file,
            "columns": list(self._columns),
            "rows": self._rows,
            "skipped": self._skipped,
            "range": list(self.extent),
        }
        return (
            read
            | dict(zip(("mass", "absolute_mass"), self._masses(), strict=True))
            | {"sorted": self._was_sorted}
        )


def table_of_pair(name: str, pair: Any) -> Tabulated:
    """The table of two arrays, x and the values there, which the argument of this name was given."""
    wanted = f"{name} as a pair (x, values) needs two arrays of real numbers, of one length and at least two"
    try:
        x, u = map(np.asanyarray, pair)
    except ValueError:
        raise InputError(wanted) from None
    if x.ndim != 1 or x.shape != u.shape or len(x) < 2 or not {x.dtype.kind, u.dtype.kind} <= set("fiub"):
        raise InputError(wanted)
    x, u = (np.ma.filled(np.ma.asarray(array, float), np.nan) for array in (x, u))
    is_invalid = ~np.isfinite(x) | np.isinf(u)
    if is_invalid.any():
        raise InputError(f"{name} is not finite at the index {is_invalid.argmax()}")
    gap_messages = {
        float(x[index]): f"{name} is masked or not finite at the index {index}"
        for index in np.flatnonzero(np.isnan(u))[:MAX_GAP_MESSAGES]
    }
    try:
        table = Tabulated(ordered(Curve(x, u, ("x", name), gap_messages=gap_messages)), f"{name} arrays")
    except SeveralCurves as error:
        raise InputError(
            f"the x of {name} starts again at the index {error.args[0]}: give one curve"
        ) from None
    for text in table.warnings:
        warnings.warn(text, ParfcWarning, stacklevel=2)
    return table


def as_table(function: object) -> Tabulated | None:
    """The function itself if it is a table, which tells more of itself than other functions do."""
    return function if isinstance(function, Tabulated) else None


def check_table_gaps(functions: Iterable[object], domain: tuple[float, float]) -> None:
    """Raise InputError if one of ``functions`` is a table that lacks a value which ``domain`` needs."""
    for function in functions:
        if isinstance(function, Tabulated):
            function.check_gaps(domain)


def describe_tables(functions: Mapping[str, object]) -> dict[str, dict[str, Any]] | None:
    """What was read for each of these that is a table, by its role."""
    return {
        role: {"role": role, **table.summary, "warnings": table.warnings}
        for role, function in functions.items()
        if (table := as_table(function))
    } or None


def knots_of(function: object) -> Any:
    """The rows of a table. Other functions have none."""
    return function.knots if isinstance(function, Tabulated) else np.zeros(0)
