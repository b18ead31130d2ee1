"""What was written for a release keeps working, and gives its numbers."""

import json
from pathlib import Path

import pytest
from processes import ROOT, on_ranks, summary


def test_a_program_that_uses_every_name():
    then, now = (
        json.loads((ROOT / "tests/data/released.json").read_text()),
        summary(on_ranks(2, "released.py")),
    )
    assert set(then.pop("keys")) <= set(now["keys"])
    # An error of 1e-5 in the schemes' run carries that release's own solver error, of 1e-10.
    for name, figures in then.items():
        assert now[name] == pytest.approx(figures, rel=1e-6, abs=1e-9 * (name == "schemes")), name


def test_a_program_for_the_second_release():
    then = json.loads((ROOT / "tests/data/c689018/program.json").read_text())
    now = summary(on_ranks(2, "released_second.py"))
    for question, keys in then.pop("keys").items():
        assert set(keys) <= set(now["keys"][question])
    for name, figures in then.items():
        assert now[name] == pytest.approx(figures, rel=1e-6), name


@pytest.mark.slow
def test_commands_that_use_every_flag(cli):
    Path("case.toml").write_text(
        'alpha = 0.7\ncoefficient = 2\nvelocity = -0.5\ntail-mass = 0.01\nwall-time = "01:00:00"\n'
    )
    flags = (
        "solve case.toml --beta 0.3 --spacing 0.05 --time 1 --steps 16 --scheme two-term --initial "
        "pulse --start 1 "
        "--source-rule midpoint --exact stable --damped-steps 1 --matvec fft --preconditioner "
        "circulant --probe 1 "
        "--output a.nc --overwrite --snapshots 2 --snapshot-times 0.25 --output-points 500 --checkpoint c "
        "--checkpoint-every 5 --progress none --json"
    )
    assert cli(f"{flags} --dry-run --ranks 8 --node-memory 64").json["nodes"] == 1
    run = cli(flags).json
    assert [run["points"], run["mass"], *run["probes"], run["error_l2"]] == pytest.approx(
        [17653, 0.9907635506, 0.3957194181, 0.005377349297], rel=1e-7
    )
    assert len(run["tails"]) == 8 and "truncation" in run["note"]
    example = cli("solve --example polynomial --domain 0 3 --points 99 --steps 8 --source D*v+x --json").json
    assert example["mass"] == pytest.approx(4.301161163, rel=1e-8)
    exit_time = cli(
        "exit-time --alpha 1.5 --domain -1 1 --points 999 --initial 1-x^2 --matvec windowed --json"
    ).json
    assert exit_time["mean_exit_time"] == pytest.approx(0.8922424866, rel=1e-7)
    cli("plot a.nc --output a.pdf --overwrite")
    assert cli("stability --scheme shifted --plot s.png --overwrite --json").json["alpha_max"] > 0.997
    assert "match" in cli("reproduce --table 1 --max-steps 512 --csv rows.csv --overwrite").out
