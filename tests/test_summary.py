"""What the command tells: of flags that it does not obey, and of numbers in the digits that they have."""

import math
import re

import pytest

RUN = "solve --alpha 1.5 --domain -5 5 --time 0.1 --tolerance 0.1"
GIVEN = "solve --alpha 1.5 --domain -5 5 --time 1 --points 400 --steps 40"


@pytest.mark.parametrize(
    ("command", "where", "words"),
    [
        (f"{RUN} --matvec fft -pc_type none --steps 4", "warnings", "--matvec fft has no effect"),
        ("exit-time --alpha 1.5 --domain -1 1 --tolerance 0.1 --matvec windowed", "warnings", "--matvec"),
        (f"{GIVEN} --preconditioner circulant -pc_type jacobi", "warnings", "--preconditioner circulant"),
        (f"{RUN} --source 1 --source-rule midpoint", "warnings", "--source-rule"),
        (f"{GIVEN} --snapshots 4", "notes", "--snapshots"),
        (f"{GIVEN} --tolerance 1e-9", "notes", "--tolerance"),
        (f"{GIVEN} --initial exp(-x^2) --start 1", "notes", "--start"),
        (f"{GIVEN} --start-time 1", "notes", "--start-time"),
        (f"{GIVEN} --alpha 2 --diffusivity 1 --beta 1", "notes", "--beta"),
        (f"{GIVEN} --preconditioner direct -ksp_type bcgs", "notes", "bcgs only checks"),
    ],
)
def test_a_flag_that_is_not_obeyed_gets_a_line(cli, command, where, words):
    assert sum(words in text for text in cli(f"{command} --json").json[where]) == 1


def test_flags_that_are_obeyed_get_none(cli):
    flags = "--matvec windowed --preconditioner circulant -ksp_type bcgs --snapshots 2 --output a.nc"
    run = cli(f"{GIVEN} {flags} --start 1 --json").json
    assert (run["matvec"], run["preconditioner"], run["warnings"], run["notes"]) == (
        "windowed",
        "circulant",
        [],
        [],
    )


def test_values_have_the_digits_that_mean_something(cli):
    out = cli("solve --alpha 0.5 --beta 1 --time 1.4142135623730951 --tolerance 1e-4 --probe -3 1 1e9").out
    upstream, *shown = re.findall(r"probe +u\(.*\) = (.*)", out)
    assert upstream.startswith("0") and "spacing" not in out
    for text, x in zip(shown, (1, 1e9), strict=True):
        digits = len(text.partition("e")[0].replace(".", "").lstrip("0"))
        smirnov = math.exp(-0.5 / x) / math.sqrt(2 * math.pi * x**3)
        assert 4 <= digits < 10 and float(text) == pytest.approx(smirnov, rel=10.0 ** (3 - digits))


@pytest.mark.parametrize("name", ["a.csv", "a.TXT", "a.png"])
def test_an_output_is_not_passed_off_as_another_kind_of_file(refused, name):
    assert "'a.nc'" in refused(f"{GIVEN} --output {name}")


@pytest.mark.slow
def test_the_help_has_sections_and_examples_that_run(cli):
    assert len(re.findall(r"^(the|long|known) .*:$", cli("solve --help").out, re.MULTILINE)) == 7
    for command in ("solve", "stationary", "exit-time", "plot", "stability", "reproduce", "check"):
        examples = re.findall(r"^  (?:mpiexec -n 2 )?parfc (.*)", cli(f"{command} --help").out, re.MULTILINE)
        assert examples and all(cli(example).out for example in examples)


@pytest.mark.parametrize("flags", ["--velocity -1 --domain 0 inf --spacing 0.5", "--domain 0 3 --points 5"])
def test_an_exit_time_on_a_given_lattice_is_judged_against_a_better_one(cli, flags):
    """A drift takes the time x/v to the edge, and diffusion alone x (L - x)/2, which are both 1 here."""
    run = cli(f"exit-time --alpha 2 --diffusivity 1 --start 1 {flags} --json").json
    error = abs(run["mean_exit_time"] - 1)
    assert error > 0.01 and run["error_estimate"] == pytest.approx(error, rel=0.2)
    assert "too coarse" in run["warnings"][0]
