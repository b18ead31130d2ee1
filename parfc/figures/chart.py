"""A panel as plain data, and the one function that puts it on Matplotlib's axes."""

import itertools
import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.figures.choices import Limits, View

Function = Callable[..., Any]  # of x and t, or in a box of x, y, perhaps z, and t

_OVERLAY_POINTS = 1500  # about three to a pixel
_DASHES = ("--", ":", "-.")
_DOTS = {"marker": "o", "markersize": 2.5, "linestyle": ""}  # little wider than a line
_LABEL_LETTERS, _LABEL_LINES = 24, 4  # a legend then covers at most half the width of a panel
_MARGIN = 0.05  # Matplotlib's own, as a share of the axis
_FLAT = 1e-9  # values that differ by a smaller share are one value and its rounding errors


@dataclass(frozen=True)
class Overlay:
    """A function to compare with the run."""

    function: Function
    label: str

    def check_finite(self, drawn: Sequence[np.ndarray], panel: str) -> None:
        if not any(np.isfinite(values).any() for values in drawn):
            raise InputError(f"the overlay '{self.label:.60}' has no finite value in the {panel} panel")


@dataclass(frozen=True)
class Curve:
    """``trace(f, along)`` gives f(x, t) at the x and t that these places on the horizontal axis stand for.

    A curve without one gets no overlay.
    """

    along: np.ndarray
    values: np.ndarray
    label: str
    colour: Any
    trace: Callable[[Function, np.ndarray], Any] | None = None
    is_dots: bool = False  # they let the curves beneath show


@dataclass(frozen=True)
class Chart:
    """A panel's curves, and the axes that suit them where the user makes no choice."""

    name: str
    title: str
    xlabel: str
    ylabel: str
    curves: list[Curve]
    log: str = "none"
    xlim: Limits = (None, None)
    band: tuple[float, float] = (-math.inf, math.inf)  # a linear axis cuts off what lies outside
    floor: float = 0.0  # a logarithmic axis cuts off what is lower
    from_zero: bool = False  # a linear axis includes 0
    overlays: list[Overlay] = field(default_factory=list)
    guides: list[Curve] = field(default_factory=list)  # slopes to compare with, which set no limits


def draw_chart(axes: Any, chart: Chart, view: View, overlays: Sequence[Overlay]) -> None:
    log = view.log or chart.log
    xlim = _horizontal_limits(chart, view.xlim, "x" in log)
    ylim = _vertical_limits(chart, view.ylim, "y" in log, xlim)
    for name, scale in (("x", axes.set_xscale), ("y", axes.set_yscale)):
        if name in log:
            scale("log", nonpositive="mask")
        else:
            axes.ticklabel_format(axis=name, useOffset=False)
    axes.set(title=chart.title, xlabel=chart.xlabel, ylabel=chart.ylabel, xlim=xlim, ylim=ylim)

    overlays = [*chart.overlays, *overlays]
    # A broad, pale curve stays visible under the dashes that agree with it.
    style: dict[str, Any] = {"linewidth": 3, "alpha": 0.5} if overlays else {}
    for curve in chart.curves:
        own = {"marker": "o" if len(curve.along) == 1 else ""} | (_DOTS if curve.is_dots else style)
        axes.plot(curve.along, curve.values, color=curve.colour, label=curve.label, **own)
    for guide, dashes in zip(chart.guides, itertools.cycle(_DASHES[::-1])):
        axes.plot(guide.along, guide.values, dashes, color=guide.colour, linewidth=1, label=guide.label)
    for overlay, label, dashes in dashed(overlays):
        traces = [_trace(overlay, curve, xlim, "x" in log) for curve in chart.curves if curve.trace]
        overlay.check_finite([values for _, values in traces], chart.name)
        for place, (along, values) in enumerate(traces):
            axes.plot(along, values, f"k{dashes}", linewidth=1, label="" if place else label)
    add_legend(axes)


def dashed(overlays: Sequence[Overlay]) -> Iterator[tuple[Overlay, str, str]]:
    """Each overlay with its text for a legend and its style of line."""
    for overlay, dashes in zip(overlays, itertools.cycle(_DASHES)):
        label = textwrap.fill(overlay.label, _LABEL_LETTERS, max_lines=_LABEL_LINES, placeholder=" …")
        yield overlay, label, dashes


def add_legend(axes: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        # In a small figure the legend must not squeeze the axes.
        axes.legend(loc="best", fontsize="small").set_in_layout(False)


def _trace(overlay: Overlay, curve: Curve, xlim: tuple[float, float], is_log: bool) -> tuple[Any, Any]:
    """The overlay on points of its own, so that it is smooth beside a coarse run."""
    assert curve.trace
    along = (np.geomspace if is_log else np.linspace)(*xlim, _OVERLAY_POINTS)
    along = np.unique(np.clip(along, curve.along.min(), curve.along.max()))
    with np.errstate(all="ignore"):
        return along, np.broadcast_to(np.asarray(curve.trace(overlay.function, along), float), along.shape)


def _horizontal_limits(chart: Chart, chosen: Limits, is_log: bool) -> tuple[float, float]:
    along = np.concatenate([curve.along for curve in chart.curves])
    along = drawable(along, is_log, f"the horizontal axis of the {chart.name} panel")
    usable = [None if end is None or (is_log and end <= 0) else end for end in chart.xlim]
    low, high = _either(usable, (along.min(), along.max()))
    own = (low, high) if low < high else _padded(along.min(), along.max(), is_log)
    low, high = overruled(own, chosen, is_log, f"xlim of the {chart.name} panel")
    if high < along.min() or low > along.max():
        raise InputError(f"the {chart.name} panel has nothing to show between xlim {low:g} and {high:g}")
    return low, high


def _vertical_limits(
    chart: Chart, chosen: Limits, is_log: bool, xlim: tuple[float, float]
) -> tuple[float, float]:
    """The limits suit the part of the run that is in view. An overlay, which may diverge, has no say."""
    parts = []
    for curve in chart.curves:
        parts.append(curve.values[(curve.along >= xlim[0]) & (curve.along <= xlim[1])])
        parts.append(np.interp(xlim, curve.along, curve.values, left=np.nan, right=np.nan))
    values = drawable(np.concatenate(parts), is_log, f"the vertical axis of the {chart.name} panel")
    low, high = values.min(), values.max()
    if is_log and high > chart.floor:
        low = max(low, chart.floor)
    if not is_log and low < chart.band[1] and high > chart.band[0]:
        low, high = max(low, chart.band[0]), min(high, chart.band[1])
    if not is_log and chart.from_zero:
        low, high = min(low, 0), max(high, 0)
    return overruled(_padded(low, high, is_log), chosen, is_log, f"ylim of the {chart.name} panel")


def drawable(values: np.ndarray, is_log: bool, axis: str) -> np.ndarray:
    values = values[np.isfinite(values) & (values > (0 if is_log else -np.inf))]
    if not len(values):
        raise InputError(f"{axis} has no {'positive value for a log scale' if is_log else 'value'} to show")
    return values


def _padded(low: float, high: float, is_log: bool) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    is_flat = high - low <= _FLAT * size
    if is_log:
        factor = 1 + _MARGIN if is_flat else high**_MARGIN / low**_MARGIN
        return low / factor, high * factor
    margin = _MARGIN * (size or 1 if is_flat else high - low)
    return low - margin, high + margin


def _either(first: Sequence[float | None], second: tuple[float, float]) -> tuple[float, float]:
    return second[0] if first[0] is None else first[0], second[1] if first[1] is None else first[1]


def overruled(own: tuple[float, float], chosen: Limits, is_log: bool, name: str) -> tuple[float, float]:
    low, high = _either(chosen, own)
    if is_log and min(low, high) <= 0:
        raise InputError(f"{name} must be positive on its log scale, not {min(low, high):g} (see --log)")
    if low >= high:
        raise InputError(f"{name} would go from {low:g} to {high:g}: give both ends")
    return low, high
