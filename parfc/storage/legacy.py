"""All that is known of the files of earlier releases. Each function turns them into today's.

| release | output                                  | checkpoint |
| 22aeb39 | format 1, without probes or an estimate | format 1   |
| 0f1f4e0 | format 1                                | format 2   |

A checkpoint of format 2 does not store the cells of a graded grid, so its vector means nothing without the
rules that chose them. Such a run starts again from t = 0, and so does not depend on those rules.

The reader of outputs uses this module, so it must not start MPI.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from parfc.equation.features import Features
from parfc.equation.functions import leniently
from parfc.equation.survey import spread
from parfc.stepping.history import History
from parfc.storage.saved import (
    DIGEST_BYTES,
    FARTHEST_SAMPLE,
    SOURCE_TIMES,
    Chunks,
    Identity,
    Saved,
    check_digest,
    read_array,
)

if TYPE_CHECKING:
    from parfc.planning.plan import Plan
    from parfc.stepping.state import State

SUM_TOLERANCES = {"sums": 1e-11}  # for the keys of ``data_sums``, as those releases compared them


def output_defaults(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes that an output of an earlier release lacks."""
    return {
        "grid": "uniform",
        "x_kind": "samples" if attributes.get("grid") == "graded" else "lattice",
        "shown_points": attributes.get("points"),
        "start_time": 0.0,
        "checkpoint": None,
    }


def read(
    version: int, file: BinaryIO, size: int, header: dict[str, Any], read_current: Callable[..., Saved]
) -> Saved:
    """A checkpoint of an earlier format, from just after its header."""
    if version == 1:
        return _read_format_1(file, size, header)
    name = dict(header["problem"]).get("grid", "uniform")
    return read_current(file, size, header | {"grid_name": name, "grid": None, "grid_arrays": {}})


def _read_format_1(file: BinaryIO, size: int, header: dict[str, Any]) -> Saved:
    """A checkpoint with the masses, the iterations and u, under one digest."""
    count, identity = header["step"] + 1, dict(header["problem"])
    offset = file.tell() + 12 * count
    if count < 1 or size != offset + 8 * identity["points"] + DIGEST_BYTES:
        raise ValueError
    check_digest(file, size - DIGEST_BYTES, size - DIGEST_BYTES)
    # It does not say by which edge the mass left.
    readings = np.column_stack([read_array(file, "<f8", count), np.full((count, 3), np.nan)])
    flows = np.array([np.nan, np.nan, 0, header["mass_added"]], float)
    solves = count - 1 + min(count - 1, identity["damped_steps"])
    history = History(readings, read_array(file, "<i4", count), flows, count - 1, solves)
    return Saved(
        identity=identity,
        history=history,
        probes=[],
        time_reached=identity["time"] * (count - 1) / identity["steps"],
        times=None,
        unknowns=identity["points"],
        offset=offset,
        crc=None,
        grid_name="uniform",
        grid=None,
        as_released=True,
        extended_at=None,
    )


def as_released(plan: "Plan", saved: Saved) -> "Plan":
    """The plan with the first release's choices, if the checkpoint's run began under it.

    That release sampled all data at the points, let u fall to 0 at every edge, and had no clock.
    """
    if not saved.as_released:
        return plan
    plan = replace(plan, problem=replace(plan.problem, start_time=0.0), features=Features())
    return plan.with_grid(choices=replace(plan.choices, outflow_sides=()))


def data_sums(state: "State", saved: Identity) -> Iterator[tuple[str, Chunks]]:
    """This problem's values for each set of sums that an identity of format 1 or 2 has. Takes step 0."""
    if not any(key.endswith("_sums") for key in saved):
        return
    problem, time, on_lattice = state.plan.problem, saved["time"], "mesh" not in saved
    x = spread(problem.domain, [problem.start], 4096)
    x = x[np.abs(x - problem.start) < FARTHEST_SAMPLE] if state.comm.rank == 0 else x[:0]
    for name, function in problem.varying.items():
        if f"{name}_sums" in saved:
            yield f"{name}_sums", [(0, np.arcsinh(leniently(function, x)))]
    if "initial_sums" in saved and callable(problem.initial):
        yield "initial_sums", state.chunks() if on_lattice else [(0, leniently(problem.initial, x))]
    if "source_sums" in saved and (source := problem.source):

        def shares(at: np.ndarray) -> list[np.ndarray]:
            return [share * leniently(source, at, problem.clock + share * time) for share in SOURCE_TIMES]

        if on_lattice and problem.source_at is None:
            yield "source_sums", ((first, q) for first, at in state.view.data_places() for q in shares(at))
        else:
            yield "source_sums", [(0, np.sum(shares(x), axis=0))]
