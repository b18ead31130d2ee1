"""The kernels against the symbols that they stand for."""

import math

import mpmath as mp
import numpy as np
import pytest

import parfc
from parfc.equation.kernels import jump_kernel
from parfc.schemes import high_order
from parfc.schemes.records import SCHEMES

HIGH = SCHEMES["high-order"]


def summed_symbol(kernel, alpha, beta, theta, decay):
    """Σ t_k e^(ikθ): the near entries as they are, and the power beyond them by the polylogarithm."""
    k = np.arange(-63, 64)
    total = kernel.values(k) @ np.exp(1j * k * theta)
    for side in (1, -1) if alpha < 2 else ():
        z = mp.exp(1j * side * theta - decay)
        rest = mp.polylog(1 + mp.mpf(alpha), z) - sum(z**j / mp.mpf(j) ** (1 + alpha) for j in range(1, 64))
        total += (
            complex(rest) * kernel.values(np.array([side * 64]))[0] * 64 ** (1 + alpha) * math.exp(64 * decay)
        )
    return total


def exact_symbol(alpha, beta, theta, decay):
    with mp.workdps(60):
        alpha = mp.mpf(alpha) - mp.mpf("1e-25")

        def one_side(angle):
            moved = 1j * angle * alpha * mp.mpf(decay) ** (alpha - 1) if alpha > 1 and decay else 0
            return (decay - 1j * angle) ** alpha - mp.mpf(decay) ** alpha + moved

        return complex(
            ((1 + beta) * one_side(theta) + (1 - beta) * one_side(-theta)) / (2 * mp.cos(mp.pi * alpha / 2))
        )


@pytest.mark.parametrize("tempering", [0, 0.7])
@pytest.mark.parametrize(
    ("alpha", "beta"),
    [
        (0.1, 1),
        (0.5, -0.5),
        (0.99, 1),
        (1 - 1e-9, 0),
        (1, 0),
        (1.01, 0.5),
        (1.5, 0),
        (1.9, 1),
        (2 - 1e-9, 1),
        (2, 0),
    ],
)
def test_the_order_is_at_least_seven_minus_alpha(alpha, beta, tempering):
    errors = []
    for theta in (0.2, 0.1):
        decay = tempering * theta
        found = summed_symbol(jump_kernel(HIGH, alpha, beta, decay, 1e6), alpha, beta, theta, decay)
        errors.append(abs(found / exact_symbol(alpha, beta, theta, decay) - 1))
    assert errors[0] < 1e-5
    assert math.log2(errors[0] / errors[1]) > 7 - alpha - 0.15


def test_the_symbol_keeps_half_of_its_exact_real_part():
    theta = np.linspace(1e-3, np.pi, 400)
    for alpha in [0.01, *np.linspace(0.05, 2, 40), 0.999, 1.001, 1.999]:
        for beta in (0,) if abs(alpha - 1) < 1e-9 else (0, 0.5, 1):
            assert (high_order.symbol(alpha, beta, theta).real > 0.5 * theta**alpha).all()
    assert parfc.largest_stable_alpha("high-order") == 2


@pytest.mark.parametrize("alpha", [0.3, 1.4])
def test_weights_and_generating_function_agree(alpha):
    k = np.arange(-4, 400_000)
    smooth_end = np.exp(-((k / 1e5) ** 4))
    total = (parfc.weights(alpha, len(k), "high-order", start=-4) * smooth_end) @ np.exp(2.5j * k)
    assert total == pytest.approx(complex(parfc.generating_function(alpha, 2.5, "high-order")), rel=1e-10)


@pytest.mark.parametrize("alpha", [0.02, 0.5, 1.7])
def test_the_leak_is_the_sum_of_all_further_entries(alpha):
    kernel = jump_kernel(HIGH, alpha, 0.5, 0, 1e12)
    strength = 0.75 * 2 * math.gamma(1 + alpha) * math.sin(math.pi * alpha / 2) / math.pi
    assert kernel.leak(1, 1000)[[9, 999]] == pytest.approx(
        [strength * float(mp.zeta(1 + alpha, d)) for d in (10, 1000)], rel=1e-13
    )
    assert -kernel.totals[1].at(np.array(1e12)) == pytest.approx(strength * 1e12**-alpha / alpha, rel=1e-11)
