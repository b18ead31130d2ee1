"""Lines, planes and samples of a box's snapshots, which may be too large to read whole."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from parfc.figures.chart import Function
from parfc.figures.run import BoxRun, edge_kinds

_OF_EACH_AXIS = ("alpha", "beta")


class Cuts:
    """They go through the lattice point nearest to ``through``, or else through each snapshot's own peak."""

    def __init__(self, run: BoxRun, through: Sequence[float] | None = None) -> None:
        self.run, self.through = run, through
        self.names = "".join(run.coordinates)
        self.points = [np.asarray(points[:]) for points in run.coordinates.values()]
        self.ends = np.reshape(run.parameters["box"], (-1, 2))

    def index(self, slot: int) -> list[int]:
        place = self.run.peaks[slot] if self.through is None else self.through
        return [int(np.abs(points - at).argmin()) for points, at in zip(self.points, place, strict=True)]

    def place(self, slot: int) -> list[float]:
        return [float(points[k]) for points, k in zip(self.points, self.index(slot), strict=True)]

    def held(self, slot: int, free: Sequence[int]) -> str:
        """In words, the coordinates that stay fixed on a cut along the free axes."""
        # Rounding errors of the box's size must not print as a coordinate.
        place = np.where(np.abs(self.place(slot)) > 1e-12 * np.ptp(self.ends, axis=1), self.place(slot), 0)
        return ", ".join(f"{name} = {place[k]:.4g}" for k, name in enumerate(self.names) if k not in free)

    def read(self, slot: int, picks: Sequence[np.ndarray]) -> np.ndarray:
        """u at all combinations of these ascending indices, one set for each axis. It reads line by line."""
        inner = max((axis for axis, pick in enumerate(picks) if len(pick) > 1), default=0)
        wanted = picks[inner]
        # Along the last axis a whole run of values is quicker to read than some of them.
        step = 1 if inner == len(picks) - 1 else max(int(np.gcd.reduce(wanted - wanted[0])), 1)
        outer: list[Any] = [pick.tolist() for pick in picks]
        outer[inner] = [slice(int(wanted[0]), int(wanted[-1]) + 1, step)]
        lines = [
            self.run.u[slot, *index][(wanted - wanted[0]) // step] for index in itertools.product(*outer)
        ]
        return np.reshape(lines, [len(pick) for pick in picks])

    def line(self, axis: int) -> Any:
        return _Line(self, axis)

    def on_line(self, function: Function, slot: int, axis: int) -> Function:
        """A function of the place and t, as one of this axis's coordinate and t."""
        place = self.place(slot)
        return lambda x, t: function(*np.broadcast_arrays(*place[:axis], x, *place[axis + 1 :]), t)


class _Line:
    """The cut along one axis as a run on the line, so that the line's panels can draw it."""

    def __init__(self, cuts: Cuts, axis: int) -> None:
        run, self._cuts, self._axis = cuts.run, cuts, axis
        self.x, self.u, self.t, self.peak_x = cuts.points[axis], self, run.t, run.peaks[:, axis]
        self.parameters = {
            **run.parameters,
            **{name: np.resize(run.parameters[name], len(cuts.names))[axis] for name in _OF_EACH_AXIS},
            "domain": cuts.ends[axis].tolist(),
            "edges": edge_kinds(run)[2 * axis : 2 * axis + 2],
        }

    def __getitem__(self, key: tuple[int, slice | np.ndarray]) -> np.ndarray:
        slot, along = key
        index: list[Any] = self._cuts.index(slot)
        index[self._axis] = along
        return np.asarray(self._cuts.run.u[slot, *index])
