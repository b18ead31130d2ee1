"""Whether the first steps need backward Euler.

Crank–Nicolson does not damp what is finer than a step's spread.
"""

import math

import numpy as np

from parfc.equation.features import Features
from parfc.equation.functions import leniently
from parfc.equation.problem import DELTA, Problem
from parfc.equation.scales import Scales
from parfc.inputs.tabulated import knots_of

DAMPED_STEPS = 2  # Rannacher's start: four half steps of backward Euler restore the second order
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])  # the binomial coefficients of (1 - z)⁴


def point_damping(problem: Problem, stiffness: float) -> int:
    """How many damped steps a start from a point needs.

    The paper's pulse is wide enough to need none unless the steps are long. The stiffness that counts as long
    is tuned.
    """
    return DAMPED_STEPS if problem.from_point and (problem.initial == DELTA or stiffness > 4) else 0


def default_damping(
    problem: Problem, features: Features, scales: Scales, spacing: float, step: float, stiffness: float
) -> int:
    if problem.inlets or problem.waits:  # fast zones are as stiff as short waves
        return DAMPED_STEPS
    if not callable(problem.initial):
        return point_damping(problem, stiffness)
    survey = features.initial
    if survey is None or not survey.peak or (problem.table and problem.table.earlier_run):
        return 0
    if features.coefficient_breaks:
        return DAMPED_STEPS  # the solution becomes rough there at once
    left, right = survey.edges[0], survey.edges[-1]
    function = problem.initial
    # Data that do not vanish just inside an absorbing edge jump there. The share of the peak is tuned.
    at_edges = [
        edge - side * 64 * math.ulp(edge or 1e-100)
        for side, edge in problem.finite_edges.items()
        if side not in problem.walls
    ]
    if np.abs(leniently(function, np.array(at_edges))).max(initial=0) > 1e-3 * survey.peak:
        return DAMPED_STEPS

    def fourth_difference(stride: float) -> float:
        centres = np.concatenate([survey.nodes[:, ::4].ravel(), survey.breaks, survey.breaks + stride / 2])
        x = centres[
            (centres > left + 2 * stride) & (centres < right - 2 * stride), None
        ] + stride * np.arange(-2, 3)
        return float(np.abs(leniently(function, x) @ _FOURTH_DIFFERENCE).max(initial=0)) if len(x) else 0.0

    # A quarter of the stride leaves 1/256 of the difference of smooth data, 1/4 at a kink and all at a jump.
    stride = min(max(scales.spread(step) / 2, spacing), (right - left) / 16)
    knots = knots_of(problem.initial)
    if len(knots) > 32:
        # The kinks in every row of a smooth table are no roughness. The counts of rows are tuned.
        stride = max(stride, 8 * float(np.median(np.diff(knots))))
    fine = fourth_difference(stride / 4)
    # 0.15 lies between the ratios of smooth data and of a kink. It and the floor are tuned.
    return DAMPED_STEPS if fine > max(0.15 * fourth_difference(stride), 1e-4 * survey.peak) else 0
