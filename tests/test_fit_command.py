"""parfc fit: its tables, its files and its ranks."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from processes import launch, summary
from scipy.integrate import quad_vec
from test_curves import WALL, third_type
from test_fit import CURVE, TIMES, pulse

import parfc
from parfc.fitting.data import check_data
from parfc.fitting.forecast import write_forecast
from parfc.inputs.measured import read_measured
from parfc.inputs.missing import Missing

FIT = "fit curve.csv --at 5 --alpha 2 --vary v K mass"


@pytest.fixture(autouse=True)
def curve(in_empty_folder):
    np.savetxt("curve.csv", np.column_stack([TIMES, CURVE]), delimiter=",", header="t,c", comments="")


def read(text, columns=None, deviations=None, **given):
    Path("table").write_text(text)
    return read_measured(Path("table"), columns, given, deviations, Missing("NA"))


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        ("x,t,c\n7,1,3\n7,2,4\n", {}),
        ("7 1 3\n7 2 4\n", {}),
        ("7 1 3\n8 1 9\n7 2 4\n", {"x": [7]}),
        ("Dye test\nConc (ug/L);Time (h);Distance [m];note\n3,0;1;7;a\nNA;1,5;7;b\n4,0;2;7;c\n", {}),
        ("pore volumes,c\n1,3\n2,4\n", {"x": [7]}),
        ("t,c,sd,temperature\n1,3,1,20\n2,4,1,21\n", {"x": [7]}),
        ("a,b,d\n3,0,1\n4,0,2\n", {"x": [7], "columns": ["d", "1"]}),
    ],
)
def test_tables(text, choices):
    table = read(text, **choices)
    assert np.array(table[:3]).tolist() == [[7, 7], [1, 2], [3, 4]] and not table.doubts


def test_a_profile_with_deviations():
    table = read("depth,u,w\n1,3,0.5\n2,4,0.25\n", deviations="w", t=[9])
    assert np.array(table[:4]).tolist() == [[1, 2], [9, 9], [3, 4], [0.5, 0.25]]


def test_a_guess_at_named_columns_is_told():
    assert "takes 'a' as t and 'b' as u" in read("a,b\n1,3\n2,4\n", x=[7]).doubts[0]
    assert "takes 'temp' as x" in read("t,c,temp\n1,3,20\n2,4,21\n").doubts[0]


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        ("t,c\n1,3\n2,4\n", {}, "no column of x.*--at"),
        ("x,c\n1,3\n2,4\n", {"x": [1]}, "no column of t"),
        ("t,c\n1,3\n2,4\n", {"x": [1, 2]}, "takes one value"),
        ("x,t,c\n7,1,3\n8,2,4\n", {"x": [9]}, "none has x = 9: it has 7, 8"),
        ("time,c\n12:30,3\n12:40,4\n", {"x": [1]}, "line 2: t is the clock time '12:30'"),
        ("t,a,b\n1,3,5\n2,4,6\n", {"x": [1]}, "which column is u"),
        ("t,c_1,c_2\n1,3,5\n2,4,6\n", {"x": [1]}, "several columns"),
        ("x,y,t,c\n1,3,5,1\n2,4,6,1\n", {}, "on the line"),
        ("3 1\n5 2\n4 3\n", {"x": [1]}, "neither the names nor the order"),
        ("t,c\n1,3\n2,-9999\n3,?\n", {"x": [1]}, "line 4"),
        ("t,c\n1,3\n2,4\n", {"x": [1], "deviations": "poison"}, "no column is named 'poison'.*poisson"),
        ("t,c\n1,3\n2,4\n", {"columns": ["t", "c"]}, "2 columns are chosen, for x, t, u"),
    ],
)
def test_tables_in_doubt(text, choices, message):
    with pytest.raises(parfc.InputError, match=message):
        read(text, **choices)


def test_a_struct_a_case_file_and_python_agree(cli):
    scipy.io.savemat("curve.mat", {"data": {"cobs": CURVE, "units": "ug/L", "tobs": TIMES, "x_dist": 5.0}})
    Path("case.toml").write_text('alpha = 2\nat = 5\nvary = ["v", "K", "mass"]\noutput = "run.nc"\n')
    expected = parfc.fit({"alpha": 2}, x=5, t=TIMES, u=CURVE, vary="v K mass").summary()
    for words in ("curve.mat case.toml", "case.toml curve.csv", "--alpha 2 --at 5 --vary v K mass curve.csv"):
        found = cli(f"fit {words} --json").json
        assert [found[key] for key in ("fitted", "sum_of_squares", "aic", "correlations", "warnings")] == [
            expected[key] for key in ("fitted", "sum_of_squares", "aic", "correlations", "warnings")
        ]


def test_a_case_of_solve_with_a_table_beside_it(cli):
    """Only the mass is varied, of a flight that starts from a triangle."""
    for folder in ("site", "out"):
        Path(folder).mkdir()
    Path("site/start.csv").write_text("u,x\n0,-1\nNA,-0.5\n1,0\n0,1\n")
    Path("site/case.toml").write_text(
        'alpha = 2\nvelocity = 1\ndiffusivity = 0.1\ninitial = "start.csv"\nmissing = "NA"\ntime = 3\n'
    )
    x = np.linspace(5, 11, 9)
    shape = quad_vec(lambda y: (1 - abs(y)) * pulse(8, 1, 0.1, 1, x - y), -1, 1)[0]
    u = 20 * shape + 0.1 * np.cos(9 * x)
    np.savetxt("profile.txt", np.column_stack([x, np.full(9, 8), u]))
    found = cli("fit profile.txt site/case.toml --vary mass --forecast out/next.toml --json").json
    assert found["fitted"]["mass"]["value"] == pytest.approx(mass := u @ shape / (shape @ shape), rel=1e-4)
    assert cli("solve out/next.toml --json").json["mass"] == pytest.approx(mass, rel=1e-4)


def test_numeric_flags_take_formulas(cli):
    """A fast exchange only retards, by 1 + capacity, and leaves that share of the mass mobile."""
    flags = (
        "--alpha 2 --velocity 3 --diffusivity v/10 --capacity R-1 --exchange 1e7*R --start -a --vary R=2 a"
    )
    np.savetxt("exact.txt", np.column_stack([TIMES, pulse(TIMES, 1, 0.1, 1 / 3, 5.5)]))
    fitted = cli(f"fit exact.txt --at 5 {flags} --json").json["fitted"]
    assert [each["value"] for each in fitted.values()] == pytest.approx([3, 0.5], rel=1e-5)


def test_the_figure_and_the_forecast(cli, refused):
    run = cli(f"{FIT} --plot fit.png --forecast fit.toml --json")
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG") and not run.err
    later = cli("solve fit.toml --time 20 --probe 19 23 --json")
    values = [each["value"] for each in run.json["fitted"].values()]
    assert later.json["probes"] == pytest.approx(pulse(20, *values, np.array([19, 23])), rel=1e-5)
    assert later.json["mass"] == pytest.approx(values[2]) and "warning" not in later.err

    Path("own.png").write_text("a photograph")
    assert "exists" in refused(f"{FIT} --forecast fit.toml") and "exists" in refused(f"{FIT} --plot own.png")
    assert "cannot write" in refused(f"{FIT} --forecast nowhere/fit.toml")
    assert Path("own.png").read_text() == "a photograph"


def test_the_figure_shows_the_data_the_model_and_the_residuals():
    fit = parfc.fit({"alpha": 2}, x=5, t=TIMES[::-1], u=CURVE[::-1], vary="v K mass")
    panels = {axes.get_label(): axes.lines for axes in fit.plot().axes}
    (t, u), (dense, model) = (line.get_data() for line in panels["linear"])
    assert (t, u) == (pytest.approx(TIMES), pytest.approx(CURVE)) and len(dense) > 100
    assert model == pytest.approx(pulse(dense, *fit.values.values()), abs=1e-7)
    assert panels["residuals"][0].get_ydata() == pytest.approx(u - pulse(t, *fit.values.values()), abs=1e-7)


@pytest.mark.parametrize(
    "terms",
    [
        {"alpha": 1.5, "initial": ([-1, 0, 2], [0, 1, 0]), "sink": ([0, 1], [0.1, 0.3]), "tempering": (0, 1)},
        {"alpha": 2, "diffusivity": 0.5, "initial": "exp(-x^2)", "reaction": "u*(1-u)", "domain": (-4, 4)},
        {"alpha": 2, "diffusivity": 0.5, "domain": (0, math.inf), "edges": ("reflecting", "absorbing")},
        {"alpha": 2, "diffusivity": 0.5, "domain": (0, math.inf), "initial": 0, "outside": "K*t"},
        {"alpha": 1.6, "velocity": 1, "capacity": 0.5, "time_order": 0.6},
    ],
)
def test_a_forecast_is_the_mass_times_the_solution(cli, terms):
    Path("folder").mkdir()
    problem, data = parfc.Problem(**terms), check_data(0.5, [0.5, 1], [1, 1], "equal", "resident")[0]
    write_forecast("folder/next.toml", problem, 7.0, data, False)
    found = cli("solve folder/next.toml --tolerance 1e-4 --json").json["probes"]
    assert found == pytest.approx([7 * parfc.solve(problem, time=1, tolerance=1e-4).at(0.5)], rel=2e-4)


def test_a_forecast_of_a_column():
    column = parfc.Problem(2, diffusivity=1, source="v", **WALL)
    fit = parfc.fit(column, x=5, t=TIMES, u=3 * third_type(5, TIMES, 1, 0.1), vary="v K mass")
    fit.write_forecast("next.toml")
    case = tomllib.loads(Path("next.toml").read_text())
    assert (case["time"], case["probe"], case["domain"]) == (9, [5], [0, math.inf])
    assert parfc.Formula(case["source"])(0) == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit curve.csv --at 5 --alpha 2", "missing --vary"),
        ("fit --alpha 2 --vary K", "TABLE"),
        ("fit none.csv --at 5 --alpha 2 --vary K", "cannot read 'none.csv'"),
        (f"{FIT} --domain -1 1 -1 1", "on the line"),
        (f"{FIT} --capacity 1/b --exchange 1", "unknown name 'b'"),
        (f"{FIT} --sink none.csv", "cannot read 'none.csv'"),
        (f"{FIT} --forecast fit.txt", "must end in .toml"),
        (f"{FIT} --points 100", "belongs to solve"),
    ],
)
def test_refusals(refused, words, message):
    assert message in refused(words)


def test_progress(cli, monkeypatch):
    monkeypatch.setattr("parfc.cli.progress._FIRST_LINE_SECONDS", 0)
    assert "parfc: trying starts; sum of squares" in cli(FIT).err and not cli(f"{FIT} --progress none").err


@pytest.mark.slow
def test_ranks_give_the_same_answer(cli):
    words = "fit curve.csv --at 5 --beta -1 --vary alpha v K mass --json --progress none"
    alone = cli(words)
    for ranks in (2, 3):
        run = launch(ranks, f"{words} --forecast {ranks}.toml", timeout=100)
        assert summary(run) == alone.json and run.stderr == alone.err


@pytest.mark.slow
def test_ranks_share_a_frozen_grid(cli):
    x = np.linspace(-1, 3, 9)
    np.savetxt("profile.txt", np.column_stack([x, pulse(1, 1, 0.5, 1, x) + 0.01 * np.cos(9 * x)]))
    words = "fit profile.txt --time 1 --alpha 2 --diffusivity 0.5 --sink 0*x --vary v --json --progress none"
    shared, alone = summary(launch(2, words, timeout=100)), cli(words).json
    assert shared["method"] == "solver" and shared["fitted"]["v"] == pytest.approx(
        alone["fitted"]["v"], rel=1e-6
    )


@pytest.mark.slow
def test_ranks_refuse_once():
    run = launch(2, f"{FIT} --domain -1 1", 2, timeout=100)
    assert run.stderr.count("outside the domain") == 1 and "Traceback" not in run.stderr


def test_a_case_file_of_solve_keeps_its_own_overwrite_and_columns(cli, refused):
    Path("start.csv").write_text("x,a,b\n-1,0,0\n0,5,1\n1,0,0\n")
    equation = "alpha = 2\ndiffusivity = 0.1\nvelocity = 1\n"
    Path("case.toml").write_text(f'{equation}initial = "start.csv"\ncolumns = ["x", "b"]\noverwrite = true\n')
    Path("kept.toml").write_text("mine")
    assert "'kept.toml' exists" in refused("fit curve.csv case.toml --at 5 --vary mass --forecast kept.toml")
    assert Path("kept.toml").read_text() == "mine"


def test_a_forecast_may_replace_the_case_file(cli):
    Path("case.toml").write_text("alpha = 2\n")
    cli("fit curve.csv case.toml --at 5 --vary v K mass --forecast case.toml --overwrite")
    assert tomllib.loads(Path("case.toml").read_text())["velocity"] == pytest.approx(1, rel=0.02)
