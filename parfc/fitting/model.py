"""The solution at the measured places and times: from transforms where they apply, and else from the solver.

A search needs a model that is smooth in its numbers, so the solver keeps one grid while they change.
"""

import copy
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from parfc.equation.functions import values_of
from parfc.equation.problem import Problem
from parfc.errors import InputError, SolveError
from parfc.fitting.data import Data
from parfc.laws.curves import Curves, has_transform
from parfc.linear.krylov import LinearSolver
from parfc.linear.options import OWN_OPTIONS
from parfc.options import Options
from parfc.parallel.runtime import MPI
from parfc.planning.grid import Grid
from parfc.planning.plan import Plan, Question
from parfc.questions.prepare import Request, make_plan
from parfc.stepping.choice import choose_stepper
from parfc.stepping.exponential import Interrupted
from parfc.stepping.state import State

# The tolerance of the grid at each level. The last only checks the one before it.
TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-7)
_STEP_TOLERANCE = 1e-6  # at every level, since the steps are not frozen and their errors would be noise
_MOST_SOLVES = 50_000  # of one run; a cap on the time that a wild trial takes


@dataclass(frozen=True)
class Method:
    """A level of accuracy, with the grid that was chosen for it unless the transforms serve."""

    level: int
    grid: Grid | None = None

    @classmethod
    def choose(cls, problem: Problem, data: Data, level: int) -> Method:
        _check(problem, data)
        if has_transform(problem, data.x):
            return cls(level)
        grid = _plan(problem, data, TOLERANCES[level]).settled(MPI.COMM_SELF).grid
        return cls(level, copy.deepcopy(grid))  # which leaves this problem's matrices behind

    def __call__(self, problem: Problem, data: Data) -> np.ndarray:
        _check(problem, data)
        with np.errstate(all="ignore"):
            if self.grid:
                values = _solved(replace(_plan(problem, data, _STEP_TOLERANCE), grid=self.grid), data)
            elif has_transform(problem, data.x):
                values = Curves(problem, data.t.max(), data.is_flux, self.level)(data.x, data.t)
            else:
                raise SolveError("the problem has changed its kind")
        if not np.isfinite(values).all():
            raise SolveError("the solution is not finite")
        if not data.is_flux:
            return values
        velocity = values_of(problem.velocity, data.x)
        return values / np.where(velocity, velocity, 1)


def _check(problem: Problem, data: Data) -> None:
    low, high = problem.domain
    for x in data.x[(data.x < low) | (data.x > high)]:
        raise InputError(f"the data at x = {x:g} are outside the domain ({low:g}, {high:g})")
    problem.check_start()
    if data.is_flux and problem.is_transposed:
        raise InputError("the nonconservative form does not keep mass, and so has no flux")
    if data.is_flux and problem.reset:
        raise InputError("a fit to a flux takes no resetting, which moves mass past no station")
    if data.is_flux and problem.waits and problem.waits.is_caputo and not has_transform(problem, data.x):
        raise InputError(
            "with Caputo's derivative a flux needs constant coefficients, a point mass or a point source, "
            "and the whole line unless alpha is 2"
        )


def _plan(problem: Problem, data: Data, tolerance: float) -> Plan:
    times, ends = np.unique(data.t).tolist(), [data.x.min(), data.x.max()]
    options = Options(time=times[-1], snapshot_times=times, probe=ends, tolerance=tolerance, grid="graded")
    problem = replace(problem, exact=None)
    return make_plan(
        Request(
            question=Question.EVOLUTION,
            problem=problem,
            options=options,
            petsc=OWN_OPTIONS,
            comm=MPI.COMM_SELF,
        )
    )


def _solved(plan: Plan, data: Data) -> np.ndarray:
    times, values = np.array(list(plan.schedule.snapshots.values())), np.full(len(data.t), np.nan)
    due = times[np.searchsorted((times[1:] + times[:-1]) / 2, data.t)]  # equal up to rounding
    with ExitStack() as cleanup:
        space = plan.grid.space(plan, MPI.COMM_SELF, cleanup)
        state, solver = State.begin(plan, space), LinearSolver(plan.needs, space, cleanup)
        stepper = choose_stepper(state, space, solver, lambda *_: solver.solves > _MOST_SOLVES)
        while not state.finished:
            try:
                stepper.advance()
            except Interrupted:
                raise SolveError(f"a run takes more than {_MOST_SOLVES} solves") from None
            if (now := due == state.time).any():
                x = data.x[now]
                values[now] = space.fluxes(state.vector, state.time, x) if data.is_flux else state.probe(x)
    return values
