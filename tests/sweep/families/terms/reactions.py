"""Reactions that are not linear in u."""

import math
from dataclasses import replace

import numpy as np
from scipy import integrate, special

from ...case import ABSORBING, NONCONSERVATIVE, REFLECTING, Case, Sides, Truth, across, around, shares
from ...dice import typed
from ...formulas import Profile, Shape, evaluate
from ...references import interval, periodic
from ..register import family
from .parts import either_form, rich_flight, rich_medium, two_temperings


def _known(numbers, solution, time, places):
    """The truth of a solution that is a formula in x and t."""

    def history(x, t):
        return evaluate(solution, *np.broadcast_arrays(x, t))

    return Truth(numbers, lambda x: history(x, time), places, history)


@family(3, "terms")
def reaction_about_free_flight(dice):
    """f vanishes where u is the free solution U, which therefore stays the solution."""
    time, age, height = dice.size(0.3, 3), dice.size(0.1, 2), dice.size(0.5, 3)
    velocity, rate = dice.sometimes(0.5, dice.signed(0.3, 3)), dice.signed(0.3, 2)
    alpha, law, mass = dice.pick(
        (1.0, "{s}/({s}^2+{y}^2)", math.pi),
        (1.0, "(0.5-arctan({y}/{s})/pi)", math.inf),
        (2.0, "exp(-{y}^2/(4*{s}))/sqrt({s})", math.sqrt(4 * math.pi)),
    )
    law, mass = f"({height * age:.15g}*{law})", height * age * mass
    free = law.format(y=f"(x{-velocity:+}*t)" if velocity else "x", s=f"({age}+t)")
    kinds = f"{abs(rate)}*u*({free}-u)", f"{rate}*(sin(u)-sin({free}))", f"{abs(rate)}*({free}^3-u^3)"
    kappa, width = dice.sometimes(0.5 * (alpha == 2), 0.25), (age + time) ** (1 / alpha)
    terms = {"diffusivity": 1 - kappa, "brownian": kappa, "velocity": velocity, "reaction": dice.pick(*kinds)}
    data = {"initial": (Profile(law.format(y="x", s=age)),), "probes": (typed(dice.between(-1, 0) * age),)}
    case = Case(question="solve", alpha=alpha, **terms, **data, time=time, scale=width)
    numbers = shares(mass, mass=mass, mass_reacted=0.0) if mass < math.inf else shares(1.0, mass=mass)
    return case, _known(numbers, free, time, around(velocity * time, width))


@family(4, "terms")
def travelling_wave(dice):
    """Ablowitz and Zeppetella's wave of Fisher's equation, or Huxley's, on the line or fed at two edges."""
    a, time = dice.between(0.1, 0.9), dice.size(1, 10)
    reaction, wave, speed = dice.pick(
        ("u*(1-u)", "1/(1+exp({}/sqrt(6)))^2", 5 / math.sqrt(6)),
        (f"u*(1-u)*(u-{a})", "1/(1+exp({}/sqrt(2)))", math.sqrt(2) * (0.5 - a)),
    )
    velocity, kappa = dice.sometimes(0.4, dice.signed(0.2, 2)), dice.sometimes(0.3, dice.between(0.1, 0.9))
    speed += velocity

    def at(place):
        return wave.format(f"({place}{-speed:+.15g}*t)")

    terms = {"diffusivity": 1 - kappa, "brownian": kappa, "velocity": velocity, "reaction": reaction}
    data = {"initial": (Profile(wave.format("x")),), "probes": (typed(speed * time / 2 - 1),)}
    case = Case(question="solve", **terms, **data, time=time, scale=4.0, form=either_form(dice))
    case = replace(case, front=dice.pick(None, 0.5, dice.between(0.1, 0.9)))
    if dice.chance(0.5):
        return case, _known(shares(1.0, mass=math.inf), at("x"), time, around(speed * time, 4))
    low, high = (
        round(min(speed * time, 0) - dice.between(9, 15)),
        round(max(speed * time, 0) + dice.between(5, 15)),
    )
    case = replace(case, domain=(float(low), float(high)), outside=Sides(at(low), at(high)))
    mass = integrate.quad(lambda x: evaluate(at("x"), x, time), low, high, epsrel=1e-11)[0]
    return case, _known(shares(mass, mass=mass), at("x"), time, across(low, high))


@family(2, "terms")
def arctangent_layer(dice):
    """It is steady under the Cauchy flight, and other odd data settle to it."""
    case = Case(question="solve", alpha=1.0, reaction="sin(pi*u)/pi", scale=2.0)
    if dice.chance(0.4):
        case = replace(case, question="stationary", initial=(Profile(f"tanh(x/{dice.size(0.3, 3)})"),))
        return case, Truth({}, lambda x: 2 / np.pi * np.arctan(x), around(0, 2))
    velocity, time = dice.sometimes(0.6, dice.signed(0.2, 2)), dice.size(0.5, 10)
    case = replace(case, initial=(Profile("2/pi*arctan(x)"),), velocity=velocity, time=time)
    case = replace(
        case,
        front=dice.pick(None, 0.0, dice.between(-0.7, 0.7)),
        probes=(dice.between(1, 3) + max(velocity, 0) * time,),
    )
    return case, _known({}, f"2/pi*arctan(x{-velocity:+}*t)", time, around(velocity * time, 2))


def _kinetics(dice):
    """f(u, t), a start, and the solution of u' = f up to t = 1 as a formula."""
    rate, start, seed = dice.size(0.5, 8), dice.size(0.05, 3), dice.size(1e-4, 0.5)
    return dice.pick(
        (f"{2 * rate}*u*(1-u)", seed, f"1/(1+{1 / seed - 1:.15g}*exp(-{2 * rate}*t))"),
        (f"{rate}*(u-u^3)", start, f"1/sqrt(1{start**-2 - 1:+.15g}*exp(-{2 * rate}*t))"),
        (f"-{10 * rate:g}*u^2", start, f"1/({1 / start:.15g}+{10 * rate:g}*t)"),
        ("u^2", 0.9, "0.9/(1-0.9*t)"),
        (f"{rate}*cos({rate}*t)*u^2", 0.5, f"1/(2-sin({rate}*t))"),
    )


@family(4, "terms")
def even_kinetics(dice):
    """The nonconservative form leaves a constant alone, at a wall too, so u follows the kinetics."""
    reaction, start, solution = _kinetics(dice)
    data = {"reaction": reaction, "initial": (Shape("constant", height=start),), "time": 1.0}
    case = Case(question="solve", **dice.orders(0.5), **data, velocity=dice.sometimes(0.5, 1.0), scale=2.0)
    end = float(evaluate(solution, 0.0, 1.0))
    if dice.chance(0.25):
        return case, Truth(shares(1.0, mass=math.inf), lambda x: end + 0 * x, around(0, 2))
    edges = tuple(dice.pick(ABSORBING, REFLECTING) for _ in range(2))
    outside = Sides(*(solution if edge == ABSORBING else 0.0 for edge in edges))
    case = replace(case, domain=(-1.0, 1.0), edges=edges, outside=outside if any(outside) else None)
    if REFLECTING in edges or dice.chance(0.4):
        case = replace(rich_medium(dice, case), form=NONCONSERVATIVE)
    numbers = shares(2 * max(start, end), mass=2 * end, mass_reacted=2 * (end - start))
    return case, Truth(numbers, lambda x: end + 0 * x, across(-1, 1))


@family(2, "terms")
def steady_reaction(dice):
    """f = 1 + g(U) - g(u) with a rising g has only the steady state U, which is that of the source 1."""
    case = Case(
        question="stationary", **dice.orders(0.6), form=either_form(dice), domain=(-1.0, 1.0), scale=2
    )
    reversed_flight, rate = replace(case, beta=-case.beta), dice.size(0.3, 10)
    (up, down), middle = interval.exponents(reversed_flight), interval.mean_time(reversed_flight, 0)
    steady = f"({middle:.15g}*abs(1-x)^{up:.15g}*abs(1+x)^{down:.15g})"
    reaction = dice.pick(f"1+{rate}*({steady}^3-u^3)", f"1+{rate}*(exp({steady})-exp(u))")
    case = replace(case, reaction=reaction, initial=dice.pick((), (dice.bump(0.2, 0.3),)))
    mass = middle * 2 ** (case.alpha + 1) * special.beta(1 + up, 1 + down)
    return case, Truth(
        shares(mass, mass=mass), lambda x: interval.mean_time(reversed_flight, x), across(-1, 1)
    )


@family(1, "terms")
def basin_of_a_state(dice):
    """Data that lie wholly on one side of the unstable state 2 settle to the stable state on that side."""
    state, start = dice.pick((1.0, dice.between(0.3, 1.8)), (3.0, dice.between(2.2, 4)))
    walls = {"domain": (-1.0, 1.0), "edges": (REFLECTING,) * 2, "form": NONCONSERVATIVE}
    case = rich_medium(dice, Case(question="stationary", **dice.orders(0.6), **walls, scale=2.0))
    reaction = f"{dice.size(0.1, 10)}*(1-u)*(u-2)*(u-3)"
    case = replace(case, reaction=reaction, initial=(Profile(f"{start}+0.15*sin(3*x)"),))
    return case, Truth(shares(2 * state, mass=2 * state), lambda x: state + 0 * x, across(-1, 1))


@family(4, "terms")
def young_invasion(dice):
    """A bump that grows, dies or is burnt, for a few times of the reaction."""
    case = rich_flight(dice, least_alpha=0.7)
    case = replace(case, tempering=two_temperings(dice, case.scale)) if case.alpha < 1.2 else case
    rate, width = typed(dice.size(0.5, 4) / case.time), typed(dice.size(0.7, 2) * case.scale)
    patchy = f"u*(1+0.5*cos(x/{width})-u)"
    reaction = dice.pick("u*(1-u)", "u*(1-u)", "2*u*(1-u)*(u-0.25)", "(-u^2)", "(u-u^3)", patchy)
    bump = Shape("gaussian", 0.0, width, dice.between(0.1, 1.2))
    case = replace(case, reaction=f"{rate}*{reaction}", initial=(bump,))
    truth = periodic.reacting(case, min(width, case.scale) / 8)
    level = dice.sometimes(0.4, typed(dice.between(0.1, 0.8) * truth.density(truth.places).max()))
    return replace(case, front=level or None), truth
