"""A box from the command line and from Python: ranks, solvers, files and refusals."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray
from processes import on_ranks, summary
from shortcuts import in_sweep, without_estimates

import parfc
from parfc.equation.box_survey import survey_box
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.search import Trials, search
from parfc.options import Options
from parfc.parallel.memory import peak_resident_bytes
from parfc.planning.grid import Errors

PLANE = "--alpha 1.5 --diffusivity 1 --domain -4 4 -3 3"
RUN = f"solve {PLANE} --points 23,17 --time 0.5"
ROUGH = "--velocity -y,x --sink 'x^2/9' --region 'hypot(x-2,y)>0.8'"
SMALL = parfc.Problem(1.5, domain=[(-4, 4), (-3, 3)], initial=lambda x, y: np.exp(-(x**2) - (y - 1) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("counts", [(2, 3), in_sweep((37,))], ids=str)
def test_the_answer_is_the_same_on_any_number_of_ranks(counts):
    alone = summary(on_ranks(1, "box_answers.py"))
    for ranks in counts:
        for name, values in summary(on_ranks(ranks, "box_answers.py", timeout=1500)).items():
            np.testing.assert_allclose(
                values, alone[name], rtol=0, atol=1e-7 * max(alone[name]), err_msg=name
            )


@without_estimates()
@pytest.mark.parametrize(
    "solver",
    [
        "--preconditioner sine",
        "--preconditioner circulant -ksp_type bicg",
        "--preconditioner none -ksp_type bcgs",
        "-ksp_type bicg",
        "-ksp_type fgmres -pc_type mg -pc_mg_cycle_type w -mg_levels_ksp_max_it 2",
        "-pc_type ilu",
        "-pc_type asm",
        "-pc_type gamg",
        "-pc_type jacobi",
    ],
)
def test_any_solver_agrees_with_the_dense_factors(cli, solver):
    command = f"{RUN} {ROUGH} --steps 2 --probe 0,0 -1,2 --json"
    exact, run = (cli(f"{command} {more}").json for more in ("-ksp_type preonly -pc_type lu", solver))
    assert run["probes"] == pytest.approx(exact["probes"], abs=1e-7) and run["iterations_mean"] > 1


@pytest.mark.parametrize("alpha", [0.6, 1.9])
@pytest.mark.parametrize(
    "terms",
    ["", "--region 'x^2+y^2<8 & hypot(x-1,y)>0.5'", "--diffusivity '1+9*(x>y)'", "--velocity '-x-3*y,3*x-y'"],
)
@without_estimates()
def test_iterations_stay_flat(cli, alpha, terms):
    command = (
        f"solve {PLANE} --alpha {alpha} {terms} --time 2 --steps 1 --damped-steps 0 --json -ksp_rtol 1e-10"
    )
    coarse, fine = (cli(f"{command} --points {points}").json["iterations_mean"] for points in (31, 127))
    assert fine <= min(coarse + 5, 20)


def test_an_output_opens_in_xarray_and_equals_the_result():
    options = {"points": (23, 17), "time": 2, "snapshots": 2, "probe": [(1, 0), (-1, 2)]}
    result = parfc.solve(SMALL, output="a.nc", **options)
    with xarray.open_dataset("a.nc") as file:
        xarray.testing.assert_equal(file, result.to_xarray())
        assert file.u.dims == ("t", "x", "y") and file.attrs["format_version"] == 2
        assert float(file.u.sel(t=2, x=0, y=1, method="nearest")) == pytest.approx(result.at(0, 1))
        assert (float(file.peak_x[-1]), float(file.peak_y[-1])) == pytest.approx((0, 1))
    with parfc.read_output("a.nc") as output:
        assert output.probe_x.tolist() == [[1, 0], [-1, 2]] and output.probe_u[-1].tolist() == result.probes
    t, x, y, u = result.snapshots
    assert u.shape == (len(t), len(x), len(y)) == (2, 23, 17)
    thinned = parfc.solve(SMALL, output="b.nc", output_points=50, **options)
    with xarray.open_dataset("b.nc") as file:
        assert 30 < file.u[0].size <= 50
        np.testing.assert_allclose(file.u[-1], thinned.at(file.x.values[:, None], file.y.values))
    assert pickle.loads(pickle.dumps(result)).at([(0, 1)]) == result.at([0], [1])


@without_estimates()
@pytest.mark.parametrize("grid", [f"{PLANE} --points 23,17", "--alpha 1.9 --dimensions 2 --tolerance 0.1"])
def test_a_run_goes_on_from_its_checkpoint_or_its_output(cli, refused, grid):
    command = f"solve {grid} --initial 'exp(-x^2-y^2)' --probe 1,0 --json"
    saved = "--checkpoint c --output a.nc"
    cli(f"{command} --time 0.5 --steps 4 {saved}")
    assert "another problem" in refused(f"{command} --time 1 --steps 8 {saved} --sink x^2")
    longer = cli(f"{command} --time 1 --steps 8 {saved}").json
    lattice = "--domain {} {} {} {} --points {},{}".format(*longer["box"], *longer["points"])
    same = command.replace("--points 23,17", "").replace("--domain -4 4 -3 3", "") + f" {lattice}"
    whole = cli(f"{same} --time 1 --steps 8").json
    assert longer["probes"] == pytest.approx(whole["probes"], rel=1e-6)
    with parfc.read_output("a.nc") as output:
        assert output.t.tolist() == [0.5, 1] and np.isfinite(output.u[:]).all()
    onward, further = (
        cli(f"{same} {more} --damped-steps 0").json
        for more in ("--time 0.5 --steps 4 --initial a.nc", "--time 1.5 --steps 12")
    )
    assert longer["damped_steps"] == 0 and onward["probes"] == pytest.approx(further["probes"], rel=1e-6)


@without_estimates()
def test_gridded_files_and_case_files_give_what_formulas_do(cli):
    x, y = np.linspace(-4, 4, 9), np.linspace(3, -3, 5)
    fields = {"K": 2 + x / 4 + 0 * y[:, None], "u": -y[:, None] + 0 * x, "v": x + 0 * y[:, None]}
    Path("in").mkdir()
    xarray.Dataset({name: (("y", "x"), f) for name, f in fields.items()}, {"x": x, "y": y}).to_netcdf(
        "in/m.nc"
    )
    Path("in/case.toml").write_text(
        "alpha = 1.5\ndomain = [[-4, 4], [-3, 3]]\npoints = [23, 17]\ntime = 0.5\nstart = [1, 0]\n"
        'probe = [[0, 0], [1, 1]]\ndiffusivity = "m.nc:K"\nvelocity = "m.nc:u,v"\n'
    )
    exact = cli(f"{RUN} --diffusivity 2+x/4 --velocity -y,x --start 1,0 --probe 0,0 1,1 --json").json[
        "probes"
    ]
    assert cli("solve in/case.toml --json").json["probes"] == pytest.approx(exact, rel=1e-6)
    assert "velocity along y from" in cli("solve in/case.toml --velocity in/m.nc:u,in/m.nc:v").out
    problem = parfc.Problem(
        1.5,
        domain=(-4, 4, -3, 3),
        start=[1, 0],
        diffusivity=(x, y, fields["K"].T),
        velocity=lambda x, y: (-y, x),
    )
    assert parfc.solve(problem, points=(23, 17), time=0.5).at([0, 1], [0, 1]) == pytest.approx(
        exact, rel=1e-6
    )


def test_a_dry_run_plans_a_box_that_no_machine_here_holds(cli):
    plan = cli(
        "solve --alpha 1.5 --domain 0 1 0 1 0 1 --start .5,.5,.5 --points 1023 --time 1 --steps 9 "
        "--dry-run --ranks 2000 --json"
    ).json
    assert plan["points"] == [1023] * 3 and 150 < (plan["rank_bytes"] - peak_resident_bytes()) / 1023**2 < 500
    assert "work for 1023 of the 2000 ranks" in plan["notes"][0]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--edges reflecting", "do not offer reflecting edges"),
        ("--reset 1", "do not offer resetting"),
        ("--grid graded", "do not offer the graded grid"),
        ("--matvec windowed", "do not offer the windowed product"),
        ("--preconditioner direct", "do not offer the direct preconditioner"),
        ("--initial pulse", "do not offer the initial data 'pulse'"),
        ("--exact stable", "do not offer exact 'stable'"),
        ("--beta 0.5", "isotropic jumps have no beta"),
        ("--tempering 1", "isotropic jumps have no tempering"),
        ("--alpha 1.5,1.2", "isotropic jumps have one alpha"),
        ("--scheme centred", "only the scheme 'high-order'"),
        ("--jumps axes --alpha 1.5,1.2,1.1", "alpha needs 2 values"),
        ("--velocity 1", "velocity needs 2 values"),
        ("--start 1", "start needs 2 values"),
        ("--probe 0 1", "probe needs 2 values"),
        ("--points 9,9,9", "points needs 2 values"),
        ("--probe 5,0", "probe 5,0 is outside the domain"),
        ("--domain -1 1 -1", "two values for each axis"),
        ("--dimensions 3", "two ends for each of the 3 axes"),
        ("--dimensions 4", "dimensions must be 1, 2 or 3"),
        ("--region x^2+y^2-1", "region must be a condition"),
        ("--region 'x>1'", "start (0, 0) is outside the region"),
        ("--region 'x>9' --initial 1", "holds nowhere"),
        ("--sink x", "sink is negative at (x, y) = "),
        ("--sink z", "the domain has no such axis"),
        ("--initial sqrt(x)", "initial is NaN at (x, y) = (-3.6"),
        ("--diffusivity 1+t", "not on t"),
        ("--domain -inf inf -inf inf --initial 1", "the data have no finite mass"),
        ("--domain -4 4", "points has several values, but the line has one axis"),
        ("--domain -4 4 --points 9 --region 'x<1'", "a region needs two or three dimensions"),
        ("--domain -4 4 --points 9 --velocity 1,0", "velocity has several values"),
    ],
)
def test_refusals(refused, flags, words):
    assert words in refused(f"{RUN} {flags}")


def test_a_run_outlives_a_pole_that_only_its_estimate_meets(cli):
    run = cli(
        "solve --alpha 1.5 --domain -1 1 -1 1 --points 16 --sink '1/hypot(x,y)' --start .3,.3 --time .1 "
        "--output a.nc"
    )
    assert "could not be estimated" in run.err and Path("a.nc").exists()


def test_the_search_ends_where_no_lattice_of_its_shape_sees_a_feature():
    first, met = (
        Lattice.of([(-10, 10), (-1, 1)], (319, 31)),
        Errors(errors={"u": 0}, in_time=0, truncation=0, order=2),
    )
    assert (
        search(first, Options(), Trials(lambda _: met, None, lambda lattice: lattice.shape[1] < 2000))
        == first
    )
    assert search(
        first, Options(), Trials(lambda _: met, None, lambda lattice: lattice.shape[1] < 100)
    ).shape == (
        1279,
        127,
    )


@pytest.mark.parametrize(
    ("region", "is_bounded"),
    [("hypot(x-3,y)<4", True), ("abs(y-0.6*x)<0.1*x+1", False), ("abs(y-0.5*x)<1", False)],
)
def test_an_open_domain_ends_only_where_its_region_does(region, is_bounded):
    limits = survey_box(parfc.Problem(1.5, dimensions=2, region=region), 1)[0].limits
    assert np.isfinite(limits).all() == is_bounded == np.isfinite(limits).any()
    assert not is_bounded or np.ravel(limits) == pytest.approx([-1, 7, -4, 4], abs=0.2)


@pytest.mark.slow
def test_a_force_may_hold_a_flight_by_way_of_another_axis(cli):
    command = "stationary --alpha 2 --diffusivity 1 --dimensions 2 --points 31 --probe 0,0 --progress none"
    # The covariance of this oscillator is [[3, -1], [-1, 2]].
    assert cli(f"{command} --velocity y,-x-y --json").json["probes"] == pytest.approx(
        [1 / (2 * np.pi * 5**0.5)], rel=0.03
    )


@pytest.mark.sweep
def test_an_outward_flow_has_no_stationary_state(refused):
    assert "nothing holds it" in refused(
        "stationary --alpha 2 --diffusivity 1 --dimensions 2 --velocity x,y --progress none"
    )


@pytest.mark.sweep
def test_wells_too_deep_to_share_out_the_mass_get_a_warning(cli):
    run = cli(
        "stationary --alpha 2 --diffusivity 0.009 --domain -1.6 1.6 -.6 .6 --velocity x-x^3+0.009,-y "
        "--points 95,31 --probe -1,0 1,0 --json"
    )
    assert run.json["warnings"] or run.json["probes"][1] / run.json["probes"][0] == pytest.approx(
        np.e**2, rel=0.01
    )


def test_a_flight_that_has_long_died_out_ends_at_once():
    result = parfc.solve(parfc.Problem(1.5, domain=(-1, 1, -1, 1)), points=15, time=1e9)
    assert abs(result.mass) < 1e-13 and result.mass_exited_top == pytest.approx(0.25) and result.solves < 1000


@pytest.mark.parametrize("domain", [(-1, 1), (-1, 1, -1, 1)])
@without_estimates()
def test_a_flight_may_die_before_the_first_entry_of_its_history(domain):
    result = parfc.solve(parfc.Problem(1.5, domain=domain, sink=1e9), points=15, time=1)
    assert result.mass == 0 and result.mass_sunk == pytest.approx(1)


def test_an_exit_from_everywhere_counts_the_half_cells_at_the_faces():
    # For Δτ = -1 in a square of side 2, the mean of τ is 0.140577.
    problem = parfc.Problem(2, diffusivity=1, domain=(-1, 1, -1, 1), initial=1)
    assert parfc.mean_exit_time(problem, points=127) == pytest.approx(0.140577, rel=1e-3)


@pytest.mark.slow
def test_the_residuals_of_the_solves_leave_the_mass_well_within_the_tolerance():
    terms = {"region": "(x-2)^2+y^2>0.5", "velocity": ("1-y", "0.5*x"), "source": "t*exp(-x^2-y^2)"}
    problem, run = parfc.Problem(1.3, domain=(-4, 5, -3, 3), **terms), {"time": 1, "points": (47, 38)}
    factors = {"ksp_type": "preonly", "pc_type": "lu"}
    dense = parfc.solve(problem, **run, tolerance=1e-10, petsc_options=factors)
    assert parfc.solve(problem, **run).masses[-1] == pytest.approx(dense.masses[-1], rel=2e-7)
