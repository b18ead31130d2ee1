"""Stable flights with K = 1 between absorbing edges at -1 and 1."""

import math

import numpy as np
import scipy.linalg
from scipy import special

from ..case import Truth, Unsure, across, balance, fates, losses
from ..formulas import evaluate
from .laplace import contour


def exponents(case):
    """αρ and α(1 - ρ), where ρ is the probability that a free flight lies to the right."""
    tilt = math.atan(_skew(case)) / math.pi
    return tuple(max(round(case.alpha / 2 + sign * tilt, 14), 0.0) for sign in (1, -1))


def _skew(case):
    return case.beta * math.tan(math.pi * case.alpha / 2)


def mean_time(case, x):
    """(1 - x)^(αρ) (1 + x)^(α(1-ρ)) / (c Γ(1 + α)), with c = |1 + iβ tan(πα/2)|."""
    up, down = exponents(case)
    return (1 - x) ** up * (1 + x) ** down / (math.hypot(1, _skew(case)) * math.gamma(1 + case.alpha))


def chance_right(case, x):
    """Rogozin's incomplete beta function I(α(1-ρ), αρ) at (1 + x)/2."""
    up, down = exponents(case)
    return special.betainc(down, up, (1 + x) / 2) if up and down else float(up > 0) + 0 * x


def exit_of(case):
    """The closed forms, averaged over a point, a box or a Gaussian that lies clear of the edges."""
    (shape,) = case.shapes
    nodes, weights = special.roots_legendre(100)
    x = shape.centre + nodes * shape.width * {"point": 0, "box": 1, "gaussian": 5}[shape.kind]
    weights = weights * evaluate(shape.text, x)
    right = np.average(chance_right(case, x), weights=weights)
    return Truth(fates(np.average(mean_time(case, x), weights=weights), left=1 - right, right=right))


def _green(alpha, x, y):
    """Blumenthal, Getoor and Ray: |x-y|^(α-1) ∫₀^R s^(α/2-1) (1+s)^(-1/2) ds / (2^α Γ(α/2)²), for β = 0.

    R = (1-x²)(1-y²)/(x-y)². At x = y this returns the regular part.
    """
    gap, room = np.where(x == y, 1, np.abs(x - y)), (1 - x * x) * (1 - y * y)
    apart = (
        room ** (alpha / 2) / gap * 2 / alpha * special.hyp2f1(0.5, alpha / 2, alpha / 2 + 1, -room / gap**2)
    )
    together = room ** ((alpha - 1) / 2) * 2 / (alpha - 1)
    return np.where(x == y, together, apart) / (2**alpha * math.gamma(alpha / 2) ** 2)


def exit_past_sink(case, sink, count=241):
    """The occupation z = G(start, ·) - G(k z), solved on the support of a Gaussian sink k.

    G has the singular part A|x-y|^(α-1), for which the trapezoid rule gets Navot's corrections with ζ.
    """
    alpha, (x, h) = case.alpha, np.linspace(-6 * sink.width, 6 * sink.width, count, retstep=True)
    x = x + sink.centre
    second_difference = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    navot = 2 * special.zeta(1 - alpha) * np.eye(count) + special.zeta(-1 - alpha) * second_difference
    singular = 1 / (2 * math.gamma(alpha) * math.cos(math.pi * alpha / 2))
    green, rate = h * _green(alpha, x[:, None], x) - singular * h**alpha * navot, evaluate(sink.text, x)
    taken = h * rate * np.linalg.solve(np.eye(count) + green * rate, _green(alpha, case.start, x))
    mean = mean_time(case, case.start) - taken @ mean_time(case, x)
    right = chance_right(case, case.start) - taken @ chance_right(case, x)
    return Truth(fates(mean, left=1 - right - taken.sum(), right=right, sink=taken.sum()))


def _jacobi(count, a, b, x):
    """The polynomials Pₙ^(a,b)(x) for n < count, as columns."""
    rows = [np.ones_like(x), (a - b + (a + b + 2) * x) / 2]
    for n in range(2, count):
        c = 2 * n + a + b
        last = (c - 1) * (c * (c - 2) * x + a * a - b * b) * rows[-1]
        rows.append((last - 2 * (n + a - 1) * (n + b - 1) * c * rows[-2]) / (2 * n * (c - n) * (c - 2)))
    return np.stack(rows, axis=-1)


def _by_jacobi(case, count, nodes):
    """Petrov–Galerkin, from L (1-x)^a (1+x)^b Pₙ^(a,b) = c Γ(α+n+1)/n! Pₙ^(b,a), with b = αρ and a = α - b.

    Returns u, the slowest rate if that is asked for, the mass, and how much of it will leave on the right.
    """
    (b, a), alpha, n = exponents(case), case.alpha, np.arange(count)
    x, weights = special.roots_jacobi(count, alpha, alpha)
    overlap = (_jacobi(count, b, a, x).T * weights) @ _jacobi(count, a, b, x)
    norms = 2 ** (alpha + 1) / (2 * n + alpha + 1) * special.poch(n + 1, a) * special.poch(n + 1, b)
    stiffness = math.hypot(1, _skew(case)) * norms
    inverse, rate = overlap / stiffness[:, None], None
    if case.question == "solve":
        start = (1 - case.start) ** b * (1 + case.start) ** a * _jacobi(count, b, a, np.array(case.start))
        series = sum(
            weight * scipy.linalg.solve(s * inverse + np.eye(count), start / stiffness)
            for s, weight in zip(*contour(case.time, nodes), strict=True)
        ).imag
    else:
        series = np.eye(count)[0]
        for _ in range(200):
            series = inverse @ series
            rate = 1 / series[0]
            series *= rate
    x, weights = special.roots_jacobi(2 * count, a, b)
    masses = weights * (_jacobi(count, a, b, x) @ series)

    def density(x):
        return (1 - x) ** a * (1 + x) ** b * (_jacobi(count, a, b, x) @ series)

    return density, rate, masses.sum(), masses @ chance_right(case, x)


def between_edges(case):
    """The flight from a point at the final time, or the slowest mode, which may have a constant sink."""
    density, rate, mass, bound_right = _by_jacobi(case, 220, 48)
    rough, *_, rough_right = _by_jacobi(case, 150, 40)
    x = across(-0.98, 0.98)
    if max(np.abs(density(x) - rough(x)).max() / density(x).max(), abs(bound_right - rough_right)) > 5e-8:
        raise Unsure
    if case.question == "solve":
        right = chance_right(case, case.start) - bound_right
        return Truth(balance(1.0, mass, left=1 - mass - right, right=right), density, x)
    right = rate * bound_right / mass
    return Truth(losses(left=rate - right, right=right, sink=case.sink), lambda x: density(x) / mass, x)
