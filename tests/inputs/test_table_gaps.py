"""Missing values on the line: unlisted marks, masks, and gaps inside and outside the domain."""

from pathlib import Path

import numpy as np
import pytest
from shortcuts import without_estimates

import parfc
from parfc.inputs.missing import Missing, likely_mark

X = np.linspace(-4, 4, 17)
GAUSSIAN = np.exp(-(X**2))
SOLVE = "solve --alpha 1.5 --time 0.1 --steps 4 --points 99 --json"


def is_rejected(values):
    index = likely_mark(values)
    return index is not None and Missing().rejects(float(values[index]))


def write_table(values):
    Path("a.csv").write_text("x,u\n" + "".join(f"{x},{value}\n" for x, value in zip(X, values, strict=True)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "marks",
    [1e30, -1e30, 1e20, -3.4e38, 1.70141e38, 9.97e36, -32768, -888, -999.99, -1e10, -5555, (1e30, -1e30)],
)
def test_isolated_extreme_is_rejected(marks, dtype):
    assert is_rejected(np.append(GAUSSIAN, marks).astype(dtype))


@pytest.mark.parametrize(
    "values",
    [
        1e20 * GAUSSIAN,
        1e32 * GAUSSIAN,
        np.where(abs(X) < 1, 1e20, 0),
        np.where(abs(X) < 1, 1e20, 1e10),
        np.full(5, 1e20),
        np.random.default_rng(0).lognormal(10, 8, 200),
        np.logspace(-30, 30, 21),
        np.linspace(-888, 300, 9),
        np.append(GAUSSIAN, 1e10),
    ],
)
def test_data_with_a_wide_range_are_accepted(values):
    assert not is_rejected(values)


def test_huge_mark_is_rejected_until_it_is_listed():
    write_table([*GAUSSIAN[:-1], float(np.float32(1e30))])
    for missing in (None, "NA"):
        with pytest.raises(parfc.InputError, match=r"line 18: 1\.0+\d+e\+30 looks like a mark"):
            parfc.read_initial("a.csv", missing=missing)
    assert parfc.read_initial("a.csv", missing=1e30).summary["rows"] == 16
    assert parfc.read_initial("a.csv", missing="none").summary["rows"] == 17


@pytest.mark.filterwarnings("ignore::parfc.ParfcWarning")
@pytest.mark.parametrize("role", ["initial", "diffusivity", "velocity"])
@without_estimates()
def test_masked_value_matters_only_inside_the_domain(role):
    values = 1 + GAUSSIAN
    masked = np.ma.masked_array(np.where(X == 3, 777, values), X == 3)

    def solve(array, right_end):
        problem = parfc.Problem(1.5, domain=(-2, right_end), **{role: (X, array)})
        return parfc.solve(problem, time=0.1, steps=4, points=99).probe([0, 1])

    np.testing.assert_array_equal(solve(masked, 2.5), solve(values, 2.5))
    with pytest.raises(parfc.InputError, match=r"masked.*x = 3\b"):
        solve(masked, 2.6)


@pytest.mark.parametrize("cell", ["", "NA", "nan", "#N/A"])
@without_estimates()
def test_missing_cell_matters_only_inside_the_domain(cli, refused, cell):
    write_table(GAUSSIAN)
    expected = cli(f"{SOLVE} --initial a.csv --domain -3 3").json["mass"]
    write_table([cell, *GAUSSIAN[1:-2], cell, 0])
    assert cli(f"{SOLVE} --initial a.csv --domain -3 3").json["mass"] == expected
    message = refused(f"{SOLVE} --initial a.csv --domain -3 5")
    assert "line 17" in message and "x = 3.5" in message


def test_gap_at_the_end_of_a_coefficient_extends_to_infinity():
    table = parfc.Problem(1.5, domain=(0, 1), velocity=([0, 1, 2], [1, 2, np.nan])).velocity
    np.testing.assert_array_equal(table(np.array([-5, 0.5, 1, 1.5, 9])), [1, 1.5, 2, np.nan, np.nan])
    with pytest.raises(parfc.InputError, match="x = 2"):
        table.check_gaps((5, 6))


@pytest.mark.slow
def test_graded_grid_does_not_evaluate_a_gap_beyond_the_boundary():
    def compute_mass(values):
        problem = parfc.Problem(1.5, domain=(-2, 2), initial=(X, values), diffusivity=(X, 1 + values))
        return parfc.solve(problem, time=0.1, tolerance=1e-2).mass

    assert compute_mass(np.where(abs(X) > 2, np.nan, GAUSSIAN)) == pytest.approx(compute_mass(GAUSSIAN))


def test_qualifier_column_of_a_profile_is_reported():
    Path("a.csv").write_text("x,flag,u\n0,<,0.05\n1,,2\n2,,1\n")
    with pytest.warns(parfc.ParfcWarning, match="line 2: column 'flag'"):
        parfc.read_initial("a.csv")
    assert parfc.read_initial("a.csv", missing="<").summary["range"] == [1, 2]


def test_first_row_without_x_is_not_a_pandas_header():
    Path("a.csv").write_text("x,u\n,0\n1,2\n2,1\n")
    with pytest.raises(parfc.InputError, match="line 2: the value of x is missing"):
        parfc.read_initial("a.csv")
