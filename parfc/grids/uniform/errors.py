"""Whether the uniform grid's points miss part of the data."""

from typing import Any

import numpy as np

from parfc.equation.features import mixed_source
from parfc.equation.functions import leniently
from parfc.equation.subjects import GOLDEN
from parfc.grids.axis import Axis
from parfc.planning.grid import NOTICEABLE_MASS
from parfc.planning.plan import Plan

_SAMPLES = 2**15  # their mean is then right to about half a percent


def sampling_doubts(plan: Plan, axis: Axis) -> list[str]:
    """Warnings of data with too many features to follow, of which values between the points miss some."""
    features = plan.features
    problem: Any = plan.problem
    functions: list[tuple[str, Any, Any]] = [
        ("initial data", features.initial, lambda x: leniently(problem.initial, x)),
        ("source", features.source_places, lambda x: mixed_source(problem, features.active_times, x)),
    ]
    return [
        f"the grid's points miss part of the {name}, so the mass is off: use a smaller spacing"
        for name, survey, function in functions
        if survey is not None and not survey.complete and _misses(axis, function)
    ]


def _misses(axis: Axis, function: Any) -> bool:
    index = np.unique(np.linspace(0, axis.points - 1, _SAMPLES).round())
    index = np.resize(index, _SAMPLES)
    on, between = (
        function(axis.x(index + offset)) for offset in (0, (np.arange(_SAMPLES) * GOLDEN) % 1 - 0.5)
    )
    # The second term is four standard deviations of a sum of random differences.
    return abs((on - between).sum()) > NOTICEABLE_MASS * np.abs(between).sum() + 4 * np.linalg.norm(
        on - between
    )
