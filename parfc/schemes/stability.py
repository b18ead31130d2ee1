"""Generating functions in closed form, and the range of α in which their real part keeps a step stable."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import zeta

from parfc.schemes import high_order
from parfc.schemes.records import Scheme, check_alpha, choose_scheme, cosine, named_scheme

# Where the symbol is checked: geometrically towards 0, and evenly beyond. The counts are tuned for speed.
_ANGLES = np.concatenate([np.geomspace(1e-5, 1e-2, 64), np.linspace(1e-2, np.pi, 2048)])


def generating_function(alpha: float, theta: ArrayLike, scheme: str | Scheme | None = None) -> np.ndarray:
    """Σ_k w_k e^(ikθ), by Hurwitz's zeta function. The paper's g_m is Γ(3-α) times this; g_1 twice that."""
    alpha = check_alpha(alpha, with_diffusivity=alpha == 2 and scheme is not None)
    record = choose_scheme(scheme, alpha)
    theta = np.asarray(theta, dtype=float)
    theta = theta - 2 * np.pi * np.round(theta / (2 * np.pi))
    if record.is_high_order:
        return np.copysign(cosine(alpha), 1 - alpha) * high_order.symbol(alpha, 1, theta)
    angle = np.where(theta == 0, np.pi, np.abs(theta))
    z, s, t = np.exp(1j * angle), record.degree + 1 - alpha, angle / (2 * np.pi)
    turn = np.exp(0.5j * np.pi * s)
    power_sum = (2 * np.pi) ** -s * (zeta(s, t) * turn + zeta(s, 1 - t) / turn)
    difference = -np.expm1(1j * angle)
    value = record.factor_at(z) * difference ** (record.degree + 1) * z**-record.lead * power_sum
    # The corrections sum to zero, so z^k - 1 serves for z^k and does not cancel at small angles.
    value = value + sum(c * np.expm1(1j * k * angle) for k, c in record.correction_weights(alpha).items())
    return np.where(theta == 0, 0, np.where(theta < 0, value.conj(), value))


@lru_cache(maxsize=256)
def is_stable(scheme: Scheme, alpha: float) -> bool:
    """Whether the symbol of L has no negative real part, so that no step grows the 2-norm."""
    if scheme.is_high_order:
        # Skewness only adds to the real part.
        symbol = high_order.symbol(alpha, 0, _ANGLES[::16])
    else:
        symbol = scheme.sign * generating_function(alpha, _ANGLES, scheme)
    return bool(np.all(symbol.real >= -1e-10 * np.abs(symbol)))  # a margin for rounding


def largest_stable_alpha(scheme: str | Scheme) -> float:
    """The α up to which the scheme is stable without a gap; the end of its range if it never fails."""
    record = named_scheme(scheme)
    low, high = record.alpha_range
    stable = float(low)
    # Scan evenly, then geometrically towards the end of the range, near which the paper's schemes fail.
    for unstable in np.concatenate(
        [low + np.arange(0.005, high - low - 0.01, 0.005), high - np.geomspace(1e-2, 1e-7, 51)]
    ):
        if not is_stable(record, unstable):
            break
        stable = unstable
    else:
        return float(high)
    while unstable - stable > 1e-8:
        middle = (stable + unstable) / 2
        stable, unstable = (middle, unstable) if is_stable(record, middle) else (stable, middle)
    return float(stable)
