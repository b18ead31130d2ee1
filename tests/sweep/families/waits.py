"""The group "waits": Caputo's derivative, the mobile–immobile model and one immobile zone."""

import math
from dataclasses import replace

import scipy.optimize

from ..case import ABSORBING, NONCONSERVATIVE, REFLECTING, Case, Sides, Truth, Unsure, across, around, shares
from ..dice import typed
from ..formulas import Schedule, Shape
from ..references import column, kinetics, waits
from ..references.diffusion import by_chains
from . import diffusion, edges, symmetries
from .line import flight, harmonic_well, source_near_origin, steady_plume, with_data
from .register import family
from .terms.inlets import between_reservoirs
from .terms.parts import either_form, rich_flight, rich_medium


def delayed(dice, case):
    """The case with waits, and a time by which the flight has moved about as long as it did without."""
    model = dice.waits(case.time)
    root = scipy.optimize.brentq(lambda z: model.mobile_time(math.exp(z)) - case.time, -200, 200)
    return replace(case, waits=model, time=typed(math.exp(root)))


def _waiting_flight(dice, least_alpha=0.5):
    return delayed(dice, dice.pick(flight, flight, rich_flight)(dice, "solve", least_alpha))


@family(6, "waits")
def flight_with_waits(dice):
    case = with_data(dice, _waiting_flight(dice))
    if case.form != NONCONSERVATIVE and dice.chance(0.15):
        rate = typed(dice.size(0.2, 3) / case.waits.mobile_time(case.time))
        case = replace(case, reset=rate, start=case.start or 0.0)
    return case, waits.in_time(case)


@family(3, "waits")
def source_with_waits(dice):
    case = _waiting_flight(dice, 0.6)
    waves = Schedule(frequency=typed(dice.size(3, 20) / case.time))
    schedule = waves if dice.chance(0.2) else dice.schedule(case.time, 3)
    case = with_data(dice, case) if dice.chance(0.25) else replace(case, initial=())
    case = replace(case, source=source_near_origin(dice, case.scale), schedule=schedule)
    return case, waits.in_time(case)


@family(1, "waits")
def step_with_waits(dice):
    case = _waiting_flight(dice, 0.6)
    case = replace(case, initial=(Shape("step", typed(dice.between(-3, 3) * case.scale)),))
    return case, replace(waits.in_time(case), numbers=shares(1.0, mass=math.inf))


@family(4, "waits")
def column_with_waits(dice):
    """A point, a point source or an inlet, on a half-line or between edges and walls."""
    case = delayed(dice, Case(question="solve", time=dice.size(0.03, 1), scale=1.0))
    width, place = math.sqrt(2 * case.waits.mobile_time(case.time)), dice.between(0.1, 0.9)
    case = replace(
        case,
        velocity=dice.sometimes(0.7, dice.pick(dice.size(0.5, 20), dice.signed(0.5, 5))),
        sink=dice.sometimes(0.3, dice.size(0.1, 3)),
        domain=(0.0, dice.pick(1.0, math.inf)),
    )
    left, right = (dice.pick(ABSORBING, ABSORBING, REFLECTING) for _ in range(2))
    right = right if case.length == 1 else ABSORBING
    case = replace(case, edges=(left, right), scale=1.0 if case.length == 1 else width)
    if dice.chance(0.35):
        case = replace(case, start=place)
        return case, column.in_time(case)
    case, height = replace(case, initial=(), schedule=dice.schedule(case.time, 4)), dice.size(0.2, 5)
    if dice.chance(0.35):
        case = replace(case, source=Shape("point", place, height=height))
        return case, column.in_time(case)
    inlet = f"{height}{case.schedule.text}" if case.schedule.text else height
    case = replace(case, edges=(ABSORBING, right), outside=Sides(inlet, 0.0))
    return case, column.in_time(case, height)


@family(3, "waits")
def medium_with_waits(dice):
    case = replace(diffusion.unit_interval(dice, "solve"), **diffusion.smooth_coefficients(dice))
    case = delayed(dice, replace(case, time=dice.size(0.005, 0.4)))
    case = diffusion.posed(dice, case, case.time)
    return case, by_chains(case)


@family(2, "waits")
def exit_with_waits(dice):
    """Waits change no path, and only stretch the mean time."""
    draw = dice.pick(edges.exit_from_interval, edges.exit_from_half_line, edges.exit_past_narrow_sink)
    case, truth = draw(dice)
    model = dice.waits(1.0)
    mean = truth.numbers["mean_exit_time"][0] * model.retardation
    return replace(case, waits=model), Truth(truth.numbers | shares(mean, mean_exit_time=mean))


@family(2, "waits")
def profile_with_waits(dice):
    """A steady profile keeps its u and its rates, and the zones add to its mass."""
    case, truth = dice.pick(steady_plume, steady_plume, between_reservoirs)(dice)
    if case.reset:
        raise Unsure
    model, (mobile, _) = dice.waits(1.0), truth.numbers["mass"]
    mass = mobile * (1 if model.is_caputo else model.retardation)
    numbers = truth.numbers | shares(mass, mass=mass) | shares(mobile, mobile_mass=mobile)
    return replace(case, waits=model), replace(truth, numbers=numbers)


@family(3, "waits")
def mode_with_waits(dice):
    """A stationary density or a slowest mode keeps its shape, and shares the mass 1 with the zones."""
    case, truth = dice.pick(
        edges.slowest_mode, edges.slowest_mode, edges.settled_between_walls, harmonic_well
    )(dice)
    rate = truth.numbers["decay_rate"][0]
    model = dice.waits(1 / (rate or 1.0))
    share = waits.mobile_share(model, rate)
    numbers = {name: (share * value, share * size) for name, (value, size) in truth.numbers.items()}
    numbers |= shares(1.0, mass=1.0) | shares(share, mobile_mass=share)
    return replace(case, waits=model), Truth(numbers, lambda x: share * truth.density(x), truth.places)


@family(2, "waits")
def growth_with_waits(dice):
    """f = r u is a sink of either sign."""
    case = with_data(dice, replace(_waiting_flight(dice), sink=0.0))
    growth = dice.size(0.2, 3) / case.time
    rate = typed(dice.pick(1, 1, -1) * case.waits.symbol(growth))
    truth = waits.in_time(replace(case, sink=-rate), 1.05 * growth * (rate > 0))
    (mass, initial), (mobile, _) = truth.numbers["mass"], truth.numbers["mobile_mass"]
    numbers = shares(max(mass, initial), mass=mass, mobile_mass=mobile, mass_reacted=mass - initial)
    return replace(case, reaction=f"{rate}*u"), replace(truth, numbers=numbers)


@family(3, "waits")
def kinetics_with_waits(dice):
    """The nonconservative form leaves a constant alone, so u follows the kinetics with their memory."""
    case = Case(question="solve", **dice.orders(0.6), time=1.0, scale=2.0)
    case, rate, start = delayed(dice, case), dice.size(0.3, 4), dice.size(0.05, 2)
    kinds = "u*(1-u)", "u*(1-u)", "(u-u^3)", "(-u^2)", f"(1+sin(t/{typed(case.time / 5)})-u^2)"
    case = replace(case, reaction=f"{rate}*{dice.pick(*kinds)}", initial=(Shape("constant", height=start),))
    end, made = kinetics.evenly(case, start)
    if dice.chance(0.2):
        case = replace(case, form=either_form(dice))
        return case, Truth(shares(1.0, mass=math.inf), lambda x: end + 0 * x, around(0, 2))
    case = replace(rich_medium(dice, case), domain=(-1.0, 1.0), edges=(REFLECTING,) * 2, form=NONCONSERVATIVE)
    mass = 2 * (start + made)
    numbers = shares(max(2 * start, mass), mass=mass, mobile_mass=2 * end, mass_reacted=2 * made)
    return case, Truth(numbers, lambda x: end + 0 * x, across(-1, 1))


@family(2, "waits")
def mirrored_waits(dice):
    """Jumps in a well and between edges, against the mirrored run in natural units."""
    case = delayed(dice, symmetries.mixed(dice, "solve"))
    bump = dice.bump(dice.between(-0.8, 1.5), dice.size(0.03, 0.2))
    case = dice.pick(replace(case, start=dice.between(-1.5, 1.5)), replace(case, initial=(bump,)))
    return case, lambda ask: symmetries.truth_of(ask(case))
