"""The plane and space against closed forms: 1e-4 for smooth data, and 1e-3 with an edge."""

import math

import numpy as np
import pytest
import scipy.linalg
from box_references import ball_exit_time, free_flight, isotropic_gaussian
from shortcuts import in_sweep, without_estimates

import parfc

pytestmark = pytest.mark.filterwarnings("error::parfc.ParfcWarning")
BALL = {2: "x^2+y^2<1", 3: "x^2+y^2+z^2<1"}


def cube(edge, dimensions=2):
    return [(-edge, edge)] * dimensions


def flight(alpha, domain, **terms):
    return parfc.Problem(alpha, **{"diffusivity": 1, "domain": domain} | terms)


def assert_judged(error, result, within=5):
    assert error / within < result.error_estimate < within * error


def test_a_cauchy_flight_in_the_plane():
    result = parfc.solve(flight(1, cube(14)), points=255, time=1)
    r = np.hypot(result.x[:, None], result.y)
    assert np.abs(result.u - 1 / (2 * np.pi * (1 + r**2) ** 1.5))[r < 10].max() < 1e-4 / (2 * np.pi)
    faces = [getattr(result, f"mass_exited_{face}") for face in ("left", "right", "bottom", "top")]
    assert faces == pytest.approx([(1 - result.mass) / 4] * 4, abs=1e-6)


@without_estimates()
@pytest.mark.parametrize(
    ("alpha", "dimensions", "points"), [(0.6, 2, (143, 128)), (1.7, 2, 99), (1.5, 3, 55)]
)
def test_free_flights_with_a_drift_and_a_sink(alpha, dimensions, points):
    velocity, squares = (0.4, -0.2, 0.1)[:dimensions], "+".join(f"{x}^2" for x in "xyz"[:dimensions])
    initial = f"exp(-({squares})/2)/(2*pi)^{dimensions / 2}"
    problem = flight(
        alpha, cube(14 if dimensions == 2 else 8, dimensions), initial=initial, velocity=velocity, sink=0.3
    )
    radii, result = np.array([0, 0.7, 2, 4]), parfc.solve(problem, points=points, time=0.5)
    exact = math.exp(-0.15) * np.array([free_flight(alpha, r, 0.5, dimensions, 1) for r in radii])
    places = 0.5 * np.array(velocity) + np.outer(radii, [0.6, 0.8, 0][:dimensions])
    assert np.abs(result.at(places) - exact).max() < 1e-4 * exact[0]


@pytest.mark.slow
@without_estimates()
def test_jumps_along_the_axes_are_a_product_of_stable_laws():
    laws = parfc.StableLaw(1.5, 0.5, 2.0), parfc.StableLaw(0.8, -0.3, 3.0)
    problem = parfc.Problem(
        (1.5, 0.8), (0.5, -0.3), coefficient=(2, 3), jumps="axes", domain=[(-20, 20), (-100, 100)]
    )
    result = parfc.solve(problem, points=(127, 3071), time=1)
    x, y = np.array([-3, 0, 1.5]), np.array([-2, -0.9, 0, 4])
    exact = np.outer(laws[0](x, 1), laws[1](y, 1))
    assert np.abs(result.at(x[:, None], y) - exact).max() < 1e-4 * exact.max()


@pytest.mark.parametrize(
    ("alpha", "dimensions", "points"),
    [(0.5, 2, 255), (1.2, 2, 95), (2, 2, 63), (1.5, 3, 47), in_sweep(0.5, 3, 127)],
)
def test_exit_time_from_a_ball(alpha, dimensions, points):
    start = (0.3, -0.1, 0.2)[:dimensions]
    found = parfc.exit_time(
        flight(alpha, cube(1, dimensions), region=BALL[dimensions], start=start), points=points
    )
    error = abs(found.mean_exit_time / ball_exit_time(alpha, math.hypot(*start), dimensions) - 1)
    assert error < 1e-3 and error < 3 * found.error_estimate
    assert found.probability_region == pytest.approx(1, abs=1e-6)


def test_exit_time_from_a_square_on_a_grid_of_parfcs_choice():
    found = parfc.exit_time(flight(1.5, cube(1)))
    assert found.mean_exit_time == pytest.approx(0.477626, rel=1e-3) and found.error_estimate < 1e-3
    assert found.probability_top == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize(
    ("alpha", "dimensions", "rate"),
    [(1, 2, 2.00611903), (1.5, 2, 3.27593754), (1, 3, 2.75475474), (1.5, 3, 5.05975993)],
)
def test_lowest_eigenvalues(alpha, dimensions, rate, monkeypatch):
    monkeypatch.setattr("parfc.questions.stationary.verdict", lambda *_: None)
    problem = flight(alpha, cube(1, dimensions), region=BALL[dimensions])
    assert parfc.stationary(
        problem, points=63 if dimensions == 2 else 39, tolerance=1e-4
    ).decay_rate == pytest.approx(rate, rel=1e-3)


def test_a_brownian_walk_hits_a_hole_with_a_logarithmic_probability():
    problem = flight(2, cube(1), region="0.04<x^2+y^2<1", start=(0.5, 0))
    # Δτ = -1 between the radii 0.2 and 1.
    exact = (1 - 0.25) / 4 - (1 - 0.04) / 4 * math.log(0.5) / math.log(0.2)
    assert parfc.mean_exit_time(problem, points=127) == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
def test_a_swirling_well_in_a_box_of_parfcs_choice():
    result = parfc.stationary(parfc.Problem(2, diffusivity=0.5, dimensions=2, velocity=("3-x-y", "x-3-y")))
    x, y = np.array([3, 3.5, 2]), np.array([0, 0.2, -1])
    assert np.abs(result.at(x, y) - np.exp(-((x - 3) ** 2) - y**2) / np.pi).max() < 1e-3 / np.pi
    assert result.kind == "stationary density" and result.error_estimate < 1.5e-3


def test_free_space_in_a_box_of_parfcs_choice():
    result = parfc.solve(
        parfc.Problem(1.3, diffusivity=1, dimensions=2, start=(5, -2)), time=2, probe=[(5, -2), (15, 0)]
    )
    exact = [free_flight(1.3, r, 2, 2) for r in (0, math.hypot(10, 2))]
    assert (
        np.abs(np.subtract(result.probes, exact)).max() < 1e-3 * exact[0] and result.error_estimate < 1.5e-3
    )


def test_a_medium_that_varies_and_a_source_that_makes_a_known_solution():
    """With K u = exp(-r² - t), the jumps are known from Kummer's function."""

    def strength(x, y):
        return 2 + np.sin(x) * np.cos(y)

    def exact(x, y, t):
        return np.exp(-(x**2) - y**2 - t) / strength(x, y)

    def source(x, y, t):
        u, small = exact(x, y, t), 1e-30j  # the derivatives of the flux by a complex step
        flux = ((x + small) * exact(x + small, y, t) + np.cos(x) * exact(x, y + small, t)).imag / small.imag
        radii, index = np.unique(np.hypot(x, y), return_inverse=True)
        return (y**2 - 1) * u + flux + np.exp(-t) * isotropic_gaussian(1.4, radii, 2)[index]

    terms = {"velocity": ("x", "cos(x)"), "sink": "y^2", "initial": lambda x, y: exact(x, y, 0)}
    problem = flight(1.4, cube(4), diffusivity=strength, source=source, exact=exact, **terms)
    with without_estimates():
        result = parfc.solve(problem, points=71, time=0.5)
    assert np.abs(result.u - exact(result.x[:, None], result.y, 0.5)).max() < 1e-4 * result.u.max()
    assert result.error_l2 < 1e-4 * result.u.max()


@without_estimates()
def test_layers_along_one_axis_are_the_lines_own_answer():
    medium = {"diffusivity": "1+4*(x>0.37)", "initial": "exp(-x^2)"}
    line = parfc.solve(parfc.Problem(1.5, domain=(-8, 8), **medium), time=0.5, tolerance=1e-5)
    problem = parfc.Problem(
        (1.5, 2),
        jumps="axes",
        domain=[(-8, 8), (-3, 3)],
        diffusivity=(medium["diffusivity"], 1e-9),
        initial=medium["initial"],
    )
    x = np.array([-2, 0, 1, 3])
    assert np.abs(
        parfc.solve(problem, points=(1023, 9), time=0.5).at(x, 0) - line.at(x)
    ).max() < 1e-3 * line.at(0)


@pytest.mark.parametrize(("points", "steps"), [(191, None), (255, 12), (63, None)])
def test_the_estimate_is_near_the_error(points, steps):
    edge = 12 if points > 100 else 8
    result = parfc.solve(
        flight(1.5, cube(edge), initial="exp(-8*(x^2+y^2))*8/pi"),
        points=points,
        time=0.1 if points == 191 else 0.4,
        steps=steps,
    )
    exact = free_flight(1.5, 0, result.time, 2, 1 / 16)
    assert_judged(abs(result.at(0, 0) / exact - 1), result)
    assert result.error_dominated_by == ("time" if steps else "space")


@pytest.mark.parametrize(
    "terms",
    [
        {
            "initial": "1e6*exp(-1e7*((x-0.71)^2+(y-0.33)^2))"
            + "".join(f"+exp(-((x-{k}/9)^2+y^2)/2)" for k in range(9))
        },
        {"sink": "1e5*(x>0.7)*(x<0.7001)"},
        {"region": "hypot(x-0.71, y-0.33)>0.001"},
        {"source": "(t>0.05)*(abs(x-0.71)<1e-4)*(abs(y-0.33)<1e-4)"},
    ],
    ids=lambda terms: next(iter(terms)),
)
@without_estimates()
def test_a_feature_between_the_points_is_not_lost_in_silence(terms):
    with pytest.warns(parfc.ParfcWarning, match=rf"{next(iter(terms))} has a feature near \(0\.7"):
        parfc.solve(flight(1.5, cube(3), **terms), points=15, time=0.1, steps=1)


@without_estimates()
def test_a_disc_of_data_and_a_short_pulse_put_in_their_mass():
    result = parfc.solve(
        flight(1.5, cube(4), initial="x^2+y^2<1", source="1000*(abs(t-0.3)<0.001)", source_at=(1, 2)),
        points=63,
        time=1,
    )
    assert result.masses[0] == pytest.approx(math.pi, rel=1e-3) and result.mass_added == pytest.approx(
        2, rel=1e-6
    )


def test_a_steady_profile_loses_what_its_source_adds():
    result = parfc.stationary(flight(1.2, cube(1), region=BALL[2], source=1), points=95)
    assert result.at(0.3, 0.4) == pytest.approx(ball_exit_time(1.2, 0.5, 2), rel=1e-3)
    assert result.rate_region == pytest.approx(math.pi, rel=1e-2) and result.at(0.9, 0.9) == 0


def dense(matrix):
    x, y = matrix.createVecs()
    columns = []
    for unit in np.eye(x.size):
        x.array[:] = unit
        matrix.mult(x, y)
        columns.append(y.array_r.copy())
    return np.transpose(columns)


@without_estimates()
def test_jumps_along_the_axes_are_the_kronecker_sum_of_the_papers_matrices():
    terms = {"alpha": (0.4, 0.8), "beta": (1, -0.5), "coefficient": (2, 1), "velocity": (0, -1)}
    lines = [
        dense(
            parfc.fractional_matrix(
                **{name: values[k] for name, values in terms.items()}, points=n, spacing=0.25
            )
        )
        for k, n in enumerate((11, 7))
    ]
    whole = np.kron(lines[0], np.eye(7)) + np.kron(np.eye(11), lines[1])
    matrix = parfc.fractional_matrix(**terms, jumps="axes", points=(11, 7), spacing=0.25)
    matrix.shift(2)
    np.testing.assert_allclose(dense(matrix), whole + 2 * np.eye(77), atol=1e-13)
    np.testing.assert_allclose(matrix.getDiagonal().array, whole.diagonal() + 2)
    problem = parfc.Problem(**terms, jumps="axes", domain=[(0, 3), (0, 2)], initial="x*(3-x)*y*(2-y)")
    run = {"spacing": 0.25, "time": 1, "scheme": "shifted", "snapshot_times": [0]}
    start, end = parfc.solve(problem, **run).snapshots.u.reshape(2, -1)
    np.testing.assert_allclose(end, scipy.linalg.expm(-whole) @ start, atol=1e-6 * end.max())
    step = np.linalg.solve(np.eye(77) + whole / 8, np.eye(77) - whole / 8)
    stepped = parfc.solve(problem, **run, steps=4, damped_steps=0).u.ravel()
    np.testing.assert_allclose(stepped, np.linalg.matrix_power(step, 4) @ start, atol=1e-7 * end.max())
