"""Which cells cover the lattice. Indices are Python integers, since they outgrow 64 bits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Member(NamedTuple):
    """One lattice of a mesh, and its shares in the answer and in the control that checks the answer."""

    coarsening: int  # its spacing is 2^coarsening times the mesh's
    fewer_terms: int
    answer: float
    control: float


# A control has two polynomials fewer, an even and an odd one. It is coarser too, unless the lattice is given.
GIVEN_LATTICE = (Member(0, 0, 1, 0), Member(0, 2, 0, 1))
HIGH_ORDER = (Member(0, 0, 1, 0), Member(1, 2, 0, 1))


def extrapolating(order: float) -> tuple[Member, ...]:
    """The members that cancel an error in proportion to h^order. A finite edge leaves one of order 1."""
    back = 1 / (2**order - 1)
    return Member(0, 0, 1 + back, 0), Member(1, 0, -back, 1 + back), Member(2, 2, 0, -back)


SMALLEST_CELL = 8  # points, so that a member four times as coarse still has two
# Without it, a landmark a hair off the anchor would halve every cell out to the end of the tail.
_SLACK = 1 + 2**-6


@dataclass(frozen=True)
class Mesh:
    """The lattice point i lies at anchor + (i + 1/2) spacing. A cell holds 2^level of them."""

    anchor: float
    spacing: float
    cuts: tuple[int, ...]  # the first point of each cell, and the end of the last
    degrees: tuple[int, ...]  # how many polynomials each cell has
    members: tuple[Member, ...]
    trusted: tuple[float, float]  # cells go on beyond this on an open side, to keep its end away
    open_sides: tuple[int, ...]
    lets_escape: bool = False  # whether mass that passes an open end is gone, or waits in the last cell

    @property
    def sizes(self) -> list[int]:
        return [stop - start for start, stop in pairwise(self.cuts)]

    @property
    def unknowns(self) -> int:
        """How many unknowns the finest lattice has."""
        return sum(map(min, self.sizes, self.degrees, strict=True))

    @property
    def answer_members(self) -> list[Member]:
        return [member for member in self.members if member.answer]

    @property
    def answer_unknowns(self) -> int:
        """How many the lattices of the answer have in all."""
        cells = list(zip(self.sizes, self.degrees, strict=True))
        return sum(min(size >> a.coarsening, degree) for a in self.answer_members for size, degree in cells)

    @property
    def edges(self) -> np.ndarray:
        return self.anchor + self.spacing * np.array(self.cuts, float)

    def graded_to(self, landmarks: Iterable[tuple[float | int, float]]) -> Mesh:
        """The mesh with no cell larger than its distance from a landmark, down to that one's finest length.

        A landmark is an x, or as an integer one of the cuts.
        """
        marks = [
            (at if isinstance(at, int) else round((at - self.anchor) / self.spacing), finest / self.spacing)
            for at, finest in landmarks
        ]
        cells = []
        pending = [
            (*ends, degree, marks) for ends, degree in zip(pairwise(self.cuts), self.degrees, strict=True)
        ][::-1]
        while pending:
            start, stop, degree, near = pending.pop()
            size = stop - start
            near = [
                (at, finest) for at, finest in near if size > max(finest, _SLACK * max(start - at, at - stop))
            ]
            if near and size > SMALLEST_CELL:
                pending += [(start + size // 2, stop, degree, near), (start, start + size // 2, degree, near)]
            else:
                cells.append((start, degree))
        return self.with_cells(cells)

    def with_cells(self, cells: list[tuple[int, int]]) -> Mesh:
        """The mesh whose cells have these first points and these degrees."""
        starts, degrees = zip(*cells, strict=True)
        return replace(self, cuts=(*starts, self.cuts[-1]), degrees=degrees)
