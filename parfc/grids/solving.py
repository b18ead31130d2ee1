"""A plan solved with no files and no verdict, as a trial or a reference is."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from parfc.linear.krylov import LinearSolver
from parfc.planning.plan import Plan, Question
from parfc.space import Space
from parfc.steady.states import occupation_vector, stationary_vector
from parfc.stepping.choice import choose_stepper
from parfc.stepping.exponential import Interrupted
from parfc.stepping.state import State


def solved(plan: Plan, comm: Any, gives_up: Callable[[int], bool]) -> State:
    """The last state of a settled plan. Collective.

    A run in time raises Interrupted once ``gives_up`` says so, which it tells its solves so far.
    """
    with ExitStack() as cleanup:
        space = plan.grid.space(plan, comm, cleanup)

        def solver_for(part: Space) -> LinearSolver:
            return LinearSolver(plan.needs, part, cleanup)

        if plan.question is Question.EXIT_TIME:
            return State.steady(plan, space, occupation_vector(space, solver_for(space)))
        if plan.question is Question.STATIONARY:
            return State.steady(plan, space, stationary_vector(plan, space, solver_for)[0])
        state, solver = State.begin(plan, space), solver_for(space)
        stepper = choose_stepper(state, space, solver, lambda *_: gives_up(solver.solves))
        while not state.finished:
            if gives_up(solver.solves):
                raise Interrupted
            stepper.advance()
        return state
