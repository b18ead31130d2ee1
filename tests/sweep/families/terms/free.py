"""Linear problems on the whole line, against their Fourier transforms."""

import math
from dataclasses import replace

from ...case import CONSERVATIVE, Truth, shares
from ...dice import typed
from ...formulas import Shape
from ...references import line
from ..line import source_near_origin, with_data
from ..register import family
from .parts import rich_flight


@family(5, "terms")
def two_kinds_of_jumps(dice):
    case = with_data(dice, rich_flight(dice))
    if dice.chance(0.3):
        case = replace(case, source=source_near_origin(dice, case.scale), schedule=dice.schedule(case.time))
    elif case.form == CONSERVATIVE and dice.chance(0.2):
        case = replace(case, reset=typed(dice.size(0.2, 3) / case.time), start=case.start or 0.0)
    return case, line.in_time(case, case.velocity)


@family(2, "terms")
def plume_of_two_kinds(dice):
    case = rich_flight(dice, "stationary", 0.5)
    case = replace(case, time=None, sink=typed(1 / case.time), source=source_near_origin(dice, case.scale))
    return case, line.renewed(case)


@family(3, "terms")
def force_in_either_form(dice):
    """Under v = drift - pull·x, the term v u_x is (v u)_x and a sink of the rate `pull`."""
    case, pull = rich_flight(dice, least_alpha=0.5), dice.size(0.2, 2)
    drift, width = case.velocity, line.spread(case, case.time, pull)
    case = with_data(dice, replace(case, velocity=f"{drift}-{pull}*x", scale=width))
    if case.form == CONSERVATIVE:
        return case, line.in_time(case, drift, pull)
    truth = line.in_time(replace(case, sink=case.sink + pull), drift, pull)
    return case, replace(truth, numbers={"mass": truth.numbers["mass"]})


@family(3, "terms")
def spreading_step(dice):
    """A step becomes the distribution function of the flight."""
    case = rich_flight(dice, least_alpha=0.5)
    step = Shape("step", typed(dice.between(-3, 3) * case.scale), height=dice.pick(1.0, dice.size(0.2, 5)))
    level = dice.sometimes(
        0.6, typed(dice.between(0.1, 0.9) * step.height * math.exp(-case.sink * case.time))
    )
    case = replace(case, initial=(step,), front=level or None)
    return case, replace(line.in_time(case, case.velocity), numbers=shares(1.0, mass=math.inf))


@family(4, "terms")
def linear_reaction(dice):
    """f = r(t) u multiplies the free flight by exp ∫r."""
    case = with_data(dice, replace(rich_flight(dice, least_alpha=0.5), sink=0.0))
    time = case.time
    rate, spin, off = (typed(x) for x in (dice.signed(0.2, 4) / time, dice.size(2, 15) / time, 0.6 * time))
    reaction, growth = dice.pick(
        (f"{rate}*u", rate * time),
        (f"{rate}*cos({spin}*t)*u", rate * math.sin(spin * time) / spin),
        (f"{rate}*u*(t<{off})", rate * off),
    )
    free, factor = line.in_time(case, case.velocity), math.exp(growth)
    initial, peak = free.numbers["mass"][0], factor * free.density(free.places).max()
    numbers = shares(initial * max(factor, 1), mass=initial * factor, mass_reacted=initial * (factor - 1))
    level = dice.sometimes(0.4, typed(dice.pick(dice.size(0.01, 0.8), dice.size(0.01, 0.8), 2) * peak))
    case = replace(case, reaction=reaction, front=level or None)
    return case, Truth(numbers, lambda x: factor * free.density(x), free.places)
