"""Families in the whole plane or space."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from ..case import Case
from ..dice import typed
from ..formulas import fading
from ..references import fourier, line, radial
from .case import BoxCase, BoxTruth, around, distance, gaussian


def _vector(dice, dimensions, size):
    return tuple(typed(size * dice.between(-1, 1)) for _ in range(dimensions))


def _alpha(dice, dimensions):
    return dice.orders(0.7 if dimensions == 2 else 1.1)["alpha"]


def _start(dice, dimensions, width):
    """The centre, the deviation and the keywords of a point or a Gaussian."""
    centre, deviation = _vector(dice, dimensions, 2 * width), dice.sometimes(0.5, dice.size(0.3, 1.5))
    deviation = typed(deviation * width)
    return centre, deviation, {"initial": gaussian(centre, deviation)} if deviation else {"start": centre}


def _perhaps_boxed(dice, case, path, widths, power):
    """A box so wide that the flights which it absorbs would add under 1e-4 to u near the path.

    A share L^-α gets L widths away, and puts a density of L^-(α + d) back. `power` is the sum of the two.
    """
    if dice.chance(0.4) or np.min(power) < 3.8:  # a box for heavier tails has too many points
        return case
    margins = widths * (3 + 3e4 ** (1 / power))
    lows = np.min(path, axis=0) - margins * dice.between(1, 1.3)
    highs = np.max(path, axis=0) + margins * dice.between(1, 1.3)
    return replace(case, domain=tuple(zip(lows.round(2), highs.round(2), strict=True)))


def isotropic_flight(dice, dimensions):
    alpha, time = _alpha(dice, dimensions), dice.size(0.3, 3)
    spread, sink = time ** (1 / alpha), dice.sometimes(0.4, dice.size(0.1, 2))
    centre, deviation, data = _start(dice, dimensions, spread)
    velocity = _vector(dice, dimensions, dice.sometimes(0.6, dice.size(0.5, 6)) * spread / time)
    end, width = centre + time * np.array(velocity), math.hypot(spread, deviation)
    case = BoxCase(question="solve", dimensions=dimensions, alpha=alpha, time=time, sink=sink, **data)
    case = replace(case, velocity=velocity, detail=(width * min(alpha / 1.5, 1) ** 2,) * dimensions)

    def density(places):
        return math.exp(-sink * time) * radial.flight(
            alpha, dimensions, distance(places, end), time, deviation
        )

    case = _perhaps_boxed(dice, case, [centre, end], width, 2 * alpha + dimensions)
    return case, BoxTruth({}, density, around(end, width))


def spreading_source(dice, dimensions):
    """A steady Gaussian source, or a point source where the flight has a closed form."""
    is_point, time = dice.chance(0.3), dice.size(0.5, 2)
    alpha = dice.pick(1.0, 2.0) if is_point else _alpha(dice, dimensions)
    spread, sink = time ** (1 / alpha), dice.sometimes(0.5, dice.size(0.1, 2))
    centre, deviation = _vector(dice, dimensions, 2), 0.0 if is_point else typed(dice.size(0.4, 1.5) * spread)
    velocity = _vector(dice, dimensions, dice.sometimes(0.6, dice.size(0.5, 3)) * spread / time)
    data = {"source": 1.0, "source_at": centre} if is_point else {"source": gaussian(centre, deviation)}
    case = BoxCase(question="solve", dimensions=dimensions, alpha=alpha, time=time, sink=sink, **data)
    case = replace(case, initial="0", velocity=velocity, detail=(deviation or spread / 3,) * dimensions)

    def density(places):
        return sum(
            weight
            * math.exp(-sink * age)
            * radial.flight(
                alpha, dimensions, distance(places - age * np.array(velocity), centre), age, deviation
            )
            for age, weight in zip(*radial.panels(time * ages), strict=True)
        )

    def clearance(places):
        return distance(places, centre)

    ages = np.append(0, np.geomspace(1e-7, 1, 24)) if is_point else np.array([0, 0.25, 1])
    path, width = [centre, centre + time * np.array(velocity)], math.hypot(spread, deviation)
    case = _perhaps_boxed(dice, case, path, width, 2 * alpha + dimensions)
    numbers, places = {"mass_added": (time, time)}, around(centre, width)
    return case, BoxTruth(numbers, density, places, clearance if is_point else None)


def flight_along_axes(dice, dimensions):
    time, lines = dice.size(0.5, 2), []
    for _ in range(dimensions):
        orders = dice.orders(0.8 if dimensions == 2 else 1.3)
        orders["beta"] *= abs(orders["alpha"] - 1) > 0.15  # or the peak runs far from the start
        lines.append(Case(question="solve", **orders, diffusivity=dice.size(0.3, 3), scale=1))
    alphas, betas, strengths = zip(*((c.alpha, c.beta, c.diffusivity) for c in lines), strict=True)
    spreads, sink = np.array([line.spread(c, time) for c in lines]), dice.sometimes(0.3, dice.size(0.1, 2))
    centre, deviation, data = _start(dice, dimensions, spreads.min())
    velocity = _vector(dice, dimensions, dice.sometimes(0.5, dice.size(0.5, 4)) * spreads.min() / time)
    end, widths = centre + time * np.array(velocity), np.hypot(spreads, deviation)
    peak = end + spreads * betas * np.tan(np.pi * np.array(alphas) / 2)
    laws = [
        fourier.inverse(lambda k, c=c: np.exp(-line.exponent(c, k, time) - (k * deviation) ** 2 / 2), width)
        for c, width in zip(lines, widths, strict=True)
    ]

    def density(places):
        found = [np.unique(x, return_inverse=True) for x in (places - end).T]
        factors = [law(x)[back] for law, (x, back) in zip(laws, found, strict=True)]
        return math.exp(-sink * time) * np.prod(factors, axis=0)

    case = BoxCase(question="solve", dimensions=dimensions, alpha=alphas, beta=betas, time=time, **data)
    case = replace(case, diffusivity=strengths, velocity=velocity, sink=sink)
    case = replace(case, detail=tuple(widths * np.minimum(np.array(alphas) / 1.5, 1) ** 2))
    case = _perhaps_boxed(dice, case, [centre, end, peak], widths, 2 * np.array(alphas) + 1)
    return case, BoxTruth({}, density, around(peak, widths))


def _swirl(dice, dimensions):
    """The matrix of a force that pulls at the rate 1 and turns in the first plane, and its formulas."""
    matrix, turn = -np.eye(dimensions), dice.sometimes(0.75, dice.signed(0.3, 3))
    matrix[0, 1], matrix[1, 0] = -turn, turn
    rows = ("".join(f"{entry:+g}*{{{axis}}}" for axis, entry in enumerate(row) if entry) for row in matrix)
    return matrix, tuple(row.lstrip("+") for row in rows)


def swirl_in_time(dice, dimensions):
    """The Ornstein–Uhlenbeck flight stays round, about a centre that spirals in."""
    alpha, time, (matrix, velocity) = dice.orders(1.2)["alpha"], dice.size(0.1, 1), _swirl(dice, dimensions)
    age = float(fading(alpha, time))
    centre, deviation, data = _start(dice, dimensions, age ** (1 / alpha))
    end, deviation = linalg.expm(time * matrix) @ centre, deviation * math.exp(-time)
    width = math.hypot(age ** (1 / alpha), deviation)
    case = BoxCase(question="solve", dimensions=dimensions, alpha=alpha, velocity=velocity, time=time, **data)

    def density(places):
        return radial.flight(alpha, dimensions, distance(places, end), age, deviation)

    return replace(case, detail=(width,) * dimensions), BoxTruth({}, density, around(end, width))


def settled_swirl(dice, dimensions):
    alpha, (_, velocity) = dice.orders(1.5)["alpha"], _swirl(dice, dimensions)
    width, origin = alpha ** (-1 / alpha), np.zeros(dimensions)
    case = BoxCase(question="stationary", dimensions=dimensions, alpha=alpha, velocity=velocity)

    def density(places):
        return radial.flight(alpha, dimensions, distance(places, origin), 1 / alpha)

    return replace(case, detail=(width,) * dimensions), BoxTruth({}, density, around(origin, width))
