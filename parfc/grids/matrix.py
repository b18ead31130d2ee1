"""The L of u_t = -L u for users' own PETSc programs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parfc.equation.box_problem import BoxProblem, not_offered
from parfc.equation.problem import Problem
from parfc.equation.terms import Choices, make_terms
from parfc.errors import InputError, finite, for_each, one_of, positive, whole
from parfc.grids.box.matrix import box_matrix
from parfc.options import MATVECS
from parfc.parallel.collective import all_or_abort
from parfc.parallel.runtime import communicator, one_thread
from parfc.planning.partition import validate_vector_length
from parfc.schemes.records import Scheme, choose_scheme
from parfc.toeplitz.algebra import user_matrix
from parfc.toeplitz.layout import Layout
from parfc.toeplitz.shell import choose_matvec


def fractional_matrix(
    alpha: Any,
    beta: Any = 0.0,
    *,
    points: int | Sequence[int],
    spacing: float | Sequence[float],
    scheme: str | Scheme | None = None,
    matvec: str = "auto",
    coefficient: Any = 1.0,
    velocity: Any = 0.0,
    diffusivity: Any = None,
    tempering: float | Sequence[float] = 0.0,
    brownian: float = 0.0,
    jumps: str = "isotropic",
    dimensions: int | None = None,
    comm: Any = None,
) -> Any:
    """The Toeplitz L of u_t = -L u as a distributed ``PETSc.Mat``.

    With ``points`` or ``spacing`` for each axis it is that of a box, whose points are numbered as in a C
    array. Take vectors from ``createVecs``. Collective.
    """
    comm = communicator(comm)
    with all_or_abort(comm), one_thread():
        points, spacing = for_each(whole, "points", points), for_each(positive, "spacing", spacing)
        counts = {len(value) for value in (points, spacing) if isinstance(value, tuple)} | (
            {dimensions} if dimensions else set()
        )
        if len(counts) > 1:
            raise InputError("points, spacing and dimensions disagree on the number of axes")
        problem = Problem(
            alpha,
            for_each(finite, "beta", beta),
            coefficient=for_each(positive, "coefficient", coefficient),
            velocity=for_each(finite, "velocity", velocity),
            diffusivity=None if diffusivity is None else for_each(positive, "diffusivity", diffusivity),
            tempering=tempering,
            brownian=finite("brownian", brownian),
            jumps=jumps,
            dimensions=max(counts, default=None),
        )
        shape, spacings = (
            tuple(np.broadcast_to(value, problem.dimensions).tolist()) for value in (points, spacing)
        )
        validate_vector_length(shape, comm.size)
        if isinstance(problem, BoxProblem):
            if one_of("matvec", matvec, MATVECS) == "windowed":
                raise not_offered("the windowed product")
            return box_matrix(problem, shape, spacings, scheme, comm)
        choices, layout = Choices(choose_scheme(scheme, alpha)), Layout(shape[0], comm.size)
        (term,) = make_terms(problem, choices, spacings[0], layout.points).convolutions
        title = f"L, scheme {choices.scheme.name}, alpha {problem.alpha:g}, beta {problem.beta:g}"
        return user_matrix(term.kernel.diagonals(0, 1), layout, comm, choose_matvec(matvec, layout), title)
