"""The panel of u against x."""

import numpy as np

from parfc.figures.chart import Chart, Curve
from parfc.figures.choices import Limits
from parfc.figures.profile import Profile, read_profile
from parfc.figures.run import Run, evolves, walls
from parfc.figures.tails import has_tails, noise_level

_VISIBLE = 0.03  # a lower share of the height is a few pixels above the axis
_MARGIN = 0.1  # of the visible part, on each side
_TALLEST = 8  # times the last height: an early spike must not flatten the later curves
_AT_WALL = 0.01  # the share of the view next to a wall, where u may be infinite
_DARKEST, _PALEST = 0, 0.85  # of viridis, whose yellow end is lost on white


def density_chart(run: Run, slots: list[int], window: Limits) -> Chart:
    """``window`` is the user's range of x, which is read in more detail than the whole would be."""
    from matplotlib import colormaps

    profiles = [read_profile(run, slot) for slot in slots]
    shown = profiles if window == (None, None) else [read_profile(run, slot, window) for slot in slots]
    colours = colormaps["viridis"](np.linspace(_DARKEST, _PALEST, len(slots))[::-1])
    xlim = _visible_range(run, profiles)
    return Chart(
        "density",
        "Density",
        "x",
        "u",
        [_curve(run, profile, colour) for profile, colour in zip(shown, colours, strict=True)],
        xlim=xlim,
        band=_band(run, profiles, xlim),
        floor=min(noise_level(run, profiles[-1], side) for side in (-1, 1)),
        from_zero=True,
    )


def _curve(run: Run, profile: Profile, colour: np.ndarray) -> Curve:
    label = f"t = {profile.t:.4g}" if evolves(run) else run.parameters["kind"]
    return Curve(profile.x, profile.u, label, colour, lambda function, x: function(x, profile.t))


def _visible_range(run: Run, profiles: list[Profile]) -> tuple[float, float]:
    left, right = run.parameters["domain"]
    if len(walls(run)) == 2 and not has_tails(run, profiles[-1]):
        return left, right
    ends = np.array([profile.span(_VISIBLE) for profile in profiles])
    margin = _MARGIN * np.ptp(ends) or 1.0
    return max(ends.min() - margin, left), min(ends.max() + margin, right)


def _band(run: Run, profiles: list[Profile], xlim: tuple[float, float]) -> tuple[float, float]:
    """The range of u without early spikes, the negative lobes of a point mass, and infinities at walls."""
    ceiling = _TALLEST * profiles[-1].height
    bottom = min(profile.u.min() for profile in profiles if profile.height <= ceiling)
    if walls(run):
        clear = [
            profile.u[np.abs(profile.x[:, None] - walls(run)).min(axis=1) > _AT_WALL * np.ptp(xlim)]
            for profile in profiles
        ]
        ceiling = min(ceiling, (1 + _MARGIN) * np.concatenate(clear).max(initial=0))
    return (bottom, ceiling) if ceiling > 0 else (-np.inf, np.inf)
