"""Step control for the exponential method: where a step ends, its tolerance, and when to give it up."""

import bisect
import math

import numpy as np

from parfc.errors import SolveError
from parfc.planning.plan import Plan
from parfc.planning.schedule import SHIFTS_IN_A_STEP
from parfc.stepping.state import State

_MOST_SOLVES = 100  # in one step; the small matrices cost the cube of this
_PACE_GROWTH, _MOST_PACE = 3, 6  # beyond the last, the small matrices cost more than the solves
NOTHING = 1e-290  # a little above where doubles lose digits to underflow

# While a peak travels, a step takes a fixed few solves and more in proportion to its length. These counts,
# and the bounds on growth, are tuned for the fewest solves in all.
_FIXED_SOLVES, _BEST_SOLVES, _MOST_GROWTH = 12, 55, 2.5
_WIDTHS_IN_A_STEP = 4.0  # the first guess of how far a peak may travel, tuned likewise
# Rough data converge slowly at the start of a step, so the first one is short beside what it must show.
# It spans at most these tuned multiples of the first snapshot's time, and of the first entry's with probes.
_FIRST_SNAPSHOT_SPAN, _PROBED_SPAN = 32, 8
_SHORTEST_STEP = 1e-13  # of the time; a shorter one is lost in the time's own rounding
_DIED_OUT = 1e-13  # of the initial mass: the smallest tolerance that may be asked for
_SAFETY, _LEAST_SHARE = 0.3, 0.01  # a step gets this much of the tolerance times its share of the time so far
_SOURCE_MARGIN = 1e3  # a safety factor on a step's share of the source


def most_sums(unknowns: int) -> int:
    """How many snapshots one step may hold. Each is a vector, which on a long grid is dear."""
    return 2 if unknowns > 2**22 else max(2**20 // (unknowns or 1), 16)  # caps on the memory


class StepControl:
    """Chooses the steps. Its choices depend only on numbers that all ranks share."""

    def __init__(self, state: State, unknowns: int) -> None:
        self._state, self._plan, self._most_sums = state, state.plan, most_sums(unknowns)
        schedule = state.plan.schedule
        self.times, self.snapshots = schedule.times_to(schedule.last), state.plan.judged_entries
        self._tolerance = state.plan.grid.tolerance(state.plan)
        self.pace = pace(state.plan)
        self._longest, self._proved = math.inf, 0.0  # bounds on a step, from failures and from successes

    @property
    def most_solves(self) -> int:
        return self.pace * _MOST_SOLVES

    @property
    def next_entry_time(self) -> float:
        return self.times[self._state.step + 1]

    @property
    def _next_snapshot_time(self) -> float:
        return self.times[self.snapshots[bisect.bisect_right(self.snapshots, self._state.step)]]

    def end_of_step(self, now: float) -> float:
        """Where a step ends: at an entry of the history, or else an even share of the way to the next."""
        times, step = self.times, self._state.step
        stop = min([entry for entry in self._plan.schedule.stops if entry > step], default=len(times) - 1)
        ahead = bisect.bisect_right(self.snapshots, step) + self._most_sums - 1
        stop = min([stop, *self.snapshots[ahead : ahead + 1]])
        length = self._length(now, times[stop])
        # The margins of 1e-9 keep rounding from adding a step.
        entry = int(np.searchsorted(times, now + length * (1 + 1e-9), "right")) - 1
        if entry > step:
            return float(times[entry])
        gap = times[step + 1] - now
        return now + gap / math.ceil(gap / length * (1 - 1e-9))

    def _length(self, now: float, stop: float) -> float:
        plan, length = self._plan, min(stop - now, self._longest)
        if not now:
            span = 1 / 2 if plan.scales.is_steep else _FIRST_SNAPSHOT_SPAN  # see needs_only_peak
            length = min(length, span * min(time for time in plan.judged_times if time > 0))
            length = (
                min(length, _PROBED_SPAN * self.times[1]) if plan.tracks_probes and self.pace == 1 else length
            )
        if math.isfinite(self._longest):
            return length
        width = max(plan.scales.peak_width(stop), plan.grid.spacing)
        travel = min(abs(peak_travel(plan, now, stop)), np.ptp(plan.problem.domain))
        steps = min(
            travel / width / _WIDTHS_IN_A_STEP / self.pace,
            length / self._proved if self._proved else 1e9,
            1e9,
        )
        return length / (math.ceil(steps) or 1)

    def accept(self, length: float, solves: int) -> None:
        """Learn from a step of this length that has converged."""
        growth = (_BEST_SOLVES - _FIXED_SOLVES) / max(solves / self.pace - _FIXED_SOLVES, 1)
        self._proved = length * min(growth, _MOST_GROWTH)
        if growth > 1:
            self._longest = max(self._longest, self._proved) if growth < 2 else 2 * self._longest

    def reject(self, now: float, end: float, solves: int) -> None:
        """Learn from a step that has failed after so many solves."""
        if solves >= self.most_solves // 2 and self.pace < _MOST_PACE and not self._plan.grid.spacing:
            self.pace = min(_PACE_GROWTH * self.pace, _MOST_PACE)
            return
        self._longest = (end - now) / 2
        if self._longest < _SHORTEST_STEP * self.next_entry_time:
            raise SolveError(f"no step from t = {now:.6g} reaches the tolerance: give a larger one, or steps")

    def lift_bound(self) -> None:
        self._longest = self._plan.time

    def is_last_trace(self, mass: float) -> bool:
        return not self._plan.problem.is_fed and abs(mass) < _DIED_OUT * abs(self._state.masses[0])

    def has_died_out(self, solves: int) -> bool:
        """Whether the last trace of a flight is too costly to follow, or will underflow before it is seen."""
        state = self._state
        if not self.is_last_trace(state.mass):
            return False
        loss = state.history.readings[state.step, self._plan.rates].sum() * (
            self._next_snapshot_time - state.time
        )
        return bool(loss > -math.log(NOTHING) * state.mass or solves >= self.most_solves // 2)

    def tolerance(self, now: float, end: float) -> float:
        """The error allowed in a step. Errors add up over the steps, but early ones mostly fade."""
        return _SAFETY * self._tolerance * max((end - now) / end, _LEAST_SHARE)

    def is_hopeless(self, solves: int, error: float, tolerance: float) -> bool:
        """Whether half the solves that a step may take have not gained nearly half its digits."""
        # The root of the tolerance has half its digits, and the tuned 10 forgives one more.
        return self.pace == 1 and solves >= _MOST_SOLVES // 2 and not error < math.sqrt(tolerance) * 10

    def needs_only_peak(self, end: float) -> bool:
        """Whether a step may neglect the tails.

        A steep force drives a front through the tail that is costly to follow, and soon forgotten.
        """
        # The 1.5 is tuned: it leaves time to forget the front before the next snapshot.
        return self._plan.only_peak or (self._plan.scales.is_steep and self._next_snapshot_time > 1.5 * end)

    def source_is_followed(self, misfit: float, now: float, end: float) -> bool:
        """Whether a step may miss this share of its source."""
        # By convention, the source gets a third of the tolerance.
        return not misfit * self._source_matters(now, end) > self._tolerance / 3

    def _source_matters(self, now: float, end: float) -> float:
        """How much of the final answer the source in this step may make up."""
        survey = self._plan.features.source_times
        if end - now < 1e-9 * self._plan.time:
            return 0.0
        if survey is None or not survey.peak:
            return 1.0
        first, last = np.searchsorted(survey.edges, [now, end])
        by_size = _SOURCE_MARGIN * survey.sizes[max(first - 1, 0) : last].sum() / survey.sizes.sum()
        return min(by_size, _SOURCE_MARGIN * (end - now) / (self._next_snapshot_time - now), 1.0)


def pace(plan: Plan) -> int:
    """How many times the usual count of solves a step may take.

    A step takes about one solve for each radian by which a wave that it must follow moves. A front that is
    born sharp has nearly as many in a short step as in a long one, unless a lattice bounds its waves.
    """
    if plan.grid.spacing or plan.choices.frame_velocity:
        return plan.least_pace
    radians = plan.scales.radians(plan.time, plan.lengths.length)
    return max(int(min(1 + radians / SHIFTS_IN_A_STEP, _MOST_PACE)), plan.least_pace)


def peak_travel(plan: Plan, start: float, stop: float) -> float:
    """About how far the peak moves over the grid between two times."""
    before = plan.scales.shift(start) if start else 0
    return plan.scales.shift(stop) - before - plan.choices.frame_velocity * (stop - start)
