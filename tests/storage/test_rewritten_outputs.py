"""Outputs that xarray has packed, compressed or converted give the values that xarray reads from them."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from shortcuts import without_estimates

import parfc
from parfc.figures.flight import flight_figure

SOLVE = "solve --alpha 1.5 --domain -9 9 --points 199 --time 1 --steps 4 --snapshots 4 --probe 0 1"
PACKED = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -32768}
PACKED_COORDINATE = {"dtype": "int32", "scale_factor": 1e-8, "add_offset": 1.0, "_FillValue": -(2**31)}
REWRITE_OPTIONS = {
    "packed": {
        "encoding": dict.fromkeys(["u", "mass", "probe_u", "peak_x"], PACKED) | {"x": PACKED_COORDINATE}
    },
    "scaled": {"encoding": {"u": {"scale_factor": 2.0}}},
    "fill value": {"encoding": {name: {"_FillValue": -9999.0} for name in ("u", "peak_x", "mass")}},
    "single": {"encoding": {"u": {"dtype": "float32"}}},
    "zlib": {"encoding": {"u": {"zlib": True}}},
    "zstd": {"encoding": {"u": {"compression": "zstd"}}},
    "netCDF-3": {"format": "NETCDF3_64BIT"},
}


@pytest.fixture(autouse=True)
def skip_estimates():
    with without_estimates():
        yield


def rewrite_output(path, transform=lambda dataset: dataset, **options):
    dataset = transform(xr.load_dataset(path, engine="h5netcdf").drop_encoding())
    os.remove(path)
    dataset.to_netcdf(path, engine="netcdf4", **options)


@pytest.mark.parametrize("kind", REWRITE_OPTIONS)
def test_rewritten_partial_output_is_decoded_but_never_resumed(cli, refused, kind):
    command = f"{SOLVE} --output a.nc --checkpoint c"
    cli(f"{command} --wall-time 1e-9", 75)
    original = xr.load_dataset("a.nc.partial", engine="h5netcdf")
    rewrite_output("a.nc.partial", **REWRITE_OPTIONS[kind])
    with parfc.read_output("a.nc.partial") as output:
        assert (output.t.tolist(), output.steps_done, output.parameters["alpha"]) == ([0.25], 1, 1.5)
        assert output.u.shape == (4, 199) and np.isnan(output.u[-1]).all()
        np.testing.assert_allclose(output.u, original.u, rtol=0, atol=5.1e-5)
        np.testing.assert_allclose(output.x[5:9], original.x[5:9], rtol=0, atol=1e-8)
        np.testing.assert_allclose(output.mass, original.mass[:2], rtol=0, atol=5.1e-5)
        np.testing.assert_allclose(output.probe_u[1], original.probe_u[1], rtol=0, atol=5.1e-5)
    contents = Path("a.nc.partial").read_bytes()
    assert "another tool has rewritten" in refused(f"{command} --overwrite")
    assert Path("a.nc.partial").read_bytes() == contents


@pytest.mark.filterwarnings("error")
def test_packed_output_with_a_nan_fill_value_is_read_without_warnings(cli):
    """NCO's ncpdq keeps the fill value of the doubles on the packed integers."""
    cli(f"{SOLVE} --output a.nc")
    rewrite_output("a.nc", **REWRITE_OPTIONS["packed"])
    expected = xr.load_dataset("a.nc").u.values
    with h5py.File("a.nc", "r+") as file:
        file["u"].attrs["_FillValue"] = [np.nan]
    with parfc.read_output("a.nc") as output:
        np.testing.assert_array_equal(output.u[:], expected)


def test_partial_output_with_fewer_points_is_not_resumed(cli, refused):
    command = f"{SOLVE} --output a.nc --checkpoint c"
    cli(f"{command} --wall-time 1e-9", 75)
    rewrite_output("a.nc.partial", lambda dataset: dataset.isel(x=slice(50)))
    assert "u has shape (4, 50), but the run wrote (4, 199)" in refused(command)


def test_copy_of_a_partial_output_resumes(cli):
    command = f"{SOLVE} --output a.nc --checkpoint c"
    cli(f"{command} --wall-time 1e-9", 75)
    rewrite_output("a.nc.partial")
    cli(command)
    cli(f"{SOLVE} --output expected.nc")
    with parfc.read_output("a.nc") as output, parfc.read_output("expected.nc") as expected:
        np.testing.assert_allclose(output.u[:], expected.u[:], rtol=0, atol=1e-11)


@pytest.mark.parametrize("kind", ["packed", "scaled", "zstd", "netCDF-3"])
def test_packed_output_is_initial_data(cli, kind):
    cli(f"{SOLVE} --output a.nc")
    expected = cli(f"{SOLVE} --initial a.nc --json").json["probes"]
    rewrite_output("a.nc", **REWRITE_OPTIONS[kind])
    assert cli(f"{SOLVE} --initial a.nc --json").json["probes"] == pytest.approx(expected, abs=5e-5)


@pytest.mark.slow
def test_plot_shows_unpacked_values(cli):
    cli(f"{SOLVE} --output a.nc")
    expected = xr.load_dataset("a.nc").u[-1].max().item()
    rewrite_output("a.nc", **REWRITE_OPTIONS["packed"])
    cli("plot a.nc --output a.png")
    with parfc.read_output("a.nc") as output:
        line = flight_figure(output, panels="density", times=[1]).axes[0].lines[0]
    assert np.nanmax(line.get_ydata()) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("kind", ["zlib", "packed"])
def test_transposed_output_is_rejected(cli, kind):
    cli(f"{SOLVE} --output a.nc")
    rewrite_output("a.nc", lambda dataset: dataset.transpose("x", "t", ...), **REWRITE_OPTIONS[kind])
    with pytest.raises(parfc.InputError, match=r"dimensions \(x, t\)"):
        parfc.read_output("a.nc")


def test_truncation_of_an_open_packed_output_raises(cli):
    cli(f"{SOLVE} --output a.nc")
    rewrite_output("a.nc", **REWRITE_OPTIONS["packed"])
    with parfc.read_output("a.nc") as output:
        os.truncate("a.nc", os.path.getsize("a.nc") - 8)
        with pytest.raises(parfc.InputError, match="truncated"):
            output.u[:]


@pytest.mark.parametrize("kind", ["packed", "netCDF-3"])
@pytest.mark.parametrize("byte_count", [8, 200, 2500])
def test_truncated_output_does_not_open(cli, kind, byte_count):
    cli(f"{SOLVE} --output a.nc")
    rewrite_output("a.nc", **REWRITE_OPTIONS[kind])
    os.truncate("a.nc", os.path.getsize("a.nc") - byte_count)
    with pytest.raises(parfc.InputError, match=r"truncated|ends before its last value"):
        parfc.read_output("a.nc")
