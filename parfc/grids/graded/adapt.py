"""From the cells' excesses to a finer mesh: marking and refining."""

import bisect
import math
from collections.abc import Iterator

import numpy as np

from parfc.grids.graded.mesh import SMALLEST_CELL, Mesh
from parfc.grids.graded.polynomials import FEWEST_DEGREE, MOST_DEGREE

# A round is dear, so it aims this far below what is allowed, and takes in the cells that are near that.
_MARGIN = 8.0
_MOST_GROWTH = 3  # of a cell's unknowns in one round; an unresolved cell cannot tell what it needs


def mark(degrees: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """How many polynomials each cell wants, if its last ones go on shrinking as they do."""
    last, before = excess
    with np.errstate(all="ignore"):
        more = 2 * np.log(_MARGIN * last) / np.log(np.maximum(before / last, 1))
    wanted = np.minimum(degrees + np.ceil(more), _MOST_GROWTH * degrees)
    return np.where(_MARGIN * last > 1, wanted, degrees).astype(int)


def refine(mesh: Mesh, wanted: np.ndarray, excess: np.ndarray, breaks: np.ndarray) -> Mesh:
    """The mesh whose cells have the polynomials that they want, or else are split.

    No polynomial follows a kink, so a cell that holds ``breaks`` is halved towards them instead. Each such
    halving is taken to leave a quarter of the excess.
    """
    inside = [round(place) for place in ((breaks - mesh.anchor) / mesh.spacing).tolist()]
    cells: list[tuple[int, int]] = []
    for k, (start, size, degree) in enumerate(zip(mesh.cuts, mesh.sizes, wanted.tolist(), strict=False)):
        if degree <= MOST_DEGREE or size <= SMALLEST_CELL:
            cells.append((start, min(degree, MOST_DEGREE)))
        elif _holds(inside, start, size):
            halvings = min(math.ceil(math.log(_MARGIN * excess[0, k], 4)), 2 * _MOST_GROWTH)
            cells += [(cut, FEWEST_DEGREE) for cut in _towards(inside, start, size, halvings)]
        else:
            pieces = min(2 ** math.ceil(math.log2(degree / MOST_DEGREE)), size // SMALLEST_CELL)
            # Half a cell needs more than half the polynomials.
            share = min(math.ceil(degree / pieces**0.7), MOST_DEGREE)
            cells += [(cut, share) for cut in range(start, start + size, size // pieces)]
    return mesh.with_cells(cells)


def _holds(places: list[int], start: int, size: int) -> bool:
    return bisect.bisect_left(places, start) < bisect.bisect_right(places, start + size)


def _towards(places: list[int], start: int, size: int, halvings: int) -> Iterator[int]:
    if halvings and size > SMALLEST_CELL and _holds(places, start, size):
        for half in (start, start + size // 2):
            yield from _towards(places, half, size // 2, halvings - 1)
    else:
        yield start


def lattice_halvings(excess: float, order: float) -> int:
    """How many halvings of the spacing remove this excess at this order. Below 0.1 too many would."""
    return math.ceil(math.log2(_MARGIN * excess) / order) if order > 0.1 else 0


def refine_within(most: float, mesh: Mesh, excess: np.ndarray, breaks: np.ndarray) -> Mesh:
    """The marked and refined mesh, with at most so many unknowns. The largest excesses come first."""
    while (
        finer := refine(mesh, mark(np.array(mesh.degrees), excess), excess, breaks)
    ) != mesh and finer.unknowns > most:
        excess = excess / 2
    return finer
