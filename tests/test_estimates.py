"""Every run knows its error: one that is 2% of the peak off warns, and one within 0.2% does not."""

import math
import re

import numpy as np
import pytest
from references import dense_terms, expm
from shortcuts import in_sweep, without_estimates

import parfc
from parfc.questions import accuracy

pytestmark = pytest.mark.filterwarnings("ignore::parfc.ParfcWarning")

DATA = {  # u₀ and q
    "point": ("delta", None),
    "gaussian": ("exp(-x^2)", None),
    "box": ("abs(x-0.13)<0.6", None),
    "edge": ("1+x/9", None),
    "source": ("0", "exp(-(x-0.5)^2)"),
}


def dense_reference(problem, time, x):
    """The exponential of dense matrices on two finer lattices, extrapolated, and the size of that
    last change.
    """
    alpha, (left, right), found = problem.alpha, problem.domain, []
    for cells in (300, 600):
        fine = np.linspace(left, right, cells + 1)[1:-1]
        within = fine[:, None] + (fine[1] - fine[0]) * np.linspace(-0.5, 0.5, 801)[1::2]
        matrix = np.zeros((cells, cells))
        scheme = "centred" if alpha > 1 else "third-order"
        matrix[:-1, :-1] = -dense_terms(
            scheme, alpha, problem.beta, fine, problem.coefficient, problem.velocity
        )
        matrix[:-1, -1] = problem.source(fine, 0) if problem.source else 0
        u = expm(time * matrix) @ np.append((problem.initial(within) + 0 * within).mean(axis=1), 1)
        found.append(np.interp(x, fine, u[:-1]))
    return 2 * found[1] - found[0], np.abs(found[1] - found[0])


def judged_run(seed):
    """The true error, how well that is known, and the result."""
    random = np.random.default_rng(seed)
    alpha, kind = (
        random.choice([random.uniform(0.2, 0.97), random.uniform(1.03, 1.99)]),
        list(DATA)[seed % len(DATA)],
    )
    beta = random.choice([0, 1, -1, random.uniform(-1, 1)])
    velocity, steps = random.choice([0, 0, random.uniform(-2, 2)]), int(10 ** random.uniform(0.4, 2.6))
    if kind == "point":
        law = parfc.StableLaw(alpha, beta, velocity=velocity)
        reach = law.scale(2) * 10 ** random.uniform(2.2, 2.8) + abs(law.s0_location(2))
        problem = parfc.Problem(alpha, beta, velocity=velocity, domain=(-reach, reach))
        result = parfc.solve(problem, points=int(10 ** random.uniform(3, 4.5)), time=2, steps=steps)
        exact = law(result.x, 2)
        return np.abs(result.u - exact).max() / exact.max(), 2 * exact[[0, -1]].max() / exact.max(), result
    initial, source = (text and parfc.Formula(text) for text in DATA[kind])
    problem = parfc.Problem(alpha, beta, velocity=velocity, domain=(-3, 4), initial=initial, source=source)
    result = parfc.solve(problem, points=int(10 ** random.uniform(1.5, 3.5)), time=1, steps=steps)
    rim = max(8, len(result.u) // 50)
    exact, doubt = dense_reference(problem, 1, result.x[rim:-rim])
    error = np.abs(result.u[rim:-rim] - exact).max() / exact.max()
    if kind == "edge":  # a lattice lacks the last half cells of these data, and the run prints its mass too
        error = max(error, abs(result.masses[0] / (7 + 7 / 18) - 1))
    return error, doubt.max() / exact.max() / 2, result


def check(seeds):
    counts = {"far off": 0, "close": 0}
    for seed in seeds:
        error, doubt, result = judged_run(seed)
        if error - doubt > 0.02:
            counts["far off"] += 1
            assert result.warnings and result.error_estimate > min(error - doubt, 1) / 3, (seed, error)
        if error + doubt < 0.002:
            counts["close"] += 1
            assert not result.warnings, (seed, error)
    print(counts)
    assert min(counts.values()) >= len(seeds) // 8


@pytest.mark.slow
def test_a_quick_part_of_the_sweep():
    check(range(10))


@pytest.mark.sweep
def test_the_whole_sweep():
    check(range(240))


POOR_RUNS = {  # the problem, the run, and the cause of its error
    "fast drift": (
        parfc.Problem(1.5, coefficient=0.01, velocity=10, domain=(-1, 11)),
        {"spacing": 0.005, "time": 1, "steps": 100},
        "time",
    ),
    "slower drift": (
        parfc.Problem(1.5, coefficient=0.1, velocity=1.5, domain=(-2, 4)),
        {"spacing": 0.02, "time": 1, "steps": 6},
        "time",
    ),
    "one-sided": (parfc.Problem(0.95, 1, domain=(-1, 8)), {"spacing": 0.01, "time": 2, "steps": 64}, "time"),
    "sharp peak": (
        parfc.Problem(0.3, domain=(-200, 200)),
        {"spacing": 0.01, "time": 2, "steps": 64},
        "space",
    ),
}


def true_error(problem, result):
    law = parfc.StableLaw.of(problem)
    x = law.s0_location(result.time) + law.scale(result.time) * np.linspace(-6, 6, 241)
    exact = law(x, result.time)
    return np.abs(result.probe(x) - exact).max() / exact.max()


@pytest.mark.parametrize("name", POOR_RUNS)
def test_the_estimate_names_the_cause(name):
    problem, run, cause = POOR_RUNS[name]
    with pytest.warns(parfc.ParfcWarning, match="too long" if cause == "time" else "too coarse"):
        result = parfc.solve(problem, **run)
    assert result.error_dominated_by == cause and result.advice in result.warnings[0]
    assert result.error_estimate == pytest.approx(true_error(problem, result), rel=0.3)


def test_the_error_in_space_shows_although_the_steps_have_smeared_u():
    problem, run, _ = POOR_RUNS["fast drift"]
    exact_in_time = parfc.solve(problem, time=run["time"], spacing=run["spacing"], tolerance=1e-3)
    assert 1 / 3 < parfc.solve(problem, **run).error_in_space / true_error(problem, exact_in_time) < 3


def test_the_command_prints_the_warning(cli):
    run = cli("solve --alpha 0.95 --beta 1 --time 2 --steps 64 --spacing 0.01 --domain -50 50 --json")
    assert run.json["error_dominated_by"] == "time" and run.json["warnings"][0] in run.err


@pytest.mark.parametrize("name", [in_sweep("fast drift"), "slower drift", "one-sided", "sharp peak"])
def test_the_advice_brings_the_true_error_down_as_far_as_it_says(name):
    problem, run, _ = POOR_RUNS[name]
    advice = parfc.solve(problem, **run).advice
    words = re.fullmatch(r"about (\d+) steps and a spacing of (\S+) would bring it to 1e-03", advice)
    result = parfc.solve(problem, time=run["time"], steps=int(words[1]), spacing=float(words[2]))
    assert true_error(problem, result) < 1e-3 and result.error_in_time < 1e-3 and not result.warnings


@pytest.mark.parametrize(("points", "steps", "warns"), [(4000, 200, False), (4000, 6, True), (60, 200, True)])
def test_with_no_reference_the_differences_judge(monkeypatch, points, steps, warns):
    for reference in ("second_solution", "finer_solution"):
        monkeypatch.setattr(accuracy, reference, lambda *_: None)
    problem = parfc.Problem(1.5, domain=(-30, 30), velocity=4, initial=parfc.Formula("exp(-x^2)"))
    assert bool(parfc.solve(problem, points=points, time=1, steps=steps).warnings) == warns


@pytest.mark.parametrize(
    ("initial", "damped"),
    [("1", 2), ("abs(x)<0.3", 2), ("max(0,0.5-abs(x))", 2), ("exp(-30*x^2)", 0), ("cos(pi*x/2)", 0)],
)
def test_only_rough_data_get_the_damped_start(cli, initial, damped):
    flags = f"solve --alpha 1.8 --domain -1 1 --points 1000 --time 1 --steps 20 --initial {initial}"
    assert cli(f"{flags} --dry-run --json").json["damped_steps"] == damped


def test_data_that_are_not_zero_at_an_edge_no_longer_ring(cli):
    run = cli(
        "solve --alpha 1.8 --domain -1 1 --points 1000 --initial 1 --time 5 --steps 20 --probe 0.99 --json"
    ).json
    assert abs(run["probes"][0]) < 1e-4 and run["mass"] == pytest.approx(9.6e-5, rel=0.2)
    assert parfc.solve(parfc.Problem(1.9, domain=(-1, 1)), points=1000, time=10, steps=10).survival.min() >= 0


@pytest.mark.parametrize(
    ("flags", "mass"),
    [
        ("--time 10 --initial 0 --source 100*exp(-x^2)/sqrt(pi)*(1.1<t<1.2)", 10),
        ("--time 10 --initial 0 --source 100*exp(-x^2)/sqrt(pi)*(t<0.1)", 10),
        ("--time 1 --initial 0 --source (abs(x)<0.01)/0.02", 1),
        ("--time 1 --initial 0 --source exp(-1e6*((x-3.3)^2+(t-0.512)^2))*1e6", math.pi),
        ("--time 1 --initial (abs(x)<0.01)/0.02", 1),
        ("--time 2 --initial 0 --source-at 0.03 --source 3*t^2*(t<1)", 1),
    ],
)
@pytest.mark.parametrize("method", ["--points 1000 --steps 20", "--points 1000", "--tolerance 1e-3"])
@without_estimates()
def test_what_falls_between_points_or_steps_keeps_its_integral(cli, flags, mass, method):
    run = cli(f"solve --alpha 1.5 --domain -50 50 {method} {flags} --json").json
    # These flows are read off u. The key mass_exited is only the remainder, and would make any sum right.
    found = run["mass"] + run["mass_exited_left"] + run["mass_exited_right"]
    assert found == pytest.approx(mass, rel=5e-3 if "source-at" in flags else 1e-4)


def test_a_narrow_python_function_keeps_its_integral_too():
    problem = parfc.Problem(1.5, domain=(-50, 50), initial=lambda x: 50.0 * (np.abs(x - 7.02) < 0.01))
    assert parfc.solve(problem, points=1000, time=1, steps=4).masses[0] == pytest.approx(1)


def test_snapshots_that_steps_cannot_hit_are_named(cli):
    flags = "solve --alpha 1.5 --domain -99 99 --points 999 --output a.nc --overwrite"
    assert "0.01 is saved as 0" in cli(f"{flags} --time 100 --steps 50 --snapshot-times 0.01 10").err
    out = cli(
        f"{flags} --time 3 --steps 30 --snapshot-times 0.3 --snapshots 5 --probe 55.720942 55.720947"
    ).out
    with parfc.read_output("a.nc") as output:
        assert output.t.tolist() == [0.3, 0.6, 1.2, 1.8, 2.4, 3]
    assert "u(55.720942)" in out and "u(55.720947)" in out


def test_a_probe_beside_an_edge_is_judged_by_itself(cli):
    command = "solve --alpha 0.6 --domain -1 1 --initial cos(x) --time 0.2 --probe 0 0.9995 --json"
    run, graded = cli(f"{command} --points 2000").json, cli(f"{command} --tolerance 1e-4").json
    (warning,) = run["warnings"]
    error = abs(run["probes"][1] - graded["probes"][1]) / graded["probes"][0]
    assert float(re.match(r"the probe at 0.9995 is about (\S+)%", warning)[1]) == pytest.approx(
        100 * error, rel=0.05
    )
