"""Writing the output file. It grows as FILE.partial and takes its name when the run has finished."""

import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from enum import Enum, auto
from pathlib import Path
from typing import Any

import numpy as np

from parfc.errors import InputError, ParfcError, explained
from parfc.io.filesystem import path_exists
from parfc.parallel.collective import from_root, warn_once
from parfc.planning.plan import Plan
from parfc.stepping.state import State
from parfc.storage.contents import (
    by_axis,
    histories,
    most_points,
    own_values,
    probe_coordinate,
    thinned_points,
)
from parfc.storage.disk import partial_path, publish, resolve_path, sync_directory
from parfc.storage.earlier import Earlier, check_partial_may_go, inspect_output, other_layout
from parfc.storage.identity import LENGTH, differences
from parfc.storage.output import read_output
from parfc.storage.parts import Parts
from parfc.storage.saved import Identity
from parfc.storage.skeleton import Skeleton, create_skeleton, file_bytes

_CHUNK = 2**19  # values copied at a time, a cap of 4 MB on the memory


def _sizes(plan: Plan, axes: dict[str, int]) -> dict[str, int]:
    sizes = {"t": len(plan.schedule.snapshots), **axes, "step_time": plan.schedule.last + 1}
    sizes |= {} if plan.options.front is None else {"side": 2 * plan.problem.dimensions}
    return sizes | ({"probe": len(set(plan.options.probe))} if plan.options.probe else {})


def output_bytes(plan: Plan) -> int:
    return file_bytes(_sizes(plan, plan.grid.saved_sizes(plan.options.output_points)), plan.problem.capacity)


class _Found(Enum):
    """What a run has found of its own at the output's path."""

    NOTHING = auto()
    SHORTER = auto()  # an earlier run's file, whose x and snapshots are copied into a new one
    PARTIAL = auto()
    COMPLETE = auto()


class OutputWriter:
    """Rank 0 lays the file out and writes the histories. All methods are collective."""

    def __init__(self, path: Path, shared: bool, state: State, cleanup: ExitStack) -> None:
        """Takes the state at step 0."""
        self._path, self._partial, self._state, self._cleanup = path, partial_path(path), state, cleanup
        self._parts = Parts(self._partial, path, shared, state.comm)
        self._slots = {step: slot for slot, step in enumerate(state.plan.schedule.snapshots)}
        self._most_points, self._thinned = most_points(state), thinned_points(state)
        self._dimensions = state.plan.problem.dimensions
        # A box's axes are short, and rank 0 writes them. The line's x is as long as u.
        self._axes = state.view.saved_coordinates(self._thinned) if self._dimensions > 1 else {}
        self._file: Skeleton
        self._complete = self._worth_keeping = False
        # The file's, if this run has them all.
        self._probes: list[float] | None = probe_coordinate(state.plan.options.probe)
        self._losses: list[str] = []  # warnings, which rank 0 finds

    def _on_root(self, work: Callable[[], Any], kind: type[ParfcError] = ParfcError) -> Any:
        def guarded() -> Any:
            with explained("write", self._path, kind):
                return work()

        return from_root(self._state.comm, guarded)

    def open(
        self, identity: Identity, attributes: dict[str, Any], checkpoint: Path | None, shorter: Earlier | None
    ) -> None:
        """Start the file, or take it up at the state's step.

        ``shorter`` is that of a run which this one extends or begins again.
        """
        identity = identity | {"snapshot_steps": list(self._slots), "output_points": self._most_points}

        def on_root() -> tuple[Any, ...]:
            stamp = {
                "identity": json.dumps(identity),
                "checkpoint": str(resolve_path(checkpoint)) if checkpoint else "none",
            }
            found = self._open(identity, stamp | attributes, checkpoint, shorter)
            offsets = None
            if found is not _Found.COMPLETE:
                offsets = self._file.offsets
                sync_directory(self._partial.parent)  # a checkpoint relies on the partial file's name
            return found, self._thinned, offsets, self._losses

        found, self._thinned, self._offsets, losses = self._on_root(on_root, InputError)
        for text in losses:
            warn_once(self._state.comm, text)
        self._complete = found is _Found.COMPLETE
        if found is _Found.NOTHING and not self._axes:
            self._write_x()
        if found in (_Found.NOTHING, _Found.SHORTER):
            self._blank_later_snapshots()

    def _open(
        self, identity: Identity, attributes: dict[str, Any], checkpoint: Path | None, shorter: Earlier | None
    ) -> _Found:
        state, partial = self._state, inspect_output(self._partial)
        found = differences(partial.identity, identity) if partial else []
        resumable = partial if partial and not found and 0 < state.step <= partial.steps_done else None
        if path_exists(self._path):
            final = inspect_output(self._path)
            is_same = final and not differences(final.identity, identity)
            if final and is_same and state.finished and state.step and not resumable:
                self._compare_probes(final)
                return _Found.COMPLETE
            if not (
                state.plan.options.overwrite or (shorter and final and self._supersedes(final, identity))
            ):
                raise InputError(f"'{self._path}' exists: give --overwrite to replace it")
        if resumable:
            self._take_up(resumable)
            return _Found.PARTIAL
        carried = shorter if state.step else None
        if carried:
            self._adopt_points(carried.path)
        else:
            is_superseded = shorter is not None and shorter.path == self._partial
            replaced = None if is_superseded else partial
            if replaced and state.step:
                self._check_layout(replaced, identity)
            self._check_nothing_is_lost(replaced, found if replaced else [], checkpoint)
        self._worth_keeping = carried is not None
        self._cleanup.callback(self._remove_if_empty)
        self._create(attributes, carried)
        return _Found.SHORTER if carried else _Found.NOTHING

    def _supersedes(self, final: Earlier, identity: Identity) -> bool:
        """Whether this run solves that file's problem, and will save all its snapshots too."""
        keeps_all = set(final.times) <= set(self._state.plan.schedule.snapshots.values())
        return keeps_all and not differences(final.identity, identity, (*LENGTH, "output_points"))

    def _take_up(self, partial: Earlier) -> None:
        self._adopt_points(partial.path)
        self._compare_probes(partial)
        self._probes = partial.probes if set(partial.probes) <= set(self._state.plan.options.probe) else None
        self._file = Skeleton(partial.path)
        self._cleanup.callback(self._file.close)
        self._validate_shape(partial.path, self._file.shapes["u"], len(self._slots))

    def _validate_shape(self, path: Path, shape: tuple[int, ...], snapshot_count: int) -> None:
        """Raise InputError if another tool has changed the ``shape`` of u in an output of this run."""
        expected = (snapshot_count, *self._axis_sizes.values())
        if shape != expected:
            raise InputError(
                f"cannot continue '{path}': u has shape {shape}, but the run wrote {expected}; "
                "restore the original file, or remove it and the checkpoint to start again"
            )

    @property
    def _axis_sizes(self) -> dict[str, int]:
        return {name: len(values) for name, values in self._axes.items()} or {"x": self._width}

    def _compare_probes(self, file: Earlier) -> None:
        theirs, ours = set(file.probes), set(self._state.plan.options.probe)
        if theirs - ours and not self._state.finished:
            self._losses.append(
                f"'{file.path}' was begun with other probes, and their histories end here unless you give "
                "them all again"
            )
        elif ours - theirs:
            self._losses.append(f"'{file.path}' keeps the probes that it was begun with, and gets no others")

    def _adopt_points(self, path: Path) -> None:
        """Take the thinned points from a file, since another machine may round their choice differently."""
        if self._thinned is not None and not self._axes:
            with read_output(path) as output:
                self._thinned = self._state.view.index(output.x[:])

    def _remove_if_empty(self) -> None:
        if not self._worth_keeping:
            self._partial.unlink(missing_ok=True)

    def _check_layout(self, partial: Earlier, identity: Identity) -> None:
        """Refuse a restart with other snapshots or points if that loses some, or warn under --overwrite."""
        if not (flags := other_layout(partial, identity)):
            return
        if min(self._slots) < self._state.step or (partial.times and not self._state.plan.options.overwrite):
            raise InputError(
                f"'{partial.path}' was begun with other {flags}: give those again to continue it, "
                "or remove it and the checkpoint to start again"
            )
        if partial.times:
            self._losses.append(
                f"--overwrite drops the {len(partial.times)} snapshot(s) in '{partial.path}', which "
                f"was begun with other {flags}"
            )

    def _check_nothing_is_lost(
        self, partial: Earlier | None, found: list[str], checkpoint: Path | None
    ) -> None:
        step = self._state.step
        if min(self._slots) < step:
            raise InputError(
                f"the checkpoint is at step {step}, but '{self._partial}' lacks the earlier snapshots "
                f"({'; '.join(found) or 'it is missing or damaged'}): restore it, or remove the "
                "checkpoint to start again"
            )
        if partial:
            check_partial_may_go(partial, found, checkpoint, self._state.plan.options.overwrite)

    def _create(self, attributes: dict[str, Any], carried: Earlier | None) -> None:
        plan, schedule = self._state.plan, self._state.plan.schedule
        # The file to carry over may be the partial one itself.
        path = partial_path(self._partial) if carried else self._partial
        if carried:
            self._cleanup.callback(path.unlink, missing_ok=True)
        sizes = _sizes(plan, self._axis_sizes)
        create_skeleton(path, sizes, attributes)
        self._file = file = Skeleton(path)
        self._cleanup.callback(file.close)
        self._put_peaks(np.full((sizes["t"], self._dimensions), np.nan), 0)
        file.put("t", list(schedule.snapshots.values()))
        file.put("step_time", schedule.times_to(schedule.last))
        for name, values in (
            self._axes | by_axis("probe", probe_coordinate(plan.options.probe), self._dimensions)
        ).items():
            file.put(name, values)
        for name in ("mass", "mobile_mass", "survival", "exit_density"):
            file.put(name, np.full(sizes["step_time"], np.nan))
        file.put("probe_u", np.full((sizes["step_time"], sizes.get("probe", 0)), np.nan))
        file.put("front_x", np.full((sizes["step_time"], sizes.get("side", 0)), np.nan))
        if carried:
            self._carry_over(carried)
            os.replace(path, self._partial)

    def _carry_over(self, shorter: Earlier) -> None:
        times = list(self._state.plan.schedule.snapshots.values())
        slots = [
            (old, times.index(t))
            for old, t in enumerate(shorter.times)
            if t <= self._state.time and t in times
        ]
        with read_output(shorter.path) as output:
            self._validate_shape(shorter.path, output.u.shape, len(shorter.planned_times))
            row = self._width // len(output.x)
            for start in range(0, len(output.x), count := max(_CHUNK // row, 1)):
                self._file.put("x", output.x[start : start + count], start)
                for old, new in slots:
                    self._file.put("u", output.u[old, start : start + count], new * self._width + start * row)
            for old, new in slots:
                self._put_peaks(output.peaks[old], new)
        self._write_history()

    def _put_peaks(self, places: Any, first: int) -> None:
        """x goes last, since it marks a snapshot as whole."""
        for name, values in reversed(by_axis("peak", places, self._dimensions).items()):
            self._file.put(name, values, first)

    @property
    def _width(self) -> int:
        return self._state.view.points if self._thinned is None else len(self._thinned)

    @property
    def _owned(self) -> range:
        """The saved points that this rank fills in when they need no vector. Thinned ones are few."""
        if self._thinned is None:
            return self._state.view.owned
        return range(self._width if self._state.comm.rank == 0 else 0)

    def _write_x(self) -> None:
        view, thinned = self._state.view, self._thinned
        self._parts.write_computed(
            self._offsets["x"],
            self._owned,
            lambda part: view.x(part if thinned is None else thinned[part.start : part.stop]),
        )

    def _blank_later_snapshots(self) -> None:
        """Fill them with NaN, where the file would read as 0. HDF5's own filling would be rank 0's alone."""
        for step, slot in self._slots.items():
            if step > self._state.step:
                offset = self._offsets["u"] + 8 * slot * self._width
                self._parts.write_computed(offset, self._owned, lambda part: np.full(len(part), np.nan))

    def observe(self) -> None:
        """Write a snapshot if one is due."""
        state = self._state
        if self._complete or (slot := self._slots.get(state.step)) is None:
            return
        first, local = own_values(state, self._thinned)
        self._parts.write(self._offsets["u"] + 8 * slot * self._width, first, local)
        peak = state.peak_x()
        self._on_root(lambda: self._put_peaks(peak, slot))
        self._worth_keeping = True

    def _write_history(self) -> None:
        state, file = self._state, self._file
        for name, values in histories(state, self._probes).items():
            file.put(name, values)
        file.put("steps_done", state.step)
        file.sync()

    def flush(self) -> None:
        """Put all that belongs to the steps so far on disk. A checkpoint may then rely on it."""
        if not self._complete:
            self._parts.sync()
            self._on_root(self._write_history)
            self._worth_keeping = True

    def finish(self, error_estimate: float) -> None:
        def on_root() -> None:
            self._file.put("error_estimate", error_estimate)
            self._file.sync()
            publish(self._path)

        if not self._complete:
            self._on_root(on_root)
