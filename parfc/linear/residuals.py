"""The true residual of A x = b and the rounding in it, for PETSc's matrices and vectors. Collective."""

from contextlib import ExitStack
from typing import Any

from parfc.parallel.runtime import keeper


def excess(matrix: Any, x: Any, b: Any, residual: Any) -> float:
    """Set the residual to A x - b, and return its norm."""
    matrix.mult(x, residual)
    residual.axpy(-1, b)
    return residual.norm()


def rounding(matrix: Any, x: Any, b: Any, residual: Any) -> float:
    """The rounding in that residual. The product with 3 x rounds anew, and shows it."""
    with ExitStack() as temporary:
        keep = keeper(temporary)
        matrix.mult(keep(3 * x), noise := keep(b.duplicate()))
        noise.maxpy([-3, -3], [residual, b])
        return noise.norm() / 3
