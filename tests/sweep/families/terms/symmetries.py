"""Mixed problems with no formula, each compared with other runs that must give the same answer."""

import math
from dataclasses import replace

import numpy as np

from ...case import ABSORBING, NONCONSERVATIVE, REFLECTING, Sides, Truth, across, fates, shares
from ...formulas import Shape
from ..register import family
from ..symmetries import mixed, truth_of
from .parts import either_form, rich_medium

_INTERVAL = {"domain": (-2.0, 3.0)}


def _with_everything(dice, **changes):
    case = replace(rich_medium(dice, mixed(dice, "solve")), form=either_form(dice), **changes)
    values = (0.0, dice.size(0.2, 2), f"{dice.size(0.2, 2)}*(1-exp(-3*t))", f"0.5*(t<{case.time / 2})")
    outside = Sides(
        *(
            dice.pick(*values) if edge == ABSORBING and math.isfinite(end) else 0.0
            for edge, end in zip(case.edges, case.domain, strict=True)
        )
    )
    reaction = dice.pick(None, "u*(1-u)", "-u^2*(1+tanh(x))", "sin(u)*cos(2*t)")
    bump = dice.bump(dice.between(-0.8, 1.5), dice.size(0.1, 0.4))
    floods_a_wall = case.alpha <= 1 and REFLECTING in case.edges and case.form != NONCONSERVATIVE
    return replace(
        case,
        outside=outside if any(outside) and not floods_a_wall else None,
        reaction=reaction,
        initial=(bump,),
    )


def _same_as(answer):
    names = ["mass", "mass_exited_left", "mass_exited_right"] + ["mass_reacted"] * bool(answer.case.reaction)
    numbers = {name: answer.number(name) for name in names}
    size = answer.case.shapes[0].mass + sum(map(abs, numbers.values()))
    return Truth(shares(size, **numbers), answer.density, across(-2, 3))


@family(4, "terms")
def mirrored_terms(dice):
    case = _with_everything(dice)
    return case, lambda ask: _same_as(ask(case))


@family(1, "terms")
def mirrored_states(dice):
    case = rich_medium(dice, mixed(dice, dice.pick("stationary", "exit_time")))
    case = replace(case, start=dice.between(-1.5, 1.5)) if case.question == "exit_time" else case
    return case, lambda ask: truth_of(ask(case))


@family(2, "terms")
def terms_on_other_grid(dice):
    """On the same lattice the graded grid gives the uniform grid's answer."""
    case, points = _with_everything(dice, **_INTERVAL), int(dice.size(500, 3000))
    uniform, graded = (replace(case, grid={"grid": kind, "points": points}) for kind in ("uniform", "graded"))
    return graded, lambda ask: _same_as(ask(uniform, in_same_frame=True))


@family(2, "terms")
def filling_and_draining(dice):
    """Where a constant is a solution, it is the sum of a domain that fills and one that drains."""
    case = replace(mixed(dice, "solve"), sink=0.0, edges=(ABSORBING,) * 2, **_INTERVAL)
    if dice.chance(0.5):
        case = replace(rich_medium(dice, case), form=NONCONSERVATIVE)
    else:
        case = replace(case, diffusivity=1.0, velocity=dice.sometimes(0.5, dice.signed(0.2, 3)))
        case = replace(case, brownian=dice.sometimes(0.4, dice.size(0.01, 1)))

    def truth(ask):
        drained = ask(replace(case, initial=(Shape("constant"),)))
        numbers = shares(case.length, mass=case.length - drained.number("mass"))
        return Truth(numbers, lambda x: 1 - drained.density(x), across(-2, 3))

    return replace(case, initial=(), outside=Sides(1.0, 1.0)), truth


def _backward(case):
    """The adjoint equation, whose u(x) is an expectation over the flights that start at x."""
    beta, velocity = (
        f"-({field})" if isinstance(field, str) else -field for field in (case.beta, case.velocity)
    )
    tempering = case.tempering and Sides(*case.tempering[::-1])
    reversal = {"beta": beta, "velocity": velocity, "tempering": tempering}
    return replace(case, **reversal, form=NONCONSERVATIVE, start=None, initial=())


@family(4, "terms")
def dual_forms(dice):
    """The fate of a flight from a point is u at that point under the backward equation."""
    case = replace(mixed(dice, dice.pick("solve", "solve", "exit_time")), **_INTERVAL)
    case = replace(rich_medium(dice, case), start=dice.between(-1.5, 2.5))

    def truth(ask):
        def expected(**changes):
            return ask(replace(_backward(case), **changes), in_same_frame=True).density(np.array(case.start))

        steady = {} if case.time else {"question": "stationary"}
        left, right = (
            float(expected(outside=outside, **steady)) if edge == ABSORBING else 0.0
            for edge, outside in zip(case.edges, (Sides(1.0, 0.0), Sides(0.0, 1.0)), strict=True)
        )
        if case.time:
            mass = float(expected(initial=(Shape("constant"),)))
            return Truth(shares(1.0, mass=mass, mass_exited_left=left, mass_exited_right=right))
        mean = float(expected(source=Shape("constant"), **steady))
        return Truth(fates(mean, left=left, right=right, sink=1 - left - right))

    return case, truth
