"""An output may not have a name that denotes another format."""

import os
from pathlib import Path

import pytest

import parfc
from parfc.storage.suffixes import validate_output_suffix

SOLVE = "solve --alpha 1.5 --domain -9 9 --points 99 --time 1 --steps 2"


def test_suffixes_of_other_formats_are_rejected():
    suffixes = (
        "vtk vtu pvd xdmf tif TIFF asc shp gpkg zarr grib2 parquet csv.gz nc.zip mp4 7z npy mat xlsx png"
    )
    for suffix in suffixes.split():
        with pytest.raises(parfc.InputError, match="denotes another format"):
            validate_output_suffix(Path(f"plume.{suffix}"))


def test_netcdf_suffixes_and_labels_are_accepted(cli):
    names = "a.nc a.NC a.nc4 a.h5 a.hdf5 run run.1 alpha0.5 run.out run.dat run.v2 run.a run.fast tol1.5e-3"
    for name in names.split():
        assert cli(f"{SOLVE} --output {name} --dry-run").err == ""


def test_command_and_function_reject_before_writing(refused):
    assert "'plume.nc'" in refused(f"{SOLVE} --output plume.vtk")
    with pytest.raises(parfc.InputError, match=r"'plume\.tif'"):
        parfc.solve(parfc.Problem(1.5), time=1, output="plume.tif")
    assert not os.listdir()


def test_stopped_run_resumes_under_its_name(cli):
    cli(f"{SOLVE} --output a.nc --checkpoint c --wall-time 1e-9", 75)
    os.rename("a.nc.partial", "a.vtk.partial")
    assert cli(f"{SOLVE} --output a.vtk --checkpoint c --json").json["finished"]


def test_finished_run_is_extended_under_its_name(cli):
    cli(f"{SOLVE} --output a.nc --checkpoint c")
    os.rename("a.nc", "a.vtk")
    assert cli(f"{SOLVE} --time 2 --steps 4 --output a.vtk --checkpoint c --json").json["finished"]
