"""What a run returns, and the measurements made on its last state."""

import copy
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from parfc.equation.functions import portable
from parfc.equation.problem import Problem
from parfc.laws.stable import StableLaw
from parfc.linear.krylov import LinearSolver
from parfc.parallel.memory import peak_resident_bytes
from parfc.parallel.runtime import MPI
from parfc.planning.grid import Accuracy
from parfc.questions.checks import error_norm
from parfc.questions.digits import Digits
from parfc.questions.report import TRUNCATION, Lines, as_text, result_lines
from parfc.questions.tails import compare_tails
from parfc.stepping.history import ADDED
from parfc.stepping.state import State
from parfc.storage.kept import MOST_VALUES, Kept

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Snapshots(NamedTuple):
    """u[t, x] at the saved times. Read from a long file, x and u are datasets that load what you index."""

    t: np.ndarray
    x: Any
    u: Any


class PlaneSnapshots(NamedTuple):
    t: np.ndarray
    x: Any
    y: Any
    u: Any


class SpaceSnapshots(NamedTuple):
    t: np.ndarray
    x: Any
    y: Any
    z: Any
    u: Any


@dataclass(frozen=True, kw_only=True)
class Ending:
    """How a run reached its last state."""

    solver: LinearSolver
    solve_seconds: float
    accuracy: Accuracy | None
    kept: Kept
    warnings: list[str]
    notes: list[str]
    stopped_by: str | None = None


class Result(State):
    """The last state of a run, with how it was reached. Each value of ``summary()`` is an attribute too.

    Only ``at``, ``probe`` and ``gather`` are collective. Any rank may use the rest alone.
    """

    # The problem and the discretisation. A function is given by its text.
    alpha: float
    beta: float | str
    brownian: float | str
    coefficient: float | str | None
    diffusivity: float | str | None
    velocity: float | str
    sink: float | str
    tempering: float | list[float]
    reset: float
    form: str
    reaction: str | None
    time_order: float | None
    capacity: float | None
    time_tempering: float
    exchange: float | None
    outside: list[float] | str
    domain: list[float]
    edges: list[str]
    initial: str
    start: float
    source: str
    source_at: float | None
    start_time: float
    exact: str
    table: dict[str, Any] | None
    grid: str
    grid_size: str
    points: Any
    spacing: Any
    unknowns: int
    scheme: str
    steps: int | None
    damped_steps: int
    source_rule: str
    tolerance: float
    front: float | None
    ranks: int
    matvec: str

    _MEASURED = (
        "ksp_type pc_type preconditioner iterations_mean solves mass mass_added mass_exited mass_exited_left "
        "mass_exited_right mass_sunk mass_lost minimum probes error_l2 error_estimate error_largest_in "
        "error_in_time error_in_space error_dominated_by advice solve_seconds peak_bytes finished stopped_by "
        "warnings notes steps_done time_reached tails note front_places"
    )

    def __init__(self, state: State, ending: Ending) -> None:
        """Making a result is collective."""
        vector = state.vector.copy() if state.plan.zones else state.vector  # so that the zones are freed
        super().__init__(state.plan, state.view, vector, state.history)
        problem, solver, accuracy = state.plan.problem, ending.solver, ending.accuracy
        self._planned, self._kept = state.plan.summary(), ending.kept
        vars(self).update({name: value for name, value in self._planned.items() if name != "time"})
        self.stopped_by, self.notes = ending.stopped_by, ending.notes
        self.warnings = [*problem.table_warnings, *ending.warnings]
        self.steps_done, self.time_reached, self.solves = state.step, state.time, state.history.solves
        self.ksp_type: str = solver.ksp_type
        self.pc_type: str = solver.pc_type
        self.preconditioner: str = solver.preconditioner
        self.solve_seconds: float = self.comm.allreduce(ending.solve_seconds, MPI.MAX)
        self.minimum: float = self.comm.allreduce(float(state.u.min(initial=np.inf)), MPI.MIN)
        self.probes: list[float] = state.probe_history[-1].tolist() if state.finished else []
        self.mass_exited_left = self.mass_exited_right = self.mass_sunk = 0.0
        losses, count = self._losses(), len(problem.exits)
        vars(self).update(zip(state.plan.loss_names, losses[:count], strict=True))
        vars(self).update(zip(state.plan.gain_names, (0.0 - loss for loss in losses[count:]), strict=True))
        if math.isinf(self.mass) and problem.sink and not self.plan.features.sink_is_local:
            self.mass_sunk = math.inf
        for side, total in self.plan.features.endless_inlets.items() if self.plan.time else ():
            vars(self)[self.plan.loss_names[side > 0]] = -total * math.inf
        if math.isinf(self.mass):  # the rounding of u, summed over all the cells, may outweigh these
            vars(self).update(dict.fromkeys(self.plan.gain_names, math.nan))
        self.front_places = None if self.plan.options.front is None else self.front_history[-1].tolist()
        self.error_l2 = error_norm(state, state.time) if state.finished else None
        self.error_estimate = accuracy.total if accuracy else None
        self.error_largest_in = accuracy.worst if accuracy else None
        self.error_in_time = accuracy.in_time if accuracy else None
        self.error_in_space = accuracy.in_space if accuracy else None
        self.error_dominated_by = accuracy.cause if accuracy else None
        self.advice = accuracy.advice if accuracy else None
        law = problem.exact if isinstance(problem.exact, StableLaw) else None
        self.tails = compare_tails(state, law) if law and state.finished else []
        self.note = TRUNCATION if law and problem.finite_edges and not problem.is_one_way else None
        self._digits = Digits.of(state, self.minimum, self.error_estimate)
        self.peak_bytes: int = self.comm.allreduce(peak_resident_bytes())

    def _losses(self) -> list[float]:
        return self.history.flows[:ADDED].tolist()

    @property
    def iterations_mean(self) -> float:
        """The mean iterations of a step, or without fixed steps of a solve."""
        return float(self.iterations.sum() / max(self.step if self.plan.steps else self.solves, 1))

    @property
    def mass_exited(self) -> float:
        """The mass that has left the domain."""
        if math.isinf(self.mass):
            return self.mass_exited_left + self.mass_exited_right
        made = sum(getattr(self, name) for name in self.plan.gain_names)
        return float(self.masses[0] + self.mass_added + made - self.mass - self.mass_sunk)

    @property
    def mass_lost(self) -> float | None:
        """The share of the initial mass that is gone; None with a source."""
        lost = 1 - float(self.survival[-1])
        return None if math.isnan(lost) else lost

    @property
    def snapshots(self) -> Any:
        """The whole of u at the saved times. Raises InputError if they were too many to hold with no file."""
        output = self._kept.open()
        is_short = output.u.size <= MOST_VALUES
        axes = [
            axis[:] if is_short or len(output.coordinates) > 1 else axis
            for axis in output.coordinates.values()
        ]
        kind: Any = (Snapshots, PlaneSnapshots, SpaceSnapshots)[len(axes) - 1]
        return kind(output.t, *axes, output.u[: len(output.t)] if is_short else output.u)

    def to_xarray(self) -> "xarray.Dataset":
        """The dataset of the run's output file, whether or not one was written."""
        return self._kept.dataset()

    def plot(self, **choices: Any) -> "Figure":
        """The Matplotlib figure of ``parfc plot``.

        Its flags are the ``choices``: panels, times, xlim, ylim, log, overlay, size and dpi, and for a box
        through, plane and ulim.
        """
        from parfc.figures.flight import flight_figure  # most runs draw nothing, and need not load it

        return flight_figure(cast(Any, self._kept.open()), **choices)

    def summary(self) -> dict[str, Any]:
        """What the command prints with --json."""
        names = (
            *self._MEASURED.split(),
            *self.plan.rate_names,
            *["mobile_mass"] * bool(self.plan.problem.waits),
        )
        return self._planned | {name: getattr(self, name) for name in names}

    def lines(self) -> Lines:
        """What the command prints without it."""
        return result_lines(self.summary(), self._digits)

    def __repr__(self) -> str:
        return as_text([*self.lines(), *(("warning", text) for text in self.warnings)])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"plan": replace(self.plan, problem=_portable(self.plan.problem)), "_shown": None}


def _portable(problem: Problem) -> Problem:
    twin = copy.copy(problem)
    vars(twin).update(
        {name: portable(value) for name, value in vars(problem).items()}, start_time=problem.clock
    )
    return twin
