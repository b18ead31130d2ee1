"""Isotropic flights in the plane and in space, where u depends only on the radius."""

import math

import numpy as np
from scipy import linalg, special

_NODES, _WEIGHTS = special.roots_legendre(12)
_TERMS = 40


def panels(cuts):
    """The nodes and weights of Gauss's rule between these cuts."""
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def flight(alpha, dimensions, r, time, deviation=0.0):
    """The free density for K = 1, from a point or a Gaussian."""
    if alpha == 2:
        variance = 2 * time + deviation**2
        return np.exp(-(r**2) / (2 * variance)) / (2 * np.pi * variance) ** (dimensions / 2)
    if alpha == 1 and not deviation:
        power = (dimensions + 1) / 2
        return math.gamma(power) * time / (np.pi * (time**2 + r**2)) ** power
    return hankel(alpha, dimensions, r, time, deviation)


def hankel(alpha, dimensions, r, time, deviation=0.0):
    last = min((30 / time) ** (1 / alpha), 8 / deviation if deviation else math.inf)
    return inverse(lambda k: np.exp(-time * k**alpha - (k * deviation) ** 2 / 2), last, dimensions, r)


def inverse(amplitude, last, dimensions, r):
    """The function of the radius with this Fourier transform, which is negligible beyond k = last."""
    even = np.linspace(0, last, 12 + int(last * r.max() / 6))
    k, weights = panels(np.union1d(even, even[1] / 4.0 ** np.arange(6)))  # k^α has a cusp at 0
    turns = np.multiply.outer(r, k)
    waves = special.j0(turns) if dimensions == 2 else k * np.sinc(turns / np.pi) / np.pi
    return waves @ (weights * k * amplitude(k)) / (2 * np.pi)


class Ball:
    """Galerkin's method in the unit ball, with the functions (1 - r²)^(α/2) Pₙ(2r² - 1).

    (-Δ)^(α/2) takes each to a multiple of its Jacobi polynomial Pₙ. A series is a vector of coefficients.
    """

    def __init__(self, alpha, dimensions, diffusivity=1.0):
        self._a, self._half, n = alpha / 2, dimensions / 2, np.arange(_TERMS)
        factors = (
            diffusivity * 2**alpha * special.poch(1 + n, self._a) * special.poch(self._half + n, self._a)
        )
        self._r, weights = self._rule(self._a)
        self._tests = self._polynomials(self._r).T * weights
        self._masses = self._tests.sum(axis=1)
        self._stiffness = np.diag(factors * np.diag(self._tests @ self._polynomials(self._r)))
        r, weights = self._rule(alpha)
        self._overlaps = self._polynomials(r).T * weights @ self._polynomials(r)
        times, modes = linalg.eigh(self._overlaps, self._stiffness)
        self.rates, self.modes = 1 / times[::-1], (modes / np.sqrt(times))[:, ::-1]

    def _rule(self, power):
        """Radii and weights for the integral over the ball of a function times (1 - r²)^power."""
        s, weights = special.roots_jacobi(2 * _TERMS, power, self._half - 1)
        scale = np.pi**self._half / math.gamma(self._half) / 2 ** (power + self._half)
        return np.sqrt((1 + s) / 2), scale * weights

    def _polynomials(self, r):
        s = 2 * np.asarray(r)[..., None] ** 2 - 1
        return special.eval_jacobi(np.arange(_TERMS), self._a, self._half - 1, s)

    def profile(self, series):
        return lambda r: (1 - r**2) ** self._a * (self._polynomials(r) @ series)

    def mass(self, series):
        return float(self._masses @ series)

    def steady(self, sink=0.0):
        """Under the source 1. That is also the mean exit time."""
        return linalg.solve(self._stiffness + sink * self._overlaps, self._masses)

    def evolved(self, deviation, time):
        return self.relaxed(deviation, np.exp(-self.rates * time))

    def relaxed(self, deviation, shares):
        """A Gaussian of mass 1 at the centre, with these shares of its modes left."""
        start = self._tests @ flight(2, 2 * self._half, self._r, 0, deviation)
        return self.modes @ (shares * (start @ self.modes))
