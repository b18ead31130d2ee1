"""Independent answers in two and three dimensions."""

import math

import numpy as np
from scipy import integrate, special


def isotropic_gaussian(alpha, r, dimensions):
    """(-Δ)^(α/2) exp(-r²)."""
    a, b = (dimensions + alpha) / 2, dimensions / 2
    return 2**alpha * math.gamma(a) / math.gamma(b) * special.hyp1f1(a, b, -(r**2))


def free_flight(alpha, r, time, dimensions, variance=0.0):
    """The isotropic density with K = 1 from a Gaussian of this variance, by a Hankel transform."""

    def integrand(k):
        wave = (
            special.j0(k * r) / (2 * np.pi)
            if dimensions == 2
            else k * np.sinc(k * r / np.pi) / (2 * np.pi**2)
        )
        return k * wave * np.exp(-time * k**alpha - variance * k**2 / 2)

    last = min((40 / time) ** (1 / alpha), 9 / math.sqrt(variance) if variance else math.inf)
    return integrate.quad(integrand, 0, last, limit=2000, epsabs=1e-12)[0]


def ball_exit_time(alpha, r, dimensions):
    half = dimensions / 2
    scale = math.gamma(half) / (2**alpha * math.gamma(1 + alpha / 2) * math.gamma(half + alpha / 2))
    return scale * (1 - r**2) ** (alpha / 2)
