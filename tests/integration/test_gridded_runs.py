"""Runs with gridded files agree with runs on the formulas or the clean files that those stand for."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from gridded_files import write_long_table, write_netcdf
from processes import launch, summary
from scipy.special import erf
from shortcuts import without_estimates

import parfc
from parfc.errors import InputError, ParfcWarning
from parfc.inputs import grid_values

NODES = np.linspace(-4, 4, 17)
X, Y = np.meshgrid(NODES, NODES, indexing="ij")
DOMAIN = [(-4, 4), (-4, 4)]
RUN = "solve --alpha 1.5 --domain -4 4 -4 4 --time 0.5 --probe 1,0 --json"
DISC = "x^2+y^2<6.5"
ROLES = ["diffusivity", "coefficient", "sink", "brownian", "initial", "source", "velocity"]


def write_field(path, values, nodes=NODES):
    write_netcdf(path, x=nodes, y=nodes, c=("x y", values, {"_FillValue": -9999.0}))


def write_cells(path, x_faces, y_faces, values):
    variables = {"c": ("x y", values)}
    for name, faces in (("x", np.array(x_faces, float)), ("y", np.array(y_faces, float))):
        variables[name] = (name, (faces[:-1] + faces[1:]) / 2, {"bounds": f"{name}_edges"})
        variables[f"{name}_edges"] = (f"{name} vertex", np.column_stack([faces[:-1], faces[1:]]))
    write_netcdf(path, **variables)


@without_estimates()
def solve_briefly(*, domain=DOMAIN, points=15, time=0.5, **arguments):
    return parfc.solve(parfc.Problem(1.5, domain=domain, **arguments), points=points, time=time, steps=4)


def build_argument(role, path):
    return {role: (path, 0) if role == "velocity" else path}


@pytest.mark.parametrize("role", ROLES)
def test_gaps_outside_the_region_do_not_change_the_result(role):
    write_field("clean.nc", np.full(X.shape, 0.7))
    write_field("land.nc", np.where(X**2 + Y**2 < 6.5, 0.7, -9999))
    expected = solve_briefly(region=DISC, **build_argument(role, "clean.nc"))
    result = solve_briefly(region=DISC, **build_argument(role, "land.nc"))
    np.testing.assert_allclose(result.u, expected.u, atol=1e-8)


@pytest.mark.parametrize("block_size", [40, 10**6])
def test_gaps_outside_the_domain_do_not_change_the_result(monkeypatch, block_size):
    monkeypatch.setattr(grid_values, "BLOCK_SIZE", block_size)
    write_field("land.nc", np.where(X > 2.2, -9999, 2 + 0.3 * Y))
    domain = [(-4, 2.2), (-4, 4)]
    expected = solve_briefly(domain=domain, diffusivity="2+0.3*y")
    np.testing.assert_allclose(solve_briefly(domain=domain, diffusivity="land.nc").u, expected.u, atol=1e-7)


@pytest.mark.parametrize("grid", ["--points 6", "--points 40", "", "--dry-run"])
@pytest.mark.parametrize("role", ["diffusivity", "initial", "source"])
def test_needed_gap_is_the_same_error_on_every_grid(refused, role, grid):
    write_field("hole.nc", np.where((X == 1.5) & (Y == -0.5), -9999, 1.0))
    message = refused(f"{RUN} --region {DISC} --{role} hole.nc {grid}")
    assert "'hole.nc': the value at x = 1.5, y = -0.5 is missing" in message


@pytest.mark.parametrize(
    "arguments",
    [
        {"domain": [(2.1, 2.2), (0.1, 0.2)]},
        {"domain": [(10, 12), (-1, 1)]},
        {"region": "(x-2.1)^2+(y-0.1)^2<0.005"},
        {"domain": [(-np.inf, np.inf)] * 2},
    ],
)
def test_run_that_contains_no_gap_node_may_still_need_one(arguments):
    write_field("land.nc", np.where(X > 1, -9999, 1.0))
    with pytest.raises(InputError, match="is missing"):
        solve_briefly(diffusivity="land.nc", initial="exp(-x^2-y^2)", **arguments)


def test_gap_beyond_the_box_of_an_unbounded_domain_is_not_needed():
    write_field("land.nc", np.where(X > 3, -9999, 1.0), 1e4 * NODES)
    expected = solve_briefly(domain=[(-np.inf, np.inf)] * 2, diffusivity=1)
    result = solve_briefly(domain=[(-np.inf, np.inf)] * 2, diffusivity="land.nc")
    np.testing.assert_allclose(result.u, expected.u, atol=1e-6)


def write_coastal_flow(path, land_value):
    is_sea = X + Y / 2 < 1.3
    u = ("x y", np.where(is_sea, 1.0, land_value))
    v = ("x y", np.where(is_sea, -0.5, -land_value / 2))
    write_netcdf(path, x=NODES, y=NODES, u=u, v=v, mask=("x y", is_sea.astype("i1")))


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["--points 31", "--tolerance 0.02"])
def test_coastal_flow_matches_its_filled_file_on_two_ranks(grid):
    write_coastal_flow("filled.nc", 1.0)
    write_coastal_flow("land.nc", np.nan)
    expected = summary(launch(2, f"{RUN} {grid} --velocity filled.nc --region filled.nc"))
    result = summary(launch(2, f"{RUN} {grid} --velocity land.nc --region land.nc"))
    assert result["points"] == expected["points"]
    assert result["mass"] == pytest.approx(expected["mass"], rel=1e-7)
    assert result["error_estimate"] == pytest.approx(expected["error_estimate"], rel=0.01)


@pytest.mark.slow
def test_run_with_gaps_resumes_on_other_ranks(cli):
    write_coastal_flow("land.nc", np.nan)
    command = "solve --alpha 1.5 --domain -4 4 -4 4 --points 15 --velocity land.nc --region land.nc --json"
    expected = cli(f"{command} --time 1 --steps 16").json
    cli(f"{command} --time 0.5 --steps 8 --checkpoint run.ckpt")
    resumed = launch(2, f"{command} --time 1 --steps 16 --checkpoint run.ckpt")
    assert "at step 8 of 16" in resumed.stderr
    assert summary(resumed)["mass"] == pytest.approx(expected["mass"], rel=1e-7)


@pytest.mark.parametrize(("inside", "outside"), [(2, 0), (1, -1), (255, 0), (0.25, np.nan)])
@without_estimates()
def test_exit_time_of_a_square_mask(inside, outside):
    nodes = np.arange(-3.5, 4)
    is_inside = np.maximum.outer(abs(nodes), abs(nodes)) < 2
    region = (nodes, nodes, np.where(is_inside, inside, outside))
    problem = parfc.Problem(2, diffusivity=1, domain=DOMAIN, region=region)
    # The torsion function at the centre of a square of side 4.
    assert parfc.exit_time(problem, points=63).mean_exit_time == pytest.approx(16 * 0.0736713, rel=0.005)


@without_estimates()
def test_exit_time_of_a_signed_distance():
    problem = parfc.Problem(2, diffusivity=1, domain=DOMAIN, region=(NODES, NODES, 2.8 - np.hypot(X, Y)))
    assert parfc.exit_time(problem, points=31).mean_exit_time == pytest.approx(2.8**2 / 4, rel=0.005)


def test_region_of_cells_has_their_faces():
    write_cells(
        "cells.nc", [-3.1, -2.1, 1.3, 1.7], [2.2, 0, -1.1, -3], np.array([[0, 0, 0], [4, 2, 0], [0, 0, 0]])
    )
    expected = solve_briefly(region="(-2.1<x<1.3)*(-1.1<y<2.2)>0")
    np.testing.assert_allclose(solve_briefly(region="cells.nc").u, expected.u, atol=1e-7)


@pytest.mark.parametrize("points", [14, 31])
@pytest.mark.parametrize("role", ["initial", "source"])
def test_uneven_cells_conserve_mass(role, points):
    x_faces, y_faces = [-1, -0.99, 0.2, 1.7], [2, 1.9, -1]
    values = np.array([[500.0, 1], [2, 3], [0, 4]])
    write_cells("cells.nc", x_faces, y_faces, values)
    arguments = {"initial": 0, role: "cells.nc"}
    result = solve_briefly(points=points, time=1, diffusivity=1e-12, **arguments)
    assert result.mass == pytest.approx(np.diff(x_faces) @ values @ -np.diff(y_faces), rel=1e-8)


@without_estimates()
def test_cells_diffuse_as_a_top_hat():
    write_cells("cells.nc", range(5), range(4, -1, -1), np.ones((4, 4)))
    for initial in ("cells.nc", xarray.load_dataset("cells.nc")["c"]):
        problem = parfc.Problem(2, diffusivity=0.1, domain=[(-4, 8)] * 2, initial=initial)
        result = parfc.solve(problem, points=95, time=1)
        assert result.mass == pytest.approx(16, rel=1e-6)
        assert result.at(0.3, 2) == pytest.approx((1 + erf(0.3 / 0.4**0.5)) / 2, rel=3e-3)


@pytest.mark.parametrize(
    ("axis_name", "axis_attributes", "attributes", "expected"),
    [
        ("depth", {}, {"standard_name": "upward_sea_water_velocity"}, -1),
        ("z", {"positive": "down"}, {"long_name": "Upward velocity"}, -1),
        ("layer", {"positive": "down"}, {"positive": "up"}, -1),
        ("depth", {}, {"standard_name": "downward_sea_water_velocity"}, 1),
        ("z", {"positive": "up"}, {"standard_name": "downward_air_velocity"}, -1),
        ("z", {}, {"standard_name": "upward_air_velocity"}, 1),
        ("z", {}, {}, 1),
    ],
)
def test_vertical_velocity_follows_its_axis(axis_name, axis_attributes, attributes, expected):
    axes = {"x": NODES, "y": NODES, axis_name: (axis_name, NODES + 4, axis_attributes)}
    for horizontal, names in (("x", "u,w"), ("y x", "u,v,w")):
        dimensions = f"{axis_name} {horizontal}"
        ones = np.ones((len(NODES),) * len(dimensions.split()))
        write_netcdf(
            "flow.nc", **axes, u=(dimensions, ones), v=(dimensions, ones), w=(dimensions, ones, attributes)
        )
        problem = parfc.Problem(1.5, dimensions=ones.ndim, velocity=f"flow.nc:{names}")
        for each in (problem, problem.with_terms(sink=1)):
            assert [v(*[1] * ones.ndim) for v in each.velocities] == [*[1] * (ones.ndim - 1), expected]
            assert ("sign reversed" in str(each.tables())) == (expected < 0)
            assert not each.table_warnings


@without_estimates()
def test_upward_velocity_carries_a_plume_to_smaller_depths(cli):
    write_long_table("flow.csv", "x,depth,u,w_up", NODES, NODES + 4, 0 * X, 1 + 0 * X)
    command = "solve --alpha 1.5 --domain -4 4 0 8 --start 0,4 --points 15 --time 1 --probe 0,3 0,5 --json"
    expected = cli(f"{command} --velocity 0*x,0*x-1").json
    result = cli(f"{command} --velocity flow.csv:x,depth,u,w_up").json
    assert result["probes"] == pytest.approx(expected["probes"], rel=1e-4)


def test_vertical_velocity_of_unstated_direction_gets_a_warning():
    write_netcdf("flow.nc", x=NODES, depth=NODES + 4, u=("x depth", X), w=("x depth", Y))
    with pytest.warns(ParfcWarning, match="'w' does not state its direction"):
        parfc.Problem(1.5, dimensions=2, velocity="flow.nc:u,w")


@pytest.mark.parametrize(
    "velocity",
    ["flow.nc", Path("flow.nc"), "flow.nc:x,y,u,v", "flow.nc:u,flow.nc:v", ("flow.nc:u", Path("v.npy"))],
)
def test_python_takes_the_text_of_a_flag(velocity):
    write_netcdf("flow.nc", x=NODES, y=NODES, u=("x y", -Y), v=("x y", 1 + 0 * X))
    np.save("v.npy", np.ones((4, 4)))
    problem = parfc.Problem(1.5, domain=DOMAIN, velocity=velocity)
    assert [component(1.2, 0.7) for component in problem.velocities] == pytest.approx([-0.7, 1])


def test_python_names_a_file_that_does_not_exist():
    with pytest.raises(InputError, match=r"cannot read 'flwo\.nc'"):
        parfc.Problem(1.5, domain=DOMAIN, velocity="flwo.nc")


@pytest.mark.slow
def test_python_reads_a_file_on_any_subset_of_the_ranks():
    write_coastal_flow("land.nc", np.nan)
    Path("run.py").write_text(
        "import parfc\n"
        "from mpi4py import MPI\n"
        "build = lambda: parfc.Problem(1.5, domain=[(-4, 4)] * 2, velocity='land.nc', region='land.nc')\n"
        "shared = parfc.solve(build(), points=15, time=0.5, steps=4).mass\n"
        "if MPI.COMM_WORLD.rank:\n"
        "    print(shared, parfc.solve(build(), points=15, time=0.5, steps=4, comm=MPI.COMM_SELF).mass)\n"
    )
    shared, alone = map(float, launch(2, "run.py").stdout.split())
    assert shared == pytest.approx(alone, rel=1e-7)


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_64BIT"])
@pytest.mark.parametrize("domain", [(-4, 4), DOMAIN])
@without_estimates()
def test_packed_output_gives_the_unpacked_snapshot(domain, file_format):
    parfc.solve(parfc.Problem(1.5, domain=domain), points=31, time=0.5, output="run.nc")
    dataset = xarray.load_dataset("run.nc")
    low, high = float(dataset.u.min()), float(dataset.u.max())
    packing = {"dtype": "int16", "scale_factor": (high - low) / 65534, "add_offset": (high + low) / 2}
    dataset.to_netcdf("packed.nc", format=file_format, encoding={"u": packing | {"_FillValue": -32768}})
    if "y" in dataset.coords:
        values = parfc.read_gridded("packed.nc", 2)(*np.ix_(dataset.x.values, dataset.y.values))
    else:
        values = parfc.read_initial("packed.nc")(dataset.x.values)
    np.testing.assert_allclose(values, dataset.u[-1], atol=packing["scale_factor"])


@without_estimates()
def test_snapshot_that_xarray_has_extracted_is_read():
    for domain in ((-4, 4), DOMAIN):
        parfc.solve(parfc.Problem(1.5, domain=domain), points=15, time=0.5, output="run.nc", overwrite=True)
        snapshot = xarray.load_dataset("run.nc").isel(t=-1)
        snapshot.to_netcdf("last.nc")
        problem = parfc.Problem(1.5, domain=domain, initial="last.nc")
        values = problem.initial(*np.ix_(*(snapshot[axis].values for axis in snapshot.u.dims)))
        np.testing.assert_allclose(values, snapshot.u)
        assert problem.earlier_run.clock == 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("error::parfc.errors.ParfcWarning")
@pytest.mark.parametrize("alpha", [1.5, 2])
def test_chosen_grid_meets_the_tolerance_for_cells(alpha):
    centres = (NODES[:-1] + NODES[1:]) / 2
    profile = np.exp(-(centres**2))
    write_cells("cells.nc", NODES, NODES, np.outer(profile, profile))
    problem = parfc.Problem(alpha, diffusivity=0.7, dimensions=2, initial="cells.nc")
    # u(0, 0) from the Fourier transform of the cells, which is even and separable.
    wavenumbers = np.arange(0.01, 20, 0.02)
    transform = 0.5 * np.sinc(wavenumbers / (4 * np.pi)) * (np.cos(np.outer(wavenumbers, centres)) @ profile)
    damping = np.exp(-0.7 * np.hypot.outer(wavenumbers, wavenumbers) ** alpha)
    expected = transform @ damping @ transform * (0.02 / np.pi) ** 2
    assert parfc.solve(problem, time=1).at(0, 0) == pytest.approx(expected, rel=1e-3)


@without_estimates()
def test_output_of_a_box_is_rejected_on_the_line():
    parfc.solve(parfc.Problem(1.5, domain=DOMAIN), points=7, time=0.5, output="run.nc")
    with pytest.raises(InputError, match="output of a run in 2 dimensions"):
        parfc.read_initial("run.nc")
