"""The measurements, and the residuals of a model under each kind of weights."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parfc.errors import InputError, one_of
from parfc.inputs.missing import Missing, likely_mark
from parfc.inputs.time_formats import parse_time
from parfc.inputs.times import (
    ElapsedTimes,
    TimeError,
    TimeOptions,
    convert_numeric_times,
    convert_text_times,
    format_times,
)

WEIGHTS = ("equal", "relative", "poisson", "log")
MEASURED = ("resident", "flux")

_POWERS = {"equal": 0.0, "relative": 1.0, "poisson": 0.5}  # of the value, which give its deviation
_LOG_FLOOR = 1e-4  # of the least value: a model below it counts as that, since it may be 0 or rounding


@dataclass(frozen=True)
class Data:
    x: np.ndarray
    t: np.ndarray
    u: np.ndarray
    deviations: np.ndarray | None  # None where logarithms are compared
    weights: str
    is_flux: bool
    times: ElapsedTimes | None = None  # how t was converted

    def weighted(self, u: np.ndarray) -> np.ndarray:
        if self.deviations is None:
            return np.log(np.maximum(u, _LOG_FLOOR * self.u.min()))
        return u / self.deviations

    def residuals(self, model: np.ndarray) -> np.ndarray:
        return self.weighted(self.u) - self.weighted(model)

    @cached_property
    def size(self) -> float:
        """The norm of the residuals of a model that is wrong by its own size."""
        return len(self.u) ** 0.5 if self.deviations is None else float(np.linalg.norm(self.weighted(self.u)))

    def best_factor(self, model: np.ndarray) -> float:
        """The multiple of this model that fits best, or 0 if none fits at all."""
        size = model.max() if self.deviations is None else np.abs(model).max()
        if not size > 0:
            return 0.0
        if self.deviations is None:
            first = self.u.max() / size
            return float(first * np.exp(self.residuals(first * model).mean()))
        shape = self.weighted(model / size)
        return max(float(shape @ self.weighted(self.u) / (shape @ shape) / size), 0.0)


def check_data(
    x: Any, t: Any, u: Any, weights: Any, measured: str, times: ElapsedTimes | TimeOptions | None = None
) -> tuple[Data, list[str]]:
    """Validate the measurements, and drop the rows that cannot be fitted.

    Parameters
    ----------
    x, t, u : array_like
        The measurements. x and t broadcast to the shape of u. Rows with a masked element are dropped.
    weights : str or array_like
        One of ``WEIGHTS``, or the standard deviations.
    measured : str
        One of ``MEASURED``.
    times : ElapsedTimes or TimeOptions, optional
        The conversion that has produced t, or the options for converting it.

    Returns
    -------
    data : Data
    warnings : list of str
        They count the dropped rows.
    """
    is_flux = one_of("measured", measured, MEASURED) == "flux"
    kind = one_of("weights", weights, WEIGHTS) if isinstance(weights, str) else "deviations"
    arrays = {
        "x": _convert_to_floats("x", x),
        "t": _convert_time_array(t),
        "u": _convert_to_floats("u", u),
        "weights": _convert_to_floats("weights", 1.0 if kind in WEIGHTS else weights),
    }
    shape = arrays["u"].shape
    try:
        is_masked = np.any([np.broadcast_to(np.ma.getmaskarray(a), shape) for a in arrays.values()], axis=0)
    except ValueError:
        shapes = ", ".join(f"{name} {each.shape}" for name, each in arrays.items() if each.ndim)
        raise InputError(
            f"x, t and any deviations must broadcast to the shape of u, but are {shapes}"
        ) from None
    x, t, u, deviations = (np.broadcast_to(array.data, shape)[~is_masked] for array in arrays.values())
    if not isinstance(times, ElapsedTimes):  # the reader of a table has checked its marks
        _check_for_marks(u)
        try:
            times = _convert_times(t, x, times or TimeOptions())
        except TimeError as error:
            index = np.flatnonzero(~is_masked)[error.index]
            raise InputError(
                f"at index {index}: {error} (in Python, --release-time is release_time=)"
            ) from None
        t = times.values
    if (deviations <= 0).any():
        raise InputError(f"a standard deviation must be positive, but one is {deviations.min():g}")
    is_early, is_low = t <= 0, (u <= 0) & (t > 0) & (kind not in ("equal", "deviations"))
    warnings = times.warnings + [
        f"{mask.sum()} of the {is_masked.size} rows are left out, since {cause}"
        for mask, cause in (
            (is_masked, "they are masked"),
            (is_early, "their time is not after the start at t = 0"),
            (is_low, f"{kind} weights need values above 0"),
        )
        if mask.any()
    ]
    x, t, u, deviations = (each[~(is_early | is_low)] for each in (x, t, u, deviations))
    if kind in _POWERS:
        deviations = np.abs(u) ** _POWERS[kind]
    return Data(x, t, u, None if kind == "log" else deviations, kind, is_flux, times), warnings


def _check_for_marks(u: np.ndarray) -> None:
    index = likely_mark(u)
    if index is not None and Missing().rejects(u[index]):
        raise InputError(
            f"u has the value {u[index]:g}, which looks like a mark for no data: mask those rows"
        )


def _convert_to_floats(name: str, value: Any) -> np.ma.MaskedArray:
    """Return an argument as floats, which are finite where they are not masked."""
    try:
        # NumPy would cast dates and durations to their count of ticks.
        if np.ma.asarray(value).dtype.kind in "Mm":
            raise TypeError
        array = np.ma.asarray(value, float)
    except TypeError, ValueError:
        raise InputError(f"{name} must be numbers, not {value!r:.60}") from None
    is_finite = np.isfinite(array.filled(0.0))
    if not is_finite.all():
        raise InputError(f"{name} is not a finite number at index {is_finite.argmin()}: leave that row out")
    return array


def _convert_time_array(value: Any) -> np.ma.MaskedArray:
    """Return t as floats, or unchanged if it holds dates, clock times or durations."""
    with suppress(TypeError, ValueError):
        array = np.ma.asarray(value)
        if array.dtype.kind in "MmOU" and any(map(parse_time, format_times(array.compressed()))):
            return array
    return _convert_to_floats("t", value)


def _convert_times(t: np.ndarray, x: np.ndarray, options: TimeOptions) -> ElapsedTimes:
    if t.dtype.kind == "f" or not len(t):
        return convert_numeric_times(t.astype(float), options)
    return convert_text_times(format_times(t), x, "t", options)
