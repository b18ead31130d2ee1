"""The scripts in scripts/long-tail plan a run and launch it."""

import os

import pytest
from processes import BIN, ROOT, execute, summary


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one-sided", "two-sided"])
def test_script_solves_plans_and_rejects_a_bad_power(name):
    script = ROOT / f"scripts/long-tail/{name}.sh"
    env = {"PARFC_BIN": str(BIN)}
    result = summary(execute([script, "15", "-ksp_type", "bcgs", "--json"], env=env))
    assert (result["points"], result["ranks"], result["ksp_type"]) == (2**15, 2, "bcgs")
    assert result["error_l2"] < 0.01
    plan = execute([script, "32", "--dry-run"], env=env | {"RANKS": "512"}).stdout
    assert "4294967296 points" in plan and "512 rank" in plan and "nodes" in plan
    assert "usage" in execute([script, "x[$(touch ran)]"], 2, env=env).stderr and not os.path.exists("ran")
