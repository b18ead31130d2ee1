"""The slowest mode of L, by Arnoldi's method on (I + γL)⁻¹, restarted from its best guess."""

import math

import numpy as np

from parfc.errors import SolveError
from parfc.linear.arnoldi import Arnoldi, cycle_length, slack_for
from parfc.linear.method import Solver
from parfc.linear.vectors import norm
from parfc.parallel.collective import from_root
from parfc.planning.plan import Plan
from parfc.space import MASS, Space

_CLOSING_IN = 0.5  # the share of the way to the estimated rate, which may lie beyond the true one
_MOST_CYCLES = 60  # a cap on the time, for a mode that does not stand out
# The first γ in natural times, and its growth. Tuned: a long γ parts slow modes, but costs accuracy.
_FIRST_SHIFT, _SHIFT_GROWTH, _MOST_SHIFTS = 30.0, 100.0, 3


def slowest_mode(plan: Plan, space: Space, solver: Solver, vector: np.ndarray) -> int:
    """Turns a vector with some mass into the mode of unit mass, and returns the iterations. Collective."""
    comm, iterations = space.comm, 0
    cycle = cycle_length(space.unknowns)
    arnoldi, shift = Arnoldi(space.size, cycle, cycle, comm), _FIRST_SHIFT * plan.natural_time
    # A constant sink moves every rate alike, and would only hide the gap between them.
    sink = 0.0 if callable(plan.problem.sink) else plan.problem.sink

    def resolvent(b: np.ndarray, extra: np.ndarray, x: np.ndarray) -> np.ndarray:
        nonlocal iterations
        iterations += solver.solve(b, x, False, "the stationary state")
        return extra

    # The floor is near rounding.
    allowed = max(plan.grid.solve_share * plan.options.tolerance, 1e-13)
    is_exact, rate, ratio = space.conserves_mass and solver.is_exact, sink, math.inf
    loss, is_alone, may_end_early = math.nan, False, is_exact or plan.grid.has_dear_solves
    for count in range(_MOST_CYCLES):
        if is_exact:
            # Then L itself may be inverted, less a rate that closes in on the slowest one from below.
            rate += _CLOSING_IN / ratio if count > 1 else 0
            solver.shift(-rate, 1)
        elif count % 2 == 0 and count < 2 * _MOST_SHIFTS:
            solver.shift(1 - shift * sink, shift)
            shift *= _SHIFT_GROWTH
        arnoldi.begin(vector, np.zeros(0), norm(vector, comm))
        error = math.inf
        while not (arnoldi.is_full or arnoldi.exhausted or (may_end_early and error < allowed)):
            arnoldi.extend(resolvent)
            if may_end_early or arnoldi.is_full or arnoldi.exhausted:
                coefficients, ratio, error = from_root(comm, lambda: _dominant(arnoldi))
                solver.slack = slack_for(error) if plan.grid.has_dear_solves else 1.0
        solver.slack = 1.0
        # If three solves found it from afar, the next mode is so much faster that only rounding is left.
        is_alone = is_alone if count else is_exact and arnoldi.count <= 3
        start = np.zeros(space.size)
        arnoldi.add_combination(start, coefficients)
        # One more solve damps what is left, in the tails above all.
        resolvent(start, np.zeros(0), vector)
        trace = space.trace(vector)
        vector /= trace[MASS]
        # Under a strong drift the rate hangs on where the mode is tiny, which its norm does not show.
        last, loss = loss, trace[plan.rates].sum() / trace[MASS]
        if (
            count
            and error < allowed
            and (
                is_alone
                or plan.grid.is_lossless(plan, loss)
                or not abs(loss - last) > plan.options.tolerance * abs(loss)
            )
        ):
            return iterations
    raise SolveError("the slowest mode does not stand out from the next ones: follow the flight with solve")


def _dominant(arnoldi: Arnoldi) -> tuple[np.ndarray, float, float]:
    """The largest Ritz value's vector, that value, and the error: the residual over the gap to the next."""
    if not np.isfinite(arnoldi.hessenberg).all():
        raise SolveError("the stationary state is not finite")
    values, vectors = np.linalg.eig(arnoldi.hessenberg)
    order = np.argsort(-np.abs(values))
    gap = abs(values[order[0]] - (values[order[1]] if len(values) > 1 else 0))
    best = vectors[:, order[0]]
    return (
        best.real,
        abs(values[order[0]]),
        0.0 if arnoldi.exhausted else arnoldi.remainder * abs(best[-1]) / (gap + 1e-300),
    )
