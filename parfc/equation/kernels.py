"""The Toeplitz matrices of the equation: jumps and drift. Each conserves mass on the whole line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.special import exprel

from parfc.errors import InputError, whole
from parfc.schemes import high_order
from parfc.schemes.high_order import Decays
from parfc.schemes.records import Scheme, check_alpha, choose_scheme, cosine
from parfc.schemes.weights import laplace_factor, weights_at
from parfc.toeplitz.diagonals import TAIL_START, Diagonals, Tail
from parfc.toeplitz.layout import LARGEST_BLOCK

SIDES = (-1, 1)  # left and right
NEAR = np.arange(1 - TAIL_START, TAIL_START)  # the diagonals that are kept one by one

_DIAGONAL = TAIL_START - 1  # the index of k = 0 in NEAR
_NO_TAIL = Tail(np.zeros(0), np.zeros(0))  # a sum of no exponentials
_LOG_STEP = 0.25  # the trapezoid rule's error is about exp(-π²/step), which this puts below rounding
_FASTEST_RATE = 45 / (TAIL_START - 8)  # a faster exponential has died out where the tail begins
# The centred difference of sixth order: h u_x ≈ Σ c_k u_(i-k).
_CENTRED_DRIFT = {-3: 1 / 60, -2: -3 / 20, -1: 3 / 4, 1: -3 / 4, 2: 3 / 20, 3: -1 / 60}
_FADED = 40  # exp(-40) is below rounding
_LARGEST_DECAY = 2.0  # of λh, a convention: beyond it hardly a jump spans a cell


@dataclass(frozen=True, eq=False)
class Kernel:
    """Diagonals t_k that sum to 0. An entry with k > 0 carries mass to the right.

    ``near`` holds t_k for k in NEAR, and ``far`` gives the others. By side, ``tails`` has them as sums of
    exponentials, and ``totals`` has Σ_(k≥d) t_(side k) in that form, for d ≥ TAIL_START.
    """

    near: np.ndarray
    far: Callable[[np.ndarray], np.ndarray]
    tails: dict[int, Tail]
    totals: dict[int, Tail]
    made_of: tuple[tuple[float, Kernel], ...] = ()

    @property
    def parts(self) -> tuple[tuple[float, Kernel], ...]:
        """This kernel as a sum of multiples of others, which lattices of other spacings share."""
        return self.made_of or ((1.0, self),)

    @property
    def is_local(self) -> bool:
        return not any(tail.amplitudes.any() for tail in self.tails.values())

    @property
    def is_symmetric(self) -> bool:
        return np.abs(self.near - self.near[::-1]).max() < TAIL_START * np.finfo(float).eps * self.size

    @property
    def size(self) -> float:
        """Roughly the norm."""
        return float(np.abs(self.near).sum())

    def values(self, k: np.ndarray) -> np.ndarray:
        result, near = np.zeros(k.shape), np.abs(k) < TAIL_START
        result[near] = self.near[k[near] + _DIAGONAL]
        if not near.all():
            result[~near] = self.far(k[~near])
        return result

    def leak(self, side: int, count: int, first: int = 1) -> np.ndarray:
        """The rate at which mass passes an edge from ``count`` points: the ``first`` from it, and on."""
        reach = max(first + count, TAIL_START)
        # Summed from the far end and in extended precision, so that the smallest rates are exact too.
        entries = self.values(side * np.arange(reach - 1, first - 1, -1)).astype(np.longdouble)
        beyond = self.totals[side].at(np.array(float(reach)))
        return -(np.cumsum(entries)[::-1][:count] + beyond).astype(float)

    def overshoot(self, side: int, points: float, alpha: float, decay: float) -> float:
        """The rate at which a level of 1 on a half-line jumps to this side, clear over so many points.

        It is the rate of the longer jumps times their mean excess. Those of (1 + s) times the points have a
        density like (1 + s)^(-1-α) exp(-decay points s).
        """
        rate, z = -float(self.totals[side].at(np.array(points + 0.5))), decay * points
        if not rate:
            return 0.0
        if not z:
            return rate * points / (alpha - 1) if alpha > 1 else math.inf
        s = np.exp(np.arange(-_FADED, math.log(_FADED / z), _LOG_STEP))
        weights = s * (1 + s) ** (-1 - alpha) * np.exp(-z * s)
        return rate * points * float(weights @ s / weights.sum())

    def times(self, factor: float) -> Kernel:
        tails, totals = (
            {side: Tail(tail.rates, factor * tail.amplitudes) for side, tail in pair.items()}
            for pair in (self.tails, self.totals)
        )
        parts = tuple((factor * own, kernel) for own, kernel in self.parts)
        return Kernel(factor * self.near, lambda k: factor * self.far(k), tails, totals, parts)

    @cached_property
    def mirrored(self) -> Kernel:
        """The transpose."""
        tails, totals = ({side: pair[-side] for side in SIDES} for pair in (self.tails, self.totals))
        parts = tuple((factor, kernel.mirrored) for factor, kernel in self.made_of)
        twin = Kernel(self.near[::-1], lambda k: self.far(-k), tails, totals, parts)
        vars(twin)["mirrored"] = self
        return twin

    def plus(self, local: Kernel) -> Kernel:
        return Kernel(self.near + local.near, self.far, self.tails, self.totals, self.parts + local.parts)

    def diagonals(self, identity: float, factor: float) -> Diagonals:
        """The diagonals of identity × I + factor × the kernel."""
        scaled = self.times(factor)
        scaled.near[_DIAGONAL] += identity
        return Diagonals(scaled.values, (scaled.tails[1], scaled.tails[-1]))


def stencil_kernel(stencil: dict[int, float]) -> Kernel:
    near = np.zeros(len(NEAR))
    near[_DIAGONAL + np.array(list(stencil), int)] = list(stencil.values())
    no_tails = dict.fromkeys(SIDES, _NO_TAIL)
    return Kernel(near, lambda k: np.zeros(k.shape), no_tails, no_tails)


@cache
def drift_kernel(scheme: Scheme, side: int) -> Kernel:
    """h times the derivative along a flow towards this side."""
    return stencil_kernel({side * k: value for k, value in scheme.drift_stencil.items()})


@cache
def brownian_kernel(scheme: Scheme) -> Kernel:
    """-h² times the second derivative, to the scheme's order."""
    return jump_kernel(scheme, 2, 0, 0, 0) if scheme.is_high_order else stencil_kernel({-1: -1, 0: 2, 1: -1})


@lru_cache(maxsize=16)
def jump_kernel(scheme: Scheme, alpha: float, beta: float, decay: float | Decays, longest: float) -> Kernel:
    """The jumps in units of K h^-α, tempered by e^(-decay |k|), for distances up to ``longest``."""
    decays = decay if isinstance(decay, tuple) else (decay, decay)
    if max(decays) > _LARGEST_DECAY and alpha < 2:
        raise InputError(
            f"tempering times the spacing is {max(decays):.3g}, so hardly a jump spans a cell: "
            f"use a spacing below {_LARGEST_DECAY:g}/tempering"
        )

    def entries(k: np.ndarray) -> np.ndarray:
        if scheme.is_high_order:
            return high_order.power_entries(alpha, beta, decays, k)
        values = np.zeros(k.shape)
        for side, own in zip(SIDES, decays, strict=True):
            if share := 1 + side * beta:
                # A weight that lies downwind grows, so that the symbol is that of λ + ik.
                tempered = np.exp(-own * np.maximum(side * k, -TAIL_START)) if own else 1
                values += share * tempered * weights_at(scheme, alpha, side * k)
        return scheme.sign / (2 * cosine(alpha)) * values

    near = entries(np.where(NEAR == 0, 1, NEAR))
    if scheme.is_high_order:
        near[np.abs(NEAR) <= high_order.REACH] += high_order.stencil(alpha, beta, decays)
    else:
        near += high_order.tempered_drift(alpha, beta, decays) * stencil_kernel(_CENTRED_DRIFT).near
    sums = {
        own: _exponential_sums(scheme, alpha, own, max(longest, 4 * LARGEST_BLOCK)) for own in set(decays)
    }
    tails, totals = (
        {
            side: Tail(sums[own][part].rates, (1 + side * beta) / 2 * sums[own][part].amplitudes)
            for side, own in zip(SIDES, decays, strict=True)
        }
        for part in (0, 1)
    )
    near[_DIAGONAL] = 0
    near[_DIAGONAL] = -math.fsum(
        [*near, *(float(t.at(np.array(float(TAIL_START)))) for t in totals.values())]
    )
    return Kernel(near, entries, tails, totals)


def _exponential_sums(scheme: Scheme, alpha: float, decay: float, longest: float) -> tuple[Tail, Tail]:
    """t_k + t_(-k) and its sum from k on, each as Σ_j a_j exp(-r_j k), for TAIL_START ≤ k ≤ longest.

    They are the trapezoid rule for c/Γ(1+α) ∫ s^α g(s) e^(-(s+μ)k) ds in u, where s = exp(u - e^-u)/longest.
    The inner exponential ends the slow rates in a few nodes. The sum has s^(α-1) and needs a few more.
    """
    # The inner exponential is e^-42 at u = -3.75, and s^α is below e^-40 at u = -log(40/α): both are
    # rounding.
    extra = max(0, math.ceil((math.log(40 / alpha) - 3.75) / _LOG_STEP))
    u = np.arange(-3.75 - extra * _LOG_STEP, math.log(_FASTEST_RATE * longest), _LOG_STEP)
    log_s = u - np.exp(-u) - math.log(longest)
    s = np.exp(log_s)
    by_rate = high_order.density(alpha) / math.gamma(1 + alpha) * np.exp(alpha * log_s)
    by_rate *= (1 + np.exp(-u)) * _LOG_STEP * (1 if scheme.is_high_order else laplace_factor(scheme, s))
    rates = s + decay
    geometric = (s / rates if decay else 1) / exprel(-rates)  # s / (1 - e^-r)
    return Tail(rates[extra:], (by_rate * s)[extra:]), Tail(rates, by_rate * geometric)


def weights(alpha: float, count: int, scheme: str | Scheme | None = None, *, start: int = 0) -> np.ndarray:
    """``count`` weights from w_start on, such that ∂^α u/∂x^α ≈ h^-α Σ_k w_k u_(i-k).

    ``high-order`` begins at k = -4, ``third-order`` at -2 and ``centred`` at -1; pass ``start`` to see those.
    """
    alpha = check_alpha(alpha, with_diffusivity=alpha == 2 and scheme is not None)
    record = choose_scheme(scheme, alpha)
    k = whole("start", start, -(2**62)) + np.arange(whole("count", count, 0))
    if not record.is_high_order:
        return weights_at(record, alpha, k)
    return math.copysign(cosine(alpha), 1 - alpha) * jump_kernel(record, alpha, 1, 0, 0).values(k)
