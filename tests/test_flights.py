import math

import numpy as np
import pytest
import scipy.special
import scipy.stats
from processes import launch, summary
from references import fourier_density, tail_series
from shortcuts import without_estimates

import parfc


@pytest.mark.parametrize("alpha", [0.5, 0.8, 0.99, 1.01, 1.5, 1.99])
@pytest.mark.parametrize("beta", [-1, 0, 0.6, 0.999, 1])
def test_the_law_is_the_inverse_of_its_characteristic_function(alpha, beta):
    x = np.array([-2, -1, -1e-9, 0, 0.1, 0.6, 0.98, 1.02, 3])
    expected = [fourier_density(place, 1, alpha, beta) for place in x]
    np.testing.assert_allclose(parfc.StableLaw(alpha, beta)(x, 1), expected, rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize(("alpha", "beta"), [(0.05, 0.3), (0.3, 1), (0.9, 0.5), (0.999, -0.5)])
def test_the_law_is_right_in_the_far_tail(alpha, beta):
    x = np.geomspace(5, 1e40, 20)
    np.testing.assert_allclose(
        parfc.StableLaw(alpha, beta)(x, 2), [tail_series(p, 2, alpha, beta) for p in x], 1e-9
    )


@pytest.mark.parametrize(("alpha", "beta"), [(0.2, 0), (0.7, 1), (0.999, 0.8), (1.3, -1), (1.9, 0.5)])
def test_many_points_at_once_give_the_same_values(alpha, beta):
    law, x = parfc.StableLaw(alpha, beta), np.linspace(-80, 80, 100_001)
    np.testing.assert_allclose(law(x, 1)[::401], law(x[::401], 1), rtol=1e-7, atol=1e-200)


@pytest.mark.parametrize("form", ["S0", "S1"])
@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_the_documented_mapping_to_scipy(monkeypatch, form, alpha):
    monkeypatch.setattr(scipy.stats.levy_stable, "parameterization", form)
    law, x = parfc.StableLaw(alpha, 0.4, coefficient=2, velocity=-1, start=0.5), np.array([-2.0, 0.7, 4.0])
    scale = (2 * 1.5 * abs(math.cos(math.pi * alpha / 2))) ** (1 / alpha)
    location = 0.5 - 1.5 + (0.4 * scale * math.tan(math.pi * alpha / 2) if form == "S0" else 0)
    np.testing.assert_allclose(law(x, 1.5), scipy.stats.levy_stable.pdf(x, alpha, 0.4, location, scale), 1e-6)


@without_estimates()
def test_survival_and_exit_density_match_the_closed_form():
    result = parfc.solve(parfc.Problem(0.5, 1, domain=(-0.1, 4)), points=8000, time=6, steps=300)
    t = result.step_time
    np.testing.assert_allclose(result.survival, scipy.special.erfc(t / 4), atol=2e-4)
    np.testing.assert_allclose(result.exit_density, np.exp(-((t / 4) ** 2)) / (2 * np.sqrt(np.pi)), atol=2e-4)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9, 0.999, 1.1, 1.5, 1.9])
@pytest.mark.parametrize("beta", [-1, 0, 0.6])
def test_mean_exit_time_matches_the_closed_form(cli, alpha, beta):
    angle = math.pi * alpha / 2
    rho = 0.5 + math.atan(beta * math.tan(angle)) / (math.pi * alpha)
    c = math.hypot(math.cos(angle), beta * math.sin(angle))
    expected = 1.8 ** (alpha * rho) * 1.2 ** (alpha * (1 - rho)) / (2 * c * math.gamma(1 + alpha))
    run = cli(
        f"exit-time --alpha {alpha} --beta {beta} --coefficient 2 --domain -1 2 --start 0.2 "
        "--points 4000 --json"
    )
    assert run.json["mean_exit_time"] == pytest.approx(expected, rel=1e-3)
    assert run.json["closed_form"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.6, 1.9])
def test_mean_exit_time_on_a_fine_distributed_grid(alpha):
    result = summary(
        launch(2, f"exit-time --alpha {alpha} --beta 0.5 --domain -1 2 --points 2^21 --json -ksp_max_it 40")
    )
    assert abs(result["relative_error"]) < 1e-3


def test_mean_exit_time_is_the_integral_of_the_survival_probability():
    problem = parfc.Problem(1.4, 0.5, domain=(-1, 2), velocity=-1, initial=lambda x: 3 * np.exp(-9 * x**2))
    result = parfc.solve(problem, points=500, time=20, steps=400)
    integral = (result.survival.sum() - 0.5) * 0.05
    assert parfc.mean_exit_time(problem, points=500, extrapolate=False) == pytest.approx(integral, rel=1e-5)


@pytest.mark.parametrize(
    ("flags", "share", "least"),
    [
        ("--alpha 0.5 --beta 1", 0.03, 0.95),
        ("--alpha 0.5 --beta 0", 0.05, 0.8),
        ("--alpha 0.8 --beta -0.6 --start 3", 0.003, 0.9),
        ("--alpha 0.99 --beta 0.9", 0.001, 0.7),
        ("--alpha 1.5 --beta 1", 1e-4, 0.9),
        ("--alpha 1.9 --beta 0", 1e-4, 0.7),
        ("--alpha 1.5 --velocity -4", 1e-3, 0.7),
        ("--alpha 0.9 --initial exp(-(x-9)^2)", 1e-3, 0.8),
    ],
)
@without_estimates()
def test_tail_mass_loses_nearly_but_no_more_than_its_share(cli, flags, share, least):
    result = cli(f"solve {flags} --tail-mass {share} --spacing 0.02 --time 1 --steps 20 --json").json
    assert least * share < result["mass_lost"] <= share and result["spacing"] <= 0.02


def test_the_mass_that_left_allows_for_a_source(cli):
    flags = "solve --alpha 1.5 --domain -200 200 --spacing 0.05 --time 2 --steps 8 --source exp(-x^2) --json"
    cli(f"{flags} --checkpoint c --wall-time 1e-9", 75)
    result = cli(f"{flags} --checkpoint c").json
    assert result["mass_added"] == pytest.approx(2 * math.sqrt(math.pi))
    rate = 200**-1.5 / abs(math.gamma(-0.5))
    assert result["mass_exited"] == pytest.approx(rate * (2 + 2 * math.sqrt(math.pi)), rel=0.02)


def test_the_domain_is_lopsided_as_the_tails_are():
    left, right = parfc.choose_domain(0.7, 0.5, time=1, tail_mass=1e-6)
    assert -right / left == pytest.approx(3 ** (1 / 1.7), rel=0.02)
    with pytest.raises(parfc.InputError, match="no domain"):
        parfc.choose_domain(0.01, time=1, tail_mass=1e-9)


def test_the_summary_explains_truncation_and_warns_of_a_coarse_grid(cli):
    flags = "solve --alpha 0.7 --domain -50 50 --time 1 --steps 20 --exact stable"
    fine = cli(f"{flags} --spacing 0.01")
    assert "truncation" in fine.out and "left the domain" in fine.out and not fine.err
    assert "truncation" not in cli(f"{flags} --spacing 0.01 --beta 1").out
    assert "too coarse" in cli(f"{flags} --spacing 0.5").err
