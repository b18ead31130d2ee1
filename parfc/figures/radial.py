"""The panel of a box's tails: u against the distance from its peak, on log-log axes."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from parfc.errors import InputError
from parfc.figures.chart import Chart, Curve
from parfc.figures.cuts import Cuts
from parfc.figures.profile import read_profile
from parfc.figures.run import BoxRun, evolves, jumps_along_axes
from parfc.figures.tails import is_light, tail, tails_title
from parfc.grids.thinning import thin

# The colours of the rays, by the sign of the side and then by the axis.
_COLOURS = {1: ("#1f77b4", "#e6730a", "#2ca02c"), -1: ("#7fb8e0", "#ffb366", "#8fd680")}
_CORE = 2  # widths from the peak, beyond which a power law has taken over
_LONG = 5  # widths: a shorter ray goes from the core straight into the fall at the edge
_CLEAR_OF_EDGE = 0.7  # of a ray; an absorbing edge bends the rest
_ABOVE = 3  # a slope is drawn this factor over the run, where it hides nothing
_SAMPLES = 2**18  # points for the means over shells: 512 a side in the plane and 64 in space
_SHELL = 1.1  # the ratio of a shell's radii, across which the mean of r^-5 is within 1% of its middle


@dataclass(frozen=True)
class _Ray:
    curve: Curve
    width: float  # of the peak, along this axis
    power: float | None  # of the distance, by which jumps make u fall

    @property
    def is_long(self) -> bool:
        return bool(self.curve.along[-1] > _LONG * self.width)


def has_radial_tails(run: BoxRun, slot: int) -> bool:
    return not run.parameters.get("region") and any(ray.is_long for ray in _rays(Cuts(run), slot))


def radial_chart(run: BoxRun, slot: int) -> Chart:
    cuts = Cuts(run)
    if not (rays := _rays(cuts, slot)):
        raise InputError("the tails panel needs a u that is positive on some side of its peak")
    curves = [ray.curve for ray in rays]
    if not jumps_along_axes(run):
        curves += _shell_means(cuts, slot, curves)
    guides = _slopes(rays) if _follows_its_jumps(run, slot) else []
    xlabel = f"distance from the peak at {cuts.held(slot, [])}"
    return Chart("tails", tails_title(run, slot), xlabel, "u", curves, log="xy", guides=guides)


def _rays(cuts: Cuts, slot: int) -> list[_Ray]:
    rays = (_ray(cuts, slot, axis, side) for axis in range(len(cuts.names)) for side in _COLOURS)
    return [ray for ray in rays if ray]


def _ray(cuts: Cuts, slot: int, axis: int, side: int) -> _Ray | None:
    line, centre = cuts.line(axis), cuts.place(slot)[axis]
    profile = read_profile(line, slot)
    if not (curve := tail(line, profile, side, centre)):
        return None
    curve = replace(
        curve,
        label=f"along {'+' if side > 0 else '−'}{cuts.names[axis]}",
        colour=_COLOURS[side][axis],
        trace=lambda function, r: cuts.on_line(function, slot, axis)(centre + side * r, profile.t),
    )
    power = line.parameters["alpha"] + (1 if jumps_along_axes(cuts.run) else len(cuts.names))
    return _Ray(curve, profile.width, None if is_light(line, side) else power)


def _shell_means(cuts: Cuts, slot: int, rays: list[Curve]) -> list[Curve]:
    """The mean over each thin shell that lies in the box, from points that crowd towards the peak."""
    count, centre = round(_SAMPLES ** (1 / len(cuts.names))), np.array(cuts.place(slot))
    picks = [thin(len(points), count, [k]) for points, k in zip(cuts.points, cuts.index(slot), strict=True)]
    offsets = [points[pick] - at for points, pick, at in zip(cuts.points, picks, centre, strict=True)]
    radii = np.sqrt(functools.reduce(np.add.outer, [offset**2 for offset in offsets]))
    reach = min(np.abs(cuts.ends - centre[:, None]).min(), max(ray.along[-1] for ray in rays))
    inside = (radii >= min(ray.along[0] for ray in rays)) & (radii < reach)
    if min(radii.shape) < 2 or not inside.any():
        return []
    volumes = functools.reduce(np.multiply.outer, [np.gradient(pick) for pick in picks])[inside]
    shells = np.unique(np.log(radii[inside]) // np.log(_SHELL), return_inverse=True)[1]
    radius, mean = (
        np.bincount(shells, volumes * values[inside]) / np.bincount(shells, volumes)
        for values in (radii, cuts.read(slot, picks))
    )
    return [Curve(radius, mean, "mean over shells", "C3", is_dots=True)]


def _follows_its_jumps(run: BoxRun, slot: int) -> bool:
    """A medium that varies, a broad source or a steady balance may each give the tails another power."""
    given = run.parameters
    varies = any(
        isinstance(given.get(name), str)
        for name in ("coefficient", "diffusivity", "velocity", "sink", "brownian", "reaction")
    )
    is_local = given["source"] == "none" or given.get("source_at") is not None
    return evolves(run) and run.t[slot] > run.step_time[0] and is_local and not varies


def _slopes(rays: list[_Ray]) -> list[Curve]:
    """A line for each power, above the far parts of the rays that should have it."""
    guides, powers = [], sorted({ray.power for ray in rays if ray.power and ray.is_long})
    for power in powers:
        own, parts = [ray for ray in rays if ray.power == power and ray.is_long], []
        for ray in own:
            r, u = ray.curve.along, ray.curve.values
            parts.append(np.array([r, u])[:, (r > _CORE * ray.width) & (r < _CLEAR_OF_EDGE * r[-1])])
        r, u = np.hstack(parts)
        if len(r) > 1:
            ends = np.array([r.min(), r.max()])
            height = _ABOVE * np.max(u * (r / ends[0]) ** power)
            colour = own[0].curve.colour if len(powers) > 1 else "0.3"
            guides.append(Curve(ends, height * (ends / ends[0]) ** -power, f"slope −{power:.4g}", colour))
    return guides
