"""Sizes beyond 32-bit BLAS and parameters near the limits of double precision."""

import re

import pytest

import parfc

LINE = "solve --alpha 1.5 --time 1 --steps 10 --domain -9 9"
BOX = f"{LINE} -9 9"


@pytest.mark.parametrize("mode", ["", "--dry-run"])
@pytest.mark.parametrize(
    ("command", "rank_count"),
    [
        (f"{LINE} --points 2^31", 2),
        (f"{LINE} --points 2^33", 5),
        (f"{LINE} --points 2^30 --capacity 1 --exchange 1", 2),
        (f"{BOX} --points 65536,65536", 3),
    ],
)
def test_vector_too_long_for_blas_is_rejected(refused, command, rank_count, mode):
    assert f"use at least {rank_count} ranks" in refused(f"{command} {mode}")


def test_advised_rank_count_is_the_minimum(cli, refused):
    command = f"{LINE} --points 2^30 --time-order 0.5 --dry-run"
    rank_count = int(re.search(r"at least (\d+) ranks", refused(command))[1])
    assert f"at least {rank_count} ranks" in refused(f"{command} --ranks {rank_count - 1}")
    assert cli(f"{command} --ranks {rank_count} --json").json["ranks"] == rank_count


def test_longest_allowed_vector_is_planned(cli):
    assert cli(f"{LINE} --points {2**31 - 1} --dry-run --json").json["unknowns"] == 2**31 - 1


@pytest.mark.parametrize("points", [2**31, (2**16, 2**15)])
def test_matrix_too_large_for_blas_is_rejected(points):
    with pytest.raises(parfc.InputError, match="at least 2 ranks"):
        parfc.fractional_matrix(1.5, points=points, spacing=1.0)


@pytest.mark.parametrize("mode", ["", "--dry-run"])
@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--capacity 1e300 --exchange 1e200", "capacity = 1e+300, exchange = 1e+200"),
        ("--capacity 1e200 --exchange 1e200", "capacity = 1e+200, exchange = 1e+200"),
        ("--sink 1e200", "sink = 1e+200"),
        ("--initial 1e-300*exp(-x^2)", "initial is at most"),
        ("--initial 0 --source 1e-300 --source-at 0", "source is at most 1e-300"),
        ("--initial 0 --outside 1e-300 --domain -1 1", "outside is at most 1e-300"),
        ("--initial 1e-300 --domain -1 1 -1 1", "initial is at most 1e-300"),
        ("--time 1e200", "time = 1e+200"),
        ("--diffusivity 1e-300", "diffusivity = 1e-300"),
        ("--tempering 1e300 --reset 1e300", "tempering = 1e+300, reset = 1e+300"),
        ("--time-order 1e-200", "time_order = 1e-200"),
        ("--time-order 0.5 --capacity 1 --time-tempering 1e300", "time_tempering = 1e+300"),
    ],
)
def test_error_names_the_extreme_parameters(refused, flags, expected, mode):
    assert expected in refused(f"solve --alpha 1.5 --time 1 {flags} {mode}")


@pytest.mark.parametrize("amplitude", [1e-280, 1e200])
def test_extreme_amplitude_scales_the_solution(cli, amplitude):
    command = "solve --alpha 1.5 --time 1 --domain -1 1 --points 63 --json --initial"
    expected = amplitude * cli(f"{command} 1").json["mass"]
    assert cli(f"{command} {amplitude}").json["mass"] == pytest.approx(expected, rel=1e-6, abs=0)
