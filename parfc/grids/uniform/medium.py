"""The coefficients on the uniform grid: their values, but their cell averages at features between the points.

D u is smooth where u is not, so within a cell u goes like 1/D. Every average therefore has the weight 1/D,
which makes that of D itself harmonic.
"""

from functools import partial

import numpy as np

from parfc.equation.functions import Profile, leniently
from parfc.equation.survey import Survey
from parfc.equation.terms import Terms, spreading
from parfc.grids.axis import Axis, lagrange_weights
from parfc.grids.uniform.operator import Fields
from parfc.grids.uniform.sampling import Averages, is_narrow, nearest_points, with_flanks
from parfc.planning.plan import Plan

_NEIGHBOURS = 6  # the values that predict a cell's mean: as many as the best scheme's order
# The share of the local size by which that prediction may fail. A sine of 4 points a period stays within it.
_MISFIT = 0.01
_LEAST_STRENGTH = 1e-150  # stands for D = 0, and leaves room to multiply 1/D by any other coefficient


def sampled_fields(plan: Plan, terms: Terms, axis: Axis, owned: range) -> Fields:
    """The diagonals of the terms at this rank's points."""
    problem, surveys = plan.problem, plan.features.coefficients
    missed = [_missed_cells(axis, survey, problem.varying[name]) for name, survey in surveys.items()]
    index = with_flanks(axis, np.concatenate([np.zeros(0, np.int64), *missed]))
    index = index[(index >= owned.start) & (index < owned.stop)]
    averages = Averages(axis, surveys.values(), index) if len(index) else None

    def resistance(x: np.ndarray) -> np.ndarray:
        return 1 / np.maximum(spreading(problem, axis.spacing, x), _LEAST_STRENGTH)

    def sampled(function: Profile) -> np.ndarray:
        values = np.empty(len(owned))
        for part, x in axis.chunks(owned):
            values[part] = function(x)
        if averages:
            values[index - owned.start] = averages(lambda x: function(x) * resistance(x)) / averages(
                resistance
            )
        return values

    weights = [sampled(term.weight) if term.factors else None for term in terms.convolutions]
    return Fields(weights, sampled(terms.sink) if callable(terms.sink) else None)


def _missed_cells(axis: Axis, survey: Survey, coefficient: Profile) -> np.ndarray:
    """The cells in which a coefficient's mean is neither its value nor what the values around suggest."""
    narrow, function = is_narrow(axis, survey), partial(leniently, coefficient)
    suspects = np.concatenate([survey.edges[:-1][narrow], survey.edges[1:][narrow], survey.breaks])
    index = np.unique(nearest_points(axis, suspects).clip(0, axis.points - 1))
    if not len(index):
        return index
    means = Averages(axis, [survey], index)(function)
    predicted, leeway, size = np.zeros(len(index)), np.zeros(len(index)), np.abs(means)
    for node, share in zip(*np.polynomial.legendre.leggauss(_NEIGHBOURS // 2), strict=True):
        first, weights = lagrange_weights(index + node / 2, _NEIGHBOURS, 0, axis.points)
        values = function(axis.x(points := first[:, None] + np.arange(weights.shape[1])))
        # At an end the prediction is one-sided, and fails by as much more as its nodal polynomial is larger.
        leeway += share / 4 * np.abs(points - (index[:, None] + node / 2)).prod(axis=1)
        predicted += share / 2 * (weights * values).sum(axis=1)
        size = np.maximum(size, np.abs(values).max(axis=1))
    misfit = np.minimum(np.abs(means - function(axis.x(index))), np.abs(means - predicted))
    return index[misfit > _MISFIT * np.maximum(leeway, 1) * size]
