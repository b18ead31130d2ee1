"""(identity × I + factor × L) x - N(x) = b through PETSc's SNES, where N acts place by place.

The Jacobian is the linear solver's shell matrix less N', and that solver's preconditioner serves as it is.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

import numpy as np

from parfc.errors import SolveError
from parfc.linear.convergence import LOOSEST_RTOL
from parfc.linear.krylov import LinearSolver
from parfc.linear.options import UserOptions, applied, blaming_options, raise_cause
from parfc.linear.vectors import norm, scaling_exponent
from parfc.parallel.runtime import PETSc, keeper
from parfc.space import Space
from parfc.toeplitz.shell import MatrixShell, python_matrix

# The norm of a residual has a floor far above rounding, and no line search could tell what is better there.
# One iteration is forced, since a solve that accepted its guess would leave u unchanged for ever.
_DEFAULTS = {
    "snes_linesearch_type": "none",
    "snes_force_iteration": "true",
    "snes_max_it": "20",
    "ksp_max_it": "400",
}
_OWN_TEST = ("snes_rtol", "snes_atol", "snes_stol", "snes_convergence_test")  # these replace it with PETSc's
_ERRATIC = 4  # iterations, after which an update that grows shows that no solution is near
_NOISE = 1e-7  # a relative update that is smaller and has stopped shrinking is rounding; a convention
# A steady state is accepted once u stops changing, which proves nothing if the error is far larger.
_MAX_ERROR_PER_CHANGE = 10

_REASON = PETSc.SNES.ConvergedReason
_FAILURES = {code: name for name, code in vars(_REASON).items() if name.startswith("DIVERGED")}


class NoConvergence(SolveError):
    """Newton's method has found no solution, and there may be none."""


class LocalTerm(Protocol):
    """N. Collective."""

    def __call__(self, x: np.ndarray) -> np.ndarray: ...

    def linearise(self, x: np.ndarray) -> None: ...

    def derivative(self, change: np.ndarray, transpose: bool) -> np.ndarray: ...

    def relative(self, change: np.ndarray, x: np.ndarray) -> float:
        """The size of a change, as a share of x."""


def _scaled(values: np.ndarray, exponent: int) -> np.ndarray:
    """Times 2^exponent, which in nearly every run is 1 and then costs nothing."""
    return np.ldexp(values, exponent) if exponent else values


class _Jacobian:
    name = "jacobian"
    term: LocalTerm

    def __init__(self, linear: Any) -> None:
        self._linear = linear

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        self._linear.apply(x, y, transpose)
        y -= self.term.derivative(x, transpose)

    def describe(self) -> str:
        return f"{self._linear.describe()}, less the slope of the reaction"


class NonlinearSolver:
    """It stops once the next update is expected to be below ``tolerance``, as a share of x. Collective.

    If ``is_self_correcting``, as on the way to a steady state, each solve removes the error that the last one
    left, so a solve need only make progress.
    """

    def __init__(
        self, solver: LinearSolver, space: Space, tolerance: float, *, is_self_correcting: bool = False
    ) -> None:
        self._solver, self._space, self._tolerance = solver, space, tolerance
        self._is_self_correcting = is_self_correcting
        self._accumulated_error = 0.0  # the sum of the relative errors that PETSc's test has left

    def shift(self, identity: float, factor: float) -> None:
        solver, space = self._solver, self._space
        solver.shift(identity, factor)
        keep, self._linear = keeper(solver.objects), solver.matrix.getPythonContext().product
        self._jacobian = _Jacobian(self._linear)
        shell = MatrixShell(self._jacobian, "Jacobian", lambda: keep(solver.matrix.getDiagonal()).array_r)
        matrix = keep(python_matrix(shell, (space.size, space.unknowns), space.comm))
        self._x, residual = (keep(vector) for vector in matrix.createVecs())
        defaults = {name: value for name, value in _DEFAULTS.items() if name not in solver.options}
        with applied(UserOptions(defaults, solver.prefix)), blaming_options():
            self._snes = snes = keep(PETSc.SNES().create(space.comm))
            snes.setOptionsPrefix(solver.prefix or None)
            snes.setKSP(solver.ksp)
            snes.setFunction(self._residual, residual)
            snes.setJacobian(self._linearise, matrix, [keep(each) for each in solver.ksp.getOperators()][1])
            snes.setTolerances(rtol=self._tolerance)
            snes.setFromOptions()
        solver.ksp.setInitialGuessNonzero(False)
        self._uses_petsc_test = snes.getType() != "newtonls" or any(
            name in solver.options for name in _OWN_TEST
        )
        if not self._uses_petsc_test:
            snes.setConvergenceTest(self._test)

    def _unscaled(self, vector: Any) -> np.ndarray:
        """The values that one of the SNES's vectors stands for."""
        return _scaled(vector.array_r, self._exponent)

    def _residual(self, _: Any, x: Any, residual: Any) -> None:
        self._solver.expect_any_size()
        self._linear.apply(x.array_r, out := residual.array)
        out -= _scaled(self._b + self._jacobian.term(self._unscaled(x)), -self._exponent)

    def _linearise(self, _: Any, x: Any, *__: Any) -> None:
        self._jacobian.term.linearise(self._unscaled(x))

    def _test(self, snes: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        residual = norms[2]
        if not iteration:
            self._first_residual = residual
            return _REASON.CONVERGED_FNORM_ABS if residual == 0 else 0
        with ExitStack() as temporary:
            update, x = (
                self._unscaled(keeper(temporary)(each))
                for each in (snes.getSolutionUpdate(), snes.getSolution())
            )
            size = self._jacobian.term.relative(update, x)
        rate = size / self._last if iteration > 1 else max(size, residual / self._first_residual)
        self._last: float = size + 1e-300
        if size * min(rate, 1) <= self._tolerance or (rate > 0.5 and size < _NOISE and iteration > 1):
            return _REASON.CONVERGED_SNORM_RELATIVE
        if not math.isfinite(residual):
            return _REASON.DIVERGED_FUNCTION_NANORINF
        return _REASON.DIVERGED_DTOL if iteration > _ERRATIC and rate > 1 and size > _NOISE**0.5 else 0

    def respond(self, b: np.ndarray, term: LocalTerm) -> np.ndarray:
        """J⁻¹ b, with the term as it is linearised."""
        self._jacobian.term = term
        return self._solve_jacobian(b, "the test of stability")

    def _solve_jacobian(self, b: np.ndarray, what: str) -> np.ndarray:
        ksp = self._solver.ksp
        with ExitStack() as temporary, self._explaining(what):
            change, right = (keeper(temporary)(self._x.duplicate()) for _ in range(2))
            right.array = b
            self._solver.expect_any_size()
            ksp.setOperators(*(keeper(temporary)(each) for each in self._snes.getJacobian()[:2]))
            ksp.solve(right, change)
            if ksp.getConvergedReason() < 0:
                raise NoConvergence(f"the linear solve for {what} did not converge")
            return change.array_r.copy()

    @contextmanager
    def _explaining(self, what: str) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            self._solver.ksp.incRef()  # an interrupted solver may not survive being destroyed
            raise_cause(error, what)

    def solve(self, b: np.ndarray, x: np.ndarray, term: LocalTerm, what: str) -> tuple[int, int]:
        """Solve into x, which holds a guess. Returns the linear solves and their iterations."""
        snes, solver = self._snes, self._solver
        self._exponent = scaling_exponent(norm(b, self._space.comm))
        self._b, self._jacobian.term, self._x.array = b, term, _scaled(x, -self._exponent)
        with self._explaining(what):
            snes.solve(None, self._x)
        solver.count(snes.getIterationNumber())
        if (reason := snes.getConvergedReason()) < 0:
            raise NoConvergence(
                f"the nonlinear solve for {what} did not converge: {_FAILURES.get(reason, reason)} after "
                f"{snes.getIterationNumber()} iterations of {snes.getType()}"
            )
        solution = self._unscaled(self._x)
        if self._uses_petsc_test:
            self._check_solution(solution, x, what)
        x[:] = solution
        return snes.getIterationNumber(), snes.getLinearSolveIterations()

    def _check_solution(self, solution: np.ndarray, guess: np.ndarray, what: str) -> None:
        """Measure the error J⁻¹ F(solution), since the user's options can make a SNES accept any iterate."""
        comm = self._space.comm
        term = self._jacobian.term
        residual = np.empty_like(solution)
        self._linear.apply(solution, residual)
        residual -= self._b + term(solution)
        term.linearise(solution)
        scaled_error = self._solve_jacobian(_scaled(residual, -self._exponent), what)
        error = norm(_scaled(scaled_error, self._exponent), comm)
        if error == 0:
            return
        if self._is_self_correcting and error <= _MAX_ERROR_PER_CHANGE * norm(solution - guess, comm):
            return
        self._accumulated_error += error / max(norm(solution, comm), norm(guess, comm), error)
        if self._accumulated_error > LOOSEST_RTOL:
            self._solver.report_early_stop(
                "the -snes_ options let the nonlinear solves stop early, with a relative error of "
                f"{self._accumulated_error:.0e} by {what}, so the answer may be wrong by that much or more"
            )
