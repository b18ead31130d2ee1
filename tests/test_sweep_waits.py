"""Checks of the references that the random sweep has for waits."""

import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats
from sweep.case import ABSORBING, REFLECTING, Case, Unsure, Waits
from sweep.formulas import Schedule, Shape
from sweep.references import column, kinetics, waits
from sweep.references.diffusion import by_chains

HALF = Waits(time_order=0.5)
TEMPERED = Waits(time_order=0.3, capacity=2.0, time_tempering=0.7)
ZONE = Waits(capacity=3.0, exchange=0.8)
MODELS = [Waits(time_order=0.2), Waits(time_order=0.95), Waits(time_order=0.6, capacity=0.5), TEMPERED, ZONE]
PULSES = Schedule(0.1, 0.4)


def waiting(model, time=1.0, **terms):
    return Case(question="solve", waits=model, time=time, scale=1.0, **terms)


def assert_close(found, exact):
    assert np.abs(np.subtract(found, exact)).max() < 2e-8 * np.abs(exact).max()


def subordinated(law, time):
    """Under Caputo's γ = 1/2 the time spent moving is half-normal, with the variance 2t."""
    moved = stats.halfnorm(scale=math.sqrt(2 * time))
    return integrate.quad_vec(lambda t: law(t) * moved.pdf(t), 0, 15 * math.sqrt(time), epsrel=1e-10)[0]


def test_a_gaussian_under_caputos_derivative():
    case = waiting(Waits(time_order=0.6), 2.0, alpha=1.5, initial=(Shape("gaussian"),))
    assert waits.in_time(case).density(1.3) == pytest.approx(0.25205029, abs=5e-9)


def test_one_sided_jumps_with_waits_are_the_subordinated_law():
    x, case = np.geomspace(0.02, 100, 12), waiting(HALF, 2.0, alpha=0.5, beta=1.0, start=0.0)
    exact = subordinated(lambda t: t * np.exp(-t * t / (2 * x)) / np.sqrt(2 * np.pi * x**3), 2.0)
    assert_close(waits.in_time(case).density(x), exact)


def test_a_strong_drift_with_waits_is_the_subordinated_law():
    x, case = np.linspace(-0.1, 90, 12), waiting(HALF, velocity=30.0, sink=0.4, start=0.0)
    exact = subordinated(lambda t: np.exp(-0.4 * t - (x - 30 * t) ** 2 / (4 * t)) / np.sqrt(4 * np.pi * t), 1)
    assert_close(waits.in_time(case).density(x), exact)


def test_a_front_too_sharp_for_the_inversion_is_not_vouched_for():
    with pytest.raises(Unsure):
        waits.in_time(waiting(Waits(capacity=0.1, exchange=1.0), velocity=60.0, start=0.0))


def test_resetting_with_waits_is_the_subordinated_law():
    """Without waits u is exp(-rt) G(t) + r ∫ exp(-rt) G dt, whose transform is (1 + r/s) Ĝ(s + r)."""
    x, case = np.array([0.1, 1.0, 2.5]), waiting(HALF, reset=2.0, start=0.0)

    def exact(place):
        def transform(s):
            root = mp.sqrt(mp.sqrt(s) + 2)
            return (1 + 2 / mp.sqrt(s)) * mp.exp(-place * root) / (2 * root * mp.sqrt(s))

        return float(mp.invertlaplace(transform, 1))

    assert_close(waits.in_time(case).density(x), [exact(place) for place in x.tolist()])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("sink", [1.5, -0.8])
def test_the_masses_under_a_sink_agree_with_mpmath(model, sink):
    def inverse(factor):
        return float(mp.invertlaplace(lambda s: factor(s) / (model.symbol(s) + sink), 2))

    numbers = waits.in_time(waiting(model, 2.0, sink=sink, start=0.0), growth=float(sink < 0)).numbers
    assert_close(numbers["mobile_mass"][0], inverse(model.memory))
    assert_close(numbers["mass"][0], 1 - sink * inverse(lambda s: 1 / s))
    if sink > 0:
        assert_close(waits.relaxation(model, sink, 2.0), numbers["mobile_mass"][0])


def test_a_source_adds_its_fractional_integral():
    """I^(1/2) of 1 + sin(ωt) has Fresnel's integrals."""
    case = waiting(HALF, initial=(), source=Shape("point"), schedule=Schedule(frequency=9.0))
    sine, cosine = special.fresnel(math.sqrt(18 / math.pi))
    exact = 2 / math.sqrt(math.pi) + math.sqrt(2) / 3 * (math.sin(9) * cosine - math.cos(9) * sine)
    assert_close(waits.in_time(case).numbers["mass_added"][0], exact)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("edges", [(ABSORBING, REFLECTING), (ABSORBING, ABSORBING), (REFLECTING, ABSORBING)])
def test_the_column_with_waits_agrees_with_the_chains(model, edges):
    fed = {"initial": (), "source": Shape("point", 0.3, height=2.0), "schedule": PULSES}
    data = fed if edges[1] == ABSORBING else {"start": 0.3}
    case = waiting(model, 0.6, velocity=2.0, sink=0.5, domain=(0.0, 1.0), edges=edges, **data)
    closed, chains = column.in_time(case), by_chains(case)
    assert_close(closed.density(closed.places), chains.density(closed.places))
    assert_close(
        [closed.numbers[name][0] for name in chains.numbers], [n for n, _ in chains.numbers.values()]
    )


@pytest.mark.parametrize("model", [HALF, TEMPERED])
def test_the_column_far_from_its_edge_agrees_with_the_whole_line(model):
    case = waiting(model, velocity=4.0, initial=(), source=Shape("point", 8.0), schedule=PULSES)
    half_line, x = column.in_time(replace(case, domain=(0.0, math.inf))), np.linspace(6, 14, 12)
    assert_close(half_line.density(x), waits.in_time(case).density(x))


def test_an_inlet_with_waits_is_the_subordinated_one():
    x, truth = np.linspace(0.1, 4, 12), column.in_time(waiting(HALF, domain=(0.0, math.inf)), inlet=1.0)
    assert_close(truth.density(x), subordinated(lambda t: special.erfc(x / np.sqrt(4 * t)), 1.0))
    assert_close(-truth.numbers["mass_exited_left"][0], 1 / math.gamma(1.25))


@pytest.mark.parametrize("order", [0.2, 0.9])
def test_kinetics_with_memory_have_their_power_series(order):
    """I^γ takes t^(nγ) to Γ(nγ + 1)/Γ(nγ + γ + 1) t^(nγ + γ)."""
    series = [0.3]
    for n in range(60):
        rate = 0.5 * (series[n] - np.dot(series, series[::-1]))
        series.append(rate / special.poch(n * order + 1, order))
    case = waiting(Waits(time_order=order), reaction="0.5*u*(1-u)")
    assert_close(kinetics.evenly(case, 0.3), [sum(series), sum(series) - 0.3])


def test_kinetics_with_one_zone_are_two_ordinary_equations():
    def rates(_, masses):
        u, w = masses
        return 3 * u * (1 - u) - 3 * 0.8 * (u - w), 0.8 * (u - w)

    u, w = integrate.solve_ivp(rates, (0, 2), (0.1, 0), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    assert_close(kinetics.evenly(waiting(ZONE, 2.0, reaction="3*u*(1-u)"), 0.1), [u, u + 3 * w - 0.1])


@pytest.mark.parametrize("rate", [0.0, 1.5])
def test_the_mobile_share_of_a_mode_with_one_zone(rate):
    values, vectors = np.linalg.eig([[-rate - 3 * 0.8, 3 * 0.8], [0.8, -0.8]])
    u, w = vectors[:, values.argmax()]
    assert_close(waits.mobile_share(ZONE, rate), u / (u + 3 * w))


def test_the_retardation_is_the_slope_of_the_symbol():
    assert_close(TEMPERED.retardation, TEMPERED.symbol(1e-20j).imag / 1e-20)
