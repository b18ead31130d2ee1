"""Users' functions on the cells, by Gauss's rule between the edges of a survey's panels.

So a feature counts in full however small it is beside its cell.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from parfc.equation.polynomials import NODES
from parfc.equation.survey import MOST_KNOTS, Survey
from parfc.grids.graded.cells import SMOOTH_CELL, Cells
from parfc.grids.graded.polynomials import MOST_DEGREE
from parfc.inputs.tabulated import knots_of

_MOST_CONTRAST = 1e4  # of K within a cell that takes its harmonic mean; the inverse loses as many digits


@cache
def _gauss_rules() -> np.ndarray:
    """The nodes and the weights (2, n, n) of the rule with each count of nodes."""
    rules = np.zeros((2, most := MOST_DEGREE + len(NODES), most))
    for count in range(1, most):
        rules[:, count, :count] = legendre.leggauss(count)
    return rules


class Quadrature:
    """A rule with the places ``x``, which ascend.

    Where a function is continuous, a cell takes the polynomial with the same moments. Across a jump it takes
    the averages between the points instead, which keep the mass. A small cell is treated point by point, and
    only a point whose own spacing holds a panel's edge takes the average.
    """

    def __init__(self, cells: Cells, function: object, survey: Survey | None) -> None:
        """Only a table that is too long to survey comes without one."""
        knots = knots_of(function)
        cuts = survey.edges if survey else np.asarray(knots[:: 1 + len(knots) // MOST_KNOTS], float)
        jumps = survey.jumps if survey else cuts[:0]
        self._cells, is_small = cells, cells.sizes < SMOOTH_CELL
        self._is_smooth = ~is_small & (
            np.searchsorted(jumps, cells.edges[:-1], "right") >= np.searchsorted(jumps, cells.edges[1:])
        )
        inside = cuts[(cuts > cells.edges[0]) & (cuts < cells.edges[-1])]
        steps = np.arange(1, SMOOTH_CELL // 2)
        between = np.add.outer(cells.edges[:-1], cells.spacing * steps)[
            is_small[:, None] & (steps < cells.sizes[:, None])
        ]
        ends = np.unique(np.concatenate([cells.edges, inside, between]))
        owners, lengths = np.searchsorted(cells.edges, ends[:-1], "right") - 1, np.diff(ends)
        # On a share s of a cell its polynomials bend at most as those of degree 2p√s do on the whole.
        bending = np.minimum(2 * np.sqrt(lengths / cells.widths[owners]), 1) * cells.counts[owners]
        counts = (1 if len(knots) else len(NODES) // 2) + 1 + np.ceil(bending).astype(int)
        counts[is_small[owners] & np.isclose(lengths, cells.spacing, atol=0)] = 1
        piece = np.repeat(np.arange(len(counts)), counts)
        nodes, weights = _gauss_rules()[
            :, counts[piece], np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
        ]
        self.x, self._cell = ends[piece] + lengths[piece] * (nodes + 1) / 2, (cell := owners[piece])
        self._bounds = np.searchsorted(cell, np.arange(len(cells.sizes) + 1))
        self._weights = weights / 2 * lengths[piece] / cells.widths[cell]
        # In a small cell a place stands for its point, and so takes the point's own polynomials.
        share, size = (self.x - cells.edges[cell]) / cells.widths[cell], cells.sizes[cell]
        share = np.where(is_small[cell], (np.floor(share * size).clip(0, size - 1) + 0.5) / size, share)
        self._legendre = legendre.legvander(2 * share - 1, cells.degree - 1)  # (places, degree)

    def _moments(self, cell: int) -> tuple[slice, np.ndarray, np.ndarray]:
        """A cell's places, its φ_k there (places, p), and the weights that take values to its unknowns."""
        cells, places = self._cells, slice(*self._bounds[cell : cell + 2])
        polynomials, root = cells.bases[cell], np.sqrt(cells.sizes[cell])
        standard = self._legendre[places, : cells.counts[cell]]
        at_places = standard @ polynomials.to_legendre
        duals = standard @ polynomials.from_moments if self._is_smooth[cell] else at_places
        return places, at_places / root, duals * (root * self._weights[places, None])

    @property
    def lengths(self) -> np.ndarray:
        """The weights of the places in an integral."""
        return self._weights * self._cells.widths[self._cell]

    def fit(self) -> sparse.csr_array:
        """The matrix from a function's values to its unknowns."""
        entries = np.zeros(self._legendre.shape)
        for places, _, weights in map(self._moments, range(len(self._is_smooth))):
            entries[places, : weights.shape[1]] = weights
        return self._cells.rows(self._cell, entries).T

    def products(self, values: np.ndarray) -> list[np.ndarray]:
        """For each cell, the matrix from the unknowns of u to those of f u, where f has these values."""
        moments = map(self._moments, range(len(self._is_smooth)))
        return [weights.T * values[places] @ at_places for places, at_places, weights in moments]

    def harmonic_products(self, values: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The inverses of the products with 1/f, and the cells that have them. Others have the product."""
        low, high = (
            extreme.reduceat(values, self._bounds[:-1].clip(max=len(values) - 1))
            for extreme in (np.minimum, np.maximum)
        )
        mild = (high < _MOST_CONTRAST * low) & (np.diff(self._bounds) >= self._cells.counts)
        blocks = self.products(np.divide(1, values, out=values.copy(), where=mild[self._cell]))
        return [
            np.linalg.inv(block) if flag else block for block, flag in zip(blocks, mild, strict=True)
        ], mild
