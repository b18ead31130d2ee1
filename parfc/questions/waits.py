"""What waits do to the answers without a final time. σ(0) = 0, so those are first found without them."""

import math

import numpy as np

from parfc.equation.waits import Waits
from parfc.parallel.runtime import MPI
from parfc.space import MASS
from parfc.steady.states import no_such_state
from parfc.stepping.state import State

ENDLESS = (
    "the mean of these waits is infinite, and so is the exit time; the probabilities are as without them"
)


def share_out(state: State, waits: Waits, decay_rate: float | None) -> None:
    """Give a steady state its immobile mass. A mode has this rate without waits, and keeps a mass of 1."""
    readings = state.history.readings
    if decay_rate is None:
        mobile = readings[0, MASS]
        if not (waits.is_caputo or (math.isinf(waits.retardation) and _cancels(state))):
            readings[0, MASS] *= waits.retardation
    else:
        mobile = _mobile_share(waits, decay_rate)
        readings[0, MASS + 1 :] *= mobile
        state.vector *= mobile
    state.history.readings = np.column_stack([readings, [mobile]])


def _cancels(state: State) -> bool:
    """Whether the mass is only the error of a u that has both signs, or is 0. Collective."""
    plan, peak = state.plan, state.comm.allreduce(float(np.abs(state.u).max(initial=0)), MPI.MAX)
    volume = plan.scales.spread(plan.natural_time) ** plan.problem.dimensions
    has_both_signs = state.comm.allreduce(float(state.u.min(initial=0)), MPI.MIN) < -peak / 100
    return not state.mass or (has_both_signs and abs(state.mass) <= plan.options.tolerance * peak * volume)


def _mobile_share(waits: Waits, rate: float) -> float:
    if not rate and (waits.is_caputo or waits.retardation < math.inf):
        return 1.0 if waits.is_caputo else 1 / waits.retardation
    if not rate:
        raise no_such_state(
            "ever more of the flights are waiting, so the mobile density falls to 0. The whole density tends "
            "to the state without the waits"
        )
    if (slower := waits.decay(rate)) is None:
        fall = "exp(-time_tempering t) times a power of t" if waits.tempering else "a power of t"
        raise no_such_state(
            f"the waits outlast every mode, so u falls like {fall}, in a shape that depends on the initial "
            "data: follow it with solve"
        )
    return slower / rate
