"""The half x > 0 of a strictly stable law, accurate in relative terms all the way into its tail.

The variable z has the characteristic function exp(-|k|^α e^(∓iπα(ρ - 1/2))), with ρ = P(z > 0). Far out a
series in z^-α serves. Elsewhere Zolotarev's integral does, whose integrand is positive:

    z f(z) = α/(π |1-α|) ∫ g e^-g dθ,    0 < θ < πρ,    δ = πρ - θ,
    g = (z sin δ / sin αθ)^(α/(α-1)) sin(δ + αθ) / sin δ.
"""

import math
from functools import cached_property

import numpy as np
import scipy  # loads a subpackage on first use, which keeps it out of every start
from scipy.special import expit, gamma

_TERMS = np.arange(1, 12)  # of the series, which serves where z^-α < 1/60: 60^-11 is below rounding
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)  # in a panel; tuned with the cuts below
# Panels end where log g crosses these levels, and at fixed places in y, where θ = πρ expit(y).
# Below -40 both g and expit are lost to rounding, and above the last level e^-g is about to underflow.
_LEVELS = np.concatenate([np.arange(-40, -4, 3.0), np.arange(-4, 2, 1.0), np.arange(2, 6.7, 0.4)])
_FIXED_CUTS = np.concatenate([[-40, -32], np.arange(-24.0, 25), [32, 40]])
_DIRECT_UP_TO = 256  # points; tuned: for more, a spline takes fewer integrals
_MOST_SPLINE_NODES = 8192  # a cap on the time
_SMALLEST = 1e-300  # keeps the logarithm finite where the density underflows


def _angles(alpha: float, beta: float) -> tuple[float, float]:
    """παρ and π - παρ, each exactly 0 where it should be."""
    sine, cosine = math.sin(math.pi * alpha / 2), math.cos(math.pi * alpha / 2)
    if not beta:
        return math.pi * alpha / 2, math.pi * (2 - alpha) / 2
    up, across = (1 + beta) * sine, cosine - beta * sine**2 / cosine
    return math.atan2(up, across), math.atan2(up, -across)


class HalfLaw:
    """The half z > 0 of a stable law. Its methods take log z, since z itself overflows at small α."""

    def __init__(self, alpha: float, beta: float) -> None:
        self.alpha = alpha
        self._angle, self._supplement = _angles(alpha, beta)
        self.positivity = self._angle / (math.pi * alpha)
        self._other_arc = _angles(alpha, -beta)[0] / alpha
        self._series_from = math.log(60) / min(alpha, 1)  # so that z^-α < 1/60

    def weighted_density(self, log_z: np.ndarray) -> np.ndarray:
        """z f(z)."""
        result, far = np.zeros(log_z.shape), log_z > self._series_from
        if self.positivity:
            result[far] = self._series(log_z[far], gamma(self.alpha * _TERMS + 1))
            near = log_z[~far]
            result[~far] = self._integral(near) if len(near) <= _DIRECT_UP_TO else self._interpolated(near)
        return result

    def beyond(self, log_z: np.ndarray) -> np.ndarray:
        """The probability of exceeding z."""
        result, far = np.zeros(log_z.shape), log_z > self._series_from
        if self.positivity:
            result[far] = self._series(log_z[far], gamma(self.alpha * _TERMS))
            g, weights = self._quadrature(log_z[~far])
            result[~far] = (weights * (-np.expm1(-g) if self.alpha < 1 else np.exp(-g))).sum((1, 2)) / np.pi
        return result

    def density_at_zero(self) -> float:
        sine = math.sin(min(math.pi * self.positivity, self._other_arc))
        return float(gamma(1 + 1 / self.alpha)) * sine / math.pi if sine else 0.0

    def _series(self, log_z: np.ndarray, gammas: np.ndarray) -> np.ndarray:
        coefficients = gammas / gamma(_TERMS + 1) * np.sin(_TERMS * self._supplement) / np.pi
        return np.polynomial.polynomial.polyval(np.exp(-self.alpha * log_z), [0, *coefficients])

    def _integral(self, log_z: np.ndarray) -> np.ndarray:
        g, weights = self._quadrature(log_z)
        return (weights * g * np.exp(-g)).sum((1, 2)) * self.alpha / (np.pi * abs(1 - self.alpha))

    def _interpolated(self, log_z: np.ndarray) -> np.ndarray:
        """A spline through the logarithm, refined until it agrees with the integral to 1e-9."""

        def logarithm(at: np.ndarray) -> np.ndarray:
            return np.log(self._integral(at) + _SMALLEST)

        nodes = np.linspace(log_z.min(), log_z.max() + 1e-9, 17)
        values, unsure = logarithm(nodes), np.arange(16)
        while len(unsure) and len(nodes) < _MOST_SPLINE_NODES:
            middles = (nodes[unsure] + nodes[unsure + 1]) / 2
            exact = logarithm(middles)
            wrong = np.abs(scipy.interpolate.CubicSpline(nodes, values)(middles) - exact) > 1e-9
            # Below e^-600 the density counts as 0, since _SMALLEST soon bends its logarithm.
            wrong &= np.maximum(values[unsure], values[unsure + 1]) > -600
            nodes, values = np.insert(nodes, unsure + 1, middles), np.insert(values, unsure + 1, exact)
            placed = np.searchsorted(nodes, middles[wrong])
            unsure = np.union1d(placed - 1, placed)
            unsure = unsure[np.diff(nodes)[unsure] > 1e-11]
        logarithms = scipy.interpolate.CubicSpline(nodes, values)(log_z)
        return np.where(logarithms > -600, np.exp(logarithms), 0)

    def _quadrature(self, log_z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """g and the weights dθ, by point, panel and node."""
        shift = log_z[:, None] * self.alpha / (self.alpha - 1)
        crossings = np.interp(_LEVELS - shift, *self._inverse_table)
        fixed = np.broadcast_to(_FIXED_CUTS, (len(shift), len(_FIXED_CUTS)))
        cuts = np.sort(np.hstack([crossings, fixed]))[..., None]
        half = np.diff(cuts, axis=1) / 2
        y = cuts[:, :-1] + half * (1 + _NODES)
        g = np.exp(np.minimum(shift[..., None] + self._log_g_at_one(y), 700))  # exp overflows at 709
        return g, half * _WEIGHTS * np.pi * self.positivity * expit(y) * expit(-y)

    @cached_property
    def _inverse_table(self) -> tuple[np.ndarray, np.ndarray]:
        # This reaches |y| = 548, short of where expit underflows. It only places the cuts, so it may be
        # coarse.
        y = np.sinh(np.linspace(-7, 7, 4001))[:: 1 if self.alpha < 1 else -1]
        return np.maximum.accumulate(self._log_g_at_one(y)), y

    def _log_g_at_one(self, y: np.ndarray) -> np.ndarray:
        alpha, arc = self.alpha, np.pi * self.positivity
        theta, delta = arc * expit(y), arc * expit(-y)

        def log_sine(angle: np.ndarray, supplement: np.ndarray) -> np.ndarray:
            return np.log(np.sin(np.minimum(angle, supplement)))

        sin_delta = log_sine(delta, self._other_arc + theta)
        sin_theta = log_sine(alpha * theta, self._supplement + alpha * delta)
        rest = self._other_arc + (1 - alpha) * theta if alpha < 1 else self._supplement + (alpha - 1) * delta
        return (sin_delta - alpha * sin_theta) / (alpha - 1) + log_sine(delta + alpha * theta, rest)
