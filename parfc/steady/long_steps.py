"""Backward-Euler steps of any length, and the test for a growth that such a step would turn round.

A step of length 1/σ solves (σ + L) x - f(x) = σ u + q. Under the slopes g = f', nothing grows faster than σ
just if (σ + L - g)⁻¹ leaves a positive function positive.
"""

import math

import numpy as np

from parfc.gains.feed import Feed
from parfc.gains.implicit import Implicit
from parfc.gains.reaction import Reaction
from parfc.linear.krylov import LinearSolver
from parfc.linear.newton import NonlinearSolver
from parfc.linear.vectors import summed
from parfc.planning.plan import Plan
from parfc.space import Space

_SHIFT_RATIO = 4  # between two shifts of the preconditioner, each of which has to be set up
_UNDERSHOOT = 0.05  # of its peak, by which a grid may take a positive function below 0; a convention


class LongSteps:
    """Collective. Its solves raise NoConvergence if they fail."""

    def __init__(self, plan: Plan, space: Space, solver: LinearSolver, reaction: Reaction) -> None:
        self._space, self._reaction, self._tolerance = space, reaction, plan.solve_rtol
        self._newton = NonlinearSolver(solver, space, plan.solve_rtol, is_self_correcting=True)
        self._shift, self.iterations = 0.0, 0
        self._feed = np.zeros(space.size)
        Feed(plan, space).fill([(0.0, 1.0)], self._feed, False)

    def mean(self, values: np.ndarray) -> float:
        """Over the nodes, each of which counts alike."""
        total, count = summed(np.array([values.sum(), len(values)]), self._space.comm)
        return total / count

    def _term(self, u: np.ndarray, slopes: np.ndarray, rate: float) -> Implicit:
        """f, and what the matrix has too much of. The preconditioner knows f as a sink, which is its mean."""
        shift = _SHIFT_RATIO ** round(math.log(rate + max(-self.mean(slopes), 0), _SHIFT_RATIO))
        if shift != self._shift:
            self._newton.shift(shift, 1)
            self._shift = shift
        return Implicit(self._reaction, u, [(1.0, 1.0, 0.0)], self._tolerance, shift - rate)

    def take(self, u: np.ndarray, slopes: np.ndarray, rate: float) -> np.ndarray:
        """The step with σ = ``rate`` from u, where f has these slopes."""
        term, x = self._term(u, slopes, rate), u.copy()
        self.iterations += self._newton.solve(rate * u + self._feed, x, term, "the steady state")[1]
        return x

    def outgrows(self, u: np.ndarray, slopes: np.ndarray, rate: float) -> bool:
        """Whether under these slopes some disturbance of u grows faster than this rate."""
        reaction = self._reaction
        if reaction.largest(slopes) < rate:
            return False
        term = self._term(u, slopes, rate)
        term.slopes = slopes
        response = reaction.to_values(self._newton.respond(reaction.to_vector(slopes.clip(min=0)), term))
        return reaction.largest(-response) > _UNDERSHOOT * reaction.largest(response)
