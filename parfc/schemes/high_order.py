"""The scheme ``high-order``, of order 7 - α for every 0 < α ≤ 2.

The entries of L, in units of K h^-α, are the jump density itself,

    t_(±k) = (1 ± β)/2 · c k^(-1-α) e^(-μk),    k ≥ 1,    c = -2 Γ(1+α) sin(πα/2) / π,

plus a stencil s_j, |j| ≤ 3, that cancels the error of this trapezoid rule (Navot's extension of the
Euler–Maclaurin formula). With μ = λh for the tempering of each side, its moments are

    Σ_j s_j j^n = -c Σ_p Σ_± (±1)^n (1 ± β)/2 (-μ)^p/p! · ζ(1 + α - n - p),    n = 0 .. 6.

The poles of ζ meet a zero of c at α = 2, and β = 0 at α = 1, so the limits are finite.
"""

import math

import numpy as np
from scipy.special import zeta

from parfc.schemes.records import HIGH_ORDER_DRIFT_STENCIL, cosine, skew

Decays = tuple[float, float]  # the μ of the jumps to the left and to the right

REACH = 4  # that of HIGH_ORDER_DRIFT_STENCIL, whose damping the stencil takes in

_OFFSETS = np.arange(-3, 4)  # seven points, for the moments n = 0 .. 6
# (-1)^n γ_n/n! for Stieltjes' constants γ_n: the series of ζ(1 + x) - 1/x.
_STIELTJES = (0.5772156649015329, 0.0728158454836767, -0.0048451815964362, -0.0003423057367172)
_SERIES_TERMS = 60  # the series converges like (μ/2π)^p, and μ is at most 2


def density(alpha: float) -> float:
    """The c of the jump density c k^(-1-α), in units of K h^-α."""
    return -2 * math.gamma(1 + alpha) * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.pi


def _zeta_beside_one(offset: float) -> float:
    """ζ(1 + offset), without rounding the offset."""
    if abs(offset) > 1e-3:  # below this, the series' four terms are exact to rounding
        return float(zeta(1 + offset))
    return 1 / offset + float(np.polynomial.polynomial.polyval(offset, _STIELTJES))


def _over_sides(beta: float, decays: Decays, n: int, power: float) -> float:
    """Σ_± (±1)^n (1 ± β)/2 μ^power, written so that equal μ cancel exactly."""
    left, right = (decay**power for decay in decays)
    mean, half = (right + left) / 2, (right - left) / 2
    return beta * mean + half if n % 2 else mean + beta * half


def tempered_drift(alpha: float, beta: float, decays: Decays) -> float:
    """The speed that keeps the mean in place, which for α > 1 tempering would otherwise move."""
    return alpha * _over_sides(beta, decays, 1, alpha - 1) / cosine(alpha) if alpha > 1 else 0.0


def _moments(alpha: float, beta: float, decays: Decays) -> np.ndarray:
    """Σ_j s_j j^n for n = 0 .. 6. The first is left 0: the diagonal comes from conservation."""
    moments = np.zeros(len(_OFFSETS))
    if alpha == 2:
        moments[2] = -2
        return moments
    for n in range(1, len(moments)):
        moments[n] = -density(alpha) * sum(
            (-1) ** p * share / math.factorial(p) * _zeta_beside_one(alpha - (n + p))
            for p in range(_SERIES_TERMS if any(decays) else 1)
            if (share := _over_sides(beta, decays, n, p))
        )
    moments[1] -= tempered_drift(alpha, beta, decays)
    return moments


def power_entries(alpha: float, beta: float, decays: Decays, k: np.ndarray) -> np.ndarray:
    """The jump density at the integers k ≠ 0."""
    distance = np.abs(k).astype(float)
    entries = density(alpha) / 2 * (1 + beta * np.sign(k)) * distance ** (-1 - alpha)
    return entries * np.exp(-np.where(k < 0, *decays) * distance) if any(decays) else entries


def stencil(alpha: float, beta: float, decays: Decays) -> np.ndarray:
    """What is added at k = -REACH .. REACH, but for the diagonal."""
    powers = _OFFSETS.astype(float) ** np.arange(len(_OFFSETS))[:, None]
    result = np.pad(np.linalg.solve(powers, _moments(alpha, beta, decays)), 1)
    # Near α = 1 a skewed flight is mostly a drift, and needs a drift stencil's damping.
    for k, value in HIGH_ORDER_DRIFT_STENCIL.items():
        result[[REACH + k, REACH - k]] += abs(skew(alpha, beta)) * value / 2
    return result


def symbol(alpha: float, beta: float, theta: np.ndarray) -> np.ndarray:
    """Σ_k t_k e^(ikθ) for |θ| ≤ π with no tempering, by the series of the polylogarithm."""
    k = np.arange(-REACH, REACH + 1)
    # The exact symbol, and then the moments that the stencil leaves, from the seventh on.
    value = np.abs(theta) ** alpha * (1 - 1j * skew(alpha, beta) * np.sign(theta))
    added = stencil(alpha, beta, (0.0, 0.0))
    for n in range(len(_OFFSETS), 2 * _SERIES_TERMS):
        moment = added @ k.astype(float) ** n + density(alpha) * beta ** (n % 2) * zeta(1 + alpha - n)
        value = value + moment / math.factorial(n) * (1j * theta) ** n
    return value
