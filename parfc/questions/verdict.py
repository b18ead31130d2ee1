"""The verdict on a result of any question: its error, what would bring that down, and the warnings."""

import math
from collections.abc import Callable, Iterator

from parfc.linear.convergence import Looseness
from parfc.parallel.collective import warn_once
from parfc.parallel.runtime import PETSc
from parfc.planning.grid import Accuracy
from parfc.planning.plan import Plan
from parfc.questions.accuracy import CLEARLY, NOTICEABLE, Estimate, estimate_error, own_estimate
from parfc.questions.differences import StepDifferences
from parfc.questions.report import YARDSTICKS
from parfc.stepping.state import State

_ADVISED_ERROR = 1e-3  # well below NOTICEABLE, so that a run which follows the advice is quiet
# Above these errors in time and in space a run has not reached its order, which would advise too little.
_UNRESOLVED_IN_TIME, _UNRESOLVED_IN_SPACE = 0.1, 0.01
_TIGHTEN = "first leave out the PETSc options that loosen the solves, such as -ksp_rtol or -snes_atol"


def verdict(
    state: State,
    looseness: Looseness,
    steps: StepDifferences | None = None,
    gives_up: Callable[[], bool] = lambda: False,
) -> Accuracy | None:
    """The accuracy of a finished state, or None if it cannot be told. Warns of either. Collective."""
    plan = state.plan
    with PETSc.Log.Event("ParfcEstimate"):
        is_loosened = looseness is not Looseness.NONE
        estimate = (
            own_estimate(state, is_loosened, gives_up)
            if plan.grid.measures_itself
            else estimate_error(state, steps, is_loosened)
        )
    total, fell_short = estimate.total, looseness is Looseness.FELL_SHORT
    parts = total, estimate.worst, min(estimate.in_time, total), estimate.in_space
    # What parfc chose is held to the tolerance, and what the user chose only to being of use.
    allowed = NOTICEABLE if plan.options.gives_lattice or plan.steps else CLEARLY * plan.options.tolerance
    if fell_short or estimate.in_solves > total / 2:
        accuracy, texts = Accuracy(*parts, None, _TIGHTEN), []
        if fell_short or total > allowed:
            texts.append(f"the error is about {total:.1e}, but the solves stopped early: {_TIGHTEN}")
    else:
        cause = "time" if min(estimate.in_time, total) > estimate.in_space else "space"
        accuracy = Accuracy(*parts, cause, _advice(plan, estimate))
        texts = list(_warnings(plan, accuracy, estimate))
    texts += [
        f"{violation.text}: the error is at least {_in_words(violation.size, violation.number)}"
        for violation in estimate.violations
        if violation.size > allowed
    ]
    if not estimate.is_complete:
        texts.append(
            f"the error {YARDSTICKS[plan.headline]} could not be estimated, since no better answer was "
            "found in a short time: compare with a run on another spacing"
        )
    for text in texts:
        warn_once(state.comm, text)
    return accuracy if estimate.is_complete or total > allowed else None


def _in_words(error: float, number: str | None) -> str:
    size = f"{error:.1%}" if NOTICEABLE < error < 10 else f"{error:.1e}"
    return f"{size} {YARDSTICKS[number or 'u']}"


def _advice(plan: Plan, estimate: Estimate) -> str | None:
    """The steps and the spacing that would each leave half of a smaller error."""
    target, remedies = min(_ADVISED_ERROR, estimate.total / 10) or 1e-16, []
    in_time = min(estimate.in_time, estimate.total)
    if plan.steps and in_time > target / 2:
        is_damped = plan.options.damped_steps == plan.steps  # and so of first order
        needed = plan.steps * (2 * estimate.in_time / target) ** (1 if is_damped else 0.5)
        if in_time > _UNRESOLVED_IN_TIME:
            # An error of 1% takes about 10 r^1.5 steps for a peak that travels r widths.
            needed = max(needed, plan.travel**1.5 / math.sqrt(target))
            if plan.problem.from_point and not plan.damped_steps:
                remedies.append("2 damped steps")
        count = float(f"{needed * 1.05:.2g}")  # two digits, rounded up
        remedies.append(f"about {count:.0f} {'damped ' * is_damped}steps")
    if estimate.order and estimate.in_space > target / 2:
        spacing = plan.spacing * (target / 2 / estimate.in_space) ** (1 / estimate.order)
        if estimate.in_space > _UNRESOLVED_IN_SPACE and plan.time and plan.problem.from_point:
            spacing = min(spacing, plan.scales.detail(plan.time) / 8)
        remedies.append(f"a spacing of {spacing:.2g}")
    return f"{' and '.join(remedies)} would bring it to {target:.0e}" if remedies else None


def _warnings(plan: Plan, accuracy: Accuracy, estimate: Estimate) -> Iterator[str]:
    total, by_time = accuracy.total, accuracy.cause == "time"
    if shortfall := plan.grid.shortfall(plan, accuracy):
        yield shortfall
    if total > NOTICEABLE and accuracy.advice and (by_time or plan.options.gives_lattice or not shortfall):
        cause = "the steps are too long" if by_time else "the grid is too coarse"
        size = _in_words(total, accuracy.worst)
        flag = "--steps" if by_time else "--points or --spacing"
        yield f"{cause}: the error is about {size}; {accuracy.advice}, or leave out {flag}"
    if plan.problem.reaction and not plan.steps and accuracy.in_time > CLEARLY * plan.grid.tolerance(plan):
        yield (
            f"the reaction has made the errors of the steps grow to about {accuracy.in_time:.1e} of the "
            "peak, as it does near a threshold or a blow-up: a smaller --tolerance brings them down"
        )
    for x, error in estimate.singular_probes.items():
        if total < NOTICEABLE and error > CLEARLY * NOTICEABLE:
            yield (
                f"the probe at {x:.10g} is about {error:.1%} of the peak off, since u is singular near it: "
                "move it, or leave the grid to parfc"
            )
