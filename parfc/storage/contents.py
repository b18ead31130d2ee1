"""What an output holds, whether it is written to a file or kept in memory."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parfc.inputs.formula import AXES
from parfc.io.netcdf import OUTPUT_FORMAT_NAME
from parfc.linear.krylov import LinearSolver
from parfc.parallel.collective import from_root
from parfc.parallel.runtime import versions
from parfc.parallel.words import join_words
from parfc.stepping.state import State
from parfc.storage.output import BOX_FORMAT_VERSION, FORMAT_VERSION

# name: (dimensions, type, description)
VARIABLES = {
    "t": (("t",), "<f8", "time of the snapshot"),
    "peak_x": (("t",), "<f8", "where u is largest; NaN until the snapshot is written"),
    "steps_done": ((), "<i8", "steps whose history is written"),
    "step_time": (("step_time",), "<f8", "time at the start and after every step"),
    "mass": (("step_time",), "<f8", "integral of u, and of any immobile density"),
    "mobile_mass": (("step_time",), "<f8", "integral of u"),
    "iterations": (("step_time",), "<i4", "Krylov iterations of the step"),
    "survival": (("step_time",), "<f8", "probability that the flight has not left the domain"),
    "exit_density": (("step_time",), "<f8", "density of the first exit time"),
    "error_estimate": (
        (),
        "<f8",
        "estimated error at the final time, of u as a share of its peak or of a mass",
    ),
    "probe": (("probe",), "<f8", "position of the probe"),
    "probe_u": (("step_time", "probe"), "<f8", "density at the probe"),
    "front_x": (("step_time", "side"), "<f8", "lowest and highest place on each axis where u is the front's"),
    "x": (("x",), "<f8", "position"),
    "u": (("t", "x"), "<f8", "density"),
}


def variables(
    sizes: Mapping[str, int], capacity: float | None
) -> dict[str, tuple[tuple[str, ...], str, str]]:
    """Those of an output that has these dimensions. In a box a place takes a variable for each axis."""
    found: dict[str, Any] = dict(VARIABLES)
    if not capacity:
        del found["mobile_mass"]
        found["mass"] = VARIABLES["mobile_mass"]
    if len(axes := [axis for axis in AXES if axis in sizes]) > 1:
        for axis in axes:
            found |= {axis: ((axis,), *VARIABLES["x"][1:]), f"peak_{axis}": VARIABLES["peak_x"]}
            found[f"probe_{axis}"] = VARIABLES["probe"]
        del found["probe"], found["u"]
        found["u"] = (("t", *axes), *VARIABLES["u"][1:])
    return {name: variable for name, variable in found.items() if sizes.keys() >= set(variable[0])}


def by_axis(name: str, places: Any, dimensions: int) -> dict[str, np.ndarray]:
    """The variables that hold these places: the "peak" or the "probe"."""
    columns = np.reshape(places, (-1, dimensions)).T
    if (name, dimensions) == ("probe", 1):
        return {name: columns[0]}
    return {f"{name}_{axis}": column for axis, column in zip(AXES, columns, strict=False)}


def run_attributes(state: State, solver: LinearSolver) -> dict[str, Any]:
    """The problem, the discretisation, the solver and the software of a run."""
    probes = list(state.plan.options.probe)
    coordinate = probe_coordinate(probes)
    return {
        "format": OUTPUT_FORMAT_NAME,
        "format_version": FORMAT_VERSION if state.plan.problem.dimensions == 1 else BOX_FORMAT_VERSION,
        **state.plan.summary(),
        "shown_points": state.view.points,
        "x_kind": state.view.x_kind,
        "probe_order": None if probes == coordinate else [coordinate.index(x) for x in probes],
        "ksp_type": solver.ksp_type,
        "pc_type": solver.pc_type,
        "preconditioner": solver.preconditioner,
        "ksp_rtol": solver.rtol,
        "petsc_options": " ".join(join_words(solver.options)) or "none",
        **{f"{name}_version": version for name, version in versions().items()},
    }


def storable(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes as netCDF can hold them."""
    return {name: _storable(value) for name, value in attributes.items() if value is not None}


def _storable(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value)
    if isinstance(value, list) and isinstance(value[0], str):
        return " ".join(value)
    if isinstance(value, str):
        return value.encode(errors="replace").decode()  # a file's name need not be UTF-8
    return float(value) if isinstance(value, int) and value >= 2**63 else value


def probe_coordinate(probes: Sequence[Any]) -> list[Any]:
    """The probes ascending and each once, which a coordinate must be for xarray to select from it."""
    return sorted(set(probes))


def histories(state: State, probes: Sequence[float] | None) -> dict[str, np.ndarray]:
    """The variables along ``step_time`` so far, with u at these of the run's probes."""
    found = {
        "mass": state.masses,
        "iterations": state.iterations,
        "survival": state.survival,
        "exit_density": state.exit_density,
    }
    if state.plan.problem.capacity:
        found["mobile_mass"] = state.mobile_masses
    if state.history.fronts is not None:
        found["front_x"] = state.front_history
    if probes:
        column = {x: k for k, x in enumerate(state.plan.options.probe)}
        found["probe_u"] = state.probe_history[:, [column[x] for x in probes]]
    return found


def most_points(state: State) -> int:
    return math.prod(state.plan.grid.saved_sizes(state.plan.options.output_points).values())


def thinned_points(state: State) -> np.ndarray | None:
    """The indices that ``output_points`` keeps, or None for all. Takes step 0. Collective."""
    plan, view, count = state.plan, state.view, most_points(state)
    if count == view.points:
        return None
    first = np.array(state.peak_x())
    path_of_peak = np.nan_to_num([first, first + (plan.scales.shift(plan.time) if plan.time else 0)])
    return from_root(state.comm, lambda: view.saved(count, path_of_peak.tolist()))


def own_values(state: State, thinned: np.ndarray | None) -> tuple[int, np.ndarray]:
    """Where this rank's part of a snapshot begins, and that part."""
    first, u = state.owned.start, state.u.reshape(-1)
    if thinned is None:
        return first, u
    return int(np.searchsorted(thinned, first)), u[thinned[state.view.owns(thinned)] - first]
