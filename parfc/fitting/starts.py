"""Starting values: guesses from where and how wide the measured curve is."""

import math
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from parfc.equation.features import find_features
from parfc.equation.functions import values_of
from parfc.equation.problem import Problem
from parfc.equation.scales import Scales
from parfc.errors import InputError
from parfc.fitting.data import Data
from parfc.fitting.parameters import PLACES, Varied
from parfc.fitting.recipe import Recipe
from parfc.schemes.records import cosine, skew

# The guesses, the likeliest first. Rates are in units of 1/t at the curve's peak, and a tempering in units of
# 1/width. All are conventions that spread over what is met in practice.
_CHOICES: dict[str | None, tuple[float, ...]] = {
    "alpha": (1.5, 1.85, 1.2, 0.7),
    "beta": (0.0, -0.8, 0.8),
    "time_order": (0.7, 0.35, 0.9),
    "capacity": (0.3, 0.05, 2.0),
    "exchange": (3.0, 0.3, 30.0),
    "time_tempering": (0.1, 2.0),
    "sink": (0.1, 1.0),
    "reset": (0.1, 1.0),
    "tempering": (0.1, 1.0),
    "brownian": (0.2, 0.02),
    "diffusivity": (1.0, 0.25, 3.0),
    "coefficient": (1.0, 0.25, 3.0),
    "start_time": (0.0,),
    "start": (0.0, 1.0),
    "source_at": (0.0, 1.0),
    None: (0.5, 2.0, 0.1, 10.0, 0.01, 100.0, 1e-3, 1e3, -0.5, -10.0),
}
_SHARES = (0.5, 0.2, 0.8)  # of the way between two bounds, for a new name that has both
_DELAYS = (1.0, 0.0, 0.5)  # how much of the waits' full delay the peak has had
# In scales of a stable law: the width of a pulse at half its height, and the middle half of a step.
_PULSE_WIDTH, _STEP_WIDTH = 2.8, 1.9


class Shape(NamedTuple):
    """The peak or the front of the longest curve in the data."""

    x: float
    t: float
    width: float  # in t at a station, and in x in a profile
    is_profile: bool

    @classmethod
    def of(cls, data: Data, is_step: bool) -> Shape:
        places, times = (np.unique(each, return_counts=True) for each in (data.x, data.t))
        is_profile = times[1].max() > places[1].max()
        (held, counts), across, along = (times, data.t, data.x) if is_profile else (places, data.x, data.t)
        rows = np.flatnonzero(across == (fixed := held[counts.argmax()]))
        rows = rows[np.argsort(along[rows])][:: -1 if is_profile else 1]  # the way in which a front rises
        s, u = along[rows], data.u[rows]
        u = u / (u[np.abs(u).argmax()] or 1)  # a flux to the left is negative

        def rise(s: np.ndarray, u: np.ndarray, level: float) -> float:
            k = int((u >= level).argmax())
            return float(np.interp(level, u[k - 1 : k + 1], s[k - 1 : k + 1]) if k else s[0])

        if is_step:
            centre, width = rise(s, u, 0.5), abs(rise(s, u, 0.75) - rise(s, u, 0.25)) / _STEP_WIDTH
        else:
            centre, width = s[u.argmax()], abs(rise(s[::-1], u[::-1], 0.5) - rise(s, u, 0.5)) / _PULSE_WIDTH
        width = width or np.ptp(s) / len(s) or abs(centre) or 1.0
        return cls(centre, fixed, width, True) if is_profile else cls(fixed, centre, width, False)


class Guesser:
    """Makes starts, each with a typical size for every name. ``pick`` chooses among a name's guesses."""

    def __init__(self, recipe: Recipe, data: Data) -> None:
        self._recipe, self._data = recipe, data
        self._shapes = {is_step: Shape.of(data, is_step) for is_step in (False, True)}
        self._centre: float | None = None

    def guess(self, pick: Callable[[tuple[float, ...]], float]) -> tuple[dict[str, float], dict[str, float]]:
        """InputError tells that these picks make no problem."""
        varied = self._recipe.varied
        values = {each.name: _within(each, pick(self._choices(each))) for each in varied}
        factors = {each.name: pick(_CHOICES.get(each.key, (1.0,))) for each in varied}
        problem = self._recipe.problem(values)
        guesses = self._guesses(problem, {each.key: factors[each.name] for each in varied}, pick)
        sizes = {name: abs(value) or 1.0 for name, value in values.items()}
        for each in varied:
            if each.key in guesses:
                guess, size = guesses[each.key]
                values[each.name] = _within(each, guess)
                sizes[each.name] = size if each.key in PLACES else max(size, abs(values[each.name]))
        return values, sizes

    def _choices(self, varied: Varied) -> tuple[float, ...]:
        """The guesses that need no problem, or else any value that makes one."""
        if varied.key is None and varied.start is not None:
            return tuple(varied.start * factor for factor in (1, 1, 0.5, 2))
        if varied.key is None and math.isfinite(varied.high - varied.low):
            return tuple(varied.low + share * (varied.high - varied.low) for share in _SHARES)
        if varied.key in (None, "alpha", "beta", "time_order"):
            return _CHOICES[varied.key] if varied.start is None else (varied.start, *_CHOICES[varied.key])
        given = self._recipe.hint(varied.key) if varied.start is None else varied.start
        return (given or float(varied.key not in PLACES),)

    def _origin(self, problem: Problem) -> float:
        """Where the mass comes from."""
        if problem.source_at is not None or problem.inlets:
            return problem.domain[min(problem.inlets) > 0] if problem.inlets else problem.source_at
        if problem.from_point:
            return problem.start
        if self._centre is None:
            self._centre = Scales.of(problem, find_features(problem, self._data.t.max())).centre
        return self._centre

    def _guesses(
        self,
        problem: Problem,
        factors: Mapping[str | None, float],
        pick: Callable[[tuple[float, ...]], float],
    ) -> dict[str, tuple[float, float]]:
        """The value and the size of each number that has a unit, so that the curve lands on the data."""
        shape, origin, alpha = self._shapes[problem.is_fed], self._origin(problem), problem.alpha
        time, distance, order = shape.t, shape.x - origin, problem.time_order
        units = dict.fromkeys(("sink", "reset", "exchange", "time_tempering"), 1 / time)
        units["capacity"] = time ** (order - 1) if order else 1.0
        age = time  # how long the flight has been mobile
        if waits := problem.waits:
            delay = 1 + factors["capacity"] if "capacity" in factors else time / waits.age(time)
            age = time / delay ** (1 if waits.is_caputo else pick(_DELAYS))
        drift = float(values_of(problem.velocity, np.array([origin]))[0]) * age
        # Without a drift it is the spreading that brings the peak.
        spread = shape.width if shape.is_profile else (abs(distance or drift) or 1.0) * shape.width / time
        if not (shape.is_profile or "velocity" in factors or drift):
            spread = abs(distance) or 1.0
        spread *= factors.get(problem.strength_name, 1.0) ** (1 / alpha)
        lean = skew(alpha, float(values_of(problem.beta, np.array([origin]))[0])) * spread
        units |= {"tempering": 1 / spread, "brownian": spread**2 / age}
        guesses = {
            key: (unit * factors[key], unit * factors[key]) for key, unit in units.items() if key in factors
        }
        strength = spread**alpha / age
        guesses["diffusivity"] = strength, strength
        guesses["coefficient"] = (strength / (cosine(alpha) or 1),) * 2
        guesses["velocity"] = (distance - lean) / age, spread / age
        guesses["start_time"] = problem.clock, time
        for key in PLACES:
            place = getattr(problem, key) or 0.0
            moved = 0.0 if "velocity" in factors else factors.get(key, 0) * (shape.x - drift - lean - place)
            guesses[key] = place + moved, spread
        level = float(np.abs(self._data.u).max())
        guesses["outside"] = level, level
        guesses["source"] = (level * (abs(distance) + spread) / age,) * 2
        return guesses


def _within(varied: Varied, value: float) -> float:
    """The value, or one a little inside the bound that it has passed."""
    if varied.low < value < varied.high or (value == varied.start or varied.key in PLACES):
        return min(max(value, varied.low), varied.high)
    bound, side = (varied.low, 1) if value <= varied.low else (varied.high, -1)
    return bound + side * min(varied.high - varied.low, abs(bound) or abs(value) or 1) / 10


def make_starts(recipe: Recipe, data: Data, count: int) -> tuple[list[dict[str, float]], dict[str, float]]:
    """At most so many starts, and the typical sizes. The first has the starts that the user gave."""
    guesser, random = Guesser(recipe, data), np.random.default_rng(0)
    made, errors = list[tuple[dict[str, float], dict[str, float]]](), []

    def any_of(choices: tuple[float, ...]) -> float:
        return choices[random.integers(len(choices))]

    for attempt in range(4 * count):
        try:
            guess = guesser.guess(any_of if attempt else itemgetter(0))
        except InputError as error:
            errors.append(error)
            continue
        if guess not in made and len(made) < count:
            made.append(guess)
    if not made:
        raise errors[0]
    starts, (first, sizes) = [values for values, _ in made], made[0]
    given = {each.name: each.start for each in recipe.varied if each.start is not None}
    hints = {each.name: _within(each, hint) for each in recipe.varied if (hint := recipe.hint(each.key))}
    own = [first | given, first | hints | given]
    return [start for k, start in enumerate(own + starts) if start not in (own + starts)[:k]], sizes
