"""The exact inverse and its transpose against dense solves, on however many ranks this is started."""

import numpy as np
import scipy.linalg

from parfc.equation.kernels import drift_kernel, jump_kernel
from parfc.parallel.runtime import MPI
from parfc.schemes.records import SCHEMES, cosine
from parfc.toeplitz.inverse import DirectInverse
from parfc.toeplitz.layout import Layout

world = MPI.COMM_WORLD
CASES = [  # scheme, alpha, beta, velocity, identity, factor
    ("upwind", 0.3, 1, 0, 1, 3),
    ("shifted", 0.7, 0.3, 0, 1, 3),
    ("two-term", 0.5, -1, 2, 1, 3),
    ("third-order", 0.99, 0.8, 0, 1, 300),
    ("centred", 1.5, 0.3, -1, 1, 100),
    ("shifted", 0.5, -0.2, 0, 0, 1),
]
for points in (1, 67, 512, 1409):
    layout, k = Layout(points, world.size), np.arange(points)
    for scheme, alpha, beta, velocity, identity, factor in CASES:
        jumps = jump_kernel(SCHEMES[scheme], alpha, beta, 0, points).times(cosine(alpha))
        drift = drift_kernel(SCHEMES[scheme], 1 if velocity > 0 else -1).times(abs(velocity))
        diagonals = jumps.plus(drift).diagonals(identity, factor)
        factors = None
        if world.rank == 0:
            factors = scipy.linalg.lu_factor(scipy.linalg.toeplitz(diagonals.values(k), diagonals.values(-k)))
        inverse, mine = DirectInverse(diagonals, layout, world), layout.owned(world.rank)
        y = 1.0 * (k == points // 3)
        for transpose in (False, True):
            expected = world.bcast(factors and scipy.linalg.lu_solve(factors, y, trans=int(transpose)))
            x = np.zeros(len(mine))
            inverse.apply(y[mine], x, transpose)
            np.testing.assert_allclose(x, expected[mine], rtol=0, atol=1e-12 * np.abs(expected).max())
            if abs(beta) < 1:
                np.testing.assert_allclose(x, expected[mine], rtol=1e-10)
if world.rank == 0:
    print("checked")
