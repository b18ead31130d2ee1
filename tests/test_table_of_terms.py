"""Every cell of the manual's table of terms; their bad values; their runs on ranks and across a restart."""

import re
import shlex
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest
from processes import ROOT, launch, summary

import parfc

QUESTIONS = {"solve": "--time 0.4 --probe", "stationary": "--probe", "exit-time": ""}
GRIDS = {
    "uniform": "--domain -1 1 --points 255 --grid uniform",
    "graded": "--domain -1 1 --grid graded --tolerance 1e-3",
    "box": "--domain -1 1 -1 1 --points 15 --jumps axes --tolerance 1e-3",
}
ROWS = {
    term: (
        flags,
        dict(zip([*GRIDS, *QUESTIONS], (cell == "yes" for cell in cells.split(" | ")), strict=True)),
    )
    for term, flags, cells in re.findall(
        r"\| (.*) \| `(--.*)` \| ((?:yes|no).*) \|", (ROOT / "docs/terms.md").read_text()
    )
}


def command(question, grid, flags):
    flags = flags.replace("--velocity -x", "--velocity -x,0") if grid == "box" else flags
    probe = ("0.3,0" if grid == "box" else "0.3") if QUESTIONS[question] else ""
    return (
        f"{question} --alpha 1.4 --initial 1-x^2 {GRIDS[grid]} {flags} {QUESTIONS[question]} {probe} --json"
    )


def answer(found):
    return found.get("mean_exit_time") or (found.get("front_places") or found["probes"])[0]


def test_the_table_has_every_term():
    assert len(ROWS) == 16


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("term", ROWS)
def test_each_cell_works_or_is_refused_by_name(cli, refused, term, question):
    (flags, works), answers = ROWS[term], {}
    for grid in GRIDS:
        if works[grid] and works[question]:
            answers[grid] = answer(cli(command(question, grid, flags)).json)
        else:
            assert max(term.split(), key=len).lower()[:6] in refused(command(question, grid, flags))
    if answers:
        assert answers["uniform"] == pytest.approx(answers["graded"], rel=0.015)
    for grid in answers.keys() - {"graded"}:
        others = " ".join(flags.split()[2:]) if term.endswith("form") else ""
        assert answers[grid] != pytest.approx(answer(cli(command(question, grid, others)).json), rel=2e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--brownian -1", "brownian must not be negative"),
        ("--brownian x", "brownian is negative at x"),
        ("--brownian t", "brownian may depend on x but not on t"),
        ("--beta 2*x", "beta does not lie between -1 and 1 at x"),
        ("--beta x --alpha 1 --diffusivity 1", "alpha = 1 needs beta = 0"),
        ("--tempering 1,-1", "tempering must not be negative"),
        ("--tempering 1,2,3", "tempering needs one value, or one for the left and one for the right"),
        ("--form backward", "form must be one of"),
        ("--form nonconservative --sink x^2 --velocity x --reset 1", "resetting .* nonconservative"),
        ("--outside x,0", "outside may depend on t but not on x"),
        ("--outside nan,0", "outside"),
        ("--outside 1/t,0", "outside is infinite at t = 0"),
        ("--outside 1,0 --edges reflecting", "the left one reflects"),
        ("--outside 0,1 --domain -1 inf", "the right one is at infinity"),
        ("--outside 1,0 --domain 0 1 --initial delta", "give initial 0"),
        ("--reaction 1/(u-u)", "the reaction is infinite at u = .*, x = .*, t = 0"),
        ("--reaction sqrt(u-2) --points 50 --steps 4", "the reaction is NaN at u = "),
        ("--reaction w*u", "cannot read the reaction"),
        ("--reaction u^2 --initial delta", "a point mass is infinitely high"),
        ("--front inf", "front must be finite"),
    ],
)
def test_bad_values(refused, flags, cause):
    assert re.search(cause, refused(f"solve --alpha 1.5 --domain -1 1 --initial 1-x^2 --time 1 {flags}"))


@pytest.mark.slow
def test_a_reaction_that_stops_being_finite(refused):
    run = "solve --alpha 1.5 --domain -9 9 --initial exp(-x^2) --time 3 --points 99 --reaction 3+sqrt(2-u)"
    for steps in ("", "--steps 30"):
        assert re.search(
            r"the reaction is .*(NaN|not finite).* t = 0\.", refused(f"{run} {steps} --progress none", 3)
        )


CASE = """
alpha = 1.6
beta = "0.5*x"
brownian = "0.1 + x^2/10"
tempering = [1, 0.2]
velocity = "1 - x/2"
form = "nonconservative"
outside = ["t < 0.3", 0.2]
reaction = "u*(1 - u)*(1 + x*t)"
initial = 0
domain = [-1, 1]
time = 0.5
front = 0.3
probe = [0.2]
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "numbers", [{"points": 700, "steps": 10}, {"points": 200, "tolerance": 1e-4}, {"tolerance": 1e-3}]
)
def test_all_terms_at_once_on_three_ranks_and_across_a_restart(cli, numbers):
    grid = " ".join(f"--{name} {value}" for name, value in numbers.items())
    Path("case.toml").write_text(CASE)
    whole = cli(f"solve case.toml {grid} --output whole.nc --json").json
    run = f"solve case.toml {grid} --output parts.nc --checkpoint run.chk --json"
    terms = tomllib.loads(CASE)
    options = {name: terms.pop(name) for name in ("time", "front", "probe")} | numbers
    stopped = parfc.solve(
        parfc.Problem(**terms),
        **options,
        output="parts.nc",
        checkpoint="run.chk",
        observers=[lambda state: state.time > 0.35 and signal.raise_signal(signal.SIGUSR1)],
    )
    assert 0.35 < stopped.time < 0.5
    parts = summary(launch(3, shlex.split(run)))
    names = ["mass", "mass_reacted", "mass_from_form", "mass_exited_left", "mass_exited_right"]
    error = 1e-8 if "steps" in grid else 1e-4
    assert [parts[name] for name in names] == pytest.approx([whole[name] for name in names], abs=error)
    assert parts["mass"] + parts["mass_exited_left"] + parts["mass_exited_right"] == pytest.approx(
        parts["mass_reacted"] + parts["mass_from_form"], abs=1e-7
    )
    with parfc.read_output("whole.nc") as first, parfc.read_output("parts.nc") as second:
        np.testing.assert_allclose(second.front_x[1:], first.front_x[1:], atol=10 * error)
        recorded = [second.parameters[name] for name in ("beta", "tempering", "form", "outside", "front")]
        assert recorded == ["0.5*x", [1, 0.2], "nonconservative", "t < 0.3, 0.2", 0.3]
    assert "reaction is" in cli(f"{run} --reaction u", 2).err


def test_a_checkpoint_tells_the_constants_of_a_formula_apart():
    def run(rate):
        reaction = parfc.Formula("r*u*(1-u)", {"r": rate}, variables=("u", "x", "t"))
        problem = parfc.Problem(1.5, domain=(-1, 1), initial="1-x^2", reaction=reaction)
        parfc.solve(problem, time=1, points=300, steps=30, checkpoint="run.chk")

    run(1)
    with pytest.raises(parfc.InputError, match="the reaction data differ"):
        run(5)


@pytest.mark.parametrize("name", ["reaction", "outside"])
def test_a_checkpoint_tells_python_functions_apart(name):
    def run(rate):
        term = {"reaction": lambda u, x, t: rate * u * (1 - u), "outside": lambda t: rate * t}[name]
        problem = parfc.Problem(1.5, domain=(-1, 1), initial="1-x^2", **{name: term})
        return parfc.solve(problem, time=1, points=300, steps=30, checkpoint="run.chk")

    assert run(1).mass == run(1).mass
    with pytest.raises(parfc.InputError, match=f"the {name} data differ"):
        run(1.001)
