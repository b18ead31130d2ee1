"""The Toeplitz part of a box's L, for users' own PETSc programs."""

from typing import Any

import numpy as np

from parfc.equation.box_problem import BoxProblem
from parfc.equation.problem import Problem
from parfc.equation.terms import Choices, make_terms
from parfc.grids.box.footprint import product_bytes
from parfc.grids.box.grid import box_scheme
from parfc.grids.box.isotropic import Isotropic
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.operator import local_kernels
from parfc.grids.box.product import Product
from parfc.grids.box.slabs import Store
from parfc.schemes.records import choose_scheme
from parfc.toeplitz.algebra import changeable_matrix
from parfc.toeplitz.capacity import check_capacity


def box_matrix(
    problem: BoxProblem, shape: tuple[int, ...], spacings: tuple[float, ...], scheme: Any, comm: Any
) -> Any:
    """Jumps along the axes are the Kronecker sum of the line's matrices, with the line's default schemes."""
    lattice = Lattice.of([(0, h * (n + 1)) for n, h in zip(shape, spacings, strict=True)], shape)
    isotropic, kernels = None, {}
    check_capacity(lattice.points, product_bytes(lattice, comm.size, problem.jumps != "axes"), comm)
    if problem.jumps == "axes":
        for axis, (alpha, velocity, h) in enumerate(
            zip(problem.alphas, problem.velocities, spacings, strict=True)
        ):
            strength, choices = problem.strengths[axis][0], Choices(choose_scheme(scheme, alpha))
            line = Problem(
                alpha,
                problem.betas[axis],
                diffusivity=strength,
                velocity=velocity,
                tempering=problem.tempering,
                brownian=problem.brownian,
            )
            kernels[axis] = make_terms(line, choices, h, shape[axis]).convolutions[0].kernel
    else:
        kernels = local_kernels(box_scheme(problem, scheme), spacings, problem.velocities, problem.brownian)
        isotropic = Isotropic(problem.alpha, problem.strengths[0][0], lattice)
    diagonal = sum(kernel.values(np.zeros(1, int))[0] for kernel in kernels.values())
    diagonal += isotropic.nearest()[0] if isotropic else 0
    sizes = len(lattice.owned(lattice.rows(comm.size, comm.rank))), lattice.points
    title = f"L, {problem.jumps} jumps, alpha {problem.alpha}"
    return changeable_matrix(
        Product(lattice, isotropic, kernels, comm, Store()), diagonal, sizes, comm, title
    )
