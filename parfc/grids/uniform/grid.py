"""The uniform grid's choices, its size, its identity and its share of the error."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from parfc.equation.terms import make_terms
from parfc.grids.axis import Axis
from parfc.grids.on_axis import GridOnAxis
from parfc.grids.uniform import errors
from parfc.grids.uniform.space import UniformSpace
from parfc.linear.method import Method
from parfc.parallel.collective import warn_once
from parfc.planning.grid import Accuracy, Grid, check_stiffness
from parfc.planning.plan import Plan
from parfc.space import Space
from parfc.toeplitz.capacity import product_bytes
from parfc.toeplitz.layout import Layout
from parfc.toeplitz.shell import choose_matvec

_PRECONDITIONER_BYTES: dict[str | None, float] = {"direct": 0.5, "multigrid": 125}  # a point, as measured
_DENSE_BYTES = 24  # an entry: the matrix as built, PETSc's copy by columns, and its factors


@dataclass(frozen=True, kw_only=True)
class UniformGrid(GridOnAxis):
    name = "uniform"

    axis: Axis

    def __post_init__(self) -> None:
        self.axis.check_storable()

    @property
    def points(self) -> int:
        return self.axis.points

    def with_solver(self, plan: Plan, comm: Any) -> Grid:
        check_stiffness(plan)
        name = plan.options.preconditioner
        if name != "auto" and name not in self.preconditioners(plan):
            warn_once(comm, f"the {name} preconditioner needs constant coefficients, so multigrid is used")
            name = "multigrid"
        matvec = choose_matvec(plan.options.matvec, Layout(self.points, plan.ranks))
        return replace(
            self,
            matvec=matvec,
            preconditioner=_fastest_preconditioner(plan, matvec) if name == "auto" else name,
        )

    def space(self, plan: Plan, comm: Any, cleanup: ExitStack) -> Space:
        return UniformSpace(plan, self.axis, comm, cleanup)

    @property
    def unknowns(self) -> int:
        return self.points

    def working_ranks(self, plan: Plan) -> int:
        return Layout(self.points, plan.ranks).owners

    def rank_bytes(self, plan: Plan, method: Method, vectors: int) -> float:
        problem, layout = plan.problem, Layout(self.points, plan.ranks)
        share = layout.start(1)
        # An edge that mass streams out of needs a term only where a stencil reaches past it.
        outflows = (
            self.choices.outflow_sides
            and make_terms(problem, self.choices, self.spacing, self.points).outflows
        )
        vectors += 2 * (len(problem.walls) + bool(problem.reset)) + len(outflows)
        vectors += 2 * (len(problem.varying) + callable(problem.beta))
        total = 8 * vectors * share + product_bytes(self.matvec, layout) * (1 + callable(problem.beta))
        if method.factors:
            return total + _DENSE_BYTES * self.points**2
        if method.ours == "circulant":
            return total + (16 * share if self.matvec == "fft" else product_bytes("fft", layout))
        return total + _PRECONDITIONER_BYTES.get(method.ours, 0) * share

    def preconditioners(self, plan: Plan) -> tuple[str, ...]:
        return ("none", "multigrid") if plan.problem.varying else ("none", "multigrid", "direct", "circulant")

    def sizes(self) -> dict[str, Any]:
        words = f"{self.points} points, spacing {self.spacing:.4g}"
        return {"points": self.points, "spacing": self.spacing, "unknowns": self.points, "grid_size": words}

    def identity(self, plan: Plan, parameters: dict[str, Any]) -> dict[str, Any]:
        unused = ("grid", "tolerance") if plan.steps else ("grid",)
        return {name: value for name, value in parameters.items() if name not in unused}

    def resumed(self, plan: Plan, identity: dict[str, Any], stored: dict[str, Any] | None) -> Grid:
        """Points that parfc chose stay as they were, although a later final time would choose others."""
        is_alike = identity.get("grid", self.name) == self.name
        if plan.options.gives_lattice or not is_alike:
            return self
        return replace(self, axis=Axis(self.axis.domain, identity["points"]))

    def shortfall(self, plan: Plan, accuracy: Accuracy) -> str | None:
        tolerance = plan.options.tolerance
        if plan.options.gives_lattice or accuracy.in_space <= max(tolerance, accuracy.in_time):
            return None
        return (
            f"the uniform grid of {self.points} points reached an error of about {accuracy.total:.1e}, "
            f"not the tolerance {tolerance:g}: accept that with a larger --tolerance, or give --points or "
            "--grid graded"
        )

    def doubts(self, plan: Plan) -> list[str]:
        return errors.sampling_doubts(plan, self.axis)


def _fastest_preconditioner(plan: Plan, matvec: str) -> str:
    """The thresholds are measured. On a short vector the direct solve is slower than a few FFTs."""
    if plan.problem.varying:
        return "multigrid"
    if matvec == "windowed":
        return "direct"
    problem, stiffness = plan.problem, plan.stiffness / (1 if plan.is_triangular else 3)
    # Many short steps make the extrapolated guess good, which favours plain GMRES.
    if plan.steps and stiffness < min(max(plan.steps / 4000, 0.03), 0.5):
        return "none"
    is_mild = plan.steps and stiffness < 3 and not (problem.walls or problem.reset)
    return "circulant" if plan.is_triangular or is_mild else "direct"
