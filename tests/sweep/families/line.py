"""Flights on the whole line."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from ..case import Case, Truth, around, balance, losses
from ..dice import typed
from ..formulas import Schedule, Shape
from ..references import line
from .register import family


def flight(dice, question="solve", least_alpha=0.3):
    """Jumps, perhaps tempered, with a drift of a few widths and a sink."""
    orders, time = dice.orders(least_alpha), dice.size(0.4, 3)
    case = Case(question=question, **orders, time=time, scale=1.0)
    if case.alpha not in (1, 2) and dice.chance(0.25):
        case = replace(case, tempering=typed(dice.size(0.03, 3) / line.spread(case, time)))
    width = line.spread(case, time)
    velocity = dice.sometimes(0.5, typed(dice.signed(0.2, 6) * width / time))
    return replace(case, scale=width, velocity=velocity, sink=dice.sometimes(0.3, dice.size(0.02, 1.5)))


def _bumps(dice, width):
    count = dice.pick(1, 1, 2, 3)
    return tuple(dice.bump(dice.between(-8, 8) * width, dice.size(0.01, 3) * width) for _ in range(count))


def with_data(dice, case):
    if dice.chance(0.5):
        return replace(case, start=dice.sometimes(0.6, typed(dice.between(-3, 3) * case.scale)))
    return replace(case, initial=_bumps(dice, case.scale), is_narrow=True)


def source_near_origin(dice, width):
    centre = typed(dice.between(-3, 3) * width)
    return dice.pick(
        Shape("point", centre, height=dice.size(0.2, 5)), dice.bump(centre, dice.size(0.05, 2) * width)
    )


@family(6)
def free_flight(dice):
    case = with_data(dice, flight(dice))
    return case, line.in_time(case, case.velocity)


@family(1)
def nearly_cauchy(dice):
    """Tempered and skewed just above α = 1, where the terms of the symbol nearly cancel."""
    orders = {"alpha": 1 + dice.size(1e-3, 3e-2), "beta": dice.pick(1.0, dice.between(-1, 1))}
    case = Case(question="solve", **orders, tempering=dice.size(0.3, 3), time=1.0, start=0.0, scale=1.0)
    return case, line.in_time(case)


@family(2)
def distant_release(dice):
    """A narrow release far from a wide one."""
    case = flight(dice, least_alpha=0.6)
    narrow = dice.bump(dice.signed(20, 2000) * case.scale, dice.size(0.003, 0.1) * case.scale)
    narrow = replace(narrow, height=typed(narrow.height * case.scale / narrow.width))
    case = replace(case, initial=(dice.bump(0, case.scale), narrow), is_narrow=True)
    return case, line.in_time(case, case.velocity)


@family(2)
def background(dice):
    """Data that do not decay."""
    case = flight(dice, least_alpha=0.6)
    level, bump = Shape("constant", height=dice.size(1e-3, 2)), dice.bump(0, dice.size(0.2, 2) * case.scale)
    step = Shape("step", typed(dice.between(-3, 3) * case.scale))
    case = replace(case, initial=dice.pick((level, bump), (level, bump), (step,), (level, step)))
    return case, line.in_time(case, case.velocity)


@family(5)
def linear_force(dice):
    """The Lévy Ornstein–Uhlenbeck process."""
    case, pull = flight(dice, least_alpha=0.5), dice.size(0.2, 2)
    drift, width = case.velocity, line.spread(case, case.time, pull)
    case = with_data(dice, replace(case, velocity=f"{drift}-{pull}*x", scale=width))
    return case, line.in_time(case, drift, pull)


@family(5)
def source_on_line(dice):
    case = flight(dice, least_alpha=0.6)
    waves = Schedule(frequency=typed(dice.size(3, 30) / case.time))
    schedule = waves if dice.chance(0.2) else dice.schedule(case.time)
    case = with_data(dice, case) if dice.chance(0.25) else replace(case, initial=())
    case = replace(case, source=source_near_origin(dice, case.scale), schedule=schedule)
    return case, line.in_time(case, case.velocity)


@family(2)
def resetting(dice):
    case = with_data(dice, flight(dice, least_alpha=0.6))
    rate = typed(dice.size(0.2, 10) / case.time)
    case = replace(
        case, reset=rate, start=case.start or 0.0, scale=line.spread(case, min(case.time, 1 / rate))
    )
    return case, line.in_time(case, case.velocity)


@family(2)
def breakthrough(dice):
    """The history at a probe, under the three stable laws that have closed forms."""
    alpha, beta, law = dice.pick(
        (2.0, 0.0, lambda x, t: np.exp(-x * x / (4 * t)) / np.sqrt(4 * np.pi * t)),
        (1.0, 0.0, lambda x, t: t / (np.pi * (x * x + t * t))),
        (
            0.5,
            1.0,
            lambda x, t: stats.levy.pdf(x, scale=t * t),
        ),
    )
    time = dice.size(2, 1e4 if beta == 0 else 30)
    width = time ** (1 / alpha)
    case = Case(question="solve", alpha=alpha, beta=beta, start=0.0, time=time, scale=width)
    truth = Truth(balance(1.0, 1.0), lambda x: law(x, time), around(0.3 * width, width), history=law)
    return replace(case, probes=(dice.size(0.5, 3),)), truth


@family(2)
def harmonic_well(dice):
    case, pull = flight(dice, "stationary", 0.5), dice.size(0.3, 3)
    case, drift = replace(case, time=None, tempering=case.tempering * (case.alpha > 1)), case.velocity
    case = replace(case, velocity=f"{drift}-{pull}*x", scale=line.spread(case, 20 / pull, pull))
    return case, line.in_harmonic_well(case, drift, pull)


@family(1)
def quartic_well(dice):
    """Chechkin and others: the Cauchy flight under the force -x³ settles to 1/(π (1 - x² + x⁴))."""
    width = dice.size(0.5, 2)
    case = Case(question="stationary", alpha=1.0, diffusivity=width**3, velocity="-x^3", scale=width)

    def density(x):
        return 1 / (math.pi * width * (1 - (x / width) ** 2 + (x / width) ** 4))

    return case, Truth(losses(), density, around(0, width))


@family(3)
def steady_plume(dice):
    """A source against a sink, or resetting."""
    case = flight(dice, "stationary", 0.5)
    rate, case = typed(1 / case.time), replace(case, time=None, sink=0.0)
    fed = replace(case, sink=rate, source=source_near_origin(dice, case.scale))
    case = dice.pick(fed, fed, replace(case, reset=rate, start=0.0))
    return case, line.renewed(case)
