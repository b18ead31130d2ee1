"""Independent answers: the weights as the paper defines them, in mpmath, and dense linear algebra."""

import functools
import math

import mpmath as mp
import numpy as np
import scipy.integrate
import scipy.interpolate
import scipy.linalg
import scipy.special


def exact_weight(scheme, alpha, k):
    with mp.workdps(120):
        alpha = mp.mpf(alpha)

        def difference(order, top, power):
            return sum(
                (-1) ** i * math.comb(order, i) * mp.mpf(max(top - i, 0)) ** power for i in range(order + 1)
            )

        if scheme == "centred":
            return difference(4, k + 2, 3 - alpha) / mp.gamma(4 - alpha)
        b, c, d = (difference(order, k + 1, 2 - alpha) for order in (3, 4, 5))
        weight = b + c / 2
        if scheme == "shifted":
            weight += mp.mpf("0.369") * d - mp.mpf("0.23") * difference(5, k, 2 - alpha)
            weight += mp.mpf("0.111") * difference(5, k - 1, 2 - alpha)
        elif scheme != "upwind":
            weight += d / 4
        if scheme == "third-order" and k <= 2:
            cubic = (-1) ** (k + 1) * math.comb(3, k + 1) if k >= -1 else 0
            quartic = (-1) ** k * math.comb(4, k + 2) if k >= -2 else 0
            weight -= mp.zeta(alpha - 2) * (int(cubic) + 2 * int(quartic))
        return weight / mp.gamma(3 - alpha)


@functools.cache
def _left_derivative(scheme, alpha, points):
    column = [float(exact_weight(scheme, alpha, k)) for k in range(points)]
    row = [float(exact_weight(scheme, alpha, -k)) if k < 3 else 0.0 for k in range(points)]
    return scipy.linalg.toeplitz(column, row)


def dense_operator(scheme, alpha, beta, points, spacing):
    left = _left_derivative(scheme, alpha, points)
    return math.copysign(spacing**-alpha, 1 - alpha) * ((1 + beta) / 2 * left + (1 - beta) / 2 * left.T)


def dense_steps(operator, u, tau, steps, source=lambda step: 0):
    identity = np.eye(len(u))
    for step in range(steps):
        u = np.linalg.solve(
            identity + tau / 2 * operator, (identity - tau / 2 * operator) @ u + tau * source(step)
        )
    return u


def expm(matrix):
    """By Taylor's series and squaring. It drops subnormal entries, whose products are slow."""
    halvings = max(0, math.ceil(math.log2(np.abs(matrix).sum(axis=0).max())) + 2)
    small, identity = matrix / 2**halvings, np.eye(len(matrix))
    result = identity
    for k in range(13, 0, -1):
        result = identity + small @ result / k
    for _ in range(halvings):
        result = result @ result
        result[np.abs(result) < 1e-150] = 0
    return result


def tail_series(x, t, alpha, beta):
    """The convergent series for α < 1 and x > 0."""
    with mp.workdps(60):
        rho = 0.5 + mp.atan(beta * mp.tan(mp.pi * alpha / 2)) / (mp.pi * alpha)
        c = mp.hypot(mp.cos(mp.pi * alpha / 2), beta * mp.sin(mp.pi * alpha / 2))
        z = c * t * mp.mpf(x) ** -alpha
        terms = (
            -((-z) ** k) * mp.gamma(mp.mpf(alpha) * k + 1) / mp.factorial(k) * mp.sin(k * mp.pi * alpha * rho)
            for k in range(1, 200)
        )
        return float(sum(terms) / (mp.pi * x))


def fourier_density(x, t, alpha, beta):
    """The inverse Fourier transform of the S1 characteristic function."""
    strength, skew = t * abs(math.cos(math.pi * alpha / 2)), beta * math.tan(math.pi * alpha / 2)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    end = (40 / strength) ** (1 / alpha)
    cuts = np.union1d(end * np.geomspace(1e-20, 1, 200), np.linspace(0, end, 3000))
    half = np.diff(cuts)[:, None] / 2
    k = cuts[:-1, None] + half * (1 + nodes)
    return (
        half * weights * np.exp(-strength * k**alpha) * np.cos(strength * skew * k**alpha - k * x)
    ).sum() / np.pi


def positivity(alpha, beta):
    return 0.5 + math.atan(beta * math.tan(math.pi * alpha / 2)) / (math.pi * alpha)


def dense_terms(scheme, alpha, beta, x, coefficient=1.0, velocity=0.0, sink=0.0):
    """L with a D(x), a k(x) and a constant drift by the third-order upwind stencil."""
    count, spacing = len(x), x[1] - x[0]
    stencil = {-1: 1 / 3, 0: 1 / 2, 1: -1.0, 2: 1 / 6}
    drift = sum(c * np.eye(count, k=-k * int(np.sign(velocity))) for k, c in stencil.items())
    jumps = dense_operator(scheme, alpha, beta, count, spacing) * coefficient
    return jumps + abs(velocity) / spacing * drift + np.diag(np.broadcast_to(sink, count))


def jump_symbol(k, alpha, beta=0.0, tempering=(0.0, 0.0)):
    """ψ(k) for K = 1, where the wave exp(ikx) decays like exp(-tψ). α = 1 is taken as a limit from below."""
    total = 0
    for side, rate in zip((-1, 1), tempering, strict=True):
        z = rate + 1j * side * k
        if alpha == 1:
            total -= (scipy.special.xlogy(z, z) - scipy.special.xlogy(rate, rate)) / np.pi
            continue
        mean = alpha * rate ** (alpha - 1) * 1j * side * k if alpha > 1 else 0
        total += (1 + side * beta) / 2 * (z**alpha - rate**alpha - mean) / np.cos(np.pi * alpha / 2)
    return total


def from_gaussian(x, time, symbol):
    """u from exp(-x²) on the whole line, by the Fourier integral."""

    def integrand(k):
        return np.exp(-k * k / 4 - time * symbol(k) + 1j * k * np.asarray(x)).real / np.sqrt(np.pi)

    return scipy.integrate.quad_vec(integrand, 0, 14, epsabs=1e-12)[0]


def periodic_solution(alpha, beta, velocity, initial, source, time, x, length=2**13, count=2**20):
    """The whole-line solution for constant coefficients by the FFT, from the transforms of u₀ and of a steady
    q.

    On a circle this long, what wraps around is a nearly constant background.
    """
    k = 2 * np.pi * np.fft.rfftfreq(count, length / count)
    rate = abs(math.cos(math.pi * alpha / 2)) * k**alpha * (1 + 1j * beta * math.tan(math.pi * alpha / 2))
    rate = time * (rate + 1j * k * velocity)
    modes = initial(k) * np.exp(-rate) + source(k) * time * np.where(
        k > 0, -np.expm1(-rate) / (rate + (k == 0)), 1
    )
    u = np.fft.fftshift(np.fft.irfft(modes)) * count / length
    return scipy.interpolate.CubicSpline((np.arange(count) - count // 2) * length / count, u)(x)


def flights(seed, count, time, steps, alpha, beta, problem):
    """Euler's method on the flights themselves. Returns where they are and their fates: 0 is alive, -1 and 1
    are the edges and 2 the sink. Tempering is by rejection, which is exact for one-sided jumps with α < 1.
    """
    random, tau = np.random.default_rng(seed), time / steps
    x, fate = np.full(count, problem.start), np.zeros(count, int)

    def field(value):
        return value(x) if callable(value) else value

    def unit_jumps(size):
        # Chambers, Mallows and Stuck.
        angle, wait = np.pi * (random.random(size) - 0.5), random.exponential(size=size)
        tilt = beta * math.tan(math.pi * alpha / 2)
        turned = alpha * angle + math.atan(tilt)
        power = (np.cos(angle - turned) / wait) ** (1 / alpha - 1)
        return math.hypot(1, tilt) ** (1 / alpha) * np.sin(turned) / np.cos(angle) ** (1 / alpha) * power

    for _ in range(steps):
        scale = np.broadcast_to(
            (field(problem.coefficient) * tau * abs(math.cos(math.pi * alpha / 2))) ** (1 / alpha), count
        )
        jumps, pending = np.zeros(count), np.arange(count)
        while len(pending):
            jumps[pending] = scale[pending] * unit_jumps(len(pending))
            pending = pending[
                random.random(len(pending)) > np.exp(-problem.tempering * np.abs(jumps[pending]))
            ]
        sunk = random.random(count) < -np.expm1(-tau * field(problem.sink))
        x = x + jumps + tau * field(problem.velocity)
        for side, edge, kind in zip((-1, 1), problem.domain, problem.edges, strict=True):
            past = side * x > side * edge
            fate[past & (fate == 0) & (kind == "absorbing")] = side
            x[past] = edge
        fate[sunk & (fate == 0)] = 2
        x[random.random(count) < -math.expm1(-tau * problem.reset)] = problem.start
    return x, fate
