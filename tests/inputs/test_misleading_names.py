"""Names, cells and values that resemble a mark, a direction or a timestamp, but are ordinary data."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray as xr

import parfc
from parfc.inputs.measured import read_measured
from parfc.inputs.missing import Missing
from parfc.inputs.times import TimeOptions

OCTAVE_HEADER = "# Created by Octave 9.2.0\n# name: data\n# type: matrix\n# rows: {}\n# columns: {}\n"


def read_fit_table(text, missing=None, release_time=None, time_unit=None):
    path = Path("curve.csv")
    path.write_text(text)
    options = TimeOptions.from_arguments(release_time, time_unit, None)
    return read_measured(path, None, {"x": [30]}, None, Missing(missing), options)


def test_a_mark_in_a_column_of_comments_skips_no_row():
    Path("r.csv").write_text("x,u,comment\n0,0,start\n1,5,NA\n2,NA,lost\n3,0,NA\n")
    assert [values.tolist() for values in parfc.read_initial("r.csv", missing="NA").rows] == [
        [0, 1, 3],
        [0, 5, 0],
    ]
    table = read_fit_table("t,c,comment\n1,0,start\n2,5,NA\n3,NA,lost\n4,1,NA\n", "NA")
    assert (table.t.tolist(), table.source["skipped"]) == ([1, 2, 4], 1)


def test_the_same_label_in_every_row_is_no_qualifier():
    assert read_fit_table("state,t,c\nND,1,0\nND,2,5\nND,3,1\n").u.tolist() == [0, 5, 1]


def test_seconds_in_the_range_of_serial_days_keep_their_unit():
    rows = "43350,0\n43500,5\n46800,1\n"
    table = read_fit_table(f"time_s,c\n{rows}", release_time=43200, time_unit="min")
    assert table.t.tolist() == [150, 300, 3600]
    assert table.times.warnings == ["--time-unit has no effect, since t holds plain numbers"]
    with pytest.raises(parfc.InputError, match="may be Excel's serial days or another unit"):
        read_fit_table(f"time,c\n{rows}", release_time=43200, time_unit="min")


def test_a_horizontal_velocity_down_the_valley_keeps_its_sign():
    attributes = {"long_name": "northward velocity (down valley)"}
    variables = {"u": (("x", "y"), np.zeros((2, 3))), "v": (("x", "y"), np.ones((2, 3)), attributes)}
    xr.Dataset(variables, {"x": [0.0, 1.0], "y": [0.0, 1.0, 2.0]}).to_netcdf("flow.nc")
    assert parfc.Problem(1.5, dimensions=2, velocity="flow.nc").velocity[1](0.5, 0.5) == 1
    xr.Dataset({"v": ("x", [1.0, 2.0], attributes)}, {"x": [0.0, 1.0]}).to_netcdf("line.nc")
    assert parfc.read_initial("line.nc", role="velocity").rows[1].tolist() == [1, 2]


def test_a_single_octave_matrix_has_a_row_on_each_line():
    Path("wide.txt").write_text(OCTAVE_HEADER.format(3, 4) + " 0 5 7 9\n 1 6 8 3\n 2 4 2 1\n")
    assert [values.tolist() for values in parfc.read_initial("wide.txt:1,2").rows] == [[0, 1, 2], [5, 6, 4]]
    Path("long.txt").write_text(OCTAVE_HEADER.format(4, 3) + " 0 0 1\n 0 1 2\n 1 0 3\n 1 1 4\n")
    assert parfc.read_gridded("long.txt", 2)(1, 0) == 3


def test_a_mat_file_may_name_its_first_array_like_a_modflow_record():
    scipy.io.savemat("v4.mat", {"CONCENTRATION": [5.0, 6.0, 4.0], "x": [0.0, 1.0, 2.0]}, format="4")
    assert parfc.read_initial("v4.mat").rows[1].tolist() == [5, 6, 4]


def test_two_nodes_360_apart_are_no_longitudes():
    Path("grid.csv").write_text("x,y,K\n0,0,1\n360,0,2\n0,100,1\n360,100,2\n")
    assert parfc.read_gridded("grid.csv", 2, "diffusivity")(180, 50) == 1.5


def test_one_pumping_well_is_no_mark_in_a_source():
    values = np.full((3, 4), 0.01)
    values[1, 2] = -1500
    np.savez("wells.npz", x=np.arange(3.0), y=np.arange(4.0), f=values)
    assert parfc.read_gridded("wells.npz", 2, "source")(1, 2) == -1500
    values[1, 2] = -9999
    np.savez("wells.npz", x=np.arange(3.0), y=np.arange(4.0), f=values)
    with pytest.raises(parfc.InputError, match="looks like a mark"):
        parfc.read_gridded("wells.npz", 2, "source")


@pytest.mark.parametrize(
    "header", ["min,T,c", "hrs,T (°C),c", "ET (min),T (°C),c", "Time (min),t (°C),c", "sec,T_C,c"]
)
def test_a_temperature_is_never_the_time(header):
    assert read_fit_table(f"{header}\n5,12.1,0\n10,12.2,5\n15,12.3,1\n").t.tolist() == [5, 10, 15]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("h,T,c\n5,12.1,0\n10,12.2,5\n15,12.3,1\n", "t may be 'T' or 'h'"),
        ("T (°C),c\n12.1,0\n12.2,5\n12.3,1\n", "is a temperature"),
        (
            "Sampled,Holding time (h),c\n"
            "2024-05-13 09:05,47,0\n2024-05-13 10:05,46,5\n2024-05-13 11:05,45,1\n",
            "t may be 'Holding time",
        ),
        ("Station,time,c\nS1,5,0\nS1,10,5\nS2,5,0\nS2,10,1\n", r"several stations \(S1, S2\)"),
        (
            "Time,c\n" + "".join(f"{9 + k // 12:02}{k % 12 * 5:02},{k % 5}\n" for k in range(4, 28)),
            "clock times without a colon",
        ),
    ],
)
def test_an_ambiguous_time_or_station_is_rejected(text, cause):
    with pytest.raises(parfc.InputError, match=cause):
        read_fit_table(text)


@pytest.mark.parametrize(
    "times",
    [
        [*range(5, 60, 5), 120],
        [1, 2, 3, 5, 10, 15, 20, 30, 45, 100, 150, 200, 300],
        list(range(50, 1500, 50)),
        [*range(10, 60, 10), 100, 110, 120, 150, 200, 240, 300],
    ],
)
def test_round_elapsed_times_are_no_clock_times(times):
    text = "time,c\n" + "".join(f"{t},{k % 5}\n" for k, t in enumerate(times))
    assert read_fit_table(text).t.tolist() == times


def test_am_and_pm_in_their_own_column_are_applied():
    text = "Time,AM/PM,c\n11:30:00,AM,0\n12:30:00,PM,5\n01:30:00,PM,1\n"
    assert read_fit_table(text, release_time="11:00").t.tolist() == [30, 90, 150]


def test_a_distance_takes_precedence_over_a_station_number():
    path = Path("curves.csv")
    path.write_text("Station,Distance downstream (m),time,c\n1,30,5,0\n1,30,10,5\n2,45,10,1\n")
    assert read_measured(path, None, {}, None, Missing()).x.tolist() == [30, 30, 45]


def test_a_mark_among_the_arrays_of_a_fit_is_rejected():
    with pytest.raises(parfc.InputError, match="-9999, which looks like a mark"):
        parfc.fit(parfc.Problem(2, diffusivity=1), x=30, t=[1, 2, 3, 4], u=[0, 1, -9999, 0.5], vary="mass")
