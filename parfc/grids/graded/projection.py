"""QᵀTQ, for a Toeplitz kernel T and the cells' polynomials Q, without visiting the lattice's points.

Two cells at least TAIL_START apart meet only through the kernel's exponentials. With the moments
M[k, j] = Σ_i φ_k(i) exp(-r_j i), where i counts from the end that faces the other cell, their block is

    M_target diag(a_j exp(-r_j (gap + 1))) M_sourceᵀ.

Of two closer cells the larger is halved, until they are far apart or small enough for plain entries.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from parfc.equation.kernels import SIDES, Kernel
from parfc.grids.graded.cells import Cells
from parfc.grids.graded.polynomials import MOST_DEGREE, basis, orthonormal
from parfc.toeplitz.diagonals import TAIL_START, Tail

_PLAIN_LEVEL = 5  # cells of up to 32 points take plain entries; tuned between their cost and more halvings


class _Moments:
    """The moments M (p, rates) of the cells of each level."""

    def __init__(self, tail: Tail) -> None:
        self._tail, self._from_right = tail, [np.ones((1, len(tail.rates)))]

    def facing(self, side: int, level: int) -> np.ndarray:
        while (known := len(self._from_right)) <= level:
            (left, right), half = basis(known, MOST_DEGREE).halves, self._from_right[-1]
            self._from_right.append(
                right @ half + left @ half * self._tail.decay(np.array(2.0 ** (known - 1)))
            )
        moments = self._from_right[level]
        return moments if side > 0 else moments * (-1.0) ** np.arange(len(moments))[:, None]


@cache
def _at_points(level: int) -> np.ndarray:
    size = 2**level
    return orthonormal((2 * np.arange(size) + 1) / size - 1, float(size), min(size, MOST_DEGREE))


class Projection:
    """A kernel's blocks between cells of any levels. A cell with fewer polynomials takes their corner."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        # Unless each side has its own tempering, they have the same rates and share their moments.
        self._is_even = np.array_equal(kernel.tails[-1].rates, kernel.tails[1].rates)
        self._tails, self._totals = (
            dict.fromkeys(SIDES, _Moments(pair[1])) | ({} if self._is_even else {-1: _Moments(pair[-1])})
            for pair in (kernel.tails, kernel.totals)
        )
        self._apart, self._own = cache(self._block_apart), cache(self._own_block)
        self._leak = cache(self._cell_leak)

    def _plain(self, target: int, source: int, offset: int) -> np.ndarray:
        k = offset + np.subtract.outer(np.arange(2**target), np.arange(2**source))
        return _at_points(target).T @ self.kernel.values(k) @ _at_points(source)

    def _block_apart(self, side: int, target: int, source: int, gap: int) -> np.ndarray:
        """The block of two cells of these levels.

        The target lies on this side of the source, with ``gap`` points between them.
        """
        if gap + 1 >= TAIL_START:
            tail, moments = self.kernel.tails[side], self._tails[side]
            weights = tail.amplitudes * tail.decay(np.array(gap + 1.0))
            return moments.facing(-side, target) * weights @ moments.facing(side, source).T
        if max(target, source) <= _PLAIN_LEVEL:
            return self._plain(target, source, gap + 2**source if side > 0 else -gap - 2**target)
        if target >= source:
            near, far = (self._apart(side, target - 1, source, gap + k * 2 ** (target - 1)) for k in (0, 1))
            to_near, to_far = basis(target, MOST_DEGREE).halves[::side]
            return to_near @ near + to_far @ far
        near, far = (self._apart(side, target, source - 1, gap + k * 2 ** (source - 1)) for k in (0, 1))
        to_far, to_near = basis(source, MOST_DEGREE).halves[::side]
        return near @ to_near.T + far @ to_far.T

    def _own_block(self, level: int) -> np.ndarray:
        if level <= _PLAIN_LEVEL:
            return self._plain(level, level, 0)
        (left, right), half = basis(level, MOST_DEGREE).halves, level - 1
        block = left @ (self._own(half) @ left.T + self._apart(-1, half, half, 0) @ right.T)
        block += right @ (self._own(half) @ right.T + self._apart(1, half, half, 0) @ left.T)
        # Rounding in the halves acts as a sink of 1e-16 h^-α, which in a large cell would swamp the jumps.
        # It shows in the constant's own entry, which must equal what leaks out of the cell.
        exact = sum(self._leak(side, level, 0)[0] for side in SIDES) * 2.0 ** (-level / 2)
        block -= (block[0, 0] - exact) * np.eye(len(block))
        # Next it acts as a drift, which would tilt a deep well.
        return (block + block.T) / 2 if self.kernel.is_symmetric else block

    def _cell_leak(self, side: int, level: int, gap: int) -> np.ndarray:
        """The rate at which each φ_k passes an edge that lies ``gap`` points further on."""
        if gap + 1 >= TAIL_START:
            total = self.kernel.totals[side]
            return -self._totals[side].facing(side, level) @ (
                total.amplitudes * total.decay(np.array(gap + 1.0))
            )
        if level <= _PLAIN_LEVEL:
            return self.kernel.leak(side, 2**level, gap + 1)[::-side] @ _at_points(level)
        near, far = (self._leak(side, level - 1, gap + k * 2 ** (level - 1)) for k in (0, 1))
        to_far, to_near = basis(level, MOST_DEGREE).halves[::side]
        return to_near @ near + to_far @ far

    def leak(self, cells: Cells, side: int) -> np.ndarray:
        """The rate at which each unknown passes the end of the lattice."""
        gaps = [
            abs(cells.cuts[-(side > 0)] - cut) for cut in (cells.cuts[1:] if side > 0 else cells.cuts[:-1])
        ]
        parts = zip(cells.levels, gaps, cells.counts, strict=True)
        return np.concatenate([self._leak(side, level, gap)[:count] for level, gap, count in parts])

    def near_blocks(self, cells: Cells) -> Iterator[tuple[int, int, np.ndarray]]:
        """The target, the source and the block of each two cells that are not far apart."""
        cuts, levels, counts = cells.cuts, cells.levels, cells.counts
        # From the smallest cells up, so that no recursion goes deep.
        for level in range(max(levels)):
            self._own(level)
        for left, level in enumerate(levels):
            yield left, left, self._own(level)[: counts[left], : counts[left]]
            right = left + 1
            while right < len(levels) and (gap := cuts[right] - cuts[left + 1]) + 1 < TAIL_START:
                yield right, left, self._apart(1, levels[right], level, gap)[: counts[right], : counts[left]]
                yield left, right, self._apart(-1, level, levels[right], gap)[: counts[left], : counts[right]]
                right += 1

    def fill(self, matrix: np.ndarray, cells: Cells, factor: float) -> None:
        """matrix = factor × QᵀTQ."""
        sizes = {side: tail.amplitudes.sum() for side, tail in self.kernel.tails.items()}
        stronger = max(SIDES, key=lambda side: abs(sizes[side]))
        for side in [stronger] if self._is_even else SIDES:
            for left, right, block in self._far_blocks(cells, side):
                for towards in SIDES if self._is_even else [side]:
                    share = factor * sizes[towards] / (sizes[side] or 1)
                    np.multiply(
                        block, share, out=matrix[right, left] if towards > 0 else matrix[left, right].T
                    )
        for target, source, block in self.near_blocks(cells):
            matrix[cells.part(target), cells.part(source)] = factor * block

    def _far_blocks(self, cells: Cells, side: int) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """Two runs of unknowns, and the block (right, left) that this side's exponentials give them.

        The cells are halved again and again, and one product gives all blocks between the two halves.
        """
        cuts, pairs = np.array(cells.cuts, object), list(zip(cells.levels, cells.counts, strict=True))
        moments = {
            end: np.vstack([self._tails[side].facing(end, level)[:p] for level, p in pairs]) for end in SIDES
        }
        pending = [(0, len(pairs))]
        while pending:
            first, stop = pending.pop()
            if (middle := (first + stop) // 2) == first:
                continue
            pending += [(first, middle), (middle, stop)]
            # Only far blocks must be right, and a whole cell lies between their two.
            tail = self.kernel.tails[side].beyond(min(cells.sizes[middle - 1 : middle + 1]))
            live = len(tail.rates)
            left, right = (slice(*cells.offsets[ends]) for ends in ([first, middle], [middle, stop]))
            to_cut = tail.decay((cuts[middle] - cuts[first + 1 : middle + 1] + 1).astype(float))
            from_cut = tail.decay((cuts[middle:stop] - cuts[middle]).astype(float)) * tail.amplitudes
            targets = moments[-1][right, :live] * from_cut[cells.cell_of[right] - middle]
            yield left, right, targets @ (moments[1][left, :live] * to_cut[cells.cell_of[left] - first]).T
