"""The source under which u = exp(rate·t) U(x) on (0, 1), where U and all the coefficients are polynomials.

U has double roots at both ends. ∂₊^α xⁿ = n!/Γ(n + 1 - α) x^(n-α), and ∂₋^α does the same to (1 - x)ⁿ.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

X = Polynomial([0.0, 1.0])


def written(polynomial, variable="x"):
    """By Horner's rule, which keeps the formula short."""
    *rest, last = polynomial.trim().coef
    return "".join(f"({c:.15g}+{variable}*" for c in rest) + f"({last:.15g})" + ")" * len(rest)


def _past_double_root(polynomial):
    """The coefficients from x² on. A side without jumps has the polynomial 0."""
    return polynomial.coef[2:] if polynomial.coef.any() else np.zeros(1)


@dataclass(frozen=True, kw_only=True)
class Medium:
    alpha: float
    beta: Polynomial
    diffusivity: Polynomial
    brownian: Polynomial
    velocity: Polynomial
    is_conservative: bool

    def source(self, profile, rate):
        """The formula of q at t = 0."""
        if self.is_conservative:
            local = (self.velocity * profile).deriv() - (self.brownian * profile).deriv(2)
        else:
            local = self.velocity * profile.deriv() - self.brownian * profile.deriv(2)
        terms = [written(rate * profile + local)]
        for weight, distance, variable in self._ways():
            inner, outer = (weight * profile, X**0) if self.is_conservative else (profile, weight)
            series = _past_double_root(inner(distance))
            n = 2 + np.arange(len(series))
            derivative = Polynomial(series * special.factorial(n) * special.rgamma(n + 1 - self.alpha))
            power = f"abs({variable})^{2 - self.alpha:.15g}"  # a change of units may round an end outwards
            terms.append(f"{written(outer)}*{power}*{written(derivative, variable)}")
        return "+".join(terms)

    def exits(self, profile):
        """The rates at which the conservative form's jumps pass the left end and the right end."""

        def rate(weight, behind):
            series = _past_double_root((weight * profile)(1 - behind))
            return series @ (1 / (3 + np.arange(len(series)) - self.alpha)) * special.rgamma(1 - self.alpha)

        return [rate(weight, behind) for weight, behind, _ in self._ways()][::-1]

    def _ways(self):
        """For jumps to the right and to the left: their weight in L, and the distance from the end behind."""
        strength = self.diffusivity / (2 * math.cos(math.pi * self.alpha / 2))
        return (strength * (1 + self.beta), X, "x"), (strength * (1 - self.beta), 1 - X, "(1-x)")
