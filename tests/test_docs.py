"""The commands and programs in the manual work as printed."""

import math
import os
import re
from pathlib import Path

import pytest
from processes import BIN, ROOT, execute, launch

import parfc
from parfc.cli.flags import FIT, SOLVE

STAND_INS = {
    "sbatch": 'SLURM_JOB_ID=1 SLURM_JOB_NAME=${1#*=} SLURM_NTASKS=${2#*=} exec "${@:3}"',
    "squeue": "echo UNLIMITED",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_readme_and_then_the_tutorial_in_one_folder():
    for name, target in ((".venv", BIN.parent), ("docs", ROOT / "docs"), ("scripts", ROOT / "scripts")):
        os.symlink(target, name)
    # ci/slurm.sh submits the same line to a real Slurm.
    os.mkdir("slurm")
    for name, body in STAND_INS.items():
        Path("slurm", name).write_text(f"#!/bin/bash\n{body}\n")
        Path("slurm", name).chmod(0o755)
    env = {"PATH": f"{Path('slurm').resolve()}:{os.environ['PATH']}", "PARFC_BIN": str(BIN)}
    # CI runs the make targets itself: `make test` cannot run inside a test.
    scripts = (
        "".join(b for b in blocks(page, "sh") if not b.startswith("make"))
        for page in ("README.md", "docs/tutorial.md")
    )
    readme, tutorial = (execute(["bash", "-eo", "pipefail", "-c", script], env=env) for script in scripts)
    assert "warning" not in readme.stderr + tutorial.stderr
    assert all(map(os.path.exists, ["big.nc", "long-tails.nc", "flight.png"]))

    solvers = r"solver +(\w+), preconditioner none.*\niterations +([\d.]+)"
    quoted, printed = (
        dict(re.findall(solvers, text)) for text in (*blocks("README.md", "text"), readme.stdout)
    )
    for name in ("gmres", "bcgs"):
        assert float(printed[name]) == pytest.approx(float(quoted[name]), rel=0.05)
    assert float(printed["gmres"]) > 1.3 * float(printed["bcgs"]) and "  4 KSP Residual norm" in readme.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/box.md"])
def test_programs(page):
    Path("program.py").write_text("".join(blocks(page, "python")))
    assert launch(2, "program.py").stdout


@pytest.mark.parametrize("case", sorted((ROOT / "docs/examples").glob("*.toml")), ids=lambda path: path.name)
def test_example_cases(cli, case):
    run = cli(f"solve '{case}' --json")
    assert run.json["mass"] > 0 and run.json["error_estimate"] < 2e-3 and "warning" not in run.err


@pytest.mark.slow
def test_the_commands_of_the_further_terms():
    run = execute(
        ["bash", "-eo", "pipefail", "-c", "".join(blocks("docs/terms.md", "sh"))],
        env={"PATH": f"{BIN}:{os.environ['PATH']}"},
    )
    assert "warning" not in run.stderr
    probes = [float(value) for value in re.findall(r"probe +u\(.*\) = (\S+)", run.stdout)]
    assert [*probes[:2], probes[3] + 100 - 100 * math.exp(-0.1)] == pytest.approx(
        [0.582544, 0.5, 49.790905], rel=1e-5
    )


@pytest.mark.slow
def test_the_tutorial_on_fitting():
    page = "docs/fitting-tutorial.md"
    run = execute(
        ["bash", "-eo", "pipefail", "-c", "".join(blocks(page, "sh"))],
        env={"PATH": f"{BIN}:{os.environ['PATH']}"},
    )
    assert "warning" not in run.stderr and all(
        map(os.path.exists, ["jumps.png", "waits.png", "forecast.png"])
    )
    rows = r"^[a-z]+ +(\S+) +(\S+) +(\S+) to (\S+)$|^AIC +(\S+)"
    quoted, printed = (
        [float(number) for row in re.findall(rows, text, re.MULTILINE) for number in row if number]
        for text in ("".join(blocks(page, "text")), run.stdout)
    )
    assert len(quoted) == 38 and printed == pytest.approx(quoted, rel=0.01)
    assert float(re.findall(r"u\(20\) = (\S+)", run.stdout)[0]) == pytest.approx(0.347, abs=1e-3)


def test_the_references_are_complete():
    flags, api = ((ROOT / "docs" / page).read_text() for page in ("command-line.md", "python.md"))
    assert [flag.word for flag in SOLVE + FIT if f"`{flag.word}" not in flags] == []
    assert [name for name in parfc.__all__ if f"`{name}" not in api or not hasattr(parfc, name)] == []


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
