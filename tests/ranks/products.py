"""Both kernels against dense matrices, on however many ranks this is started."""

import numpy as np
import scipy.linalg
import scipy.signal
from mpi4py import MPI

import parfc

world = MPI.COMM_WORLD
random = np.random.default_rng(7)


def check(matrix, x, expected, expected_transposed, diagonal):
    vector, result = matrix.createVecs()
    mine = slice(*vector.getOwnershipRange())
    vector.array[:] = x[mine]
    for product, reference in ((matrix.mult, expected), (matrix.multTranspose, expected_transposed)) * 2:
        product(vector, result)
        assert np.abs(result.array_r - reference[mine]).max(initial=0) < 1e-14 * np.abs(reference).max(), len(
            x
        )
    np.testing.assert_array_equal(vector.array_r, x[mine])
    matrix.getDiagonal(result)
    np.testing.assert_allclose(result.array_r, diagonal, rtol=1e-14)
    for petsc_object in (matrix, vector, result):
        petsc_object.destroy()


for points in (1, 2, 65, 257, 1009):
    column, row, x = random.standard_normal((3, points))
    dense = scipy.linalg.toeplitz(column, row)
    check(parfc.toeplitz_matrix(column, row), x, dense @ x, dense.T @ x, column[0])

CASES = [
    ("upwind", 0.02, 1),
    ("two-term", 0.5, -1),
    ("shifted", 0.9, 0.3),
    ("third-order", 0.999, 1),
    ("centred", 1.7, -0.4),
]
for points in (1, 3, 129, 1009, 140_009):
    for scheme, alpha, beta in CASES:
        reach = points - 1
        left = np.sign(1 - alpha) * 0.1**-alpha * parfc.weights(alpha, 2 * points - 1, scheme, start=-reach)
        diagonals = (1 + beta) / 2 * left + (1 - beta) / 2 * left[::-1]
        x = random.standard_normal(points) + 1
        if points < 2000:
            dense = scipy.linalg.toeplitz(diagonals[reach:], diagonals[reach::-1])
            expected = dense @ x, dense.T @ x
        else:
            expected = tuple(scipy.signal.fftconvolve(d, x, "valid") for d in (diagonals, diagonals[::-1]))
        for matvec in ("fft", "windowed"):
            matrix = parfc.fractional_matrix(
                alpha, beta, points=points, spacing=0.1, scheme=scheme, matvec=matvec
            )
            check(matrix, x, *expected, diagonals[reach])

# Left for the interpreter's exit to deal with, as users' scripts do.
kept = parfc.toeplitz_matrix([2.0, 1.0])
view = kept.createVecs()[0].array
if world.rank == 0:
    print("checked")
