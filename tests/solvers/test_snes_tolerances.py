"""A loose SNES tolerance gives the right answer, or a warning that names the options and not the grid."""

import math

import pytest

# Far from the boundaries u stays uniform, so it obeys the logistic equation u' = 3 u (1 - u).
LOGISTIC = (
    "--alpha 2 --diffusivity 0.1 --domain -9 9 --points 399 --initial 0.1 --reaction 3*u*(1-u) "
    "--probe 0 --json"
)
STEPS = "--time 1 --steps 40"
EXPECTED = 1 / (1 + 9 * math.exp(-3))


@pytest.mark.parametrize(
    "option", ["-snes_atol 1e3", "-snes_rtol 0.9", "-snes_stol 0.9", "-snes_type ksponly"]
)
def test_a_loose_tolerance_still_advances_the_solution(cli, option):
    run = cli(f"solve {LOGISTIC} {STEPS} {option}")
    assert run.json["probes"] == pytest.approx([EXPECTED], rel=1e-3)
    assert "too coarse" not in run.err
    assert "spacing" not in run.err


def test_a_loose_tolerance_still_finds_the_steady_state(cli):
    run = cli(f"stationary {LOGISTIC} -snes_atol 1e3")
    assert run.json["probes"] == pytest.approx([1], rel=1e-6)
    assert "-snes_" not in run.err


NO_ITERATIONS = "-snes_atol 1e3 -snes_force_iteration false"


def test_steps_that_stop_early_are_blamed_on_the_options(cli):
    run = cli(f"solve {LOGISTIC} {STEPS} {NO_ITERATIONS}")
    assert run.err.count("the -snes_ options let the nonlinear solves stop early") == 1
    assert "spacing" not in run.err + run.json["advice"]


def test_a_steady_solve_that_stops_early_names_the_options(cli):
    run = cli(f"stationary {LOGISTIC} {NO_ITERATIONS}", 3)
    assert "the -snes_ options let the nonlinear solves stop early" in run.err


def test_a_tight_tolerance_gives_no_warning(cli):
    assert "-snes_" not in cli(f"solve {LOGISTIC} {STEPS} -snes_rtol 1e-8").err
