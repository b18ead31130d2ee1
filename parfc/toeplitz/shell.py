"""Products as PETSc shell matrices and preconditioners."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from parfc.errors import one_of
from parfc.options import MATVECS
from parfc.parallel.runtime import PETSc, private
from parfc.toeplitz.circulant import CirculantProduct
from parfc.toeplitz.diagonals import Diagonals
from parfc.toeplitz.inverse import DirectInverse
from parfc.toeplitz.layout import Layout
from parfc.toeplitz.windowed import WindowedProduct

_WINDOWED_FROM = 2**16  # a convention: below it on one rank, the windowed product's set-up is not repaid


class Product(Protocol):
    @property
    def name(self) -> str: ...

    def apply(self, x: np.ndarray, y: np.ndarray, /, transpose: bool = False) -> None: ...

    def describe(self) -> str: ...


class Transposed:
    """The transpose of a product."""

    def __init__(self, product: Product) -> None:
        self._product, self.name = product, product.name

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        self._product.apply(x, y, not transpose)

    def describe(self) -> str:
        return f"{self._product.describe()}, transposed"


class _Shell:
    """The Python side of a PETSc object that applies a product.

    petsc4py finds callbacks by name, so no other attribute may be called scale, shift, norm or solve.
    """

    def __init__(self, product: Product, title: str, event: str) -> None:
        self.product, self._title = product, title
        self._event = PETSc.Log.Event(event)

    def _apply(self, x: Any, y: Any, transpose: bool) -> None:
        self._event.begin()
        self.product.apply(x.array_r, y.array, transpose)
        self._event.end()

    def view(self, _: Any, viewer: Any) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            viewer.printfASCII(f"  {self._title}: {self.product.describe()}\n".replace("%", "%%"))


class MatrixShell(_Shell):
    def __init__(self, product: Product, title: str, entries: Callable[[], Any]) -> None:
        super().__init__(product, title, "ParfcProduct")
        self._diagonal_entries = entries

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self._apply(x, y, False)

    def multTranspose(self, _: Any, x: Any, y: Any) -> None:
        self._apply(x, y, True)

    def getDiagonal(self, _: Any, diagonal: Any) -> None:
        diagonal.array[:] = np.ravel(self._diagonal_entries())


class PreconditionerShell(_Shell):
    """The context of a PC of type python."""

    def __init__(self, inverse: Product) -> None:
        super().__init__(inverse, f"{inverse.name} preconditioner", "ParfcPrecond")

    def apply(self, _: Any, x: Any, y: Any) -> None:
        self._apply(x, y, False)

    def applyTranspose(self, _: Any, x: Any, y: Any) -> None:
        self._apply(x, y, True)


def choose_matvec(matvec: str, layout: Layout) -> str:
    if one_of("matvec", matvec, MATVECS) != "auto":
        return matvec
    return "windowed" if layout.ranks > 1 or layout.points >= _WINDOWED_FROM else "fft"


def make_product(diagonals: Diagonals, layout: Layout, comm: Any, matvec: str) -> Product:
    """The ``fft`` or ``windowed`` product with these diagonals. Collective."""
    build: Any = {"fft": CirculantProduct.of, "windowed": WindowedProduct}[matvec]
    return build(diagonals, layout, private(comm))


def make_inverse(product: Product, diagonals: Diagonals, layout: Layout, comm: Any, kind: str) -> Product:
    """The ``direct`` or ``circulant`` inverse, sharing what it can with the product. Collective."""
    if kind == "direct":
        return DirectInverse(diagonals, layout, comm, getattr(product, "model", None))
    if isinstance(product, CirculantProduct):
        return product.inverse()
    return CirculantProduct.of(diagonals, layout, comm).inverse()


def python_matrix(context: Any, size: tuple[int, int], comm: Any) -> Any:
    """A square matrix with this many rows on this rank and in all. Collective."""
    matrix = PETSc.Mat().createPython((size, size), context, comm)
    matrix.setUp()
    return matrix


def shell_matrix(product: Product, layout: Layout, comm: Any, title: str, diagonal: Callable[[], Any]) -> Any:
    """The product as a ``PETSc.Mat``, whose diagonal is computed on demand. Collective."""
    size = len(layout.owned(comm.rank)), layout.points
    return python_matrix(MatrixShell(product, title, diagonal), size, comm)
