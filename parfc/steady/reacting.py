"""The steady state L u = q + f(u) that the initial data lead to, by backward-Euler steps of growing length.

While u changes much the steps follow it, and as it comes to rest they turn into Newton's method
(pseudo-transient continuation; Kelley and Keyes, 1998). A step of length 1/σ that is long beside a growth
would turn it round, and end in an unstable state. So σ stays above every rate of growth.
"""

import math
from typing import NamedTuple

import numpy as np

from parfc.errors import SolveError
from parfc.gains.reaction import Reaction
from parfc.linear.krylov import LinearSolver
from parfc.linear.newton import NoConvergence
from parfc.planning.plan import Plan
from parfc.space import Space
from parfc.steady.long_steps import LongSteps
from parfc.steady.transient import decided

_MOST_STEPS, _MOST_RESTS = 400, 8  # caps on the time; steps that are taken back count too
_ABOVE, _HELD = 1.4, 8  # times a σ that was below a growth, and for how many steps; tuned
_MOST_CHANGE, _BEST_CHANGE = 0.5, 0.3  # of the peak: in any step that is kept, and as the aim; tuned
_FACTOR = 4  # between two lengths of a step
_FAST = 0.1  # once each change is this share of the last, longer steps would only let a free layer drift
_NEGLIGIBLE = 1e-3  # times the level of the data: a smaller u may be dying out
_SHORTEST = 1e6  # times the first σ: a step that must be shorter is at a blow-up
_SMALLER = np.append([1, 0.999], 2.0 ** -np.arange(1, 64))  # times the peak, at which f/u is looked at
_CHORDS = np.arange(1, 16) / 16  # shares of a step, at which f is looked at; a cap on the time
_SHARE = 0.01  # of the tolerance, for the last change
_MOST_NOISE = 1e-6  # of the peak, which rounding may change in each step; the default tolerance
# Times the root of the tolerance and the reaction's rate: a slower growth may be the grid's, at a free layer.
_NEUTRAL = 0.1


class _Point(NamedTuple):
    """A u on the way. The arrays but the first are at the nodes."""

    vector: np.ndarray
    values: np.ndarray
    peak: float
    f: np.ndarray
    slopes: np.ndarray  # of f

    @classmethod
    def at(cls, vector: np.ndarray, reaction: Reaction) -> _Point:
        reaction.look_at(values := reaction.to_values(vector))
        f = reaction(values, 0.0)
        return cls(vector, values, reaction.peak, f, reaction.slopes(values, f, 0.0))


class _Course:
    """The σ of the next step, from what the steps so far have changed."""

    def __init__(self, plan: Plan) -> None:
        self._first = self.rate = 2 * plan.turnover
        self.time, self.peaks = 0.0, list[float]()
        self._change, self._held, self._kept = math.inf, 0, 0.0

    def is_too_long(self, change: float, old_peak: float, peak: float) -> bool:
        # Data that jump, as at an absorbing edge, change much in any step. It need only be short beside f.
        is_short = self.rate >= self._first and peak <= (1 + _MOST_CHANGE) * old_peak
        return change > _MOST_CHANGE and old_peak > 0 and not is_short

    def has_stalled(self, change: float) -> bool:
        """Whether a far longer step has changed u about as much as the last, as rounding alone does."""
        return self.rate * _FACTOR <= self._kept and change / 2 < self._change < 2 * change

    def keep(self, change: float, peak: float, may_coast: bool) -> None:
        """Go on from a step with these values."""
        self.time, self._held, self._kept = self.time + 1 / self.rate, self._held - 1, self.rate
        if not (may_coast and change < _FAST * self._change):
            self.rate *= max(change / _BEST_CHANGE, 1 if self._held > 0 else 1 / _FACTOR)
        self._change = change
        self.peaks.append(peak)

    def shorten(self, holds: bool) -> None:
        """Take a step back. If this ``holds``, the next few are no longer either."""
        self.rate, self._held = self.rate * _FACTOR, _HELD if holds else self._held

    def stay_above_growth(self) -> None:
        """Take back a step that has turned a growth round, and let the next few be no longer."""
        self.rate, self._held = _ABOVE * max(self.rate, self._kept / _ABOVE**2), _HELD

    @property
    def has_run_away(self) -> bool:
        return self.rate > _SHORTEST * self._first


class _Search:
    """Collective."""

    def __init__(self, plan: Plan, space: Space, solver: LinearSolver) -> None:
        self._plan, self._reaction, self._course = plan, Reaction(plan, space), _Course(plan)
        start, self._course.time, self._solves = decided(plan, space, self._reaction)
        self._steps, self._u = (
            LongSteps(plan, space, solver, self._reaction),
            _Point.at(start, self._reaction),
        )
        self._rests = 0  # at an unstable state

    @property
    def iterations(self) -> int:
        return self._solves + self._steps.iterations

    def find(self) -> np.ndarray:
        failure = "u changes too fast"
        for _ in range(_MOST_STEPS):
            if self._course.has_run_away:
                break
            try:
                if (state := self._advance()) is not None:
                    return state
            except NoConvergence as error:
                failure = str(error)
                self._course.shorten(holds=True)
        raise SolveError(f"no steady state was found from these initial data: {self._diagnosis(failure)}")

    def _advance(self) -> np.ndarray | None:
        """Try one step, and return the steady state if that is found."""
        plan, reaction, steps, course, u = self._plan, self._reaction, self._steps, self._course, self._u
        reaction.look_at(u.values)
        reaction.check(u.values, u.f, 0.0)
        x = _Point.at(steps.take(u.vector, u.slopes, course.rate), reaction)
        change = reaction.largest(np.abs(x.values - u.values)) / (max(x.peak, u.peak) or 1.0)
        is_noise = change <= _MOST_NOISE and course.has_stalled(change)
        is_at_rest = is_noise or change <= _SHARE * plan.options.tolerance
        # A step that outlasts the flight's and the reaction's time leaves little to come.
        is_long = course.rate * _FACTOR <= min(
            1 / plan.natural_time, steps.mean(np.abs(u.slopes)) or math.inf
        )
        if steps.outgrows(x.vector, self._steepest(u, x), course.rate):
            self._rests = self._rests + 1 if is_at_rest else 0
            if self._rests > _MOST_RESTS:
                raise SolveError(
                    "these initial data lead to a steady state that is unstable, or so close to it that the "
                    "grid cannot tell where u goes next: add a small disturbance to them"
                )
            course.stay_above_growth()
        elif course.is_too_long(change, u.peak, x.peak):
            course.shorten(holds=False)
        elif is_long and is_at_rest and self._is_stable(x, x.slopes):
            return x.vector
        elif x.peak < u.peak and self._dies_out(x):
            return np.zeros_like(x.vector)
        else:
            course.keep(change, x.peak, may_coast=is_long and not is_at_rest)
            # From data that are not negative, a negative part has grown from the grid's errors in a tail.
            is_astray = reaction.kinetics.keeps_sign and reaction.largest(-x.values) > x.peak / 2
            self._u = _Point.at(reaction.to_vector(np.abs(x.values)), reaction) if is_astray else x
        return None

    def _steepest(self, u: _Point, x: _Point) -> np.ndarray:
        """The slopes at x, or of a steeper chord of f to there.

        A step that has passed a state has such a one.
        """
        reaction, slopes, step = self._reaction, x.slopes.copy(), x.values - u.values
        moved = np.abs(step) > _CHORDS[0] ** 2 * x.peak  # elsewhere a chord would show rounding
        if reaction.largest(1.0 * moved):
            for share in _CHORDS:
                rise = x.f - reaction(x.values - share * step, 0.0)
                slopes[moved] = np.fmax(slopes[moved], rise[moved] / (share * step[moved]))
        return slopes

    def _is_stable(self, u: _Point, slopes: np.ndarray) -> bool:
        steepest = min(self._reaction.largest(slopes), self._plan.turnover)
        neutral = _NEUTRAL * math.sqrt(self._plan.options.tolerance) * steepest
        try:
            return not (steepest and self._steps.outgrows(u.vector, slopes, min(neutral, self._course.rate)))
        except NoConvergence:
            # A drift can make a disturbance huge before it washes it out. Then only the steps' own test
            # holds.
            return True

    def _dies_out(self, u: _Point) -> bool:
        """Whether a u that has shrunk to next to nothing goes on so, under the largest f/u ahead."""
        problem, reaction = self._plan.problem, self._reaction
        if problem.is_fed or u.peak > _NEGLIGIBLE * reaction.kinetics.level:
            return False
        if reaction.largest(np.abs(reaction(0 * u.values, 0.0))) > _SMALLER[-1] * self._course.rate * u.peak:
            return False
        most = np.full(len(u.values), -np.inf)
        for sign in (1,) if reaction.kinetics.keeps_sign else (1, -1):
            rates = (reaction(np.full(len(most), size), 0.0) / size for size in sign * u.peak * _SMALLER)
            first = last = next(rates)
            variation = np.zeros(len(most))
            for rate in rates:
                variation, last = variation + np.abs(rate - last), rate
            # If f/u turns round between these sizes, they may have missed a state at which it is positive.
            if reaction.largest(variation - np.abs(last - first)) > _SHARE * reaction.largest(np.abs(first)):
                return False
            most = np.maximum.reduce([most, first, last])
        loses = not problem.is_closed or reaction.largest(-most) > 0
        return loses and self._is_stable(u, most)

    def _diagnosis(self, failure: str) -> str:
        reaction, course, peak, peaks = self._reaction, self._course, self._u.peak, self._course.peaks
        reaction.look_at(self._u.values)
        earlier = reaction.kinetics.level if course.has_run_away or not peaks else peaks[len(peaks) // 2]
        if peak > _FACTOR * earlier and reaction.ceiling(self._u.values, 0.0) == math.inf:
            return f"u grows without bound, and has reached {peak:.3g} by about t = {course.time:.3g}"
        if course.has_run_away or not peaks:
            return f"{failure}, however short the steps"
        return (
            f"u still changes at t = {course.time:.3g}, as it does while a front travels or a growth slows "
            "down for ever. Follow it with solve, and give that output as the initial data"
        )


def reacting_state(plan: Plan, space: Space, solver: LinearSolver) -> tuple[np.ndarray, int]:
    """The steady state, and the iterations that it took. Collective."""
    search = _Search(plan, space, solver)
    return search.find(), search.iterations
