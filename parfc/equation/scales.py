"""The lengths and times that a problem has before it is solved. They guide choices and bound nothing."""

import math
from dataclasses import dataclass

import numpy as np

from parfc.equation.features import Features
from parfc.equation.functions import leniently, values_of
from parfc.equation.kernels import SIDES
from parfc.equation.panels import FARTHEST
from parfc.equation.problem import Problem
from parfc.equation.survey import Survey, bounded, spread
from parfc.equation.waits import LARGEST_LOG, Waits
from parfc.schemes import high_order
from parfc.schemes.records import skew

# The distances at which coefficients are looked at: four to an octave, from 1e-30 to nearly FARTHEST.
RADII = 2.0 ** np.arange(-100, 130, 0.25)
_DAMPING, _RADIANS_IN_A_CELL = 14.0, 8  # -log(1e-6), and what a first cell resolves of a wave


def _path(speed: float, ahead: np.ndarray) -> np.ndarray:
    """The times and the distances of a point that has these velocities at RADII, up to where it stops."""
    going = np.logical_and.accumulate(ahead * speed > 0)
    steps = np.diff(RADII, prepend=0)[going] * np.sign(speed)
    return np.cumsum([[0, *(steps / ahead[going])], [0, *steps]], axis=1)


@dataclass(frozen=True)
class Scales:
    alpha: float
    beta: float
    temperings: tuple[float, float]
    centre: float  # where the mass begins
    width: float  # of the data, 0 for a point
    strength: float  # a typical K there
    speed: float  # a typical v there
    force_length: float  # beyond this a varying force beats the jumps
    force: float  # how much the force varies over that length
    path: np.ndarray  # (2, n): when a force alone has carried the centre how far; empty for a constant drift
    is_steep: bool  # whether on every open side, if there is one, it pulls inwards and outgrows x
    brownian: float = 0.0  # a typical κ at the centre
    waits: Waits | None = None  # those of a run in time. An *age* is a time without them.

    @classmethod
    def of(cls, problem: Problem, features: Features, time: float | None = None) -> Scales:
        centre, width = problem.start, 0.0
        if not problem.from_point:
            surveys = [s for s in (features.initial, features.source_places) if s is not None and s.peak]
            if surveys:
                low, centre, high = surveys[0].quantiles([0.1, 0.5, 0.9]).tolist()
                width = high - low
            elif problem.source_at is not None:
                centre = problem.source_at
            elif problem.inlets:
                centre = problem.finite_edges[min(problem.inlets)]
        low, high = bounded(problem.domain)
        centre = min(max(centre, low), high)
        x = np.clip(centre + np.outer(RADII, [-1, 1]), low, high)
        strengths = values_of(problem.strength, x).max(axis=1)
        strength = float(values_of(problem.strength, np.array([centre]))[0])
        # Where K vanishes at the centre, take it a little further out.
        strength = strength or float(strengths[max(width, min(high - low, 1)) >= RADII].max()) or 1.0

        beta, brownian = (
            float(values_of(f, np.array([centre]))[0]) for f in (problem.beta, problem.brownian)
        )
        velocity = values_of(problem.velocity, x)
        variation = np.maximum.accumulate(velocity.max(axis=1)) - np.minimum.accumulate(velocity.min(axis=1))
        beaten = np.flatnonzero(variation >= strength * RADII ** (1 - problem.alpha) + brownian / RADII)
        length, force = (RADII[beaten[0]], variation[beaten[0]]) if len(beaten) else (math.inf, variation[-1])
        speed = float(values_of(problem.velocity, np.array([centre]))[0])
        path = _path(speed, velocity[:, int(speed > 0)]) if callable(problem.velocity) else np.zeros((2, 0))
        sides = [side for side in SIDES if side not in problem.finite_edges]
        # Steep means that v/x doubles between two distances well outside the bulk. Those are tuned.
        far = np.outer(sides, [16, 256]) * max(min(length, FARTHEST), width, abs(centre))
        pulls = -values_of(problem.velocity, centre + far) / far
        steep = bool(sides) and all(0 < 2 * nearer < further for nearer, further in pulls)
        return cls(
            problem.alpha,
            beta,
            problem.temperings,
            centre,
            width,
            strength,
            speed,
            length,
            force,
            path,
            steep,
            brownian,
            problem.waits if time else None,
        )

    @property
    def tempering(self) -> float:
        """The weakest λ of any jumps, which decides how the flight spreads."""
        return min(own for side, own in zip(SIDES, self.temperings, strict=True) if self.beta != -side)

    @property
    def skew(self) -> float:
        return skew(self.alpha, self.beta)

    def age(self, time: float) -> float:
        return self.waits.age(time) if self.waits else time

    def time_at(self, age: float) -> float:
        return 1 / self.waits.pace(1 / age) if self.waits and 0 < age < math.inf else age

    def spread(self, time: float) -> float:
        """How far a point mass has spread."""
        return self._spread(self.age(time))

    def _spread(self, age: float) -> float:
        return max(self._spread_by_jumps(age), math.sqrt(self.brownian * age))

    def _spread_by_jumps(self, age: float) -> float:
        """σ, or less once tempering has made the flight Gaussian."""
        log_sigma = (math.log(self.strength) + math.log(age)) / self.alpha
        sigma = math.exp(min(max(log_sigma, -LARGEST_LOG), LARGEST_LOG))
        if self.tempering * sigma > 1 and self.alpha < 2:
            return min(sigma, math.sqrt(self._variance_rate * age))
        return sigma

    @property
    def _variance_rate(self) -> float:
        """That of tempered jumps."""
        return (
            -high_order.density(self.alpha)
            * math.gamma(2 - self.alpha)
            * self.strength
            * self.tempering ** (self.alpha - 2)
        )

    def damping(self, k: np.ndarray) -> np.ndarray:
        """About the rate ψ at which the jumps damp these wavenumbers."""
        stable = self.strength * k**self.alpha
        return self.brownian * k**2 + (
            1 / (1 / stable + 2 / (self._variance_rate * k**2))
            if self.tempering and self.alpha < 2
            else stable
        )

    def peak_width(self, time: float) -> float:
        """The spread, or that of the data: a Gaussian's middle 80% are about three deviations wide."""
        return max(self.spread(time), self.width / 3)

    def detail(self, time: float) -> float:
        """The size of a cell that resolves what is left after this time, when exp(-(σk)^α) is 1e-6."""
        return self._detail(self.age(time))

    def _detail(self, age: float) -> float:
        # The bound on the power keeps it from underflowing.
        by_jumps = self._spread_by_jumps(age) * _DAMPING ** max(-1 / self.alpha, -100)
        return min(_RADIANS_IN_A_CELL * max(by_jumps, math.sqrt(self.brownian * age / _DAMPING)), FARTHEST)

    def skew_shift(self, time: float) -> float:
        """How far skewness moves the peak."""
        return self._skew_shift(self.age(time))

    def _skew_shift(self, age: float) -> float:
        sigma = self._spread(age)
        if not (any(self.temperings) or self.brownian) or self.alpha == 2:
            return self.skew * sigma
        alpha = 0.999 if self.alpha == 1 else self.alpha  # the sides' phases then cancel to their limit
        # The phase of the wave k = 1/σ over k, from the symbol (λ + ik)^α, less the mean for α > 1.
        k, total = 1 / sigma, 0.0
        for side, own in zip(SIDES, self.temperings, strict=True):
            ratio = min(max(own / k, 1e-100), 1e100)
            phase = (complex(ratio, 1) ** alpha).imag - (
                alpha * ratio ** (alpha - 1) if alpha > 1 and own else 0
            )
            total += side * (1 + side * self.beta) / 2 * phase
        return total * k ** (alpha - 1) * self.strength * age / math.cos(math.pi * alpha / 2)

    def shift(self, time: float) -> float:
        """About how far the peak moves."""
        age = self.age(time)
        return self._drift(age) + self._skew_shift(min(age, self._settling_age))

    def _drift(self, age: float) -> float:
        return float(np.interp(age, *self.path)) if self.path.size else self.speed * age

    @property
    def _settling_age(self) -> float:
        """About when a force that holds the flight has ended its spreading."""
        return 2 * self.force_length / self.force if self.force else math.inf

    def radians(self, time: float, room: float) -> float:
        """By how much the shortest wave that is left after this time has moved, with this much room."""
        age, drift = min(self.age(time), self._settling_age), self._drift(self.age(time))
        by_skew = _DAMPING * min(abs(self._skew_shift(age)), room) / self._spread(age)
        return by_skew + min(abs(drift), room) * _RADIANS_IN_A_CELL / (self._detail(age) + 1e-300)

    def time_to(self, distance: float) -> float:
        """About when the flight first feels something this far away."""
        if distance == math.inf:
            return math.inf
        log_time = self.alpha * math.log(distance) - math.log(self.strength * math.hypot(1, self.skew))
        by_jumps = math.exp(min(max(log_time, -LARGEST_LOG), LARGEST_LOG))
        by_drift = distance / abs(self.speed) if self.speed else math.inf
        by_diffusion = distance * distance / self.brownian if self.brownian else math.inf
        return self.time_at(min(by_jumps, by_drift, by_diffusion))


def resting_place(problem: Problem) -> float:
    """Where a force takes a flight from its start, or from the middle if that is outside the domain.

    Where it leads to an edge, that is as far from the edge as the jumps beat it. Without a force, flights
    last where the sink is weakest.
    """
    (left, right), edges = problem.domain, problem.finite_edges
    x = problem.start
    if not left < x < right:
        x = (
            (left + right) / 2
            if len(edges) == 2
            else sum(edge - side * max(abs(edge), 1) for side, edge in edges.items())
        )
    side = int(np.sign(values_of(problem.velocity, np.array([x]))[0]))
    if not side:
        return x if problem.velocity else [*sink_wells(problem, 1), x][0]
    places = spread(problem.domain, [x, *edges.values()], 4096)[::side]
    places = places[side * places >= side * x]
    velocity = side * values_of(problem.velocity, places)
    if (turns := np.flatnonzero(velocity < 0)).size:
        for _ in range(4):  # each pass gains three digits
            places = np.linspace(places[turns[0] - 1], places[turns[0]], 1024)
            turns = np.flatnonzero(side * values_of(problem.velocity, places) < 0)
        return float(places[turns[0]])
    if side not in edges or len(edges) == 2:
        return x
    beaten = velocity * np.abs(places - edges[side]) ** (problem.alpha - 1) > values_of(
        problem.strength, places
    )
    return float(places[beaten][-1]) if problem.alpha > 1 and beaten.any() else x


def sink_wells(problem: Problem, most: int, survey: Survey | None = None) -> list[float]:
    """The places at which a varying sink has a minimum, from the lowest up. A slow mode may lie in any."""
    if not callable(problem.sink):
        return []
    x = np.union1d(spread(problem.domain, [problem.start], 4096), survey.nodes if survey else [])
    k = leniently(problem.sink, x)
    dips = 1 + np.flatnonzero((k[1:-1] * (1 + 1e-9) < k[:-2]) & (k[1:-1] <= k[2:]))  # beyond rounding
    wells = []
    for dip in dips[np.argsort(k[dips])[:most]]:
        places, lowest = x, dip
        for _ in range(5):  # each pass gains over two digits
            places = np.linspace(places[lowest - 1], places[lowest + 1], 1024)
            lowest = 1 + leniently(problem.sink, places[1:-1]).argmin()
        wells.append(float(places[lowest]))
    return wells
