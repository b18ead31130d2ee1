"""How many points the uniform grid takes where the user gives none."""

import math

from parfc.equation.features import Features
from parfc.equation.problem import Problem
from parfc.equation.scales import Scales
from parfc.options import Options

CHEAP_POINTS = 2**17  # a run on this many takes about a second
MOST_POINTS = 2**22  # more would take a gigabyte and minutes that the user has not asked for

_POINTS_IN_A_DETAIL = 24  # for 1e-6 with high-order: 17 for each σ at α = 1.5


def widths_crossed(problem: Problem, time: float, scales: Scales) -> float:
    """How many of its widths the peak moves before it meets an edge."""
    shift = scales.shift(time)
    room = abs(problem.domain[int(shift > 0)] - scales.centre)
    return min(abs(shift), room) / scales.peak_width(time)


def needed_points(problem: Problem, options: Options, time: float, features: Features, scales: Scales) -> int:
    """Enough points for u at the first snapshot, and more while cheap, since edges are first order."""
    finest = scales.detail(min([time / options.snapshots, *(t for t in options.snapshot_times if t > 0)]))
    if (survey := features.initial) is not None and survey.peak and not len(survey.breaks):
        finest = max(
            finest, survey.widths[survey.sizes > options.tolerance * survey.sizes.sum()].min(initial=math.inf)
        )
    # The error of high-order falls like h^(7-α), which is taken as h⁶.
    spacing = finest / _POINTS_IN_A_DETAIL * (options.tolerance / 1e-6) ** (1 / 6)
    needed = (problem.domain[1] - problem.domain[0]) / max(spacing, 1e-300)
    # Travel takes more solves, and a varying medium dearer ones. The 16 and the least count below are tuned.
    cheap = CHEAP_POINTS / (1 + widths_crossed(problem, time, scales)) / (16 if problem.varying else 1)
    return 2 ** math.ceil(math.log2(min(max(needed, cheap, 1024), 2.0**60)))
