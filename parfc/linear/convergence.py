"""When a Krylov solve may stop, and when its own word for that can be taken."""

import math
import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from parfc.parallel.runtime import PETSc

_REASON = PETSc.KSP.ConvergedReason

# The floor is only an estimate, so a solve stops above it if it has stalled, and else only well below it.
# All three numbers are conventions.
_STALLED_RATIO = 0.5  # an iteration that leaves more of the residual than this has stalled
_FLOOR_IF_STALLED = 4.0  # times the floor, below which a stalled residual is accepted
_FLOOR_IF_FALLING = 1e-3  # the same for one that still falls

# These options only report, or choose among methods whose residual stays near the true one.
_HARMLESS = re.compile(
    r"ksp_(monitor.*|view.*|converged_reason|type|rtol|max_it|(gmres|gcr)_restart)|pc_type"
)
_TRUSTED_KSPS = ("gmres", "fgmres", "lgmres", "gcr", "bcgs", "preonly", "none")
_TRUSTED_PCS = ("none", "mg", "lu", "cholesky")
# A convention: PETSc's default rtol. Up to here a user's own -ksp_rtol is obeyed without remark.
LOOSEST_RTOL = 1e-5
# A convention: the true residual may exceed the one that the KSP watches, or the floor, by this factor.
_SLACK = 1e3


class Looseness(IntEnum):
    """How much sooner the user's options let solves stop than the run needs. The worst solver counts."""

    NONE = 0
    LOOSENED = 1
    FELL_SHORT = 2  # a solve has left a true residual that calls for a warning


def is_trusted(chosen: Mapping[str, str], rtol: float) -> bool:
    """Whether these options leave a KSP that converges only when its true residual is small."""
    return (
        all(_HARMLESS.fullmatch(name) for name in chosen if name.startswith(("ksp_", "pc_", "mg_")))
        and chosen.get("ksp_type", "gmres") in _TRUSTED_KSPS
        and chosen.get("pc_type", "none") in _TRUSTED_PCS
        and rtol <= LOOSEST_RTOL
    )


def allowed_residual(needed_rtol: float, rtol: float, floor: float) -> float:
    """The largest true residual, relative to the right-hand side, that calls for no warning."""
    return max(_SLACK * max(needed_rtol, floor), min(_SLACK * rtol, LOOSEST_RTOL))


class ConvergenceTest:
    """PETSc's test, residual ≤ max(rtol × right-hand side, atol), with two changes.

    Unless the guess ``is_solved`` already, it takes at least one iteration, since accepting an extrapolated
    guess lets the solution drift. And it stops at the floor that rounding puts under the residual, however
    small rtol is.
    """

    def __init__(self, ksp: Any, floor: float, is_solved: bool) -> None:
        self._rtol, self._atol, self._divtol, _ = ksp.getTolerances()
        self._floor, self._is_solved = floor, is_solved
        self._previous = math.inf
        self.reference = 0.0  # the size of the right-hand side in the KSP's norm, set before each solve
        self.slack = 1.0  # a factor on rtol, also set before each solve
        self.noise = 0.0  # the residual that rounding alone gives the exact inverse's answer
        self.stopped_at: float | None = None  # the last relative residual that rounding left above rtol

    def __call__(self, _: Any, iteration: int, residual: float) -> int:
        stalled, self._previous = residual > _STALLED_RATIO * self._previous, residual
        if not math.isfinite(residual):
            return _REASON.DIVERGED_NANORINF
        if residual <= self._atol:
            return _REASON.CONVERGED_ATOL
        if iteration == 0:
            if not (self._is_solved and self.reference):
                self.reference = max(self.reference, residual)
            allowed = max(self._rtol * self.reference, _SLACK * self.noise)
            return _REASON.CONVERGED_RTOL if self._is_solved and residual <= allowed else 0
        relative = residual / self.reference
        if relative <= self._rtol * self.slack:
            return _REASON.CONVERGED_RTOL
        if relative <= self._floor * (_FLOOR_IF_STALLED if stalled else _FLOOR_IF_FALLING):
            self.stopped_at = relative
            return _REASON.CONVERGED_ATOL
        return _REASON.DIVERGED_DTOL if relative > self._divtol else 0
