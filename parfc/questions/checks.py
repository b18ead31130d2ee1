"""What would spoil a run at its end, found at its start."""

import numpy as np

from parfc.errors import InputError
from parfc.laws.stable import StableLaw
from parfc.parallel.collective import from_root, warn_once
from parfc.planning.grid import NOTICEABLE_MASS
from parfc.planning.plan import Plan
from parfc.stepping.state import State


def error_norm(state: State, time: float) -> float | None:
    """The L2 norm of u less the exact solution at this time, if there is one. Collective."""
    exact, clock = state.plan.problem.exact, state.plan.problem.clock
    return exact and state.view.error_norm(
        state.vector, state.time, lambda *at: exact(*at[:-1], clock + time)
    )


def check_data(state: State) -> None:
    """Refuse data that are not finite, and warn of those that the grid or the steps miss. Collective."""
    plan, problem, comm = state.plan, state.plan.problem, state.comm
    if plan.features.has_mass and not np.isfinite(state.mass):
        raise InputError("the initial data are too large: their sum is not finite")
    if problem.exact is not None and not isinstance(problem.exact, StableLaw):
        error_norm(state, plan.time)
    for text in from_root(comm, lambda: [*_initial_doubts(state), *_step_doubts(state.plan)]):
        warn_once(comm, text)


def _initial_doubts(state: State) -> list[str]:
    plan, survey = state.plan, state.plan.features.initial
    if table := plan.problem.table and plan.problem.table.summary:
        mass, size, whose = table["mass"], table["absolute_mass"], f"'{table['file']}' has"
    elif survey is not None and survey.complete and plan.grid.spacing:
        # The grid has no point in the last half cell at either edge.
        ends = plan.grid.spacing / 2 * (survey.values[0, 0] + survey.values[-1, -1])
        mass, size, whose = (
            survey.integral,
            survey.sizes.sum() + 2 * abs(ends) / NOTICEABLE_MASS,
            "the initial data have",
        )
    else:
        return []
    if abs(state.mass - mass) <= NOTICEABLE_MASS * size:
        return []
    return [
        f"the grid holds a mass of {state.mass:.4g} where {whose} {mass:.4g}: "
        "the domain cuts the data off, or the spacing is too coarse for them"
    ]


def _step_doubts(plan: Plan) -> list[str]:
    survey = plan.features.source_times
    if plan.steps and survey is not None and not survey.complete:
        return ["the source changes too often to follow, and the steps may miss part of it"]
    return []
