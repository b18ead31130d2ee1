"""The box's product, on any number of ranks, against weights that are summed one by one."""

import numpy as np
import scipy.signal
from mpi4py import MPI

from parfc.equation.kernels import jump_kernel
from parfc.grids.box.isotropic import Isotropic
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.product import Product, padded_lengths
from parfc.grids.box.slabs import Store
from parfc.schemes.records import SCHEMES

comm, splits = MPI.COMM_WORLD, set()
for shape, has_heat in [
    ((2, 9), True),
    ((23, 14), False),
    ((9, 6, 11), True),
    ((451, 420), True),
    ((170, 190, 6), True),
]:
    lattice = Lattice.of([(0, n * (1 + axis / 8)) for axis, n in enumerate(shape)], shape)
    heat = Isotropic(1.3, 2.0, lattice) if has_heat else None
    splits.add(padded_lengths(lattice, has_heat)[1])
    # Long kernels go with no far field.
    kernels = (
        {} if has_heat else {a: jump_kernel(SCHEMES["high-order"], 0.7, 0.5 - a, 0.0, 99) for a in (0, 1)}
    )
    weights, middle = np.zeros([2 * n - 1 for n in shape]), tuple(n - 1 for n in shape)
    for axis, kernel in kernels.items():
        weights[(*middle[:axis], slice(None), *middle[axis + 1 :])] += kernel.values(
            np.arange(1 - shape[axis], shape[axis])
        )
    if heat:
        factors = [
            np.column_stack([g[:, -2::-1], 1 - 2 * t[:, 0], g[:, :-1]])
            for g, t in zip(heat._kernels, heat._tails, strict=True)
        ]
        weights -= np.einsum(
            "m,mi,mj" if len(shape) == 2 else "m,mi,mj,mk", heat.weights, *factors, optimize=True
        )
        weights[middle] += heat.weights.sum()
    x, scale = np.random.default_rng(0).random((2, *shape))
    rows, product = lattice.rows(comm.size, comm.rank), Product(lattice, heat, kernels, comm, Store())
    for transpose in (False, True):
        y = np.zeros(len(lattice.owned(rows)))
        product.apply(x[rows].ravel(), y, transpose, scale[rows].ravel())
        right = scipy.signal.fftconvolve(x * scale, np.flip(weights) if transpose else weights, "same")
        np.testing.assert_allclose(y, right[rows].ravel(), rtol=0, atol=1e-11 * np.abs(right).max())
assert splits == {False, True}
