"""The checks on what a user asks of a figure, which are the same for flags and for keywords."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.errors import InputError, finite, one_of

AUTO = "auto"

_LOGS = ("x", "y", "xy", "none", AUTO)
_MAP_LOGS = ("u", "none", AUTO)
_LEAST_INCHES = 2  # a smaller panel is all labels
_LEAST_DPI = 10  # FreeType refuses letters of less than a pixel
_MOST_PIXELS_A_SIDE = 2**14  # a square of this side takes 1 GB to draw
_FARTHEST_LIMIT = 1e100  # Matplotlib overflows in placing the ticks of a much longer axis
_TIME_MATCH = 1e-3  # a time may be typed as a legend prints it, to four digits

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class View:
    """The user's choices for one panel's axes. None leaves the choice to the panel."""

    xlim: Limits = (None, None)
    ylim: Limits = (None, None)
    log: str | None = None


def as_list(value: Any) -> list[Any]:
    """None is no item, and a single value is one."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if value is None:
        return []
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]


def panel_names(axes: str) -> tuple[str, ...]:
    """The panels that a run with these axes can have."""
    own = ["density"] if axes == "x" else ["map", "slices", *(f"slice-{axis}" for axis in axes)]
    return (*own, "tails", "mass", "probes", "front")


def check_panel(what: str, name: Any, axes: str) -> str:
    known = panel_names(axes)
    if name not in known and name in (*panel_names("x"), *panel_names("xyz")):
        raise InputError(f"a run in {len(axes)} dimension(s) has no {name} panel, but: {', '.join(known)}")
    return one_of(what, name, known)


def check_panels(panels: Any, axes: str) -> list[str]:
    return [check_panel("a panel", name, axes) for name in as_list(panels)]


def check_views(panels: list[str], xlim: Any, ylim: Any, log: Any) -> list[View]:
    """One view for each panel. The values go to the panels from left to right."""
    scales = [AUTO if word is None else word for word in as_list(log)]
    for panel, word in zip(panels, scales, strict=False):
        one_of(f"log of the {panel} panel", word, _MAP_LOGS if panel == "map" else _LOGS)
    given: dict[str, list[Any]] = {
        "xlim": _pairs("xlim", xlim),
        "ylim": _pairs("ylim", ylim),
        "log": [None if word == AUTO else word for word in scales],
    }
    for name, values in given.items():
        if len(values) > len(panels):
            raise InputError(
                f"{name} has values for {len(values)} panels, but the figure has only: {', '.join(panels)}"
            )
    return [
        View(**{name: values[place] for name, values in given.items() if place < len(values)})
        for place in range(len(panels))
    ]


def _pairs(name: str, value: Any) -> list[Limits]:
    ends = as_list(value)
    if any(len(as_list(item)) > 1 for item in ends):
        return [pair for item in ends for pair in _pairs(name, item) or [(None, None)]]
    if len(ends) % 2:
        raise InputError(f"{name} needs a low and a high end for each panel, but has {len(ends)} value(s)")
    ends = [None if end is None or end == AUTO else finite(name, end) for end in ends]
    if (farthest := max((abs(end) for end in ends if end), default=0)) > _FARTHEST_LIMIT:
        raise InputError(f"{name} must lie within ±{_FARTHEST_LIMIT:g}, but reaches {farthest:g}")
    pairs = list(zip(ends[::2], ends[1::2], strict=True))
    for low, high in pairs:
        if low is not None and high is not None and low >= high:
            raise InputError(f"{name} must rise, but goes from {low:g} to {high:g}")
    return pairs


def check_ulim(ulim: Any) -> Limits:
    if len(pairs := _pairs("ulim", ulim)) > 1:
        raise InputError(f"ulim needs one low and one high end for all maps, but has {2 * len(pairs)} values")
    return pairs[0] if pairs else (None, None)


def check_through(through: Any, box: Sequence[float]) -> list[float] | None:
    if through is None:
        return None
    place = [finite("through", at) for at in as_list(through)]
    if 2 * len(place) != len(box):
        raise InputError(f"through needs a value for each of {len(box) // 2} axes, but has {len(place)}")
    for name, at, low, high in zip("xyz", place, box[::2], box[1::2], strict=False):
        if not low <= at <= high:
            raise InputError(f"through has {name} = {at:g}, but the box spans {low:g} to {high:g}")
    return place


def check_times(times: Any, saved: np.ndarray) -> list[int]:
    """The ascending indices of the snapshots at these times."""
    slots = set()
    for time in (finite("times", time) for time in as_list(times)):
        nearest = np.argsort(np.abs(saved - time))
        if abs(saved[nearest[0]] - time) > _TIME_MATCH * abs(time):
            neighbours = ", ".join(f"{t:.6g}" for t in np.sort(saved[nearest[:4]]))
            raise InputError(f"times: no snapshot was saved at t = {time:g}; the nearest are at {neighbours}")
        slots.add(int(nearest[0]))
    return sorted(slots)


def check_size(size: Any, dpi: Any, columns: int, rows: int) -> tuple[tuple[float, float], float]:
    """The width and height in inches, and the pixels in an inch."""
    sides = [finite("size", side) for side in as_list(size)]
    if len(sides) != 2:
        raise InputError(f"size needs a width and a height in inches, but has {len(sides)} value(s)")
    width, height = sides
    if width < _LEAST_INCHES * columns or height < _LEAST_INCHES * rows:
        raise InputError(
            f"size must be at least {_LEAST_INCHES * columns} by {_LEAST_INCHES * rows} inches for {rows} "
            f"row(s) of {columns} panel(s), not {width:g} by {height:g}"
        )
    if (dpi := finite("dpi", dpi)) < _LEAST_DPI:
        raise InputError(f"dpi must be at least {_LEAST_DPI}, not {dpi:g}")
    if max(sides) * dpi > _MOST_PIXELS_A_SIDE:
        raise InputError(
            f"a size of {width:g} by {height:g} inches at {dpi:g} dpi has more than "
            f"{_MOST_PIXELS_A_SIDE} pixels on a side"
        )
    return (width, height), dpi
