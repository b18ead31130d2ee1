"""Diffusion with waits on (0, length), for K = 1 and a constant drift and sink, in closed form in s.

(σ + sink) û + v û' - û'' = 0 has the solutions exp(rx) with r = v/2 ± √(v²/4 + σ + sink). A point adds the
Green's function of the whole line, and the two ends fix the two multiples.
"""

import math

import numpy as np

from ..case import ABSORBING, Truth, across, shares, waiting_balance
from .waits import vouched


class _Transform:
    """û of a unit point at `place`, or else of the value 1 at the left edge, for an array of s."""

    def __init__(self, case, s, place):
        self._case, self._place = case, place
        self._root = np.sqrt(case.velocity**2 / 4 + case.waits.symbol(s) + case.sink)
        self._down, self._up = case.velocity / 2 - self._root, case.velocity / 2 + self._root
        free, falling, rising = self._condition(0.0, case.edges[0])
        free = free - (place is None)
        if math.isinf(case.length):
            self._multiples = 1, -free / falling, 0
        else:
            other_free, other_falling, other_rising = self._condition(case.length, case.edges[1])
            determinant = falling * other_rising - rising * other_falling
            first, second = (
                rising * other_free - free * other_rising,
                free * other_falling - falling * other_free,
            )
            self._multiples = 1, first / determinant, second / determinant

    def _waves(self, x):
        """The values and the r of the point's wave, and of those that fade from the left and right ends."""
        offset, length = x - (self._place or 0.0), self._case.length
        rate = np.where(offset > 0, self._down, self._up)
        free = 0 if self._place is None else np.exp(rate * offset) / (2 * self._root)
        rising = np.exp(self._up * (x - length)) if length < math.inf else 0
        return (free, rate), (np.exp(self._down * x), self._down), (rising, self._up)

    def _condition(self, x, edge):
        """What each wave gives to u at an absorbing edge, or to the flux at a wall."""
        return [u if edge == ABSORBING else (self._case.velocity - r) * u for u, r in self._waves(x)]

    def density(self, x):
        return sum(c * u for c, (u, _) in zip(self._multiples, self._waves(x), strict=True))

    def flux(self, x):
        """v û - û'."""
        if math.isinf(x):
            return 0 * self._root
        waves = zip(self._multiples, self._waves(x), strict=True)
        return sum(c * (self._case.velocity - r) * u for c, (u, r) in waves)

    def mass(self):
        gained = (self._place is not None) + self.flux(0.0) - self.flux(self._case.length)
        return gained / (self._root**2 - self._case.velocity**2 / 4)


def in_time(case, inlet=0.0):
    """From a point start, a point source or an inlet of this height. The last two follow the schedule."""
    return vouched(case, lambda inversion: _truth(inversion, inlet))


def _truth(inversion, inlet):
    case, waits = inversion.case, inversion.case.waits
    if inlet:
        invert, height, place = inversion.of_feed, inlet, None
    else:
        shape = case.source or case.shapes[0]
        invert, height, place = (
            inversion.of_feed if case.source else inversion.of_start,
            shape.height,
            shape.centre,
        )

    def value(reading, factor=np.ones_like):
        return height * invert(lambda s: factor(s) * reading(_Transform(case, s, place))).real

    def density(x):
        return value(lambda transform: transform.density(np.asarray(x)[..., None]))

    mass, mobile = value(_Transform.mass, waits.held), value(_Transform.mass)
    left = -value(lambda transform: transform.flux(0.0), waits.summed)
    right = value(lambda transform: transform.flux(case.length), waits.summed)
    if inlet:
        size = max(mass, abs(left))
        numbers = shares(size, mass=mass, mobile_mass=mobile, mass_exited_left=left, mass_exited_right=right)
    else:
        added = value(lambda _: 1, waits.summed) if case.source else 0.0
        numbers = waiting_balance(
            height * (not case.source), mass, mobile, added=added, left=left, right=right
        )
    moved = waits.mobile_time(case.time)
    reach = (place or 0.0) + 3 * max(case.velocity, 0) * moved + 8 * math.sqrt(moved)
    return Truth(numbers, density, across(0, min(case.length, reach)))
