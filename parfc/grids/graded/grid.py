"""The graded grid's choices, its size, its identity and its share of the error."""

import hashlib
import json
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parfc.equation.features import Features
from parfc.equation.problem import Problem
from parfc.equation.scales import Scales
from parfc.errors import InputError
from parfc.grids.graded import records, search
from parfc.grids.graded.cells import Cells
from parfc.grids.graded.medium import Medium
from parfc.grids.graded.mesh import Mesh
from parfc.grids.graded.open_ends import steady_totals
from parfc.grids.graded.space import GradedSpace, assemble
from parfc.grids.graded.view import BLIND_POINTS, MOST_SNAPSHOTS, GradedView
from parfc.grids.graded.walls import straight_walls
from parfc.grids.on_axis import GridOnAxis
from parfc.inputs.formula import Formula
from parfc.linear.method import Method
from parfc.parallel.collective import from_root, warn_once
from parfc.parallel.runtime import MPI
from parfc.planning.grid import Accuracy, Grid, Reference, Watch, unwatched
from parfc.planning.plan import Plan
from parfc.space import MASS, Piece, Space

_FRAME_FROM_SKEW = 4.0  # in spreads: the cells follow a peak that skewness moves further than this
_LATTICE_TOLERANCE = 1e-9  # a compressed lattice stands for the uniform grid, and should not be told from it
_ROUGH_TOLERANCE = 1e-2  # enough where the steps are wrong by the whole peak
_BYTES_AN_ENTRY = 2.5 * 8  # a lattice holds its matrix and the factors, and half as much while it is built
_MOST_PLACES = 3000  # of a comparison with its answer; a cap on the time that this takes


def frame_velocity(problem: Problem, features: Features, scales: Scales, time: float | None) -> float:
    """Where nothing is tied to a place, the cells follow the peak."""
    if (
        time is None
        or problem.finite_edges
        or features.medium
        or problem.reset
        or problem.source
        or problem.waits
    ):
        return 0.0
    if problem.reaction and not (
        isinstance(problem.reaction, Formula) and "x" not in problem.reaction.variables
    ):
        return 0.0
    shift = scales.skew_shift(time)
    return scales.speed + (shift / time if abs(shift) > _FRAME_FROM_SKEW * scales.spread(time) else 0.0)


@dataclass(frozen=True, kw_only=True)
class GradedGrid(GridOnAxis):
    """Given an axis, its cells compress that very lattice."""

    name = "graded"

    matvec: str = "dense"
    preconditioner: str = "direct"
    refined: search.Refined | None = None
    unfinished: Mesh | None = None  # where a search that was stopped can go on

    @property
    def _found(self) -> search.Refined:
        assert self.refined is not None, "the grid must be settled first"
        return self.refined

    def with_solver(self, plan: Plan, comm: Any) -> Grid:
        if (count := len(plan.schedule.snapshots)) > MOST_SNAPSHOTS:
            raise InputError(
                f"the graded grid takes at most {MOST_SNAPSHOTS} snapshots, not {count}: "
                "--probe records u at all times, and a uniform grid takes any number"
            )
        if (matvec := plan.options.matvec) != "auto":
            warn_once(
                comm,
                f"--matvec {matvec} has no effect on the graded grid, whose products are dense and on one "
                "rank: for the uniform grid give a finite domain, and --points or --grid uniform",
            )
        if (name := plan.options.preconditioner) == "auto":
            return self
        if name not in self.preconditioners(plan):
            raise InputError(
                f"the {name} preconditioner is for the uniform grid; the graded one takes direct or none. "
                "For the uniform grid give a finite domain, and --points or --grid uniform"
            )
        return replace(self, preconditioner=name)

    def settled(self, plan: Plan, comm: Any, watch: Watch = unwatched) -> Grid:
        if self.refined:
            return self
        budget = search.QUICK if plan.only_peak or plan.steps_are_hopeless else search.FULL
        found = from_root(comm, lambda: search.search(plan, budget, watch, self.unfinished))
        return replace(self, refined=found, choices=found.choices, unfinished=None)

    @property
    def is_settled(self) -> bool:
        return self._found.is_final

    def tolerance(self, plan: Plan) -> float:
        if self.axis:
            return min(plan.options.tolerance, _LATTICE_TOLERANCE)
        return _ROUGH_TOLERANCE if plan.steps_are_hopeless else plan.options.tolerance

    def known_history(self, plan: Plan) -> list[Piece]:
        return self._found.pieces if self.preconditioner == "direct" and self._found.time == plan.time else []

    def space(self, plan: Plan, comm: Any, cleanup: ExitStack) -> Space:
        found = self._found
        lattices = found.assembled.copy()
        found.assembled.clear()
        if not comm.bcast(bool(lattices)):
            lattices = assemble(plan, found.mesh, found.mesh.answer_members, comm)
        return GradedSpace(plan, found.mesh, lattices, found.x, comm)

    @property
    def unknowns(self) -> int:
        return self.refined.mesh.answer_unknowns if self.refined else 0

    @property
    def shown_points(self) -> int:
        return len(self.refined.x) if self.refined else 0

    def working_ranks(self, plan: Plan) -> int:
        return 1

    def rank_bytes(self, plan: Plan, method: Method, vectors: int) -> float:
        return _BYTES_AN_ENTRY * self.refined.mesh.unknowns * self.unknowns if self.refined else 0

    def preconditioners(self, plan: Plan) -> tuple[str, ...]:
        return "none", "direct"

    def sizes(self) -> dict[str, Any]:
        mesh = self._found.mesh
        words = f"{self.unknowns} unknowns in {len(mesh.sizes)} cells"
        return {
            "points": self.points or self.shown_points,
            "spacing": mesh.spacing,
            "unknowns": self.unknowns,
            "grid_size": words,
        }

    def identity(self, plan: Plan, parameters: dict[str, Any]) -> dict[str, Any]:
        return parameters | ({"spacing": plan.options.spacing} if plan.options.spacing else {})

    @property
    def layout_digest(self) -> str:
        layout = vars(self._found.mesh), self.choices.frame_velocity
        return hashlib.sha256(json.dumps(layout).encode()).hexdigest()[:16]

    def stored(self, plan: Plan) -> dict[str, Any]:
        return records.record(self._found, plan)

    def resumed(self, plan: Plan, identity: dict[str, Any], stored: dict[str, Any] | None) -> Grid | None:
        if not (stored and identity.get("time") == plan.time and records.serves(stored, plan)):
            return None
        refined = records.restored(stored, plan)
        if not refined.is_final:
            return replace(self, unfinished=refined.mesh)
        return replace(self, refined=refined, choices=refined.choices)

    @property
    def trial_error(self) -> float:
        return self._found.error

    def trial_answer(self, plan: Plan) -> Reference:
        found, mesh, choices = self._found, self._found.mesh, self.choices
        parts = [(Medium(plan, Cells(mesh, member)), member.answer) for member in mesh.answer_members]
        view = GradedView(
            mesh,
            parts,
            found.x,
            plan.problem.domain,
            straight_walls(plan, mesh.spacing),
            choices.frame_velocity,
            MPI.COMM_SELF,
        )
        readings, flows = (
            found.totals[: plan.first_probe],
            found.totals[plan.first_probe :] if plan.time else None,
        )
        return Reference(
            values=lambda x: view.evaluate(found.reference, plan.time, x),
            places=found.x[:: 1 + len(found.x) // _MOST_PLACES],
            error=found.error,
            blind=BLIND_POINTS * mesh.spacing,
            readings=readings,
            flows=flows,
        )

    def judges_itself(self, plan: Plan) -> bool:
        return not plan.options.gives_lattice

    def shortfall(self, plan: Plan, accuracy: Accuracy) -> str | None:
        found = self._found
        if 0 < found.time < plan.time:
            return f"a trial blew up soon after t = {found.time:.4g}, and the error after that is not known"
        if plan.steps_are_hopeless:
            return None  # the steps have their own warning
        return found.shortfall and (
            f"the graded grid reached an error of about {found.error:.1e}, not the tolerance "
            f"{plan.options.tolerance:g}, since {found.shortfall}: accept that with a larger "
            "--tolerance, or use the uniform grid for rough data or media and for fronts that travel far"
        )

    def doubts(self, plan: Plan) -> list[str]:
        return list(self._found.doubts)

    def steady_mass(self, plan: Plan, space: Space, vector: np.ndarray) -> float:
        assert isinstance(space, GradedSpace)
        return from_root(space.comm, lambda: float(steady_totals(plan, space, vector, ("answer",))[0, MASS]))
