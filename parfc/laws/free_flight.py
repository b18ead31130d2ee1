"""A point mass on the whole line under any constant terms, by inverting its Fourier transform exp(-t ψ(k)).

    u(y, t) = 1/π Re ∫ e^(iky) f(k) dk,    k > 0,    f = exp(-t ψ).

The rule is Ooura and Mori's for Fourier integrals. Its nodes crowd towards k = 0, where ψ is singular, and
approach the zeros of the sine or the cosine, so its cost does not grow with the distance from the peak.
"""

import math
from functools import cache
from typing import cast

import numpy as np

from parfc.equation.problem import Problem
from parfc.schemes.records import cosine, skew

_DECAY = 10.0  # t Re ψ at the wave number whose phase is taken out of f; tuned on small, skewed α
_LEAST_TURN = 2.0  # radians of e^(iky) up to there, since the rule needs y ≠ 0; tuned with the above
_WAVE_NUMBERS = np.geomspace(1e-60, 1e60, 481)  # four to a decade, among which that one is looked for
_BESIDE_ONE = 1 - 1e-12  # stands for α = 1, where the tempered symbol is a limit
_ROUNDING = 1e-14  # of the sizes of the terms, below which their sum is noise
_CHUNK = 128  # points at a time, whose arrays then stay in cache


def jump_symbol(problem: Problem, k: np.ndarray) -> np.ndarray:
    """ψ(k) for k > 0, without the drift and the sink."""
    alpha, beta, strength = problem.alpha, problem.beta, cast(float, problem.strength)
    if alpha == 2 or not any(problem.temperings):
        return strength * complex(1, skew(alpha, beta)) * k**alpha + problem.brownian * k**2
    excess = (_BESIDE_ONE if alpha == 1 else alpha) - 1
    total, slope = np.zeros(k.shape, complex), 0.0
    for side, decay in problem.jump_sides.items():
        # (λ ± ik)^α - λ^α, in parts that keep their digits near α = 1.
        z, own = decay + 1j * side * k, math.expm1(excess * math.log(decay)) if decay else -1.0
        total += (1 + side * beta) / 2 * (z * np.expm1(excess * np.log(z)) - decay * own)
        slope += (side + beta) / 2 * (-own - excess * (1 + own) if excess > 0 else 1.0)
    total += 1j * slope * k
    return math.copysign(strength / cosine(1 + excess), -excess) * total + problem.brownian * k**2


@cache
def _rule(density: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes w and weights c such that Re ∫ e^(iw) f(w) dw = Re Σ c f(w) over w > 0.

    With M the ``density``, w = M φ(s) and φ = s/(1 - exp(-2s - a(1 - e^-s) - (e^s - 1)/4)). The s are the
    odd multiples of π/2M for the cosine, and the even ones for the sine.
    """
    a = 0.25 / math.sqrt(1 + density * math.log1p(density) / (4 * math.pi))
    # These ends reach w = e^-150, for the flux's k^(α-1), and the zeros to within e^-35.
    halves = np.arange(-int(2 * density * math.log(150 / a) / math.pi), int(2 * density * 4.7 / math.pi))
    s = halves * math.pi / (2 * density) + 1e-30j  # a complex step gives φ' with φ
    with np.errstate(all="ignore"):
        phi = s / -np.expm1(-2 * s + a * np.expm1(-s) - np.expm1(s) / 4)
    first, second = 2.25 + a, 0.25 - a  # derivatives of the exponent at s = 0
    phi[halves == 0] = 1 / first + 1e-30j * (first**2 - second) / (2 * first**2)
    w = density * phi.real
    return w, math.pi * 1e30 * phi.imag * np.where(halves % 2, np.cos(w), 1j * np.sin(w))


def free_flight(problem: Problem, y: np.ndarray, t: np.ndarray, flux: bool, density: int) -> np.ndarray:
    """u, or the flux to the right, at the distances y (n) from the start and the times t (n), with no sink.

    The flux has f ψ/(ik) in place of f. A ``density`` of 32 leaves about 1e-9 of the peak.
    """
    nodes, weights = _rule(density)
    spreading = np.maximum.accumulate(jump_symbol(problem, _WAVE_NUMBERS).real.clip(min=1e-300))
    last = np.exp(np.interp(np.log(_DECAY / t), np.log(spreading), np.log(_WAVE_NUMBERS)))
    moved = y - problem.velocity * t
    turn = moved - t * jump_symbol(problem, last).imag / last
    turn = np.copysign(np.maximum(np.abs(turn), _LEAST_TURN / last), turn)  # the y that the rule sees
    values = np.empty(len(t))
    for part in (slice(first, first + _CHUNK) for first in range(0, len(t), _CHUNK)):
        k = nodes / np.abs(turn[part, None])
        symbol = jump_symbol(problem, k)
        f = np.exp(1j * (moved - turn)[part, None] * k - t[part, None] * symbol)
        if flux:
            f *= problem.velocity - 1j * symbol / k
        total = f.real @ weights.real - np.sign(turn[part]) * (f.imag @ weights.imag)
        # A fitted mass would blow rounding up into a curve.
        values[part] = total * (np.abs(total) > _ROUNDING * (np.abs(f) @ np.abs(weights)))
    return values / (math.pi * np.abs(turn))
