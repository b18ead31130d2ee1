"""parfc inside an ordinary Python or PETSc program."""

import copy
import math
import os
import pickle
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from processes import ROOT, execute, launch, on_ranks

import parfc
from parfc.parallel.runtime import PETSc

SOLVE = "r = parfc.solve(parfc.example('polynomial'), points=200, time=1, steps=20)\n"
SOLVE += "assert r.error_l2 < 1e-3; print('ranks=%d' % r.summary()['ranks'])"  # one write: ranks interleave


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize(
    "start",
    [
        "import sys, petsc4py; petsc4py.init(sys.argv); import parfc",
        "import parfc; from petsc4py import PETSc",
        "from petsc4py import PETSc; from mpi4py import MPI; import parfc",
        "import sys, parfc, petsc4py; parfc.solve; petsc4py.init(sys.argv)",
        "import mpi4py, parfc; mpi4py.rc.thread_level = 'funneled'; parfc.solve; from mpi4py import MPI; "
        "assert MPI.Query_thread() == MPI.THREAD_FUNNELED",
        "import mpi4py, parfc; mpi4py.rc.initialize = False",
    ],
)
def test_any_order_of_starting(ranks, start):
    Path("program.py").write_text(f"{start}\n{SOLVE}\n")
    done = launch(ranks, "program.py")
    assert f"ranks={ranks or 1}" in done.stdout and not done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_the_matrix_shifts_scales_copies_and_adds(ranks):
    path = os.pathsep.join([str(ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])])
    assert "checked" in on_ranks(ranks, "algebra.py", env={"PYTHONPATH": path}).stdout


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "options"), [(0, []), (2, ["-ts_type", "bdf"])])
def test_an_implicit_ts_steps_it(ranks, options):
    assert float(launch(ranks, [ROOT / "docs/examples/implicit_ts.py", *options]).stdout.split()[-1]) < 2e-3


@pytest.mark.parametrize("grid", [{"points": 300}, {"tolerance": 1e-3}])
def test_a_result_can_be_pickled_and_copied(grid):
    problem = parfc.Problem(1.5, domain=(-5, 5), initial=lambda x: np.exp(-(x**2)), velocity="-x")
    result = parfc.solve(problem, time=1, **grid)
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result), copy.copy(result)):
        assert twin.summary() == result.summary() and twin.probe(0.3) == result.probe(0.3)
        np.testing.assert_array_equal(twin.gather(), (result.x, result.u))


@pytest.mark.parametrize("function", [math.exp, lambda x: 1 if x < 0 else 0])
def test_a_function_for_one_number_is_explained(function):
    with pytest.raises(parfc.InputError, match="vectorize"):
        parfc.solve(parfc.Problem(0.5, domain=(-1, 1), initial=function), points=9, time=1, steps=1)


def test_petsc_options_are_never_ignored_in_silence(cli, refused):
    solve = "solve --example polynomial --steps 40"
    assert cli(f"{solve} -vec_type cuda -mat_type aij").err.count("no effect") == 2
    assert cli(f"{solve} -KSP_TYPE bcgs --json").json["ksp_type"] == "bcgs"
    assert "symmetric" in refused(f"{solve} -ksp_type preonly -pc_type cholesky")
    assert not cli(f"{solve} --beta 0 -ksp_type preonly -pc_type cholesky").err
    assert not cli(
        "solve --alpha 1.5 --sink x^2 --domain -9 9 --points 2000 --time 1 -mg_levels_ksp_max_it 2"
    ).err


def test_other_open_handles_do_not_disturb_a_file(cli):
    command = "solve --alpha 1.5 --domain -9 9 --points 99 --time 1 --steps 3 --snapshots 3"
    command += " --output a.nc --checkpoint c"
    cli(f"{command} --wall-time 1e-9", 75)
    with parfc.read_output("a.nc.partial") as early, h5py.File("a.nc.partial"):
        assert early.u[0].any()
        cli(f"{command} --wall-time 1e-9", 75)
        with parfc.read_output("a.nc.partial") as later:
            assert len(later.t) == 2 and later.u[1].any()
    # A file left open must not trouble the interpreter's exit.
    assert not execute(
        [sys.executable, "-c", "import parfc; u = parfc.read_output('a.nc.partial').u; u[0]"]
    ).stderr


@pytest.fixture
def database():
    """PETSc's options, as a host program would set them."""
    options = PETSc.Options()
    before = options.getAll()
    yield options
    for name in options.getAll().keys() - before.keys():
        del options[name]


def with_prefix(prefix, options=None, observers=()):
    problem = parfc.Problem(1.5, domain=(-9, 9), sink="x^2", initial=lambda x: np.exp(-(x**2)))
    return parfc.solve(
        problem,
        time=0.1,
        steps=4,
        points=1200,
        petsc_options=options,
        petsc_prefix=prefix,
        observers=observers,
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("error:the PETSc option")
def test_a_prefix_keeps_the_hosts_options_away(database):
    alone = with_prefix("")
    database.insertString("-pc_type gamg -ksp_type cg -mg_levels_pc_type sor -ksp_of_the_host 1")
    with pytest.raises(parfc.InputError, match=r"-pc_type.*petsc_prefix"):
        with_prefix("")
    np.testing.assert_array_equal(with_prefix("parfc_").u, alone.u)
    database.insertString("-parfc_ksp_type fgmres -parfc_mg_levels_ksp_max_it 4")
    smoothed = with_prefix("parfc_")
    assert smoothed.ksp_type == "fgmres" and smoothed.iterations_mean < alone.iterations_mean
    assert with_prefix("parfc_2_").ksp_type == "fgmres"  # as PETSc reads numbered prefixes


@pytest.mark.parametrize(
    "options", [{"ksp_type": "bcgs"}, {"-Parfc_ksp_type": "bcgs"}, {"options_file": "file"}, {}]
)
def test_a_prefix_keeps_our_options_from_the_host(database, options):
    def host_solver(_):
        ksp = PETSc.KSP().create()
        ksp.setFromOptions()
        ksp.view(viewer := PETSc.Viewer().createASCII("view"))
        viewer.destroy()
        ksp.destroy()
        database["set_by_the_host"] = 1
        views.add(Path("view").read_text())

    Path("file").write_text("-ksp_type bcgs")
    views = set()
    host_solver(None)
    del database["set_by_the_host"]
    before = database.getAll()
    assert with_prefix("parfc_", options, [host_solver]).ksp_type == ("bcgs" if options else "gmres")
    assert len(views) == 1 and database.getAll() == before | {"set_by_the_host": "1"}


def test_only_options_from_elsewhere_bring_advice_of_a_prefix(database):
    for prefix in ("", "parfc_"):
        with pytest.raises(parfc.InputError) as caught:
            with_prefix(prefix, {"pc_type": "gamg"})
        assert "petsc_prefix" not in str(caught.value)
    database["ksp_type"] = "preonly"
    with pytest.raises(parfc.InputError, match="petsc_prefix"):
        with_prefix("")


@pytest.mark.parametrize("prefix", ["-parfc_", "parfc", "1_", "a b_", "ksp_", "é_", "a" * 300 + "_", 1])
def test_a_bad_prefix_is_refused(prefix):
    with pytest.raises(parfc.InputError, match="petsc_prefix"):
        with_prefix(prefix)


@pytest.mark.parametrize(("question", "name"), [(parfc.stationary, "u"), (parfc.exit_time, "mean_exit_time")])
def test_the_steady_questions_take_a_prefix_too(database, question, name):
    problem = parfc.Problem(1.5, domain=(-2, 2), velocity="-x")
    alone = question(problem, points=400)
    database.insertString("-pc_type gamg -parfc_ksp_type bcgs")
    beside_the_host = question(problem, points=400, petsc_prefix="parfc_")
    np.testing.assert_allclose(getattr(beside_the_host, name), getattr(alone, name), rtol=1e-6)
    with pytest.raises(parfc.InputError, match="no entries"):
        question(problem, points=400, petsc_prefix="parfc_", petsc_options={"pc_type": "ilu"})
