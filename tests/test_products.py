import numpy as np
import pytest
from processes import ROOT, launch, on_ranks, summary
from references import dense_operator
from shortcuts import in_sweep

import parfc
from parfc.parallel.runtime import PETSc
from parfc.toeplitz.circulant import four_step_shape
from parfc.toeplitz.layout import Layout
from parfc.toeplitz.transpose import Partition


def multiply(matrix, x):
    vector, result = matrix.createVecs()
    vector.array[:] = x
    matrix.mult(vector, result)
    return result.array_r.copy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "library"), [(1, ""), in_sweep(1, "scipy"), (2, "scipy"), (3, ""), in_sweep(4, "")]
)
def test_products_match_dense_matrices(ranks, library):
    assert "checked" in on_ranks(ranks, "products.py", env={"PARFC_FFT": library}).stdout


@pytest.mark.parametrize(("scheme", "alpha"), [("shifted", 0.4), ("third-order", 0.999), ("centred", 1.5)])
def test_matrix_is_the_operator_of_the_equation(scheme, alpha):
    x = np.random.default_rng(0).standard_normal(150)
    matrix = parfc.fractional_matrix(alpha=alpha, beta=0.3, points=150, spacing=0.02, scheme=scheme)
    expected = dense_operator(scheme, alpha, 0.3, 150, 0.02) @ x
    np.testing.assert_allclose(multiply(matrix, x), expected, atol=1e-14 * np.abs(expected).max())


@pytest.mark.parametrize("alpha", [0.05, 1.9])
def test_windowed_product_keeps_the_far_tail_in_relative_terms(alpha):
    points, source = 2**22 + 17, 5000
    x = np.zeros(points)
    x[source] = 1
    column = multiply(parfc.fractional_matrix(alpha, 1, points=points, spacing=1, matvec="windowed"), x)
    expected = np.sign(1 - alpha) * parfc.weights(alpha, points - source)
    np.testing.assert_allclose(column[source:], expected, rtol=0, atol=1e-14 * abs(expected[0]))
    np.testing.assert_allclose(column[source + 10_000 :], expected[10_000:], rtol=1e-10)


def test_a_source_anywhere_in_a_block_has_its_tail_in_relative_terms():
    points, block = 2**16, Layout(2**16, 1).block
    matrix = parfc.fractional_matrix(1.9, 1, points=points, spacing=1, matvec="windowed")
    weights = -parfc.weights(1.9, points)
    for source in (*range(0, block, 128), *range(127, block, 128)):
        tail = multiply(matrix, np.arange(points) == source)[2 * block :]
        np.testing.assert_allclose(tail, weights[2 * block - source : points - source], rtol=2e-11)


def test_the_kernels_agree_on_a_long_vector():
    points = 2**22 + 17
    x = np.random.default_rng(0).random(points)
    full, windowed = (
        multiply(parfc.fractional_matrix(0.05, 0.3, points=points, spacing=1, matvec=matvec), x)
        for matvec in ("fft", "windowed")
    )
    assert np.abs(windowed - full).max() < 1e-14 * np.abs(full).max()


@pytest.mark.slow
def test_a_windowed_product_sends_only_a_few_hundred_numbers():
    counts = summary(launch(5, [ROOT / "scripts/benchmark/worker.py", "traffic", "[500000]"]))
    assert 0 < counts["windowed"][0] < 10_000 < 1_000_000 < counts["fft"][0]


@pytest.mark.parametrize(("points", "ranks"), [(2**34, 4096), (2**34 + 12345, 4093), (2**34, 2), (100, 7)])
def test_layout_covers_the_vector_with_small_mpi_counts(points, ranks):
    layout = Layout(points, ranks)
    parts = [layout.owned(rank) for rank in range(ranks)]
    assert [part.start for part in parts] + [points] == [0] + [part.stop for part in parts]
    assert all(part.start % layout.block == 0 for part in parts if part)
    assert max(map(len, parts)) <= 1.07 * points / ranks + 64
    height, width = four_step_shape(layout)
    assert 2 * points <= height * width <= 2.2 * points + 256
    for count in (layout.rows, height // 2 + 1, width):
        counts, offsets = Partition(count, ranks).counts_and_offsets()
        assert sum(counts) == count and 16 * max(counts + offsets) < 2**31
    assert [len(Partition(layout.rows, ranks).owned(rank)) for rank in range(ranks)] == [
        -(-len(part) // width) for part in parts
    ]


def test_view_names_the_scheme_and_the_kernel(capfd):
    parfc.fractional_matrix(0.7, points=500, spacing=1, matvec="windowed").view()
    PETSc.Viewer.STDOUT().flush()
    out = capfd.readouterr().out
    assert "shifted" in out and "windowed FFT" in out


@pytest.mark.parametrize(
    ("column", "row"), [([], []), ([1, 2], [1]), ([1, np.nan], None), ([1j], None), ([[1]], None)]
)
def test_bad_columns_and_rows_are_refused(column, row):
    with pytest.raises(parfc.InputError):
        parfc.toeplitz_matrix(column, row)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, in_sweep(2), 5])
def test_the_exact_inverse_matches_dense_solves(ranks):
    assert "checked" in on_ranks(ranks, "inverse.py").stdout
