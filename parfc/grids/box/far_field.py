"""The widest terms of isotropic jumps, applied on a coarse lattice, as in Ewald's summation.

Those terms are Gaussians, and a Gaussian of variance σ² is the convolution of three with the variances b², σ²
- 2b² and b². The outer two take u to the nodes of a coarse lattice and back, and the trapezoid rule on those
nodes is exact to rounding. What is left of the jumps has a short reach, so its FFTs need little padding.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parfc.grids.box.isotropic import HeatSum, Isotropic
from parfc.grids.box.lattice import Lattice
from parfc.parallel.runtime import MPI

_DEVIATIONS = 7.5  # at which a Gaussian ends: it is 6e-13 of its peak there
_NODES_IN_A_DEVIATION = 1.5  # of b; the rule's error is exp(-2π² (2/3) 1.5²), which is 1e-13
# The near terms reach this share of the longest side, by dimension, which bounds the coarse lattice at 280²
# or 113³ nodes. They reach at least so many points, or the nodes would be nearly as many as the points.
_REACH_SHARES, _LEAST_REACH = {2: 1 / 11.4, 3: 1 / 4}, {2: 127, 3: 64}
_CHUNK = 2**18  # points that pass through all blocks of an axis at a time, to stay in cache


def near_reach(lattice: Lattice) -> float:
    """How far the near terms reach, if the others are split off."""
    longest = max(high - low for low, high in lattice.box)
    return max(
        _REACH_SHARES[len(lattice.shape)] * longest, _LEAST_REACH[len(lattice.shape)] * lattice.spacings.max()
    )


def coarse_lattice(lattice: Lattice) -> Lattice:
    """The nodes, which cover all that the outer Gaussians reach from the box."""
    margin = near_reach(lattice) / 2
    box = [(low - margin, high + margin) for low, high in lattice.box]
    spacing = margin / _DEVIATIONS / _NODES_IN_A_DEVIATION
    return Lattice.of(box, [math.ceil((high - low) / spacing) for low, high in box])


class _Gridding:
    """The Gaussian of deviation b between some points of an axis and its nodes: a band, kept in blocks."""

    def __init__(self, x: np.ndarray, nodes: np.ndarray, deviation: float, spacing: float) -> None:
        self.points, self.nodes, self._blocks = len(x), len(nodes), []
        reach = _DEVIATIONS * deviation
        scale = math.sqrt(spacing * (nodes[1] - nodes[0]) / (2 * math.pi)) / deviation
        for start in range(0, len(x), length := math.ceil(reach / spacing)):
            some = x[start : start + length]
            near = slice(*np.searchsorted(nodes, [some[0] - reach, some[-1] + reach]))
            matrix = scale * np.exp(-(((nodes[near, None] - some) / deviation) ** 2) / 2)
            self._blocks.append((slice(start, start + length), near, matrix))

    def down(self, values: np.ndarray, weight: Any) -> np.ndarray:
        """From (lines, points) to (nodes, lines)."""
        out, count = np.zeros((self.nodes, len(values))), _CHUNK // max(self.points, 1) + 1
        for lines in (slice(start, start + count) for start in range(0, len(values), count)):
            part = values[lines] if weight is None else values[lines] * weight[lines]
            for points, nodes, matrix in self._blocks:
                out[nodes, lines] += matrix @ part[:, points].T
        return out

    def add_up(self, values: np.ndarray, out: np.ndarray) -> None:
        """From (nodes, lines) into (lines, points)."""
        count = _CHUNK // max(self.points, 1) + 1
        for lines in (slice(start, start + count) for start in range(0, len(out), count)):
            for points, nodes, matrix in self._blocks:
                out[lines, points] += values[nodes, lines].T @ matrix


class FarField:
    """The terms of the jumps that pass ``near_reach``.

    ``product_of`` applies a sum on the nodes. Collective.
    """

    def __init__(self, jumps: Isotropic, comm: Any, product_of: Callable[[Lattice, HeatSum], Any]) -> None:
        lattice, coarse, self._comm = jumps.lattice, coarse_lattice(jumps.lattice), comm
        deviation = near_reach(lattice) / _DEVIATIONS / 2
        self.terms = jumps.variances > (2 * deviation) ** 2
        spans = [lattice.rows(comm.size, comm.rank), *map(range, lattice.shape[1:])]
        self._griddings = [
            _Gridding(axis.x(span), nodes.x(range(nodes.points)), deviation, axis.spacing)
            for axis, nodes, span in zip(lattice.axes, coarse.axes, spans, strict=True)
        ]
        middle = HeatSum(coarse, jumps.variances[self.terms] - 2 * deviation**2, jumps.weights[self.terms])
        self._product = product_of(coarse, middle)
        self._counts = [len(coarse.owned(coarse.rows(comm.size, rank))) for rank in range(comm.size)]

    def at_nodes(self, x: np.ndarray, weight: Any) -> np.ndarray:
        """What these terms make of weight × x, at all the nodes."""
        for axis in reversed(range(len(self._griddings))):
            shape = self._lines(axis), self._griddings[axis].points
            x = self._griddings[axis].down(
                x.reshape(shape), None if weight is None else weight.reshape(shape)
            )
            weight = None
        self._comm.Reduce_scatter(x, own := np.empty(self._counts[self._comm.rank]), self._counts, MPI.SUM)
        self._product.apply(own, own)
        self._comm.Allgatherv(own, [x, self._counts, MPI.DOUBLE])
        return x

    def add(self, values: np.ndarray, y: np.ndarray) -> None:
        """y += these values at the nodes, taken to the points."""
        for axis, gridding in enumerate(self._griddings):
            shape = self._lines(axis), gridding.points
            out = y.reshape(shape) if gridding is self._griddings[-1] else np.zeros(shape)
            gridding.add_up(values.reshape(gridding.nodes, shape[0]), out)
            values = out

    def _lines(self, axis: int) -> int:
        """How many lines there are along an axis, once those after it are nodes. They then stand first."""
        before, after = self._griddings[:axis], self._griddings[axis + 1 :]
        return math.prod([*(each.points for each in before), *(each.nodes for each in after)])
