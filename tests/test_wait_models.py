"""The models of waits, before any grid."""

import mpmath as mp
import numpy as np
import pytest

import parfc
from parfc.equation.zones import Zones


def waits(**model):
    return parfc.Problem(1.5, **model).waits


@pytest.mark.parametrize("s", [1e-12, 1e-9j, 0.3 - 2j, -0.2, -4 + 1e-3j, 1e9j])
def test_the_tempered_symbol_keeps_its_digits(s):
    with mp.workdps(40):
        right = complex(s + 3 * ((s + mp.mpf(0.5)) ** 0.4 - mp.mpf(0.5) ** 0.4))
    found = waits(time_order=0.4, capacity=3, time_tempering=0.5).symbol(np.array(s))
    assert abs(found / right - 1) < 1e-14


@pytest.mark.parametrize(
    "model", [{"capacity": 3, "exchange": 0.2}, {"capacity": 3, "time_order": 0.4, "time_tempering": 2}]
)
def test_rates_invert_the_symbol(model):
    found = waits(**model)
    for rate in (1e-9, 0.3, 5):
        assert found.symbol(found.pace(rate)) == pytest.approx(rate, rel=1e-12)
        assert found.symbol(-found.decay(rate)) == pytest.approx(-rate, rel=1e-12)
    assert found.symbol(1e-10) / 1e-10 == pytest.approx(found.retardation, rel=1e-8)


def test_limits_that_are_no_waits():
    assert waits(time_order=1) is waits(time_order=0.5, capacity=0) is waits(capacity=0, exchange=1) is None


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--time-order 1.5", "at most 1"),
        ("--time-order 0", "above 0"),
        ("--capacity 2", "capacity needs exchange"),
        ("--capacity -2 --exchange 1", "must not be negative"),
        ("--exchange 1", "needs a capacity"),
        ("--exchange 1 --capacity 1 --time-order 0.5", "not both"),
        ("--time-order 0.5 --time-tempering 1", "give time_order and capacity"),
        ("--time-order 1 --capacity 1", "must be below 1"),
        ("--time-order 0.5 --exact stable", "no other terms"),
        ("--time-order 0.5 --tail-mass 0.01", "only free flights"),
    ],
)
def test_models_that_do_not_exist(refused, flags, words):
    assert words in refused(f"solve --alpha 1.5 --time 1 {flags}")


@pytest.mark.parametrize("order", [0.02, 0.2, 0.6, 0.95, 0.9999])
@pytest.mark.parametrize(("capacity", "tempering"), [(None, 0), (10, 0), (3, 0.01), (3, 5), (3, 1e9)])
@pytest.mark.parametrize("error", [1e-3, 1e-7, 1e-10])
def test_zones_have_the_memory_of_their_model(order, capacity, tempering, error):
    """The relaxation of one mode, by Talbot's contour from the model's σ and from that of the zones."""
    model = waits(time_order=order, capacity=capacity, time_tempering=tempering)
    zones = Zones.of(model, 7 / 32, 7, error)
    c, a = np.array(zones.capacities), np.array(zones.rates)
    assert zones.mobile > 0 and c.min() > 0 and a.min() > 0 and len(zones) <= -3 * np.log10(error)
    angles = np.linspace(1e-9, np.pi, 20, endpoint=False)
    for t in (7 / 32, 1, 7):
        s = 8 / t * angles * (1 / np.tan(angles) + 1j)
        weights = 0.4 / t * np.exp(s * t) * (1 + 1j * (angles / np.sin(angles) ** 2 - 1 / np.tan(angles)))
        weights[0] = 0.2 / t * np.exp(8)
        for rate in np.array([0.1, 1, 10]) / model.age(t):
            found, right = (
                ((symbol / s if model.is_caputo else t / model.age(t)) / (symbol + rate) @ weights).real
                for symbol in (s * (zones.mobile + c * a @ (1 / np.add.outer(a, s))), model.symbol(s))
            )
            assert abs(found - right) < error and 0 < right < 1e9
