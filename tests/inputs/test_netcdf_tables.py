"""On the line, the variables of a netCDF or HDF5 file serve as the columns of a table."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from gridded_files import write_netcdf
from scipy.stats import norm
from shortcuts import without_estimates

import parfc
from parfc.errors import InputError

X = np.linspace(-2, 2, 5)
RAW = np.int16([2, 4, 6, 8, 10])
PACKING = {"scale_factor": 0.5, "add_offset": 1.0}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_packed_variable_on_a_falling_coordinate(file_format):
    write_netcdf("f.nc", file_format, c=("time s", RAW[None, ::-1], PACKING), s=X[::-1])
    assert parfc.read_initial("f.nc")(X).tolist() == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("source", ["f.h5", Path("f.h5"), "f.h5:x,K"])
def test_problem_reads_the_variable_of_its_role(source):
    with h5py.File("f.h5", "w") as file:
        file.update({"site/x": X, "site/K": X + 3, "site/v": -X})
    assert parfc.Problem(1.5, diffusivity=source).diffusivity(np.array([0.5, 9])).tolist() == [3.5, 5]


@without_estimates()
def test_gap_matters_only_in_the_domain(cli, refused):
    write_netcdf("f.nc", x=X, K=("x", np.int16([2, 2, 2, 2, -32767]), PACKING))
    command = "solve --alpha 1.5 --time 0.1 --points 40 --json --domain -2"
    expected = cli(f"{command} 1 --diffusivity 2").json["mass"]
    assert cli(f"{command} 1 --diffusivity f.nc").json["mass"] == pytest.approx(expected, rel=1e-5)
    assert "x = 2" in refused(f"{command} 3 --diffusivity f.nc")


@pytest.mark.parametrize("mark", [-500, -249])
def test_mark_skips_a_packed_row(mark):
    write_netcdf("f.nc", x=X, c=("x", np.int16([2, 4, -500, 8, 10]), PACKING))
    assert parfc.read_initial("f.nc", missing=mark)(X).tolist() == [2, 3, 4, 5, 6]


@without_estimates()
def test_initial_data_cover_their_cells():
    faces = np.array([3.0, 1, 0.5, -1])
    bounds = ("x vertex", np.column_stack([faces[:-1], faces[1:]]))
    centres = ("x", (faces[:-1] + faces[1:]) / 2, {"bounds": "x_bnds"})
    write_netcdf("f.nc", x=centres, x_bnds=bounds, c=("x", np.array([1.0, 4, 2])))
    result = parfc.solve(parfc.Problem(2, diffusivity=0.5, initial="f.nc"), time=1)
    assert result.mass == pytest.approx(7)
    assert result.probe(np.zeros(1)) == pytest.approx(-np.diff(norm.cdf(faces)) @ [1, 4, 2], rel=1e-5)


def test_upward_velocity_is_reversed_along_depth():
    write_netcdf("f.nc", depth=X + 2, w=("depth", X + 3, {"standard_name": "upward_sea_water_velocity"}))
    assert parfc.Problem(1.5, velocity="f.nc").velocity(np.array([1.0])) == -2


def test_variable_with_two_dimensions_is_rejected():
    write_netcdf("f.nc", x=X, y=X + 1, c=("x y", np.ones((5, 5))))
    with pytest.raises(InputError, match=r"'c' \(x, y\).*along one dimension"):
        parfc.read_initial("f.nc")


@pytest.mark.parametrize(("units", "offset"), [("min", 0), ("minutes since 2024-05-13 08:00", 60)])
def test_fit_reads_a_time_series(cli, refused, units, offset):
    times = np.linspace(20, 100, 30)
    curve = 100 * norm.pdf(30, 0.6 * times, np.sqrt(2 * 0.9 * times))
    write_netcdf("f.nc", time=("time", times + offset, {"units": units}), conc=("time", curve))
    command = "fit f.nc --at 30 --alpha 2 --vary velocity diffusivity mass --json"
    if offset:
        assert "--release-time" in refused(command)
        command += " --release-time 2024-05-13T09:00 --time-unit min"
    assert cli(command).json["fitted"]["velocity"]["value"] == pytest.approx(0.6, rel=1e-4)
