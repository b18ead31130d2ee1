"""Laplace transforms of functions that are polynomials on panels, and their inversion."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import erfc

from parfc.errors import SolveError

Function = Callable[[np.ndarray], np.ndarray]

_NODES, _WEIGHTS = legendre.leggauss(16)  # of a panel; tuned with the next
_BY_PARTS_FROM = 12.0  # |z| times half a panel: below, Gauss's rule is good, and above, nothing cancels
# From the values at the nodes to the coefficients of Legendre's polynomials.
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)).T
# From the values at the nodes to the derivatives of each order at -1 and at 1: (2, nodes, orders).
_TO_ENDS = _TO_LEGENDRE @ np.stack(
    [legendre.legval([-1, 1], legendre.legder(np.eye(len(_NODES)), k)) for k in range(len(_NODES))], axis=1
).transpose(2, 0, 1)
NEGLIGIBLE = 36.0  # e^-36 is rounding
_SHORTEST = 1e-12  # panel, as a share of its time: what is left of a jump there is rounding
_MOST_PANELS = 400  # a cap on the time

# One series serves the times from T/3 to T, and has the period 3T. Tuned for the fewest terms in all.
_SPAN = 3
DAMPING = 7.0  # Re s times T: the next period adds e^-21 of itself, and rounding grows by e^7
_FEWEST_TERMS, _MOST_TERMS = 192, 2**15  # the first hide t = 0 from T/3, and the last are a cap on the time


@dataclass(frozen=True)
class Piecewise:
    """A function of t ≥ 0 that is 0 outside its panels."""

    middles: np.ndarray  # (panels), ascending
    halves: np.ndarray  # (panels), of their lengths
    values: np.ndarray  # (panels, nodes)

    @classmethod
    def of(cls, function: Function, edges: np.ndarray, tolerance: float, peak: float = 0.0) -> Piecewise:
        """The panels between these edges, halved until they follow the function to this share of its peak.

        A function that stays below the given ``peak`` is judged by that.
        """
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        kept = list[np.ndarray]()
        while len(middles):
            if len(kept) + len(middles) > _MOST_PANELS:
                raise SolveError("the curve has too many features for its transform")
            values = function((middles[:, None] + halves[:, None] * _NODES).ravel()).reshape(len(middles), -1)
            peak = max(peak, np.abs(values).max())
            is_rough = np.abs(values @ _TO_LEGENDRE[:, -2:]).max(axis=1) > tolerance * peak
            is_rough &= halves > _SHORTEST * middles
            kept.extend(np.column_stack([middles, halves, values])[~is_rough])
            middles, halves = middles[is_rough], halves[is_rough] / 2
            middles, halves = np.append(middles - halves, middles + halves), np.tile(halves, 2)
        rows = np.array(sorted(kept, key=lambda row: row[0]))
        return cls(rows[:, 0], rows[:, 1], rows[:, 2:])

    def __call__(self, t: np.ndarray) -> np.ndarray:
        """Its values within the panels."""
        panel = np.searchsorted((self.middles + self.halves)[:-1], t)
        s = (t - self.middles[panel]) / self.halves[panel]
        return legendre.legval(s, (self.values @ _TO_LEGENDRE)[panel].T, tensor=False)

    @property
    def mass(self) -> float:
        """∫ |f| dt."""
        return float(self.halves @ np.abs(self.values) @ _WEIGHTS)

    @cached_property
    def _derivatives(self) -> np.ndarray:
        """(orders, 2, panels), from the highest order down."""
        return (self.values @ _TO_ENDS).transpose(2, 0, 1)[::-1]

    def transform(self, z: np.ndarray) -> np.ndarray:
        """∫ f(t) e^(-zt) dt at each z, where Re z > 0."""
        row, panel = np.nonzero(np.outer(z.real, self.middles - self.halves) < NEGLIGIBLE)
        w, shift = z[row] * self.halves[panel], z[row] * self.middles[panel]
        parts, is_slow = np.empty(len(w), complex), np.abs(w) < _BY_PARTS_FROM
        # The nodes come in pairs ±s, whose exponentials are each other's inverses.
        count, weighted = len(_NODES) // 2, (self.values * _WEIGHTS)[panel[is_slow]]
        waves = np.exp(-w[is_slow, None] * _NODES[:count])
        sums = (weighted[:, :count] * waves + weighted[:, : count - 1 : -1] / waves).sum(axis=1)
        parts[is_slow] = sums * np.exp(-shift[is_slow])
        # ∫ p e^(-ws) ds = -e^(-ws) Σ p^(k)/w^(k+1)
        w, shift, fast = w[~is_slow], shift[~is_slow], panel[~is_slow]
        ends, inverse = np.zeros((2, len(w)), complex), 1 / w
        for derivatives in self._derivatives:
            ends += derivatives.take(fast, axis=1)
            ends *= inverse
        parts[~is_slow] = ends[0] * np.exp(w - shift) - ends[1] * np.exp(-w - shift)
        parts *= self.halves[panel]
        return np.bincount(row, parts.real, len(z)) + 1j * np.bincount(row, parts.imag, len(z))


def invert(transform: Function, t: np.ndarray, tolerance: float, size: float = 0.0) -> np.ndarray:
    """A real f at the times t > 0, from its transform, to this share of its size or of the given one.

    This is the trapezoid rule on Bromwich's line, since a drift puts poles beyond any bent contour. A smooth
    window ends the series, which is doubled until a shorter window gives the same.
    """
    values = np.zeros(len(t))
    groups = np.floor(np.log(t.max() / t) / math.log(_SPAN))
    for group in np.unique(groups):
        times = t[groups == group]
        unit, terms, count = times.max(), np.zeros(0, complex), _FEWEST_TERMS
        step, growth = 2 * math.pi / (_SPAN * unit), np.exp(DAMPING * times / unit)
        while True:
            terms = np.append(terms, transform(DAMPING / unit + 1j * step * np.arange(len(terms), count)))
            n = np.arange(count)
            # erfc(4.5) is 2e-10, so each window is 1 at n = 0 and 0 at its end.
            windows = erfc(9 * np.outer(n, [1, 1.2]) / count - 4.5) / 2 * np.where(n, 1, 0.5)[:, None]
            sums = _fourier_sums(windows * terms[:, None], step * times).real * step / math.pi
            size = max(size, np.abs(sums[:, 0] * growth).max(), np.abs(terms).max() * step / math.pi)
            if np.abs((sums[:, 0] - sums[:, 1]) * growth).max() <= tolerance * size:
                break
            if (count := 2 * count) > _MOST_TERMS:
                raise SolveError("the curve is too sharp for its transform")
        values[groups == group] = sums[:, 0] * growth
    return values


def _fourier_sums(terms: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Σ_n terms[n] e^(inθ) (angles, columns). With n = 64 j + k, few exponentials are needed."""
    blocks = terms.reshape(-1, 64, terms.shape[1])
    within, between = (np.exp(1j * np.outer(angles, n)) for n in (np.arange(64), 64 * np.arange(len(blocks))))
    return np.einsum("tj,jtc->tc", between, within @ blocks)
