"""α = 2 in varying media, between edges and on half-lines."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ..case import ABSORBING, REFLECTING, Case, Truth, across, balance, losses
from ..dice import typed
from ..formulas import Shape, scaled
from ..references.diffusion import by_chains
from .register import family

_QUESTIONS = ("solve", "solve", "stationary", "exit_time")


def unit_interval(dice, question):
    edges = dice.pick(*[(a, b) for a in (ABSORBING, REFLECTING) for b in (ABSORBING, REFLECTING)])
    return Case(question=question, domain=(0.0, 1.0), edges=edges, scale=1.0)


def posed(dice, case, time):
    """Adds the data, and a sink if the question needs a way out."""
    has_source = case.question != "exit_time" and dice.chance(0.3)
    is_closed = ABSORBING not in case.edges and not case.sink
    if is_closed and (case.question == "exit_time" or (has_source and case.question == "stationary")):
        case = replace(case, sink=dice.size(0.1, 10))
    centre = dice.between(0.1, 0.9)
    shape = dice.pick(Shape("point", centre), dice.bump(centre, dice.size(0.01, 0.2)), Shape("constant"))
    if case.question == "solve":
        case = replace(case, time=time)
    if has_source:
        schedule = dice.schedule(time, 4) if case.question == "solve" else case.schedule
        return replace(case, source=shape, initial=(), schedule=schedule)
    if case.question == "stationary":
        return case
    return (
        replace(case, start=centre)
        if shape.kind == "point" or dice.chance(0.3)
        else replace(case, initial=(shape,))
    )


def smooth_coefficients(dice):
    wave = f"1+{dice.between(0.1, 0.9)}*sin({dice.size(2, 60)}*x)"
    diffusivity = dice.pick(1.0, wave, f"1+{dice.size(0.3, 10)}*x", f"exp({dice.between(-2, 2)}*x)")
    well = f"-{dice.size(2, 40)}*{scaled(dice.between(0.2, 0.8), 1)}"
    velocity = dice.pick(0.0, dice.signed(0.5, 15), well, f"{dice.signed(1, 15)}*cos({dice.size(3, 20)}*x)")
    sink = dice.pick(0.0, 0.0, dice.size(0.1, 10), f"{dice.size(1, 30)}*x^2")
    return {"diffusivity": diffusivity, "velocity": velocity, "sink": sink}


@family(6)
def smooth_medium(dice):
    terms = smooth_coefficients(dice)
    case = replace(unit_interval(dice, dice.pick(*_QUESTIONS)), **terms)
    case = posed(dice, case, dice.size(0.005, 0.4))
    return case, by_chains(case)


@family(2)
def layered_medium(dice):
    """A jump of the diffusivity, or a comb of sinks."""
    case = unit_interval(dice, dice.pick(*_QUESTIONS))
    if dice.chance(0.6):
        place = dice.between(0.2, 0.8)
        layers = {"diffusivity": f"1+{dice.size(0.5, 10)}*({scaled(place, 1)}>0)", "jumps": (place,)}
        case = replace(case, **layers, velocity=dice.sometimes(0.5, dice.signed(0.5, 8)))
    else:
        teeth, level = dice.pick(3, 5, 8, 15), dice.between(0.8, 0.98)
        rise = math.asin(level) / (2 * math.pi)
        jumps = tuple((n + phase) / teeth for n in range(teeth) for phase in (rise, 0.5 - rise))
        case = replace(case, sink=f"{dice.size(20, 500)}*(sin({2 * teeth}*pi*x)>{level})", jumps=jumps)
    case = posed(dice, case, dice.size(0.005, 0.1))
    return case, by_chains(case)


@family(3)
def measured_medium(dice):
    """A coefficient from a table: a trend with scatter."""
    x = np.linspace(0, 1, dice.generator.integers(50, 121))
    trend = np.sin(dice.size(2, 12) * x + dice.between(0, 6))
    values = np.exp(0.5 * trend + dice.size(0.02, 0.3) * dice.generator.standard_normal(len(x))).round(3)
    name, factor = dice.pick(("diffusivity", 1), ("diffusivity", 1), ("velocity", 4), ("sink", 5))
    case = replace(unit_interval(dice, dice.pick(*_QUESTIONS)), **{name: (x, factor * values)})
    case = posed(dice, case, dice.size(0.01, 0.3))
    return case, by_chains(case)


@family(3)
def narrow_sink(dice):
    width = dice.size(3e-4, 1e-2)
    sink = replace(dice.bump(dice.between(0.1, 0.9), width), height=typed(dice.size(0.3, 10) / width))
    jumps = tuple(sink.marks) if sink.kind == "box" else ()
    case = replace(unit_interval(dice, dice.pick(*_QUESTIONS)), sink=sink.text, jumps=jumps, is_narrow=True)
    case = posed(dice, case, dice.size(0.05, 1))
    return case, by_chains(case, sink.marks)


@family(2)
def long_wait(dice):
    """Between walls, a sink so weak or a time so long that the mass has mixed many times over."""
    wait = dice.size(1e3, 1e9)
    rate, question = typed(dice.size(0.1, 3) / wait), dice.pick(*_QUESTIONS)
    sink = dice.pick(rate, f"{rate}*(1+x)", 0.0 if question == "solve" else rate)
    case = Case(question=question, domain=(0.0, 1.0), edges=(REFLECTING,) * 2, sink=sink, scale=1.0)
    case = posed(dice, replace(case, velocity=dice.sometimes(0.4, dice.signed(0.5, 5))), wait)
    return case, by_chains(case)


@family(2)
def kramers_escape(dice):
    """Out of a well that is 3 to 30 times the thermal energy deep."""
    force, depth = dice.pick(("-x", 0.5), ("x^3-x", 0.25), ("-sin(pi*x)", 2 / math.pi))
    question, domain = dice.pick("exit_time", "stationary"), (-1.0, dice.pick(1.0, dice.between(0.9, 1.2)))
    case = Case(
        question=question, diffusivity=typed(depth / dice.size(3, 30)), velocity=force, domain=domain, scale=2
    )
    case = replace(case, start=dice.between(-0.5, 0.5)) if question == "exit_time" else case
    return case, by_chains(case)


@family(1)
def swept_channel(dice):
    """A strong drift between absorbing edges."""
    question = dice.pick("exit_time", "stationary")
    case = Case(question=question, velocity=dice.size(10, 120), domain=(0.0, 1.0), scale=1.0)
    case = replace(case, start=dice.between(0.05, 0.9)) if question == "exit_time" else case
    return case, by_chains(case, np.linspace(0, 1, 101))


@family(2)
def double_well(dice):
    """Boltzmann's law, exp(∫v/K) over its integral, behind a barrier of 1 to 30 times the thermal energy."""
    diffusivity = typed(0.25 / dice.size(1, 30))
    tilt = dice.sometimes(0.7, typed(dice.between(-1, 1) * diffusivity))
    case = Case(
        question="stationary", diffusivity=diffusivity, velocity=f"{tilt}+x-x^3", scale=math.sqrt(diffusivity)
    )

    def weight(x):
        return np.exp((tilt * x - (x * x - 1) ** 2 / 4) / diffusivity)

    x, h = np.linspace(-4, 4, 2001, retstep=True)
    total = h * weight(x).sum()
    return case, Truth(losses(), lambda x: weight(x) / total, across(-2, 2))


@family(1)
def gamma_law(dice):
    """Feller's diffusion, K = x and v = a - x, settles to x^(a-1) exp(-x)/Γ(a)."""
    a, half_line = dice.size(0.3, 6), {"domain": (0.0, math.inf), "edges": (REFLECTING, ABSORBING)}
    case = Case(question="stationary", diffusivity="x", velocity=f"{a}-x", **half_line, scale=1 + a)
    return case, Truth(losses(), lambda x: x ** (a - 1) * np.exp(-x) / math.gamma(a), across(0, 8 + 3 * a))


@family(2)
def held_on_half_line(dice):
    """A force towards the edge, with a varying diffusivity. Beyond the window u is below exp(-25)."""
    question, speed = dice.pick(*_QUESTIONS), dice.size(1, 3)
    edge = ABSORBING if question == "exit_time" else dice.pick(ABSORBING, REFLECTING)
    forces = [f"-{speed}*x", f"{dice.between(-1, 1)}-{speed}*x"] + [-2 * speed] * 2 * (
        question != "stationary"
    )
    terms = {
        "velocity": dice.pick(*forces),
        "diffusivity": dice.pick(1.0, f"1{dice.between(-0.6, 0.6):+}*exp(-x)"),
    }
    case = Case(question=question, **terms, domain=(0.0, math.inf), edges=(edge, ABSORBING), scale=2.0)
    if question != "stationary":
        case = replace(
            case, start=dice.between(0.2, 2), time=dice.size(0.1, 1) if question == "solve" else None
        )
    return case, by_chains(case, np.linspace(0, 4, 41), window=(0.0, 16.0))


@family(2)
def first_passage(dice):
    """By images: u = G(x - x₀ - vt) - exp(-v x₀) G(x + x₀ - vt) beside an absorbing edge at 0."""
    start, velocity = dice.size(0.3, 3), dice.sometimes(0.7, dice.signed(0.1, 2))
    time = dice.size(0.1, 3 if velocity else 1e4)
    width, image = math.sqrt(2 * time), math.exp(-velocity * start)
    case = Case(
        question="solve", velocity=velocity, start=start, domain=(0.0, math.inf), time=time, scale=width
    )
    ahead, behind = velocity * time + start, velocity * time - start

    def density(x):
        bells = [np.exp(-(((x - centre) / width) ** 2) / 2) for centre in (ahead, behind)]
        return (bells[0] - image * bells[1]) / (width * math.sqrt(2 * math.pi))

    mass = special.ndtr(ahead / width) - image * special.ndtr(behind / width)
    return case, Truth(balance(1.0, mass, left=1 - mass), density, across(0, max(ahead, 0) + 5 * width))
