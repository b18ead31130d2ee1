"""Flights on the whole line, under the force v - pull·x, from their characteristic functions.

With û = ∫ u exp(-ikx) dx and no pull, û_t = -(ψ(k) + ikv + sink + reset) û + reset·mass·exp(-ik start) + q̂.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.optimize
import scipy.special

from ..case import Sides, Truth, around, balance, losses
from ..formulas import Shape, fading
from .fourier import inverse


def symbol(case, k):
    return _of_jumps(case, k) + case.brownian * k**2


def _of_jumps(case, k):
    """ψ = K/cos(πα/2) Σ± (1 ± β)/2 ((λ± ± ik)^α - λ±^α), less its linear term for α > 1."""
    alpha, beta, cuts = case.alpha, case.beta, case.tempering
    if alpha == 2 or (alpha == 1 and not cuts):
        return case.diffusivity * k**alpha + 0j
    left, right = (_one_way(alpha, cut, k) for cut in (cuts if isinstance(cuts, Sides) else (cuts, cuts)))
    return case.diffusivity * ((1 - beta) * np.conj(left) + (1 + beta) * right) / 2


def _one_way(alpha, cut, k):
    """At α = 1 the limit, without the infinite drift that the other side cancels."""
    shifted = cut + 1j * k
    if alpha == 1:
        return 2 / math.pi * (scipy.special.xlogy(cut + 0j, cut + 0j) - scipy.special.xlogy(shifted, shifted))
    mean = 1j * k * alpha * cut ** (alpha - 1) if alpha > 1 else 0
    return (shifted**alpha - (cut + 0j) ** alpha - mean) / math.cos(math.pi * alpha / 2)


def exponent(case, k, time, pull=0.0):
    """∫ ψ(k exp(-pull t)) dt from 0 to time."""
    brownian = case.brownian * k**2 * fading(2 * pull, time)
    if not (pull and case.tempering):
        return _of_jumps(case, k) * fading(case.alpha * pull, time) + brownian
    nodes, weights = scipy.special.roots_legendre(12 + int(3 * pull * time))
    shrunk = np.exp(-pull * time * (1 + nodes) / 2)
    jumps = sum(w * _of_jumps(case, k * factor) for w, factor in zip(weights, shrunk, strict=True))
    return time / 2 * jumps + brownian


def spread(case, time, pull=0.0):
    """The width of a flight from a point: 1/k where Re exponent = 1."""
    root = scipy.optimize.brentq(lambda s: exponent(case, math.exp(s), time, pull).real - 1, -40, 40)
    return math.exp(-root)


def lean_of(case, width, time, pull=0.0):
    """Roughly how far skewed jumps carry the peak."""
    return width * float(exponent(case, 1 / width, time, pull).imag)


def smeared(shape, kernel, width):
    """The convolution of a shape with the function whose transform is `kernel`."""
    centre, half, height = shape.centre, shape.width, shape.height
    if shape.kind in ("point", "gaussian"):
        blur = 0 if shape.kind == "point" else half / 2
        bump = inverse(lambda k: kernel(k) * np.exp(-((k * blur) ** 2)), width)
        return lambda x: shape.mass * bump(x - centre)
    total = kernel(np.zeros(1))[0].real
    if shape.kind == "constant":
        return lambda x: height * total + 0 * x
    # Gil-Pelaez: a step has the transform πδ(k) + 1/(ik).
    rise = inverse(lambda k: kernel(k) / (1j * k), width)
    if shape.kind == "step":
        return lambda x: height * (total / 2 + rise(x - centre))
    return lambda x: height * (rise(x - centre + half) - rise(x - centre - half))


def places_near(shapes, width, shift=0.0):
    extents = [shape.width * (shape.kind in ("gaussian", "box")) for shape in shapes]
    return [around(s.centre + shift, width + extent) for s, extent in zip(shapes, extents, strict=True)]


def _carried(shape, drift, pull, time):
    """The shape as the force alone would leave it."""
    shrink = math.exp(-pull * time)
    centre = shape.centre * shrink + drift * float(fading(pull, time))
    height = shape.height if shape.kind == "point" else shape.height / shrink
    return replace(shape, centre=centre, width=shape.width * shrink, height=height)


def in_time(case, drift=0.0, pull=0.0):
    """A source or a reset needs pull = 0, and they exclude each other."""
    time, width = case.time, spread(case, case.time, pull)
    lean, survival = lean_of(case, width, time, pull), math.exp(-case.sink * time)
    shapes = [_carried(shape, drift, pull, time) for shape in case.shapes]
    initial = sum(shape.mass for shape in case.shapes)
    mass, added = initial * survival, 0.0

    def never_reset(k):
        return survival * np.exp(-exponent(case, k, time, pull) - case.reset * time)

    def rate(k):
        return symbol(case, k) + 1j * k * drift

    parts, places = [smeared(shape, never_reset, width) for shape in shapes], places_near(shapes, width, lean)
    if case.reset:
        feed = Shape("point", case.start, height=case.reset * mass)
        parts.append(smeared(feed, lambda k: fading(rate(k) + case.reset, time), width))
        places += places_near([feed], case.scale)
    if feed := case.source:
        parts.append(smeared(feed, lambda k: case.schedule.faded(rate(k) + case.sink, time), width))
        travel = drift * time + lean
        places += [*places_near([feed], width / 2), feed.centre + np.linspace(0, 1.2, 25) * travel]
        added = feed.mass * float(case.schedule.faded(0.0, time).real)
        mass += feed.mass * float(case.schedule.faded(case.sink, time).real)
    numbers = balance(initial, mass, added=added) if initial < math.inf else {}
    return Truth(numbers, lambda x: sum(part(x) for part in parts), np.concatenate(places))


def in_harmonic_well(case, drift, pull):
    """The stationary density, which is the flight from the bottom of the well after a long time."""
    forever = (25 if case.tempering else 200) / pull
    late = in_time(replace(case, start=drift / pull, time=forever, sink=0.0), drift, pull)
    return replace(late, numbers=losses(sink=case.sink))


def renewed(case):
    """The steady state û = q̂/(ψ + ikv + rate) under a source and a sink, or under resetting."""
    rate = case.reset or case.sink
    feed, width = case.source or Shape("point", case.start, height=rate), spread(case, 1 / rate)
    density = smeared(feed, lambda k: 1 / (symbol(case, k) + 1j * k * case.velocity + rate), width)
    numbers = losses(sink=feed.mass, mass=feed.mass / rate) if case.source else losses()
    return Truth(numbers, density, places_near([feed], width)[0])
