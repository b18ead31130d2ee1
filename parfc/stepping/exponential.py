"""Time to a tolerance: u(t) = exp(-tL) u₀ from a few dozen solves with I + γL.

With V and H from Arnoldi's method on (I + γL)⁻¹,

    u(t) ≈ ‖u₀‖ V exp(-t (H⁻¹ - I)/γ) e₁

for all t in a step at once. Only snapshots are summed as whole vectors. The history needs just the traces of
the basis vectors. StepControl chooses the steps' lengths.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from parfc.errors import SolveError
from parfc.linear.arnoldi import Arnoldi, cycle_length, slack_for
from parfc.linear.method import Solver
from parfc.linear.vectors import norm
from parfc.parallel.collective import from_root
from parfc.space import MASS, Piece, Space
from parfc.stepping.control import NOTHING, StepControl, peak_travel
from parfc.stepping.forcing import Forcing
from parfc.stepping.state import State
from parfc.stepping.step_error import DEEPEST_DECAY, Outcome, StepError

_FIRST_CHECK = 10  # solves; the error is measured only at half and whole cycles, and no step needs fewer
_COLLAPSE_SHOWS = 20  # solves, from which on a decay that the small matrix shows is real
_SHIFT_RANGE = (5 / 8, 5 / 2)  # τ/γ may drift this far from the grid's own before a new γ repays its set-up


class Interrupted(Exception):
    """The step was given up, and the state is as it was."""


class Exponential:
    """Advances a state in place. Collective.

    ``interrupted`` is asked between solves, with the step's ends and its solves so far.
    The first pieces may be ``known`` already.
    """

    def __init__(
        self,
        state: State,
        space: Space,
        solver: Solver,
        interrupted: Callable[[float, float, int], bool] = lambda *_: False,
        known: Iterable[Piece] = (),
    ) -> None:
        self.state, self._space, self.solver, self._interrupted = state, space, solver, interrupted
        plan = self._plan = state.plan
        self._control = StepControl(state, space.unknowns)
        self._arnoldi = self._new_arnoldi()
        self._forcing = self._new_forcing() if plan.problem.is_fed else None
        self._shift = math.nan
        self._pending = list(known)
        if not state.finished:
            self._choose_shift(self._control.end_of_step(state.time) - state.time)

    @property
    def pace(self) -> int:
        return self._control.pace

    def _new_arnoldi(self) -> Arnoldi:
        space, control = self._space, self._control
        return Arnoldi(
            space.size,
            cycle_length(space.unknowns, self._plan.grid.has_dear_solves) * control.pace,
            control.most_solves,
            space.comm,
        )

    def _new_forcing(self) -> Forcing:
        return Forcing(self._plan, self._space)

    def advance(self) -> Piece:
        """Go to the next snapshot, or the end of the next step."""
        if not self._pending:
            self._pending = self._next_pieces()
        self.state.take(piece := self._pending.pop(0), self._space)
        return piece

    def _next_pieces(self) -> list[Piece]:
        state, control = self.state, self._control
        now, flows, error = state.time, np.zeros(self._plan.first_probe), 0.0
        self._solves, self._iterations, mass = 0, 0, state.mass
        while True:
            end = control.end_of_step(now)
            if (pieces := self._attempt(now, end)) is None:
                if control.has_died_out(self._arnoldi.count):
                    state.whole[:] = 0
                    control.lift_bound()
                else:
                    pace = control.pace
                    control.reject(now, end, self._arnoldi.count)
                    self._arnoldi = self._arnoldi if control.pace == pace else self._new_arnoldi()
                continue
            if self._is_rounding(last := pieces[-1]):
                last.vector[:] = last.traces[-1] = 0
            fades = abs(pieces[-1].traces[-1, MASS]) < math.sqrt(DEEPEST_DECAY) * abs(mass) < math.inf
            if not fades:
                control.accept(end - now, self._arnoldi.count)
            flows, error = flows + pieces[0].flows, error + pieces[0].error
            if end >= control.next_entry_time:
                first = replace(
                    pieces[0], flows=flows, error=error, solves=self._solves, iterations=self._iterations
                )
                return [first, *pieces[1:]]
            # The step was shorter than the gap between two entries.
            state.whole[:], now, mass = pieces[0].vector, end, pieces[0].traces[-1, MASS]

    def _is_rounding(self, piece: Piece) -> bool:
        """Whether the last trace of a flight is only noise, as its negative values show."""
        initial, space = self._plan.features.initial, self._space
        if not self._control.is_last_trace(piece.traces[-1, MASS]) or (initial and initial.values.min() < 0):
            return False
        u = from_root(space.comm, lambda: space.watched(piece.traces[-1:]))
        return u.min() < -u.max() / 10

    def _choose_shift(self, length: float) -> None:
        length, shifts = length / self._control.pace, self._plan.grid.shifts_in_a_step
        if not _SHIFT_RANGE[0] <= length / self._shift / shifts <= _SHIFT_RANGE[1]:
            # On a ladder of octaves, so that steps of about equal length can share their factors.
            octave = round(math.log2(length / self._plan.time))
            self._shift = math.ldexp(self._plan.time / shifts, octave)
            self.solver.shift(1, self._shift)

    def _resolvent(self, vector: np.ndarray, extra: np.ndarray, out: np.ndarray) -> np.ndarray:
        vector = self._plain(vector)
        if self._forcing:
            extra, vector = self._forcing.resolve(extra, self._shift, vector)
        self._iterations += self.solver.solve(vector, out, False, f"the step from t = {self.state.time:.6g}")
        self._solves += 1
        if (weights := self._space.norm_weights) is not None:
            out *= weights
        return extra

    def _newest(self) -> tuple[np.ndarray, float]:
        """The trace of Arnoldi's newest vector, and a bound on it where it is not watched."""
        vector = self._plain(self._arnoldi.vectors[self._arnoldi.filled])
        return self._space.trace(vector), self._space.unwatched(vector)

    def _plain(self, weighted: np.ndarray) -> np.ndarray:
        """Arnoldi's vectors carry the weights of the space's norm. This takes them off."""
        return weighted if (weights := self._space.norm_weights) is None else weighted / weights

    def _attempt(self, now: float, end: float) -> list[Piece] | None:
        """The pieces of one step, or None if it is too long."""
        state, space, control, forcing = self.state, self._space, self._control, self._forcing
        tolerance = control.tolerance(now, end)
        self._arnoldi.count = 0
        if forcing and not control.source_is_followed(forcing.fit(now, end - now, tolerance), now, end):
            return None
        entries = np.arange(state.step + 1, np.searchsorted(control.times, end, "right"))
        offsets = (control.times[entries] if len(entries) else np.array([end])) - now
        targets = np.union1d(np.flatnonzero(np.isin(entries, control.snapshots)), [len(offsets) - 1])
        sums = np.zeros((len(targets), space.size))
        space.watch(state.whole, peak_travel(self._plan, now, end))

        extra = forcing.at_start if forcing else np.zeros(0)
        start = space.weighted(state.whole)
        length = math.hypot(norm(start, space.comm), *extra)
        if not math.isfinite(length):
            raise SolveError(f"the solution is not finite at t = {now:.6g}")
        if length < NOTHING:
            blank = np.zeros((len(offsets), len(space.trace(sums[0]))))
            return _cut(sums, targets, blank, np.zeros((len(offsets), self._plan.first_probe)))
        self._choose_shift(end - now)
        self._arnoldi.begin(start, extra, length)
        test = StepError(
            self._plan,
            space,
            offsets,
            targets,
            tolerance,
            control.needs_only_peak(end),
        )
        # After a step shorter than an entry, the vector is ahead of the state's time and cannot be saved.
        for outcome in self._outcomes(test, tolerance, (now, end) if now == state.time else None):
            for total, target in zip(sums, targets, strict=True):
                self._arnoldi.add_combination(total, length * outcome.coefficients[target])
        if not outcome.error <= tolerance:
            return None
        traces = outcome.coefficients @ np.array(test.traces)
        traces[:, MASS] = outcome.masses
        first, *rest = _cut(self._plain(sums), targets, length * traces, length * outcome.flows)
        return [replace(first, error=outcome.error), *rest]

    def _outcomes(
        self, test: StepError, tolerance: float, span: tuple[float, float] | None
    ) -> Iterator[Outcome]:
        """Solve until the step converges or is given up, and yield at the end of each cycle's vectors."""
        space, arnoldi, forcing = self._space, self._arnoldi, self._forcing
        is_thrifty = self._plan.grid.has_dear_solves
        self.solver.slack = slack_for() if is_thrifty else 1.0
        while True:
            if span and self._interrupted(*span, self._solves):
                raise Interrupted
            (trace, unwatched), added = self._newest(), 0.0
            if forcing:
                trace, added = forcing.count_in(trace, arnoldi.extras[arnoldi.filled])
            test.add(trace, unwatched, added)
            arnoldi.extend(self._resolvent)
            last = arnoldi.exhausted or arnoldi.count == self._control.most_solves
            is_due = (
                arnoldi.count % 2 == 0
                if is_thrifty
                else arnoldi.is_half_full and arnoldi.count > _FIRST_CHECK
            )
            if not (last or arnoldi.is_full or is_due):
                continue
            # Unlike processors must not disagree.
            outcome = from_root(space.comm, lambda: test.measure(arnoldi, self._shift))
            if is_thrifty:
                self.solver.slack = slack_for(outcome.error)
            # A solution that decays too far in this step will not recover with more solves.
            collapsed = (
                arnoldi.count >= _COLLAPSE_SHOWS and np.abs(outcome.coefficients[-1]).max() < DEEPEST_DECAY
            )
            # Nor will one that was at rest after a few, and whose further vectors are noise that overflows.
            is_noise = (
                outcome.error == math.inf
                and np.abs(arnoldi.hessenberg.diagonal(-1)).min(initial=1) < tolerance
            )
            if (
                last
                or collapsed
                or is_noise
                or outcome.error <= tolerance
                or self._control.is_hopeless(arnoldi.count, outcome.error, tolerance)
            ):
                yield outcome
                return
            if arnoldi.is_full:
                yield outcome
                arnoldi.restart()


def _cut(sums: np.ndarray, targets: np.ndarray, traces: np.ndarray, flows: np.ndarray) -> list[Piece]:
    """``flows`` count from the start of the step."""
    gains = np.diff(flows[targets], axis=0, prepend=0)
    return [Piece(*parts) for parts in zip(sums, np.split(traces, targets[:-1] + 1), gains, strict=True)]
