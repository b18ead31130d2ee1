"""When, and by which side, a flight first leaves its domain.

The time that it spends at each place before that is z = ∫ u dt, which solves L z = u₀. So the mean exit time
is the mass of z, and the rates at which z leaves are the probabilities.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from parfc.equation.problem import Problem
from parfc.errors import InputError
from parfc.laws.stable import StableLaw
from parfc.linear.convergence import Looseness
from parfc.linear.options import PetscOptions
from parfc.options import TOLERANCE
from parfc.parallel.collective import all_or_abort, collecting_warnings
from parfc.parallel.runtime import communicator, one_thread
from parfc.planning.grid import Watch, unwatched
from parfc.planning.plan import Question
from parfc.questions import remarks
from parfc.questions.prepare import Request, prepare
from parfc.questions.reference import extrapolated
from parfc.questions.report import as_text, exit_time_lines
from parfc.questions.verdict import verdict
from parfc.questions.waits import ENDLESS
from parfc.schemes.records import Scheme
from parfc.steady.states import occupation_vector
from parfc.stepping.state import State


@dataclass(frozen=True, repr=False)
class ExitTime:
    """The mean may be infinite. On an open side, the probability is that of never coming back."""

    mean_exit_time: float  # until an edge or the sink takes the flight
    probability_left: float
    probability_right: float
    probability_sink: float
    error_estimate: float | None  # relative for the mean, absolute for the probabilities
    grid: str
    unknowns: int
    solves: int
    warnings: list[str]
    notes: list[str]
    closed_form: float | None  # of the mean, where one is known
    relative_error: float | None  # against that
    parameters: dict[str, Any]  # of the problem
    error_largest_in: str | None = None  # the name of the number that has the estimated error
    # Those of a box: its other faces, and what lands in the box but outside the region.
    probability_bottom: float | None = None
    probability_top: float | None = None
    probability_back: float | None = None
    probability_front: float | None = None
    probability_region: float | None = None
    mean_mobile_time: float | None = None  # the part of the mean that is spent outside any immobile zones

    def summary(self) -> dict[str, Any]:
        """What the command prints with --json."""
        found = {
            name: value
            for name, value in asdict(self).items()
            if value is not None or not name.startswith(("probability", "mean_mobile"))
        }
        return found.pop("parameters") | found

    def __repr__(self) -> str:
        return as_text([*exit_time_lines(self.summary()), *(("warning", text) for text in self.warnings)])


def exit_time(
    problem: Problem,
    *,
    extrapolate: bool = True,
    tolerance: float = TOLERANCE,
    grid: str = "auto",
    points: int | Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
    scheme: str | Scheme | None = None,
    matvec: str = "auto",
    preconditioner: str = "auto",
    petsc_options: PetscOptions | None = None,
    petsc_prefix: str | None = None,
    comm: Any = None,
) -> ExitTime:
    """When and where a flight from the problem's initial data leaves. Collective.

    u is singular at the edges, which makes the error of a given lattice first order in its spacing.
    ``extrapolate`` cancels that term with a second solve on half as many points. The other keywords are
    those of ``solve``.
    """
    comm = communicator(comm)
    with all_or_abort(comm):
        return leave(Request.of_call(Question.EXIT_TIME, locals()), extrapolate)


def leave(request: Request, extrapolate: bool = True, watch: Watch = unwatched) -> ExitTime:
    """The exit time of a request. Collective."""
    problem = request.problem
    with all_or_abort(request.comm), one_thread(), collecting_warnings() as warnings:
        if problem.source is not None:
            raise InputError("a problem with a source has no exit time")
        if problem.inlets or problem.reaction:
            raise InputError(
                f"a problem with {'values outside' if problem.inlets else 'a reaction'} has no exit time"
            )
        if problem.is_transposed:
            raise InputError(
                "the nonconservative form has no exit time, since its u is no density of flights"
            )
        if problem.is_closed:
            raise InputError(
                "the flight meets no absorbing edge and no sink, so it never leaves: see --domain and --edges"
            )
        (state, looseness), solves = _occupation(request, watch), 1
        if extrapolate and (coarser := state.plan.grid.coarser(request.options)):
            (options, ratio), readings = coarser, state.history.readings[0]
            coarse, coarse_looseness = _occupation(replace(request, options=options))
            readings[:] = extrapolated(readings, coarse.history.readings[0], ratio)
            looseness, solves = max(looseness, coarse_looseness), 2
        accuracy, exact, plan = verdict(state, looseness), _closed_form(problem), state.plan
        # The verdict has counted what lies outside 0 to 1 as an error.
        probabilities = state.history.readings[0, plan.rates].clip(0, 1).tolist()
        retardation = problem.waits.retardation if problem.waits else 1.0
        return ExitTime(
            mean_exit_time=state.mass * retardation,
            mean_mobile_time=state.mass if problem.capacity else None,
            **dict(zip(plan.loss_names, probabilities, strict=True)),
            error_estimate=accuracy.total if accuracy else None,
            error_largest_in=accuracy.worst if accuracy else None,
            grid=state.plan.grid.name,
            unknowns=state.plan.grid.unknowns,
            solves=solves,
            warnings=[*problem.table_warnings, *warnings],
            notes=[*remarks.notes(plan, keeps_snapshots=False), *[ENDLESS] * math.isinf(retardation)],
            closed_form=exact,
            relative_error=None if exact is None else state.mass / exact - 1,
            parameters=problem.parameters()
            | problem.tables()
            | (plan.grid.sizes() if problem.dimensions > 1 else {}),
        )


def _occupation(request: Request, watch: Watch = unwatched) -> tuple[State, Looseness]:
    """The state whose u is z, and how loosely it was solved for. Collective."""
    with prepare(request, watch) as prepared:
        solver = prepared.solver()
        vector = occupation_vector(prepared.space, solver)
        return State.steady(prepared.plan, prepared.space, vector), solver.looseness


def mean_exit_time(
    problem: Problem,
    *,
    extrapolate: bool = True,
    tolerance: float = TOLERANCE,
    grid: str = "auto",
    points: int | Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
    scheme: str | Scheme | None = None,
    matvec: str = "auto",
    preconditioner: str = "auto",
    petsc_options: PetscOptions | None = None,
    petsc_prefix: str | None = None,
    comm: Any = None,
) -> float:
    """The mean alone, with the arguments of ``exit_time``. Collective."""
    return exit_time(**locals()).mean_exit_time


def _closed_form(problem: Problem) -> float | None:
    """The closed form, which exists on an interval for a start at one point and jumps alone."""
    if problem.velocity or not (
        problem.from_point and problem.is_stable_flight and len(problem.finite_edges) == 2
    ):
        return None
    law, (left, right), alpha = StableLaw.of(problem), problem.domain, problem.alpha
    distances = (right - problem.start) ** (alpha * law.positivity) * (problem.start - left) ** (
        alpha * (1 - law.positivity)
    )
    return distances / (math.exp(alpha * law.log_unit(1)) * math.gamma(1 + alpha))
