"""Families with waits, where each mode relaxes as the model says instead of exponentially."""

from dataclasses import replace

import numpy as np

from ..dice import typed
from ..families.waits import delayed
from ..references import radial
from ..references.waits import relaxation
from .bounded import in_ball, unit_ball
from .case import BoxCase, BoxTruth, around, distance, gaussian


def waits_in_the_open(dice, dimensions):
    alpha, time = dice.orders(1.1 if dimensions == 2 else 1.4)["alpha"], dice.size(0.3, 2)
    spread, centre = time ** (1 / alpha), tuple(dice.between(-2, 2) for _ in range(dimensions))
    deviation, sink = typed(dice.size(0.5, 1.5) * spread), dice.sometimes(0.3, dice.size(0.1, 1))
    case = BoxCase(question="solve", dimensions=dimensions, alpha=alpha, sink=sink, time=time)
    # Some of the start stays for ever, so the spacing must resolve it.
    case = delayed(dice, replace(case, initial=gaussian(centre, deviation), detail=(deviation,) * dimensions))

    def amplitude(k):
        return relaxation(case.waits, k**alpha + sink, case.time) * np.exp(-((k * deviation) ** 2) / 2)

    def density(places):
        return radial.inverse(amplitude, 8 / deviation, dimensions, distance(places, centre))

    return case, BoxTruth({}, density, around(centre, np.hypot(spread, deviation)))


def waits_in_ball(dice, dimensions):
    case, centre = unit_ball(dice, "solve", dimensions)
    ball, deviation = radial.Ball(case.alpha, dimensions, case.diffusivity), dice.size(0.15, 0.2)
    time = typed(dice.size(0.2, 2) / ball.rates[0])
    case = delayed(dice, replace(case, initial=gaussian(centre, deviation), time=time))
    series = ball.relaxed(deviation, relaxation(case.waits, ball.rates, case.time))
    return case, in_ball({"mobile_mass": (ball.mass(series), 1.0)}, centre, ball.profile(series))
