"""The weights w_k, free of the cancellation that ruins the differences as the paper prints them."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.special import exprel

from parfc.schemes.records import Scheme

_FIRST = -2  # no scheme reaches further downwind
_SERIES_FROM = 48  # tuned: a later start needs fewer terms, and more weights in extended precision
_SERIES_TERMS = 24  # the terms shrink like (8/48)^j at least, so 22 give 17 digits
_STENCIL_REACH = 8  # a bound on the offsets of every scheme's stencil


def weights_at(scheme: Scheme, alpha: float, k: np.ndarray) -> np.ndarray:
    """w_k for any array of integers."""
    head, series = _head_and_series(scheme, alpha)
    result = np.zeros(k.shape)
    near = (k >= _FIRST) & (k < _SERIES_FROM)
    result[near] = head[k[near] - _FIRST]
    far = k >= _SERIES_FROM
    if far.any():
        distance = k[far].astype(float)
        terms = math.ceil(17 * math.log(10) / math.log(distance.min() / _STENCIL_REACH))  # for 17 digits
        inverse = 1 / distance
        result[far] = np.polynomial.polynomial.polyval(inverse, series[:terms]) * distance**-alpha * inverse
    return result


@lru_cache(maxsize=64)
def _head_and_series(scheme: Scheme, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """The first weights, and the c_j of w_k = k^(-1-α) Σ_j c_j k^-j, both in extended precision.

    The stencil's moments up to the degree vanish, so the binomial series in 1/k starts after them.
    """
    with localcontext() as context:
        # The weights are of the size of α as α → 0, so that many more digits cancel.
        # The 50 are a double's 17 and a generous margin for the stencil's own cancellation.
        context.prec = 50 + max(0, -Decimal(alpha).adjusted())
        power = scheme.degree - Decimal(alpha)
        stencil = {scheme.lead - i: s for i, s in enumerate(scheme.stencil)}
        powers = {m: Decimal(m) ** power for m in range(1, _SERIES_FROM + scheme.lead)}
        head = [
            sum(_decimal(s) * powers.get(k + offset, 0) for offset, s in stencil.items())
            for k in range(_FIRST, _SERIES_FROM)
        ]
        series, binomial = [], Decimal(1)
        for j in range(1, scheme.degree + 1 + _SERIES_TERMS):
            binomial *= (power - j + 1) / j
            if j > scheme.degree:
                series.append(binomial * _decimal(Fraction(sum(s * m**j for m, s in stencil.items()))))
    scale = 1 / math.gamma(scheme.degree + 1 - alpha)
    first = scale * np.array(head, dtype=float)
    for k, value in scheme.correction_weights(alpha).items():
        first[k - _FIRST] += value
    return first, scale * np.array(series, dtype=float)


def _decimal(value: Fraction) -> Decimal:
    return Decimal(value.numerator) / value.denominator


def laplace_factor(scheme: Scheme, rates: np.ndarray) -> np.ndarray:
    """The g of w_k = -sin(πα)/π ∫ s^α g(s) e^(-sk) ds, for k beyond the stencil. A pure power has g = 1."""
    return (
        exprel(rates) ** (scheme.degree + 1) * scheme.factor_at(np.exp(rates)) * np.exp(-scheme.lead * rates)
    )
