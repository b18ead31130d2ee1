"""How the set-up chooses a route, with a Python that cannot install anything. CI runs the real routes."""

from pathlib import Path

import pytest
from processes import ROOT, execute


def run_failing_setup(previous_route=None, **variables):
    venv = Path("venv").absolute()
    if previous_route is not None:
        venv.mkdir()
        (venv / "pyvenv.cfg").touch()
        (venv / "route").write_text(f"{previous_route}\n")
    env = {"VENV": str(venv), "PARFC_CACHE": str(Path("cache").absolute()), "PYTHON": "false"}
    env |= {"ROUTE": "", "EXTRAS": ""}
    return execute([ROOT / "scripts/setup.sh"], 1, env=env | variables)


@pytest.mark.parametrize("previous_route", [None, "conda", "packages"])
def test_a_failed_conda_route_falls_back_to_the_source_route(previous_route):
    run = run_failing_setup(previous_route)
    assert "route 'conda' failed: falling back to route 'source'" in run.stdout
    assert "route 'source' needs Python 3.14" in run.stderr
    assert not list(Path("cache").glob("*/complete"))


def test_a_requested_route_has_no_fallback():
    run = run_failing_setup(ROUTE="conda")
    assert "the full log is" in run.stderr
    assert "route 'conda' failed" in run.stderr
    assert "source" not in run.stdout


def test_an_environment_keeps_its_route():
    run = run_failing_setup("own")
    assert "route 'own' needs Python 3.14, mpi4py and petsc4py" in run.stderr
    assert Path("venv/pyvenv.cfg").exists()


def test_an_unknown_route_is_rejected():
    assert "ROUTE is own, conda or source, not 'packages'" in run_failing_setup(ROUTE="packages").stderr


def test_a_directory_that_is_no_environment_is_not_cleared():
    Path("venv").mkdir()
    Path("venv/notes.txt").write_text("mine")
    assert "is not a virtual environment" in run_failing_setup().stderr
    assert Path("venv/notes.txt").read_text() == "mine"
