"""Choosing the graded grid on rank 0: solve, estimate, mark and refine, until the tolerance is met."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parfc.equation.terms import Choices, outflow_sides
from parfc.errors import BlowUp, SolveError
from parfc.grids.graded.adapt import lattice_halvings, refine_within
from parfc.grids.graded.design import Design
from parfc.grids.graded.estimate import Estimate, estimate
from parfc.grids.graded.lattice import Lattice
from parfc.grids.graded.mesh import HIGH_ORDER, Mesh, extrapolating
from parfc.grids.graded.space import GradedSpace, assemble
from parfc.grids.graded.trials import TRIALS, Trial, TrialSolver
from parfc.grids.graded.view import shown_points
from parfc.options import Options
from parfc.parallel.runtime import MPI
from parfc.planning.grid import NOTICEABLE_MASS, Watch
from parfc.planning.plan import Plan
from parfc.space import Piece

_PATIENCE = 3  # rounds that may fail to halve the error; a front can take two to show where it is


@dataclass(frozen=True)
class Budget:
    unknowns: int  # of the finest lattice
    work: float  # entries of factors that all the trials may read; 1e9 take up to a second


FULL = Budget(4000, 6e10)  # about a minute, and two gigabytes
QUICK = Budget(2000, 3e9)  # about two seconds, for a reference
_REACTING = 3  # times the work of either, since a reaction takes many more solves


@dataclass(frozen=True, kw_only=True)
class Refined:
    """What trial solves have found. The arrays are those of the best trial's answer."""

    mesh: Mesh
    choices: Choices
    x: np.ndarray  # where u is shown
    is_final: bool = True  # or else the search was stopped, and can go on from this mesh
    error: float = 1.0
    shortfall: str | None = None  # why the tolerance was missed
    doubts: tuple[str, ...] = ()  # warnings of probes
    reference: np.ndarray = field(default_factory=lambda: np.zeros(0))
    totals: np.ndarray = field(default_factory=lambda: np.zeros(0))  # its mass and rates, and then its flows
    pieces: list[Piece] = field(default_factory=list)  # its whole history, if the run would repeat it
    time: float = 0.0  # at which that ends
    assembled: list[Lattice] = field(default_factory=list)  # for the first space to take over

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"assembled": []}


@dataclass(frozen=True)
class _Round:
    space: GradedSpace
    trial: Trial
    found: Estimate
    work: float


def _try(plan: Plan, mesh: Mesh, solver: TrialSolver) -> _Round:
    plan = plan.with_grid(
        choices=replace(plan.choices, outflow_sides=outflow_sides(plan.problem, mesh.spacing))
    )
    lattices, before = assemble(plan, mesh, mesh.members, MPI.COMM_SELF), solver.work
    space = GradedSpace(plan, mesh, lattices, np.zeros(0), MPI.COMM_SELF)
    with np.errstate(all="ignore"):
        trial = TRIALS[plan.question](plan, space, solver)
        return _Round(space, trial, estimate(plan, space, trial), solver.work - before)


class _Course:
    """What the rounds have shown so far, and the mesh that should come next."""

    def __init__(self, plan: Plan, design: Design, budget: Budget) -> None:
        self._design, self._budget = design, budget
        self._quick = QUICK.work * (_REACTING if plan.problem.reaction else 1)
        self.best: _Round | None = None
        self._order = 0.0 if plan.spacing else 2.0  # at which halving the spacing helps, as far as is known
        self._halvings = self._stalls = 0
        self.shortfall = "more would take too long"

    def _excess(self, now: _Round) -> float:
        """The error in tolerances, or once that is met, what is still wished for."""
        excess = now.found.error / self._design.tolerance
        return float(np.clip(excess if excess > 1 else now.found.wishes[0].max(), 1e-300, 1e300))

    def learn(self, now: _Round) -> _Round:
        """Take note of a round, and return the one to go on from."""
        best, gain = self.best, self._excess(self.best) / self._excess(now) if self.best else math.inf
        if best is None or now.found.error <= max(best.found.error, self._design.tolerance):
            self.best = best = now
        self._stalls = 0 if gain > 2 else self._stalls + 1
        if self._halvings:
            self._order = min(math.log2(gain) / self._halvings, 2)
        return best if self._halvings else now  # a finer lattice that does not help only adds rounding

    def next_mesh(self, now: _Round, solver: TrialSolver) -> Mesh | None:
        design, mesh, needs, wishes = self._design, now.space.mesh, now.found.needs, now.found.wishes
        excess, is_met = self._excess(now), now.found.error <= design.tolerance
        if excess <= 1 or self._stalls >= (1 if is_met and not now.found.doubts else _PATIENCE):
            self.shortfall = "further refinement gained nothing"
            return None
        # An error that no cell's excess explains is the lattice's. If it is gross, it is the worst cells'.
        unexplained = 0 if is_met else excess / (needs[0].max() + 1e-300)
        wanted = lattice_halvings(excess, self._order) if unexplained > 1 and now.found.error < 0.1 else 0
        was_sharpened, self._halvings = self._halvings, min(wanted, design.most_halvings(mesh))
        if was_sharpened and wanted > self._halvings and mesh.members in (HIGH_ORDER, extrapolating(1)):
            self._halvings = 0
            return replace(mesh, members=extrapolating(self._order))  # no lattice can be that fine
        needs = needs if self._halvings else needs * max(unexplained, 1)
        # Wishes are worth two seconds, and the last digits of a tolerance that nobody tightened about ten.
        is_fair = now.found.error < NOTICEABLE_MASS and design.tolerance >= Options.tolerance
        allowed = min(self._budget.work, self._quick * (1 if is_met else 4 if is_fair else math.inf))
        left, solver.most_work = allowed - solver.work, min(2 * allowed, self._budget.work)
        # The work grows about like the cube of the unknowns.
        most = min(self._budget.unknowns, mesh.unknowns * np.cbrt(left / now.work))
        finer = refine_within(most, mesh, np.where(needs[0] > wishes[0], needs, wishes), design.breaks)
        if self._halvings and (sharper := design.sharpened(finer, self._halvings)).unknowns <= most:
            return sharper
        self._halvings = 0
        if finer == mesh and most == self._budget.unknowns:
            self.shortfall = f"it would take more than the {most} unknowns that a lattice may have"
        return None if finer == mesh else finer


def search(plan: Plan, budget: Budget, watch: Watch, resumed: Mesh | None = None) -> Refined:
    """The best mesh that the budget finds, from the design's first one or from that of a stopped search."""
    design = Design(plan)
    budget = replace(budget, work=_REACTING * budget.work) if plan.problem.reaction else budget
    mesh, course = resumed or design.mesh(budget.unknowns), _Course(plan, design, budget)

    def must_stop() -> bool:
        so_far = f", error {course.best.found.error:.0e}" if course.best else ""
        is_worth_saving = mesh != resumed and solver.work > QUICK.work / 2
        return watch(f"choosing the grid: {mesh.unknowns} unknowns{so_far}", is_worth_saving)

    solver = TrialSolver(budget.work, must_stop)
    try:
        while finer := course.next_mesh(now := course.learn(_try(plan, mesh, solver)), solver):
            mesh, plan = finer, replace(plan, least_pace=now.trial.pace)
    except InterruptedError:
        x, _ = shown_points(mesh, np.zeros(len(mesh.sizes)), np.zeros(1))
        return Refined(mesh=mesh, choices=plan.choices, x=x, is_final=False)
    except SolveError as error:
        if course.best is None or isinstance(error, BlowUp):
            raise
    assert course.best is not None
    return _result(course.best, course.shortfall)


def _result(best: _Round, shortfall: str) -> Refined:
    space, found, plan = best.space, best.found, best.space.plan
    is_met = found.error <= plan.options.tolerance
    shifts = plan.choices.frame_velocity * np.array(list(plan.schedule.snapshots.values()))
    (x, thinning), doubts = shown_points(space.mesh, found.importance, np.sort(shifts)), found.doubts
    if thinning > 8:  # a convention, where interpolation has lost two digits
        doubts += (
            f"these {len(shifts)} snapshots share {len(x)} points, which are {thinning} times too few to "
            "interpolate or integrate them to six digits: take fewer snapshots",
        )
    return Refined(
        mesh=space.mesh,
        choices=plan.choices,
        x=x,
        # Two unconverged solutions may be nearer to each other than to the truth.
        error=found.final if is_met else min(3 * found.error, 1.0),
        shortfall=None if is_met else shortfall,
        doubts=doubts,
        reference=best.trial.vectors[-1, : space.answer_size].copy(),
        totals=best.trial.totals,
        pieces=best.trial.pieces,
        time=plan.time,
        assembled=[lattice for lattice in space.lattices if lattice.member.answer],
    )
