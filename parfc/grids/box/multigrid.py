"""PETSc's PCMG on the box: a shell matrix on every level, and incomplete factors of a sparse one as smoother.

A level is the same equation with twice the spacing, along the axes that are strongly coupled. The smooth
quantity is K u, so that is what is interpolated, and the coarse coefficients are means with the weight 1/K.
In the nonconservative form u is smooth, and the interpolation and the restriction change places.
One smoothing follows the correction, and none comes before it.
"""

from functools import cached_property, reduce
from typing import Any

import numpy as np
import scipy.sparse

from parfc.errors import InputError
from parfc.grids.axis import Axis
from parfc.grids.box.edges import inside_and_cuts
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.operator import Operator, Shifted
from parfc.grids.box.sparse import fill_levels, is_swept, near_matrix, shifted_copy
from parfc.linear.dense import DenseSolve
from parfc.parallel.collective import together
from parfc.parallel.runtime import MPI, PETSc
from parfc.space import Keep
from parfc.toeplitz.shell import MatrixShell, PreconditionerShell, python_matrix

_DENSE_POINTS = 128  # coarsening ends here: each column of the dense matrix costs a product
_LEAST_STRENGTH = 1e-8  # a cap on the contrast in K, which keeps 1/K finite where K vanishes
_STRONG = 0.5  # an axis is coarsened if its coupling is at least this share of the strongest one


class _AfterZero(Shifted):
    """PCMG takes the residual of the zero that it starts from, which needs no product."""

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        if self.operator.comm.allreduce(
            bool(x[:: self.operator.lattice.shape[-1] + 1].any() or x.any()), MPI.LOR
        ):
            super().apply(x, y, transpose)
        else:
            y[:] = 0


def shell(product: Shifted, title: str, diagonal: Any) -> Any:
    """The product as a ``PETSc.Mat``. Collective."""
    operator = product.operator
    context = MatrixShell(product, title, diagonal)
    return python_matrix(context, (operator.size, operator.lattice.points), operator.comm)


class Level:
    def __init__(self, operator: Operator) -> None:
        self.operator = operator

    @property
    def is_small(self) -> bool:
        return self.operator.lattice.points <= _DENSE_POINTS

    def is_mild(self, identity: float, factor: float) -> bool:
        """Whether the identity outweighs the jumps, so that the smoother needs no coarser level.

        Collective.
        """
        return factor * self.operator.norms[0] <= identity

    @cached_property
    def _is_swept(self) -> bool:
        return is_swept(self.operator)

    @cached_property
    def sparse(self) -> Any:
        return self.operator.setting.keep(near_matrix(self.operator, not self._is_swept))

    @cached_property
    def dense(self) -> np.ndarray:
        """L whole, on every rank. Collective."""
        operator, comm = self.operator, self.operator.comm
        if comm.size == 1:
            return operator.dense()
        inside, cuts = inside_and_cuts(
            operator.setting.problem, operator.lattice, range(operator.lattice.shape[0])
        )
        medium = operator.medium.mapped(lambda part: np.concatenate(comm.allgather(part)), inside, cuts)
        return Operator(operator.setting, operator.lattice, medium, MPI.COMM_SELF).dense()

    @cached_property
    def below(self) -> tuple[Level, Any, Any]:
        """The next level, the interpolation from it, and the transpose of the restriction to it.

        Collective.
        """
        fine, comm = self.operator, self.operator.comm
        keep, lattice = fine.setting.keep, _coarser(fine)
        with together(comm):
            inside, cuts = inside_and_cuts(fine.setting.problem, lattice, lattice.rows(comm.size, comm.rank))
        interpolation = keep(_interpolation(fine, lattice))
        below, above = (keep(vector) for vector in interpolation.createVecs())

        def restricted(values: Any) -> np.ndarray:
            above.array[:] = values
            interpolation.multTranspose(above, below)
            return below.array_r.copy()

        strength = sum(fine.medium.spreading(fine.setting.problem, fine.lattice)) + np.zeros(fine.size)
        largest = comm.allreduce(float(strength.max(initial=0)), MPI.MAX) or 1.0
        mask, coarse_mask = (1.0 if each is None else each for each in (fine.medium.inside, inside))
        resistance = mask / np.maximum(strength / largest, _LEAST_STRENGTH)
        total = restricted(resistance)
        share = np.divide(coarse_mask, total, out=np.zeros(len(total)), where=total > 0)
        medium = fine.medium.mapped(lambda field: restricted(field * resistance) * share, inside, cuts)
        reciprocal, restriction = restricted(mask) * share, keep(interpolation.copy())
        above.array[:], below.array[:] = resistance, reciprocal
        interpolation.diagonalScale(above, below)
        above.array[:], below.array[:] = mask, coarse_mask * fine.lattice.cell / lattice.cell
        restriction.diagonalScale(above, below)
        if fine.is_transposed:
            interpolation, restriction = restriction, interpolation
        return Level(Operator(fine.setting, lattice, medium, comm)), interpolation, restriction

    def install(self, pc: Any, identity: float, factor: float, keep: Keep) -> None:
        """Make the PC a cycle for identity × I + factor × L that begins at this level."""
        levels = [self]
        while not (levels[-1].is_small or levels[-1].is_mild(identity, factor)):
            levels.append(levels[-1].below[0])
        if PETSc.Options(pc.getOptionsPrefix()).getInt("pc_mg_levels", len(levels)) != len(levels):
            raise InputError(f"-pc_mg_levels cannot change the {len(levels)} levels that this box has")
        pc.setType("mg")
        pc.setMGLevels(len(levels))
        for number, level in enumerate(reversed(levels)):
            matrix = keep(shell(_AfterZero(level.operator, identity, factor), f"level {number}", None))
            if number:
                before, after = keep(pc.getMGSmootherDown(number)), keep(pc.getMGSmootherUp(number))
                level._factor(after, matrix, identity, factor, keep)
                before.setOperators(matrix, matrix)
                keep(before.getPC()).setType("none")
                for ksp, count in ((before, 0), (after, 1)):
                    ksp.setType("richardson")
                    ksp.setTolerances(max_it=count)
                    ksp.setInitialGuessNonzero(True)  # or the transposed cycle would end by clearing x
                pc.setMGInterpolation(number, level.below[1])
                pc.setMGRestriction(number, level.below[2])
                continue
            (ksp := keep(pc.getMGCoarseSolve())).setType("preonly")
            if not level.is_small:
                level._factor(ksp, matrix, identity, factor, keep)
                continue
            ksp.setOperators(matrix, matrix)
            entries = identity * np.eye(len(level.dense)) + factor * level.dense
            (solve := keep(ksp.getPC())).setType("python")
            owned = level.operator.lattice.owned(level.operator.rows)
            solve.setPythonContext(PreconditionerShell(DenseSolve(entries, owned, level.operator.comm)))

    def _factor(self, ksp: Any, matrix: Any, identity: float, factor: float, keep: Keep) -> None:
        """Give a KSP this level's matrix, and the incomplete factors of the sparse one."""
        ksp.setOperators(matrix, keep(shifted_copy(self.sparse, identity, factor)))
        smoother = keep(ksp.getPC())
        if self.operator.comm.size > 1:  # each rank factors its rows and their neighbours
            smoother.setType("asm")
            smoother.setUp()
            smoother = keep(keep(smoother.getASMSubKSP()[0]).getPC())
        smoother.setType("ilu")
        smoother.setFactorLevels(fill_levels(self.operator.setting.problem, self._is_swept))
        smoother.setFromOptions()


def _coarser(fine: Operator) -> Lattice:
    """Half the cells along the axes on whose shortest waves L is largest, since only those are smoothed."""
    problem, lattice, comm = fine.setting.problem, fine.lattice, fine.comm
    couplings = np.zeros(problem.dimensions)

    def mean(field: Any) -> float:
        return comm.allreduce(float(field.sum())) / lattice.points if np.ndim(field) else field

    for axes, weight in fine.medium.strengths.items():
        couplings[list(axes)] = mean(weight)
    couplings *= [factor for factor, _ in problem.strengths]
    couplings = couplings * (2 / lattice.spacings) ** problem.alphas + 1e-300
    if problem.jumps == "axes":
        couplings += mean(fine.medium.brownian) * (2 / lattice.spacings) ** 2
    else:  # as the squares of wavenumbers, so that a small α does not hide unequal spacings
        couplings **= 2 / problem.alpha
    couplings *= np.array(lattice.shape) >= 3
    return lattice.scaled(comm.bcast(np.where(couplings >= _STRONG * couplings.max(), 0.5, 1)))


def _interpolation(fine: Operator, coarse: Lattice) -> Any:
    """Linear along each axis, with u = 0 on the faces."""

    def along(axis: Axis, nodes: Axis, span: range) -> Any:
        positions = (np.arange(span.start, span.stop) + 1) * (nodes.points + 1) / (axis.points + 1) - 1
        columns = np.floor(positions)[:, None] + [0, 1]
        weights = 1 - np.abs(positions[:, None] - columns)
        used = (columns >= 0) & (columns < nodes.points) & (weights > 0)
        entries = weights[used], (np.nonzero(used)[0], columns[used].astype(int))
        return scipy.sparse.csr_array(entries, (len(span), nodes.points))

    spans, comm = [fine.rows, *map(range, fine.lattice.shape[1:])], fine.comm
    factors = map(along, fine.lattice.axes, coarse.axes, spans, strict=True)
    local = reduce(scipy.sparse.kron, factors).tocsr()
    local.eliminate_zeros()
    owned = coarse.owned(coarse.rows(comm.size, comm.rank))
    return PETSc.Mat().createAIJ(
        ((fine.size, fine.lattice.points), (len(owned), coarse.points)),
        csr=(local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data),
        comm=comm,
    )
