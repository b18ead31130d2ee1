"""Gridded files give the function that was saved in them, or a clear error."""

import gzip
import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from gridded_files import evaluate_at_nodes, write_long_table, write_netcdf
from scipy.interpolate import RegularGridInterpolator

from parfc.errors import InputError
from parfc.inputs import grid_values
from parfc.inputs.grid_arrays import convert_arrays
from parfc.inputs.grid_files import read_components, read_gridded
from parfc.io.variables import Variable

X, Y, Z = np.array([-1, 0.1, 0.7, 2]), np.array([0.3, 1, 1.5, 4]), np.array([0, 0.2, 0.7])
CUBE = np.random.default_rng(0).random((4, 4, 3))
U = CUBE[:, :, 0]  # square, so that no shape betrays a transposition
XX, YY = np.meshgrid(X, Y, indexing="ij")
ROWS = np.random.default_rng(1).permutation(np.column_stack([XX.ravel(), YY.ravel(), U.ravel()]))
HOLED = np.where((X[2] == XX) & (Y[1] == YY), np.nan, U)


def write_npz(**arrays):
    with open("f", "wb") as file:
        np.savez(file, **arrays)


def write_npy(array):
    with open("f", "wb") as file:
        np.save(file, array)


def write_mat(**arrays):
    scipy.io.savemat("f", arrays, appendmat=False)


def write_text(header, rows):
    np.savetxt("f", rows, delimiter=",", header=header, comments="")


def write_labelled_hdf5():
    with h5py.File("f", "w") as file:
        file.update(x=X, y=Y, c=U.T)
        file["c"].dims[0].label, file["c"].dims[1].label = "y", "x"


def write_gzipped_netcdf():
    write_netcdf(x=X, y=Y, c=("y x", U.T))
    Path("f").write_bytes(gzip.compress(Path("f").read_bytes()))


def write_truncated_netcdf(file_format):
    write_netcdf("f", file_format, x=X, y=Y, c=("x y", U))
    Path("f").write_bytes(Path("f").read_bytes()[:300])


def evaluate_on_grid(function):
    return function(*np.ix_(*(X, Y, Z)[: function.dimensions]))


@pytest.mark.parametrize("lazy", [False, True])
def test_interpolation_agrees_with_scipy(monkeypatch, lazy):
    monkeypatch.setattr(grid_values, "BLOCK_SIZE", 12 if lazy else 100)
    write_netcdf(x=X[::-1], y=Y, z=Z[::-1], c=("y z x", CUBE[::-1, :, ::-1].transpose(1, 2, 0)))
    function = pickle.loads(pickle.dumps(read_gridded("f", 3, "initial")))
    reference = RegularGridInterpolator((X, Y, Z), CUBE, bounds_error=False, fill_value=0)
    x, y, z = np.random.default_rng(2).uniform([-1.5, 0, -0.1], [2.5, 4.5, 0.8], (9, 3)).T
    for points in (np.ix_(x, y, z), np.ix_(y, z, x)[::-1], (x, y, z), (x[:, None], y, 0.1), (0, 1.2, 0.1)):
        assert function(*points) == pytest.approx(reference(tuple(np.broadcast_arrays(*points))), abs=1e-14)
    assert np.array_equal(evaluate_on_grid(function), CUBE)
    assert function.bind_role("sink")(-np.inf, 9, 9) == CUBE[0, -1, -1] and function(-9, 9, 9) == 0
    assert function(x[:0], 1, 1).shape == (0,)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("rounding", [1 - 4e-16, 1, 1 + 4e-16])
def test_nodes_come_back_exactly(kind, rounding):
    function = convert_arrays("sink", (X.astype(kind), Y.astype(kind), Z.astype(kind), CUBE))
    assert np.array_equal(function(*np.ix_(X * rounding, Y * rounding, Z * rounding)), CUBE)


@pytest.mark.parametrize("save", [lambda u: write_netcdf(x=u[:, 0], y=u[0], c=("x y", u)), write_npy])
def test_a_large_file_is_read_in_blocks(monkeypatch, save):
    monkeypatch.setattr(grid_values, "BLOCK_SIZE", 2000)
    values, sizes, read = np.add.outer(np.arange(100.0), np.arange(100.0)), [], Variable.__getitem__
    monkeypatch.setattr(Variable, "__getitem__", lambda *a: (part := read(*a), sizes.append(part.size))[0])
    save(values)
    packed = pickle.dumps(read_gridded("f", 2, "initial", [(-0.5, 99.5)] * 2))
    function = pickle.loads(packed)
    assert np.array_equal(function(values[:, :1], values[0]), values)
    assert len(packed) < values.nbytes / 10 and max(sizes) <= 2000
    assert function(3.5, 4.5) == 8 and sizes[-1] == 4
    write_npy(U)
    with pytest.raises(InputError, match="changed after it was opened"):
        function(1, 1)


@pytest.mark.parametrize(
    ("save", "source"),
    [
        (lambda: write_netcdf(x=X, y=Y[::-1], c=("time y x", U.T[None, ::-1])), "f"),
        (
            lambda: write_netcdf(
                "f", "NETCDF3_CLASSIC", lat=Y, lon=X, c=("lat lon", U.T), mask=("lat lon", U)
            ),
            "f:c",
        ),
        (lambda: write_netcdf(distance=X, depth=Y, c=("depth distance", U.T)), "f"),
        (lambda: write_netcdf(a=("a", Y, {"axis": "Y"}), b=("b", X, {"axis": "X"}), c=("a b", U.T)), "f"),
        (lambda: write_netcdf(a=Y, b=X, c=("a b", U.T)), "f:b,a,c"),
        (lambda: write_netcdf(x=("i", X), y=("j", Y), K=("j i", U.T), k=("j i", U)), "f"),
        (write_labelled_hdf5, "f"),
        (write_gzipped_netcdf, "f"),
        (lambda: write_npz(x=XX, y=YY, c=U), "f"),
        (lambda: write_npz(X=XX.T, Y=YY.T, Z=U.T), "f"),
        (lambda: write_npz(x=X[None], y=Y[:, None], c=U.T), "f"),
        (lambda: write_npz(x=ROWS[:, 0], y=ROWS[:, 1], c=ROWS[:, 2]), "f"),
        (lambda: write_mat(data={"X": XX.T, "Y": YY.T, "C": U.T}), "f"),
        (lambda: write_text("", ROWS), "f"),
        (lambda: write_text("c,y (m),x (m)", ROWS[:, ::-1]), "f"),
        (lambda: write_text("x,y,z,K", np.insert(ROWS, 2, 5, axis=1)), "f"),
        (lambda: write_text("a,b,c", ROWS[:, ::-1]), "f:c,b,1"),
    ],
)
def test_formats(save, source):
    save()
    function = read_gridded(source, 2, "diffusivity")
    assert np.array_equal(evaluate_on_grid(function), U) and not function.warnings
    assert function.label == source and json.loads(json.dumps(function.summary))["range"] == [
        [-1, 2],
        [0.3, 4],
    ]


@pytest.mark.parametrize(("save", "values"), [(write_npz, U), (write_mat, U.T)])
def test_only_a_square_matrix_needs_the_convention(save, values):
    save(x=X, y=Y, c=values)
    function = read_gridded("f", 2, "initial")
    assert np.array_equal(evaluate_on_grid(function), U) and "is taken as" in function.warnings[0]
    for matrix in (U[:3], U[:3].T):
        save(x=X[:3], y=Y, c=matrix)
        function = read_gridded("f", 2, "initial")
        assert np.array_equal(evaluate_on_grid(function)[:3], U[:3]) and not function.warnings
    assert function.describe() == "'f': 'c' with x from 'x', y from 'y', 3 × 4 values on [-1, 0.7] × [0.3, 4]"


def test_regions():
    write_mat(x=XX, y=YY, inside=U > 0.5, c=U)
    assert np.array_equal(evaluate_on_grid(read_gridded("f", 2, "region")), U > 0.5)
    values = np.where(XX < 0, np.nan, np.where(YY > 3, -1, U))
    write_text("x,y,mask", np.column_stack([XX.ravel(), YY.ravel(), values.ravel()]))
    assert np.array_equal(
        evaluate_on_grid(read_gridded("f", 2, "region", missing=-1).bind_role("region")), values > 0
    )


def test_a_column_that_is_mostly_gaps_is_still_taken():
    rows = (f"{x},{y},{u},{'1' * int(u == U[2, 1])}\n" for x, y, u in ROWS)
    Path("f").write_text("x,y,weight,mask\n" + "".join(rows))
    assert np.array_equal(
        evaluate_on_grid(read_gridded("f", 2, "region").bind_role("region")), np.isnan(HOLED)
    )


def test_a_bare_array_fills_the_domain():
    write_npy(U)
    function = read_gridded("f", 2, "initial", [(0, 4), (0, 8)])
    assert [function(1.5, 5), function(0, 8), function(4.1, 1)] == [U[1, 2], U[0, 3], 0]
    assert "centres of cells" in function.describe()


def test_an_output_gives_its_last_written_snapshot():
    known = {"format": "parfc output", "start_time": 2.0, "source": "x*t"}
    u, peaks = np.stack([U + 1, U, 0 * U]), np.array([0, 0, np.nan])
    write_netcdf(attributes=known, x=X, y=Y, t=Z, peak_x=("t", peaks), u=("t x y", u))
    function = read_gridded("f", 2, "initial")
    assert np.array_equal(evaluate_on_grid(function), U) and function.earlier_run == (2.2, {"source": "x*t"})


@pytest.mark.parametrize(
    ("save", "source"),
    [
        (lambda: write_netcdf(x=X, y=Y, v=("x y", -U), u=("y x", U.T), p=("x y", U)), "f"),
        (lambda: write_npz(x=XX, y=YY, a=-U, b=U), "f:b,a"),
        (lambda: write_text("vy,x,y,vx", np.column_stack([-ROWS[:, 2], ROWS])), "f"),
    ],
)
def test_components(save, source):
    save()
    assert np.array_equal([evaluate_on_grid(part) for part in read_components(source, 2)], [U, -U])


def test_the_components_of_a_section_are_asked_for():
    write_netcdf(x=X, z=Y, u=("x z", U), v=("x z", U), w=("x z", U))
    with pytest.raises(InputError, match="f:VX,VY"):
        read_components("f", 2)


@pytest.mark.parametrize(
    ("save", "source", "cause"),
    [
        (lambda: None, "f", "cannot read"),
        (lambda: write_npz(x=X, y=Y, a=U, b=U), "f", r"'a' \(4, 4\), 'b' \(4, 4\); choose with f:NAME"),
        (lambda: write_npz(x=X, y=Y, u=U, v=U), "f", "which to take"),
        (lambda: write_npz(x=X, y=Y, conc=U), "f:cnc", "did you mean 'conc'"),
        (lambda: write_npz(x=X, y=Y, c=U), "f:x,c", "2 name"),
        (lambda: write_npz(x=X, y=Z, c=U), "f", "not on the grid"),
        (lambda: write_npz(x=X[[0, 2, 1, 3]], y=Y, c=U), "f", "must rise or fall"),
        (lambda: write_npz(x=XX + YY, y=YY, c=U), "f", "must be rectangular"),
        (
            lambda: write_npz(x=XX, y=YY, c=np.nan_to_num(HOLED, nan=-9999)),
            "f",
            "-9999 at x = 0.7, y = 1 looks",
        ),
        (lambda: write_npz(x=X, y=Y, c=U + 1j), "f", "not real numbers"),
        (lambda: write_npz(x=X, y=Y, c=U.astype(object)), "f", "no array of numbers has 2 dimensions"),
        (lambda: write_npz(x=XX[:0], y=YY[:0], c=U[:0]), "f", "is empty"),
        (
            lambda: write_netcdf(x=X, y=Y, c=("x y", U, {"missing_value": "NA"})),
            "f",
            "missing_value of 'c' is not",
        ),
        (lambda: write_text("x,y", ROWS[:, :2]), "f", "too few columns"),
        (lambda: write_npy(U), "f", "finite domain"),
        (lambda: write_npy(CUBE), "f", "in 2 dimensions"),
        (lambda: write_netcdf(x=X, t=Y, u=("t x", U)), "f", "2 of space"),
        (lambda: write_netcdf(x=X, member=Y, u=("member x", U)), "f", "do not show the coordinates"),
        (lambda: write_netcdf(u=("y x", U)), "f", "do not show the coordinates"),
        (lambda: write_truncated_netcdf("NETCDF3_CLASSIC"), "f", "not a whole netCDF"),
        (lambda: write_truncated_netcdf("NETCDF4"), "f", "not a whole netCDF"),
        (lambda: write_text("x,y,u", CUBE.reshape(-1, 3)), "f", "scattered"),
        (lambda: write_text("x,y,u", ROWS[ROWS[:, 0] == 2]), "f", "'x' needs at least two points"),
        (lambda: write_text("x,y,u", ROWS[[*range(16), 0]]), "f", "line 18: a second row"),
        (lambda: write_text("", U), "f", "plain matrix.*a row for each node"),
        (lambda: write_text("y/x,1,2,3", U), "f", "plain matrix"),
        (lambda: write_text("INTERNAL 1.0 (FREE) -1", U), "f", "MODFLOW array"),
        (lambda: write_text("        11       1.0(10E12.4)   -1  HK layer 1", U), "f", "MODFLOW array"),
        (lambda: write_text("SGSIM realization\n1 4 4 1\nvalue", U.ravel()), "f", "GSLIB"),
        (lambda: write_text("DSAA\n4 4\n0 3\n0 3\n0 1", U), "f", "Surfer grid"),
        (lambda: write_long_table("f", "lon,lat,c", [358, 359, 0, 1], Y, U), "f", "wraps around from 359"),
        (lambda: write_long_table("f", "x,y,c", [178, 179, -180, -179], Y, U), "f", "wraps around from 179"),
        (lambda: write_netcdf(lon=np.array([0, 5, 350, 355]), lat=Y, c=("lon lat", U)), "f", "wraps around"),
    ],
)
def test_bad_files(save, source, cause):
    save()
    with pytest.raises(InputError, match=cause):
        read_gridded(source, 2, "initial")


def test_arrays():
    coords = {"x": SimpleNamespace(values=X), "y": SimpleNamespace(values=Y)}
    for value in (
        (XX.T, YY.T, U.T),
        (X, Y, U.tolist()),
        SimpleNamespace(dims="yx", coords=coords, values=U.T),
    ):
        assert np.array_equal(evaluate_on_grid(convert_arrays("initial", value)), U)
    assert np.array_equal(evaluate_on_grid(convert_arrays("sink", (X, Y, Z, CUBE))), CUBE)
    masked = np.ma.masked_array(U, np.isnan(HOLED))
    np.testing.assert_allclose(evaluate_on_grid(convert_arrays("sink", (X, Y, masked))), HOLED)
    unnamed = SimpleNamespace(dims=("dim_0", "dim_1"), coords={}, values=U)
    for value in (
        (X, U),
        (X, Z, U),
        (X, Y, [[1], [1, 2]]),
        ("a", None, U),
        (1, 2, 3),
        unnamed,
    ):
        with pytest.raises(InputError, match="initial"):
            convert_arrays("initial", value)


@pytest.mark.parametrize("shape", [(8, 16), (50, 99), (4, 8, 16)])
def test_bare_array_with_reversed_axes_is_rejected(shape):
    domain = [(0, length) for length in (16, 8, 4)[: len(shape)]]
    write_npy(np.ones(shape))
    with pytest.raises(InputError, match=r"order of the axes.*array\.transpose"):
        read_gridded("f", len(shape), "sink", domain)
    write_npy(np.ones(shape).T)
    assert read_gridded("f", len(shape), "sink", domain).values.shape == shape[::-1]


def test_bare_array_with_thin_layers_is_accepted():
    write_npy(np.ones((20, 20, 50)))
    assert read_gridded("f", 3, "sink", [(0, 1000), (0, 1000), (0, 10)])(1, 1, 1) == 1


def test_uneven_axis_of_length_360_is_not_taken_for_longitudes():
    write_long_table("f", "x,y,c", [0, 10, 350, 360], Y, U)
    assert np.array_equal(evaluate_at_nodes(read_gridded("f", 2)), U)


def test_absent_rows_are_gaps():
    write_text("x,y,c", ROWS[ROWS[:, 2] != U[2, 1]])
    np.testing.assert_allclose(evaluate_on_grid(read_gridded("f", 2)), HOLED)


def test_absent_columns_of_an_even_grid_are_gaps():
    x, y = np.meshgrid(np.arange(30.0), np.arange(20.0), indexing="ij")
    is_wet = (np.hypot(x - 4, y - 4) < 4.5) | (np.hypot(x - 25, y - 15) < 4.5)
    write_text("x,y,c", np.column_stack([x[is_wet], y[is_wet], (x + y)[is_wet]]))
    np.testing.assert_allclose(read_gridded("f", 2)(x, y), np.where(is_wet, x + y, np.nan))


def test_long_table_in_a_workbook():
    workbook = openpyxl.Workbook()
    for row in [("x", "y", "K"), *ROWS.tolist()]:
        workbook.active.append(row)
    workbook.save("f.xlsx")
    for source in ("f.xlsx", "f.xlsx:K", "f.xlsx:Sheet", "f.xlsx:Sheet!x,y,K"):
        np.testing.assert_allclose(evaluate_on_grid(read_gridded(source, 2, "diffusivity")), U, rtol=1e-14)


@pytest.mark.parametrize("block_size", [50, 10**6])
def test_interpolation_beside_a_gap_uses_valid_nodes_only(monkeypatch, block_size):
    monkeypatch.setattr(grid_values, "BLOCK_SIZE", block_size)
    nodes = np.arange(12.0)
    x, y = np.meshgrid(nodes, nodes, indexing="ij")
    # A barrier at x = 5 separates unlike values, and x > 8 has no data.
    values = np.where(x < 5, 1 + y, 100)
    write_netcdf(x=nodes, y=nodes, k=("x y", np.where((x == 5) | (x > 8), -9999, values)))
    sink = read_gridded("f", 2, "sink", missing=-9999).bind_role("sink")
    assert sink(np.array([4.2, 4.9, 5.1, 8.7, 11, 50]), 2.5) == pytest.approx(
        [3.5, 3.5, *[100] * 4], rel=1e-5
    )


@pytest.mark.parametrize(
    ("profile", "boundary"),
    [
        (lambda x: np.where(x < 2.3, 255, 0), 2.5),
        (lambda x: np.where(x < 2.3, 0.3, 0), 2.5),
        (lambda x: np.where(x < 2.3, 1, -1), 2.5),
        (lambda x: np.where(x < 2.3, 7 - x, np.nan), 2.5),
        (lambda x: np.where(x < 2.3, 10.5 + x, -1.5), 2.5),
        (lambda x: 3 - x, 2.5),
        (lambda x: 2.3 - x, 2.3),
        (lambda x: 40 * (2.8 - x) + 0.5, 2.8125),
    ],
)
def test_boundary_of_a_mask_is_midway_and_that_of_a_level_set_at_zero(profile, boundary):
    nodes = np.arange(-2.0, 7)
    x, _ = np.meshgrid(nodes, Y, indexing="ij")
    region = convert_arrays("region", (nodes, Y, profile(x))).bind_role("region")
    assert (region(np.array([0, boundary - 1e-6, boundary + 1e-6, 5]), 1.2) > 0.5).tolist() == [1, 1, 0, 0]
