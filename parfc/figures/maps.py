"""The panels of u in a plane, in colours. The maps of several times share their window and their scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.equation.problem import DELTA, PULSE
from parfc.errors import InputError
from parfc.figures.chart import Overlay, add_legend, dashed, drawable, overruled
from parfc.figures.choices import Limits, View
from parfc.figures.cuts import Cuts
from parfc.figures.histories import probe_colour
from parfc.figures.plane import Plane, Window, check_overlap, read_plane, visible_window
from parfc.figures.run import BoxRun, evolves

_SIGNED = 0.01  # a negative part under this share of the peak is taken for the solver's error
_FAINT = 0.01  # linear colours cannot tell a lower share of the peak from 0
_DEEPEST = 1e-5  # of the last peak; over more decades the core would have only one colour
_AT_EDGES = 0.01  # the share of the points that may lie below the scale, as u falls to 0 at an edge
_TRUE_SHAPES = (1 / 12, 3)  # of height over width; beyond these a map to scale is a mere stripe
_OUTSIDE = "0.82"  # a grey that is in neither colour map
_BAR_GAP, _BAR_WIDTH = 0.1, 0.14  # inches


@dataclass(frozen=True)
class Map:
    cuts: Cuts
    free: list[int]  # the box's axes that are horizontal and vertical
    plane: Plane
    window: Window
    ulim: tuple[float, float]
    is_log: bool

    @property
    def shape(self) -> float:
        """The height of the window over its width."""
        return float(np.ptp(self.window[1]) / np.ptp(self.window[0]))


def read_maps(cuts: Cuts, slots: list[int], free: list[int], view: View, ulim: Limits) -> list[Map]:
    whole = [(low, high) for low, high in cuts.ends[free].tolist()]
    planes = [read_plane(cuts, slot, free, whole) for slot in slots]
    is_log = view.log == "u" if view.log else _spans_decades(planes, ulim)
    window = list(whole)
    if not cuts.run.parameters.get("region"):
        level = ulim[0] if is_log and ulim[0] else _height(planes[-1]) * (_DEEPEST if is_log else _FAINT)
        marks = np.reshape([place for place, _ in _marks(cuts.run)], (-1, len(cuts.names)))
        window = visible_window(planes, level, marks[:, free], whole)
    for k, (name, chosen) in enumerate((("xlim", view.xlim), ("ylim", view.ylim))):
        check_overlap(name, chosen, whole[k])
        window[k] = overruled(window[k], chosen, False, f"{name} of the map panel")
    if window != whole:
        planes = [read_plane(cuts, slot, free, window) for slot in slots]
    if not any(len(plane.values) for plane in planes):
        raise InputError("the map panel lies wholly outside the region: see through, xlim and ylim")
    limits = overruled(_colour_limits(planes, is_log), ulim, is_log, "ulim of the map panel")
    return [Map(cuts, free, plane, window, limits, is_log) for plane in planes]


def _height(plane: Plane) -> float:
    return float(np.abs(plane.values).max(initial=0))


def _is_signed(planes: list[Plane]) -> bool:
    """The last plane decides, since a point mass starts with negative lobes."""
    return bool(planes[-1].values.min(initial=0) < -_SIGNED * _height(planes[-1]))


def _spans_decades(planes: list[Plane], ulim: Limits) -> bool:
    """Whether linear colours would leave over half of the last map blank."""
    if _is_signed(planes) or not _height(planes[-1]) or any(end is not None and end <= 0 for end in ulim):
        return False
    return bool(np.median(planes[-1].values) < _FAINT * max(map(_height, planes)))


def _colour_limits(planes: list[Plane], is_log: bool) -> tuple[float, float]:
    values = drawable(np.concatenate([plane.values for plane in planes]), is_log, "the map panel")
    top = float(np.abs(values).max()) or 1.0
    if not is_log:
        return -top if _is_signed(planes) else 0.0, top
    low = max(float(np.quantile(values, _AT_EDGES)), _DEEPEST * min(_height(planes[-1]), top))
    return min(low, top / 10), top


def draw_map(axes: Any, shown: Map, overlays: Sequence[Overlay]) -> None:
    cuts, plane = shown.cuts, shown.plane
    _draw_bar(axes, shown, _draw_colours(axes, shown))
    if overlays:
        _draw_contours(axes, shown, overlays)
    _draw_marks(axes, shown)
    when = f"t = {cuts.run.t[plane.slot]:.4g}" if evolves(cuts.run) else cuts.run.parameters["kind"]
    title = ", ".join(filter(None, [when, cuts.held(plane.slot, shown.free)]))
    xlabel, ylabel = (cuts.names[axis] for axis in shown.free)
    axes.set(xlabel=xlabel, ylabel=ylabel, xlim=shown.window[0], ylim=shown.window[1])
    is_true = _TRUE_SHAPES[0] <= shown.shape <= _TRUE_SHAPES[1]
    axes.set_aspect("equal" if is_true else "auto")
    axes.set_title(title if is_true else f"{title} (not to scale)")
    axes.ticklabel_format(useOffset=False)
    add_legend(axes)


def _draw_colours(axes: Any, shown: Map) -> Any:
    from matplotlib import colormaps, colors

    plane, (low, high) = shown.plane, shown.ulim
    norm = (colors.LogNorm if shown.is_log else colors.Normalize)(low, high)
    palette = colormaps["RdBu_r" if low < 0 < high else "magma"].with_extremes(bad=_OUTSIDE)
    # A log scale would take u ≤ 0 for missing, and paint it as the outside.
    u = np.maximum(plane.u, low / 2) if shown.is_log else plane.u
    extent = [*_span(plane.points[0], shown.window[0]), *_span(plane.points[1], shown.window[1])]
    # The cells stop short of the box's edges. A stretched copy beneath them fills that rim.
    to_edges = np.clip(shown.window, *shown.cuts.ends[shown.free].T[:, :, None]).ravel()
    axes.imshow(u.T, cmap=palette, norm=norm, origin="lower", extent=to_edges)
    return axes.imshow(u.T, cmap=palette, norm=norm, origin="lower", extent=extent)


def _draw_bar(axes: Any, shown: Map, image: Any) -> None:
    """As an inset the bar is as tall as the map, whatever the map's shape."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    inches_beside = axes.figure.dpi_scale_trans + ScaledTranslation(1, 0, axes.transAxes)
    transform = blended_transform_factory(inches_beside, axes.transAxes)
    bar = axes.inset_axes([_BAR_GAP, 0, _BAR_WIDTH, 1], transform=transform)
    (low, high), values = shown.ulim, shown.plane.values
    slack = 0 if shown.is_log else _SIGNED * (high - low)
    below, above = (values < low - slack).any(), (values > high).any()
    axes.figure.colorbar(image, cax=bar, extend=("neither", "min", "max", "both")[below + 2 * above])
    bar.set_title("u", fontsize="medium")


def _span(points: np.ndarray, window: tuple[float, float]) -> tuple[float, float]:
    """The outer ends of the cells around evenly spaced points."""
    if len(points) == 1:
        return window
    half = (points[1] - points[0]) / 2
    return points[0] - half, points[-1] + half


def _marks(run: BoxRun) -> list[tuple[Any, dict[str, Any]]]:
    """The places of the start, the source and the probes, each with the style of its marker."""
    given, marks = run.parameters, []
    if evolves(run) and given["initial"] in (DELTA, PULSE):
        marks.append((given["start"], {"label": "start", "marker": "*", "ms": 9, "mfc": "w"}))
    if given.get("source_at") is not None:
        marks.append((given["source_at"], {"label": "source", "marker": "^", "ms": 6, "mfc": "w"}))
    for k, place in enumerate(run.probe_x):
        marks.append((place, {"label": "probe", "marker": "o", "ms": 6, "mfc": probe_colour(k), "mec": "w"}))
    return marks


def _draw_marks(axes: Any, shown: Map) -> None:
    """Those in the window. In space they must lie in the plane, to within the lattice's spacing."""
    cuts, labels = shown.cuts, set()
    spacing = np.ptp(cuts.ends, axis=1) / [len(points) for points in cuts.points]
    low, high = cuts.place(shown.plane.slot) - spacing, cuts.place(shown.plane.slot) + spacing
    low[shown.free], high[shown.free] = np.transpose(shown.window)
    for place, style in _marks(cuts.run):
        if np.all((low <= place) & (place <= high)):
            label = "" if style["label"] in labels else style["label"]
            axes.plot(*np.take(place, shown.free), ls="", mew=0.7, **{"mec": "k", **style, "label": label})
            labels.add(label)


def _draw_contours(axes: Any, shown: Map, overlays: Sequence[Overlay]) -> None:
    """The run's contours are broad and pale, and those of an overlay at the same levels are dashes."""
    plane = shown.plane
    if min(plane.u.shape) < 2:
        raise InputError("an overlay on the map panel needs at least two points along each axis")
    place: list[Any] = shown.cuts.place(plane.slot)
    place[shown.free[0]], place[shown.free[1]] = np.meshgrid(*plane.points, indexing="ij")
    levels = (np.geomspace if shown.is_log else np.linspace)(*shown.ulim, 6)[1:-1]

    def contour(values: np.ndarray, **style: Any) -> None:
        finite = values[np.isfinite(values)]
        if len(met := levels[(levels > finite.min(initial=np.inf)) & (levels < finite.max(initial=-np.inf))]):
            axes.contour(*plane.points, values.T, met, **style)

    contour(plane.u, colors="w", linewidths=2.5, linestyles="-", alpha=0.7)
    for overlay, label, dashes in dashed(overlays):
        with np.errstate(all="ignore"):
            values = overlay.function(*np.broadcast_arrays(*place), float(shown.cuts.run.t[plane.slot]))
        values = np.broadcast_to(np.asarray(values, float), plane.u.shape)
        overlay.check_finite([values], "map")
        contour(values, colors="k", linewidths=1, linestyles=dashes)
        axes.plot([], [], f"k{dashes}", linewidth=1, label=label)
