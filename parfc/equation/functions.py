"""Users' functions, evaluated and checked."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from parfc.errors import InputError, ParfcError

Profile = Callable[[np.ndarray], Any]
Field = Callable[[np.ndarray, float], Any]
Coefficient = float | Profile

# What NumPy says when a function written for one number meets an array.
_SCALAR_ONLY = ("truth value of an array", "converted to Python scalars")


def label(function: Any) -> str:
    if function is None or isinstance(function, str):
        return function or "none"
    return getattr(function, "label", "a Python function")


def described(value: Any, comma: str = ",") -> Any:
    """A value for each axis or side as a list of numbers, or as text if any is a function."""
    if not isinstance(value, tuple):
        return value
    if any(map(callable, value)):
        return comma.join(label(each) if callable(each) else repr(each).removesuffix(".0") for each in value)
    return list(value)


class _LeftBehind:
    """Stands for a function that cannot be pickled, such as a lambda."""

    def __init__(self, function: Any) -> None:
        self.label = label(function)

    def __call__(self, *_: Any) -> Any:
        raise ParfcError(f"{self.label} could not be pickled with this result")


def portable(value: Any) -> Any:
    """The value, or a stand-in if it cannot be pickled."""
    try:
        pickle.dumps(value)
    except Exception:
        return tuple(map(portable, value)) if isinstance(value, tuple) else _LeftBehind(value)
    return value


def call(name: str, function: Callable[..., Any], x: np.ndarray, *time: float) -> np.ndarray:
    """A user's function at x: one real number for each, finite or not."""
    try:
        values = np.asarray(function(x, *time))
    except (TypeError, ValueError) as error:
        if not any(text in str(error) for text in _SCALAR_ONLY):
            raise
        raise InputError(
            f"{name} gets a NumPy array of x, not one number: use numpy.exp for math.exp and numpy.where "
            "for if, or wrap the function in numpy.vectorize"
        ) from error
    if values.dtype.kind not in "fiub" or values.shape not in ((), x.shape):
        raise InputError(
            f"{name} must give one real number for each x, but gave {values.dtype} of shape {values.shape}"
        )
    return values.astype(float, copy=False) if values.shape else np.full(x.shape, float(values))


def bad_value(name: str, value: float, where: str, *time: float) -> InputError:
    kind = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else "negative"
    when = "".join(f", t = {t:.10g}" for t in time)
    return InputError(f"{name} is {kind} at {where}{when}")


def evaluate(
    name: str, function: Callable[..., Any], x: np.ndarray, *time: float, signed: bool = True
) -> np.ndarray:
    """A user's function at x, which must be finite there, and not negative unless ``signed``."""
    values = call(name, function, x, *time)
    good = np.isfinite(values) if signed else np.isfinite(values) & (values >= 0)
    if not good.all():
        # The first, unless that lies far out in a tail, which by convention begins at 1e6.
        bad = np.flatnonzero(~good)[np.maximum(np.abs(x[~good]), 1e6).argmin()]
        raise bad_value(name, values[bad], f"x = {x[bad]:.10g}", *time)
    return values


def unchecked(function: Callable[..., Any], x: np.ndarray, *time: Any) -> np.ndarray:
    """A user's function at x of any shape, and NaN if it fails."""
    try:
        with np.errstate(all="ignore"):
            return call("", function, x.ravel(), *time).reshape(x.shape)
    except Exception:
        return np.full(x.shape, np.nan)


def finite_part(values: np.ndarray) -> np.ndarray:
    """0 in place of NaN, and of values so large that sums of them would overflow."""
    return np.where(np.abs(values) < 1e300, values, 0.0)


def leniently(function: Callable[..., Any], x: np.ndarray, *time: Any) -> np.ndarray:
    """A user's function at x, and 0 wherever it fails. ``evaluate`` objects if that place is needed."""
    return finite_part(unchecked(function, x, *time))


def values_of(coefficient: Coefficient, x: np.ndarray) -> np.ndarray:
    return leniently(coefficient, x) if callable(coefficient) else np.full(x.shape, coefficient)
