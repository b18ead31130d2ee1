"""Inverse Fourier transforms of amplitudes that may decay slowly, by Filon's method on Legendre panels."""

import numpy as np
from numpy.polynomial import legendre

from ..case import Unsure

_DEGREES = 16
_NODES, _WEIGHTS = legendre.leggauss(2 * _DEGREES)
_TO_SERIES = _WEIGHTS[:, None] * legendre.legvander(_NODES, _DEGREES - 1) * (np.arange(_DEGREES) + 0.5)


def inverse(amplitude, width):
    """The function y ↦ Re ∫₀^∞ amplitude(k) exp(iky) dk / π, whose features are about `width` wide."""
    middle, half, values = _panels(amplitude, width)
    series = values @ _TO_SERIES

    def at(y):
        turn = half * y
        slow = np.abs(turn) < _DEGREES
        sums = np.empty(len(half), complex)
        sums[slow] = (values[slow] * np.exp(1j * turn[slow, None] * _NODES)) @ _WEIGHTS
        sums[~slow] = _against_wave(series[~slow], turn[~slow])
        return (half * np.exp(1j * middle * y) * sums).sum().real / np.pi

    return np.vectorize(at, otypes=[float])


def _against_wave(series, turn):
    """∫ Pₙ(s) exp(iωs) ds = 2 iⁿ jₙ(ω) over (-1, 1). The recurrence for jₙ is stable for n < |ω|."""
    before, bessel, total = np.cos(turn) / turn, np.sin(turn) / turn, 0
    for n in range(_DEGREES):
        total = total + 2 * 1j**n * bessel * series[:, n]
        before, bessel = bessel, (2 * n + 1) / turn * bessel - before
    return total


def _panels(amplitude, width):
    # A step's amplitude is like k^(α-1) at 0, hence the many octaves.
    cuts = 2.0 ** np.arange(-120, 22) / width
    middle, half, allowed, kept = 1.5 * cuts[:-1], cuts[:-1] / 2, None, []
    while len(half):
        if len(half) > 4000:
            raise Unsure
        k = middle[:, None] + half[:, None] * _NODES
        # The smooth cut-off changes u only within 1e-4 widths of a cusp.
        values = amplitude(k) * np.exp(-((k * width / 2**20) ** 8))
        sizes = np.abs(values).max(axis=1) * half
        allowed = allowed or 1e-12 * sizes[middle * width < 1].sum()
        misfit = np.abs(values @ _TO_SERIES[:, -2:]).max(axis=1)
        rough = misfit * np.minimum(half, 100 / width) > allowed
        keep = ~rough & (sizes > allowed / 100)
        kept.append((middle[keep], half[keep], values[keep]))
        middle, half = middle[rough], half[rough] / 2
        middle, half = np.append(middle - half, middle + half), np.append(half, half)
    return map(np.concatenate, zip(*kept, strict=True))
