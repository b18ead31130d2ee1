"""Open MPI starts without noise on one host, and keeps the site's settings on several."""

import os
import sys

import pytest
from processes import command_line, execute

from parfc.parallel.launcher import get_open_mpi_defaults


@pytest.fixture
def default_mpi_settings(monkeypatch):
    """Removes the settings that conftest.py makes."""
    for name in list(os.environ):
        if name.startswith(("OMPI_MCA_", "OMPI_COMM_", "PMI_", "SLURM_")):
            monkeypatch.delenv(name)


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_run_prints_nothing_to_standard_error(default_mpi_settings, ranks):
    assert execute(command_line(ranks, "check")).stderr == ""


def test_the_defaults_do_not_reach_child_processes(default_mpi_settings):
    program = "import os, parfc.parallel.runtime; print(os.environ.get('OMPI_MCA_btl'))"
    assert execute([sys.executable, "-c", program]).stdout == "None\n"


@pytest.mark.parametrize(
    ("environment", "is_one_host"),
    [
        ({}, True),
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, True),
        (
            {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_LOCAL_SIZE": "2"},
            False,
        ),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}, False),
    ],
)
def test_networks_are_disabled_only_on_one_host(default_mpi_settings, monkeypatch, environment, is_one_host):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert ("OMPI_MCA_btl" in get_open_mpi_defaults()) == is_one_host
