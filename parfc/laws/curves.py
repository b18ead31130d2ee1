"""u at given places and times where the coefficients are constant, from transforms and with no grid.

With waits of the symbol σ, and G(z) the response of z + L to a unit point mass,

    û(s) = G(σ(s)) × (1 for the start, or σ/s with Caputo's derivative; q̂(s) for a point source).

For ordinary diffusion G is a sum of exponentials. With jumps it is the Laplace transform of the free flight.
"""

import math
from functools import cached_property

import numpy as np

from parfc.equation.arguments import inlet_field, is_timeless
from parfc.equation.features import survey_in_time
from parfc.equation.functions import Field, evaluate
from parfc.equation.problem import Problem
from parfc.inputs.formula import Formula
from parfc.laws.free_flight import free_flight, jump_symbol
from parfc.laws.laplace import DAMPING, NEGLIGIBLE, Function, Piecewise, invert

_DENSITY = 32  # of the Fourier rule at the first level
_TOLERANCE = 1e-7  # of the rest, whose estimates are a hundred times too high, at the first level
_FAINT = 1e-3  # of the peak of a flight that has spread as far as the station: no less is told from noise
_LOGGED_ROWS = 500  # at one station; its panels take about as many integrals
_RUNGS = 4.0 ** np.arange(-1, 30)  # the first panels of a free flight end at these multiples of its arrival


def _is_empty(problem: Problem) -> bool:
    return isinstance(start := problem.initial, Formula) and not start.variables and not start(0.0)


def has_transform(problem: Problem, x: np.ndarray) -> bool:
    """Whether ``Curves`` covers this problem at these places."""
    if problem.varying or problem.reset or problem.makers or 1 in problem.finite_edges:
        return False
    if not (problem.from_point or _is_empty(problem)) or (problem.source and problem.source_at is None):
        return False
    if problem.alpha == 2:
        return True
    # Where the mass comes from, a free flight is infinite at t = 0 and so has no panels.
    origins = [problem.start] * bool(problem.from_point and problem.waits) + [problem.source_at]
    return not problem.finite_edges and not any((x == origin).any() for origin in origins)


class Curves:
    """The density up to ``time``, or with ``flux`` the rate at which mass passes to the right.

    Each ``level`` is more accurate and slower than the last. SolveError tells that a sum did not converge.
    """

    def __init__(self, problem: Problem, time: float, flux: bool, level: int = 0) -> None:
        self._problem, self._time, self._flux = problem, time, flux
        self._density, self._tolerance = _DENSITY * (1 + level), _TOLERANCE / 4**level

    def __call__(self, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        problem = self._problem
        if problem.from_point and not (problem.waits or problem.is_fed or problem.finite_edges):
            return self._sampled(x - problem.start, t) * np.exp(-problem.sink * t)
        values = np.empty(len(t))
        for place in np.unique(x):
            here = x == place
            values[here] = invert(self._transform(place), t[here], self._tolerance, self._least_size(place))
        return values

    def _least_size(self, x: float) -> float:
        """A curve that is fainter still would be the rounding of the free flight, and never converge."""
        problem = self._problem
        if problem.alpha == 2:
            return 0.0
        masses = [(problem.start, float(problem.from_point))]
        masses += [(problem.source_at, rate.mass) for _, rate in self._feeds]
        return sum(mass * self._faint(x - origin, self._time) for origin, mass in masses if mass)

    def _faint(self, distance: float, time: float) -> float:
        return _FAINT / (time if self._flux else abs(distance))

    def _sampled(self, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The free flight. The many rows of a logger take it from panels, which need fewer integrals."""
        values, (places, counts) = np.full(len(t), np.nan), np.unique(y, return_counts=True)
        for place in places[(counts > _LOGGED_ROWS) & (places != 0)]:
            values[y == place] = self._flight(place, t.max())(t[y == place])
        rest = np.isnan(values)
        values[rest] = self._free(y[rest], t[rest])
        return values

    def _flight(self, y: float, time: float) -> Piecewise:
        """The free flight at the distance y up to this time. A panel ends at its narrow peak."""
        speed = self._problem.velocity + abs(y) * jump_symbol(self._problem, np.array([1 / abs(y)]))[0].imag
        ends = min(abs(y) / (abs(speed) or 1e-300), time) * _RUNGS
        edges = np.union1d([0, time], ends[ends < time])
        return Piecewise.of(
            lambda t: self._free(np.full(len(t), y), t), edges, self._tolerance, self._faint(y, time)
        )

    def _free(self, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        return free_flight(self._problem, y, t, self._flux, self._density)

    def _symbol(self, s: np.ndarray) -> np.ndarray:
        return self._problem.waits.symbol(s) if self._problem.waits else s

    def _transform(self, x: float) -> Function:
        problem = self._problem
        start = self._response(x, problem.start) if problem.from_point else None
        fed = [(self._response(x, origin), rate) for origin, rate in self._feeds]

        def transform(s: np.ndarray) -> np.ndarray:
            symbol = self._symbol(s)
            z, memory = symbol + problem.sink, symbol / s if problem.waits and problem.waits.is_caputo else 1
            total = sum(response(z) * rate.transform(s) for response, rate in fed) + 0 * s
            total += memory * start(z) if start else 0
            # The mass beyond x grows by the flux, while Caputo's equation gives its derivative of order γ.
            return total / memory if self._flux else total

        return transform

    @cached_property
    def _feeds(self) -> list[tuple[float | None, Piecewise]]:
        """The place and the rate of the source, and None with the value beyond the inlet."""
        problem, feeds = self._problem, list[tuple[float | None, Piecewise]]()
        if problem.source:
            feeds.append((problem.source_at, self._in_panels("source", problem.source, problem.source_at)))
        if value := problem.inlets.get(-1):
            feeds.append((None, self._in_panels("outside", inlet_field(value), problem.domain[0])))
        return feeds

    def _in_panels(self, name: str, function: Field, place: float) -> Piecewise:
        """Its last value goes on for as long as the series can see, since a jump would slow that down."""
        clock, time, x = self._problem.clock, self._time, np.array([place])
        edges = np.array([0, time])
        if not is_timeless(function):
            edges = survey_in_time(name, function, clock, time, {"x": x}).edges
        rate = np.vectorize(lambda t: evaluate(name, function, x, clock + t)[0])
        known = Piecewise.of(rate, edges, self._tolerance)
        last = np.full(known.values.shape[1], rate(np.nextafter(time, 0)))
        return Piecewise(
            np.append(known.middles, 4 * time),
            np.append(known.halves, 3 * time),
            np.vstack([known.values, last]),
        )

    def _response(self, x: float, origin: float | None) -> Function:
        """G(z) at x, for a point mass at the origin or else for a unit value beyond the inlet."""
        if self._problem.alpha == 2 or origin is None:
            return lambda z: self._diffusing(x, origin, z)
        longest = NEGLIGIBLE / self._symbol(np.array([DAMPING / self._time + 0j]))[0].real
        return self._flight(x - origin, longest).transform

    def _diffusing(self, x: float, origin: float | None, z: np.ndarray) -> np.ndarray:
        """G is made of e^(mx), where K m² - v m = z. The flux of each is v - K m times itself."""
        problem = self._problem
        velocity, strength, edge = problem.velocity, problem.strength + problem.brownian, problem.domain[0]
        root = np.sqrt(velocity**2 + 4 * strength * z)
        rising, falling = (velocity + root) / (2 * strength), (velocity - root) / (2 * strength)

        def wave(m: np.ndarray, distance: float, exponent: np.ndarray | float = 0.0) -> np.ndarray:
            return np.exp(m * distance + exponent) * (velocity - strength * m if self._flux else 1)

        if origin is None:
            return wave(falling, x - edge)
        total = wave(falling if x >= origin else rising, x - origin)
        if math.isfinite(edge):
            image = wave(falling, x - edge, rising * (edge - origin))
            total -= image * falling / rising if problem.walls else image
        return total / root
