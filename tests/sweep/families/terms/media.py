"""Varying β, D, κ and v between edges."""

import math
from dataclasses import replace

import numpy as np

from ...case import CONSERVATIVE, Case, Truth, Unsure, across, shares
from ...formulas import Profile, evaluate, fading
from ...references.diffusion import by_chains
from ...references.polynomial import Medium, X, written
from ..diffusion import smooth_medium
from ..register import family
from .parts import either_form


@family(6, "terms")
def polynomial_medium(dice):
    """As in Meerschaert and Tadjeran's example, the source is made to fit a polynomial solution."""

    def ramp(chance, first, last):
        return first + dice.sometimes(chance, last - first) * X

    alpha, form = dice.orders(0.4)["alpha"], either_form(dice)
    if abs(alpha - 1) < 0.1:
        raise Unsure
    ends = dice.pick((-1, 1), (1, -1), *[(dice.between(-1, 1), dice.between(-1, 1))] * 3)
    fields = {
        "beta": float(alpha < 2) * ramp(0.85, *ends),
        "diffusivity": ramp(0.6, 1, dice.size(0.3, 4)),
        "brownian": float(dice.chance(0.4)) * ramp(0.6, dice.size(0.01, 1), dice.size(0.01, 1)),
        "velocity": float(dice.chance(0.5)) * ramp(0.6, dice.between(-3, 3), dice.between(-3, 3)),
    }
    medium = Medium(alpha=alpha, is_conservative=form == CONSERVATIVE, **fields)
    terms = {name: written(p) if p.trim().degree() else float(p(0)) for name, p in fields.items()}
    case = Case(question="stationary", alpha=alpha, form=form, **terms, domain=(0.0, 1.0), scale=1.0)
    profile, rate = 16 * (X * (1 - X)) ** 2, dice.sometimes(0.65, dice.pick(-1.0, dice.signed(0.3, 2)))
    source, mass = medium.source(profile, rate), profile.integ()(1)
    turnover = np.abs(evaluate(source, np.linspace(0, 1, 1001))).mean()
    left, right = medium.exits(profile)
    if rate:
        time = dice.size(0.1, 1.5)
        case = replace(case, question="solve", time=time, initial=(Profile("16*x^2*(1-x)^2"),))
        source, factor, span = f"exp({rate}*t)*({source})", math.exp(rate * time), float(fading(-rate, time))
        exits = {"mass_exited_left": span * left, "mass_exited_right": span * right}
        numbers = shares(mass + span * turnover, mass=factor * mass, **exits)
    else:
        factor, numbers = 1.0, shares(mass, mass=mass) | shares(turnover, rate_left=left, rate_right=right)
    numbers = numbers if medium.is_conservative else {"mass": numbers["mass"]}
    return replace(case, source=Profile(source)), Truth(numbers, lambda x: factor * profile(x), across(0, 1))


@family(2, "terms")
def two_diffusions(dice):
    """At α = 2 the jumps and the Brownian part add up."""
    case, _ = smooth_medium(dice)
    brownian = dice.pick(dice.size(0.1, 3), f"{dice.size(0.2, 2)}*(1+0.8*cos({dice.size(2, 20)}*x))")
    both = replace(case, diffusivity=f"{case.diffusivity}+{brownian}")
    return replace(case, brownian=brownian), by_chains(both)
