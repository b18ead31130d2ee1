"""The polynomials on the cells of one lattice. The unknowns are their coefficients, cell by cell."""

import bisect
from itertools import pairwise

import numpy as np
from scipy import sparse

from parfc.grids.axis import lagrange_weights
from parfc.grids.graded.mesh import Member, Mesh
from parfc.grids.graded.polynomials import basis, orthonormal

SMOOTH_CELL = 64  # from this size on, a cell's polynomial is good between the points too
_EXACT_INDEX = 2.0**48  # beyond this a double keeps fewer than five bits of the place between two points
_SHORTER_REACH = 16  # cells that the control leaves off an open end; tuned, so that an end's effect shows


class Cells:
    def __init__(self, mesh: Mesh, member: Member) -> None:
        self.is_control = not member.answer
        # Where mass escapes the control ends sooner, and so shows whether the ends matter.
        shorter = mesh.open_sides if mesh.lets_escape and self.is_control else ()
        left, right = (_SHORTER_REACH if side in shorter else 0 for side in (-1, 1))
        self.cuts = [cut >> member.coarsening for cut in mesh.cuts[left : len(mesh.cuts) - right]]
        self.anchor, self.spacing = mesh.anchor, mesh.spacing * 2**member.coarsening
        self.levels = [(stop - start).bit_length() - 1 for start, stop in pairwise(self.cuts)]
        self._bounds, self.sizes = np.array(self.cuts, float), 2.0 ** np.array(self.levels)
        self.edges, self.widths = self.anchor + self.spacing * self._bounds, self.spacing * self.sizes
        degrees = np.array(mesh.degrees[left : len(mesh.degrees) - right])
        self.counts = np.where(degrees < self.sizes, degrees - member.fewer_terms, self.sizes).astype(int)
        self.bases = [basis(*pair) for pair in zip(self.levels, self.counts.tolist(), strict=True)]
        self.offsets = np.concatenate([[0], np.cumsum(self.counts)])
        self.unknowns, self.degree = int(self.offsets[-1]), int(self.counts.max())
        self.cell_of = np.repeat(np.arange(len(self.levels)), self.counts)
        self.order_of = np.arange(self.unknowns) - self.offsets[self.cell_of]  # the k of each unknown's φ_k
        roots = np.sqrt(self.sizes[self.cell_of])
        self.sums = np.where(self.order_of, 0, roots)  # of each φ_k over the points
        # The Gauss nodes, one for each unknown, with their weights in an integral and the matrix to u there.
        nodes = np.concatenate([b.nodes for b in self.bases])
        self.x = self.anchor + self.spacing * (self._bounds[self.cell_of] + (nodes + 1) / 2 * roots**2)
        self.weights = np.concatenate([b.root_weights for b in self.bases]) ** 2 * self.widths[self.cell_of]
        self.to_nodes = self.rows(self.cell_of, orthonormal(nodes, self.sizes[self.cell_of], self.degree))

    def part(self, cell: int) -> slice:
        return slice(self.offsets[cell], self.offsets[cell + 1])

    def outermost(self, side: int) -> int:
        """The unknown that carries the mass of the last cell on one side."""
        return int(self.offsets[-2 if side > 0 else 0])

    def largest(self, values: np.ndarray) -> np.ndarray:
        """The largest in each cell (..., cells), of a value for each unknown (..., unknowns)."""
        return np.maximum.reduceat(values, self.offsets[:-1], axis=-1)

    def rows(self, cells: np.ndarray, entries: np.ndarray) -> sparse.csr_array:
        """The matrix whose rows have these entries (n, degree), each on the unknowns of one cell (n)."""
        k, counts = np.arange(entries.shape[1]), self.counts[cells]
        kept = k < counts[:, None]
        columns, starts = (self.offsets[cells, None] + k)[kept], np.concatenate([[0], np.cumsum(counts)])
        return sparse.csr_array((entries[kept], columns, starts), (len(cells), self.unknowns))

    def diagonal(self, blocks: list[np.ndarray]) -> sparse.csr_array:
        """The matrix with a square block for each cell."""
        entries = np.zeros((self.unknowns, self.degree))
        for cell, block in enumerate(blocks):
            entries[self.part(cell), : len(block)] = block
        return self.rows(self.cell_of, entries)

    def at(self, x: np.ndarray) -> np.ndarray:
        """The cell of each place."""
        return self._cells_at((x - self.anchor) / self.spacing)

    def _cells_at(self, bounds: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self._bounds, bounds, "right") - 1).clip(0, len(self.levels) - 1)

    def interpolation(self, x: np.ndarray, order: int, by_points: bool = False) -> sparse.csr_array:
        """The matrix from the unknowns to the polynomials' values at x.

        In small cells, or ``by_points``, it goes through the nearest points.
        """
        positions = (x - self.anchor) / self.spacing - 0.5
        small = (by_points | (self.sizes[self.at(x)] < SMOOTH_CELL)) & (np.abs(positions) < _EXACT_INDEX)
        first, weights = lagrange_weights(positions[small], order, self._bounds[0], self._bounds[-1])
        points = np.concatenate([positions[~small], (first[:, None] + np.arange(weights.shape[1])).ravel()])
        rows = np.concatenate([np.flatnonzero(~small), np.repeat(np.flatnonzero(small), weights.shape[1])])
        shares = np.concatenate([np.ones(len(x) - len(first)), weights.ravel()])
        mixing = sparse.csr_array((shares, (rows, np.arange(len(points)))), (len(x), len(points)))
        cells = self._cells_at(points + 0.5)
        s = 2 * (points + 0.5 - self._bounds[cells]) / self.sizes[cells] - 1
        return mixing @ self.rows(cells, orthonormal(s.clip(-1, 1), self.sizes[cells], self.degree))

    def mass_beyond(self, vector: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The integral of the polynomials from each x to the right end."""
        cell, masses = self.at(x), (self.sums * vector)[self.offsets[:-1]] * self.spacing
        rest = ((self.edges[cell + 1] - x) / self.widths[cell]).clip(0, 1)  # the share of x's own cell
        within = sum(
            weight / 2 * self.rows(cell, orthonormal(1 - rest * (1 - s), self.sizes[cell], self.degree))
            for s, weight in zip(*np.polynomial.legendre.leggauss(self.degree // 2 + 1), strict=True)
        )
        return (
            np.append(np.cumsum(masses[::-1])[::-1], 0)[cell + 1] + within @ vector * rest * self.widths[cell]
        )

    def steps(self) -> sparse.csr_array:
        """The rows that give the step of u wherever two smooth cells meet."""
        right = 1 + np.flatnonzero(np.minimum(self.sizes[1:], self.sizes[:-1]) >= SMOOTH_CELL)
        after, before = (
            self.rows(cells, orthonormal(np.full(len(cells), end), self.sizes[cells], self.degree))
            for cells, end in ((right, -1.0), (right - 1, 1.0))
        )
        return after - before

    def point_mass(self, x: float, order: int) -> np.ndarray:
        return self.interpolation(np.array([x]), order, True).toarray()[0] / self.spacing

    def lattice_vector(self, first: int, values: np.ndarray) -> np.ndarray:
        """The projection of these values on consecutive lattice points, as far as there are any."""
        index = [i for i in range(first, first + len(values)) if self.cuts[0] <= i < self.cuts[-1]]
        cells = np.array([bisect.bisect_right(self.cuts, i) - 1 for i in index])
        within = np.array([i - self.cuts[cell] for i, cell in zip(index, cells, strict=True)], float)
        at_points = orthonormal((2 * within + 1) / self.sizes[cells] - 1, self.sizes[cells], self.degree)
        return values[[i - first for i in index]] @ self.rows(cells, at_points)

    def edge_vector(self, side: int, values: np.ndarray) -> np.ndarray:
        """The projection of values that begin at the last point on one side."""
        return self.lattice_vector(self.cuts[0] if side < 0 else self.cuts[-1] - len(values), values[::-side])
