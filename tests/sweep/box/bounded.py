"""Families in a ball, a shell or a rectangle."""

import math
from dataclasses import replace

import numpy as np

from ..dice import typed
from ..references import radial
from .answer import FACES
from .case import BoxCase, BoxTruth, across, distance, gaussian, squared_distance


def unit_ball(dice, question, dimensions, alpha=None):
    """A case in a unit ball, which touches the box or lies anywhere in it, and its centre."""
    centre, is_tight = np.array([dice.between(-2, 2) for _ in range(dimensions)]), dice.chance(0.4)
    margins = np.array([[dice.size(0.01, 0.6) * (not is_tight) for _ in "ab"] for _ in centre])
    domain = tuple(map(tuple, centre[:, None] + (1 + margins) * [-1, 1]))
    case = BoxCase(question=question, dimensions=dimensions, domain=domain, diffusivity=dice.size(0.3, 3))
    region = f"{squared_distance(centre)}<1"
    return replace(case, alpha=alpha or dice.orders(0.4)["alpha"], region=region), centre


def _at_radius(dice, centre, radius):
    direction = dice.generator.normal(size=len(centre))
    return tuple((centre + radius * direction / np.linalg.norm(direction)).round(3))


def in_ball(numbers, centre, profile):
    places = across([(x - 1, x + 1) for x in centre])
    return BoxTruth(
        numbers,
        lambda places: profile(distance(places, centre)),
        places[distance(places, centre) < 0.99],
        lambda places: 1 - distance(places, centre),
    )


def exit_from_ball(dice, dimensions):
    case, centre = unit_ball(dice, "exit_time", dimensions)
    start = _at_radius(dice, centre, dice.sometimes(0.85, dice.between(0, 0.9)))
    sink, ball = (
        dice.sometimes(0.3, dice.size(0.3, 10)),
        radial.Ball(case.alpha, dimensions, case.diffusivity),
    )
    mean = float(ball.profile(ball.steady(sink))(distance(start, centre)))
    numbers = {"mean_exit_time": (mean, mean), "probability_sink": (sink * mean, 1.0)}
    return replace(case, start=start, sink=sink), BoxTruth(numbers)


def mode_of_ball(dice, dimensions):
    case, centre = unit_ball(dice, "stationary", dimensions)
    sink, ball = (
        dice.sometimes(0.3, dice.size(0.3, 10)),
        radial.Ball(case.alpha, dimensions, case.diffusivity),
    )
    rate, mode = ball.rates[0] + sink, ball.modes[:, 0] / ball.mass(ball.modes[:, 0])
    numbers = {"decay_rate": (rate, rate), "rate_sink": (sink, rate)}
    return replace(case, sink=sink), in_ball(numbers, centre, ball.profile(mode))


def density_in_ball(dice, dimensions):
    """Steady under an even source, or in time from a Gaussian at the centre."""
    case, centre = unit_ball(dice, dice.pick("stationary", "solve"), dimensions)
    sink, ball = dice.sometimes(0.3, dice.size(0.3, 3)), radial.Ball(case.alpha, dimensions, case.diffusivity)
    if case.question == "stationary":
        case, series = replace(case, source=1.0), ball.steady(sink)
    else:
        deviation, time = dice.size(0.1, 0.2), typed(dice.size(0.2, 2) / ball.rates[0])
        case = replace(case, initial=gaussian(centre, deviation), time=time)
        series = math.exp(-sink * time) * ball.evolved(deviation, time)
    mass = ball.mass(series)
    numbers = {"mass": (mass, 1.0 if case.time else mass)}
    return replace(case, sink=sink), in_ball(numbers, centre, ball.profile(series))


def exit_from_shell(dice, dimensions):
    """Diffusion around a hole, or through a core with another K."""
    case, centre = unit_ball(dice, "exit_time", dimensions, 2.0)
    inner, has_hole, square = dice.between(0.15, 0.6), dice.chance(0.5), squared_distance(centre)
    start = _at_radius(dice, centre, dice.between(inner + 0.1 if has_hole else 0, 0.9))
    r, core = distance(start, centre), f"({square}<{inner**2:.15g})"
    mean = (1 - r**2) / (2 * dimensions)

    def harmonic(r):
        return -math.log(r) if dimensions == 2 else 1 / r - 1

    if has_hole:
        case = replace(case, region=f"({case.region})*({square}>{inner**2:.15g})")
        mean -= (1 - inner**2) / (2 * dimensions) * harmonic(r) / harmonic(inner)
        mean /= case.diffusivity
    else:
        # K ΔT = -1, so the core adds the potential of an even charge.
        ratio, within = dice.size(0.1, 10), max(inner**2 - r**2, 0) / 2
        mean += (1 / ratio - 1) * (inner**dimensions * harmonic(max(r, inner)) + within) / dimensions
        case = replace(case, diffusivity=f"1{ratio - 1:+.15g}*{core}")
    return replace(case, start=start), BoxTruth({"mean_exit_time": (mean, mean)})


def _rectangle(dice, dimensions):
    lengths = np.array([dice.size(0.5, 2) for _ in range(dimensions)])
    return lengths, tuple((0.0, length) for length in lengths)


def drift_in_rectangle(dice, dimensions):
    """Diffusion from a point, or its slowest mode. Each axis has its own sine series."""
    lengths, domain = _rectangle(dice, dimensions)
    velocity = np.array([dice.sometimes(0.6, dice.signed(0.5, 8)) for _ in lengths])
    start, time = np.array([typed(dice.between(0.15, 0.85) * x) for x in lengths]), dice.size(0.01, 0.1)
    case = BoxCase(question="stationary", dimensions=dimensions, domain=domain, velocity=tuple(velocity))
    is_mode = dice.chance(0.4)
    k = np.pi * np.arange(1, 2 if is_mode else 80)[:, None] / lengths
    rates = k**2 + velocity**2 / 4
    masses = k * (1 - np.cos(k * lengths) * np.exp(velocity * lengths / 2)) / rates
    if is_mode:
        series, rate = 1 / masses, rates.sum()
        numbers = {"decay_rate": (rate, rate)}
        for (low, high), slope, total in zip(FACES, (k * series)[0], rates[0], strict=False):
            numbers |= {f"rate_{low}": (slope, rate), f"rate_{high}": (total - slope, rate)}
    else:
        case = replace(case, question="solve", start=tuple(start), time=time)
        series = 2 / lengths * np.sin(k * start) * np.exp(-velocity * start / 2 - rates * time)
        numbers = {"mass": ((series * masses).sum(axis=0).prod(), 1.0)}

    def density(places):
        sums = (series * np.sin(k * places[:, None])).sum(axis=1)
        return (sums * np.exp(velocity * places / 2)).prod(axis=1)

    return case, BoxTruth(numbers, density, across(domain))


def layered_medium(dice, dimensions):
    """Δ(K u) = -q, so under a source that is the lowest sine, K u is that sine whatever K is."""
    lengths, domain = _rectangle(dice, dimensions)
    k, count = np.pi / lengths, dice.pick(1, 2, 3)
    cuts = np.sort([typed(dice.between(0.1, 0.9) * lengths[0]) for _ in range(count)])
    strengths = np.array([dice.size(0.2, 5) for _ in range(count + 1)])
    steps = (f"{step:+.15g}*({{0}}>{cut:g})" for step, cut in zip(np.diff(strengths), cuts, strict=True))
    source = "*".join(f"sin({wave:.15g}*{{{axis}}})" for axis, wave in enumerate(k))
    case = BoxCase(question="stationary", dimensions=dimensions, domain=domain, source=source)
    layers = -np.diff(np.cos(k[0] * np.array([0, *cuts, lengths[0]]))) / 2
    total = np.prod(2 / k)
    mass = total / (k @ k) * (layers / strengths).sum()
    numbers = {"mass": (mass, mass), "rate_left": (total * k[0] ** 2 / (k @ k) / 2, total)}

    def density(places):
        return np.sin(k * places).prod(axis=1) / (k @ k) / strengths[np.searchsorted(cuts, places[:, 0])]

    places = across(domain)
    places[:, 0] += 1e-4 * math.e  # so that none lies on a cut
    case = replace(case, diffusivity=f"{strengths[0]:g}{''.join(steps)}")
    return case, BoxTruth(numbers, density, places)
