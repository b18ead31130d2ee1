"""The memory that a run will need, without allocating it."""

from parfc.linear.arnoldi import cycle_length
from parfc.planning.plan import Plan
from parfc.steady.transient import path_zones
from parfc.stepping import implicit_stages, runge_kutta
from parfc.stepping.control import most_sums
from parfc.stepping.crank_nicolson import guess_points
from parfc.stepping.forcing import TERMS
from parfc.stepping.packed import is_packed

_NEWTON_VECTORS = 14  # those of the SNES, and u, f, their slopes and their sizes at the nodes
_WAITING_VECTORS = 5  # the right-hand side and the solution of a solve for u, and the sum of the zones
_BYTES_AN_ENTRY = 72  # of the history: its readings and iterations, and the copies that saving them makes


def _stepper_vectors(plan: Plan, is_exact: bool) -> int:
    """Counted in vectors of u. One that has the zones too counts as its rows."""
    if plan.steps:
        return _crank_nicolson_vectors(plan, is_exact)
    if not plan.problem.reaction:
        return _exponential_vectors(plan)
    if plan.time:
        return _stage_vectors(plan.rows) + _feed_vectors(plan)
    return _steady_reaction_vectors(plan)


def _feed_vectors(plan: Plan, for_source: int = 1) -> int:
    problem = plan.problem
    return problem.is_fed + len(problem.inlets) + for_source * (problem.source is not None)


def _forcing_vectors(plan: Plan) -> int:
    """The exponential method keeps several terms of a source that changes."""
    return _feed_vectors(plan, 1 if plan.features.source_times is None else TERMS)


def _crank_nicolson_vectors(plan: Plan, is_exact: bool) -> int:
    assert plan.steps
    midpoints = min(guess_points(plan.stiffness), max(1, plan.steps - plan.damped_steps))
    own = midpoints + _NEWTON_VECTORS if plan.problem.reaction else 1 if is_exact else midpoints
    return plan.rows + (plan.rows > 1) + own + _feed_vectors(plan)


def _exponential_vectors(plan: Plan) -> int:
    rows, grid, forcing = plan.rows, plan.grid, _forcing_vectors(plan)
    kept = 2 + min(most_sums(rows * grid.unknowns), len(plan.schedule.snapshots))
    if is_packed(plan):  # only the state, the sums and the first rows of Q have the zones
        return rows * kept + cycle_length(grid.unknowns, grid.has_dear_solves) + forcing + _WAITING_VECTORS
    cycle = cycle_length(rows * grid.unknowns, grid.has_dear_solves)
    return rows * (kept + cycle + forcing) + _WAITING_VECTORS * (rows > 1)


def _steady_reaction_vectors(plan: Plan) -> int:
    """The way to the steady state begins with Runge–Kutta steps, and only those have zones."""
    on_the_path = _stage_vectors(1 + len(path_zones(plan) or ())) + _forcing_vectors(plan)
    return max(_exponential_vectors(plan), on_the_path) + _NEWTON_VECTORS


def _stage_vectors(rows: int) -> int:
    return rows * implicit_stages.WHOLE_VECTORS + implicit_stages.VECTORS if rows > 1 else runge_kutta.VECTORS


def rank_bytes(plan: Plan) -> float:
    """What the busiest rank allocates, on top of the interpreter and its libraries."""
    method = plan.needs.method()
    history = (_BYTES_AN_ENTRY + 8 * len(plan.options.probe)) * plan.schedule.last
    return history + plan.grid.rank_bytes(
        plan, method, _stepper_vectors(plan, method.is_exact) + method.vectors
    )
