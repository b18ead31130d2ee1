"""Where the panels lie in a figure, and the size that suits them."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from parfc.figures.chart import Chart
from parfc.figures.maps import Map

_PANEL_WIDTH, _LEAST_WIDTH, _HEIGHT = 4.3, 6, 4  # inches, for nearly square axes
_ONE_ROW, _MOST_COLUMNS = 3, 4  # a box's panels: those that fit a screen, and those that still can be read
_WIDE = 0.55  # of height over width: a flatter map would leave half of a square panel empty
_WIDE_COLUMNS = 2  # the least that such a map spans
# Inches: what labels and the colour bar take of a row's width and height, and the least height for the bar.
_BESIDE, _ABOVE_AND_BELOW, _LEAST_HEIGHT = 1.4, 0.9, 1.2


@dataclass(frozen=True)
class Layout:
    rows: list[list[int]]  # the index of the panel in each cell, or -1
    heights: list[float]  # in inches

    @property
    def size(self) -> tuple[float, float]:
        return max(_PANEL_WIDTH * len(self.rows[0]), _LEAST_WIDTH), sum(self.heights)

    def axes(self, figure: Any) -> list[Any]:
        ratios = [height - _ABOVE_AND_BELOW for height in self.heights]
        found = figure.subplot_mosaic(self.rows, empty_sentinel=-1, height_ratios=ratios)
        return [found[place] for place in sorted(found)]


def one_row(count: int) -> Layout:
    return Layout([list(range(count))], [_HEIGHT])


def in_rows(panels: list[Chart | Map]) -> Layout:
    """The panels fill rows of equal length in their order, but a wide map has a row to itself."""
    wide = {
        k: panel.shape for k, panel in enumerate(panels) if isinstance(panel, Map) and panel.shape < _WIDE
    }
    count = len(panels) - len(wide)
    columns = count if count <= _ONE_ROW else math.ceil(count / max(2, math.ceil(count / _MOST_COLUMNS)))
    columns = max(columns, _WIDE_COLUMNS if wide else 1)
    rows, heights = [], []
    for is_wide, group in itertools.groupby(range(len(panels)), wide.__contains__):
        places = list(group)
        if is_wide:
            rows += [[k] * columns for k in places]
            to_scale = [wide[k] * (_PANEL_WIDTH * columns - _BESIDE) for k in places]
            heights += [min(max(height, _LEAST_HEIGHT), _HEIGHT) + _ABOVE_AND_BELOW for height in to_scale]
        else:
            filler = places[0] if count == 1 else -1  # a lone panel is as wide as the maps
            rows += [(places[k:] + [filler] * columns)[:columns] for k in range(0, len(places), columns)]
            heights += [_HEIGHT] * (len(rows) - len(heights))
    return Layout(rows, heights)
