"""The weights of isotropic jumps, as a sum of products of one-dimensional factors.

With s(θ) the symbol of a second difference and S = Σ_a s(θ_a)/h_a²,

    S^(α/2) = ∫ (1 - exp(-τS)) τ^(-1-α/2) dτ / |Γ(-α/2)|.

The trapezoid rule in log τ makes that Σ_m c_m (1 - Π_a ĝ_ma(θ_a)), where g_ma is the heat kernel of axis a at
the time τ_m. Each g sums to 1, so only its values at k ≥ 1 are kept, and no sum here cancels.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.polynomial import polynomial

from parfc.grids.box.lattice import Lattice

# s as a polynomial in y = 4 sin²(θ/2). Both are positive, which makes the jumps stable.
SIXTH_ORDER, SECOND_ORDER = (0, 1, 1 / 12, 1 / 90), (0, 1)
_LOG_STEP = 0.35  # the rule's error is about exp(-π²/step), which is 6e-13
# The first τ in squares of the finest spacing, and the last in squares of the longest side. One node stands
# for all beyond each, and then errs by less than the differences do, or than 1e-10.
_FIRST_TIME, _LAST_TIME = 1e-3, 1e5
_GAUSSIAN_FROM = 4  # τ/h² from which the true heat kernel serves: its symbol is rounding at θ = π
_REACH = 48  # of the lattice's own heat kernel before that, to within rounding
_LINES = 2048  # contracted at a time, which keeps the partial sums near 3 MB


def second_difference(theta: np.ndarray, order: Sequence[float] = SIXTH_ORDER) -> np.ndarray:
    return polynomial.polyval(4 * np.sin(theta / 2) ** 2, order)


def _rule(alpha: float, last: float, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """The τ_m and the c_m, in units of the finest spacing."""
    if alpha == 2:
        return np.array([1e-30]), np.array([1e30])  # (1 - exp(-τS))/τ is then S itself
    power, times = alpha / 2, np.exp(np.arange(math.log(_FIRST_TIME), math.log(last), _LOG_STEP))
    scale = _LOG_STEP / abs(math.gamma(-power))

    def beyond(end: float, moment: float) -> float:
        """Σ c τ^moment over the rule's nodes beyond this one, a geometric series."""
        return scale * end ** (moment - power) / math.expm1(abs(moment - power) * _LOG_STEP)

    # Early on a term is τS - (τS)²/2, and late it is δ - const τ^(-d/2). Each end's node keeps both sums.
    early = beyond(times[0], 2) / beyond(times[0], 1)
    late = (beyond(times[-1], -dimensions / 2) / beyond(times[-1], 0)) ** (-2 / dimensions)
    weights = [beyond(times[0], 1) / early, *(scale * times**-power), beyond(times[-1], 0)]
    return np.array([early, *times, late]), np.array(weights)


def _gaussians(times: np.ndarray, count: int) -> np.ndarray:
    """g_k for k = 0 .. count - 1: (times, count). The times are in squares of the spacing."""
    exponents = np.arange(count) ** 2 / (4 * times[:, None])
    return np.exp(-np.minimum(exponents, 100)) * (exponents < 100) / np.sqrt(4 * np.pi * times[:, None])


def _heat_kernels(times: np.ndarray, count: int, order: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """g_k and Σ_(j≥k) g_j for k = 1 .. count, each (times, count)."""
    g, short = _gaussians(times, max(count, _REACH) + 1), times < _GAUSSIAN_FROM
    symbol = second_difference(np.linspace(0, np.pi, _REACH + 1), order)
    g[short] = 0
    g[short, :_REACH] = scipy.fft.irfft(np.expm1(-np.outer(times[short], symbol)))[:, :_REACH]
    rest = np.where(g[:, -1] > 0, (1 - g[:, 0]) / 2 - g[:, 1:].sum(axis=1), 0)
    return g[:, 1 : count + 1], (np.cumsum(g[:, :0:-1], axis=1)[:, ::-1] + rest[:, None])[:, :count]


def _transform(g: np.ndarray, length: int) -> np.ndarray:
    """2 Σ_(k≥1) g_k cos kθ at the frequencies of a circulant, which holds the k below half its length."""
    return 2 * scipy.fft.rfft(np.pad(g[:, : length // 2 - 1], ((0, 0), (1, 0))), length).real


class HeatSum:
    """-Σ_m c_m Π_a g_ma on a lattice, for Gaussians g of these variances."""

    def __init__(self, lattice: Lattice, variances: np.ndarray, weights: np.ndarray) -> None:
        self.lattice, self.variances, self.weights = lattice, variances, weights

    def factors(self, lengths: Sequence[int]) -> list[np.ndarray]:
        """For circulants of these even lengths, each axis's share of the spectrum: (terms, length/2 + 1)."""
        kernels = (
            _gaussians(self.variances / (2 * axis.spacing**2), axis.points) for axis in self.lattice.axes
        )
        return [g[:, :1] + _transform(g[:, 1:], length) for g, length in zip(kernels, lengths, strict=True)]

    def spectrum(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        """From some columns of each axis's factors: (first axis, all the others)."""
        first, *middle, others = factors
        for factor in middle:
            others = (factor[:, :, None] * others[:, None]).reshape(len(first), -1)
        return first.T @ (-self.weights[:, None] * others)


class Isotropic(HeatSum):
    """K S^(α/2) on a lattice, which is Σ_m c_m (δ - Π_a g_ma). Its factors are 1 - ĝ."""

    def __init__(
        self, alpha: float, strength: float, lattice: Lattice, order: Sequence[float] = SIXTH_ORDER
    ) -> None:
        self.alpha, self.strength = alpha, strength
        finest = lattice.spacings.min()
        widths = lattice.spacings / finest
        last = _LAST_TIME * ((np.array(lattice.shape) + 1) * widths).max() ** 2
        times, weights = _rule(alpha, last, len(widths))
        super().__init__(lattice, 2 * times * finest**2, strength * finest**-alpha * weights)
        self._kernels, self._tails = zip(
            *(_heat_kernels(times / w**2, n, order) for w, n in zip(widths, lattice.shape, strict=True)),
            strict=True,
        )

    def symbol(self, thetas: Sequence[np.ndarray]) -> np.ndarray:
        """That of the endless lattice, on an open grid of frequencies."""
        parts = (
            second_difference(theta) / h**2 for theta, h in zip(thetas, self.lattice.spacings, strict=True)
        )
        return self.strength * sum(parts) ** (self.alpha / 2)

    def nearest(self) -> tuple[float, list[float]]:
        """The weight of a point itself, and that of its neighbour along each axis."""
        away = np.array([2 * tails[:, 0] for tails in self._tails])  # 1 - g_0, (axes, terms)
        stay = np.cumprod([np.ones(len(self.weights)), *(1 - away[:-1])], axis=0)
        neighbours = [
            -float(self.weights @ (g[:, 0] * np.delete(1 - away, axis, axis=0).prod(axis=0)))
            for axis, g in enumerate(self._kernels)
        ]
        return float(self.weights @ (stay * away).sum(axis=0)), neighbours

    def factors(self, lengths: Sequence[int]) -> list[np.ndarray]:
        return [
            2 * tails[:, :1] - _transform(g[:, :-1], length)
            for g, tails, length in zip(self._kernels, self._tails, lengths, strict=True)
        ]

    def spectrum(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        first, *middle, others = factors
        for factor in middle:
            others = (factor[:, :, None] + (1 - factor[:, :, None]) * others[:, None]).reshape(len(first), -1)
        others = self.weights[:, None] * others
        return first.T @ (self.weights[:, None] - others) + others.sum(axis=0)

    @cached_property
    def _beyond(self) -> list[np.ndarray]:
        """By axis, the shares of each term that land anywhere, below the box and above it: (terms, 3, n)."""
        return [np.stack([np.ones(tails.shape), tails, tails[:, ::-1]], axis=1) for tails in self._tails]

    @cached_property
    def _face_shares(self) -> np.ndarray:
        """From the products of those shares to the faces: (faces, 3^d), by inclusion and exclusion.

        A jump that lands beyond several faces counts equally for each.
        """
        dimensions = len(self._tails)
        shares = np.zeros((dimensions, 2, 3**dimensions))
        for column, sides in enumerate(itertools.product(range(3), repeat=dimensions)):
            for axis in (passed := np.flatnonzero(sides)):
                shares[axis, sides[axis] - 1, column] = -((-1) ** len(passed)) / len(passed)
        return shares.reshape(2 * dimensions, -1)

    def leaks(self, u: np.ndarray, rows: range) -> np.ndarray:
        """The rate at which Σ u passes each face, for these rows of u."""
        first, *middle, last = self._beyond
        terms, total = len(self.weights), np.zeros(len(self._face_shares))
        count, half = max(_LINES * u.shape[-1] // self.lattice.row_points, 1), (u.shape[-1] + 1) // 2
        # The high face mirrors the low one, so a line's even and odd parts give both at half the cost.
        even, odd = ((last[:, 1] + sign * last[:, 2])[:, :half] / 2 for sign in (1, -1))
        even[:, u.shape[-1] // 2 :] /= 2  # a middle point is its own mirror image
        for start in range(0, len(rows), count):
            lines = u[start : start + count].reshape(-1, u.shape[-1])
            low, high = lines[:, :half], lines[:, : -half - 1 : -1]
            mean, tilt = even @ (low + high).T, odd @ (low - high).T
            sums = np.stack(
                [np.broadcast_to(lines.sum(axis=1), mean.shape), mean + tilt, mean - tilt], axis=1
            )
            some = rows[start : start + count]
            for shares in (*middle, first[:, :, some.start : some.stop]):
                # (terms, sides so far, lines) becomes (terms, 3 × sides so far, lines/n).
                sums = shares @ sums.reshape(terms, -1, shares.shape[2]).swapaxes(1, 2)
            total += self._face_shares @ (self.weights @ sums.reshape(terms, -1))
        return total
