"""PETSc's options reach the solvers with the value that the user meant, and last for one call."""

from pathlib import Path

import numpy as np
import pytest
from shortcuts import without_estimates

import parfc
from parfc.linear.options import UserOptions, applied
from parfc.parallel.runtime import PETSc

DEPRECATES_GMRES_NAMES = PETSc.Sys.getVersion() >= (3, 26)


@without_estimates()
def solve_with_options(options, **keywords):
    problem = parfc.Problem(0.7, 0.5, domain=(-3, 2), initial="exp(-x^2)")
    return parfc.solve(
        problem, points=99, time=0.05, steps=2, preconditioner="circulant", petsc_options=options, **keywords
    )


@pytest.mark.parametrize("value", [[0.5, 2], (0.5, 2.0), np.array([0.5, 2]), [np.float64(0.5), "2"], "0.5,2"])
def test_a_sequence_becomes_an_array_option(value):
    with applied(UserOptions({"ksp_chebyshev_eigenvalues": value})):
        assert PETSc.Options().getRealArray("ksp_chebyshev_eigenvalues").tolist() == [0.5, 2]


def test_a_list_of_preconditioners_reaches_the_solver(capfd):
    solve_with_options({"pc_type": "composite", "pc_composite_pcs": ["jacobi", "none"], "ksp_view": None})
    output = capfd.readouterr().out
    assert "type: jacobi" in output
    assert "type: none" in output


@pytest.mark.parametrize(("value", "expected"), [(True, True), (False, False), (np.False_, False)])
def test_a_boolean_keeps_its_value(value, expected):
    with applied(UserOptions({"ksp_gmres_preallocate": value})):
        assert PETSc.Options().getBool("ksp_gmres_preallocate") is expected


@pytest.mark.parametrize("value", [{"a": 1}, {1, 2}, [], [None], print, b"bcgs"])
def test_a_value_with_no_petsc_syntax_is_rejected(value):
    with pytest.raises(parfc.InputError, match=r"petsc_options\['ksp_type'\] must be text"):
        solve_with_options({"ksp_type": value})


@pytest.mark.parametrize("prefix", ["", "mine_"])
@pytest.mark.filterwarnings("error::parfc.ParfcWarning")
def test_a_deprecated_option_overrides_the_default(prefix):
    options = {"ksp_gmres_cgs_refinement_type": "refine_never", "ksp_view": "ascii:view.txt"}
    solve_with_options(options, petsc_prefix=prefix)
    assert "with no iterative refinement" in Path("view.txt").read_text()


@pytest.mark.skipif(not DEPRECATES_GMRES_NAMES, reason="PETSc 3.25 does not rename these options")
@pytest.mark.parametrize("prefix", ["", "mine_"])
@pytest.mark.parametrize(
    "options", [{"ksp_gmres_cgs_refinement_type": "refine_always"}, {"ksp_monitor_short": None}]
)
@pytest.mark.filterwarnings("error::parfc.ParfcWarning")
def test_the_replacement_of_a_deprecated_option_does_not_outlive_the_call(options, prefix):
    before = PETSc.Options().getAll()
    solve_with_options(options, petsc_prefix=prefix)
    assert PETSc.Options().getAll() == before
