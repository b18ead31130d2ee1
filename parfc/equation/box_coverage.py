"""The check that gridded initial data and sources lie mostly in the domain and the region."""

from collections.abc import Iterator

import numpy as np

from parfc.equation.box_functions import holds
from parfc.equation.box_problem import BoxProblem
from parfc.inputs.gridded import Gridded

# A boundary may cut off part of a plume on purpose. Below this, the mask or the domain is probably wrong.
_MIN_INSIDE_FRACTION = 0.5
_MAX_BACKGROUND_FRACTION = 0.01  # of the peak; a plume falls below it somewhere, and a background does not


def list_coverage_warnings(problem: BoxProblem) -> Iterator[str]:
    """Yield a warning for gridded initial data or a source of which the run drops over half."""
    for name in ("initial", "source"):
        function = getattr(problem, name)
        # A file of level values, such as a regional background, is meant to be cut to the domain.
        if not isinstance(function, Gridded) or not _is_localized(function):
            continue
        fraction = _compute_inside_fraction(problem, function)
        if fraction < _MIN_INSIDE_FRACTION:
            yield (
                f"only {fraction:.0%} of the {name} data in '{function.label}' lie in the domain and the "
                "region, and the rest is dropped: check the coordinates, and that the mask is positive inside"
            )


def _is_localized(function: Gridded) -> bool:
    """Return whether the values fall to nearly zero somewhere, as those of a plume do."""
    low, high = function.values.minimum, function.values.maximum
    peak = max(abs(low), abs(high))
    return low < _MAX_BACKGROUND_FRACTION * peak and high > -_MAX_BACKGROUND_FRACTION * peak


def _compute_inside_fraction(problem: BoxProblem, function: Gridded) -> float:
    """Return Σ |v| over the nodes in the domain and the region, as a fraction of Σ |v| over all nodes."""
    is_within_domain = all(
        low <= nodes[0] and nodes[-1] <= high
        for nodes, (low, high) in zip(function.axes, problem.domain, strict=True)
    )
    if is_within_domain and problem.region is None:  # saves a pass over a file of any size
        return 1.0
    total = 0.0
    inside = 0.0
    for window, slab in function.values.iterate_slabs():
        grid = np.ix_(*(nodes[part] for nodes, part in zip(function.axes, window, strict=True)))
        magnitudes = np.nan_to_num(np.abs(slab))
        total += magnitudes.sum()
        for coordinate, (low, high) in zip(grid, problem.domain, strict=True):
            magnitudes *= (low <= coordinate) & (coordinate <= high)
        inside += (magnitudes * holds(problem.region, grid)).sum()
    return inside / total
