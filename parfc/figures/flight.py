"""A run as a figure: which panels it gets, and its title."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from parfc.errors import InputError
from parfc.figures.box import BoxPanels
from parfc.figures.canvas import DPI, new_figure
from parfc.figures.chart import Chart, Function, draw_chart
from parfc.figures.choices import View, as_list, check_panels, check_size, check_times, check_views
from parfc.figures.density import density_chart
from parfc.figures.histories import front_chart, has_history, keeps_its_mass, mass_chart, probes_chart
from parfc.figures.layout import in_rows, one_row
from parfc.figures.maps import Map, draw_map
from parfc.figures.overlays import read_overlays
from parfc.figures.profile import read_profile
from parfc.figures.radial import has_radial_tails
from parfc.figures.run import Run, axis_names, evolves, is_box, jumps_along_axes
from parfc.figures.tails import has_tails, tails_chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Ends = Sequence[float | None]

_SNAPSHOTS = 6  # more shades of one colour map are hard to tell apart
_TICKS = 6  # a colour bar narrows the panels beside it, where more labels would touch
_TITLE_LETTERS_AN_INCH = 10  # at Matplotlib's 12 points
_HISTORIES = {"mass": mass_chart, "probes": probes_chart, "front": front_chart}
_SYMBOLS = {
    "coefficient": "D",
    "diffusivity": "K",
    "velocity": "v",
    "brownian": "κ",
    "sink": "k",
    "tempering": "λ",
    "reset": "r",
    "reaction": "f",
    "outside": "outside",
    "time_order": "γ",
    "capacity": "B",
    "time_tempering": "time tempering",
    "exchange": "exchange",
}


def flight_figure(
    output: Run,
    *,
    panels: str | Sequence[str] | None = None,
    times: float | Sequence[float] | None = None,
    xlim: Ends | Sequence[Ends | None] | None = None,
    ylim: Ends | Sequence[Ends | None] | None = None,
    log: str | Sequence[str | None] | None = None,
    overlay: str | Function | Sequence[str | Function] | None = None,
    size: tuple[float, float] | None = None,
    dpi: float = DPI,
    through: Sequence[float] | None = None,
    plane: str | None = None,
    ulim: Ends | None = None,
) -> "Figure":
    """Draw a run. The figure needs no display, shows itself in a notebook, and has ``savefig``.

    - ``panels``: any of "density", "tails", "mass", "probes" and "front". The default is those worth showing.
    - ``times``: the snapshots to draw. The tails are those of the last.
    - ``xlim``, ``ylim``: (low, high) for the first panel, or a list with a pair for each. None is automatic.
    - ``log``: "x", "y", "xy" or "none" for the first panel, or a list with a word for each.
    - ``overlay``: formulas or functions of x and t, drawn dashed wherever u is shown. A formula may begin
      with the one panel that it is for, as in "mass: exp(-t)".
    - ``size``, ``dpi``: the width and height in inches, and the pixels in an inch.

    A box has "map", "slices", and "slice-x" and so on, in the place of "density". Its overlays take x, y,
    perhaps z, and t. A map's ``log`` is "u" or "none", and each of the ``times`` gets a map.

    - ``through``: the place that slices and planes go through. The default is each snapshot's peak.
    - ``plane``: "xy", "xz" or "yz", for the maps of three dimensions.
    - ``ulim``: (low, high) for the colours of the maps.
    """
    slots = _slots(output, times)
    names = check_panels(panels, axis_names(output)) or _default_panels(output, slots[-1])
    views = check_views(names, xlim, ylim, log)
    overlays = read_overlays(overlay, output, names)
    box = _box_panels(output, names, through=through, plane=plane, ulim=ulim)
    mapped = slots if as_list(times) else slots[-1:]
    parts = [
        (part, view, overlays[name])
        for name, view in zip(names, views, strict=True)
        for part in _parts(name, output, box, slots, mapped, view)
    ]
    layout = in_rows([part for part, _, _ in parts]) if box else one_row(len(parts))
    size = layout.size if size is None else size
    figure = new_figure(*check_size(size, dpi, len(layout.rows[0]), len(layout.rows)))
    for axes, (part, view, over) in zip(layout.axes(figure), parts, strict=True):
        if isinstance(part, Map):
            draw_map(axes, part, over)
        else:
            draw_chart(axes, part, view, over)
            if box and axes.get_xscale() == "linear":
                axes.locator_params(axis="x", nbins=_TICKS)
    letters = int(_TITLE_LETTERS_AN_INCH * figure.get_figwidth())
    figure.suptitle(textwrap.fill(_title(output), letters), parse_math=False)
    return figure


def _slots(run: Run, times: Any) -> list[int]:
    if not len(run.t):
        raise InputError("the output holds no snapshot yet")
    if times is not None and not evolves(run):
        raise InputError("times needs a run in time, but this is a stationary state")
    spread = np.unique(np.linspace(len(run.t) - 1, 0, _SNAPSHOTS).round().astype(int))
    return check_times(times, run.t) or spread.tolist()


def _default_panels(run: Run, slot: int) -> list[str]:
    worth_drawing = {
        **dict.fromkeys(["map", "slices"] if is_box(run) else ["density"], True),
        "tails": has_radial_tails(run, slot) if is_box(run) else has_tails(run, read_profile(run, slot)),
        "mass": has_history(run) and not keeps_its_mass(run),
        "probes": has_history(run) and len(run.probe_x) > 0,
        "front": has_history(run) and run.front_x is not None and bool(np.isfinite(run.front_x).any()),
    }
    return [name for name, is_worth in worth_drawing.items() if is_worth]


def _box_panels(run: Run, names: list[str], **choices: Any) -> BoxPanels | None:
    if is_box(run):
        return BoxPanels(run, names, **choices)
    for name, value in choices.items():
        if value is not None:
            raise InputError(f"{name} needs a run in two or three dimensions, but this one is on the line")
    return None


def _parts(
    name: str, run: Run, box: BoxPanels | None, slots: list[int], mapped: list[int], view: View
) -> list[Chart | Map]:
    if name in _HISTORIES:
        return [_HISTORIES[name](run)]
    if box:
        return box.panels(name, slots, mapped, view)
    return [density_chart(run, slots, view.xlim) if name == "density" else tails_chart(run, slots[-1])]


def _title(run: Run) -> str:
    parameters = run.parameters
    terms = ["jumps along the axes"] if jumps_along_axes(run) else []
    terms.append(f"α = {_text(parameters['alpha'])}")
    if not is_box(run) or np.any(parameters["beta"]):
        terms.append(f"β = {_text(parameters['beta'])}")
    for name, symbol in _SYMBOLS.items():
        if (value := parameters.get(name)) and (isinstance(value, str) or np.any(value)):
            is_vector = name == "velocity" and is_box(run) and isinstance(value, str) and "," in value
            terms.append(f"{symbol} = {_text([value] if is_vector else value):.40}")
    if is_box(run):
        terms.append(" × ".join(f"{count:,}" for count in parameters["points"]) + " points")
    elif (grid := parameters.get("grid")) and (unknowns := parameters.get("unknowns")):
        terms.append(f"{grid} grid of {unknowns:,} unknowns")
    elif points := parameters.get("points"):
        terms.append(f"{points:,} points")
    return ", ".join(terms)


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_text, value))})"
    return format(value, "g") if isinstance(value, int | float) else str(value)
