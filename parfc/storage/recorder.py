"""The output file and the checkpoint of one run, kept consistent with each other."""

import math
import os
import stat
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from parfc.equation.problem import Problem
from parfc.errors import InputError, ParfcError
from parfc.io.filesystem import get_file_status, path_exists
from parfc.options import Options
from parfc.parallel.collective import from_root, together
from parfc.planning.plan import Plan
from parfc.stepping.state import State
from parfc.storage import checkpoint
from parfc.storage.disk import check_room, destination, locked, partial_path, resolve_path
from parfc.storage.identity import LENGTH, differences, identify, identify_as_saved, named_parameters
from parfc.storage.parts import all_ranks_share
from parfc.storage.resuming import Resumption, refuse_another_problem, resume, with_saved_grid
from parfc.storage.saved import Identity
from parfc.storage.suffixes import validate_output_suffix
from parfc.storage.writer import OutputWriter


def destinations(options: Options) -> tuple[Path | None, Path | None]:
    """The paths of the output and the checkpoint."""
    output, saved = (
        None if (path := getattr(options, name)) is None else destination(name, path)
        for name in ("output", "checkpoint")
    )
    # A run must be able to continue under the name that it began with.
    if output and not (path_exists(partial_path(output)) or (saved and path_exists(saved))):
        validate_output_suffix(output)
    names = [resolve_path(name) for path in (output, saved) if path for name in (path, partial_path(path))]
    if len(set(names)) < len(names):
        raise InputError("the output and the checkpoint must be different files")
    return output, saved


def obstacles(options: Options) -> list[str]:
    """Why a run could not write its files now. It changes none of them."""
    (output, saved), found = destinations(options), []
    for path in filter(None, (output, saved)):
        status = get_file_status(path.parent)
        is_directory = status is not None and stat.S_ISDIR(status.st_mode)
        if not (is_directory and os.access(path.parent, os.W_OK | os.X_OK)):
            found.append(f"the folder of '{path}' is missing or not writable")
    if output and path_exists(output) and not (options.overwrite or (saved and path_exists(saved))):
        found.append(f"'{output}' exists, and there is no --overwrite")
    return found


class Recorder:
    """Call ``options_for``, ``adopt``, ``restore`` and ``start`` in this order. Most are collective."""

    def __init__(self, options: Options, comm: Any, cleanup: ExitStack) -> None:
        self._options, self._comm, self._cleanup = options, comm, cleanup
        self._output, self._checkpoint = from_root(comm, lambda: destinations(options))
        paths = [path for path in (self._output, self._checkpoint) if path]
        with together(comm):
            for path in paths if comm.rank == 0 else ():
                cleanup.enter_context(locked(path))
        self._shared = {path: all_ranks_share(path, comm) for path in paths}
        saved_at = self._checkpoint
        self._resumption = Resumption(
            saved=from_root(comm, lambda: checkpoint.inspect(saved_at)) if saved_at else None
        )
        self._writer: OutputWriter | None = None
        self._identity: Identity = {}
        self._steps_unsaved = 0
        self.notes: list[str] = []
        self._failure: ParfcError | None = None

    def options_for(self, problem: Problem) -> Options:
        """The options to plan with, which a checkpoint may narrow."""
        saved = self._resumption.saved
        return with_saved_grid(self._options, problem, saved) if saved else self._options

    @property
    def holds_steps(self) -> bool:
        """Whether there is a checkpoint from after t = 0."""
        return bool((saved := self._resumption.saved) and saved.history.step)

    def adopt(self, plan: Plan) -> Plan:
        """The plan as the checkpoint, if there is one, continues it."""
        if (path := self._checkpoint) and (saved := self._resumption.saved) and not self.holds_steps:
            # All that it holds is the grid, or how far the choice of one had come.
            refuse_another_problem(path, differences(saved.identity, named_parameters(plan), LENGTH))
            return replace(plan, grid=plan.grid.resumed(plan, saved.identity, saved.grid) or plan.grid)
        if path and (saved := self._resumption.saved):
            plan, self._resumption = resume(plan, saved, path, self._output, self._comm)
            if not self._resumption.takes_vector:
                self.notes.append(
                    "the checkpoint holds no grid for these times and probes, so the run began again at t = 0"
                )
        return plan

    def restore(self, state: State) -> None:
        """Bring a state at step 0 to the checkpoint, if there is one."""
        self._state, saved, path = state, self._resumption.saved, self._checkpoint
        if self._shared:
            self._identity = identify(state, state.plan.time)
        if self._output and state.plan.grid.is_settled:
            self._writer = OutputWriter(self._output, self._shared[self._output], state, self._cleanup)
        if saved and path:
            then = identify_as_saved(state, saved.identity, self._identity)
            refuse_another_problem(path, differences(saved.identity, then, ("time", "steps", "mesh")))
            if self._resumption.takes_vector:
                checkpoint.load(path, self._shared[path], saved, state)
        self._saved_step = -1 if self._resumption.goes_further else state.step

    def start(self, attributes: dict[str, Any]) -> None:
        """Open the output, and write the first snapshot if it is due."""
        state, path = self._state, self._checkpoint
        if self._writer:
            self._writer.open(self._identity, attributes, path, self._resumption.earlier)
        if path and not state.finished:
            # After the output has claimed its own.
            from_root(self._comm, lambda: check_room("checkpoint", path, checkpoint.file_bytes(state.plan)))
        if self._writer:
            self._writer.observe()

    def observe(self) -> None:
        """Take note of a step, and write a snapshot if one is due."""
        self._steps_unsaved += 1
        if self._writer:
            self._writer.observe()

    def checkpoint_due(self, long_ago: bool) -> bool:
        every, state = self._options.checkpoint_every, self._state
        count = state.step if state.plan.steps else self._steps_unsaved
        return self._checkpoint is not None and (count % every == 0 if every else long_ago)

    def save(self, is_last: bool = False) -> None:
        """The output goes first, so that a checkpoint is never ahead of it."""
        state, path = self._state, self._checkpoint
        if self._writer and (path or state.finished or is_last):
            self._writer.flush()
        # Before the first step only a grid that took trials is worth saving.
        is_new = (
            state.step != self._saved_step
            if state.step
            else not self.holds_steps and state.plan.grid.stored(state.plan)
        )
        if path and is_new:
            try:
                checkpoint.save(path, self._shared[path], state, self._identity, self._resumption)
            except ParfcError as error:
                if not (self._writer and state.finished):
                    raise
                self._failure = error  # the output is whole, and must not suffer for it
            self._saved_step, self._steps_unsaved = state.step, 0

    @property
    def written(self) -> Path | None:
        """The output, under the name that it has by now."""
        if not (self._writer and self._output):
            return None
        return self._output if self._state.finished else partial_path(self._output)

    def finish(self, error_estimate: float | None) -> None:
        if self._writer:
            self._writer.finish(math.nan if error_estimate is None else error_estimate)
        if self._failure:
            raise ParfcError(f"{self._failure}; the output '{self._output}' is complete")
