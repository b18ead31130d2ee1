import math

import numpy as np
import pytest
from references import dense_operator, dense_steps, fourier_density, tail_series
from shortcuts import in_sweep, without_estimates

import parfc
from parfc.paper.tables import paper_rows, run_row


def order(problem, runs, **common):
    coarse, fine = (parfc.solve(problem, **run, **common).error_l2 for run in runs)
    return math.log2(coarse / fine)


def space_order(problem, **common):
    # Richardson's extrapolation removes the error in time.
    def error(points):
        one, two = (parfc.solve(problem, points=points, time=0.25, steps=m, **common) for m in (64, 128))
        return np.sqrt(np.mean(((4 * two.u - one.u) / 3 - problem.exact(one.x, 0.25)) ** 2))

    return math.log2(error(255) / error(511))


@pytest.mark.parametrize("rule", ["trapezoid", "midpoint"])
@pytest.mark.parametrize("steps", [1, 2, 3, 9])
@without_estimates()
def test_steps_match_dense_crank_nicolson(rule, steps):
    def source(x, t):
        return np.cos(3 * t) * np.exp(-(x**2))

    problem = parfc.Problem(0.7, -0.4, domain=(-3, 2), initial=np.cos, source=source, coefficient=1.7)
    result = parfc.solve(problem, points=99, time=0.5, steps=steps, source_rule=rule, damped_steps=0)
    tau, x = 0.5 / steps, np.linspace(-3, 2, 101)[1:-1]
    times = (0, 1) if rule == "trapezoid" else (0.5,)
    operator = 1.7 * dense_operator("shifted", 0.7, -0.4, 99, 0.05)
    expected = dense_steps(
        operator, np.cos(x), tau, steps, lambda n: np.mean([source(x, (n + s) * tau) for s in times], 0)
    )
    np.testing.assert_allclose(result.u, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("scheme", "alpha", "expected"),
    [
        ("upwind", 0.5, 2),
        ("two-term", 0.5, 2.5),
        ("shifted", 0.5, 2.5),
        ("shifted", 0.9, 2.1),
        *(("third-order", alpha, 3) for alpha in (0.1, 0.5, 0.9, 0.999)),
        ("centred", 1.2, 2),
        ("centred", 1.8, 2),
    ],
)
@pytest.mark.parametrize("velocity", [0, 0.7, -0.7])
@without_estimates()
def test_order_in_space(scheme, alpha, expected, velocity):
    measured = space_order(
        parfc.example("polynomial", alpha=alpha, beta=0.8, velocity=velocity), scheme=scheme
    )
    assert measured > expected - 0.15
    # Elsewhere a term of higher order may still be the larger one on these grids.
    assert expected != 2 or velocity or measured < 2.15


@pytest.mark.parametrize("damped", [0, 2])
@without_estimates()
def test_second_order_in_time(damped):
    measured = order(
        parfc.example("polynomial"), [{"steps": 32}, {"steps": 64}], points=4000, time=1, damped_steps=damped
    )
    assert measured == pytest.approx(2, abs=0.05)


@without_estimates()
def test_third_order_near_alpha_one():
    assert (
        parfc.solve(
            parfc.example("polynomial", alpha=0.999, beta=0.8), points=255, time=1, steps=4000
        ).error_l2
        < 2e-7
    )


@without_estimates()
def test_the_point_mass_keeps_the_order_of_shifted():
    runs = [{"spacing": 1 / 100}, {"spacing": 1 / 200}]
    assert (
        order(parfc.example("smirnov", initial="delta", domain=(-1, 5)), runs, time=2**0.5, steps=1000) > 2.4
    )


def test_damping_tames_a_point_mass_under_long_steps():
    problem, run = parfc.Problem(0.9, domain=(-5, 5)), {"points": 2**16, "time": 1, "steps": 10}
    assert parfc.solve(problem, **run).u.max() == pytest.approx(fourier_density(0, 1, 0.9, 0), rel=0.03)
    with pytest.warns(parfc.ParfcWarning, match="damped"):
        assert np.abs(parfc.solve(problem, **run, damped_steps=0).u).max() > 100


@pytest.mark.parametrize("preconditioner", ["none", "circulant", "windowed"])
@without_estimates()
def test_far_tail_matches_the_series(preconditioner):
    problem = parfc.Problem(0.7, 1, domain=(-2, 1e4))
    result = parfc.solve(problem, points=2**17, time=1, steps=16, preconditioner=preconditioner)
    for x in (1e3, 9.9e3):
        assert result.probe(x)[0] == pytest.approx(tail_series(x, 1, 0.7, 1), rel=5e-5)


@pytest.mark.parametrize(("alpha", "beta"), [(0.9, 0.5), (1.8, 0.5)])
@pytest.mark.parametrize(("preconditioner", "everywhere"), [("circulant", 5e-3), ("windowed", 1e-4)])
@without_estimates()
def test_preconditioners_keep_a_two_sided_tail_up_to_the_edge(alpha, beta, preconditioner, everywhere):
    problem = parfc.Problem(alpha, beta, domain=(-2000, 2000))
    run = {"points": 30000, "time": 2, "steps": 16, "matvec": "windowed"}
    plain = parfc.solve(problem, **run, preconditioner="none")
    error = np.abs(parfc.solve(problem, **run, preconditioner=preconditioner).u / plain.u - 1)
    assert plain.u[-1] < 1e-7 * plain.u.max()
    assert error.max() < everywhere and error[300:-300].max() < 1e-5


@pytest.mark.parametrize(
    ("alpha", "beta", "velocity"), [(1.2, 0.5, 0), (1.5, -1, 2), (1.9, 0, -2), (0.8, 0.3, -1)]
)
@pytest.mark.parametrize("matvec", ["fft", "windowed"])
@without_estimates()
def test_density_is_the_stable_law(alpha, beta, velocity, matvec):
    problem = parfc.Problem(alpha, beta, domain=(-150, 150), velocity=velocity, start=0.123)
    result = parfc.solve(problem, spacing=0.005 if alpha < 1 else 0.01, time=1, steps=200, matvec=matvec)
    offsets = np.linspace(-3, 3, 13)
    expected = np.array([fourier_density(x, 1, alpha, beta) for x in offsets])
    np.testing.assert_allclose(result.probe(offsets + 0.123 + velocity), expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize("velocity", [50, -50])
@without_estimates()
def test_drift_never_grows_the_norm(velocity):
    norms = []
    problem = parfc.Problem(
        0.997, 1, domain=(-1, 1), initial=lambda x: np.sign(np.sin(40 * x)), velocity=velocity
    )
    parfc.solve(
        problem, points=300, time=0.05, steps=50, observers=[lambda state: norms.append(state.u @ state.u)]
    )
    assert len(norms) == 51 and np.all(np.diff(norms) <= 0)


@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 0), (0.99, 0), (0.99, 1), (1.5, 0.5), (1.9, 0)])
@without_estimates()
def test_iterations_stay_few_on_a_fine_grid(alpha, beta):
    for points in (2**12, 2**17):
        assert (
            parfc.solve(
                parfc.Problem(alpha, beta, domain=(-1, 1)), points=points, time=1, steps=10
            ).iterations_mean
            <= 12
        )


def test_all_155_rows_are_there():
    rows = paper_rows()
    assert len(rows) == 155
    assert [(row.scheme, row.alpha, row.steps) for row in rows if row.unstable] == [
        ("two-term", 0.99, 8192)
    ] * 2


@pytest.mark.slow
def test_reproduce_matches_the_small_rows(cli):
    assert "28 of 28 stable rows match" in cli("reproduce --max-steps 512 --csv rows.csv").out
    with open("rows.csv") as file:
        assert len(file.readlines()) == 29
    assert "3 of 3 stable rows match" in cli("reproduce --table 5 --max-steps 2048 --csv rows.csv").out


def test_reproduce_fails_on_a_mismatch(cli):
    assert "MISMATCH" in cli("reproduce --table 1 --max-steps 512 -ksp_rtol 1e-3", status=1).out


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*unstable")
@pytest.mark.parametrize("steps", [512, in_sweep(8192)])
@without_estimates()
def test_default_solver_error_is_far_below_the_discretisation_error(steps):
    rows = [row for row in paper_rows() if row.steps == steps and row.beta == 0.2]
    if steps > 512:
        rows = [row for row in rows if row.series == (4, "shifted", 0.9, 0.2)]  # the hardest
    assert rows
    for row in rows:
        problem = parfc.example(row.example, alpha=row.alpha, beta=row.beta)
        result = parfc.solve(problem, points=row.points, time=1, steps=row.steps, scheme=row.scheme)
        assert result.error_l2 == pytest.approx(row.direct_error, rel=0.01)


@pytest.mark.sweep
def test_the_unstable_scheme_stops_converging():
    row = next(row for row in paper_rows() if row.unstable)
    previous = paper_rows()[paper_rows().index(row) - 1]
    assert run_row(row)[0] > previous.error
