"""Flights with waits, from their Laplace transforms in time.

On the whole line, with constant coefficients, the mobile density and its integral m have the transforms

    (σ(s) + ψ(k) + ikv + sink + reset) û = N(s) û₀ + q̂ + reset·m̂·exp(-ik start),
    (σ(s) + sink) m̂ = N(s) m₀ + ∫q̂.
"""

import math

import numpy as np
import scipy.optimize

from ..case import Truth, Unsure, waiting_balance
from ..formulas import Shape
from . import line
from .laplace import bromwich, contour

_AGREEMENT = 2e-8  # of two inversions, as a share of the peak or of the mass


class Inversion:
    """Values at the final time of a case, from their transforms. `band` and `damping` are Bromwich's."""

    def __init__(self, case, band, damping, growth):
        self.case, self._settings = case, (band, damping, growth)

    def of_start(self, response):
        """The inverse of response(s) N(s). The last axis of a response is that of s."""
        s, weights = bromwich(self.case.time, *self._settings)
        return response(s) @ (weights * self.case.waits.memory(s))

    def of_feed(self, response):
        """The inverse of response(s) times the transform of the schedule, as a sum over its switches."""
        time, schedule, total = self.case.time, self.case.schedule, 0
        for on, off in schedule.spells(time):
            for sign, age in ((1, time - on), (-1, time - off)):
                if age > 0:
                    s, weights = bromwich(age, *self._settings)
                    wave = schedule.frequency / (s * s + schedule.frequency**2)
                    total = total + sign * response(s) @ (weights * (1 / s + wave))
        return total


def vouched(case, truth_by, growth=0.0):
    """truth_by(inversion), if an inversion with fewer frequencies and on another line agrees with it.

    `growth` bounds the rate at which u grows.
    """
    rough, truth = (truth_by(Inversion(case, *rule, growth)) for rule in ((85, 5.7), (125, 6.2)))
    misses = [abs(rough.numbers[name][0] - value) / size for name, (value, size) in truth.numbers.items()]
    if truth.density:
        x = truth.places[case.is_regular(truth.places, 0.01 * case.scale)]
        u = truth.density(x)
        misses.append(np.abs(rough.density(x) - u).max() / np.abs(u).max())
    if not np.max(misses) <= _AGREEMENT:
        raise Unsure
    return truth


def relaxation(waits, rates, time):
    """The mobile shares that are left of modes which decay at these real rates without waits."""
    s, weights = contour(time, 32)
    return (waits.memory(s) / np.add.outer(rates, waits.symbol(s)) @ weights).imag


def in_time(case, growth=0.0):
    """On the whole line. A negative sink makes u grow, at most at the rate `growth`."""
    return vouched(case, _on_the_line, growth)


def _on_the_line(inversion):
    case, sigma = inversion.case, inversion.case.waits.symbol
    moved = case.waits.mobile_time(case.time)
    width = line.spread(case, moved)
    initial, fed = sum(shape.mass for shape in case.shapes), case.source.mass if case.source else 0.0

    def resolvent(k):
        rate = line.symbol(case, k) + 1j * k * case.velocity + case.sink + case.reset
        return lambda s: 1 / (sigma(s) + rate[..., None])

    def mass(factor):
        def response(s):
            return factor(s) / (sigma(s) + case.sink)

        return initial * inversion.of_start(response) + (fed and fed * inversion.of_feed(response))

    def smeared(shape, invert):
        return line.smeared(shape, lambda k: invert(resolvent(k)), width)

    shapes, parts = list(case.shapes), [smeared(shape, inversion.of_start) for shape in case.shapes]
    if case.source:
        shapes.append(case.source)
        parts.append(smeared(case.source, inversion.of_feed))
    if case.reset:
        shapes.append(Shape("point", case.start, height=case.reset))
        parts.append(smeared(shapes[-1], mass))
    travel = case.velocity * moved + line.lean_of(case, width, moved)
    places = line.places_near(shapes, width) + [s.centre + np.linspace(0.1, 3, 20) * travel for s in shapes]
    numbers = {}
    if initial < math.inf:
        added = fed and fed * inversion.of_feed(case.waits.summed).real
        numbers = waiting_balance(initial, mass(case.waits.held).real, mass(np.ones_like).real, added=added)
    return Truth(numbers, lambda x: sum(part(x) for part in parts), np.concatenate(places))


def mobile_share(waits, rate):
    """Of a state that decays at this rate μ without waits. With them it decays at r, where σ(-r) = -μ."""
    if waits.is_caputo and not rate:
        return 1.0
    limit = (1 - 1e-9) * (waits.exchange or waits.time_tempering)  # σ is singular at -limit
    if not limit or waits.symbol(-limit) > -1.02 * rate:  # there is no such state, or only just
        raise Unsure
    if not rate:
        return 1 / waits.retardation
    return scipy.optimize.brentq(lambda r: waits.symbol(-r) + rate, 0, limit, xtol=1e-300) / rate
