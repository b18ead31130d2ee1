"""How a checkpoint changes the run that continues it, perhaps past its final time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parfc.equation.problem import Problem
from parfc.equation.zones import Zones
from parfc.errors import InputError
from parfc.options import Options
from parfc.parallel.collective import from_root, warn_once
from parfc.planning.damping import DAMPED_STEPS
from parfc.planning.plan import Plan
from parfc.planning.timing import exponential_schedule
from parfc.planning.waits import shortest_lag
from parfc.storage import legacy
from parfc.storage.disk import partial_path, resolve_path
from parfc.storage.earlier import Earlier, inspect_output
from parfc.storage.identity import LENGTH, differences, named_parameters
from parfc.storage.saved import Saved

_LEEWAY = 2  # zones are as good as ever down to this fraction of their shortest time, or lose one digit


@dataclass(frozen=True, kw_only=True)
class Resumption:
    """The defaults are those of a run with no checkpoint to continue."""

    saved: Saved | None = None
    takes_vector: bool = False  # or else the run starts again from t = 0
    goes_further: bool = False  # than the saved run's final time
    extended_at: float | None = None  # the time up to which an earlier run's snapshots are kept
    earlier: Earlier | None = None  # the output that has them


def refuse_another_problem(checkpoint: Path, found: Sequence[str]) -> None:
    if found:
        longer = any(text.startswith("time is") for text in found)
        advice = ". To go on past its final time, keep time/steps the same" if longer else ""
        raise InputError(
            f"the checkpoint '{checkpoint}' belongs to another problem: {'; '.join(found)}{advice}"
        )


def with_saved_grid(options: Options, problem: Problem, saved: Saved) -> Options:
    """The options with the saved run's kind of grid, where the choice is parfc's and might now be another."""
    is_open = options.grid == "auto" and not options.gives_lattice
    is_alike = saved.identity.get("domain") == list(problem.domain)
    return replace(options, grid=saved.grid_name) if is_open and is_alike else options


def resume(
    plan: Plan, saved: Saved, checkpoint: Path, output: Path | None, comm: Any
) -> tuple[Plan, Resumption]:
    """The plan as the checkpoint continues it. Raises InputError if their parameters differ. Collective."""
    plan = _with_saved_damping(legacy.as_released(plan, saved), saved)
    if grid := plan.grid.resumed(plan, saved.identity, saved.grid):
        plan = replace(plan, grid=grid)
    further, turn = _goes_further(plan, saved), saved.extended_at
    refuse_another_problem(
        checkpoint, differences(saved.identity, named_parameters(plan), LENGTH if further else ["mesh"])
    )
    if grid and saved.zones:
        plan = _with_saved_zones(plan, saved.zones, saved.time_reached, checkpoint)
    if not grid:
        turn = saved.identity["time"]
        if saved.grid and not further:
            warn_once(
                comm, "the checkpoint's grid does not serve these probes and times: beginning again at t = 0"
            )
    elif further:
        turn = saved.time_reached

    times, earlier = list(plan.schedule.snapshots.values()), None
    if turn is not None:
        earlier = from_root(
            comm, lambda: _earlier_output(plan, saved, checkpoint, output, same_points=bool(grid))
        )
        times, lost = _joined_snapshots(times, earlier, turn, saved.time_reached if grid else 0.0)
        # Those before the turn were reported by the run that made it.
        if lost and ((output and further) or lost[-1] > turn):
            warn_once(
                comm,
                f"the checkpoint is past t = {lost[-1]:g}, so {len(lost)} earlier snapshot(s) are left out",
            )
    if grid and (new := [x for x in plan.options.probe if x not in saved.probes]) and plan.tracks_probes:
        warn_once(
            comm,
            f"the checkpoint lacks {len(new)} of the probes, so their histories are NaN before "
            f"t = {saved.time_reached:g}",
        )
    past = saved.times if grid else None
    if past is not None or turn is not None:
        plan = _with_snapshots(plan, times, past)
    return plan, Resumption(
        saved=saved, takes_vector=bool(grid), goes_further=further, extended_at=turn, earlier=earlier
    )


def _with_saved_zones(plan: Plan, zones: Zones, reached: float, checkpoint: Path) -> Plan:
    if plan.time > zones.longest * (1 + 1e-12):
        fault = f"only up to t = {zones.longest:g}"
    elif shortest_lag(plan, reached) < zones.shortest / _LEEWAY:
        fault = "too coarsely for a snapshot so soon after the source changes"
    else:
        return replace(plan, given_zones=zones)
    raise InputError(f"the checkpoint '{checkpoint}' remembers the waits {fault}: start again without it")


def _joined_snapshots(
    wanted: list[float], earlier: Earlier | None, turn: float, reached: float
) -> tuple[list[float], list[float]]:
    """The snapshots of a run that was extended at ``turn``, and the wanted ones that it cannot have.

    Those before the time ``reached`` are the ones written in the earlier output. A run that began again also
    takes up that output's later ones, up to the turn.
    """
    passed = reached * (1 - 1e-12)
    written = [t for t in earlier.times if t < passed] if earlier else []
    due = [t for t in earlier.planned_times if passed <= t <= turn * (1 + 1e-12)] if earlier else []
    lost = [t for t in wanted if t < passed and all(abs(t - other) > 1e-9 * t for other in written)]
    return [t for t in wanted if t >= passed] + written + due, lost


def _with_saved_damping(plan: Plan, saved: Saved) -> Plan:
    """Whether data count as rough hangs on the step, and on the release, so the saved run's choice stays."""
    is_default = plan.options.damped_steps is None and not plan.problem.from_point
    damped = saved.identity.get("damped_steps")
    return (
        replace(plan, damped_steps=damped)
        if is_default and plan.steps and damped in (0, DAMPED_STEPS)
        else plan
    )


def _earlier_output(
    plan: Plan, saved: Saved, checkpoint: Path, output: Path | None, same_points: bool
) -> Earlier | None:
    """The output of the checkpoint's own run, whose snapshots this one keeps."""
    points = math.prod(plan.grid.saved_sizes(plan.options.output_points).values())
    wanted = saved.identity | {"output_points": points}
    ignored = LENGTH if same_points else (*LENGTH, "output_points")
    for path in (partial_path(output), output) if output else ():
        if not (earlier := inspect_output(path)) or differences(earlier.identity, wanted, ignored):
            continue
        # Sources cannot be compared between runs of unlike length, so then the file must name the checkpoint.
        names_it = (
            earlier.checkpoint is None or Path(earlier.checkpoint).name == resolve_path(checkpoint).name
        )
        if names_it or earlier.identity["time"] == wanted["time"]:
            return earlier
    return None


def _goes_further(plan: Plan, saved: Saved) -> bool:
    """Whether the plan is the saved run with a later final time, as far as time and steps tell."""
    time, steps = saved.identity.get("time"), saved.identity.get("steps")
    if not isinstance(time, float) or plan.time <= time or bool(steps) != bool(plan.steps):
        return False
    return not steps or math.isclose(time / steps, plan.time_step, rel_tol=1e-12)


def _with_snapshots(plan: Plan, times: list[float], past: np.ndarray | None) -> Plan:
    """The plan with exactly these snapshots, and without fixed steps after the history's ``past`` times."""
    if plan.steps:
        snapshots = {round(t / plan.time_step): t for t in sorted(times)}
        return replace(plan, schedule=replace(plan.schedule, snapshots=snapshots))
    wanting = replace(plan, options=replace(plan.options, snapshots=1, snapshot_times=times))
    return replace(
        plan, schedule=exponential_schedule(wanting, plan.time, [0.0] if past is None else past.tolist())
    )
