import math
import os
from pathlib import Path

import numpy as np
import pytest
from shortcuts import without_estimates

import parfc
from parfc.io.text import SIZE_LIMIT

X, U = [-1.5, 0.0, 0.25, 2.0], [0.001, 1.25, 0.5, 0.0]
CLEAN = "x,u\n-1.5,0.001\n0,1.25\n0.25,0.5\n2,0\n"
ROWS = CLEAN.removeprefix("x,u\n")
CASE = """# Lévy
alpha = 0.5
domain = [-3, 4]
points = 99
time = 1.0
steps = 4
probe = 1
initial = "exp(-x^2)"
"""
SOLVE = "solve --alpha 0.5 --domain -3 4 --points 699 --time 1 --steps 4 --probe 1 --json"
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def read(content):
    Path("data").write_bytes(content if isinstance(content, bytes) else content.encode())
    return parfc.read_initial("data")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        ROWS,
        ROWS.strip(),
        ROWS.replace("1.5", "１.５"),
        f"x,u\n-,-\n{ROWS}",
        *(f"Densité à t = 0\n{CLEAN}".replace("\n", "\r\n").encode(encoding) for encoding in ENCODINGS),
        ROWS.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ",\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("\n", "  # remark, 1\n"),
        CLEAN.replace("0.001", "1.0D-03").replace("-1.5", "\u22121.5"),
        f"2024 tracer run\n! Fortran\n% MATLAB\nRun 7\nx [m],u (1/m)\n{ROWS}",
        "\n".join(reversed(ROWS.split())),
        '"x","u"\n"-1,5","0,001"\n"0","1,25"\n"0,25","0,5"\n"2","0"\n',
        ",u,x\n0,0.001,-1.5\n1,1.25,0\n2,0.5,0.25\n3,0,2\n",
        "# u x\n0.001 -1.5\n1.25 0\n0.5 0.25\n0 2\n",
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(content):
    np.testing.assert_allclose(read(content)(np.array([-1.6, *X, 0.125, 2.1])), [0, *U, 0.875, 0], rtol=1e-15)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1\n1,2\n2,1\n0,5\n1,7\n2,5\n", "line 4: x = 0 is repeated"),
        ("x,u\n0,1\n1,\n2,3\n", "line 3: the value of u is missing"),
        ("0,1\n,2\n2,3\n", "line 2: the value of x is missing"),
        ("0\t1\n\t2\n2\t3\n", "line 2: .* missing"),
        ("x,u\n0,\n1,2\n2,3\n", "line 2: .*missing"),
        ("0.5\n1.5\n", "line 1: only one column"),
        ("0,1,2\n1,2,3\n", "line 1: 3 columns"),
        ("0,1\n1,2,5\n", "line 2: 3 columns"),
        ("0,nan\n1,2\n2,3\n", "line 1: u is 'nan'"),
        ("NA,1\n1,2\n2,3\n", "line 1: x is 'NA'"),
        ("#N/A,1\n1,2\n2,3\n", "line 1: x is '#N/A'"),
        ("0,1\n#VALUE!,2\n2,3\n", "line 2: x is '#VALUE!'"),
        ("O.5,1\n1,2\n2,3\n", "line 1: x is 'O.5'"),
        ("0,1\n1,2\nTotal,3\n", "line 3: x is 'Total'"),
        ("about 0,1\n1,2\n2,3\n", "line 1: x is 'about 0'"),
        ("zero 0.5\n1 2\n2 3\n", "line 1: x is 'zero'"),
        ("x u\nzero 1\n1 2\n2 3\n", "line 2: x is 'zero'"),
        ("0,1\n1,1e999\n", "line 2: .*too large"),
        ("0,1\n1_0,2\n", "line 2"),
        ("0;0,5\n1.000;2\n", "line 2: .*mixes"),
        ("0\t1\n1,000\t2\n", "line 2: .*thousands"),
        ("x,u\n", "0 row"),
        ("1 " * 9000, "line 1: longer"),
        (b"PK\x03\x04...", "workbook"),
    ],
)
def test_a_broken_table_names_its_line_and_cause(content, message):
    with pytest.raises(parfc.InputError, match=message):
        read(content).check_gaps((-math.inf, math.inf))


def test_an_oversized_table_is_refused_unread():
    with open("data", "wb") as file:
        file.truncate(SIZE_LIMIT + 1)
    with pytest.raises(parfc.InputError, match="limit of 100 MB"):
        parfc.read_initial("data")


def test_arrays_and_tables_give_the_same_run(cli):
    Path("a.csv").write_text(CLEAN)
    np.save("columns.npy", np.column_stack([X, U]))
    np.save("rows.npy", np.array([X[::-1], U[::-1]]))
    problem = parfc.Problem(0.5, domain=(-3, 4), initial=lambda x: np.interp(x, X, U, 0, 0))
    expected = parfc.solve(problem, points=699, time=1, steps=40).probe(1)
    for name in ("a.csv", "columns.npy", "rows.npy"):
        run = cli(f"{SOLVE} --steps 40 --initial {name}")
        assert run.json["probes"] == pytest.approx(expected, rel=1e-5) and not run.err
    assert "cuts the data off" in cli(f"{SOLVE} --initial a.csv --domain -1 4").err


@pytest.mark.parametrize(
    "array",
    [np.arange(5.0), np.eye(2), np.ones((4, 2)), np.array([X, [1, np.nan, 1, 1]]), np.array([X, U], object)],
)
def test_bad_arrays_are_refused(refused, array):
    np.save("a.npy", array)
    assert "a.npy" in refused(f"{SOLVE} --initial a.npy")


@without_estimates()
def test_an_earlier_output_carries_on(cli):
    cli(f"{SOLVE} --initial exp(-x^2) --output first.nc")
    whole = cli(f"{SOLVE} --initial exp(-x^2) --time 2 --steps 8").json
    assert cli(f"{SOLVE} --initial first.nc").json["mass"] == pytest.approx(whole["mass"], rel=1e-9)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2 + 2*x^3^0", 0),
        ("2^-x", 0.25),
        ("x² + x.^2 .* t + x⁻¹", 16.5),
        ("+".join(["x"] * 110), 220),
        ("3×x \u2013 2·t \u2212 1", -1),
        ("gamma(1 + α) * erf(beta) + t", math.gamma(1.5) * math.erf(0.25) + 3),
        ("where(1 < x < 3, 7, log(-1))", 7),
        ("(x > 1) + (x > 1) - (x < 1)", 2),
        ("x > 1 & x < 3 | t == 0", 1),
        ("max(x, t) / 2 + sin(π)", 1.5),
    ],
)
def test_formulas(text, value):
    assert parfc.Formula(text, {"alpha": 0.5, "beta": 0.25})(np.array([2.0]), 3) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').mkdir('ran')", "allowed"),
        ("open('ran', 'w')", "unknown function"),
        ("x.real", "allowed"),
        ("[x][0]", "allowed"),
        ("(lambda: 1)()", "allowed"),
        ("exp(x, x)", "1 argument"),
        ("exp(x, out=x)", "allowed"),
        ("epx(x)", "did you mean 'exp'"),
        ("alpa", "did you mean 'alpha'"),
        ("2x", "product"),
        ("exp(-|x|)", "abs(x)"),
        ("1j", "allowed"),
        ("x # y", "#"),
        ("", "cannot read"),
        ("1" + "-" * 1500 + "x", "deep"),
        ("x+" * 2000 + "x", "longer"),
        ("9^9^9^9", "infinite at x"),
        ("9" * 900, "infinite at x"),
    ],
)
def test_bad_formulas(refused, text, cause):
    assert cause in refused(f'{SOLVE} --source "{text}"')
    assert not os.listdir()


@pytest.mark.parametrize("encoding", ENCODINGS)
@without_estimates()
def test_a_case_file_is_its_flags(cli, encoding):
    Path("a.toml").write_bytes(CASE.replace("1.0", "1.0D+00").replace("\n", "\r\n").encode(encoding))
    assert (
        cli("solve a.toml --json").json["probes"]
        == cli(f"{SOLVE} --points 99 --initial exp(-x^2)").json["probes"]
    )


def test_flags_override_a_case_file(cli):
    os.mkdir("cases")
    Path("cases/a.toml").write_text(CASE.replace("exp(-x^2)", "a.csv"))
    Path("cases/a.csv").write_text(CLEAN)
    result = cli("solve -ksp_monitor cases/a.toml --alpha 0.6 --spacing 0.01 --json").json
    assert (result["alpha"], result["points"], result["steps"]) == (0.6, 699, 4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tail_mas = 0.1", "line 9: unknown key 'tail_mas'; did you mean 'tail-mass'"),
        ("[solver]", "line 9: unknown key"),
        ("beta = 0,5", "decimals with a point"),
        ("beta = true", "line 9: beta"),
        ("snapshots = 2.5", "line 9: snapshots"),
        ("overwrite = 'no'", "true or false"),
        ("scheme = upwind", "quotes"),
        ("alpha = 0.6", "line 9"),
        ("spacing = 0.1", "not both"),
        ("beta = " + "[" * 5000, "nested"),
    ],
)
def test_a_broken_case_file_names_its_line_and_cause(refused, line, message):
    Path("a.toml").write_text(f"{CASE}{line}\n")
    assert message in refused("solve a.toml")


def test_a_formula_takes_the_variables_that_it_is_given():
    formula = parfc.Formula("x + 10*y + 100*t", variables=("x", "y", "t"))
    assert formula(np.array([[1.0], [2.0]]), np.array([3.0, 4.0])).tolist() == [[31, 41], [32, 42]]
    assert formula(1, 2, 3) == formula(1, t=3, y=2) == 321
    with pytest.raises(parfc.InputError, match="unknown name 'z'; the domain has no such axis"):
        parfc.Formula("z", variables=("x", "y", "t"))
