"""The terms of L on one rank's points."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from parfc.equation.kernels import SIDES, Kernel
from parfc.equation.terms import GHOST_ROWS, Convolution, Terms
from parfc.grids.axis import Axis, lagrange_weights
from parfc.grids.uniform.stretch import SmoothRows, Stretch
from parfc.parallel.runtime import MPI, private
from parfc.toeplitz.diagonals import Diagonals
from parfc.toeplitz.layout import Layout
from parfc.toeplitz.shell import Transposed

HALO = 4  # no drift stencil reaches further
_CHUNK = 2**14  # a few of these stay in cache


@dataclass(frozen=True)
class Fields:
    """The diagonals at this rank's points, or None for one that is constant."""

    weights: list[Any]  # one for each convolution
    sink: np.ndarray | None


class Operator:
    """The terms of L on this rank's points. Making one is collective."""

    def __init__(self, terms: Terms, axis: Axis, start: float, order: int, comm: Any, fields: Fields) -> None:
        self.terms, self.axis, self.start, self.order, self.comm = terms, axis, start, order, comm
        self.layout = Layout(axis.points, comm.size)
        self.owned = self.layout.owned(comm.rank)
        self._messages = private(comm)
        self._neighbours = [
            rank if max(rank, comm.rank) < self.layout.owners and rank >= 0 else MPI.PROC_NULL
            for rank in (comm.rank - 1, comm.rank + 1)
        ]
        self.padded = [None if w is None else self.with_halos(w) for w in fields.weights]
        self.fields = replace(fields, weights=[None if w is None else w[HALO:-HALO] for w in self.padded])
        self.shift = terms.reset + (0.0 if callable(terms.sink) else terms.sink)

    def halos(self, vector: np.ndarray) -> np.ndarray:
        """The values just before and just after this rank's (2, HALO), and 0 outside the domain.

        Collective.
        """
        received, sent = np.zeros((2, 2, HALO))
        if self.comm.size > 1:
            count = min(len(vector), HALO)  # only the last rank can have fewer
            sent[0, :count], sent[1, HALO - count :] = vector[:count], vector[len(vector) - count :]
            for way in (0, 1):
                self._messages.Sendrecv(
                    sent[way],
                    self._neighbours[way],
                    recvbuf=received[1 - way],
                    source=self._neighbours[1 - way],
                )
        return received

    def with_halos(self, vector: np.ndarray) -> np.ndarray:
        before, after = self.halos(vector)
        return np.concatenate([before, vector, after])

    def point(self, x: float) -> Stretch:
        """The weights that interpolate at x, which are also the masses that make a point there."""
        first, weights = lagrange_weights(self.axis.position(np.array([x])), self.order, 0, self.axis.points)
        return Stretch.of(int(first[0]), weights[0], self.owned)

    def _at_edge(self, side: int, values: np.ndarray) -> Stretch:
        """The stretch of values that begin at the last point on this side."""
        values = values[: self.axis.points]
        return Stretch.of(0 if side < 0 else self.axis.points - len(values), values[::-side], self.owned)

    def _leak(self, side: int, kernel: Kernel, index: range) -> np.ndarray:
        leak = np.zeros(len(index))
        first = index.start + 1 if side < 0 else self.axis.points - index.stop + 1
        for start in range(0, min(len(index), HALO + 1) if kernel.is_local else len(index), _CHUNK):
            part = leak[start : start + _CHUNK]
            part[:] = kernel.leak(side, len(part), first + start)
        return leak[::-side]

    def _leaks(self, side: int) -> np.ndarray:
        """The rate at which each point's mass would pass an edge."""
        leaks = np.zeros(len(self.owned))
        for term, weight in zip(self.terms.convolutions, self.fields.weights, strict=True):
            leaks += self._leak(side, term.kernel, self.owned) * (1 if weight is None else weight)
        return leaks

    def entering(self, side: int, terms: list[Convolution]) -> np.ndarray:
        """What these terms of an inflow bring to each point."""
        total = np.zeros(len(self.owned))
        if (last := (self.axis.points - 1) * (side < 0)) in self.owned:
            total[last - self.owned.start] = self.terms.inlets[side].to_wall
        for term in terms:
            total += self._leak(side, term.kernel, self.owned) * self._weight(term)
        return total

    def _weight(self, term: Convolution) -> Any:
        pairs = zip(self.terms.convolutions, self.fields.weights, strict=True)
        return next(weight for own, weight in pairs if own.factors is term.factors) if term.factors else 1

    def oriented(self, product: Any) -> Any:
        """A product or an inverse that was built from the terms, as one for L itself."""
        return Transposed(product) if self.terms.is_transposed else product

    @cached_property
    def rank_ones(self) -> list[tuple[Stretch, Stretch]]:
        """The column and the row of each term of rank one."""
        one = np.ones(1)
        pairs = [(self._at_edge(side, -one), Stretch.whole(self._leaks(side))) for side in self.terms.walls]
        pairs += [
            (self._at_edge(out.side, one), self._at_edge(out.side, out.column))
            if self.terms.is_transposed
            else (self._at_edge(out.side, out.column), self._at_edge(out.side, one))
            for out in self.terms.outflows
        ]
        if self.terms.reset:
            pairs.append((self.point(self.start), Stretch.whole(np.full(len(self.owned), -self.terms.reset))))
        return pairs

    @cached_property
    def strength(self) -> Any:
        """The diagonal of the jumps and the Brownian part, up to a factor, or None if it is constant."""
        pairs = list(zip(self.terms.jumps + self.terms.brownian, self.fields.weights, strict=False))
        if len(pairs) == 1 or all(weight is None for _, weight in pairs):
            return pairs[0][1]
        return sum(term.kernel.size * (1 if weight is None else weight) for term, weight in pairs)

    def _ones_and_leaks(self, kernel: Kernel) -> SmoothRows:
        totals, points = kernel.totals, self.axis.points
        return SmoothRows(
            lambda index: np.array(
                [np.ones(len(index)), *(self._leak(side, kernel, index) for side in SIDES)]
            ),
            lambda i: np.array([np.ones(len(i)), -totals[-1].at(i + 1), -totals[1].at(points - i)]),
            self.owned,
            points,
        )

    @cached_property
    def _jump_leaks(self) -> list[SmoothRows]:
        return [self._ones_and_leaks(kernel) for kernel in self.terms.kernels[: len(self.terms.jumps)]]

    @cached_property
    def _stencil_leaks(self) -> list[tuple[int, Stretch]]:
        """The rates at which the other convolutions take the last points' mass past each side."""
        leaks, first = [], len(self.terms.jumps)
        for kernel, weight in zip(self.terms.kernels[first:], self.fields.weights[first:], strict=True):
            for side in SIDES:
                row = self._at_edge(side, kernel.leak(side, HALO + 1))
                leaks.append(
                    (side, Stretch(row.part, row.values * (1 if weight is None else weight[row.part])))
                )
        return leaks

    def balance(self, u: np.ndarray) -> np.ndarray:
        """This rank's share of the mass, and of the rates at which the two edges and the sink take it."""
        sums = np.zeros(4)
        for rows, weight in zip(self._jump_leaks, self.fields.weights, strict=False):
            sums[:3] += rows.dot(u, weight)
        if self.fields.weights[0] is not None:
            sums[0] = u.sum()
        for side, row in self._stencil_leaks:
            sums[1 + (side > 0)] += row.dot(u)
        for side in self.terms.walls:
            sums[1 + (side > 0)] = 0
        for out in self.terms.outflows:
            continued = out.column[: min(GHOST_ROWS, self.axis.points)].sum(keepdims=True)
            sums[1 + (out.side > 0)] += self._at_edge(out.side, continued).dot(u)
        sink = self.fields.sink
        sums[3] = (self.shift - self.terms.reset) * sums[0] if sink is None else sink @ u
        return self.axis.spacing * sums

    def toeplitz(self, identity: float, factor: float) -> Diagonals:
        """The first convolution's kernel, with the constant diagonal unless a weight stands between."""
        own = identity + factor * self.shift if self.fields.weights[0] is None else 0
        return self.terms.convolutions[0].kernel.diagonals(own, factor)

    def band(self, identity: float, factor: float, reach: int, part: slice = slice(None)) -> np.ndarray:
        """A[j + k, j] of identity × I + factor × L, for this part of the rank's j and |k| ≤ reach: (j, k)."""
        start, stop, _ = part.indices(len(self.owned))
        kernels = np.array(
            [term.kernel.values(np.arange(-reach, reach + 1)) for term in self.terms.convolutions]
        )
        weights = np.array([np.ones(stop - start) if w is None else w[part] for w in self.fields.weights])
        band = weights.T @ kernels
        band[:, reach] += self.shift + (0 if self.fields.sink is None else self.fields.sink[part])
        for column, row in self.rank_ones:
            for i, value in enumerate(column.values, column.part.start):
                j = np.arange(max(i - reach, row.part.start, start), min(i + reach + 1, row.part.stop, stop))
                band[j - start, reach + i - j] += value * row.values[j - row.part.start]
        band *= factor
        band[:, reach] += identity
        return band

    def dense(self, identity: float, factor: float) -> np.ndarray:
        """The whole of identity × I + factor × L, on every rank. Collective."""

        def whole(part: np.ndarray) -> np.ndarray:
            return np.concatenate(self.comm.allgather(part))

        k, count = np.arange(self.axis.points), len(self.owned)
        matrix = np.zeros((len(k), len(k)))
        for term, weight in zip(self.terms.convolutions, self.fields.weights, strict=True):
            entries = scipy.linalg.toeplitz(term.kernel.values(k), term.kernel.values(-k))
            matrix += entries if weight is None else entries * whole(weight)
        for column, row in self.rank_ones:
            matrix += np.outer(whole(column.spread(count)), whole(row.spread(count)))
        matrix[k, k] += self.shift + (0 if self.fields.sink is None else whole(self.fields.sink))
        matrix *= factor
        matrix[k, k] += identity
        return matrix.T if self.terms.is_transposed else matrix
