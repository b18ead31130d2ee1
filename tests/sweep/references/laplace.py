"""Inverse Laplace transforms, on Talbot's contour and on Bromwich's line."""

import numpy as np
from scipy import special


def contour(time, count):
    """Nodes s and weights w such that f(time) = Im Σ w F(s), for a real f: Trefethen, Weideman, Schmelzer."""
    angle = np.pi * np.arange(1, count, 2) / count
    cotangent = 1 / np.tan(0.6407 * angle)
    s = count / time * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    return s, 2 / time * slope * np.exp(s * time)


def bromwich(time, band, damping, growth=0.0):
    """Nodes s and weights w such that f(time) = Σ w F(s), for a complex f that grows at most at this rate.

    This is the trapezoid rule on a vertical line, so it meets none of the poles that a drift puts beyond
    Talbot's contour. It aliases exp(-4 damping) f(5 time). The window passes frequencies up to about
    (band - 50)/time, and hides the jump of f at 0.
    """
    count = int((band + 65) * 2 / np.pi)
    phase = np.pi / 2 * np.arange(-count, count + 1)
    s = growth + (damping + 1j * phase) / time
    return s, np.exp(s * time) * special.erfc((np.abs(phase) - band) / 12) / (8 * time)
