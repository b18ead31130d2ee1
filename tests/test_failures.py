import platform
import shutil

import numpy as np
import pytest
from processes import BIN, execute, launch, on_ranks

import parfc
from parfc.parallel.memory import own_resident_bytes, release_freed_memory
from parfc.parallel.runtime import MPI, PETSc, versions
from parfc.toeplitz import capacity

SOLVE = "solve --alpha 0.5 --domain -1 1 --points 200 --time 1 --steps 4"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--alpha 0", "positive"),
        ("--alpha 1", "transport"),
        ("--alpha 2", "diffusion"),
        ("--alpha nan", "finite"),
        ("--alpha one", "not a number"),
        ("--beta -1.5", "between -1 and 1"),
        ("--coefficient -1", "positive"),
        ("--coefficient 1e300", "double precision"),
        ("--velocity inf", "finite"),
        ("--domain 1 -1e4", "reversed"),
        ("--domain -inf 1", "finite"),
        ("--domain -1e308 1e308", "finite"),
        ("--domain 1", "two values for each axis"),
        ("--start 1", "outside"),
        ("--probe 0 -2", "outside"),
        ("--points 0", "at least 1"),
        ("--points 2.5", "whole"),
        ("--points 1e30", "floating point"),
        ("--spacing 0.1", "not both"),
        ("--time -1", "positive"),
        ("--steps 1e15", "memory"),
        ("--scheme shifed", "did you mean 'shifted'"),
        ("--scheme shifted --alpha 1.5", "use 'centred'"),
        ("--matvec dense", "windowed"),
        ("--alfa 0.5", "did you mean '--alpha'"),
        ("--wall-time 10", "checkpoint"),
        ("--wall-time 10:00 --checkpoint c", "HH:MM:SS"),
        ("--snapshots 5", "as many steps"),
        ("--steps 1e9 --snapshots 1e9 --dry-run", "snapshots are more"),
        ("--snapshot-times 2", "between 0 and 1"),
        ("--output a --checkpoint ./a", "different files"),
        ("--output .", "folder"),
        ("--output no/such.nc", "No such file"),
        ("--checkpoint no/such", "No such file"),
        ("--initial missing.csv", "No such file"),
        ("--initial exp(x) --exact stable", "point mass"),
        ("--initial sqrt(x)", "NaN at x = -0.99"),
        ("--exact log(x-t)", "NaN at x = -0.99"),
        ("--source 1/t --initial 0", "t = 0"),
        ("--ranks 4", "--dry-run"),
    ],
)
def test_bad_input_is_one_line_and_status_2(refused, tmp_path, flags, cause):
    assert cause in refused(f"{SOLVE} {flags}")
    assert not list(tmp_path.iterdir())


def test_missing_flags_are_all_named(refused):
    assert "--alpha, --time" in refused("solve --beta 0.5")


def test_a_grid_too_large_is_refused_before_allocating(refused):
    cause = "32-bit indices" if np.dtype(PETSc.IntType).itemsize == 4 else "BLAS's 32-bit counts"
    assert cause in refused(f"{SOLVE} --points 2^40")
    assert "memory" in refused(f"{SOLVE} --points 2^30 -ksp_gmres_restart 5000")
    with pytest.raises(parfc.InputError, match=cause):
        parfc.fractional_matrix(0.5, points=2**50, spacing=1)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked to give memory back")
def test_memory_that_an_earlier_run_freed_is_available(monkeypatch):
    release_freed_memory()
    limit = own_resident_bytes() + 300e6
    monkeypatch.setattr(capacity, "available_on_node", lambda held: limit - held)
    blocks = [np.ones(8000) for _ in range(6000)]
    with pytest.raises(parfc.InputError, match="of memory on one node"):
        capacity.check_capacity(1000, 200e6, MPI.COMM_SELF)
    # The blocks that stay pin the top of the heap, so glibc keeps the others' pages.
    blocks = blocks[::100]
    capacity.check_capacity(1000, 200e6, MPI.COMM_SELF)


def test_a_failed_solve_is_status_3(refused, tmp_path):
    assert "did not converge" in refused(f"{SOLVE} -ksp_max_it 2 -pc_type none --output a.nc", 3)
    assert "NaN at x" in refused(f"{SOLVE} --source sqrt(0.6-t)", 3)
    assert "step 1" in refused(f"{SOLVE} --source 1e308", 3)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("function", [lambda x: x[:-1], lambda x: 1j * x, lambda x: None])
def test_a_function_must_give_one_real_number_for_each_x(function):
    with pytest.raises(parfc.InputError, match="one real number"):
        parfc.solve(parfc.Problem(0.5, domain=(0, 1), initial=function), points=9, time=1, steps=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("--alpha 7", 2),
        ("--bogus", 2),
        ("--initial sqrt(0.9-x)", 2),
        ("-ksp_tpye cg", 2),
        ("-ksp_type preonly -pc_type lu", 2),
        ("-ksp_max_it 2 -pc_type none", 3),
    ],
)
def test_ranks_report_an_error_once(flags, status):
    run = launch(3, f"{SOLVE} {flags}", status)
    assert (
        run.stderr.count("parfc: error") == 1
        and "Traceback" not in run.stderr
        and "PETSC ERROR" not in run.stderr
    )


@pytest.mark.slow
def test_an_error_in_a_callback_is_raised_on_every_rank():
    on_ranks(3, "failures.py", "callbacks")


@pytest.mark.slow
@pytest.mark.parametrize("place", ["uncaught", "script", "command"])
def test_an_error_on_one_rank_ends_the_job(place):
    run = on_ranks(2, "failures.py", place, status=1)
    assert run.stderr.count("ZeroDivisionError: the planted fault") == 1
    assert place != "command" or "Traceback" not in run.stderr


@pytest.mark.slow
def test_copies_that_no_mpi_joins_are_refused():
    srun_without_mpi = {"SLURM_STEP_NUM_TASKS": "2"}
    assert "launcher" in launch(0, "check", 2, env=srun_without_mpi | {"SLURM_PROCID": "0"}).stderr
    assert not launch(0, "check", 2, env=srun_without_mpi | {"SLURM_PROCID": "1"}).stderr


@pytest.mark.slow
def test_a_command_typed_into_an_interactive_step_runs_alone():
    step = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1", "SLURM_TASK_PID": "1"}
    step |= {"SLURM_JOBID": "1", "SLURM_STEP_ID": "0", "SLURM_NODELIST": "localhost"}
    assert "1 on 1 host" in launch(0, "check", env=step).stdout


def test_a_launcher_from_another_mpi_is_refused():
    other = shutil.which("mpiexec.mpich" if "Open MPI" in versions()["mpi"] else "mpiexec.openmpi")
    if other is None:
        pytest.skip("only one MPI is installed")
    allow = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    run = execute([other, "-n", "2", BIN / "parfc", "check"], 2, env=allow)
    assert run.stderr.count("parfc: error: the launcher") == 1


@pytest.mark.slow
def test_a_petsc_without_mpi_is_refused():
    assert on_ranks(2, "serial_petsc.py", status=2).stderr.count("without MPI") == 1
