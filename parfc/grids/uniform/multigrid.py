"""PETSc's PCMG for coefficients that vary, with shell matrices on every level.

A level is the same equation on a quarter of the points. ``transfer`` joins the levels, and ``smoother``
solves with a band of each.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from parfc.equation.terms import Terms
from parfc.errors import InputError
from parfc.grids.axis import Axis
from parfc.grids.uniform.operator import Operator
from parfc.grids.uniform.product import OperatorProduct
from parfc.grids.uniform.smoother import BandedSolve
from parfc.grids.uniform.transfer import COARSENING, Transfer, coarser
from parfc.linear.dense import DenseSolve
from parfc.parallel.runtime import PETSc
from parfc.space import Keep
from parfc.toeplitz.shell import PreconditionerShell, choose_matvec, shell_matrix

_DENSE_POINTS = 256  # a convention: coarsening ends here, where the factors take half a megabyte
_MOST_DENSE_POINTS = 4096  # a cap for -pc_mg_levels: every rank then holds 134 MB of factors
_FEWEST_POINTS = 3  # a convention for -pc_mg_levels: one point with a neighbour on either side
# Times a diagonal over the square of the points, this is 2e-4 of the slowest rate of plain diffusion.
# Tuned on rows of wells: more hides their modes from the coarse levels, and less lets rounding in.
_LEAK = 1e-3


class Hierarchy:
    """The levels, finest first, and the transfers below each. They serve every shift. Collective."""

    def __init__(self, finest: Operator, terms_on: Callable[[Operator, Axis], Terms], keep: Keep) -> None:
        self._levels, self._terms_on, self._keep = [finest], terms_on, keep
        self._transfers: list[list[Any]] = []  # the interpolation and the restriction

    def _add_level(self) -> None:
        fine = self._levels[-1]
        transfer = Transfer(fine)
        terms = self._terms_on(fine, transfer.axis)
        self._levels.append(Operator(terms, transfer.axis, fine.start, 2, fine.comm, transfer.fields))
        order = (False, True) if terms.is_transposed else (True, False)
        self._transfers.append([self._keep(transfer.matrix(weighted)) for weighted in order])

    def install(self, pc: Any, matrix: Any, identity: float, factor: float, keep: Keep) -> None:
        """Make the PC a multigrid cycle for identity × I + factor × L, whose finest matrix is given."""
        count = _level_count(self._levels[0].axis.points, pc.getOptionsPrefix())
        while len(self._levels) < count:
            self._add_level()
        pc.setType("mg")
        pc.setMGLevels(count)
        for depth, operator in enumerate(self._levels[:count]):
            level = count - 1 - depth
            if depth == 1:
                identity += _least_rate(self._levels[count - 1], identity, factor)
            if depth:
                product = OperatorProduct(operator, identity, factor, choose_matvec("auto", operator.layout))
                diagonal = partial(operator.band, identity, factor, 0)
                matrix = keep(
                    shell_matrix(
                        operator.oriented(product), operator.layout, operator.comm, f"level {level}", diagonal
                    )
                )
            ksp = keep(pc.getMGSmoother(level))
            ksp.setOperators(matrix, matrix)
            ksp.setType("richardson" if level else "preonly")
            ksp.setTolerances(max_it=1)
            smoother = keep(ksp.getPC())
            smoother.setType("python")
            solve: Any = (
                operator.oriented(BandedSolve(operator, identity, factor))
                if level
                else DenseSolve(operator.dense(identity, factor), operator.owned, operator.comm)
            )
            smoother.setPythonContext(PreconditionerShell(solve))
            if level:
                pc.setMGInterpolation(level, self._transfers[depth][0])
                pc.setMGRestriction(level, self._transfers[depth][1])
                # A cascade never writes to this vector, whose pages then take no memory. PETSc's own would.
                blank = np.empty(len(operator.owned))
                residual = PETSc.Vec().createWithArray(blank, matrix.sizes[0], comm=operator.comm)
                pc.setMGR(level, keep(residual))


def _least_rate(coarsest: Operator, identity: float, factor: float) -> float:
    """A sink for the coarse levels, which keeps them far from singular. Collective.

    A coarse level may hold a flight far longer than the finest does, and would then answer with a vector so
    huge that rounding swamps the solution. The mean is harmonic, since a slow mode goes like 1/D.
    """
    diagonal = np.abs(np.concatenate(coarsest.comm.allgather(coarsest.band(identity, factor, 0))))
    return _LEAK / (len(diagonal) * float((1 / diagonal).sum())) if diagonal.all() else 0.0


def _level_count(points: int, prefix: str | None) -> int:
    """The number of levels. Were -pc_mg_levels left to PETSc, it would put empty levels in place of ours."""
    sizes = [points]
    while coarser(sizes[-1]) >= _FEWEST_POINTS:
        sizes.append(coarser(sizes[-1]))
    usual, fewest = (1 + sum(size > most for size in sizes) for most in (_DENSE_POINTS, _MOST_DENSE_POINTS))
    count = PETSc.Options(prefix).getInt("pc_mg_levels", usual)
    if not fewest <= count <= len(sizes):
        raise InputError(
            f"-pc_mg_levels must be from {fewest} to {len(sizes)} on {points} points, not {count}: "
            f"each level is {COARSENING} times coarser, and the last must have {_FEWEST_POINTS} to "
            f"{_MOST_DENSE_POINTS} points"
        )
    return count
