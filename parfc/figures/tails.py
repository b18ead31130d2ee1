"""The panel of u against the distance from the flight's centre, on log-log axes."""

import numpy as np

from parfc.equation.problem import DELTA, PULSE
from parfc.errors import InputError
from parfc.figures.chart import Chart, Curve, Overlay
from parfc.figures.profile import Profile, read_profile
from parfc.figures.run import Run, evolves, walls
from parfc.laws.stable import StableLaw

_SIDES = {1: ("right", "C0"), -1: ("left", "C1")}  # the label and the colour, by the sign of the side
_LONG = 20  # extents of the flight: with an edge this far away, a tail spans over a decade
_NEAREST = 1 / 30  # of the width: the panel begins with about a decade of the core
# Shares of the height. The solver's error soon swamps a light tail, but is relative in a power law.
_NOISE, _DEEPEST = 1e-9, 1e-26
_MASS_KEPT = 0.8  # once the edges have taken more, the free-space law is no check on the run


def has_tails(run: Run, profile: Profile) -> bool:
    return bool(_long_tails(run, profile))


def tails_chart(run: Run, slot: int) -> Chart:
    """The sides that have a long tail are drawn. If neither has, both are, for whoever asks."""
    profile = read_profile(run, slot)
    curves = _long_tails(run, profile) or _tails(run, profile, list(_SIDES))
    if not curves:
        raise InputError("the tails panel needs a u that is positive on some side of its centre")
    xlabel = f"distance from x = {profile.centre:.12g}"
    return Chart(
        "tails", tails_title(run, slot), xlabel, "u", curves, log="xy", overlays=_free_space(run, profile)
    )


def tails_title(run: Run, slot: int) -> str:
    return f"Tails at t = {run.t[slot]:.4g}" if evolves(run) else "Tails"


def is_light(run: Run, side: int) -> bool:
    """Whether the tail on this side falls faster than any power."""
    parameters = run.parameters
    tempering = np.broadcast_to(parameters.get("tempering", 0), 2)[int(side > 0)]
    return bool(parameters["beta"] == -side or tempering or parameters["alpha"] == 2)


def noise_level(run: Run, profile: Profile, side: int) -> float:
    """The u below which this side shows only the solver's error."""
    return profile.height * (_NOISE if is_light(run, side) else _DEEPEST)


def _long_tails(run: Run, profile: Profile) -> list[Curve]:
    """The tails on the sides that are open, or whose edge is far away beside the flight."""
    edges = dict(zip((-1, 1), run.parameters["domain"], strict=True))
    sides = [side for side in _SIDES if abs(edges[side] - profile.centre) > _LONG * profile.extent]
    return _tails(run, profile, sides)


def _tails(run: Run, profile: Profile, sides: list[int]) -> list[Curve]:
    return [curve for side in sides if (curve := tail(run, profile, side, profile.centre))]


def tail(run: Run, profile: Profile, side: int, centre: float) -> Curve | None:
    """One side, outwards, until it sinks into the noise. A trough between two peaks does not end it."""
    distance, u = side * (profile.x[::side] - centre), profile.u[::side]
    sunk = (distance > profile.width / 2) & (u <= noise_level(run, profile, side))
    shown = (distance > _NEAREST * profile.width) & (distance < distance[sunk].min(initial=np.inf))
    if np.count_nonzero(u[shown] > 0) < 2:
        return None
    return Curve(
        distance[shown],
        u[shown],
        *_SIDES[side],
        lambda function, along: function(centre + side * along, profile.t),
    )


def _free_space(run: Run, profile: Profile) -> list[Overlay]:
    """What the snapshot would be, or tend to, with no edges. It is known for jumps and drift alone."""
    parameters, time = dict(run.parameters), profile.t
    terms = "sink", "tempering", "reset", "brownian", "zones"
    has_more = walls(run) or any(parameters.get(name) for name in terms)
    varies = any(
        isinstance(parameters.get(name), str) for name in ("coefficient", "diffusivity", "velocity", "beta")
    )
    if not time > 0 or np.isnan(run.survival).all() or has_more or varies:
        return []
    if not np.interp(time, run.step_time, run.mass) >= _MASS_KEPT * run.mass[0] > 0:
        return []
    law = StableLaw.of(parameters)
    if parameters["initial"] in (DELTA, PULSE):
        is_open = np.isinf(parameters["domain"]).all()
        return [Overlay(law, "stable law" if is_open else "stable law, with no edges")]
    shift = law.location(time) - profile.centre
    return [Overlay(lambda x, t: run.mass[0] * law.asymptote(x + shift, t), "asymptote")]
