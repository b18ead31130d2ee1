"""Each question as a trial on a mesh: its solutions, and how far the answer is from the control."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parfc.errors import InputError, SolveError
from parfc.grids.graded.open_ends import refuse_a_profile_that_grows, share_from_beyond, steady_totals
from parfc.grids.graded.space import DenseInverse, GradedSpace
from parfc.linear.krylov import LinearSolver
from parfc.linear.options import OWN_OPTIONS
from parfc.planning.plan import Plan, Question
from parfc.planning.schedule import even_steps
from parfc.planning.timing import exponential_schedule
from parfc.space import LEFT, MASS, SINK, Piece
from parfc.steady.reacting import reacting_state
from parfc.steady.states import occupation_vector, stationary_vector
from parfc.stepping.choice import adaptive_stepper
from parfc.stepping.crank_nicolson import CrankNicolson
from parfc.stepping.state import State

_SHARES = "answer", "control"
_MOST_JUDGED = 200  # solutions of one trial; a cap on the time that judging takes
# Measured in entries that a solve reads: the fixed cost of one, and that of factoring for each unknown cubed.
_WORK_OF_A_CALL, _WORK_OF_FACTORS = 1e6, 0.06


class TrialSolver:
    """The factors alone, out of reach of the user's PETSc options and monitors. It counts its work."""

    is_exact, slack = True, 1.0

    def __init__(self, most_work: float, must_stop: Callable[[], bool]) -> None:
        self.work, self.most_work, self._must_stop = 0.0, most_work, must_stop

    def on(self, space: Any) -> TrialSolver:
        self._space, self._shifts = space, set[tuple[float, float]]()
        self._sizes = np.array([lattice.cells.unknowns for lattice in space.lattices], float)
        return self

    def shift(self, identity: float, factor: float) -> None:
        self._inverse = DenseInverse(self._space, identity, factor)
        if (identity, factor) not in self._shifts:
            self._shifts.add((identity, factor))
            self.work += _WORK_OF_FACTORS * (self._sizes**3).sum()

    def solve(self, b: np.ndarray, x: np.ndarray, guess: bool, what: str) -> int:
        self.count(1)
        self._inverse.apply(b, x)
        return 1

    def count(self, solves: int) -> None:
        if self._must_stop():
            raise InterruptedError
        self.work += solves * (_WORK_OF_A_CALL + self._sizes @ self._sizes)
        if self.work > self.most_work:
            raise SolveError(
                "the graded grid would take too long here, since a peak crosses too many of its "
                "widths, or the source or a reaction changes too fast: give a finite domain and --grid "
                "uniform"
            )


@dataclass(frozen=True)
class Trial:
    """Solutions on a mesh (n, unknowns), the final one last."""

    vectors: np.ndarray
    totals: np.ndarray  # the answer's mass and rates, and in time its flows
    disagreement: float  # of the answer and the control, in those
    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    horizons: np.ndarray = field(default_factory=lambda: np.zeros(1))  # until each is next looked at
    pieces: list[Piece] = field(default_factory=list)  # the answer's history, if it is the run's own
    pace: int = 1


def evolution(plan: Plan, space: GradedSpace, solver: TrialSolver) -> Trial:
    """The trial of a run in time. It is exact in time, unless the run's own steps make that pointless."""
    if plan.steps and plan.steps_are_hopeless:
        state = State.begin(replace(plan, schedule=even_steps(plan.time, 2 * plan.steps, 1, ())), space)
        fixed, solutions = CrankNicolson(state, space, solver.on(space)), []
        while not state.finished:
            fixed.advance()
            solutions.append(state.vector.copy())
        return _in_time(state, space, np.array(solutions))
    due = list(plan.schedule.snapshots.values())
    wanted = due[: -1 : 1 + len(due) // _MOST_JUDGED]
    options = replace(
        plan.options, steps=None, snapshots=1, snapshot_times=wanted, wall_time=None, checkpoint_every=None
    )
    own = replace(plan, options=options)
    state = State.begin(replace(own, schedule=exponential_schedule(own, plan.time)), space)
    stepper, pieces = adaptive_stepper(state, space, solver.on(space)), []
    while not state.finished:
        pieces.append(stepper.advance())
    trial = _in_time(state, space, np.vstack([piece.traces[:, -space.size :] for piece in pieces]))
    if (
        plan.steps
        or state.plan.zones != plan.zones
        or state.plan.schedule.snapshots != plan.schedule.snapshots
        or not np.array_equal(state.step_time, plan.schedule.times_to(plan.schedule.last))
    ):
        pieces = []
    control = np.arange(space.answer_size, space.size)
    pieces = [
        replace(
            piece,
            vector=np.delete(piece.vector.reshape(state.rows.shape), control, axis=1).ravel(),
            traces=np.delete(piece.traces, control - space.size, axis=1),
        )
        for piece in pieces
    ]
    return replace(trial, pieces=pieces, pace=stepper.pace)


def _in_time(state: State, space: GradedSpace, solutions: np.ndarray) -> Trial:
    """The trial of a finished state, which had these solutions at its entries after the first."""
    plan = state.plan
    times, due = state.step_time[1:], np.array(plan.judged_times)
    horizons = due[np.searchsorted(due, times)] - times
    # The mass at all times, and what has gone each way, as shares of all the mass that there has been.
    answer, control = (solutions @ space.reading_rows(share)[: plan.first_probe].T for share in _SHARES)
    differences = answer - control
    if plan.problem.inlets:
        # The steps' own levels are those that made the answer's rates net.
        (own, other), edges = (
            (space.entering(share) for share in _SHARES),
            [LEFT + (s > 0) for s in plan.problem.inlets],
        )
        entered, unit = (
            (state.history.readings[1:, : plan.first_probe] - answer)[:, edges],
            own[:, edges].diagonal(),
        )
        differences += entered / np.where(unit, unit, np.inf) @ (own - other)
        # Those rates are infinite at each switch, so only their values at the saved times are judged.
        differences[:, edges] = differences[np.searchsorted(times, due[np.searchsorted(due, times)])][
            :, edges
        ]
    if not plan.features.has_mass:  # nobody is told how much of it the cells hold, or what makes it
        differences[:, MASS] = differences[:, SINK + 1 :] = 0
    lost = -np.diff(plan.problem.yields(plan.time - state.step_time)) @ differences[:, plan.rates]
    most = (np.abs(solutions[:, space.slices[0]]) @ space.lattices[0].balance[MASS]).max()
    disagreement = np.abs([*differences[:, MASS], *lost]).max() / (
        most + np.abs(state.history.flows).max() + 1e-300
    )
    kept = (horizons == 0) | (np.arange(len(times)) % (1 + len(times) // _MOST_JUDGED) == 0)
    totals = np.append(state.history.readings[-1, : plan.first_probe], state.history.flows)
    return Trial(solutions[kept], totals, float(disagreement), times[kept], horizons[kept])


def stationary(plan: Plan, space: GradedSpace, solver: TrialSolver) -> Trial:
    if plan.problem.reaction:
        return _steady(plan, space, _reacting(plan, space, solver))
    try:
        vector, _ = stationary_vector(plan, space, solver.on)
    except SolveError:
        if not space.mesh.open_sides or solver.work > solver.most_work:
            raise
        raise InputError(
            "no stationary state was found: no mode stands out, as when a flight spreads for ever or returns "
            "slowly from far away. Try a finite domain"
        ) from None
    trial = _steady(plan, space, vector)
    if space.mesh.open_sides and space.mesh.lets_escape:
        refuse_a_profile_that_grows(plan, space, vector, trial.totals[plan.rates].sum())
    elif plan.problem.source and not plan.features.has_mass:
        trial = replace(trial, disagreement=max(trial.disagreement, share_from_beyond(space, vector)))
    return trial


def _reacting(plan: Plan, space: GradedSpace, counter: TrialSolver) -> np.ndarray:
    """Newton's method needs a KSP, which gets none of the user's options."""
    own = replace(plan, petsc=OWN_OPTIONS, ranks=1).with_grid(preconditioner="direct")
    with ExitStack() as cleanup:
        vector, iterations = reacting_state(own, space, LinearSolver(own.needs, space, cleanup))
    counter.on(space).count(iterations)
    return vector


def exit_time(plan: Plan, space: GradedSpace, solver: TrialSolver) -> Trial:
    return _steady(plan, space, occupation_vector(space, solver.on(space)))


def _steady(plan: Plan, space: GradedSpace, vector: np.ndarray) -> Trial:
    """Two masses differ by a share of one, and their rates by a share of all."""
    answer, control = steady_totals(plan, space, vector, _SHARES)
    mass, rates = abs(answer[MASS]), np.abs(answer[plan.rates]).sum()
    # Both may add up to 0 where data have both signs, or where gains and losses cancel.
    sizes = np.abs(space.lattices[0].balance[MASS] * vector[space.slices[0]])[space.is_trusted].sum()
    if (source := plan.features.source_places) and source.values.min() < 0:
        mass, rates = max(mass, sizes), max(rates, source.sizes.sum())
    if plan.problem.has_gains:
        mass, rates = max(mass, sizes), max(rates, sizes * plan.turnover)
    in_mass = 0.0 if answer[MASS] == control[MASS] else abs(control[MASS] - answer[MASS]) / mass
    in_rates = np.abs(answer[plan.rates] - control[plan.rates]).max() / (rates + 1e-300)
    return Trial(vector[None], answer, max(in_mass, in_rates))


TRIALS = {Question.EVOLUTION: evolution, Question.STATIONARY: stationary, Question.EXIT_TIME: exit_time}
