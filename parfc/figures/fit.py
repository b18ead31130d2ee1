"""Measurements with their fit, on linear and on logarithmic axes, and the residuals."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from parfc.figures.canvas import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE = (11.0, 6.0)  # inches
_MOST_LABELLED = 10  # curves, which is the number of Matplotlib's colours
_LONG_TAIL = 30.0  # a record that lasts this many times its first time gets a logarithmic time; a convention


class Series(NamedTuple):
    """One station along t, or one time along x."""

    axis: str
    held: float  # the other coordinate
    s: np.ndarray
    u: np.ndarray
    residuals: np.ndarray
    curve_s: np.ndarray
    curve: np.ndarray


def draw_fit(series: list[Series], title: str, quantity: str) -> "Figure":
    figure, axis = new_figure(_SIZE), series[0].axis
    panels = figure.subplot_mosaic([["linear", "log"], ["residuals", "log"]], height_ratios=[2.2, 1])
    linear, log, residuals = panels["linear"], panels["log"], panels["residuals"]
    residuals.sharex(linear)
    for k, each in enumerate(series):
        label = f"{'t' if axis == 'x' else 'x'} = {each.held:g}"
        dots: dict[str, Any] = {"markersize": 4, "markerfacecolor": "none", "color": f"C{k}"}
        for panel in (linear, log):
            panel.plot(each.s, each.u, "o", label=label, **dots)
            panel.plot(each.curve_s, each.curve, color=f"C{k}")
        residuals.plot(each.s, each.residuals, "o", **dots)
    residuals.axhline(0, color="0.4", linewidth=0.8)
    s, u = (np.concatenate([getattr(each, name) for each in series]) for name in ("s", "u"))
    if (positive := u[u > 0]).size:
        log.set_yscale("log", nonpositive="mask")
        log.set_ylim(positive.min() / 3, 2 * positive.max())
    if axis == "t" and s.max() > _LONG_TAIL * s.min():
        for panel in (linear, log):
            panel.set_xscale("log")
    if len(series) <= _MOST_LABELLED:
        linear.legend(frameon=False)
    linear.set(ylabel=quantity, title="data (circles) and fit (lines)")
    linear.tick_params(labelbottom=False)
    log.set(xlabel=axis, ylabel=quantity, title="the tails")
    residuals.set(xlabel=axis, ylabel="data - fit, weighted")
    figure.suptitle(title, wrap=True)
    return figure
