"""A plane of a box's snapshot, read at about the resolution of a picture, and the part worth showing."""

import math
from dataclasses import dataclass

import numpy as np

from parfc.errors import InputError
from parfc.figures.choices import Limits
from parfc.figures.cuts import Cuts
from parfc.figures.run import evolves

_MOST_A_SIDE = 800  # the pixels across a map at about 250 dpi
_MARGIN = 0.1  # of the visible part, on each side
_WORTH_CROPPING = 0.5  # if more of a side than this has something to show, the box's edges are shown too

Window = list[tuple[float, float]]  # the ends of the horizontal and of the vertical axis


@dataclass(frozen=True)
class Plane:
    """u[i, j] is at ``points[0][i]`` and ``points[1][j]``. It is NaN outside the run's region."""

    slot: int
    points: list[np.ndarray]
    u: np.ndarray

    @property
    def values(self) -> np.ndarray:
        return self.u[np.isfinite(self.u)]


def read_plane(cuts: Cuts, slot: int, free: list[int], window: Window) -> Plane:
    """Every so many points of the window, counted from the peak so that even a narrow one is among them."""
    run = cuts.run
    picks = [np.array([k]) for k in cuts.index(slot)]
    for axis, (low, high) in zip(free, window, strict=True):
        points = cuts.points[axis]
        first = max(int(np.searchsorted(points, low)) - 1, 0)
        stop = min(int(np.searchsorted(points, high)) + 1, len(points))
        stride, peak = (
            math.ceil((stop - first) / _MOST_A_SIDE),
            np.abs(points - run.peaks[slot, axis]).argmin(),
        )
        picks[axis] = np.arange(first + (peak - first) % stride, stop, stride)
    u = cuts.read(slot, picks)
    # Initial data may be 0 inside the region too, but the first jumps reach all of it.
    if run.parameters.get("region") and (not evolves(run) or run.t[-1] > run.step_time[0]):
        last = len(run.t) - 1
        u = np.where((u if slot == last else cuts.read(last, picks)) == 0, np.nan, u)
    points_shown = [cuts.points[axis][picks[axis]] for axis in free]
    return Plane(slot, points_shown, u.reshape([len(points) for points in points_shown]))


def visible_window(planes: list[Plane], level: float, marks: np.ndarray, whole: Window) -> Window:
    """What holds the marks and all places where |u| reaches the level."""
    window = []
    for k, (low, high) in enumerate(whole):
        seen = marks[:, k].tolist()
        for plane in planes:
            padded = np.concatenate([[low], plane.points[k], [high]])
            if len(found := np.flatnonzero((np.abs(plane.u) >= level).any(axis=1 - k))):
                seen += [padded[found[0]], padded[found[-1] + 2]]
        if seen and 0 < (length := max(seen) - min(seen)) < _WORTH_CROPPING * (high - low):
            low, high = max(min(seen) - _MARGIN * length, low), min(max(seen) + _MARGIN * length, high)
        window.append((low, high))
    return window


def check_overlap(name: str, chosen: Limits, ends: tuple[float, float]) -> None:
    low, high = chosen
    if (low is not None and low >= ends[1]) or (high is not None and high <= ends[0]):
        raise InputError(
            f"{name} of the map panel lies outside the box, which spans {ends[0]:g} to {ends[1]:g}"
        )
