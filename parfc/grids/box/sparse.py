"""A sparse matrix that is near L on the shortest waves, for smoothers and for PETSc's own preconditioners.

It has the nearest weights of second-order jumps, scaled to the true diagonal. L's own nearest weights are
indefinite near α = 2. With the drift taken upwind to first order it is an M-matrix, which any
preconditioner can work on. Multigrid needs a strong drift as it is in L.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from parfc.equation.box_problem import BoxProblem
from parfc.equation.kernels import SIDES, brownian_kernel
from parfc.grids.box.convolution import circulant_spectrum
from parfc.grids.box.isotropic import SECOND_ORDER, Isotropic
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.operator import Operator, axis_jumps, split_drift
from parfc.grids.box.stencils import transposed_matrix
from parfc.parallel.runtime import MPI

_UPWIND = {0: 1.0, 1: -1.0}  # h u_x ≈ u_i - u_(i-1)
WEAK_DRIFT = 1.0  # |v| h^(α-1)/K, up to which upwinding costs only a few iterations; measured
_NEAR = 31  # diagonals of a kernel that give its symbol on short waves to a few percent


def _jump_stencil(
    operator: Operator, axes: tuple[int, ...], term: Any
) -> tuple[float, dict[tuple[int, int], float]]:
    """The diagonal and the nearest entries of the jumps along these axes."""
    if jumps := term.isotropic:
        small = Lattice.of([(0, 3 * h) for h in operator.lattice.spacings], [2] * len(axes))
        own, neighbours = Isotropic(jumps.alpha, 1, small, SECOND_ORDER).nearest()
        diagonal = jumps.nearest()[0]
        return diagonal, {(axis, k): diagonal / own * neighbours[axis] for axis in axes for k in (-1, 1)}
    diagonal, entries = 0.0, dict[tuple[int, int], float]()
    for axis in axes:
        alpha, kernel = (
            operator.setting.problem.alphas[axis],
            axis_jumps(operator.setting, operator.lattice, axis),
        )
        # At θ = π/2 a three-point stencil's real part is its diagonal, and its imaginary part a drift.
        symbol = circulant_spectrum(kernel, _NEAR, 4)[1]
        each = symbol.real * alpha / (2 + alpha)
        entries |= {(axis, k): -each - max(k * symbol.imag, 0) for k in (-1, 1)}
        diagonal += symbol.real + abs(symbol.imag)
    return diagonal, entries


def _brownian_stencil(operator: Operator) -> tuple[float, dict[tuple[int, int], float]]:
    """The same for κ = 1."""
    own = (
        brownian_kernel(operator.setting.choices.scheme).values(np.zeros(1, int))
        / operator.lattice.spacings**2
    )
    return own.sum(), {(axis, k): -each / 2 for axis, each in enumerate(own) for k in SIDES}


def is_swept(operator: Operator) -> bool:
    """Whether the drift rivals the jumps and the Brownian part across a cell anywhere. Collective."""
    problem, medium, swept = operator.setting.problem, operator.medium, False
    for axes, weight in medium.strengths.items():
        for axis in axes:
            scale = problem.strengths[axis][0] * operator.lattice.spacings[axis] ** (1 - problem.alphas[axis])
            spreading = scale * weight + medium.brownian / operator.lattice.spacings[axis]
            swept |= bool(np.any(np.abs(medium.velocities[axis]) > WEAK_DRIFT * spreading))
    return operator.comm.allreduce(swept, MPI.LOR)


def fill_levels(problem: BoxProblem, swept: bool) -> int:
    """Those of the smoother's factors. Measured: more cost more than they save.

    At α ≤ 1 a drift gains on the jumps as the spacing shrinks, so with one level the iterations would grow.
    """
    return (problem.dimensions == 2) + swept * (problem.dimensions == 3 or min(problem.alphas) <= 1)


def near_matrix(operator: Operator, is_upwind: bool) -> Any:
    """Collective."""
    problem, lattice = operator.setting.problem, operator.lattice
    medium, inside = operator.medium, operator.medium.inside
    drift, diagonal = (
        split_drift(medium.velocities, lattice, _UPWIND, 0) if is_upwind else operator.drift_stencils()
    )
    stencils: Any = defaultdict(float, drift)
    parts = [
        (weight, *_jump_stencil(operator, axes, term))
        for (axes, weight), term in zip(medium.strengths.items(), operator.terms, strict=True)
    ]
    parts += [(medium.brownian, *_brownian_stencil(operator))] if problem.brownian else []
    for weight, own, entries in parts:
        diagonal = diagonal + own * weight
        for key, value in entries.items():
            stencils[key] = stencils[key] + value * weight
    if inside is not None:
        stencils, diagonal = {key: value * inside for key, value in stencils.items()}, diagonal * inside
    diagonal = diagonal + operator.diagonal + np.zeros(operator.size)
    diagonal[operator.edge_index] += operator.edge_rates.clip(min=0)
    matrix = transposed_matrix(operator.oriented(stencils), diagonal, lattice, operator.comm)
    if inside is not None:
        vector = matrix.createVecRight()
        vector.array[:] = inside
        matrix.diagonalScale(None, vector)
        vector.array[:] = diagonal
        matrix.setDiagonal(vector)
        vector.destroy()
    if not (operator.is_symmetric or operator.is_transposed):
        transposed, matrix = matrix, matrix.transpose(type(matrix)())
        transposed.destroy()
    return matrix


def shifted_copy(matrix: Any, identity: float, factor: float) -> Any:
    copy = matrix.copy()
    copy.scale(factor)
    copy.shift(identity)
    return copy
