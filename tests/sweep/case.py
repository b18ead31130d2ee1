"""A problem in its natural units, and what is known of its answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .formulas import Profile, Schedule, Shape

ABSORBING, REFLECTING = "absorbing", "reflecting"
CONSERVATIVE, NONCONSERVATIVE = "conservative", "nonconservative"


class Sides(NamedTuple):
    left: object
    right: object


@dataclass(frozen=True, kw_only=True)
class Waits:
    """The model (σ(s) + L) û = N(s) u₀ + q̂. The names are those of parfc.Problem, and 0 is not given."""

    time_order: float = 0.0
    capacity: float = 0.0
    time_tempering: float = 0.0
    exchange: float = 0.0

    @property
    def is_caputo(self):
        return not self.capacity

    def symbol(self, s):
        """σ(s)."""
        order, cut = self.time_order, self.time_tempering
        if self.is_caputo:
            return s**order
        if self.exchange:
            return s + self.capacity * self.exchange * s / (s + self.exchange)
        return s + self.capacity * ((s + cut) ** order - cut**order)

    def memory(self, s):
        """N(s)."""
        return s ** (self.time_order - 1) if self.is_caputo else 1 + 0 * s

    def summed(self, s):
        """Turns a rate into a mass, which is its integral, or I^γ of it under Caputo's derivative."""
        return 1 / (s * self.memory(s))

    def held(self, s):
        """Turns the mobile mass into the total."""
        return self.symbol(s) * self.summed(s)

    def mobile_time(self, time):
        """Roughly how long a flight has moved by this time, in the units of 1/L."""
        return 1 / self.symbol(1 / time)

    @property
    def retardation(self):
        """σ'(0)."""
        if self.exchange:
            return 1 + self.capacity
        if not self.time_tempering:
            return math.inf
        return 1 + self.capacity * self.time_order * self.time_tempering ** (self.time_order - 1)


NO_WAITS = Waits(time_order=1.0)


@dataclass(frozen=True, kw_only=True)
class Case:
    """Coefficients are numbers, formulas in x or tables (x, values)."""

    question: str  # solve, stationary or exit_time
    alpha: float = 2.0
    beta: object = 0.0
    diffusivity: object = 1.0
    velocity: object = 0.0
    sink: object = 0.0
    brownian: object = 0.0
    tempering: float | Sides = 0.0
    form: str = CONSERVATIVE
    reaction: str | None = None  # a formula in u, x and t
    reset: float = 0.0
    waits: Waits | None = None
    start: float | None = None  # of a point mass if there are no `initial` shapes, and of resets
    initial: tuple[Shape | Profile, ...] | Callable | None = None
    source: Shape | Profile | None = None
    schedule: Schedule = field(default_factory=Schedule)
    domain: tuple[float, float] = (-math.inf, math.inf)
    edges: tuple[str, str] = (ABSORBING, ABSORBING)
    outside: Sides | None = None  # numbers or formulas in t
    time: float | None = None
    scale: float  # the local scale, of which 1% is left out at a singular place
    jumps: tuple[float, ...] = ()  # where a coefficient jumps
    is_narrow: bool = False  # has a feature that samples of a Python function may miss, as the manual allows
    probes: tuple[float, ...] = ()
    front: float | None = None  # the level whose outermost places are recorded
    grid: dict = field(default_factory=dict)  # points, spacing, steps and the kind of grid

    @property
    def length(self):
        return self.domain[1] - self.domain[0]

    @property
    def shapes(self):
        """The initial data."""
        if self.initial is None:
            return () if self.start is None else (Shape("point", self.start),)
        return self.initial

    @property
    def has_point_source(self):
        return self.source is not None and self.source.kind == "point"

    @property
    def singular_places(self):
        places = [*filter(math.isfinite, self.domain), *self.jumps]
        places += [self.start] if self.reset else []
        if self.waits:  # what has waited all along keeps the shape of the data
            places += [x for shape in self.shapes if shape.kind != "gaussian" for x in shape.marks]
        return places + ([self.source.centre] if self.has_point_source else [])

    def is_regular(self, x, radius):
        """Which places lie in the domain, and at least this far from every singular place."""
        clear = [np.abs(x - place) >= radius for place in self.singular_places]
        return np.all([x > self.domain[0], x < self.domain[1], *clear], axis=0)


@dataclass(frozen=True)
class Truth:
    numbers: dict  # by the name of a printed number: its value, and the size of which its error is a share
    density: Callable | None = None  # u(x)
    places: np.ndarray | None = None  # that span u and come near its peak
    history: Callable | None = None  # u(x, t)


class Unsure(Exception):
    """The reference cannot vouch for these parameters, so others are drawn."""


def balance(initial, mass, *, added=0.0, left=0.0, right=0.0):
    """The numbers of a run in time, as shares of all the mass that there has been."""
    total = initial + added
    numbers = {"mass": mass, "mass_added": added, "mass_sunk": total - mass - left - right}
    numbers |= {"mass_exited_left": left, "mass_exited_right": right, "mass_exited": left + right}
    lost = {} if added else {"mass_lost": (1 - mass / total, 1.0)}
    return {name: (value, total) for name, value in numbers.items()} | lost


def waiting_balance(initial, mass, mobile, **flows):
    """The same with waits, where `mass` is the total."""
    numbers = balance(initial, mass, **flows)
    return numbers | {"mobile_mass": (mobile, numbers["mass"][1])}


def shares(size, **numbers):
    """Just these numbers, each as a share of this size."""
    return {name: (value, size) for name, value in numbers.items()}


def fates(mean, *, left=0.0, right=0.0, sink=0.0):
    """The numbers of an exit time."""
    shares = {"probability_left": left, "probability_right": right, "probability_sink": sink}
    return {"mean_exit_time": (mean, mean)} | {name: (value, 1.0) for name, value in shares.items()}


def losses(*, left=0.0, right=0.0, sink=0.0, mass=None):
    """The numbers of a steady profile with this mass, or else of a mode or a stationary density."""
    total = left + right + sink
    rates = {"rate_left": left, "rate_right": right, "rate_sink": sink}
    rates |= {"decay_rate": total} if mass is None else {}
    mass = mass or 1.0
    return {"mass": (mass, mass)} | {name: (value, total or 1.0) for name, value in rates.items()}


def across(left, right):
    return np.linspace(left, right, 101)


def around(centre, width):
    """Places that are dense within a few widths, and reach far into the tails."""
    even = np.linspace(-1, 1, 41)
    return centre + width * np.sinh(1.5 * even + 4 * even**3)
