"""The reaction f(u, x, t) on a space's nodes, and the yardstick for errors that it will make grow."""

import math

import numpy as np

from parfc.equation.box_functions import Place
from parfc.equation.kinetics import NEARLY_ZERO, Kinetics, not_finite, reaction_values
from parfc.errors import InputError
from parfc.gains.feed import evaluating
from parfc.parallel.runtime import MPI
from parfc.planning.plan import Plan
from parfc.space import Space

_NUDGE, _LEAST_NUDGED = 1e-7, 1e-3  # a slope is taken over this share of u, or of that share of the peak
# Of the peak. Further down a light tail grows just as it does here, and the grid's own errors rule there.
_DEEPEST = 1e-3
HIGHEST = 1e200  # a higher peak would soon overflow in a product
_STRICTER_CUT = 100  # a reference cuts the growth of noise off higher up, and so shows what that cut costs


class Reaction:
    """``values`` are u at the nodes. Collective, but for ``to_values`` and ``to_vector``."""

    def __init__(self, plan: Plan, space: Space) -> None:
        assert plan.features.kinetics is not None
        self._plan, self._space, self.nodes = plan, space, space.nodes()
        self.kinetics: Kinetics = plan.features.kinetics
        self.peak = self.kinetics.level  # of the last values that ``look_at`` has seen
        # In a light tail there is only noise, which would grow into fronts of its own.
        is_light = not all(map(plan.problem.is_heavy, (-1, 1)))
        noise = self.nodes.noise and max(
            self.nodes.noise, plan.solve_rtol * (plan.grid.preconditioner != "direct")
        )
        matters = noise * plan.amplification > plan.options.tolerance / _STRICTER_CUT
        self._cut = noise * _STRICTER_CUT**plan.only_peak if is_light and matters and plan.time else 0.0

    def to_values(self, vector: np.ndarray) -> np.ndarray:
        return vector if self.nodes.to_values is None else self.nodes.to_values @ vector

    def to_vector(self, values: np.ndarray) -> np.ndarray:
        return values if self.nodes.to_vector is None else self.nodes.to_vector @ values

    def largest(self, values: np.ndarray) -> float:
        """The largest of these numbers at the nodes that count, or 0. NaN counts as infinite."""
        own = float(np.max(values, initial=0, where=np.greater(self.nodes.volumes, 0)))
        return self._space.comm.allreduce(math.inf if math.isnan(own) else own, MPI.MAX)

    def look_at(self, values: np.ndarray) -> None:
        self.peak = self.largest(np.abs(values))

    def __call__(self, values: np.ndarray, time: float) -> np.ndarray:
        """f at the nodes, finite or not."""
        out = np.empty(len(values))
        with evaluating(self._space, False), np.errstate(all="ignore"):
            for part, place in self.nodes.places():
                u = values[part].reshape(np.broadcast_shapes(*map(np.shape, place)))
                out[part] = self._of(u, place, time).ravel()
        if self.nodes.inside is not None:
            out[~self.nodes.inside] = 0
        return out

    def _of(self, u: np.ndarray, place: Place, time: float) -> np.ndarray:
        problem = self._plan.problem
        if cut := self._cut * self.peak:
            u = u / (1 + (cut / u) ** 2)
        if not self.kinetics.keeps_sign:
            return reaction_values(problem, u, place, time)
        # A negative u is then an error of the grid's, where f might be undefined or blow up. So f goes on as
        # an odd function about f(0), which keeps its slope there.
        f = reaction_values(problem, np.maximum(np.abs(u), NEARLY_ZERO), place, time)
        if u.min(initial=0) < 0:
            f = np.where(u < 0, 2 * reaction_values(problem, np.array(NEARLY_ZERO), place, time) - f, f)
        return f

    def steady_rate(self, vector: np.ndarray) -> np.ndarray:
        """The vector of f, without what comes of standing in for u = 0."""
        f = self(values := self.to_values(vector), 0.0)
        return self.to_vector(np.where((values == 0) & (np.abs(f) < NEARLY_ZERO**0.25), 0.0, f))

    def slopes(self, values: np.ndarray, f: np.ndarray, time: float, side: int = 1) -> np.ndarray:
        """∂f/∂u at the nodes, where f is known. It is 0 where f ends just beyond u, on that side."""
        nudges = (
            side * _NUDGE * np.maximum(np.abs(values), _LEAST_NUDGED * (self.peak or self.kinetics.level))
        )
        with np.errstate(all="ignore"):
            return np.nan_to_num((self(values + nudges, time) - f) / nudges, nan=0, posinf=0, neginf=0)

    def ceiling(self, values: np.ndarray, time: float) -> float:
        """A size of u at which f no longer drives the peak outwards, or infinity."""
        size, signs = self.peak, np.sign(values) * (np.abs(values) == self.peak)
        while 0 < size < HIGHEST:
            size *= 2
            f = self(size * signs, time)
            if not self.largest(1.0 * ((signs != 0) & ((np.sign(f) == signs) | np.isnan(f)))):
                return size
        return math.inf

    def check(self, values: np.ndarray, f: np.ndarray, time: float) -> None:
        """Raise an error that says where f is not finite, if it is anywhere."""
        with evaluating(self._space, time > 0):
            for part, place in self.nodes.places():
                if (bad := np.flatnonzero(~np.isfinite(f[part]))).size:
                    grid = np.reshape(np.broadcast_arrays(*place), (len(place), -1))
                    k = bad[np.abs(grid[0, bad] - self._plan.scales.centre).argmin()]
                    raise InputError(not_finite(values[part][k], grid[:, k], time, f[part][k]))

    def sizes(self, values: np.ndarray, time: float, tolerance: float) -> np.ndarray:
        """What an error at each node is a share of.

        That is u itself, down to what will not have grown to the peak by the end, or is noise. In a power-law
        tail it is u however small.
        """
        plan, sizes = self._plan, np.abs(values)
        # Signed data cross 0, so the neighbours count too.
        sizes[1:], sizes[:-1] = np.maximum(sizes[1:], sizes[:-1]), np.maximum(sizes[1:], sizes[:-1])
        floor = max(math.exp(-self.kinetics.growth * (plan.time - time)), _DEEPEST)
        floors = floor * (plan.problem.tail_floors(np.array([-1, 1])) > 0)
        peak, least = self.largest(sizes), 10 * max(self.nodes.noise, self._cut) / tolerance
        if floors[0] == floors[1]:
            return np.maximum(sizes, peak * max(floors[0], least, NEARLY_ZERO) + NEARLY_ZERO)
        for part, (x,) in self.nodes.places():
            own = np.where(x < plan.scales.centre, floors[0], floors[1]).clip(min=max(least, NEARLY_ZERO))
            sizes[part] = np.maximum(sizes[part], peak * own + NEARLY_ZERO)
        return sizes
