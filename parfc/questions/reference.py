"""Independent and better answers than that of the user's own lattice, at a cost that ignores its size.

Each is made on one rank, and is None where it cannot be had.
"""

import math
from dataclasses import replace

import numpy as np

from parfc.errors import ParfcError
from parfc.grids.choice import choose_grid
from parfc.grids.solving import solved
from parfc.laws.stable import StableLaw
from parfc.linear.options import OWN_OPTIONS
from parfc.options import Options
from parfc.parallel.runtime import MPI
from parfc.planning.grid import Reference
from parfc.planning.plan import Plan, Question
from parfc.planning.timing import with_times
from parfc.stepping.exponential import Interrupted
from parfc.stepping.state import State

_FAILURES = (ParfcError, Interrupted, ArithmeticError, np.linalg.LinAlgError)
_REFINEMENT = 4  # a lattice this much finer shows at least three quarters of the error
# Fewer points save no time. The most points, and the most points times solves, keep it to a few seconds.
_FEWEST_POINTS, _MOST_POINTS, _MOST_WORK = 2**11, 2**15, 2**21
_REACTING = 32  # times that work for a reaction, whose differences say nothing of its error
_STIFFEST = 2000  # a reaction's rate × the time, or the fewest explicit steps; a cap on the time
_PLACES = 1000  # of another lattice's answer that are worth comparing; a cap on the time


def stable_law(plan: Plan) -> Reference | None:
    """The free-space law, whose error is what the edges would change."""
    problem, time = plan.problem, plan.time
    if not (time and problem.from_point and problem.source is None and problem.is_stable_flight):
        return None
    law = StableLaw.of(problem)
    centre, scale = law.s0_location(time), law.scale(time)
    if not 1e-250 < scale < 1e250:
        return None
    # 41 places out to six scales, densest at the peak. The counts are tuned against the law's cost.
    fine = min(plan.scales.detail(time) / 16, scale / 4)
    offsets = fine * np.sinh(np.linspace(-1, 1, 41) * math.asinh(6 * scale / fine))
    # At small α the peak lies at the location itself.
    places = np.concatenate([centre + offsets, law.location(time) + offsets[10:31:2]])
    felt = 0.0
    for side, edge in problem.finite_edges.items() if not problem.is_one_way else ():
        distance = min(side * (edge - centre), side * (edge - problem.start))
        # A nearer edge cuts into the bulk. The 4 is tuned, and the error below is only an estimate.
        if not distance > 4 * scale:
            return None
        at_edge, peak = law(np.array([edge, centre]), time)
        felt = max(felt, at_edge / (peak + 1e-300), (scale / distance) ** (1 + 2 * problem.alpha))
    return Reference(lambda x: law(x, time), places, felt)


def second_solution(plan: Plan, tolerance: float) -> Reference | None:
    """The answer on a grid of parfc's choice, as near to this tolerance as a short time allows."""
    if plan.problem.has_huge_table:
        return None
    try:
        quick = reference_plan(plan, Options(tolerance=tolerance, time=plan.options.time))
        return quick.grid.trial_answer(quick)
    except _FAILURES:
        return None


def finer_solution(plan: Plan) -> Reference | None:
    """The answer on a finer lattice, if that is cheap. Its own error is not known, and is taken as 0."""
    if plan.problem.has_huge_table or plan.grid.points is None:
        return None
    if (points := max(_REFINEMENT * (plan.grid.points + 1) - 1, _FEWEST_POINTS)) > _MOST_POINTS:
        return None
    options = _on_lattice(plan, points)
    try:
        state = _solved(reference_plan(plan, options))
        readings = state.history.readings[-1, : state.plan.first_probe]
        # The run's exit time is extrapolated too, and would be the better of the two.
        if plan.question is Question.EXIT_TIME and (coarser := state.plan.grid.coarser(options)):
            coarse = _solved(reference_plan(plan, coarser[0]))
            readings = extrapolated(readings, coarse.history.readings[0], coarser[1])
    except _FAILURES:
        return None
    return replace(_as_reference(state), readings=readings)


def coarser_solution(plan: Plan) -> Reference | None:
    """The answer on a coarser lattice. It is no better, so its difference bounds the run's error."""
    if (
        plan.problem.has_huge_table
        or (points := min((plan.grid.points or 0) // 2, _MOST_POINTS // 2)) < _FEWEST_POINTS
    ):
        return None
    try:
        return _as_reference(_solved(reference_plan(plan, _on_lattice(plan, points))))
    except _FAILURES:
        return None


def tight_solution(plan: Plan, solves: int) -> Reference | None:
    """The run itself again, without the user's PETSc options, if that is cheap."""
    points = plan.grid.points
    if (
        plan.problem.has_huge_table
        or points is None
        or points > min(_MOST_POINTS, _MOST_WORK / (solves or 1))
    ):
        return None
    options = Options(
        points=points,
        scheme=plan.choices.scheme,
        tolerance=plan.options.tolerance,
        time=plan.options.time,
        steps=plan.steps,
        damped_steps=plan.damped_steps,
        source_rule=plan.options.source_rule,
    )
    try:
        return _as_reference(_solved(reference_plan(plan, options)))
    except _FAILURES:
        return None


def _on_lattice(plan: Plan, points: int) -> Options:
    return Options(points=points, scheme=plan.choices.scheme, time=plan.options.time)


def _as_reference(state: State) -> Reference:
    places, history = state.view.x(state.view.thinned(_PLACES, [state.peak_x()])), state.history
    return Reference(
        state.probe, places, 0.0, readings=history.readings[-1, : state.plan.first_probe], flows=history.flows
    )


def extrapolated(fine: np.ndarray, coarse: np.ndarray, ratio: float) -> np.ndarray:
    """Readings without their first-order error, from two lattices whose spacings have this ratio."""
    return fine + (fine - coarse) / (ratio - 1)


def reference_plan(plan: Plan, options: Options) -> Plan:
    """The same question with these options, settled for a quick solve on this rank alone."""
    problem, features, scales, comm = plan.problem, plan.features, plan.scales, MPI.COMM_SELF
    if features.kinetics and not options.steps and features.kinetics.rate * plan.time > _STIFFEST:
        raise Interrupted
    quick = Plan(
        question=plan.question,
        problem=problem,
        options=options,
        ranks=1,
        features=features,
        scales=scales,
        grid=choose_grid(problem, options, features, scales, for_reference=not options.gives_lattice),
        petsc=OWN_OPTIONS,
        only_peak=True,
    )
    if options.time is not None:
        quick = with_times(quick, options.time, comm)
    return replace(quick, grid=quick.grid.with_solver(quick, comm)).settled(comm)


def _solved(plan: Plan) -> State:
    """With fixed steps the work is known, and capped beforehand."""
    most = _MOST_WORK * (_REACTING if plan.problem.reaction else 1)
    return solved(plan, MPI.COMM_SELF, lambda solves: not plan.steps and solves * plan.grid.unknowns > most)
