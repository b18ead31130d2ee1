"""The outermost places at which u has a given value, and whether an edge has spoilt them."""

import numpy as np
import scipy  # loads a subpackage on first use, which keeps it out of every start

from parfc.equation.box_problem import FACES
from parfc.linear.vectors import summed
from parfc.parallel.collective import warn_once
from parfc.parallel.runtime import MPI
from parfc.space import Line
from parfc.stepping.state import State

_NEIGHBOURS = 6  # points that a crossing is interpolated from, which keeps the best scheme's order
_SPOILT = 0.01  # of the front's level: a convention for what the flights beyond an edge may add to u there
_LIGHT_TAIL = 0.2  # of that level, next to an edge; a light tail's image at the front is at most its square


def _values(line: Line, index: np.ndarray) -> np.ndarray:
    values, mine = np.zeros(len(index)), (index >= line.first) & (index < line.first + len(line.values))
    values[mine] = line.values[index[mine] - line.first]
    return summed(values, line.comm)


def outermost(line: Line, level: float, side: int) -> float:
    """The last place on this side at which the values cross the level, or NaN. Collective."""
    is_above = _values(line, np.array([(line.points - 1) * (side > 0)]))[0] > level
    unlike = (line.values > level)[::-side] != is_above
    count = int(unlike.argmax()) if unlike.any() else None  # of this rank's points that lie beyond it
    own = (
        -np.inf
        if count is None
        else line.first + len(unlike) - 1 - count
        if side > 0
        else -line.first - count
    )
    if (found := line.comm.allreduce(float(own), MPI.MAX)) == -np.inf:
        return np.nan
    before = int(side * found) - (side < 0)
    first = max(min(before - _NEIGHBOURS // 2 + 1, line.points - _NEIGHBOURS), 0)
    index = np.arange(first, min(first + _NEIGHBOURS, line.points))
    x, values, (low, high) = line.x(index), _values(line, index) - level, line.x(before + np.arange(2))
    nodes, own_node = (x - low) / (high - low), np.eye(len(x), dtype=bool)

    def curve(s: float) -> float:
        """Lagrange's form is exact at the nodes, so the signs at the two ends differ."""
        return float(
            values @ np.where(own_node, 1, (s - nodes) / (nodes[:, None] - nodes + own_node)).prod(axis=1)
        )

    return float(low + (high - low) * scipy.optimize.brentq(curve, 0, 1))


class Fronts:
    """An observer that keeps the front's history, and warns when it nears an absorbing edge. Collective.

    A reaction that is given no level has its front at half the peak.
    """

    def __init__(self, state: State) -> None:
        """Takes the state at step 0."""
        plan, kinetics = state.plan, state.plan.features.kinetics
        self._level = plan.options.front
        # Over this time at most, the jumps give a front its width.
        self._age = min(plan.time, 1 / kinetics.rate if kinetics and kinetics.rate else np.inf)
        # Each edge that is watched, by its axis and side. One at which u begins has no front to spoil.
        self._edges = {
            (axis, side): end
            for axis, ends in enumerate(np.reshape(plan.problem.domain, (-1, 2)).tolist())
            for side, end in zip((-1, 1), ends, strict=True)
            if np.isfinite(end) and side not in (*plan.problem.walls, *plan.problem.inlets)
            if self._level is not None or (kinetics and kinetics.invades)
        }
        self._spoilt(state)

    def __call__(self, state: State) -> None:
        if (fronts := state.history.fronts) is not None:
            level = self._level or 0.0
            lines = state.view.lines(state.u, -1 if level < 0 else 1)
            fronts[state.step] = [outermost(line, level, side) for line in lines for side in (-1, 1)]
        if names := [FACES[axis][side > 0] for axis, side in self._spoilt(state)]:
            warn_once(
                state.comm,
                f"by t = {state.time:.4g} the {' and the '.join(names)} edge has spoilt the front: flights "
                "that pass an edge are lost, and cannot come back. Unless that edge is meant, give a wider "
                "domain, or none",
            )

    def _spoilt(self, state: State) -> list[tuple[int, int]]:
        """The edges that are felt at the front, which are then watched no more."""
        if not self._edges:
            return []
        peak = state.comm.allreduce(float(state.u.max(initial=0)), MPI.MAX)
        level, problem, found = self._level or peak / 2, state.plan.problem, []
        lines, width = (
            state.view.lines(state.u, 1),
            state.plan.scales.spread(min(state.time or np.inf, self._age)),
        )
        for (axis, side), edge in self._edges.items() if 0 < level < peak else ():
            line, widths = lines[axis], side * (edge - outermost(lines[axis], level, side)) / width
            if problem.is_heavy(-side):  # flights would come back at a rate like the distance^-α
                felt = level * min(_SPOILT * max(widths, 1) ** problem.alphas[axis], 1)
            else:
                felt = level * _LIGHT_TAIL
            is_full = _values(line, np.array([(line.points - 1) * (side > 0)]))[0] > felt
            if is_full or side * (outermost(line, felt, side) - edge) > -width / 2:
                found.append((axis, side))
        self._edges = {key: edge for key, edge in self._edges.items() if key not in found}
        return found
