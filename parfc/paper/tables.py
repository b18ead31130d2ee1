"""Tables 1–5 of the paper, run with the paper's own solver settings.

paper-tables.csv holds the figures printed in L.-K. Chou, W.-N. Deng, Y.-Y. Huang and S.-L. Lei,
"Upwind-and-shifted numerical scheme for fractional convection equation".
"""

import csv
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import resources

from parfc.linear.krylov import LinearSolver
from parfc.linear.options import PetscOptions, UserOptions
from parfc.linear.vectors import combine
from parfc.options import Options
from parfc.paper.examples import EXAMPLES, example
from parfc.parallel.runtime import MPI
from parfc.planning.plan import Question
from parfc.questions.checks import error_norm
from parfc.questions.prepare import Request, prepare
from parfc.stepping.crank_nicolson import CrankNicolson
from parfc.stepping.state import State

# A convention: a row matches if its error is within this share of the printed one, and its mean iterations
# within this difference.
ERROR_TOLERANCE = 0.01
ITERATION_TOLERANCE = 0.05


@dataclass(frozen=True)
class Row:
    table: int
    example: str
    scheme: str
    alpha: float
    beta: float
    steps: int
    points: int
    direct_error: float | None
    error: float
    rate: float | None
    iterations: float

    @property
    def series(self) -> tuple[object, ...]:
        """What the rows of a series share. They differ only in resolution."""
        return self.table, self.scheme, self.alpha, self.beta

    @property
    def unstable(self) -> bool:
        """Whether the printed error rises here. It is then amplified noise, which no run repeats exactly."""
        return self.rate is not None and self.rate < 0

    def verdict(self, error: float, iterations: float) -> str:
        if self.unstable:
            return "unstable"
        close = abs(error / self.error - 1) <= ERROR_TOLERANCE
        return "ok" if close and abs(iterations - self.iterations) <= ITERATION_TOLERANCE else "MISMATCH"


def paper_rows() -> list[Row]:
    lines = resources.files("parfc.paper").joinpath("paper-tables.csv").read_text().splitlines()
    return [
        Row(
            int(row["table"]),
            ("polynomial", "smirnov")[int(row["example"]) - 1],
            ("upwind", "two-term", "shifted")[int(row["scheme"]) - 1],
            float(row["alpha"]),
            float(row["beta"]),
            int(row["steps"]),
            int(row["points"]),
            float(row["direct_error"]) if row["direct_error"] else None,
            float(row["gmres_error"]),
            float(row["gmres_rate"]) if row["gmres_rate"] else None,
            float(row["gmres_iterations"]),
        )
        for row in csv.DictReader(lines)
    ]


class _PaperStepper(CrankNicolson):
    """A u' = (I - (τ/2) L) u + τ q from a zero guess: the system that the printed iterations count."""

    solver: LinearSolver

    def _step(self, step: int) -> int:
        rhs, u = self._midpoints[0], self.state.vector
        self.solver.matrix.getPythonContext().product.apply(u, rhs)
        combine(rhs, -1, [(2, self._right_side(step, step + 1))])
        iterations = self._solve(rhs, u, guess=False)
        self._trace = self._space.trace(u)
        return iterations


def run_row(row: Row, options: PetscOptions | None = None) -> tuple[float, float]:
    """The error and the mean iterations, computed on this rank alone."""
    settings = Options(
        time=EXAMPLES[row.example]["time"],
        steps=row.steps,
        points=row.points,
        scheme=row.scheme,
        preconditioner="none",
    )
    # The paper's rtol is τ³, and 10 τ³ in Example 2.
    rtol = (EXAMPLES[row.example]["time"] / row.steps) ** 3 * (10 if row.example == "smirnov" else 1)
    request = Request(
        question=Question.EVOLUTION,
        problem=example(row.example, alpha=row.alpha, beta=row.beta),
        options=settings,
        petsc=UserOptions({"ksp_rtol": rtol, **(options or {})}),
        comm=MPI.COMM_SELF,
    )
    with warnings.catch_warnings(), ExitStack() as cleanup:
        warnings.filterwarnings("ignore", "scheme .* is unstable")  # some rows show just that
        prepared = cleanup.enter_context(prepare(request))
        state = State.begin(prepared.plan, prepared.space)
        stepper = _PaperStepper(state, prepared.space, prepared.solver())
        while not state.finished:
            stepper.advance()
    return error_norm(state, state.time) or 0.0, float(state.iterations[1:].mean())
