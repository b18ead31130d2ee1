"""Users' functions of x, y and perhaps z, evaluated and checked.

``place`` has an array for each axis. They broadcast against each other, and often make an open grid.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from parfc.equation.functions import bad_value, call, finite_part
from parfc.inputs.formula import AXES, Formula
from parfc.inputs.gridded import Gridded

Place = Sequence[np.ndarray] | np.ndarray


def in_words(place: Iterable[float], digits: int = 10) -> str:
    return f"({', '.join(f'{x + 0.0:.{digits}g}' for x in place)})"


def values_at(name: str, function: Any, place: Place, *time: float) -> np.ndarray:
    """A number or a function at these places, finite or not. The result may be a read-only view."""
    shape = np.broadcast_shapes(*map(np.shape, place))
    if isinstance(function, Formula):
        return np.broadcast_to(function(*place, *time), shape)
    if not callable(function):
        return np.broadcast_to(float(function), shape)
    if isinstance(function, Gridded):
        return function(*place)
    # A Python function may count on arrays of one shape, and may change them.
    first, *others = (np.broadcast_to(x, shape).astype(float).ravel() for x in place)
    with np.errstate(all="ignore"):
        return call(name, lambda x: function(x, *others, *time), first).reshape(shape)


def lenient_values(function: Any, place: Place, *time: float) -> np.ndarray:
    """The same with 0 wherever it fails. ``check_values`` objects if that place is needed."""
    try:
        return finite_part(values_at("", function, place, *time))
    except Exception:
        return np.zeros(np.broadcast_shapes(*map(np.shape, place)))


def check_values(name: str, values: np.ndarray, place: Place, *time: float, signed: bool = True) -> None:
    if (good := np.isfinite(values) if signed else np.isfinite(values) & (values >= 0)).all():
        return
    value, *there = (np.broadcast_to(array, good.shape).flat[good.argmin()] for array in (values, *place))
    raise bad_value(name, value, f"({', '.join(AXES[: len(place)])}) = {in_words(there)}", *time)


def holds(region: Any, place: Place) -> np.ndarray:
    """Where a region holds. A gridded one has been bound to its role, and so exceeds 1/2 inside."""
    return values_at("region", 1.0 if region is None else region, place) > 0.5
