"""Families with a Brownian part, the nonconservative form or a reaction."""

import math
from dataclasses import replace

import numpy as np

from ..case import NONCONSERVATIVE
from ..dice import typed
from ..references import radial
from .bounded import in_ball, unit_ball
from .case import BoxCase, BoxTruth, around, distance, gaussian, squared_distance


def growing_brownian_flight(dice, dimensions):
    """The Brownian part adds 2κt to the variance of the start, and f = r(t) u is a factor."""
    alpha, time = dice.orders(0.9 if dimensions == 2 else 1.2)["alpha"], dice.size(0.3, 2)
    spread, centre = time ** (1 / alpha), tuple(dice.between(-2, 2) for _ in range(dimensions))
    kappa, rate = typed(dice.size(0.03, 2) * spread**2 / time), typed(dice.signed(0.2, 2) / time)
    deviation = dice.sometimes(0.6, typed(dice.size(0.4, 1.5) * spread))
    reaction, growth = dice.pick(
        (None, 0), (f"{rate}*u", rate * time), (f"{rate}*u*cos(t)", rate * math.sin(time))
    )
    data = {"initial": gaussian(centre, deviation)} if deviation else {"start": centre}
    blur = math.sqrt(deviation**2 + 2 * kappa * time)
    width = math.hypot(spread, blur)
    case = BoxCase(question="solve", dimensions=dimensions, alpha=alpha, time=time, **data)
    case = replace(case, brownian=kappa, reaction=reaction, detail=(width / 1.5,) * dimensions)

    def density(places):
        return math.exp(growth) * radial.flight(alpha, dimensions, distance(places, centre), time, blur)

    return case, BoxTruth({}, density, around(centre, width))


def reaction_about_flight(dice, dimensions):
    """f vanishes where u is the free Gaussian or Cauchy density, which therefore stays the solution."""
    alpha, age, time = (
        dice.pick(2.0, 2.0, 1.0 if dimensions == 2 else 2.0),
        dice.size(0.5, 2),
        dice.size(0.3, 2),
    )
    centre, width = tuple(dice.between(-2, 2) for _ in range(dimensions)), (age + time) ** (1 / alpha)
    square, half = squared_distance(centre), dimensions / 2

    def free(s):
        if alpha == 1:
            return f"({age**2:.15g}*{s}/({s}^2+{square})^1.5)"
        return f"(({age}/{s})^{half}*exp(-{square}/(4*{s})))"

    now, rate = free(f"({age}+t)"), dice.size(0.5, 3)
    reaction = dice.pick(f"{rate}*u*({now}-u)", f"{rate}*(sin({now})-sin(u))")
    case = BoxCase(question="solve", dimensions=dimensions, alpha=alpha, initial=free(age), time=time)
    case = replace(case, reaction=reaction, detail=(age ** (1 / alpha),) * dimensions)
    peak = radial.flight(alpha, dimensions, 0.0, age)

    def density(places):
        return radial.flight(alpha, dimensions, distance(places, centre), age + time) / peak

    return case, BoxTruth({}, density, around(centre, width))


def nonconservative_ball(dice, dimensions):
    """With K outside the derivative, the source K has the steady state that the source 1 has for K = 1."""
    case, centre = unit_ball(dice, "stationary", dimensions)
    medium = f"1{dice.between(-0.7, 0.7):+}*sin({dice.size(1, 4)}*{{0}}{dice.signed(1, 4):+}*{{1}})"
    ball = radial.Ball(case.alpha, dimensions)
    series = ball.steady()
    case = replace(case, diffusivity=medium, source=medium, form=NONCONSERVATIVE)
    return case, in_ball({"mass": (ball.mass(series),) * 2}, centre, ball.profile(series))


def nonconservative_well(dice, dimensions):
    """Under v = -x, the term v·∇u is ∇·(v u) and a sink whose rate is the number of dimensions."""
    alpha, time, kappa = dice.orders(1.2)["alpha"], dice.size(0.1, 1), dice.sometimes(0.5, dice.size(0.05, 1))
    start, age = tuple(dice.between(-1, 1) for _ in range(dimensions)), -math.expm1(-alpha * time) / alpha
    end, blur = math.exp(-time) * np.array(start), math.sqrt(-kappa * math.expm1(-2 * time))
    width, velocity = (
        math.hypot(age ** (1 / alpha), blur),
        tuple(f"-{{{axis}}}" for axis in range(dimensions)),
    )
    case = BoxCase(
        question="solve", dimensions=dimensions, alpha=alpha, velocity=velocity, start=start, time=time
    )
    case = replace(case, brownian=kappa, form=NONCONSERVATIVE, detail=(width,) * dimensions)

    def density(places):
        return math.exp(-dimensions * time) * radial.flight(
            alpha, dimensions, distance(places, end), age, blur
        )

    return case, BoxTruth({}, density, around(end, width))
