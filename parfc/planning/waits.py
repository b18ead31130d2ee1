"""The times over which a run's zones must stand for its waits, and how closely."""

import math
from typing import TYPE_CHECKING

import numpy as np

from parfc.equation.waits import Waits
from parfc.equation.zones import Zones
from parfc.planning.schedule import MERGED

if TYPE_CHECKING:
    from parfc.planning.plan import Plan

_SHARE = 0.03  # of the run's error, for σ; a sharp peak multiplies that by up to ten
_EARLY = 4  # times the first entry: the history before that has fewer digits, as it has without waits
_RADIANS = 3  # that the shortest wave may move in the shortest time
_ROOM = 32  # times the final time, up to which a checkpoint can be continued
_WIDEST = 1e-40  # the least ratio of the shortest time to the longest; a cap on the memory


def zones_for(waits: Waits, plan: "Plan") -> Zones:
    time, error = plan.time, max(plan.grid.tolerance(plan), 1e-13)
    if plan.steps:
        shortest, error = _EARLY * plan.time_step / 2, min(max(1 / plan.steps**2, 1e-13), 1e-3)
    else:
        shortest = _shortest_time(plan)
    if kinetics := plan.features.kinetics:
        # Moments serve a linear equation. A reaction feels the first instants themselves, in which u moves
        # like t^γ.
        shortest = min(
            shortest, min(time, 1 / (kinetics.rate + 1e-300)) * error ** (1 / (1 + 2 * waits.order))
        )
    longest = time * (_ROOM if plan.options.checkpoint else 1)
    return Zones.of(waits, min(max(shortest, _WIDEST * time), time), longest, _SHARE * error)


def _shortest_time(plan: "Plan") -> float:
    """The shortest that shows in the history, or in u when it is judged."""
    first = plan.schedule.time_at(next(filter(None, plan.judged_entries)))
    radians = plan.scales.radians(first, float(np.ptp(plan.problem.domain)))
    return min(
        first, _EARLY * plan.schedule.time_at(1), first * _RADIANS / (radians + 1e-300), shortest_lag(plan)
    )


def shortest_lag(plan: "Plan", after: float = 0.0) -> float:
    """The least time from a change of the source to a later one at which u is judged, from this time on."""
    judged = np.array([time for time in plan.judged_times if time > after])
    if plan.features.source_times is None or not len(judged):
        return math.inf
    # Steps stop at the changes that matter. One that is merged with a judged time has no lag.
    changes = np.array([plan.schedule.time_at(entry) for entry in plan.schedule.stops]) * (1 + MERGED)
    changes = changes[changes < judged[-1]]
    return float((judged[np.searchsorted(judged, changes)] - changes).min(initial=math.inf))
