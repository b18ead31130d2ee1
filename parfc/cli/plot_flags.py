"""The flags of ``parfc plot``. Reading them loads neither NumPy nor Matplotlib.

All but the file's name and ``--overwrite`` are keywords of ``flight_figure``, which checks their values.
"""

from parfc.cli.flags import OVERWRITE
from parfc.flags import PAIR, Flag, each, number


def _limit(text: str) -> float | None:
    return None if text == "auto" else number(text)


_EACH = "for the first panel, then for the next if you give more"

PLOT = (
    Flag("output", str, "FILE.png", "the figure: PNG, PDF or SVG (default: beside the file)"),
    Flag(
        "panels",
        str,
        "NAME",
        "density, tails, mass, probes or front; a box has map, slices and slice-x, -y or -z for density "
        "(default: all with something to show)",
        "+",
    ),
    Flag(
        "times",
        number,
        "T",
        "the snapshots to draw (default: up to six, and a map of the last); tails are of the last",
        "+",
    ),
    Flag("xlim", _limit, "END", f"the low and high end of the horizontal axis, or auto, {_EACH}", "+"),
    Flag("ylim", _limit, "END", "the same for the vertical axis", "+"),
    Flag(
        "log",
        str,
        "AXES",
        f"the logarithmic axes: x, y, xy, none or auto, or u for a map's colours, {_EACH}",
        "+",
    ),
    Flag(
        "overlay",
        str,
        "FORMULA",
        "formulas in x, y, z and t, drawn dashed wherever u is shown, or on one panel as in 'mass: exp(-t)'",
        "+",
    ),
    Flag(
        "through",
        each(number),
        "X,Y[,Z]",
        "the place that a box's slices and planes go through (default: the peak)",
    ),
    Flag("plane", str, "AXES", "the plane of a map in three dimensions: xy (default), xz or yz"),
    Flag("ulim", _limit, ("LOW", "HIGH"), "the ends of a map's colour bar, or auto", PAIR),
    Flag("size", number, ("WIDTH", "HEIGHT"), "the size in inches (default: 4.3 by 4 for each panel)", PAIR),
    Flag("dpi", number, "N", "pixels in an inch (default 110)"),
    OVERWRITE,
)
