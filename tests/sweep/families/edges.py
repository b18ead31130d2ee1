"""Jumps that meet edges and walls."""

import math
from dataclasses import replace

import scipy.optimize
import scipy.special

from ..case import REFLECTING, Case, Truth, Unsure, across, balance, fates, losses
from ..dice import typed
from ..formulas import Shape
from ..references import interval
from .register import family

_INTERVAL = {"domain": (-1.0, 1.0), "scale": 2.0}
_WALLS = _INTERVAL | {"edges": (REFLECTING, REFLECTING)}


@family(4)
def exit_from_interval(dice):
    case, centre = Case(question="exit_time", **dice.orders(), **_INTERVAL), dice.between(-0.95, 0.95)
    bump = dice.bump(centre, (1 - abs(centre)) * dice.size(0.005, 0.18))
    case = dice.pick(replace(case, start=centre), replace(case, initial=(bump,), is_narrow=True))
    return case, interval.exit_of(case)


@family(2)
def exit_past_narrow_sink(dice):
    width, start = dice.size(3e-4, 1e-2), dice.between(-0.8, 0.8)
    sink = Shape("gaussian", dice.between(-0.8, 0.8), width, typed(dice.size(0.1, 3) / width))
    alpha = round(dice.between(1.1, 1.95), 2)
    if abs(start - sink.centre) < 8 * width:
        raise Unsure
    case = Case(question="exit_time", alpha=alpha, sink=sink.text, start=start, is_narrow=True, **_INTERVAL)
    return case, interval.exit_past_sink(case, sink)


@family(2)
def slowest_mode(dice):
    sink = dice.sometimes(0.3, dice.size(0.1, 3))
    case = Case(question="stationary", **dice.orders(0.8), sink=sink, **_INTERVAL)
    return case, interval.between_edges(case)


@family(3)
def flight_between_edges(dice):
    data = {"start": dice.between(-0.7, 0.7), "time": dice.size(0.1, 2)}
    case = Case(question="solve", **dice.orders(1.0), **data, **_INTERVAL)
    return case, interval.between_edges(case)


@family(3)
def exit_from_half_line(dice):
    """No jump goes towards the edge at 0, so the flight reaches it with the probability exp(-θ start).

    θ solves sink = -vθ + D ((λ + θ)^α - λ^α - αλ^(α-1) θ). Without a sink the mean is start/|v|.
    """
    alpha, start = dice.pick(2.0, round(dice.between(1.2, 1.95), 2)), dice.size(0.3, 3)
    cut, sink = dice.sometimes(0.4 * (alpha < 2), dice.size(0.1, 3)), dice.sometimes(0.5, dice.size(0.05, 2))
    velocity = dice.size(0.3, 3) * (dice.pick(-1, 0, 1) if sink else dice.pick(-1, -1, -1, 1))
    terms = {"alpha": alpha, "beta": float(alpha < 2), "velocity": velocity, "sink": sink, "tempering": cut}
    case = Case(question="exit_time", **terms, start=start, domain=(0.0, math.inf), scale=start)
    if velocity < 0 and not sink:
        return case, Truth(fates(-start / velocity, left=1.0))

    def excess(theta):
        jumps = (cut + theta) ** alpha - cut**alpha - alpha * cut ** (alpha - 1) * theta
        return jumps / abs(math.cos(math.pi * alpha / 2)) - velocity * theta - sink

    reached = math.exp(-start * scipy.optimize.brentq(excess, 1e-9, 1e6, xtol=1e-15))
    if not sink:
        return case, Truth(fates(math.inf, left=reached, right=1 - reached))
    return case, Truth(fates((1 - reached) / sink, left=reached, sink=1 - reached))


@family(1)
def one_way_passage(dice):
    """Jumps to the right alone pass the distance d in the mean time d^α cos(πα/2)/Γ(1 + α)."""
    alpha, distance = round(dice.between(0.3, 0.95), 2), dice.size(0.3, 10)
    case = Case(
        question="exit_time", alpha=alpha, beta=1.0, start=0.0, domain=(-math.inf, distance), scale=distance
    )
    mean = distance**alpha * math.cos(math.pi * alpha / 2) / math.gamma(1 + alpha)
    return case, Truth(fates(mean, right=1.0))


@family(1)
def settled_between_walls(dice):
    """Jumps that stop at walls settle to the beta law with the parameters αρ and α(1 - ρ)."""
    case = Case(question="stationary", **dice.orders(0.8), **_WALLS)
    up, down = interval.exponents(case)
    if min(up, down) < 0.1:  # nearly all the mass then lies on a wall
        raise Unsure
    total = 2 ** (case.alpha - 1) * scipy.special.beta(up, down)
    return case, Truth(losses(), lambda x: (1 + x) ** (up - 1) * (1 - x) ** (down - 1) / total, across(-1, 1))


@family(3)
def mass_between_walls(dice):
    """Whatever moves the mass, its total obeys m' = ∫q - sink·m. The source may give many short pulses."""
    time = dice.size(0.3, 50)
    terms = {"velocity": dice.pick(0.0, dice.signed(0.2, 2), "-x"), "diffusivity": dice.pick(1.0, "1+0.5*x")}
    sink = dice.sometimes(0.5, typed(dice.size(0.1, 3) / time))
    case = Case(question="solve", **dice.orders(0.6), **terms, sink=sink, time=time, **_WALLS)
    if dice.chance(0.3):
        return replace(case, start=dice.between(-0.9, 0.9)), Truth(balance(1.0, math.exp(-sink * time)))
    source = dice.pick(Shape("constant"), Shape("point", dice.between(-0.9, 0.9)), dice.bump(0.2, 0.1))
    case = replace(case, initial=(), source=source, schedule=dice.schedule(time, 50))
    rate = case.length if source.kind == "constant" else source.mass
    added, mass = (rate * float(case.schedule.faded(fade, time)) for fade in (0.0, sink))
    return case, Truth(balance(0.0, mass, added=added))
