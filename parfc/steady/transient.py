"""The first part of the way to a steady state, on which it is decided which state that will be.

The equation keeps solutions in order. So once u only rises or only falls, it goes on to the nearest steady
state on that side, and long steps find the same one. Until then the path matters, and is followed in time.
"""

from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from parfc.equation.kinetics import NEARLY_ZERO
from parfc.equation.zones import Zones
from parfc.errors import SolveError
from parfc.gains.reaction import Reaction
from parfc.linear.krylov import LinearSolver
from parfc.linear.options import OWN_OPTIONS
from parfc.planning.plan import Plan
from parfc.planning.schedule import Schedule
from parfc.space import Space
from parfc.stepping.exponential import Interrupted
from parfc.stepping.reacting import Integrator
from parfc.stepping.waiting import Waiting

_TOLERANCE = 1e-3  # of the whole path. Each step gets a hundredth of it.
_AT_REST, _ONE_WAY = 1e-5, 1e-3  # a change of this share of the peak, or of the opposite change, is none
_CREEP = 1e-2  # the first with waits, under which u never rests but creeps on like a power of t
_MOST_DOUBLINGS = 30  # a cap on the time


def _first_gap(plan: Plan) -> float:
    return 1 / (waits.pace(plan.turnover) if (waits := plan.problem.waits) else plan.turnover)


def path_zones(plan: Plan) -> Zones | None:
    """Waits change the path, and so perhaps where it ends."""
    waits, gap = plan.problem.waits, _first_gap(plan)
    return Zones.of(waits, _TOLERANCE * gap, gap * 2**_MOST_DOUBLINGS, _TOLERANCE / 10) if waits else None


def decided(plan: Plan, space: Space, reaction: Reaction) -> tuple[np.ndarray, float, int]:
    """u once its fate is decided, the time by then, and the solves that it took. Collective.

    Where the path is too stiff, too long or blows up, this is as far as it was followed.
    """
    waits, time, gap = plan.problem.waits, 0.0, _first_gap(plan)
    end = gap * 2**_MOST_DOUBLINGS
    timed = replace(
        plan,
        schedule=Schedule(end, 1, {1: end}),
        petsc=OWN_OPTIONS,
        scales=replace(plan.scales, waits=waits),
        features=replace(plan.features, kinetics=reaction.kinetics.slowed(waits)),
        given_zones=path_zones(plan),
    )
    with ExitStack() as cleanup, suppress(Interrupted, SolveError):
        integrator = Integrator(timed, space, LinearSolver(timed.needs, space, cleanup), _TOLERANCE)
        u = (whole := integrator.method.whole).initial()

        def largest(vector: np.ndarray) -> tuple[float, float]:
            """The most by which u or any zone is below 0 and above it."""
            parts = whole.felt(vector, stop) if isinstance(whole, Waiting) else [vector]
            ends = [[reaction.largest(sign * x) for sign in (-1, 1)] for x in map(reaction.to_values, parts)]
            return tuple(np.max(ends, axis=0))

        while time < end:
            earlier, stop = u, time + gap
            u = integrator.across(u, time, stop, stop, integrator.stop_if_costly).vector
            peak, (less, more) = max(largest(u)), sorted(largest(u - earlier))
            if peak < NEARLY_ZERO**0.5:  # all of it has come from the u that stands in for 0
                u = earlier
                break
            time = gap = stop
            if less <= max(_ONE_WAY * more, (_CREEP if waits else _AT_REST) * peak):
                break
    return u[: space.size].copy(), time, integrator.method.solves
