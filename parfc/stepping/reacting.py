"""A reaction to a tolerance: Runge–Kutta steps that halve and double, and so share their matrices.

Growth multiplies an error in a tail as it does the tail itself, so errors are judged in relative terms. An
error counts in full only if it is as wide as what the jumps will have spread it over when u is next seen.
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from parfc.errors import BlowUp, InputError, SolveError
from parfc.gains.reaction import HIGHEST, Reaction
from parfc.linear.method import Solver
from parfc.linear.vectors import summed
from parfc.planning.plan import Plan
from parfc.planning.schedule import MERGED
from parfc.space import Piece, Space
from parfc.stepping.exponential import Interrupted
from parfc.stepping.implicit_stages import ImplicitStages
from parfc.stepping.runge_kutta import Attempt, RungeKutta, Stages, Step
from parfc.stepping.state import State
from parfc.stepping.tableau import ORDER, TIMES

# The estimate e is that of order 4, and the step's own error is below 0.5 e^1.2: on u' = u it is 0.19 e^1.2.
_LASTING, _LASTING_POWER = 0.5, 1.2
# Of the tolerance, for any one step. Stiff parts have an error as large as e, but it fades and does not add
# up.
_LEAST_SHARE, _MOST_SHARE = 0.01, 0.2
_SAFETY, _LEAST_RATIO, _MOST_RATIO = 0.9, 1 / 64, 4  # of the next length to the last; conventions
_MOST_HALVINGS = 44  # of the gap between two entries; a shorter step is lost in the time's own rounding
_SHORTEST_LIFE = 1e-7  # of the time so far: a peak that doubles faster than this has blown up
_MOST_STEPS = 2**13  # between two entries; a cap on the time
_MOST_SOLVES_AHEAD = 2000  # of a look ahead; a cap on the time
_INSIDE = 2 * MERGED  # of its time: a switch at an entry may lie this far from it
_BINS = np.arange(-240, 241) / 2  # the binary logarithms of the relative errors that are told apart


class Integrator:
    """Takes a vector from one time to another, in equal steps as far as the tolerance allows. Collective.

    The space and the solver are the grid's. The vectors are those of ``method.whole``, which has any zones.
    """

    def __init__(
        self, plan: Plan, space: Space, solver: Solver, tolerance: float, error: float = 0.0
    ) -> None:
        self._plan, self._space, self._tolerance = plan, space, tolerance
        self._reaction = Reaction(plan, space)
        self.method: Stages = (ImplicitStages if plan.zones else RungeKutta)(
            plan, space, solver, self._reaction
        )
        self._length = math.inf  # that the next step should have
        self._sum = self._grown = error
        self._speed, self._last = math.inf, 0.0

    def across(
        self,
        vector: np.ndarray,
        start: float,
        stop: float,
        seen_at: float,
        on_step: Callable[[float, float], None],
    ) -> Step:
        """The whole way as one step. u is next seen at ``seen_at``."""
        gap, done, flows = stop - start, Fraction(0), np.zeros(self._plan.first_probe)
        values, margin = self._values(vector), min(_INSIDE * stop, gap / 4)
        if not start:
            self._length = self.method.first_length(gap)
        for _ in range(_MOST_STEPS):
            halvings = min(max(math.ceil(math.log2(gap / self._length + 1e-300) - 1e-9), 0), _MOST_HALVINGS)
            share = Fraction(1, max(2**halvings, done.denominator))
            now, length = start + gap * done, gap * share
            on_step(now, now + length)
            times = (now + length * TIMES).clip(start + margin * (start > 0), stop - margin)
            first, growth = self._begin(values, float(times[0]))
            horizon = max(min(seen_at - now, 1 / (self.method.error_rate(growth) + 1e-300)), length)
            attempt = Attempt(length, times, first, horizon, self._tolerance)
            step, error = self.method.take(vector, attempt), math.inf
            if step:
                new = self._values(step.vector)
                error = self._error(step, attempt, values, new, now)
            if not self._accepts(error, length) and share > 2**-_MOST_HALVINGS:
                del step  # with the zones its vector is large
                continue
            if step is None or error == math.inf:
                fault = "not finite or too steep" if self._plan.zones else "not finite"
                raise SolveError(
                    f"the reaction is {fault} just after t = {now:.10g}, where |u| reaches "
                    f"{self._reaction.peak:.6g}"
                )
            speed = self._reaction.largest(np.abs(new - values)) / length
            self._count(error, speed, length, growth)
            vector, values, done, flows = step.vector, new, done + share, flows + step.flows
            if done == 1:
                return step._replace(flows=flows)
        raise SolveError(
            f"the reaction is too fast or too rough to follow to the tolerance: at t = {now:.6g} its steps "
            f"are {length:.1e} long. Give steps, which take it implicitly, or a larger tolerance"
        )

    def _values(self, vector: np.ndarray) -> np.ndarray:
        return self._reaction.to_values(vector[: self._space.size])

    def stop_if_costly(self, *_: float) -> None:
        """An ``on_step`` for a look ahead, which is not worth any number of solves."""
        if self.method.solves > _MOST_SOLVES_AHEAD:
            raise Interrupted

    def _accepts(self, error: float, length: float) -> bool:
        """Whether a step with this estimate is good enough. It sets the length of the next either way."""
        lasting = (self._tolerance * length / self._plan.time / _LASTING) ** (1 / _LASTING_POWER)
        allowed = self._tolerance * _LEAST_SHARE + min(lasting, _MOST_SHARE * self._tolerance)
        ratio = _SAFETY * self.method.ratio(length, error + 1e-300, allowed)
        self._length = length * min(max(ratio, 1 if error <= allowed else _LEAST_RATIO), _MOST_RATIO)
        return error <= allowed

    def _begin(self, values: np.ndarray, time: float) -> tuple[np.ndarray, float]:
        """f where a step begins, and its steepest rise. Raises BlowUp if the peak is about to."""
        reaction = self._reaction
        reaction.look_at(values)
        reaction.check(values, f := reaction(values, time), time)
        slopes = reaction.slopes(values, f, time)
        if reaction.peak > HIGHEST and not time:
            raise InputError(f"data of {reaction.peak:.3g} are too large for a reaction: rescale u")
        if reaction.peak > HIGHEST or self._runs_away(values, f, slopes, time):
            if (ceiling := reaction.ceiling(values, time)) < math.inf:
                raise SolveError(
                    f"the reaction runs away at about t = {time:.5g}, faster than steps can follow. "
                    f"|u| has reached {reaction.peak:.3g}, and f stops it below {ceiling:.3g}"
                )
            raise blow_up(time, reaction.peak)
        return f, reaction.largest(slopes)

    def _runs_away(self, values: np.ndarray, f: np.ndarray, slopes: np.ndarray, time: float) -> bool:
        """Whether f is about to double the peak at once.

        A steep slope alone may be a jump of f just ahead, or be balanced by L. So f must be as steep just
        behind u, and u must have been moving fast.
        """
        reaction, age = self._reaction, self._plan.scales.age(_SHORTEST_LIFE * time)
        is_driven = (np.abs(values) == reaction.peak) & (np.sign(f) == np.sign(values))
        if reaction.largest(slopes * is_driven) * age <= 1 or self._speed * time < _SHORTEST_LIFE**-0.5:
            return False
        return (
            reaction.largest(np.minimum(slopes, reaction.slopes(values, f, time, -1)) * is_driven) * age > 1
        )

    def _error(self, step: Step, attempt: Attempt, old: np.ndarray, new: np.ndarray, now: float) -> float:
        """The largest product of a relative error and the share of the flight's spread that has as much."""
        plan, reaction, horizon = self._plan, self._reaction, attempt.horizon
        # A tail that is just being filled is judged by what it will soon be.
        soon = np.minimum((np.abs(new) - np.abs(old)) * (horizon / attempt.length), reaction.peak)
        sizes = reaction.sizes(
            np.maximum.reduce([np.abs(old), np.abs(new), soon]), now, _LEAST_SHARE * self._tolerance
        )
        errors = step.errors / sizes
        if reaction.largest(errors) > 2 ** _BINS[-1]:
            return math.inf
        bins = 2 * (np.log2(np.nan_to_num(errors) + 1e-300) - _BINS[0])
        volumes = np.broadcast_to(reaction.nodes.volumes, bins.shape)
        counts = np.bincount(bins.clip(0, len(_BINS) - 1).round().astype(int), volumes, len(_BINS))
        covered = np.cumsum(summed(counts.astype(float), self._space.comm)[::-1])[::-1]
        width = min(plan.scales.detail(horizon), plan.scales.force_length)
        spread = min(width**plan.problem.dimensions, covered[0]) + 1e-300
        return float((2**_BINS * np.minimum(covered, spread) / spread).max())

    def _count(self, estimate: float, speed: float, length: float, growth: float) -> None:
        """Add a step's error.

        Errors act like shifts in time, so they grow as u speeds up, as far as f lets them.
        """
        error, speed = (
            _LASTING * estimate**_LASTING_POWER,
            speed / (self._reaction.peak or self._reaction.kinetics.level),
        )
        self._grown *= min(speed / self._speed, math.exp(min(growth * self._plan.scales.age(length), ORDER)))
        self._grown += max(error, self.method.least_error(estimate, speed * length))
        self._sum, self._speed, self._last = self._sum + error, speed + 1e-300, estimate

    @property
    def error(self) -> float:
        """That of all the steps so far, as a share of the peak."""
        return max(self._sum, self._grown) + self._last


def blow_up(time: float, peak: float) -> BlowUp:
    fate = "outgrows floating point" if peak > HIGHEST else "blows up"
    error = BlowUp(f"the solution {fate} at about t = {time:.5g}, where |u| has reached {peak:.3g}")
    error.time = time
    return error


class Reacting:
    """Advances a state in place, by one entry of its history at a time. Collective.

    The arguments are those of the exponential method, but the space and the solver have no zones.
    """

    pace = 1

    def __init__(
        self,
        state: State,
        space: Space,
        solver: Solver,
        interrupted: Callable[[float, float, int], bool],
        known: Iterable[Piece],
    ) -> None:
        self.state, self._interrupted, self._known = state, interrupted, list(known)
        self._integrator = Integrator(
            state.plan, space, solver, state.plan.grid.tolerance(state.plan), state.history.time_error
        )
        self._space = self._integrator.method.whole
        if not state.finished:
            # So that its options are read.
            solver.shift(1, state.plan.schedule.time_at(state.step + 1) - state.time)

    def advance(self) -> Piece:
        piece = self._known.pop(0) if self._known else self._next_piece()
        self.state.take(piece, self._space)
        return piece

    def _next_piece(self) -> Piece:
        state, integrator, schedule = self.state, self._integrator, self.state.plan.schedule
        method = integrator.method
        method.solves = method.iterations = 0

        def on_step(start: float, stop: float) -> None:
            if self._interrupted(start, stop, method.solves):
                raise Interrupted

        stop = schedule.time_at(state.step + 1)
        seen_at = min(time for time in state.plan.judged_times if time >= stop)
        step = integrator.across(state.whole, state.time, stop, seen_at, on_step)
        trace = self._space.trace(step.vector)
        trace[state.plan.rates] = step.rates
        error = integrator.error - state.history.time_error
        return Piece(step.vector, trace[None], step.flows, method.solves, method.iterations, error)
