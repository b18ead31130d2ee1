"""What a flight settles into: a stationary density, a slowest mode, or a steady profile under a source."""

from collections.abc import Sequence
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parfc.equation import box_survey
from parfc.equation.box_functions import lenient_values
from parfc.equation.box_problem import BoxProblem
from parfc.equation.problem import DELTA, Problem
from parfc.equation.scales import resting_place
from parfc.equation.survey import spread
from parfc.errors import InputError
from parfc.inputs.formula import Formula
from parfc.linear.method import Solver
from parfc.linear.options import PetscOptions
from parfc.options import TOLERANCE, PathLike
from parfc.parallel.collective import all_or_abort
from parfc.parallel.runtime import communicator
from parfc.planning.grid import Watch, unwatched
from parfc.planning.plan import Question
from parfc.questions.prepare import Prepared, Request, prepare
from parfc.questions.report import Lines, stationary_lines
from parfc.questions.result import Ending, Result
from parfc.questions.verdict import verdict
from parfc.questions.waits import share_out
from parfc.schemes.records import Scheme
from parfc.space import Space
from parfc.steady.states import no_such_state, stationary_vector
from parfc.stepping.state import State
from parfc.storage.contents import run_attributes
from parfc.storage.kept import Keeper


class Stationary(Result):
    """``kind`` is "stationary density", "slowest mode" or "steady profile". The first two have unit mass,
    of which u is the mobile part.

    A mode falls like exp(-decay_rate t). Under a source, an inlet or a reaction that rate is None.
    """

    rate_left: float
    rate_right: float
    rate_sink: float

    _MEASURED = (
        "kind decay_rate rate_left rate_right rate_sink ksp_type pc_type preconditioner "
        "iterations_mean solves mass minimum probes error_estimate error_largest_in advice solve_seconds "
        "peak_bytes finished warnings notes steps_done time_reached"
    )

    def __init__(self, state: State, ending: Ending) -> None:
        super().__init__(state, ending)
        self.decay_rate = _decay_rate(state)
        self.kind = _kind(self.decay_rate)

    def _losses(self) -> list[float]:
        return self.history.readings[0, self.plan.rates].tolist()

    def lines(self) -> Lines:
        return stationary_lines(self.summary(), self._digits)


def stationary(
    problem: Problem,
    *,
    tolerance: float = TOLERANCE,
    grid: str = "auto",
    points: int | Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
    scheme: str | Scheme | None = None,
    matvec: str = "auto",
    preconditioner: str = "auto",
    probe: ArrayLike = (),
    output: PathLike | None = None,
    output_points: int | None = None,
    overwrite: bool = False,
    petsc_options: PetscOptions | None = None,
    petsc_prefix: str | None = None,
    comm: Any = None,
) -> Stationary:
    """The state that the flight settles into, whatever its initial data. Collective.

    With a reaction it is the steady state that the initial data lead to, or else SolveError says why not.

    The keywords are those of ``solve``. Raises InputError if there is no such state.
    """
    comm = communicator(comm)
    with all_or_abort(comm):
        return settle(Request.of_call(Question.STATIONARY, locals()))


def settle(request: Request, watch: Watch = unwatched) -> Stationary:
    """The stationary state of a request. Collective."""
    problem = request.problem
    _refuse_what_changes(problem)
    if not problem.reaction:
        _refuse_the_hopeless(problem := _without_initial_data(problem))
    elif not problem.from_point or problem.is_fed:
        problem = replace(problem, initial=0 if problem.from_point else problem.initial, exact=None)
    else:
        raise InputError(
            "with a reaction the steady state depends on the initial data: give a function as initial"
        )
    with prepare(replace(request, problem=problem), watch) as prepared:
        return _settle(prepared)


def _settle(prepared: Prepared) -> Stationary:
    plan, space, recorder, solvers = prepared.plan, prepared.space, prepared.recorder, []

    def solver_for(part: Space) -> Solver:
        solvers.append(prepared.solver(part))
        return solvers[-1]

    vector, iterations = stationary_vector(plan, space, solver_for)
    state = State.steady(plan, space, vector)
    state.history.iterations[0] = iterations
    state.history.solves = sum(solver.solves for solver in solvers)
    seconds = monotonic() - prepared.begun
    for solver in solvers:
        solver.release()
    accuracy = verdict(state, max(solver.looseness for solver in solvers))
    if waits := plan.problem.waits:
        state = State(plan, state.view, state.vector, state.history)  # which has not shown its u yet
        share_out(state, waits, _decay_rate(state))
    error, rate = accuracy.total if accuracy else None, _decay_rate(state)
    attributes = run_attributes(state, solvers[0]) | {"kind": _kind(rate), "decay_rate": rate}
    keeper = Keeper(state, prepared.request.in_memory)
    keeper(state)
    recorder.restore(state)
    recorder.start(attributes)
    recorder.save()
    recorder.finish(error)
    ending = Ending(
        solver=solvers[0],
        solve_seconds=seconds,
        accuracy=accuracy,
        kept=keeper.kept(state, attributes, error, recorder.written),
        warnings=prepared.warnings,
        notes=prepared.notes,
    )
    return Stationary(state, ending)


def _decay_rate(state: State) -> float | None:
    plan, rate = state.plan, sum(state.history.readings[0, state.plan.rates].tolist())
    return None if not plan.seeks_mode else 0.0 if plan.grid.is_lossless(plan, rate) else rate


def _kind(decay_rate: float | None) -> str:
    if decay_rate is None:
        return "steady profile"
    return "slowest mode" if decay_rate else "stationary density"


def _without_initial_data(problem: Problem) -> Problem:
    """The problem with a start near where its state will lie, since the grid is laid out from there."""
    if isinstance(problem, BoxProblem):
        return replace(
            problem, initial=0, start=problem.source_at or box_survey.resting_place(problem), exact=None
        )
    if problem.reset:
        start = problem.start
    elif problem.source_at is not None:
        start = problem.source_at
    else:
        start = resting_place(problem)
    initial = np.zeros_like if problem.is_fed else DELTA
    return replace(problem, initial=initial, start=start, exact=None)


def _refuse_what_changes(problem: Problem) -> None:
    if any(map(callable, problem.outside)):
        raise InputError("a steady profile needs values outside that are numbers, and do not depend on t")
    for name, first in (("source", []), ("reaction", [np.array(0.3)])):
        if (function := getattr(problem, name)) and _changes_in_time(problem, function, first):
            raise InputError(f"a steady profile needs a {name} that does not depend on t")


def _refuse_the_hopeless(problem: Problem) -> None:
    is_finite = np.isfinite(problem.domain).all()
    if problem.is_fed:
        if problem.is_closed and (is_finite or problem.reset):
            raise no_such_state("the source adds mass for ever, and no edge or sink takes any")
    elif problem.is_transposed and problem.is_closed:
        raise InputError(
            "in the nonconservative form every constant is steady here, so no one state stands out"
        )
    elif not (
        is_finite
        or problem.reset
        or problem.varying
        or (problem.walls and (problem.velocity or problem.is_skewed))
    ):
        raise no_such_state("no force, wall or resetting holds the flight, so it spreads for ever")


def _changes_in_time(problem: Problem, function: Any, before: list[np.ndarray]) -> bool:
    """Whether a function does, whose arguments are these, the place and t."""
    if isinstance(function, Formula):
        return "t" in function.variables
    centre = np.atleast_1d(problem.start if problem.source_at is None else problem.source_at)
    place = [
        spread(ends, [x], 256 // problem.dimensions**2) if problem.source_at is None else np.array([x])
        for ends, x in zip(np.reshape(problem.domain, (-1, 2)), centre, strict=True)
    ]
    first, *later = (lenient_values(function, [*before, *np.ix_(*place)], t) for t in (0.0, 0.37, 61.0, 1e9))
    return any(not np.array_equal(first, q) for q in later)
