import numpy as np
import pytest
from references import dense_operator, exact_weight

import parfc
from parfc.equation.kernels import jump_kernel
from parfc.schemes.records import SCHEMES

BELOW_ONE = ["upwind", "two-term", "shifted", "third-order"]
CASES = [(s, a) for s in BELOW_ONE for a in (1e-9, 0.1, 0.5, 0.9, 1 - 1e-9)]
CASES += [("centred", a) for a in (1 + 1e-9, 1.2, 1.9, 2 - 1e-9)]


@pytest.mark.parametrize(("scheme", "alpha"), CASES)
def test_weights_match_mpmath(scheme, alpha):
    for k in [*range(-3, 60), 100, 8191, 10**5, 10**6, 10**9, 10**12]:
        weight = parfc.weights(alpha, 1, scheme, start=k)[0]
        assert weight == pytest.approx(float(exact_weight(scheme, alpha, k)), rel=1e-13, abs=0), k


@pytest.mark.parametrize(("scheme", "alpha"), CASES)
def test_exponential_sum_gives_the_far_weights(scheme, alpha):
    k = np.geomspace(64, 2**34, 200).astype(np.int64)
    kernel = jump_kernel(SCHEMES[scheme], alpha, 1, 0, 2**34)
    np.testing.assert_allclose(kernel.tails[1].at(k), kernel.values(k), 2e-13)


@pytest.mark.parametrize(("scheme", "alpha"), [*((s, 0.7) for s in BELOW_ONE), ("centred", 1.4)])
def test_generating_function_is_the_sum_of_the_weights(scheme, alpha):
    theta, k = np.array([-2, 0.05, 1, np.pi, 7]), np.arange(-2, 200_000)
    total = np.exp(1j * np.outer(theta, k)) @ parfc.weights(alpha, len(k), scheme, start=-2)
    np.testing.assert_allclose(parfc.generating_function(alpha, theta, scheme), total, atol=1e-8)
    assert parfc.generating_function(alpha, 0, scheme) == 0


@pytest.mark.parametrize(
    ("scheme", "limit"),
    [("upwind", 1), ("two-term", 0.98622), ("shifted", 0.99711), ("third-order", 1), ("centred", 2)],
)
def test_largest_stable_alpha(cli, scheme, limit):
    assert cli(f"stability --scheme {scheme} --json").json["alpha_max"] == pytest.approx(limit, abs=1e-5)


def test_third_order_is_stable_on_a_fine_grid():
    theta = np.concatenate([np.geomspace(1e-6, 1e-2, 100), np.linspace(1e-2, np.pi, 2000)])
    for alpha in np.concatenate([np.linspace(0.001, 0.99, 400), 1 - np.geomspace(1e-2, 1e-6, 100)]):
        assert parfc.generating_function(alpha, theta, "third-order").real.min() > 0, alpha


@pytest.mark.parametrize(
    ("scheme", "alpha", "stable"),
    [
        ("upwind", 0.999, True),
        ("two-term", 0.986, True),
        ("two-term", 0.99, False),
        ("shifted", 0.997, True),
        ("shifted", 0.999, False),
        ("third-order", 0.9999, True),
        ("centred", 1.01, True),
    ],
)
def test_the_lemmas_hold_exactly_in_the_stable_range(scheme, alpha, stable):
    operator = dense_operator(scheme, alpha, 0.6, 150, 1.0)
    step = np.linalg.solve(np.eye(150) + operator, np.eye(150) - operator)
    assert (np.linalg.eigvalsh(operator + operator.T).min() >= 0) == stable
    assert (np.linalg.norm(step, 2) <= 1) == stable


def test_own_shift_weights():
    np.testing.assert_array_equal(
        parfc.weights(0.6, 99, parfc.shifted_scheme(-0.23, 0.111)), parfc.weights(0.6, 99)
    )
    assert parfc.largest_stable_alpha(parfc.shifted_scheme(0, 0)) == pytest.approx(0.98622, abs=1e-5)
    own = parfc.shifted_scheme(-0.1, 0.05)
    assert 0.9863 < parfc.largest_stable_alpha(own) < 0.9971
    assert parfc.solve(parfc.example("polynomial"), points=200, time=1, steps=200, scheme=own).error_l2 < 1e-4


@pytest.mark.parametrize(("alpha", "scheme"), [(0.997, "shifted"), (0.9975, "third-order"), (1.5, "centred")])
def test_default_scheme(cli, alpha, scheme):
    run = cli(f"solve --example polynomial --alpha {alpha} --steps 32 --json")
    assert (run.json["scheme"], run.err) == (scheme, "")


def test_an_unstable_scheme_runs_with_a_warning(cli):
    assert "unstable" in cli("solve --example polynomial --alpha 0.99 --scheme two-term --steps 2").err
