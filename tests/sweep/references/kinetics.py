"""A reaction with waits where u is the same everywhere: σ û = N u₀ + f̂.

In time that is Volterra's equation u = u₀ h + k * f(u), with ĥ = N/σ and k̂ = 1/σ. It is collocated with a
polynomial in τ = (t/T)^(1/p), where p is so large that the fractional powers of t are nearly smooth in τ.
"""

import numpy as np
import scipy.optimize
from numpy.polynomial import chebyshev
from scipy import special

from ..case import Unsure
from ..formulas import evaluate
from .laplace import contour

_STEP = 1 / 24  # of the tanh-sinh rule, which ignores the singularities at both ends of a convolution
_REACH = 4.4  # its last nodes lie 1e-55 from the ends, where a kernel t^(γ-1) leaves 1e-11 for γ = 0.2


def _inverse(transform, times):
    s, weights = contour(times[..., None], 26)
    return (transform(s) * weights).sum(axis=-1).imag


def _convolution(transform, roots, time, power):
    """The matrix from values at the times T τ^p to their convolution with a kernel there."""
    z = np.arange(-_REACH, _REACH, _STEP)
    before, after = (special.expit(sign * np.pi * np.sinh(z)) for sign in (1, -1))
    times = time * roots[:, None] ** power
    weights = _STEP * np.pi * np.cosh(z) * before * after * times * _inverse(transform, times * after)

    def basis(tau):
        return chebyshev.chebvander(2 * tau - 1, len(roots) - 1)

    sums = np.einsum("iq,iqn->in", weights, basis(roots[:, None] * before ** (1 / power)))
    return np.linalg.solve(basis(roots).T, sums.T).T


def _collocated(case, start, count):
    waits, roots = case.waits, np.sin(np.pi / 2 * np.arange(1, count + 1) / count) ** 2
    power = 2 / waits.time_order if waits.is_caputo else 4
    times = case.time * roots**power
    free = start * _inverse(lambda s: waits.memory(s) / waits.symbol(s), times)
    spread = _convolution(lambda s: 1 / waits.symbol(s), roots, case.time, power)

    def rate(u):
        return evaluate(case.reaction, 0 * times, times, u)

    found = scipy.optimize.root(lambda u: u - free - spread @ rate(u), free, tol=1e-12)
    if not np.abs(found.fun).max() < 1e-11:
        raise Unsure
    made = _convolution(waits.summed, roots, case.time, power)[-1] @ rate(found.x)
    return np.array([found.x[-1], made])


def evenly(case, start):
    """The final u from this start, and what the reaction has made in a unit of length."""
    rough, fine = (_collocated(case, start, count) for count in (44, 60))
    if not np.abs(rough - fine).max() <= 1e-8 * fine[0]:
        raise Unsure
    return fine
