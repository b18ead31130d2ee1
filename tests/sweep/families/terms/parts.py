"""Random choices that several of these families make."""

from dataclasses import replace

from ...case import CONSERVATIVE, NONCONSERVATIVE, Sides
from ...dice import typed
from ...references import line
from ..line import flight


def either_form(dice):
    return dice.pick(CONSERVATIVE, NONCONSERVATIVE)


def two_temperings(dice, width=1.0):
    left, right = (typed(dice.size(0.05, 4) / width) for _ in range(2))
    return dice.pick(Sides(left, right), Sides(left, right), Sides(left, 0.0), Sides(0.0, right))


def rich_flight(dice, question="solve", least_alpha=0.4):
    """Constant coefficients on the whole line, where the two forms are the same equation."""
    case = flight(dice, question, least_alpha)
    if case.alpha < 2 and dice.chance(0.6):
        case = replace(case, tempering=two_temperings(dice, case.scale))
    brownian = dice.sometimes(0.6, typed(dice.size(0.003, 3) * case.scale**2 / case.time))
    case = replace(case, brownian=brownian, form=either_form(dice))
    return replace(case, scale=line.spread(case, case.time))


def rich_medium(dice, case):
    """The case with coefficients that may vary. They are bounded, so that they suit any domain."""
    skews = [
        case.beta,
        f"{dice.between(-1, 1)}*tanh(x)",
        f"{dice.between(0.2, 0.9)}*cos({dice.size(1, 4)}*x)",
    ]
    kappa = dice.size(0.01, 1)
    return replace(
        case,
        # Near α = 1 skewed jumps are mostly a fast drift, which a varying β would gather into spikes.
        beta=dice.pick(*skews) if case.alpha < 2 and abs(case.alpha - 1) > 0.15 else case.beta,
        diffusivity=dice.pick(1.0, f"1{dice.between(-0.7, 0.7):+}*tanh(x)"),
        brownian=dice.pick(0.0, 0.0, kappa, f"{kappa}*(1+0.6*sin(2*x))"),
        tempering=two_temperings(dice) if case.alpha < 2 and dice.chance(0.4) else 0.0,
    )
