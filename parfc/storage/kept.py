"""A run's output as its result offers it: from memory where it is small, and else from its file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parfc.errors import InputError, ParfcError, explained
from parfc.parallel.collective import from_root, warn_once
from parfc.space import check_probes
from parfc.stepping.state import State
from parfc.storage import contents
from parfc.storage.output import Output, read_output
from parfc.storage.streams import InputStream

if TYPE_CHECKING:
    import xarray

MOST_VALUES = 2**23  # 67 MB on every rank, which is about what Python and its libraries take there


@dataclass(kw_only=True)
class Held:
    """An output in memory, with the attributes that an open file has."""

    coordinates: dict[str, np.ndarray]
    u: np.ndarray
    t: np.ndarray
    peaks: np.ndarray
    step_time: np.ndarray
    mass: np.ndarray
    iterations: np.ndarray
    survival: np.ndarray
    exit_density: np.ndarray
    probe_x: np.ndarray
    probe_u: np.ndarray
    steps_done: int
    error_estimate: float
    parameters: dict[str, Any]
    front_x: np.ndarray | None = None
    mobile_mass: np.ndarray | None = None

    def __post_init__(self) -> None:
        vars(self).update(self.coordinates, peak_x=self.peaks[:, 0])

    def open(self) -> Held:
        return self

    def dataset(self) -> "xarray.Dataset":
        probe, columns = np.unique(self.probe_x, return_index=True, axis=0)
        values = vars(self) | {"probe_u": self.probe_u[:, columns]}
        for name, places in (("probe", probe), ("peak", self.peaks)):
            values |= contents.by_axis(name, places, len(self.coordinates))
        sizes = dict.fromkeys(["t", "step_time", *self.coordinates, *["probe"][: len(probe)]], 0)
        sizes |= {} if self.front_x is None else {"side": 0}
        variables = {
            name: (dimensions, np.array(values[name], kind), {"long_name": description})
            for name, (dimensions, kind, description) in contents.variables(
                sizes, self.parameters.get("capacity")
            ).items()
        }
        return _xarray().Dataset(variables, attrs=self.parameters)


@dataclass(frozen=True)
class Filed:
    """An output file, which is read only while it still is the one that the run wrote."""

    path: Path
    stamp: tuple[int, int]

    def _checked(self) -> Path:
        if _stamp(self.path) != self.stamp:
            raise InputError(f"'{self.path}' has changed since this run, which kept its snapshots there")
        return self.path

    def open(self) -> Output:
        return read_output(self._checked())

    def dataset(self) -> "xarray.Dataset":
        return _xarray().open_dataset(InputStream(self._checked()), engine="h5netcdf")


@dataclass(frozen=True)
class Missing:
    reason: str

    def open(self) -> Any:
        raise InputError(self.reason)

    dataset = open


Kept = Held | Filed | Missing


class Keeper:
    """An observer that gathers the snapshots on every rank, if they are few enough. Collective."""

    def __init__(self, state: State, wanted: bool) -> None:
        """Takes the state at step 0."""
        plan = state.plan
        count, width = len(plan.schedule.snapshots), contents.most_points(state)
        self._too_many = (
            f"{count} snapshot(s) of {width} points are more than the {MOST_VALUES} values that a result "
            "holds: give output= a file for them, or thin them with output_points="
        )
        self._holds = wanted and count * width <= MOST_VALUES
        if wanted and not self._holds and count > 1 and plan.options.output is None:
            warn_once(state.comm, self._too_many)
        self._times: list[float] = []
        self._peaks: list[float] = []
        if self._holds:
            self._thinned = contents.thinned_points(state)
            self._u = np.empty((count, width if self._thinned is None else len(self._thinned)))

    def __call__(self, state: State) -> None:
        if self._holds and state.step in state.plan.schedule.snapshots:
            own = np.ascontiguousarray(contents.own_values(state, self._thinned)[1])
            state.comm.Allgatherv(own, (self._u[len(self._times)], state.comm.allgather(len(own))))
            self._times.append(state.time)
            self._peaks.append(state.peak_x())

    def kept(self, state: State, attributes: dict[str, Any], error: float | None, file: Path | None) -> Kept:
        """The output of the run that has ended at this state, and has perhaps written this file."""
        passed = sum(step <= state.step for step in state.plan.schedule.snapshots)
        # A run that took up a checkpoint has seen only its own snapshots.
        if file and not (self._holds and len(self._times) == passed):
            return from_root(state.comm, lambda: Filed(file.resolve(), _stamp(file)))
        if not self._holds:
            return Missing(self._too_many)
        if lost := passed - len(self._times):
            warn_once(
                state.comm,
                f"the result lacks the {lost} snapshot(s) before its checkpoint: output= keeps them",
            )
        axes = state.view.saved_coordinates(self._thinned)
        return Held(
            coordinates=axes,
            u=self._u[: len(self._times)].reshape(-1, *map(len, axes.values())),
            t=np.array(self._times),
            peaks=np.reshape(self._peaks, (-1, len(axes))),
            step_time=state.step_time,
            **contents.histories(state, None),
            probe_x=check_probes(state.plan.options.probe, state.view.domain),
            probe_u=state.probe_history,
            steps_done=state.step,
            error_estimate=np.nan if error is None else error,
            parameters=contents.storable(attributes),
        )


def _stamp(path: Path) -> tuple[int, int]:
    with explained("read", path, InputError):
        status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def _xarray() -> Any:
    try:
        import xarray
    except ImportError:
        raise ParfcError("to_xarray needs xarray: install it, or parfc's 'xarray' extra") from None
    return xarray
