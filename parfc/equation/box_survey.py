"""Where the functions of a problem in the plane or in space have their features, found with no lattice.

A formula's features lie where the argument of one of its functions is extreme, or where a comparison turns.
Closer and closer looks find those places, however narrow the feature. Other functions can only be sampled.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from parfc.equation.arguments import is_timeless
from parfc.equation.box_functions import Place, holds, lenient_values, values_at
from parfc.equation.box_gaps import check_gaps
from parfc.equation.box_problem import BoxProblem
from parfc.equation.features import Features, survey_in_time
from parfc.equation.functions import finite_part
from parfc.equation.kinetics import study
from parfc.equation.reaction_survey import as_sources, if_varying
from parfc.equation.scales import RADII, Scales
from parfc.equation.slices import pivots
from parfc.equation.survey import joined
from parfc.errors import InputError
from parfc.inputs.expression import Comparison, Expression
from parfc.inputs.formula import AXES, Formula
from parfc.inputs.gridded import Gridded

Lines = list[np.ndarray]  # ascending coordinates for each axis
Box = Sequence[tuple[float, float]]

FARTHEST = 1e12  # an open side is looked at this far; no even lattice could reach further
_EVEN = {
    2: 129,
    3: 33,
    4: 16,
}  # lines of a first look along each axis, by their number, with time; caps on the cost
_ZOOM, _LOOKS = np.linspace(-1, 1, 9), 18  # each look narrows the search by 4, and together they gain 36 bits
_ASIDE = 1e-9  # of the domain: a landmark is taken this far to either side too, since it may lie on an edge
_FIRST_TIMES, _WATCHED = 64, 12  # of a first look at a source in time, and the places and times kept of it
_FLAT = (
    np.add,
    np.subtract,
    np.multiply,
    np.negative,
    np.abs,
    np.hypot,
    np.logical_and,
    np.logical_or,
    np.logical_not,
)
_SHARES = (0.001, 0.1, 0.5, 0.9, 0.999)  # of the data's mass: its extent, its width and its centre


@dataclass(frozen=True)
class BoxFeatures(Features):
    landmarks: dict[str, Lines] = field(default_factory=dict)  # by function, lines through its features
    along: tuple[Scales, ...] = ()  # those of each axis
    extent: Box = ()  # holds the data, the start and the source
    limits: Box = ()  # the domain, but for its infinite ends where the region has finite ones
    sink_time: float | None = None  # 1/k at the centre
    reaction_times: tuple[float, ...] = ()  # a few at which the reaction shows its features


def _first_lines(domain: Box, centre: Any, count: int = 0) -> Lines:
    """Even lines on a finite axis, and on an open one lines that spread geometrically from the centre."""
    count, lines = count or _EVEN[len(domain)], []
    offsets = np.geomspace(1 / FARTHEST**0.5, FARTHEST, count)
    for (low, high), middle in zip(domain, centre, strict=True):
        spread = np.clip(middle + np.concatenate([-offsets, [0], offsets]), low, high)
        lines.append(np.linspace(low, high, count) if high - low < math.inf else np.unique(spread))
    return lines


def summit(function: Callable[[Place], np.ndarray], lines: Lines, centre: Sequence[float]) -> np.ndarray:
    """The place at which a function is greatest. Of equal ones it is the nearest to the centre."""
    for _ in range(_LOOKS):
        grid = np.ix_(*lines)
        values = np.nan_to_num(np.broadcast_to(function(grid), tuple(map(len, lines))), nan=-np.inf)
        distances = sum((x - middle) ** 2 for x, middle in zip(grid, centre, strict=True))
        best = np.unravel_index(np.where(values == values.max(), distances, np.inf).argmin(), values.shape)
        lines = [
            np.interp(k + _ZOOM, np.arange(len(line)), line) for line, k in zip(lines, best, strict=True)
        ]
    return np.array([line[len(_ZOOM) // 2] for line in lines])


def _is_flat(node: Expression) -> bool:
    """Whether it makes no narrow feature of wide arguments."""
    if node.function in (np.divide, np.power) and not (last := node.arguments[1]).variables:
        return node.function is np.divide or last({}) >= 1
    return node.function in _FLAT


def _targets(root: Expression) -> Iterator[Expression]:
    """The functions whose summits mark a formula's features."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        waiting += (varying := [argument for argument in node.arguments if argument.variables - {"t"}])
        if isinstance(node.function, Comparison):
            for pair in itertools.pairwise(node.arguments) if varying else ():
                yield Expression.of(np.negative, Expression.of(np.abs, Expression.of(np.subtract, *pair)))
        for argument in varying if not _is_flat(node) else ():
            if argument.arguments:
                yield from (argument, Expression.of(np.negative, argument))


def _landmarks(function: Any, problem: BoxProblem, times: tuple[float, float] | None) -> Lines:
    """Lines through a function's features. With ``times``, the last of them are in time."""
    domain: Any = [*problem.domain, *filter(None, [times])]
    centre = [*problem.start, *(times or ())[:1]]
    lines = _first_lines(domain, centre)
    if isinstance(function, Gridded):
        lines[: problem.dimensions] = _first_lines(function.extent, problem.start)
    if not isinstance(function, Formula):
        return [
            np.union1d(x, middle).clip(*ends) for x, middle, ends in zip(lines, centre, domain, strict=True)
        ]
    names = [*AXES[: problem.dimensions], "t"]

    def summit_of(target: Expression) -> np.ndarray:
        return summit(lambda grid: target({"t": 0.0} | dict(zip(names, grid, strict=False))), lines, centre)

    with np.errstate(all="ignore"):
        found = np.array([centre, *map(summit_of, _targets(function.expression))])
    marks = []
    for x, (low, high) in zip(found.T, domain, strict=True):
        aside = _ASIDE * (high - low if high - low < math.inf else np.maximum(np.abs(x), 1))
        marks.append(np.unique(np.clip([x - aside, x + aside], low, high)))
    return marks


def mixture(problem: BoxProblem, times: Sequence[float], place: Place) -> np.ndarray:
    """The source at these times of the run, with unlike weights, so that it has the features of them all."""
    terms = (
        (1 + k / len(times)) * lenient_values(problem.source, place, problem.clock + t)
        for k, t in enumerate(times)
    )
    return sum(terms, np.zeros(()))


def _survey_source(problem: BoxProblem, time: float | None, name: str = "source") -> tuple[Lines, Features]:
    source, clock = problem.source, problem.clock
    if not time or isinstance(source, Gridded) or is_timeless(source):
        return _landmarks(source, problem, None), Features(active_times=(0.0,))
    *lines, moments = _landmarks(source, problem, (clock, clock + time))
    if problem.source_at is None:
        even = _first_lines(problem.domain, problem.start, _EVEN[problem.dimensions + 1])
        grids = (np.array(np.meshgrid(*each)).reshape(len(each), -1) for each in (lines, even))
        places = np.concatenate(list(grids), axis=1)
    else:
        places = np.array(problem.source_at)[:, None]
    times = np.union1d(moments - clock, np.linspace(0, time, _FIRST_TIMES + 1)).clip(0, time)
    rows, columns = pivots(np.array([lenient_values(source, places, clock + t) for t in times]), _WATCHED)
    found = survey_in_time(name, source, clock, time, dict(zip(AXES, places[:, columns], strict=False)))
    # A short pulse may have fallen between the first times.
    loudest = found.nodes.flat[np.abs(found.values).argmax()]
    return lines, Features(source_times=found, active_times=tuple(np.union1d(times[rows], loudest).tolist()))


def _marked_lines(domain: Box, centre: Any, marks: Lines) -> Lines:
    return [np.union1d(x, more) for x, more in zip(_first_lines(domain, centre), marks, strict=True)]


def _quantiles(function: Callable[[Place], np.ndarray], marks: Lines, problem: BoxProblem) -> Any:
    """By axis, the places below which _SHARES of ∫|f| lie, or None if it has no mass."""
    lines = _marked_lines(problem.domain, problem.start, marks)
    peak = summit(lambda grid: np.abs(function(grid)), lines, problem.start)
    # As on an open axis, since the data may be far narrower than a finite one.
    around = _first_lines([(-math.inf, math.inf)] * problem.dimensions, peak)
    lines = [
        np.union1d(x, more).clip(*ends) for x, more, ends in zip(lines, around, problem.domain, strict=True)
    ]
    grid = np.ix_(*lines)
    masses = (
        np.abs(function(grid)) * holds(problem.region, grid) * math.prod(np.ix_(*map(np.gradient, lines)))
    )
    if not masses.any():
        return None
    sums = (np.cumsum(np.moveaxis(masses, k, 0).reshape(len(x), -1).sum(axis=1)) for k, x in enumerate(lines))
    return np.array(
        [x[np.searchsorted(s, np.multiply(_SHARES, s[-1]))] for x, s in zip(lines, sums, strict=True)]
    )


def _region_box(problem: BoxProblem, marks: Lines) -> Box:
    """A box that holds the region, out to the next samples that miss it, or else the domain."""
    lines = _marked_lines(problem.domain, problem.start, marks)
    for _ in range(2):  # the second look has even lines, which an open axis lacked
        if not (inside := holds(problem.region, np.ix_(*lines))).any():
            raise InputError(f"the region '{problem.parameters()['region']}' holds nowhere in the domain")
        box = []
        for axis, (x, ends) in enumerate(zip(lines, problem.domain, strict=True)):
            used = np.flatnonzero(np.moveaxis(inside, axis, 0).reshape(len(x), -1).any(axis=1))
            padded = [ends[0], *x, ends[1]]
            box.append((float(padded[used[0]]), float(padded[used[-1] + 2])))
        lines = _marked_lines(box, problem.start, marks)
    if not np.abs(box).max() < FARTHEST / 100:
        return problem.domain
    # Samples may lose a slanted channel, which then passes through a face of their box.
    lines = _first_lines(box, problem.start, 2 * _EVEN[len(box)])
    for axis, side in np.argwhere(np.isinf(problem.domain)):
        if holds(problem.region, np.ix_(*lines[:axis], [box[axis][side]], *lines[axis + 1 :])).any():
            return problem.domain
    return box


def _scales_along(problem: BoxProblem, axis: int, centre: np.ndarray, width: float) -> Scales:
    alpha, (strength, function) = problem.alphas[axis], problem.strengths[axis]
    rays = centre[:, None, None] + np.eye(len(centre))[:, axis, None, None] * np.outer(RADII, [-1, 1])
    rays = np.array([x.clip(*ends) for x, ends in zip(rays, problem.domain, strict=True)])
    if function is not None:
        # Where K vanishes at the centre, take it a little further out.
        values = lenient_values(function, rays).max(axis=1)
        strength *= float(values[np.argmax(values > 1e-6 * values[max(width, 1) >= RADII].max())]) or 1.0
    velocity = lenient_values(problem.velocities[axis], rays)
    speed = float(velocity[0, 0])
    variation = np.maximum.accumulate(np.abs(velocity - speed).max(axis=1))
    brownian = float(lenient_values(problem.brownian, centre[:, None]).clip(min=0)[0])
    beaten = np.flatnonzero(variation >= strength * RADII ** (1 - alpha) + brownian / RADII)
    length, force = (RADII[beaten[0]], variation[beaten[0]]) if len(beaten) else (math.inf, variation[-1])
    # A force that varies along its own direction carries the centre for about its own time.
    path = np.outer([1, speed], [0, length / force]) if len(beaten) else np.zeros((2, 0))
    beta, temperings = problem.betas[axis], problem.temperings
    return Scales(
        alpha, beta, temperings, centre[axis], width, strength, speed, length, force, path, False, brownian
    )


def survey_box(problem: BoxProblem, time: float | None) -> tuple[BoxFeatures, Scales]:
    """The features, and the scales of the axis along which the peak moves most."""
    functions, in_time = problem.functions, Features()
    marks = {name: _landmarks(f, problem, None) for name, f in functions.items() if name != "source"}
    if problem.source is not None:
        marks["source"], in_time = _survey_source(problem, time)
    data = {
        "initial": partial(lenient_values, problem.initial),
        "source": partial(mixture, problem, in_time.active_times),
    }
    points = [problem.start] * problem.from_point + [problem.source_at] * (problem.source_at is not None)
    spreads = [_quantiles(data[name], marks[name], problem) for name in data if name in functions]
    spreads = [*(np.outer(x, np.ones(len(_SHARES))) for x in points), *(s for s in spreads if s is not None)]
    spreads = spreads or [np.outer(problem.start, np.ones(len(_SHARES)))]
    _, low, centre, high, _ = spreads[0].T
    along = tuple(_scales_along(problem, axis, centre, width) for axis, width in enumerate(high - low))
    along = tuple(replace(scales, waits=problem.waits if time else None) for scales in along)
    held = problem.domain if problem.region is None else _region_box(problem, marks["region"])
    check_gaps(problem, problem.domain, None if problem.region is None else held)
    features = BoxFeatures(
        source_times=in_time.source_times,
        active_times=in_time.active_times,
        landmarks={name: marks[name] for name in functions},
        along=along,
        extent=list(
            zip(np.min(spreads, axis=(0, 2)).tolist(), np.max(spreads, axis=(0, 2)).tolist(), strict=True)
        ),
        limits=[
            (a if a > -math.inf else c, b if b < math.inf else d)
            for (a, b), (c, d) in zip(problem.domain, held, strict=True)
        ],
        sink_time=1 / sink if (sink := float(lenient_values(problem.sink, centre[:, None])[0])) > 0 else None,
    )
    if problem.reaction:
        features = _with_reaction(problem, time, features, [*marks.values(), list(centre[:, None])])
    return features, max(along, key=lambda s: abs(s.shift(time)) / s.peak_width(time) if time else 0)


def _with_reaction(
    problem: BoxProblem, time: float | None, features: BoxFeatures, marks: list[Lines]
) -> BoxFeatures:
    """The reaction is looked at on even lines, and on those through all the functions' features."""

    def places(marks: list[Lines]) -> np.ndarray:
        even = _first_lines(problem.domain, problem.start, _EVEN[problem.dimensions + 1])
        found = np.concatenate(
            [np.reshape(np.meshgrid(*lines), (len(lines), -1)) for lines in (even, *marks)], 1
        )
        return found[:, holds(problem.region, found)]

    twins = as_sources(problem, study(problem, places(marks), time, features.source_times).level)
    lines, own = zip(*(_survey_source(twin, time, "reaction") for twin in twins), strict=True)
    in_time = joined([features.source_times, if_varying([each.source_times for each in own])])
    return replace(
        features,
        kinetics=study(problem, places([*marks, *lines]), time, in_time),
        source_times=in_time,
        landmarks=features.landmarks | {"reaction": lines[0]},
        reaction_times=own[0].active_times,
    )


def resting_place(problem: BoxProblem) -> tuple[float, ...]:
    """Where a varying force vanishes, or else where the sink is weakest: a stationary state lies near it."""
    parts = problem.velocities if any(map(callable, problem.velocities)) else [problem.sink]

    def calm(grid: Place) -> np.ndarray:
        sizes = sum(np.abs(finite_part(values_at("velocity", part, grid))) for part in parts)
        return np.where(holds(problem.region, grid), -sizes, -np.inf)

    return tuple(summit(calm, _first_lines(problem.domain, problem.start), problem.start).tolist())
