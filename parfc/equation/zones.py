"""Any waits as exchange with a few immobile zones, which have no memory:

    c₀ u_t + Σ c_j w_j,t = -L u + q,    w_j,t = a_j (u - w_j),    so that σ(s) = c₀ s + Σ c_j a_j s/(s + a_j).

A power is such a sum over all rates: (s + λ)^γ - λ^γ = (sin πγ/π) ∫ b^γ s/(a (s + a)) db, with a = λ + b. The
trapezoid rule in log b makes it a series, with a relative error of about exp(-π²/step) on the imaginary axis.
The zones that are slower than the run, or faster than anything that it shows, act only through their moments.
So Gauss's rule puts a few in place of each end of the series.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parfc.equation.waits import Waits

_MARGIN = 40.0  # in log b at each end, beyond which the series is geometric to all digits


@dataclass(frozen=True)
class Zones:
    mobile: float  # c₀
    capacities: Sequence[float]
    rates: Sequence[float]
    shortest: float  # they hold from this time
    longest: float  # to this one
    error: float  # with this relative error

    @classmethod
    def of(cls, waits: Waits, shortest: float, longest: float, error: float) -> Zones:
        """Zones whose σ has about this relative error between these times."""
        if waits.exchange:
            return cls(1.0, (waits.capacity,), (waits.exchange,), 0.0, sys.float_info.max, 0.0)
        order, digits = waits.order, -math.log10(error)
        # The rule's error in a tail t^-p grows like (2π/step)^p, and a mobile density has one of t^-(1 + γ).
        steepness = 1 if waits.is_caputo else (1.5 * digits) ** order
        step, ends = math.pi**2 / math.log(4 * steepness / error), math.ceil(digits / 2)
        # In units of the longest time. That moments do from this rate on is measured.
        tempering, fastest = waits.tempering * longest, 1.5 * digits * longest / shortest
        b = np.exp(np.arange(-_MARGIN, math.log(max(fastest, tempering)) + _MARGIN, step))
        a = tempering + b
        flows = step * math.sin(math.pi * order) / math.pi * b**order * (b / a)  # c a
        flows[0] /= 1 - flows[0] / flows[1]
        flows[-1] /= -math.expm1((order - 1) * step)

        is_fast = a > fastest
        is_slow = (b < 1) & ~is_fast
        kept, times, fast = ~(is_slow | is_fast), 1 / a[is_fast], (flows / a)[is_fast]
        slow_b, slow_flows = _gauss(b[is_slow], flows[is_slow], ends)
        if waits.is_caputo:  # Radau's rule, whose infinitely fast zone is u itself
            few_times, moments = _gauss(times, fast * times, ends - 1)
            few = moments / few_times
        else:
            few_times, few = _gauss(times, fast, ends)
        rates = np.concatenate([tempering + slow_b, a[kept], 1 / few_times[::-1]])
        capacities = np.concatenate([slow_flows / (tempering + slow_b), (flows / a)[kept], few[::-1]])
        unit = (waits.capacity or 1) * longest ** (1 - order)
        return cls(
            unit * float(fast.sum() - few.sum()) if waits.is_caputo else 1.0,
            tuple((unit * capacities).tolist()),
            tuple((rates / longest).tolist()),
            shortest,
            longest,
            error,
        )

    def __len__(self) -> int:
        return len(self.rates)

    def shares(self, shift: float) -> np.ndarray:
        """How far u and each zone follow u in a backward-Euler step of this length: 1 and γa/(1 + γa)."""
        return np.append(1, 1 / (1 + 1 / (shift * np.array(self.rates))))

    def capacity(self, shift: float) -> float:
        """The capacity that takes part in such a step, which is γ σ(1/γ)."""
        return float(self.shares(shift) @ (self.mobile, *self.capacities))

    def response(self, shift: float) -> float:
        """How far a source of rate 1 moves u in such a step, which is 1/σ(1/γ)."""
        return shift / self.capacity(shift)


def _gauss(x: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """So many ascending places and weights that have the first 2 × count moments of these."""
    if not len(x):
        return x, weights
    scaled = x / x.max()
    basis, _ = np.linalg.qr(
        np.sqrt(weights)[:, None] * np.polynomial.chebyshev.chebvander(2 * scaled - 1, count - 1)
    )
    places, vectors = np.linalg.eigh(basis.T * scaled @ basis)
    return places * x.max(), weights.sum() * vectors[0] ** 2
