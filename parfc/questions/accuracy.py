"""The error of a finished run, which is that of its worst number, and the parts of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from parfc.parallel.collective import from_root
from parfc.planning.plan import Question
from parfc.questions.comparison import Comparison, compare
from parfc.questions.differences import StepDifferences, own_roughness, regular_peak
from parfc.questions.invariants import Violation, violations
from parfc.questions.reference import (
    coarser_solution,
    finer_solution,
    second_solution,
    stable_law,
    tight_solution,
)
from parfc.questions.supply import Supply, supply_of
from parfc.stepping.state import State

# Midway, in ratio, between an error that must warn (2%) and one that must not (0.2%).
NOTICEABLE = 0.0063
CLEARLY = 3  # the factor to which an estimate is good, and so by which one error must exceed another

# The tolerances of a reference. The first settles whether a run must warn, and the last is a tenth of the
# default tolerance: a smaller error is only bounded.
_FIRST_TOLERANCE, _LAST_TOLERANCE = 2e-4, 1e-7
# How many places each comparison takes. They cap its time: a value of the stable law costs a millisecond.
_SOLUTION_PLACES, _LAW_PLACES = 1000, 40


@dataclass(frozen=True, kw_only=True)
class Estimate:
    total: float
    worst: str | None  # the number that has this error, unless the grid's trials judged all together
    is_complete: bool  # False if the question's main number could be neither measured nor guessed
    in_time: float  # by itself, and so perhaps more than the total, where the two parts cancel
    in_space: float
    in_solves: float  # what loosened solves may have added
    order: int  # at which the error in space falls with the spacing, or 0 if parfc refined the grid
    violations: list[Violation]
    singular_probes: dict[float, float]


def estimate_error(state: State, steps: StepDifferences | None, is_loosened: bool) -> Estimate:
    """The largest error of any number that the run prints. Collective."""
    plan, grid = state.plan, state.plan.grid
    supply = from_root(state.comm, lambda: supply_of(state))
    # The last trial shares neither the run's fixed steps nor its KSP, so it shows what those have cost.
    trial = None
    if grid.trial_error is not None and (plan.steps or is_loosened):
        trial = compare(state, supply, lambda: grid.trial_answer(replace(plan, ranks=1)), _SOLUTION_PLACES)
    is_refined = grid.judges_itself(plan)
    found, order = (trial, 0) if is_refined else _best_comparison(state, supply)
    peak = found.peak if found else regular_peak(state)
    in_time = _error_in_time(state, steps, supply, peak, None if is_loosened else trial)

    errors: dict[str | None, float] = {}
    if is_refined:
        expected = grid.trial_error or 0.0
        if found and found.largest > expected:
            errors.update({name: error + expected for name, error in found.errors.items()})
        else:
            errors[None] = expected + (found.largest if found else in_time or 0.0)
    elif found:
        expected = found.roughness
        errors.update(found.errors.items())
    else:
        expected = max(own_roughness(state), grid.trial_error or 0.0)
        if plan.question is not Question.EXIT_TIME:
            # With too few steps to take differences of, guess: second order, with a tuned factor.
            errors["u"] = expected + (0.3 / state.step**2 if in_time is None else in_time)
    # A reaction makes errors grow that the differences of the last state do not show.
    is_complete = is_refined or (plan.headline in errors and bool(found or not plan.problem.reaction))

    broken = violations(state, supply, peak)
    for violation in broken:
        errors[violation.number] = max(errors.get(violation.number, 0.0), violation.size)
    worst = max(errors, key=errors.__getitem__, default=None)
    total = errors.get(worst, 0.0)

    unexplained = max(total - expected - (in_time or 0.0), 0.0)
    in_solves = min(_error_in_solves(state, supply, trial, unexplained), total) if is_loosened else 0.0
    if in_time is None:
        in_time = max(unexplained - in_solves, 0.0)
    elif in_time and plan.steps and plan.problem.reaction and found and not trial:
        # Differences show what the steps and the lattice each put in, and a reaction makes both grow alike.
        in_time *= max((found.errors["u"] - in_solves) / (in_time + expected), 1)
    # Where the steps dominate, the remainder says little, and the solution's shape tells the error in space.
    in_space = max(total - in_time - in_solves, min(expected, 0.99 * in_time, 0.99 * total))
    estimate = Estimate(
        total=total,
        worst=worst,
        is_complete=is_complete,
        in_time=in_time,
        in_space=in_space,
        in_solves=in_solves,
        order=order if worst == "u" else min(order, 1),
        violations=broken,
        singular_probes=found.singular_probes if found and not is_refined else {},
    )
    return from_root(state.comm, lambda: estimate)  # unlike processors must not disagree on a warning


def own_estimate(state: State, is_loosened: bool, gives_up: Callable[[], bool]) -> Estimate:
    """The same from a grid that measures its errors itself, with solves that are never loosened.

    Collective.
    """
    found = state.plan.grid.own_errors(state, gives_up)
    errors = found.errors if found else {}
    worst = max(errors, key=errors.__getitem__, default=None)
    total, in_time = errors[worst] if worst else 0.0, found.in_time if found else 0.0
    in_solves = min(_most_in_solves(state), total) if is_loosened else 0.0
    estimate = Estimate(
        total=total,
        worst=worst,
        is_complete=found is not None,
        in_time=in_time,
        in_space=max(total - in_time - in_solves, 0.0),
        in_solves=in_solves,
        order=found.order if found else 0,
        violations=[],
        singular_probes={},
    )
    return from_root(state.comm, lambda: estimate)


def _is_clear(found: Comparison) -> bool:
    """Whether the reference is clearly better than the run, or as good as any is asked to be."""
    return found.reference_error <= max(min(found.largest, 1) / CLEARLY, _LAST_TOLERANCE)


def _best_comparison(state: State, supply: Supply) -> tuple[Comparison | None, int]:
    """The run beside the cheapest reference that is clearly better, and the order in space. Collective."""
    plan, beside = state.plan, partial(compare, state, supply)
    if (found := beside(partial(stable_law, plan), _LAW_PLACES)) and _is_clear(found):
        return found, 6 if plan.choices.scheme.is_high_order else 2
    # The law fails where an edge or another term is felt, and edges are first order.
    doubtful, tolerance = [found] if found else [], _FIRST_TOLERANCE
    while found := beside(partial(second_solution, plan, tolerance), _SOLUTION_PLACES):
        if _is_clear(found):
            return found, 1
        doubtful.append(found)
        if not found.reference_error <= tolerance:  # its budget is spent
            break
        # The difference may be the reference's own error, so aim well below it.
        tolerance = max(found.largest / (10 * CLEARLY), _LAST_TOLERANCE)
    if found := beside(partial(finer_solution, plan), _SOLUTION_PLACES):
        return found, 1
    if plan.problem.reaction and (found := beside(partial(coarser_solution, plan), _SOLUTION_PLACES)):
        doubtful.append(replace(found, reference_error=found.largest))
    usable = (found for found in doubtful if found.reference_error <= NOTICEABLE / CLEARLY)
    return min(usable, key=lambda found: found.reference_error, default=None), 1


def _error_in_time(
    state: State, steps: StepDifferences | None, supply: Supply, peak: float, trial: Comparison | None
) -> float | None:
    """The error of the steps, or None if they were too few to show it."""
    if not state.plan.steps:
        return state.history.time_error
    if trial:
        return trial.largest
    largest = steps.largest(state) if steps else None
    # The last steps show nothing of a source that changed early on.
    return None if largest is None else max(largest / peak, supply.missed_by_steps / (supply.size or 1.0))


def _error_in_solves(state: State, supply: Supply, trial: Comparison | None, unexplained: float) -> float:
    """What loosened solves have cost: measured if that is cheap, or what they can explain. Collective."""
    plan, solves = state.plan, state.history.solves
    if trial and not plan.steps:
        return trial.largest
    # An exit time is extrapolated from two solves, so one solve would not repeat it.
    if not trial and plan.question is not Question.EXIT_TIME:
        tight = compare(state, supply, partial(tight_solution, plan, solves), _SOLUTION_PLACES)
        if tight:
            return tight.largest
    return min(unexplained, _most_in_solves(state))


def _most_in_solves(state: State) -> float:
    """A residual of rtol in the 2-norm may all lie at one unknown, and the errors of the solves add up."""
    rtol = float(state.plan.needs.method().chosen.get("ksp_rtol", 1))
    return rtol * math.sqrt(state.plan.grid.unknowns) * max(state.history.solves, 1)
