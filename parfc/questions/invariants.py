"""What every right answer satisfies, checked with no second solve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parfc.parallel.runtime import MPI
from parfc.planning.plan import Question
from parfc.questions.singular import local_pieces
from parfc.questions.supply import Supply, losses_of
from parfc.stepping.state import State


@dataclass(frozen=True)
class Violation:
    """Its size is a lower bound on the error."""

    number: str  # "u", a key of the summary, or the sum of the "losses" or the "probabilities"
    size: float  # by that number's yardstick
    text: str


def violations(state: State, supply: Supply, peak: float) -> list[Violation]:
    """All that the answer violates, however slightly. Collective."""
    found = list(_of_balance(state, supply))
    if not supply.is_signed:
        found += _of_signs(state, supply)
        if state.plan.question is not Question.EXIT_TIME and (least := _least_regular_value(state)) < 0:
            found.append(
                Violation("u", -least / peak, f"u is negative, down to {least:.4g}, but no data are")
            )
    return found


def _of_balance(state: State, supply: Supply) -> Iterator[Violation]:
    """What the data put in is still there, or has left by one of the three ways."""
    question, found, number = state.plan.question, float(losses_of(state).sum()), "losses"
    if question is Question.EVOLUTION:
        found, number = found + state.mass, "mass"
        text = f"the mass and the losses add up to {found:.8g}, but the data put in {supply.total:.8g}"
    elif question is Question.STATIONARY:
        text = f"the losses add up to {found:.8g}, but the source puts in {supply.total:.8g}"
    else:
        number, text = "probabilities", f"the probabilities add up to {found:.8g}, not to 1"
    # An infinite mass has no balance, and nor have the flows that an old checkpoint does not know.
    if supply.size and math.isfinite(defect := abs(found - supply.total) / supply.size):
        yield Violation(number, defect, text)


def _of_signs(state: State, supply: Supply) -> Iterator[Violation]:
    """From data that are not negative, no loss is, and a mean time and a decay rate are positive."""
    plan, losses = state.plan, losses_of(state)
    if plan.question is Question.EXIT_TIME and not state.mass > 0:
        yield Violation(
            "mean_exit_time", 1.0, f"the mean exit time is {state.mass:.4g}, which is not positive"
        )
    if (is_decaying := plan.headline == "decay_rate") and not losses.sum() >= 0:
        yield Violation("decay_rate", 1.0, f"the decay rate is {losses.sum():.4g}, which is not positive")
    at_inlets = [plan.loss_names[side > 0] for side in plan.problem.inlets]
    whole = float(np.abs(losses).sum()) if is_decaying else supply.size
    for name, loss in zip(plan.loss_names, losses.tolist(), strict=False):
        if whole and loss < 0 and name not in at_inlets:
            yield Violation(name, -loss / whole, f"{name} is {loss:.4g}, but no loss can be negative")


def _least_regular_value(state: State) -> float:
    """The least u away from singular places, or 0 if that is less. Collective."""
    least = 0.0
    for owned, u in local_pieces(state):
        if u.min() < least:
            least = float(
                u.min(initial=least, where=state.plan.grid.is_regular(state.plan, state.view.x(owned)))
            )
    return state.comm.allreduce(least, MPI.MIN)
