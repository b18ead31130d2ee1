"""The vectors that answer the questions without a final time, on any space."""

from collections.abc import Callable
from typing import cast

import numpy as np

from parfc.errors import InputError
from parfc.gains.feed import Feed
from parfc.linear.krylov import LinearSolver
from parfc.linear.method import Solver
from parfc.planning.plan import Plan
from parfc.space import MASS, Space
from parfc.steady.modes import slowest_mode
from parfc.steady.reacting import reacting_state


def no_such_state(cause: str) -> InputError:
    return InputError(f"no stationary state exists: {cause}")


def stationary_vector(
    plan: Plan, space: Space, solver_for: Callable[[Space], Solver]
) -> tuple[np.ndarray, int]:
    """The slowest mode or a steady state, and the iterations that it took. Collective."""
    if plan.problem.reaction:
        return reacting_state(plan, space, cast(LinearSolver, solver_for(space)))
    if plan.seeks_mode:
        vector = space.initial()
        if plan.problem.varying and not plan.problem.is_closed:
            # The slowest mode may lie where no flight from the start gets, to within rounding.
            background = space.everywhere()
            vector += background / space.comm.allreduce(space.local_mass(background))
        return vector, sum(
            slowest_mode(plan, part, solver_for(part), vector[where]) for part, where in space.parts()
        )
    source, vector, solver = np.zeros(space.size), np.zeros(space.size), solver_for(space)
    Feed(plan, space).fill([(0.0, 1.0)], source, False)
    solver.shift(0, 1)
    return vector, solver.solve(source, vector, False, "the steady profile")


def occupation_vector(space: Space, solver: Solver) -> np.ndarray:
    """The time z spent at each place: L z = u₀, for initial data of unit mass. Collective."""
    initial, occupation = space.initial(), np.zeros(space.size)
    if not (mass := space.trace(initial)[MASS]) > 0:
        raise InputError("the initial data have no mass on the grid")
    solver.shift(0, 1)
    solver.solve(initial / mass, occupation, False, "the exit time")
    return occupation
