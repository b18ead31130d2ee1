"""The linear solves of a run, through PETSc's KSP: our defaults first, the user's options last."""

import math
import sys
from contextlib import ExitStack, nullcontext
from typing import Any

import numpy as np

from parfc.errors import InputError, SolveError
from parfc.linear.convergence import ConvergenceTest, Looseness, allowed_residual, is_trusted
from parfc.linear.defaults import ksp_defaults
from parfc.linear.method import NO_ITERATION, Method, Needs
from parfc.linear.options import (
    UserOptions,
    applied,
    blaming_options,
    raise_cause,
    refuse_unknown,
    suggesting_prefix,
    warn_of_ignored,
)
from parfc.linear.residuals import excess, rounding
from parfc.linear.vectors import norm, scaling_exponent
from parfc.parallel.collective import warn_once
from parfc.parallel.launcher import mark_shared
from parfc.parallel.runtime import PETSc, keeper
from parfc.space import Keep, Space, System

_ATOL = 1e-300  # a convention: near the smallest double, so that only rtol stops a solve
# A sweep must shrink an error by more than the 7 times that extrapolation through 3 points amplifies it.
_WEAKEST_SWEEP = 0.1
_MOST_SWEEPS = 16  # even the weakest have then gained all the digits of a double
_MOST_REFINEMENTS = 5  # a cap on the time: wells were measured to need one or two
_NOISE_MARGIN = 2  # a convention: the rounding in a residual is itself measured only roughly

_NORM = PETSc.KSP.NormType
_REASONS = {
    code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIVERGED")
}


class LinearSolver:
    """A KSP for (identity × I + factor × L) x = b. Collective; ``cleanup`` destroys its PETSc objects."""

    def __init__(self, needs: Needs, space: Space, cleanup: ExitStack) -> None:
        self._needs, self._space, self._comm = needs, space, space.comm
        self.options = cleanup.enter_context(applied(needs.options))
        with suggesting_prefix(self.options):
            self._method = method = Method.of(needs, self.options)
        self.is_exact = method.is_exact
        self.preconditioner, self.ksp_type, self.pc_type = method.preconditioner, method.ksp_type, "none"
        self.rtol, self.solves, self.slack = needs.rtol, 0, 1.0
        self.objects = cleanup.enter_context(ExitStack())  # destroyed with each new matrix
        self.prefix = needs.options.prefix
        # Their own arrays are never touched: each solve lends them others.
        sizes = space.size, space.unknowns
        self._b, self._x = (
            keeper(cleanup)(PETSc.Vec().createWithArray(np.empty(space.size), sizes, comm=space.comm))
            for _ in "bx"
        )
        self._first_solve, self._report_floor = True, "ksp_rtol" in self.options
        self._fell_short = False

    @property
    def looseness(self) -> Looseness:
        if self._fell_short:
            return Looseness.FELL_SHORT
        return Looseness.LOOSENED if self.rtol > self._needs.rtol else Looseness.NONE

    def shift(self, identity: float, factor: float) -> None:
        """Make the matrix, its preconditioner and a KSP for them, in place of any earlier ones."""
        self.objects.close()
        with suggesting_prefix(self.options):
            self._build(identity, factor)

    def _build(self, identity: float, factor: float) -> None:
        keep, prefix = keeper(self.objects), self._needs.options.prefix
        defaults = ksp_defaults(self._needs, self._method, self.ksp_type)
        with applied(UserOptions(defaults, prefix)), blaming_options():
            self.ksp = ksp = keep(PETSc.KSP().create(self._comm))
            ksp.setOptionsPrefix(prefix or None)  # first, since a PC copies it when it is made
            self._pc = pc = keep(ksp.getPC())
            system = self._space.system(identity, factor, keep)
            self.matrix, self._gross = system.matrix, system.gross
            ksp.setOperators(system.matrix, self._for_preconditioner(system, keep))
            if self._method.ours:
                system.precondition(pc, self._method.ours)
            else:
                pc.setType("none")
            rtol = min(self._needs.rtol, system.rtols.get(self.preconditioner, 1.0))
            ksp.setTolerances(rtol=rtol, atol=_ATOL)
            ksp.setInitialGuessNonzero(self.ksp_type not in NO_ITERATION)
            ksp.setFromOptions()
            self._set_up()
        if self._first_solve:
            refuse_unknown(self.options, self._comm)
        self.ksp_type, self.pc_type, self.rtol = ksp.getType(), pc.getType(), ksp.getTolerances()[0]
        self._takes_guess = ksp.getInitialGuessNonzero()
        self._norm = _NORM.UNPRECONDITIONED if self.pc_type == "none" else ksp.getNormType()
        self._floor = sys.float_info.epsilon * system.condition
        self._test = ConvergenceTest(ksp, self._floor, self.is_exact)
        self._is_trusted = is_trusted(self.options, self.rtol)
        if ksp.getNormType() != _NORM.NONE and "ksp_convergence_test" not in self.options:
            ksp.setConvergenceTest(self._test)
        # A user who sets or watches the KSP gets every solve from it.
        is_plain = self.pc_type == "none" and not any(name.startswith("ksp_") for name in self.options)
        self._off_identity, may_sweep = system.off_identity, is_plain and system.off_identity < _WEAKEST_SWEEP
        self._residual: Any = keep(system.matrix.createVecLeft()) if may_sweep else None

    def _set_up(self) -> None:
        """Set the KSP up. GMRES would allocate for iterations that an exact inverse seldom leaves it."""
        most = self.ksp.max_it
        if self.is_exact and self.ksp_type == "gmres" and "ksp_gmres_preallocate" not in self.options:
            self.ksp.max_it = 1
        self.ksp.setUp()
        self.ksp.max_it = most

    def _for_preconditioner(self, system: System, keep: Keep) -> Any:
        """The matrix that PETSc builds its PC from."""
        if self._method.factors:
            return keep(self._dense(system))
        is_petscs = not self._method.ours and self.preconditioner != "none"
        return system.sparse() if is_petscs and system.sparse else system.matrix

    def release(self) -> None:
        """Free the matrix, the preconditioner and the KSP's vectors."""
        self.objects.close()

    def _dense(self, system: System) -> Any:
        if self.options["pc_type"] == "cholesky" and not system.symmetric:
            raise InputError(
                "-pc_type cholesky needs a symmetric matrix, and this one is not: use -pc_type lu"
            )
        by_columns = system.entries().ravel("F")
        matrix = PETSc.Mat().createDense(self._space.unknowns, array=by_columns, comm=self._comm)
        matrix.assemble()
        return matrix

    def solve(self, b: np.ndarray, x: np.ndarray, guess: bool, what: str) -> int:
        """Solve into x, which may hold a guess. Returns how often the PC or a KSP step improved it."""
        size = norm(b, self._comm)
        if exponent := scaling_exponent(size):
            iterations = self.solve(np.ldexp(b, -exponent), np.ldexp(x, -exponent, out=x), guess, what)
            np.ldexp(x, exponent, out=x)
            return iterations
        self._b.placeArray(b)
        self._x.placeArray(x)
        try:
            return self._solve(size, guess and self._takes_guess, what)
        except BaseException as error:
            # A solver that was interrupted may not survive being destroyed. PCMG would free borrowed vectors.
            if self.pc_type == "mg" or (isinstance(error, PETSc.Error) and error.__cause__ is None):
                self.ksp.incRef()
            if not isinstance(error, PETSc.Error):
                raise
            # A callback's own error owes nothing to the options.
            with nullcontext() if error.__cause__ else suggesting_prefix(self.options):
                raise_cause(error, what)
        finally:
            for vector in (self._b, self._x):
                vector.resetArray()

    def _sweep(self, size: float) -> int:
        """Repeat x ← x + r with r = b - A x, and return how often, or 0 if that did not reach rtol.

        The new residual is (I - A) r, so a bound on I - A saves the product that would find it.
        """
        for count in range(1, _MOST_SWEEPS + 1):
            self.matrix.mult(self._x, self._residual)
            self._residual.aypx(-1, self._b)
            self._x.axpy(1, self._residual)
            if self._off_identity * self._residual.norm() <= self.rtol * size:
                return count
        return 0

    def _solve(self, size: float, guess: bool, what: str) -> int:
        if guess and self._residual is not None and (sweeps := self._sweep(size)):
            self.solves += 1
            return sweeps
        # The exact inverse gives the guess. The KSP then only checks its residual, and needs no basis.
        # So does a cascade, for the reason that ``_refine`` gives.
        is_right = self.ksp_type == "gmres" and self._norm == _NORM.UNPRECONDITIONED
        head_start = self._takes_guess and (
            self.is_exact or (self._method.cascades and is_right and not guess)
        )
        if head_start:
            self._pc.apply(self._b, self._x)
        self.ksp.setInitialGuessNonzero(guess or head_start)
        self._test.slack = self.slack if self._is_trusted and "ksp_rtol" not in self.options else 1.0
        self._test.reference = self._reference(size) if guess or head_start else 0.0
        if head_start and self._gross:
            self._test.noise = sys.float_info.epsilon * self._gross(self._x.array_r)
        iterations = self._iterate(what, int(head_start))
        if head_start and self._method.cascades and self._test.reference > size:
            iterations = self._refine(size, what, iterations)
        if not self._is_trusted and size:
            self._check_residual(size, what, iterations)
        self.count(1)
        if self._report_floor and self._test.stopped_at is not None:
            self._report_floor = False
            warn_once(
                self._comm,
                f"-ksp_rtol is below what rounding allows here: solves stop near {self._test.stopped_at:.0e}",
            )
        return iterations

    def count(self, solves: int) -> None:
        """Take note of solves by the KSP. After the first, PETSc has read all the options that it will."""
        self.solves += solves
        if self._first_solve and solves:
            self._first_solve = False
            warn_of_ignored(self.options, self._comm)

    def expect_any_size(self) -> None:
        """Prepare the KSP for a right-hand side that a SNES will give it."""
        self._test.reference = 0.0

    def _iterate(self, what: str, iterations: int) -> int:
        """Run the KSP, and add its iterations to these."""
        self.ksp.solve(self._b, self._x)
        reason, iterations = self.ksp.getConvergedReason(), iterations + self.ksp.getIterationNumber()
        if reason < 0:
            self._fail(what, _REASONS.get(reason, str(reason)), iterations)
        return iterations

    def _refine(self, size: float, what: str, iterations: int) -> int:
        """Go on until the true residual is small, after a cycle that left a larger one than it was given.

        If A is nearly singular, a cycle answers b with a huge vector, whose error leaves a huge residual.
        GMRES would lose its digits in cancelling such vectors if b were in its basis. So it starts from that
        residual, which holds little of the slow modes. Its test is then relative to that residual too.
        """
        with ExitStack() as temporary:
            residual, change = (keeper(temporary)(self._b.duplicate()) for _ in range(2))
            for count in range(_MOST_REFINEMENTS + 1):
                relative = excess(self.matrix, self._x, self._b, residual) / size
                if relative <= max(self.rtol * self._test.slack, self._floor):
                    return iterations
                noise = rounding(self.matrix, self._x, self._b, residual) / size
                if relative <= _NOISE_MARGIN * noise or count == _MOST_REFINEMENTS:
                    break
                self._pc.apply(residual, change)
                self._x.axpy(-1, change)
                self._test.reference = size
                iterations = self._iterate(what, iterations + 1)
        if not relative <= allowed_residual(self._needs.rtol, self.rtol, max(noise, self._floor)):
            self._fail(what, f"the true residual is {relative:.1e} of the right-hand side", iterations)
        return iterations

    def _fail(self, what: str, cause: str, iterations: int) -> None:
        failure = SolveError(
            f"the solve for {what} did not converge: {cause} after {iterations} "
            f"iterations of {self.ksp_type} with preconditioner {self.preconditioner}"
        )
        mark_shared(failure)
        with suggesting_prefix(self.options):
            raise failure

    def _check_residual(self, size: float, what: str, iterations: int) -> None:
        """Judge the solve by one more product, since options can make a KSP call anything converged."""
        with ExitStack() as temporary:
            residual = keeper(temporary)(self._b.duplicate())
            relative = excess(self.matrix, self._x, self._b, residual) / size
            if relative <= allowed_residual(self._needs.rtol, self.rtol, self._floor):
                return
            # A nearly singular system has a higher floor.
            floor = rounding(self.matrix, self._x, self._b, residual) / size
            if relative <= allowed_residual(self._needs.rtol, self.rtol, floor) < math.inf:
                return
        if not relative < 1:  # no better than x = 0
            self._fail(what, f"the true residual is {relative:.1e} of the right-hand side", iterations)
        self.report_early_stop(
            f"the PETSc options let the solve for {what} stop at a true residual of {relative:.0e} of "
            "its right-hand side, so the answer may be wrong by that much or more"
        )

    def report_early_stop(self, message: str) -> None:
        """Record that a solve stopped far above the run's tolerance, and warn of the first such solve."""
        if not self._fell_short:
            self._fell_short = True
            warn_once(self._comm, message)

    def _reference(self, size: float) -> float:
        """The right-hand side in the norm that the KSP watches."""
        if self._norm == _NORM.UNPRECONDITIONED:
            return size
        # With a good preconditioner M⁻¹ b is nearly the solution, which saves applying it.
        with ExitStack() as temporary:
            image = self._x
            if not (self._method.ours or self._method.factors):
                self._pc.apply(self._b, image := keeper(temporary)(self._b.duplicate()))
            return abs(self._b.dot(image)) ** 0.5 if self._norm == _NORM.NATURAL else image.norm()
