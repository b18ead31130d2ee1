"""A checkpoint that the release c689018 wrote for gridded inputs resumes to that release's result."""

import shutil

import pytest
from processes import ROOT

COMMAND = (
    "solve --alpha 1.5 --domain -4 4 -4 4 --points 15 --time 1 --steps 4 --diffusivity site.nc "
    "--initial site.nc --region site.nc --probe 0,1 --checkpoint gridded.checkpoint --json"
)


def test_checkpoint_with_gridded_inputs_resumes(cli):
    for name in ("site.nc", "gridded.checkpoint"):
        shutil.copy(ROOT / "tests/data/c689018" / name, name)
    run = cli(COMMAND)
    assert "the checkpoint is at step 1 of 4" in run.err
    assert run.json["mass"] == pytest.approx(2.2721348033810913, rel=1e-8)
    assert run.json["probes"] == pytest.approx([0.19151336445023404], rel=1e-8)
