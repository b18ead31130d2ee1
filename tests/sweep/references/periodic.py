"""A reaction on the whole line, by Fourier series on a long period and Lawson's Runge–Kutta steps."""

import numpy as np
from scipy import fft

from ..case import Truth, Unsure, around
from ..formulas import evaluate
from .line import symbol

_POINTS, _STEPS = 2**15, 120


def reacting(case, spacing):
    """The data must be smooth, and f must vanish with u. The mass is left out, as the tails hold too much."""
    places = around(case.velocity * case.time, case.scale)
    places = places[np.abs(places) < _POINTS * spacing / 100]
    density = _solved(case, spacing, _POINTS, _STEPS)
    rough = _solved(case, 1.25 * spacing, _POINTS // 2, _STEPS * 2 // 3)
    u = density(places)
    if not np.abs(u - rough(places)).max() < 5e-7 * np.abs(u).max():
        raise Unsure
    return Truth({}, density, places)


def _solved(case, spacing, points, steps):
    x, k = spacing * fft.fftfreq(points, 1 / points), 2 * np.pi * fft.rfftfreq(points, spacing)
    tau = case.time / steps
    half = np.exp(-tau / 2 * (symbol(case, k) + 1j * k * case.velocity + case.sink))

    def change(series, t):
        return tau * fft.rfft(evaluate(case.reaction, x, t, fft.irfft(series)))

    series = fft.rfft(sum(evaluate(shape.text, x) for shape in case.shapes))
    for t in tau * np.arange(steps):
        first = change(series, t)
        second = change(half * (series + first / 2), t + tau / 2)
        third = change(half * series + second / 2, t + tau / 2)
        fourth = change(half * (half * series + third), t + tau)
        series = half * (half * (series + first / 6) + (second + third) / 3) + fourth / 6
    series[1:-1] *= 2
    return np.vectorize(lambda place: (series @ np.exp(1j * k * place)).real / points, otypes=[float])
