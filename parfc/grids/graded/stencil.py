"""QᵀTQ for the stencil of α = 2, without the cancellation that grows with a cell's size.

On a polynomial that went on past its cell, T would be the second derivative. The rest is what overhangs each
cut: O[i, j] = t(i + j + 1) couples the i-th point inside with the j-th outside, where it meets the
neighbour's polynomial and not the cell's own. That vanishes where u is smooth, at any spacing of those
points. So between large cells they are spread out, and rounding stays as small as in a cell of 2^11 points.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre

from parfc.equation.kernels import SIDES, Kernel
from parfc.equation.terms import GHOST_ROWS
from parfc.grids.graded.cells import Cells
from parfc.grids.graded.polynomials import orthonormal
from parfc.grids.graded.projection import Projection

_FINEST_LEVEL = 11  # finer points add rounding, and coarser ones an error like their spacing to the fourth


def cancellation(alpha: float) -> float:
    """In a cell of n points the terms of the jumps cancel to 1/n to this power."""
    return alpha - 1 if alpha < 2 else 0


class Stencil(Projection):
    @cached_property
    def _moment(self) -> float:
        """T is this times the second derivative."""
        k = np.arange(1, GHOST_ROWS + 1)
        return self.kernel.values(k) @ k**2

    def _at_cut(self, cells: Cells, cell: int, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """O at a cut of a cell, and the cell's φ_k (points, p) inside and outside it."""
        neighbour = min(max(cell + side, 0), len(cells.levels) - 1)
        excess = min(cells.levels[cell], cells.levels[neighbour]) - _FINEST_LEVEL
        # A control's is wider, so that it shows this error.
        spacing = 2.0 ** (excess + cells.is_control) if excess > 0 else 1.0
        i, size = np.arange(GHOST_ROWS), cells.sizes[cell]
        s = side * (1 + np.outer([-1, 1], (2 * i + 1) * spacing / size)).ravel()
        inside, outside = np.split(orthonormal(s, size, cells.counts[cell]), 2)
        overhang = self.kernel.values(np.add.outer(i, i) + 1)
        # Points H apart give the flux u' - H²u'''/24. Each side mends half of that, down to H = 1.
        overhang[0] += self._moment * (1 - spacing**-2) / 48 * np.array([-1, 3, -3, 1])
        return overhang / spacing, inside, outside

    def leak(self, cells: Cells, side: int) -> np.ndarray:
        rates, last = super().leak(cells, side), (len(cells.levels) - 1) * (side > 0)
        if cells.levels[last] > _FINEST_LEVEL:
            overhang, inside, _ = self._at_cut(cells, last, side)
            rates[cells.part(last)] = -overhang.sum(axis=0) @ inside
        return rates

    def near_blocks(self, cells: Cells) -> Iterator[tuple[int, int, np.ndarray]]:
        cuts = {
            cell: {side: self._at_cut(cells, cell, side) for side in SIDES}
            for cell, level in enumerate(cells.levels)
            if level > _FINEST_LEVEL
        }
        for target, source, block in super().near_blocks(cells):
            if target == source and target in cuts:
                standard = cells.bases[target].to_legendre
                second = np.pad(legendre.legder(standard, 2, 2 / cells.sizes[target]), ((0, 2), (0, 0)))
                block = self._moment * np.linalg.solve(standard, second)
                block -= sum(
                    inside.T @ overhang @ outside for overhang, inside, outside in cuts[target].values()
                )
            elif source in cuts and (cut := cuts.get(target, {}).get(source - target)):
                block = cut[1].T @ cut[0] @ cuts[source][target - source][1]
            yield target, source, block


@lru_cache(maxsize=16)  # the lattices and the rounds of a run share those of all its terms
def projection(kernel: Kernel) -> Projection:
    return Stencil(kernel) if kernel.is_local and kernel.is_symmetric else Projection(kernel)
