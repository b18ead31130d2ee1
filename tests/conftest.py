import os

# Open MPI would otherwise listen on every interface.
os.environ.setdefault("OMPI_MCA_oob_tcp_if_include", "lo")
os.environ.setdefault("OMPI_MCA_btl", "self,vader")
os.environ.setdefault("OMPI_MCA_pml", "ob1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Several jobs share the cores. Open MPI would bind each job to the same ones, and ranks that wait would spin.
os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")
os.environ.setdefault("PRTE_MCA_hwloc_default_binding_policy", "none")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
# MPICH's ranks sleep after this many idle polls. Its lighter yield was measured to save nothing.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "100")
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")

import json
import shlex
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from parfc.cli.main import main


@pytest.fixture(autouse=True, scope="session")
def bytecode_cache():
    """Where Python may not write bytecode beside the source, every launch would compile parfc anew.

    The cache then serves the libraries too, so it is kept from run to run.
    """
    if os.environ.get("PYTHONDONTWRITEBYTECODE"):
        caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("PARFC_CACHE") or caches / "parfc").absolute() / "test-bytecode"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            os.environ["PYTHONPYCACHEPREFIX"] = str(folder)
            del os.environ["PYTHONDONTWRITEBYTECODE"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capfd):
    """Runs a command in this process, which is much quicker than launching one."""

    def run(command, status=0):
        capfd.readouterr()
        returned = main(shlex.split(command))
        out, err = capfd.readouterr()
        assert returned == status, err
        summary = json.loads(out.splitlines()[-1]) if "--json" in command and out else None
        return SimpleNamespace(out=out, err=err, json=summary)

    return run


@pytest.fixture
def refused(cli):
    """The one line with which a command refuses to start."""

    def run(command, status=2):
        err = cli(command, status).err
        assert err.startswith("parfc: error: ") and err.count("\n") == 1, err
        return err

    return run
