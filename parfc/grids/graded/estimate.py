"""How wrong a trial is, and which cells are to blame.

The error is the difference of the answer and its control. A cell is blamed by its *excess*: the size of its
last polynomials, over the error that it may have.
"""

from dataclasses import dataclass

import numpy as np

from parfc.equation.functions import values_of
from parfc.equation.kernels import SIDES
from parfc.grids.graded.cells import Cells
from parfc.grids.graded.fading import surviving
from parfc.grids.graded.open_ends import doubts_of_a_front, doubts_of_the_ends
from parfc.grids.graded.space import GradedSpace
from parfc.grids.graded.trials import Trial
from parfc.grids.graded.walls import smooth_walls
from parfc.planning.grid import NOTICEABLE_MASS
from parfc.planning.plan import Plan
from parfc.space import MASS, SINK

_END_VALUE = 4.0  # about the largest value of a last polynomial whose mean square is 1
_UNSEEN = 0.1  # of an excess counts as an error, although the control may share it; tuned
_LOOSER = 100.0  # times the tolerance, which the control may miss in a tail or a history; a convention
_DEEPEST = 1e-30  # of the peak: no barrier is followed further down, which bounds the cells that it takes


@dataclass(frozen=True)
class Estimate:
    error: float  # the largest at any saved time
    final: float  # at the last one
    needs: np.ndarray  # (2, cells): the excess over the tolerance, and in barriers
    wishes: np.ndarray  # (2, cells): the excess in tails and histories, which is met only if that is cheap
    importance: np.ndarray  # each cell's largest share of a peak or of the mass
    doubts: tuple[str, ...]  # of probes


def estimate(plan: Plan, space: GradedSpace, trial: Trial) -> Estimate:
    medium, saved, tolerance = space.lattices[0].medium, trial.horizons == 0, plan.grid.tolerance(plan)
    cells, vectors, lengths = medium.cells, trial.vectors[:, space.slices[0]], plan.lengths
    regular = space.is_trusted & lengths.is_regular(cells.x)
    regular = regular if regular.any() else space.is_trusted
    lasting = surviving(plan, cells, trial.horizons)
    values = np.abs(cells.to_nodes @ (vectors * lasting).T).T
    sizes, peaks = cells.largest(values), values[:, regular].max(axis=1, keepdims=True) + 1e-300
    # An empty start, or the last trace of a flight that dies out, is not held to a share of its own nothing.
    peaks[~saved] = np.maximum(peaks[~saved], peaks[-1] if vectors[-1].any() else peaks.max())

    # Near a singular place only a cell's part in the mass counts, unless it holds a probe.
    weights = np.where(cells.largest(regular), 1, np.minimum(cells.widths / lengths.zone_length, 1))
    weights[cells.at(space.probes)] = 1
    weights *= (cells.counts < cells.sizes) & cells.largest(space.is_trusted)
    modes, heights = _END_VALUE * medium.modes(vectors) * weights[cells.cell_of], np.maximum(peaks, sizes)
    tails, barriers = _relative_aims(plan, cells, values[saved], peaks[saved])
    # The error of an integral, such as an exit time, is the square of u's.
    needs = excess(cells, modes * lasting, heights * (tolerance if plan.shows_u else np.sqrt(tolerance)))
    needs = np.maximum(needs, excess(cells, modes[saved], barriers))
    needs = np.maximum(needs, excess(cells, *_in_the_sink(plan, space, vectors[saved], weights > 0)))
    wishes = excess(cells, modes[saved], tails)

    errors, doubts = _differences(plan, space, cells.x[regular], trial.vectors[saved], peaks[saved])
    errors = np.nan_to_num(np.maximum(errors if plan.shows_u else 0, [trial.disagreement]), nan=np.inf)
    if (
        plan.tracks_probes
        and (in_history := _history_difference(space, trial, peaks[-1, 0])) > _LOOSER * tolerance
    ):
        # What a probe sees at the time t has faded for much of that time.
        faded = modes * surviving(plan, cells, trial.times / 2)
        heights = np.maximum(heights, np.abs(cells.to_nodes @ vectors.T).max(axis=0)[:, None])
        wishes = np.maximum(wishes, excess(cells, faded, _LOOSER * tolerance * heights))
        if in_history > max(NOTICEABLE_MASS, _LOOSER * tolerance):
            doubts.append(
                f"the early history at a probe may be {in_history:.0%} off, since the front is too sharp"
            )
    doubts += doubts_of_the_ends(plan, space, trial.vectors[-1], trial.totals[MASS])
    doubts += doubts_of_a_front(plan, space, trial.vectors, trial.times)
    masses = sizes * cells.widths
    shares = np.maximum(sizes / peaks, masses / (masses.max(axis=1, keepdims=True) + 1e-300))[saved]
    error = max(errors.max(), _UNSEEN * tolerance * needs[0].max())
    return Estimate(error, errors[-1], needs, wishes, np.nan_to_num(shares.max(axis=0)), tuple(doubts))


def excess(cells: Cells, modes: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Each cell's largest excess of ``modes`` (n, unknowns) over what is allowed (n, cells).

    Its two rows are that of the last two polynomials, and that of the two before.
    """
    pair = (cells.counts[cells.cell_of] - 1 - cells.order_of) // 2
    ratios = np.nan_to_num(modes / (allowed[:, cells.cell_of] + 1e-300), posinf=1e300).max(axis=0)
    return np.array([cells.largest(ratios * (pair == k)) for k in (0, 1)])


def _in_the_sink(
    plan: Plan, space: GradedSpace, vectors: np.ndarray, is_judged: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the sink takes of each polynomial, and the error that each cell may have in that."""
    balance = space.lattices[0].balance
    readings = np.abs(vectors @ balance.T)
    whole = readings[:, plan.rates].sum(axis=1) + readings[:, MASS] / (plan.age or np.inf)
    allowed = np.where(is_judged, plan.grid.tolerance(plan) * whole[:, None], np.inf)
    return _END_VALUE * np.abs(vectors * balance[SINK]), allowed


def _relative_aims(
    plan: Plan, cells: Cells, values: np.ndarray, peaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The error that each cell may have (n, cells) as part of a tail, and as part of a barrier."""
    sizes, tolerance = cells.largest(values), plan.grid.tolerance(plan)
    middles = np.sqrt(sizes * np.maximum(-cells.largest(-values), sizes * tolerance))  # of a cell's two ends
    tops = sizes.argmax(axis=1)
    floors = plan.problem.tail_floors(np.sign(np.arange(sizes.shape[1]) - tops[:, None])) + _DEEPEST**2
    tails = _LOOSER * tolerance * np.maximum.reduce([middles, sizes / _END_VALUE, peaks * floors])
    is_wanted = (
        plan.shows_u and not plan.only_peak and all(s.complete for s in plan.features.coefficients.values())
    )
    # What crosses a barrier in the whole time may matter however small u is there.
    crossings = plan.scales.damping(1 / cells.widths) * (plan.age or np.inf)
    barriers = (
        np.maximum(middles, peaks * np.maximum(tolerance / crossings, _DEEPEST))
        * np.sqrt(tolerance)
        / _END_VALUE**2
    )
    return np.where(is_wanted, tails, np.inf), np.where(_is_barrier(plan, cells, tops[-1]), barriers, np.inf)


def _is_barrier(plan: Plan, cells: Cells, top: int) -> np.ndarray:
    """The cells from where a force first opposes a flight that leaves the peak, to the last way out."""
    problem, found = plan.problem, np.zeros(len(cells.sizes), bool)
    velocity = values_of(problem.velocity, cells.x)
    for side in SIDES:
        outwards = slice(top, None, side)
        uphill, downhill = (cells.largest(way * side * velocity > 0)[outwards] for way in (-1, 1))
        downhill[-1] |= side in problem.finite_edges.keys() - problem.walls
        found[outwards] |= np.logical_or.accumulate(uphill) & np.logical_or.accumulate(downhill[::-1])[::-1]
    return found


def _differences(
    plan: Plan, space: GradedSpace, x: np.ndarray, vectors: np.ndarray, peaks: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Each solution's largest error at x and at the probes, and doubts of the probes that have no limit."""
    lengths, alpha, probes = plan.lengths, plan.problem.highest_order, space.probes
    # Cells that move have no singular place, and a tail that is extrapolated has none either.
    probes = probes[(probes == probes.clip(*space.mesh.trusted)) & (not plan.choices.frame_velocity)]
    places = np.append(probes, x)
    differences = (
        np.abs((space.value_rows(places, "answer") - space.value_rows(places, "control")) @ vectors.T).T
        / peaks
    )
    # What is left after a difference is a geometric series, which matters where the order is below 1.
    differences *= max(-space.mesh.members[1].answer, 1)
    doubts, smooth = [], smooth_walls(plan).values()
    for k, place in enumerate(probes.tolist()):
        if any(abs(place - wall) < space.mesh.spacing for wall in smooth):
            continue
        if place in lengths.cusps and alpha > 1.1:  # there the order is α - 1, which below 0.1 is too slow
            differences[:, k] /= 2 ** (alpha - 1) - 1
        elif any(abs(place - centre) < space.mesh.spacing for centre, _ in lengths.zones):
            # At a jump of the data the order is α, if that is below 1.
            if not (error := differences[-1, k] / (2 ** min(alpha, 1) - 1)) <= plan.options.tolerance:
                doubts.append(
                    f"u is singular at the probe at {place:.10g}, so its value hangs on the grid, by "
                    f"{error:.0e} of the peak or more: move it"
                )
            differences[:, k] = 0
    return differences.max(axis=1), doubts


def _history_difference(space: GradedSpace, trial: Trial, peak: float) -> float:
    """How far the control's histories are from the answer's, as a share of each one's height."""
    places = np.subtract.outer(space.probes, space.plan.choices.frame_velocity * trial.times)
    answer, control = (
        np.array(
            [
                (space.value_rows(x, share).toarray() * trial.vectors).sum(axis=1)
                for x in places[:: 1 + len(places) // 8]
            ]
        )
        for share in ("answer", "control")
    )
    return float((np.abs(answer - control).max(axis=1) / (np.abs(answer).max(axis=1) + peak / _LOOSER)).max())
