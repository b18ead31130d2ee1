"""The times of a plan: its schedule, the stiffness of its steps, and their damping."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.parallel.collective import from_root, warn_once
from parfc.planning.plan import Plan
from parfc.planning.schedule import (
    SHIFTS_IN_A_STEP,
    Schedule,
    even_steps,
    halved_entries,
    regular_entries,
    to_tolerance,
    wanted_times,
)

# Of a history with a reaction: at least, where it is seen but solves are dear, and as in any other history.
_FEWEST_ENTRIES, _DEAR_ENTRIES, _MOST_ENTRIES = 16, 32, 128
# Of the final time. Under a small γ everything is felt at once, and each earlier octave takes a zone.
_EARLIEST_WITH_WAITS = 2.0**-35


def exponential_schedule(plan: Plan, time: float, past: Sequence[float] = (0.0,)) -> Schedule:
    """The entries of a history without fixed steps, after those of a saved ``past``."""
    options, scales, earliest = plan.options, plan.scales, time
    for away in plan.grid.distances(plan):
        distance = max(away - scales.width / 2, 0) or scales.width / 100
        # A run that outlasts the first arrivals by far needs entries before them, at the price of more steps.
        # The factors of 8 and 128, and the 100 for data that touch the place, are tuned.
        if distance and (felt := scales.time_to(distance)) < time / 8:
            earliest = min(earliest, max(felt / 128, _EARLIEST_WITH_WAITS * time if scales.waits else 1e-300))
    stops = []
    if (survey := plan.features.source_times) is not None and survey.peak:
        # Steps end at the source's panels, but for those far below the tolerance. The margin is tuned.
        matters = survey.sizes > 1e-3 * options.tolerance * survey.sizes.sum()
        stops = survey.edges[1:-1][matters[1:] | matters[:-1]].tolist()
    wanted = wanted_times(time, options.snapshots, options.snapshot_times)
    is_saved = bool(options.wall_time or options.checkpoint_every)
    if kinetics := plan.features.kinetics:
        # Each entry costs a step. More are taken where they are seen, or where the reaction needs them
        # anyway.
        is_seen = plan.tracks_probes or is_saved or options.front is not None
        seen = _DEAR_ENTRIES if plan.grid.has_dear_solves else _MOST_ENTRIES
        count = min(
            max(2 ** round(math.log2(kinetics.rate * time + 1)), seen * is_seen, _FEWEST_ENTRIES),
            _MOST_ENTRIES,
        )
        return to_tolerance(
            time, wanted, halved_entries(time, [*wanted, *stops], earliest, count), stops, past
        )
    regular, octaves = regular_entries(time, wanted, earliest)
    # A run can be saved only between steps, so by convention it takes at least eight.
    stops += octaves + [time * k / 8 for k in range(1, 8) if is_saved]
    return to_tolerance(time, wanted, regular, stops, past)


def with_times(plan: Plan, time: float, comm: Any) -> Plan:
    """The plan for a run to this time. Collective."""
    options = plan.options
    if options.steps is None:
        if options.damped_steps:
            raise InputError("damped_steps are Crank–Nicolson's: give steps too, or leave both out")
        return replace(
            plan,
            schedule=exponential_schedule(plan, time),
            stiffness=plan.scales.age(time / SHIFTS_IN_A_STEP) * plan.grid.norm(plan),
        )
    schedule = even_steps(time, options.steps, options.snapshots, options.snapshot_times)
    saved = np.array(list(schedule.snapshots.values()))
    # By convention, a move of less than 0.1% gets no warning.
    moved = {
        t: near
        for t in options.snapshot_times
        if abs((near := saved[np.abs(saved - t).argmin()]) - t) > 1e-3 * t
    }
    if moved:
        moves = ", ".join(f"{t:g} is saved as {near:g}" for t, near in list(moved.items())[:6])
        warn_once(comm, f"snapshots fall on steps, so {moves}: leave out --steps to get them exactly")
    stiffness = plan.scales.age(time / options.steps / 2) * plan.grid.norm(plan)
    damped = options.damped_steps
    if damped is None:
        damped = from_root(comm, lambda: plan.grid.default_damping(plan, time / schedule.last, stiffness))
    return replace(plan, schedule=schedule, stiffness=stiffness, damped_steps=damped)
