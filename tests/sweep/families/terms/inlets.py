"""Values of u beyond the edges."""

import math
from dataclasses import replace

import numpy as np
from scipy import integrate, special

from ...case import NONCONSERVATIVE, Case, Sides, Truth, Unsure, across, shares
from ...dice import typed
from ...formulas import Shape
from ...references import interval, line
from ..register import family
from .parts import either_form, two_temperings


@family(4, "terms")
def between_reservoirs(dice):
    """The steady u at x is the mean of the values outside, over the exits of the reversed flight from x."""
    left, right = dice.pick((1.0, 0.0), (dice.size(0.2, 5), 0.0), (dice.size(0.2, 5), dice.size(0.2, 5)))
    case = Case(
        question="stationary", **dice.orders(0.5), form=either_form(dice), domain=(-1.0, 1.0), scale=2
    )
    reversed_flight = replace(case, beta=-case.beta)
    up, down = interval.exponents(reversed_flight)
    if min(up, down) < 0.1:  # u is then all but constant, and may be all but 0
        raise Unsure
    if case.form == NONCONSERVATIVE:  # where K only sets the pace
        case = replace(case, diffusivity=dice.pick(1.0, f"1{dice.between(-0.8, 0.8):+}*sin(3*x)"))

    def density(x):
        return left + (right - left) * interval.chance_right(reversed_flight, x)

    mass = 2 * (left * down + right * up) / case.alpha
    case = replace(case, outside=Sides(left, right), initial=())
    return case, Truth(shares(mass, mass=mass), density, across(-1, 1))


def _ogata_banks(x, t, velocity, sink):
    """u on x > 0 with u = 1 at the edge from t = 0 on, for a unit diffusivity."""
    speed, age = math.sqrt(velocity**2 + 4 * sink), np.maximum(t, 1e-100)
    logarithms = (
        (velocity + way) * x / 2 + special.log_ndtr(-(x + way * age) / np.sqrt(2 * age))
        for way in (-speed, speed)
    )
    return sum(map(np.exp, logarithms))


@family(4, "terms")
def column_with_inlet(dice):
    """Ogata and Banks's column, fed steadily or in pulses."""
    time, height, kappa = dice.size(0.3, 3), dice.size(0.2, 5), dice.sometimes(0.4, dice.between(0.1, 0.9))
    velocity, sink = dice.pick(0.0, -1.0, *[dice.size(0.5, 15)] * 3), dice.sometimes(0.3, dice.size(0.1, 2))
    schedule, width = dice.schedule(time, 4), math.sqrt(2 * time)
    travel, inlet = max(velocity, 0) * time, f"{height}{schedule.text}" if schedule.text else height
    terms = {"diffusivity": 1 - kappa, "brownian": kappa, "velocity": velocity, "sink": sink}
    data = {"outside": Sides(inlet, 0.0), "initial": (), "domain": (0.0, math.inf)}
    case = Case(question="solve", **terms, **data, form=either_form(dice), time=time, scale=width)

    def law(x, t):
        return height * sum(
            _ogata_banks(x, t - on, velocity, sink) - _ogata_banks(x, t - off, velocity, sink)
            for on, off in schedule.spells(time)
        )

    def mass_at(t):
        return integrate.quad(law, 0, travel + 10 * width, (t,), epsabs=1e-12, epsrel=1e-10, limit=200)[0]

    # Much of a pulse leaves again by the inlet, so the yardstick is the most that has been inside.
    mass, most = mass_at(time), max(mass_at(off) for _, off in schedule.spells(time))
    numbers = shares(max(mass, most), mass=mass, **({} if sink else {"mass_exited_left": -mass}))
    case = replace(case, probes=(typed(dice.between(0.2, 0.7) * (travel + width)),))
    return case, Truth(numbers, lambda x: law(x, time), across(0, travel + 4 * width), history=law)


@family(2, "terms")
def one_way_inlet(dice):
    """Nothing moves to the left, so an inlet acts as a step on the whole line would."""
    alpha, time, height = round(dice.between(0.4, 0.9), 2), dice.size(0.4, 3), dice.size(0.2, 5)
    case = Case(question="solve", alpha=alpha, beta=1.0, form=either_form(dice), time=time, scale=1.0)
    case = replace(case, tempering=two_temperings(dice)) if dice.chance(0.4) else case
    width = line.spread(case, time)
    case = replace(case, velocity=dice.sometimes(0.4, typed(dice.size(0.2, 3) * width / time)), scale=width)
    empty_behind = line.in_time(replace(case, initial=(Shape("step"),)), case.velocity)
    end = dice.pick(math.inf, typed(dice.size(3, 20) * width))
    case = replace(case, domain=(0.0, end), outside=Sides(height, 0.0), initial=())
    places = np.append(empty_behind.places, across(0, 3 * width))
    return case, Truth({}, lambda x: height * (1 - empty_behind.density(x)), places)
