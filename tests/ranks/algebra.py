"""What PETSc programs do to a matrix, against the same on a dense one."""

import numpy as np
import pytest
from petsc4py import PETSc
from references import dense_operator

import parfc

POINTS = 300
random, kinds = np.random.default_rng(0), PETSc.NormType
x, left, right = random.standard_normal((3, POINTS))
matrix, dense = (
    parfc.fractional_matrix(0.7, 0.3, points=POINTS, spacing=0.1),
    dense_operator("shifted", 0.7, 0.3, POINTS, 0.1),
)
mine = slice(*matrix.getOwnershipRange())


def vector(values):
    result = matrix.createVecRight()
    result.array[:] = values[mine]
    return result


def check(matrix, dense, with_norms=True):
    y = vector(x)
    for product, expected in ((matrix.mult, dense @ x), (matrix.multTranspose, x @ dense)):
        product(vector(x), y)
        np.testing.assert_allclose(y.array_r, expected[mine], atol=1e-11)
    np.testing.assert_allclose(matrix.getDiagonal().array_r, dense.diagonal()[mine], atol=1e-12)
    for kind, order in ((kinds.NORM_1, 1), (kinds.FROBENIUS, "fro"), (kinds.INFINITY, np.inf)) * with_norms:
        assert matrix.norm(kind) == pytest.approx(np.linalg.norm(dense, order))


twin, blank = matrix.duplicate(copy=True), matrix.duplicate()
check(blank, 0 * dense)
twin.scale(0.5)
twin.shift(1)
check(twin, shifted := np.eye(POINTS) + dense / 2)
check(matrix, dense)
twin.copy(blank)
blank.axpy(-2, parfc.fractional_matrix(1.5, points=POINTS, spacing=0.1))
check(blank, total := shifted - 2 * dense_operator("centred", 1.5, 0, POINTS, 0.1))
twin.diagonalScale(vector(left), vector(right))
check(twin, scaled := left[:, None] * shifted * right)
blank.diagonalScale(None, vector(right))
twin.aypx(3, blank)
check(twin, 3 * scaled + total * right, with_norms=False)

sparse = PETSc.Mat().createAIJ(matrix.getSizes(), nnz=1)
sparse.assemble()
for refused in (lambda: matrix.axpy(1, sparse), lambda: sparse.axpy(1, matrix), lambda: matrix.copy(sparse)):
    with pytest.raises((PETSc.Error, parfc.InputError)):
        refused()
for kind in (kinds.NORM_2, kinds.NORM_1_AND_2):
    with pytest.raises((PETSc.Error, parfc.InputError)):
        matrix.norm(kind)

# Jacobi's preconditioner shows which diagonal a KSP believes in.
for change in (
    lambda a: a.axpy(2, matrix),
    lambda a: a.axpy(2, a),
    lambda a: a.aypx(1, matrix),
    lambda a: a.aypx(2, matrix),
    lambda a: a.scale(3),
    lambda a: a.shift(3),
    lambda a: a.diagonalScale(vector(left), None),
    lambda a: a.diagonalScale(None, vector(right)),
    lambda a: a.setDiagonal(vector(left)),
    lambda a: a.setDiagonal(vector(left), PETSc.InsertMode.ADD_VALUES),
    lambda a: blank.copy(a),
    lambda a: a.zeroEntries(),
):
    changed, ksp, y = matrix.duplicate(copy=True), PETSc.KSP().create(), vector(x)
    ksp.setOperators(changed)
    ksp.setType("preonly")
    ksp.getPC().setType("jacobi")
    ksp.solve(vector(x), y)
    change(changed)
    ksp.solve(vector(x), y)
    diagonal = changed.getDiagonal().array_r
    assert not np.allclose(diagonal, dense.diagonal()[mine])
    np.testing.assert_allclose(y.array_r * np.where(diagonal, diagonal, 1), x[mine])
    ksp.destroy()
for refused in (lambda: twin.transpose(), lambda: twin.zeroRows([0]), lambda: twin.setValue(0, 0, 1)):
    with pytest.raises(PETSc.Error):
        refused()
PETSc.Sys.Print("checked")
