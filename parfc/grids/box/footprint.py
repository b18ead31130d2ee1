"""The bytes that a rank of a box allocates."""

import math

from parfc.equation.box_problem import BoxProblem
from parfc.grids.box.far_field import coarse_lattice
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.product import padded_lengths
from parfc.grids.box.sparse import fill_levels
from parfc.grids.box.spreading import shared_strengths
from parfc.linear.method import Method

# Bytes a point, as measured, by dimension: the sparse matrix with its shifted copy and its factors; all that
# multigrid adds, with its coarser levels; and the stencils' matrix for one axis, while it is assembled.
_SPARSE, _MULTIGRID, _DRIFT = {2: 170, 3: 250}, {2: 500, 3: 540}, 170
_SWEPT = {
    (2, 1): 1100,
    (2, 2): 2200,
    (3, 1): 2000,
}  # more under a strong drift, by dimension and levels of fill
_DENSE_BYTES = 32  # an entry: the matrix as built, shifted, by columns for PETSc, and its factors
_FACTOR_BYTES = 8 * 100 * 9  # a point of each axis: about 100 terms of the jumps, in 9 tables


def product_bytes(lattice: Lattice, ranks: int, is_isotropic: bool) -> float:
    """Those of the busiest rank: the tiles, the corner of the spectrum, a padded tile, and the far field."""
    (lengths, is_split), share = (
        padded_lengths(lattice, is_isotropic),
        lattice.rows(ranks, 0).stop * lattice.row_points,
    )
    total = (
        8 * share * lengths[-1] / lattice.shape[-1]
        + is_isotropic * 8 * math.prod(lengths) / 2 ** len(lengths) / ranks
    )
    total += 32 * math.prod(lengths[:-1]) + _FACTOR_BYTES * sum(lattice.shape)
    if is_split:
        nodes = coarse_lattice(lattice)
        total += 8 * nodes.points * (2 + 4 / ranks) + 16 * share * nodes.shape[-1] / lattice.shape[-1]
    return total


def rank_bytes(
    problem: BoxProblem, lattice: Lattice, ranks: int, method: Method, vectors: int, is_swept: bool
) -> float:
    """Those of the busiest rank, if the steps and the KSP hold this many vectors."""
    share, dimensions = lattice.rows(ranks, 0).stop * lattice.row_points, problem.dimensions
    strengths, total = shared_strengths(problem), product_bytes(lattice, ranks, problem.jumps != "axes")
    fields = (
        len(problem.varying) + bool(problem.region) + (2 + bool(problem.brownian)) * bool(problem.varying)
    )
    total += 8 * share * (vectors + fields + problem.is_transposed)
    if any(map(callable, [*problem.velocities, *strengths.values(), problem.brownian])):
        total += _DRIFT * share * sum(bool(velocity or problem.brownian) for velocity in problem.velocities)
    if method.factors:
        return total + _DENSE_BYTES * lattice.points**2
    if method.ours == "multigrid":
        return (
            total
            + (_MULTIGRID[dimensions] + is_swept * _SWEPT[dimensions, fill_levels(problem, True)]) * share
        )
    return total + share * (
        4 if method.ours else 0 if method.preconditioner == "none" else _SPARSE[dimensions]
    )
