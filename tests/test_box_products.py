"""Isotropic jumps, and the box's product."""

import math

import numpy as np
import pytest
from box_references import isotropic_gaussian
from processes import on_ranks

from parfc.grids.box.isotropic import Isotropic
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.product import Product
from parfc.grids.box.slabs import Store
from parfc.parallel.runtime import MPI


def applied(alpha, lattice, u):
    jumps, result = Isotropic(alpha, 1.0, lattice), np.zeros(u.shape)
    Product(lattice, jumps, {}, MPI.COMM_SELF, Store()).apply(u, result)
    return jumps, result


def radii(lattice):
    return np.sqrt(sum(x**2 for x in lattice.at(lattice.indices(range(lattice.shape[0])))))


@pytest.mark.parametrize("shape", [(47, 63), (39, 47, 43)])
@pytest.mark.parametrize("alpha", [0.05, 0.4, 1.0, 1.9, 2.0])
def test_isotropic_jumps_are_of_sixth_order(alpha, shape):
    errors = []
    for lattice in (first := Lattice.of([(-5.5, 5.5)] * len(shape), shape), first.scaled(1.5)):
        r = radii(lattice)
        exact = isotropic_gaussian(alpha, np.unique(r), len(shape))[np.searchsorted(np.unique(r), r)]
        errors.append(np.abs(applied(alpha, lattice, np.exp(-(r**2)))[1] - exact).max())
    assert math.log(errors[0] / errors[1], 1.5) > 5.6


@pytest.mark.parametrize("shape", [(101, 80), (451, 420)], ids=["padded", "with a far field"])
@pytest.mark.parametrize("alpha", [0.3, 1.5])
def test_far_weights_are_the_density_of_jumps(alpha, shape):
    lattice, u = Lattice.of([(0, n + 1) for n in shape], shape), np.zeros(shape)
    u[0, 0] = 1
    r = np.hypot(*np.indices(shape))
    density = 2**alpha * math.gamma(1 + alpha / 2) / (math.pi * math.gamma(-alpha / 2))
    np.testing.assert_allclose(
        applied(alpha, lattice, u)[1][r > 60], density * r[r > 60] ** (-2 - alpha), rtol=1e-5
    )


def test_ordinary_diffusion_on_a_large_lattice_is_the_stencil_of_sixth_order():
    u = np.zeros((500, 500))
    u[5, 5] = 1
    weights = applied(2, Lattice.of([(0, 501)] * 2, u.shape), u)[1]
    assert weights[5:10, 5] == pytest.approx([49 / 9, -3 / 2, 3 / 20, -1 / 90, 0], abs=1e-13)


@pytest.mark.parametrize("shape", [(30, 17), (9, 12, 7)])
def test_what_the_product_loses_passes_the_faces(shape):
    lattice = Lattice.of([(0, 1)] * len(shape), shape)
    u = np.random.default_rng(1).random(shape)
    jumps, result = applied(0.8, lattice, u)
    leaks = jumps.leaks(u, range(shape[0]))
    assert leaks.sum() == pytest.approx(result.sum(), rel=1e-12)
    assert jumps.leaks(np.flip(u).copy(), range(shape[0])) == pytest.approx(
        leaks.reshape(-1, 2)[:, ::-1].ravel()
    )


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "library"), [(1, "scipy"), (3, "")])
def test_products_on_ranks(ranks, library):
    on_ranks(ranks, "box_products.py", env={"PARFC_FFT": library})
