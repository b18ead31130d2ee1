"""Mixed problems with no formula, each compared with other runs that must give the same answer."""

import math
from dataclasses import replace

from ..case import ABSORBING, REFLECTING, Case, Truth, across, balance, fates, losses
from ..formulas import Shape
from .register import family


def mixed(dice, question):
    """Jumps in a well, with a random choice of the other terms and of the edges."""
    open_sides = [(-2.0, math.inf)] + [(-math.inf, math.inf)] * (question != "exit_time")
    domain, orders = dice.pick((-2.0, 3.0), (-2.0, 3.0), *open_sides), dice.orders(0.6)
    edges = [dice.pick(ABSORBING, REFLECTING) if math.isfinite(end) else ABSORBING for end in domain]
    return Case(
        question=question,
        **orders,
        diffusivity=dice.pick(1.0, 0.3, f"1{dice.between(-0.7, 0.7):+}*tanh(x)"),
        velocity=dice.pick(f"{dice.between(-1, 1)}-x", "-2*tanh(x)-0.5*x", "x-x^3"),
        sink=dice.pick(0.0, dice.size(0.1, 1), "0.5*exp(-(x-1)^2)"),
        tempering=dice.sometimes(0.25 * (orders["alpha"] not in (1, 2)), dice.size(0.1, 3)),
        domain=domain,
        edges=(ABSORBING, edges[1]) if question == "exit_time" else tuple(edges),
        time=dice.size(0.2, 2) if question == "solve" else None,
        scale=5.0,
    )


def truth_of(*answers):
    """The sum of these answers."""

    def total(name):
        return sum(answer.number(name) for answer in answers)

    def by_way(prefix):
        return {way: total(f"{prefix}_{way}") for way in ("left", "right", "sink")}

    case = answers[0].case
    if case.question == "exit_time":
        return Truth(fates(total("mean_exit_time"), **by_way("probability")))
    if case.question == "stationary":
        numbers = losses(**by_way("rate"))
    else:
        initial = sum(shape.mass for answer in answers for shape in answer.case.shapes)
        exited = {side: total(f"mass_exited_{side}") for side in ("left", "right")}
        numbers = balance(initial, total("mass"), added=total("mass_added"), **exited)
        if case.waits:
            numbers["mobile_mass"] = total("mobile_mass"), numbers["mass"][1]
    return Truth(numbers, lambda x: sum(answer.density(x) for answer in answers), across(-2, 3))


def _bump(dice):
    return dice.bump(dice.between(-0.8, 1.5), dice.size(0.03, 0.2))


@family(4)
def mirror_image(dice):
    """The run in natural units, and mirrored with respect to the one that is judged."""
    case = mixed(dice, dice.pick("solve", "stationary", "exit_time"))
    reset = dice.sometimes(0.25, dice.size(0.2, 2))
    if reset or case.question != "stationary":
        case = replace(case, start=dice.between(-1.5, 1.5), reset=reset)
    return case, lambda ask: truth_of(ask(case))


@family(1)
def even_double_well(dice):
    """Weak symmetric jumps fill both wells alike, however rarely they cross."""
    terms = {"diffusivity": dice.size(0.015, 0.3), "tempering": dice.sometimes(0.7, dice.size(1, 100))}
    case = Case(
        question="stationary", alpha=round(dice.between(1.2, 1.9), 2), velocity="x-x^3", **terms, scale=1
    )

    def truth(ask):
        density = ask(case).density
        return Truth(losses(), lambda x: (density(x) + density(-x)) / 2, across(-2, 2))

    return case, truth


@family(1)
def sum_of_data(dice):
    start = replace(mixed(dice, "solve"), initial=(_bump(dice),))
    source = dice.pick(_bump(dice), Shape("point", dice.between(-1, 2)))
    both = replace(start, source=source, schedule=dice.schedule(start.time, 4))
    return both, lambda ask: truth_of(ask(start), ask(replace(both, initial=())))


@family(1)
def two_halves(dice):
    """The second half starts from the first as a Python function. At a wall that would be infinite."""
    case = replace(mixed(dice, "solve"), initial=(_bump(dice),), domain=(-2.0, 3.0), edges=(ABSORBING,) * 2)
    half = replace(case, time=case.time / 2)

    def truth(ask):
        first = ask(half)
        second = ask(replace(half, initial=first.density))
        exited = {
            s: sum(run.number(f"mass_exited_{s}") for run in (first, second)) for s in ("left", "right")
        }
        return Truth(
            balance(case.shapes[0].mass, second.number("mass"), **exited), second.density, across(-2, 3)
        )

    return case, truth


@family(1)
def other_grid(dice):
    """On the same lattice the graded grid gives the uniform grid's answer."""
    case = replace(mixed(dice, dice.pick("solve", "stationary", "exit_time")), domain=(-2.0, 3.0))
    case = case if case.question == "stationary" else replace(case, start=dice.between(-1.5, 1.5))
    points = int(dice.size(500, 4000))
    uniform, graded = (replace(case, grid={"grid": kind, "points": points}) for kind in ("uniform", "graded"))
    # Other units may split a force with another constant, which is another lattice scheme.
    return graded, lambda ask: truth_of(ask(uniform, in_same_frame=True))
