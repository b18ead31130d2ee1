"""What a search has found, as values with intervals, and what the user should know of them."""

import math
from collections.abc import Iterator

import numpy as np

from parfc.errors import InputError
from parfc.fitting.objective import Objective
from parfc.fitting.parameters import MASS, Coordinate
from parfc.fitting.result import Estimate
from parfc.fitting.search import AGREEMENT, Found

# The search only ever nears a bound. It has reached one within this in z, and in standard errors.
_ON_BOUND, _ON_BOUND_ERRORS = 1e-4, 0.05
_NEAREST = 3e-7  # in z: about as near as it comes
_UNEXPLAINED = 0.5  # a fit that leaves more of a constant's squares than this is no fit; a convention


def _bound_reached(coordinate: Coordinate, found: Found, k: int) -> float | None:
    """The bound of the k-th name, if its value ends on one."""
    near = min(_ON_BOUND, _NEAREST + _ON_BOUND_ERRORS * math.sqrt(found.covariance[k, k]))
    sides = zip(coordinate.ends, coordinate.bounds, coordinate.is_open, strict=True)
    return next(
        (bound for end, bound, is_open in sides if abs(found.best.z[k] - end) < near and not is_open), None
    )


def final_values(objective: Objective, found: Found) -> dict[str, float]:
    """A value at a bound is put on it, if that is a problem too."""
    values = objective.values(found.best.z)
    for k, (name, coordinate) in enumerate(zip(list(values), objective.coordinates, strict=True)):
        if (bound := _bound_reached(coordinate, found, k)) is not None:
            try:
                objective.recipe.problem(on_bound := values | {name: bound})
            except InputError:
                continue
            values = on_bound
    return values


def estimates(objective: Objective, found: Found, values: dict[str, float]) -> dict[str, Estimate]:
    fitted = {}
    for k, ((name, value), coordinate) in enumerate(zip(values.items(), objective.coordinates, strict=True)):
        ends = zip(found.intervals[k], coordinate.bounds, strict=True)
        low, high = (bound if end.is_bound else coordinate.value(end.z) for end, bound in ends)
        error = coordinate.slope(found.best.z[k]) * math.sqrt(found.covariance[k, k])
        fitted[name] = Estimate(value, error, low, high)
    return fitted


def correlations(names: list[str], covariance: np.ndarray) -> dict[str, dict[str, float]]:
    errors = np.sqrt(covariance.diagonal())
    matrix = (covariance / np.outer(errors, errors)).clip(-1, 1)
    np.fill_diagonal(matrix, 1)
    return {
        name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix.tolist(), strict=True)
    }


def is_converged(found: Found) -> bool:
    return found.best.converged and not any(end.better for ends in found.intervals for end in ends)


def doubts(objective: Objective, found: Found) -> Iterator[str]:
    if not is_converged(found):
        yield (
            "the search did not converge, so these values may not be the best: give starts or bounds, or "
            "vary fewer names"
        )
    data, level = objective.data, np.ones(len(objective.data.u))
    if found.best.squares > _UNEXPLAINED * np.sum(data.residuals(data.best_factor(level) * level) ** 2):
        yield (
            "the fit explains less than half of the variation of the data: look at its figure, and check the "
            f"model, the units and the starts{', or vary mass too' * (MASS not in objective.recipe.keys)}"
        )
    lows, highs = np.array([(low.z, high.z) for low, high in found.intervals]).T
    margins = (highs - lows) / 2  # for the looseness of a first descent
    for z in [z for z in found.rivals if ((z < lows - margins) | (z > highs + margins)).any()][:1]:
        other = ", ".join(f"{name} = {value:.4g}" for name, value in objective.values(z).items())
        yield f"other values, outside the intervals, fit about as well: {other}. Choose with bounds"
    if found.disagreement > AGREEMENT:
        size = f"by {found.disagreement:.2g} times the scatter of one measurement"
        yield (
            f"a finer solution differs from the fitted one {size}, so the values may be off by as many errors"
            if math.isfinite(found.disagreement)
            else "the fit could not be checked, since a finer solution failed"
        )
    for k, (varied, coordinate) in enumerate(
        zip(objective.recipe.varied, objective.coordinates, strict=True)
    ):
        yield from _doubts_of(varied.name, coordinate, found, k)


def _doubts_of(name: str, coordinate: Coordinate, found: Found, k: int) -> Iterator[str]:
    if (bound := _bound_reached(coordinate, found, k)) is not None:
        yield f"{name} ends on its bound {bound:g}, where standard errors mislead: go by the intervals"
    ends = found.intervals[k]
    is_endless = [end.is_bound and is_open for end, is_open in zip(ends, coordinate.is_open, strict=True)]
    if all(end.is_bound for end in ends):
        yield f"the data do not fix {name}: any value within its bounds fits about as well"
    elif any(is_endless):
        way = "below" if is_endless[0] else "above"
        yield f"the data do not fix {name} from {way}: its interval has no end there"
    if any(math.isnan(end.z) for end in ends):
        yield f"an end of the interval of {name} was not found, so the data may not fix it"
