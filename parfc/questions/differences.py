"""The errors in time and in space that the differences of a solution suggest, with no second solve."""

import math

import numpy as np

from parfc.equation.terms import spreading
from parfc.parallel.collective import from_root
from parfc.parallel.runtime import MPI
from parfc.planning.plan import Plan
from parfc.questions.singular import judged, local_pieces
from parfc.stepping.state import State

_PLACES = 4000  # that stand for the whole of u; a cap on the time that the differences take


def _samples(state: State) -> np.ndarray:
    """The indices of regular places that show the peak and the tails. Collective."""
    peak = state.peak_x()

    def choose() -> np.ndarray:
        index = state.view.thinned(_PLACES, [peak])
        return index[judged(state.plan, state.view.x(index))]

    return from_root(state.comm, choose)


def regular_peak(state: State) -> float:
    """The largest |u| away from singular places, or 1 if that is 0. Collective."""
    return float(np.abs(state.at_indices(_samples(state))).max()) or 1.0


class StepDifferences:
    """An observer that estimates Crank–Nicolson's error.

    That is about T τ² u_ttt / 12, which the last four steps show.
    """

    def __init__(self) -> None:
        self._index, self._values = np.zeros(0, int), list[np.ndarray]()

    def __call__(self, state: State) -> None:
        """Keep some values of u, if this is one of the last four steps. Collective."""
        plan = state.plan
        if (
            plan.grid.measures_itself
            or not plan.steps
            or not plan.damped_steps <= plan.steps - 3 <= state.step
        ):
            return
        if not self._values:
            self._index = _samples(state)
        self._values.append(state.at_indices(self._index))

    def largest(self, state: State) -> float | None:
        if len(self._values) < 4:
            return None
        return state.step / 12 * float(np.abs(np.diff(self._values, 3, axis=0)).max())


def roughness(plan: Plan, x: np.ndarray, u: np.ndarray) -> float:
    """About the error of the plan's lattice, as a share of the peak, for a solution with these values.

    The places ascend, are regular, and span the domain.
    """
    if len(x) < 2 or not plan.spacing:
        return 0.0
    truncations = _truncations(plan)
    smooth = u * spreading(plan.problem, plan.spacing, x)  # the jumps act on D u
    differences = [smooth / (np.abs(smooth).max() or 1.0)]
    for k in range(1, max(truncations) + 1):
        # Newton's divided differences, scaled to be the lattice's own where the places are neighbours.
        differences.append(np.diff(differences[-1]) * k / np.maximum((x[k:] - x[:-k]) / plan.spacing, k))
    truncation = sum(factor * np.abs(differences[k]).max(initial=0) for k, factor in truncations.items())
    # An edge moves the whole solution by about half a spacing.
    edges = () if plan.problem.is_one_way else plan.problem.finite_edges
    return float(max([truncation, *(abs(differences[1][0 if side < 0 else -1]) / 2 for side in edges)]))


def _truncations(plan: Plan) -> dict[int, float]:
    """The factors of the differences, by their order, that are the errors of the jumps and of the drift."""
    scheme, scales, time = plan.choices.scheme, plan.scales, plan.time
    order, of_jumps = (6, 1 / 60) if scheme.is_high_order else (2, 1 / 6)
    if not time:
        return {order: of_jumps}
    # The jumps err again for each width that skewness moves the peak, and the drift for each point it passes.
    skewed = scales.skew_shift(time)
    widths, points = abs(skewed) / scales.peak_width(time), abs(scales.shift(time) - skewed) / plan.spacing
    size = len(scheme.drift_stencil)
    of_drift = abs(sum(weight * k**size for k, weight in scheme.drift_stencil.items())) / math.factorial(size)
    return {order: of_jumps * (1 + widths), size: of_drift * points}


def own_roughness(state: State) -> float:
    """The roughness of the run's whole u. Collective."""
    index, largest = _samples(state), 0.0
    x, u = state.view.x(index), state.at_indices(index)
    for owned, values in local_pieces(state):
        # The samples on either side give each piece the peak and the edges.
        places, before, after = state.view.x(owned), index < owned.start, index >= owned.stop
        regular = state.plan.grid.is_regular(state.plan, places)
        places = np.concatenate([x[before], places[regular], x[after]])
        values = np.concatenate([u[before], values[regular], u[after]])
        largest = max(largest, roughness(state.plan, places, values))
    return state.comm.allreduce(largest, MPI.MAX)
