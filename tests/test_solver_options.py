import math
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from processes import ROOT, command_line, launch, on_ranks, started, summary
from references import dense_operator, dense_steps

import parfc
from parfc.cli.main import main
from parfc.linear.convergence import ConvergenceTest
from parfc.linear.offered import is_mistake
from parfc.parallel.runtime import PETSc

SOLVE = "solve --example polynomial --points 300 --steps 4"
VARYING = "solve --alpha 1.5 --sink x^2 --domain -9 9 --time 0.1 --steps 4 --initial exp(-x^2) --probe 0.3"


def solved(beta=0.5, preconditioner="auto", **options):
    problem = parfc.Problem(0.7, beta, domain=(-3, 2), initial=np.cos)
    result = parfc.solve(
        problem,
        points=99,
        time=0.5,
        steps=6,
        damped_steps=0,
        preconditioner=preconditioner,
        petsc_options=options,
    )
    expected = dense_steps(dense_operator("shifted", 0.7, beta, 99, 0.05), np.cos(result.x), 0.5 / 6, 6)
    np.testing.assert_allclose(result.u, expected, atol=1e-7)
    return result


@pytest.mark.parametrize("kind", ["gmres", "fgmres", "lgmres", "bcgs", "bicg", "tfqmr", "gcr", "cg"])
@pytest.mark.parametrize("preconditioner", ["none", "circulant", "direct"])
def test_krylov_methods(kind, preconditioner):
    result = solved(0 if kind == "cg" else 0.5, preconditioner, ksp_type=kind)
    assert (result.ksp_type, result.preconditioner) == (kind, preconditioner)


@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "jacobi"},
        {"pc_type": "none"},
        {"pc_type": "lu", "ksp_type": "preonly"},
        {"pc_type": "jacobi", "ksp_pc_side": "right"},
    ],
)
def test_pc_type_wins(options):
    assert solved(preconditioner="circulant", **options).pc_type == options["pc_type"]


@pytest.mark.filterwarnings("ignore::parfc.ParfcWarning")
@pytest.mark.parametrize(("scheme", "alpha", "sink"), [("shifted", 0.1, 0), ("centred", 1.5, 30)])
def test_short_steps_need_no_ksp_unless_it_has_options(scheme, alpha, sink, monkeypatch):
    ksp_solves, judge = [], ConvergenceTest.__call__

    def counted(test, ksp, iteration, residual):
        ksp_solves[-1] += iteration == 0
        return judge(test, ksp, iteration, residual)

    monkeypatch.setattr(ConvergenceTest, "__call__", counted)
    monkeypatch.setattr("parfc.questions.evolve.verdict", lambda *_: None)
    problem = parfc.Problem(alpha, 0.5, domain=(-30, 20), initial=np.cos, sink=sink)
    run = {"points": 99, "time": 0.04, "steps": 20, "damped_steps": 0, "preconditioner": "none"}
    operator = dense_operator(scheme, alpha, 0.5, 99, 0.5) + sink * np.eye(99)
    for options in ({}, {"ksp_type": "gmres"}):
        ksp_solves.append(0)
        result = parfc.solve(problem, **run, scheme=scheme, petsc_options=options)
        # Each of the 20 steps may leave twice its rtol of 1e-10.
        error = result.u - dense_steps(operator, np.cos(result.x), 0.002, 20)
        assert np.linalg.norm(error) < 4e-9 * np.linalg.norm(np.cos(result.x))
    assert ksp_solves == [1, 20]


def test_rtol_and_restart_have_their_effect():
    default = solved(preconditioner="none").iterations_mean
    assert solved(preconditioner="none", ksp_rtol=1e-13).iterations_mean > default
    assert solved(preconditioner="none", ksp_gmres_restart=1).iterations_mean > default


def test_a_loose_tolerance_still_takes_an_iteration(cli):
    assert cli("solve --example polynomial --steps 50 -ksp_rtol 0.1 --json").json["iterations_mean"] == 1


def test_options_last_for_one_call(capfd):
    Path("with space").write_text("-ksp_type bcgs\n")
    database = PETSc.Options()
    database["ksp_type"] = "fgmres"
    try:
        before = database.getAll()
        assert solved(options_file="with space", ksp_converged_reason=None).ksp_type == "bcgs"
        assert database.getAll() == before
        assert solved().ksp_type == "fgmres"
    finally:
        del database["ksp_type"]
    assert capfd.readouterr().out.count("CONVERGED") == 6


@pytest.mark.slow
def test_petsc_reports_and_the_summary_comes_last():
    Path("options").write_text("-ksp_monitor\n")
    run = launch(
        2,
        f"{SOLVE} --steps 16 --preconditioner circulant -options_file options -ksp_view "
        "-ksp_converged_reason -log_view --json",
        env={"PETSC_OPTIONS": "-ksp_type lgmres"},
    )
    assert (summary(run)["ksp_type"], run.stderr) == ("lgmres", "")
    for text in (
        "Residual norm",
        "restart=10",
        "CONVERGED_RTOL",
        "circulant preconditioner",
        "parfc steps",
        "ParfcProduct",
    ):
        assert text in run.stdout


def test_auto_preconditions_only_stiff_steps(cli):
    assert cli("solve --example smirnov --time 0.01 --steps 16 --json").json["pc_type"] == "none"
    assert cli("solve --example smirnov --steps 16 --json").json["preconditioner"] == "circulant"
    assert (
        cli("solve --example smirnov --steps 16 --points 2^24 --dry-run --json").json["preconditioner"]
        == "direct"
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-ksp_tpye bcgs", "did you mean '-ksp_type'"),
        ("-log_veiw", "did you mean '-log_view'"),
        ("-kps_type bcgs", "did you mean '-ksp_type'"),
        ("-ksp_gmres_restrat 5", "did you mean '-ksp_gmres_restart'"),
        ("-pc_jacobi_tpye rowsum", "did you mean '-pc_jacobi_type'"),
        ("-mg_levels_ksp_maxit 2", "did you mean '-mg_levels_ksp_max_it'"),
        ("-mg_levles_ksp_max_it 2", "did you mean '-mg_levels_ksp_max_it'"),
        ("-alpha 1.5", "two dashes"),
        ("-matvec fft", "two dashes"),
        ("-no_such_thing", "unknown PETSc option -no_such_thing"),
        ("-ksp_nonsense", "unknown PETSc option -ksp_nonsense"),
        ("-ksp_type gmress", "gmress"),
        ("-ksp_rtol abc", "abc"),
        ("-ksp_rtol=1e-8", "space"),
        ("-ksp_gmres_restart 0", "at least 1"),
        ("-pc_type ilu", "stores no entries"),
        ("-pc_type eisenstat", "entries"),
        ("-pc_type redistribute", "entries"),
        ("-pc_type mpi", "one rank"),
        ("-ksp_type fcg -ksp_fcg_mmax 0", "at least 1"),
        ("-ksp_type pipelcg", "without end"),
        ("-ksp_type pipecg -ksp_convergence_test lsqr", "needs -ksp_type lsqr"),
        ("-ksp_monitor_python", "Python object"),
        ("-pc_type mg -pc_mg_levels 0", "from 1 to 4"),
        ("-pc_type mg -pc_mg_levels 5", "from 1 to 4"),
        ("-pc_type mg -pc_mg_levels 1 --points 5000", "from 2 to 6"),
        ("-pc_type ksp -ksp_pc_type mg -ksp_pc_mg_levels 2", "inner multigrid"),
        ("-ksp_type preonly --preconditioner circulant", "-pc_type lu"),
        ("-pc_type lu --points 20000", "16384"),
        ("-options_file missing", "missing"),
    ],
)
def test_bad_options_are_refused_before_the_run(refused, options, cause):
    assert cause in refused(f"{SOLVE} --steps 1e6 {options}")


def test_an_ignored_option_gets_a_warning(cli):
    assert "no effect" in cli(f"{SOLVE} -ksp_type bcgs -ksp_gmres_restart 30").err


def test_names_that_petsc_builds_at_run_time_are_not_refused(cli):
    unused = "-sub_pc_type lu -pc_fieldsplit_0_fields 1 -mg_levels_esteig_ksp_max_it 3 -ksp_ksp_rtol 0.1"
    run = cli(f"{SOLVE} --steps 40 {unused} --json")
    assert run.err.count("no effect") == run.err.count("\n") == 4 and run.out.count("\n") == 1
    assert not cli(f"{SOLVE} --steps 40 -pc_type bjacobi -sub_pc_type jacobi -sub_ksp_type preonly").err


def test_no_name_in_petscs_library_is_taken_for_a_mistake():
    maps = Path("/proc/self/maps").read_text().split()
    library = Path(next(word for word in maps if "libpetsc" in word)).read_bytes()
    # Single words there include the flags of debuggers, which PETSc passes on and does not read.
    names = {word.decode().lower() for word in re.findall(rb"\0-([a-zA-Z]\w*_\w*[^\W_])(?=\0)", library)}
    assert len(names) > 1000 and not sorted(filter(is_mistake, names))


@pytest.mark.parametrize("levels", [1, 2, 5])
def test_the_number_of_levels_is_obeyed(cli, levels):
    run = cli(f"{VARYING} --points 1100 -pc_mg_levels {levels} -ksp_view --json")
    factored = cli(f"{VARYING} --points 1100 -ksp_type preonly -pc_type lu --json")
    assert f"levels={levels}" in run.out and "PETSc" not in run.err
    assert run.json["probes"] == pytest.approx(factored.json["probes"], rel=1e-8)


def test_a_failure_within_a_solve_is_not_hidden_by_the_cleaning_up(capfd):
    assert main(f"{SOLVE} -pc_type jacobi -pc_jacobi_type rowmax".split()) in (2, 3)
    assert "stores no entries" in capfd.readouterr().err


def test_the_graded_grid_has_no_multigrid(refused):
    assert "uniform grid" in refused(f"{VARYING} --grid graded -pc_type mg -pc_mg_levels 2")


@pytest.mark.parametrize("options", ["-ksp_norm_type none", "-ksp_convergence_test skip", "-ksp_rtol 0.9"])
def test_a_solve_that_is_cut_short_is_not_passed_off_as_converged(cli, options):
    command = f"{VARYING} --points 99 --steps 1 --time 0.02 --preconditioner none"
    command += " -ksp_type richardson -ksp_richardson_scale 0.5"
    assert cli(f"{command} {options} -ksp_max_it 1").err.count("true residual") == 1
    if "rtol" not in options:
        assert "residual" not in cli(f"{command} {options} -ksp_max_it 60").err
        assert "true residual" in cli(f"{command} {options} -ksp_max_it 1 -ksp_richardson_scale 9", 3).err


@pytest.mark.parametrize(
    "flags",
    [
        "-pc_type jacobi --tolerance 1e-3 -ksp_rtol 1e-2",
        "--domain -40 40 --points 800 --preconditioner none -ksp_rtol 0.1",
        "--domain -40 40 --points 800 --preconditioner none --steps 50 -ksp_rtol 0.1",
    ],
)
def test_the_estimate_counts_loose_solves_and_does_not_blame_the_grid(cli, flags):
    run = cli(f"solve --alpha 1.5 --diffusivity 1 --time 1 --probe 0 --json {flags}")
    error = abs(run.json["probes"][0] / (math.gamma(1 + 1 / 1.5) / math.pi) - 1)
    error = max(error, abs(run.json["mass"] - 1) * (run.json["grid"] == "graded"))  # none leaves that one
    assert error > 0.02 and run.json["error_estimate"] == pytest.approx(error, rel=0.3)
    assert "solves stopped early" in run.err and "spacing" not in run.err + run.json["advice"]


@pytest.mark.parametrize("grid", ["--points 400 --preconditioner none", "--tolerance 1e-2 -pc_type jacobi"])
def test_the_estimate_of_an_exit_time_counts_loose_solves(cli, grid):
    run = cli(f"exit-time --alpha 0.8 --domain -20 20 {grid} -ksp_rtol 0.1 --json")
    error = abs(run.json["relative_error"])
    assert error > 0.01 and error / 1.5 < run.json["error_estimate"] < 5 * error
    assert "solves stopped early" in run.err and "spacing" not in run.err


def test_a_dry_run_finds_what_would_stop_the_run(cli, refused):
    command = "solve --alpha 1.5 --domain -20 20 --points 2^24 --time 1 --steps 8 --dry-run"
    assert "'-ksp_type'" in refused(f"{command} -ksp_tpye cg")
    assert "stores no entries" in refused(f"{command} -pc_type ilu")
    assert "bcsg" in refused(f"{command} -ksp_type bcsg")
    assert not cli(f"{command} -pc_type mg -pc_mg_levels 16 -mg_levels_9_ksp_max_it 2 -ksp_monitor").err
    assert "folder of 'nowhere/u.nc'" in cli(f"{command} --output nowhere/u.nc").err
    Path("u.nc").write_text("mine")
    assert "exists" in cli(f"{command} --output u.nc").err
    assert not cli(f"{command} --output u.nc --overwrite").err and Path("u.nc").read_text() == "mine"


def test_the_options_are_not_blamed_for_the_rounding_in_a_deep_well(cli):
    well = "exit-time --alpha 2 --diffusivity 0.02 --velocity -x --domain -1 1 --points 400"
    assert "PETSc" not in cli(f"{well} -ksp_divtol 1e4").err


@pytest.mark.sweep
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize("problem", ["constant", "varying", "graded"])
def test_every_option_gives_the_answer_a_warning_or_an_error(problem, ranks):
    lines, status = [], None
    while status != 0:  # after a crash, go on with the next case
        command = command_line(ranks, [ROOT / "tests/ranks/every_option.py", problem, len(lines)])
        with started(command, stderr=subprocess.DEVNULL) as process:
            printed = [line for line in process.communicate()[0].splitlines() if re.match(r"\d+\t", line)]
        assert printed and (process.returncode == 0 or printed[-1].endswith("\t")), printed[-1:]
        lines, status = lines + printed, process.returncode
    assert not [line for line in lines if not re.search(r"\t(right|warned|refused: .+)$", line)]
    assert sum(line.endswith("right") for line in lines) > 200


def test_an_unreachable_tolerance_does_not_stall(cli):
    flags = "solve --alpha 1.9 --domain -1 1 --points 2^17 --time 0.6 --steps 6 --probe 0 --json"
    run = cli(f"{flags} -ksp_rtol 1e-30")
    assert run.json["iterations_mean"] < 16 and run.err.count("rounding") == 1
    assert run.json["probes"] == pytest.approx(cli(f"{flags} --points 4000").json["probes"], rel=1e-3)


@pytest.mark.slow
def test_solves_leak_nothing():
    on_ranks(2, "many_solves.py", "few")


@pytest.mark.sweep
def test_thousands_of_solves_leak_nothing():
    on_ranks(2, "many_solves.py", "thousands")
