"""Which Krylov method and preconditioner a run gets: what it needs, unless PETSc's options say more."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parfc.errors import InputError
from parfc.linear.hazards import refuse_hazards
from parfc.linear.options import UserOptions, applied, suggesting_prefix

DIRECT_METHODS = ("lu", "cholesky", "qr", "svd")  # PETSc's PC types that factor a dense matrix
NO_ITERATION = ("preonly", "none")  # PETSc's two names for the KSP that only applies its PC
RESTART = 10  # the paper's GMRES(10)

_DIRECT_POINTS = 16384  # a cap: the dense matrix then takes 2 GiB

# The vectors that each KSP allocates, as PETSc's source sets it up: in all, or besides its Krylov basis.
_WORK_VECTORS = {"cg": 3, "bcgs": 6, "bicg": 7, "tfqmr": 9, "cgs": 7, "richardson": 2, "preonly": 0}
_BEYOND_THE_BASIS = {"fgmres": 6, "lgmres": 9, "gcr": 1}
_BEYOND_GMRES_BASIS = 4  # which also stands in for the types that are not listed
_CHECKING_VECTORS = 5  # what GMRES allocates before its first iteration


class Solver(Protocol):
    """A solver of (identity × I + factor × L) x = b, whose solves return their iterations. Collective."""

    is_exact: bool  # whether it is parfc's exact inverse
    slack: float  # the factor by which the next solves may miss the run's rtol, unless the user has set that

    def shift(self, identity: float, factor: float) -> None: ...

    def solve(self, b: np.ndarray, x: np.ndarray, guess: bool, what: str) -> int: ...


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a run asks of its linear solves."""

    options: UserOptions
    preconditioner: str
    is_automatic: bool  # whether parfc chose that preconditioner
    offered: tuple[str, ...]  # all that its grid can build
    rtol: float
    is_triangular: bool
    unknowns: int  # 0 if that is not known yet
    ranks: int
    cascades: bool = False  # whether one smoothing on each level is enough for its multigrid
    restart: int = RESTART

    def method(self) -> Method:
        with applied(self.options) as chosen, suggesting_prefix(chosen):
            return Method.of(self, chosen)


@dataclass(frozen=True)
class Method:
    """The Krylov method and the preconditioner of a run."""

    chosen: Mapping[str, str]  # the PETSc options in force
    ours: str | None  # parfc's preconditioner, unless there is none or -pc_type has chosen one of PETSc's
    cascades: bool = False  # whether that is a multigrid that needs only one smoothing on each level
    restart: int = RESTART

    @classmethod
    def of(cls, needs: Needs, chosen: Mapping[str, str]) -> Method:
        """The method that these options choose. Raises InputError if it cannot solve the run's systems."""
        refuse_hazards(chosen, "multigrid" in needs.offered)
        pc_type, iterates = chosen.get("pc_type"), chosen.get("ksp_type") not in NO_ITERATION
        if pc_type is not None:
            ours = "multigrid" if pc_type == "mg" else None
        elif not iterates and needs.is_automatic and "direct" in needs.offered:
            ours = "direct"
        else:
            ours = None if needs.preconditioner == "none" else needs.preconditioner
        if pc_type in DIRECT_METHODS and (needs.ranks > 1 or needs.unknowns > _DIRECT_POINTS):
            raise InputError(
                f"-pc_type {pc_type} factors a dense matrix, on one rank and up to {_DIRECT_POINTS} points; "
                f"this run has {needs.ranks} rank(s) and {needs.unknowns or 'fewer'} points"
            )
        if not (iterates or pc_type in (*DIRECT_METHODS, "ksp") or ours == "direct"):
            raise InputError(
                "-ksp_type preonly solves nothing without a direct method: use --preconditioner direct, "
                "which needs constant coefficients on the line's uniform grid, or -pc_type lu"
            )
        return cls(chosen, ours, needs.cascades and ours == "multigrid", needs.restart)

    @property
    def ksp_type(self) -> str:
        return self.chosen.get("ksp_type", "gmres")

    @property
    def preconditioner(self) -> str:
        return self.ours or self.chosen.get("pc_type", "none")

    @property
    def is_exact(self) -> bool:
        """Whether the preconditioner is parfc's exact inverse."""
        return self.ours == "direct"

    @property
    def factors(self) -> bool:
        """Whether PETSc factors the dense matrix."""
        return self.chosen.get("pc_type") in DIRECT_METHODS

    @property
    def vectors(self) -> int:
        """How many vectors the KSP holds."""
        kind = self.ksp_type
        if kind in _WORK_VECTORS:
            return _WORK_VECTORS[kind]
        option = "ksp_gcr_restart" if kind == "gcr" else "ksp_gmres_restart"
        restart = int(self.chosen.get(option, self.restart))
        if self.is_exact and kind == "gmres":
            return _CHECKING_VECTORS
        basis = restart * (2 if kind in ("fgmres", "gcr") else 1)
        return basis + _BEYOND_THE_BASIS.get(kind, _BEYOND_GMRES_BASIS)
