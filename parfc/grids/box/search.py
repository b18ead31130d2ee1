"""The box and the points that parfc chooses: a guess from the scales, and then trial solves."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from parfc.equation.box_problem import BoxProblem
from parfc.equation.box_survey import FARTHEST
from parfc.errors import InputError
from parfc.grids.axis import Axis
from parfc.grids.box.lattice import Lattice
from parfc.options import Options
from parfc.planning.grid import Errors

Box = tuple[tuple[float, float], ...]

MOST_POINTS = 2**22  # more would take gigabytes and minutes that the user has not asked for
_FIRST_POINTS, _FEWEST_CELLS = 2**16, 32  # of the first trial: at most in all, and at least along an axis
_SPREADS = 6  # from the data to a first open face. The trials move it out where the tails need more.
_CELLS_IN_A_DETAIL = 3  # for about 1e-3: a spacing of σ/5 at α = 1, and of 0.7 σ at α = 2
_AIM = 0.6  # of the tolerance, for the spacing and for the faces each; the two are seldom both near it
_GIVEN_POINTS = 2**16  # of a trial that only places the faces; a cap on the time
_LEAST_REFINEMENT = 1.5  # a smaller one would not repay a trial
_FORESEEN = 2.5  # the most that a lattice is refined with no further trial
_MOST_WIDENINGS = 8  # by 2 each: a flight that is still not held then spreads for ever
_UNHELD, _MOST_UNSETTLED = 0.25, 3  # the same for a steady state that a widening still changes by this much


@dataclass(frozen=True)
class Trials:
    errors_on: Callable[[Lattice], Errors]
    widened: Callable[[Lattice], Lattice]
    is_blind: Callable[[Lattice], bool]  # whether a lattice misses something that no solve on it can show


def first_box(problem: BoxProblem, options: Options, features: Any) -> Box:
    """The domain, with a face a few spreads beyond the data and the probes for each infinite end."""
    box, probes = [], np.reshape(options.probe, (-1, problem.dimensions))
    for axis, (limits, scales) in enumerate(zip(features.limits, features.along, strict=True)):
        if np.isfinite(limits).all():
            box.append(limits)
            continue
        times = options.time, features.sink_time and scales.time_at(features.sink_time)
        lengths = [2 * scales.force_length, *(scales.spread(t) for t in times if t)]
        if not options.time:
            # A force or an edge may hold the flight along one axis by way of another.
            others = [high - low for low, high in features.limits]
            lengths += others + [
                2 * s.force_length for s in features.along if scales.force_length == math.inf
            ]
        spread, shift = min(lengths), scales.shift(options.time or features.sink_time or 1e-300)
        extent = np.array(features.extent[axis])
        places = [*extent, *(extent + shift), *probes[:, axis]]
        margin = _SPREADS * spread + np.ptp(places) / 4
        if options.time and features.kinetics and (growth := features.kinetics.growth):
            margin += 2 * growth * options.time * scales.spread(1 / growth)  # the slowest that a front moves
        if not np.abs(places).max() + margin < FARTHEST / 100:
            cause = (
                "the data have no finite mass" if spread < math.inf else "no force or sink holds the flight"
            )
            raise InputError(f"no finite box can be chosen, since {cause}: give a finite domain")
        ends = min(places) - margin, max(places) + margin
        box.append(
            tuple(
                float(limit if math.isfinite(limit) else end) for limit, end in zip(limits, ends, strict=True)
            )
        )
    return tuple(box)


def given_lattice(box: Box, options: Options) -> Lattice:
    points, spacings = (
        value if isinstance(value, tuple) else (value,) * len(box)
        for value in (options.points, options.spacing)
    )
    lattice = Lattice(tuple(map(Axis.covering, box, points, spacings, strict=True)))
    for axis in lattice.axes:
        if axis.spacing < max(4 * math.ulp(max(map(abs, axis.domain))), 1e-50):
            raise InputError(
                f"{axis.points:.3g} points on an axis of this box are closer than floating point can hold"
            )
    return lattice


def needed_spacings(features: Any, time: float) -> np.ndarray:
    """About what u needs at this time. Data that are spread out need less than a point."""
    return np.array([max(s.detail(time) / _CELLS_IN_A_DETAIL, s.width / 16) for s in features.along])


def rounded(box: Box, cells: np.ndarray, most: int) -> Lattice:
    """About these cells along the axes and at most so many in all, in counts that halve and FFTs like."""
    cells = np.maximum(np.minimum(cells, most), _FEWEST_CELLS)
    while True:
        counts = [4 * scipy.fft.next_fast_len(math.ceil(count / 4 - 1e-9), real=True) for count in cells]
        if math.prod(counts) <= most:
            return Lattice.of(box, [count - 1 for count in counts])
        cells = np.maximum(0.97 * cells, _FEWEST_CELLS)


def first_lattice(box: Box, features: Any, time: float | None) -> Lattice:
    sides = np.ptp(box, axis=1)
    spacings = np.minimum(2 * needed_spacings(features, time), sides) if time else sides.min() / _FEWEST_CELLS
    return rounded(box, sides / spacings, _FIRST_POINTS)


def _doublings(lattice: Lattice) -> Iterator[Lattice]:
    while lattice.points <= MOST_POINTS:
        yield lattice
        lattice = lattice.scaled(2)


def search_box(box: Box, options: Options, trials: Trials) -> Lattice:
    """The user's points or spacing, on a box that is widened while its faces cost more than they.

    Collective.
    """
    for count in itertools.count():
        lattice = given_lattice(box, options)
        trial = (
            lattice
            if lattice.points <= _GIVEN_POINTS
            else rounded(box, np.array(lattice.shape) + 1, _GIVEN_POINTS)
        )
        found = trials.errors_on(trial)
        # A trial that is coarser than the lattice overrates the error of its spacing.
        in_space = (max(found.errors.values()) - found.truncation) * (trial.points / lattice.points)
        if found.truncation <= max(_AIM * options.box_tolerance, in_space):
            break
        _check_held(count, found, options)
        box = trials.widened(trial).box
    return lattice


def search(lattice: Lattice, options: Options, trials: Trials) -> Lattice:
    """From a first lattice to one that should meet the tolerance, or else the largest allowed. Collective."""
    aim, widenings = _AIM * options.box_tolerance, itertools.count()

    def refined(factor: float) -> Lattice:
        return rounded(lattice.box, factor * (np.array(lattice.shape) + 1), MOST_POINTS)

    lattice = next((each for each in _doublings(lattice) if not trials.is_blind(each)), lattice)
    while True:
        found = trials.errors_on(lattice)
        in_space = max(max(found.errors.values()) - found.truncation, 0)
        factor = (in_space / aim) ** (1 / found.order)
        # While the peak is not resolved, its height says little of the tails', and its ripples reach the
        # faces.
        if found.truncation > max(aim, in_space) and (wider := trials.widened(lattice)).points <= MOST_POINTS:
            _check_held(next(widenings), found, options)
            lattice = rounded(wider.box, np.array(wider.shape) + 1, MOST_POINTS)
            # Twice the width leaves at most half of a truncation error, so a near miss needs no more trials.
            if found.truncation < 2 * aim and factor <= _FORESEEN:
                return refined(max(factor, 1))
        elif (
            factor <= 1
            or (factor <= _FORESEEN and found.truncation <= aim)
            or 2 * refined(2).points > MOST_POINTS
        ):
            return refined(max(factor, 1))
        else:
            lattice = refined(min(max(factor, _LEAST_REFINEMENT), 2))


def _check_held(widenings: int, found: Errors, options: Options) -> None:
    is_unsettled = not options.time and found.truncation > _UNHELD
    if widenings >= (_MOST_UNSETTLED if is_unsettled else _MOST_WIDENINGS):
        raise InputError(
            "the flight fills every box that was tried, so nothing holds it: give a finite domain"
        )
