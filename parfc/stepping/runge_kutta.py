"""One implicit–explicit step for u_t = -L u + q + f(u), which takes eight solves with I + γτL.

The first stage would need L u, which is huge for rough data. So each stage is written as U_i = Y_i + d_i u
with A d = 0, and only the Y_i meet L:

    (I + γτL) Y_i = (1 - d_i) u + Σ_(0<j<i) a_ij K_j + Σ_(j<i) ã_ij F_j + γτ (q_i - d_i q_0)

K_j = τ (q_j - d_j q_0 - L Y_j) is read off that solve, and F_j = τ f(U_j).
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from parfc.gains.feed import Feed
from parfc.gains.reaction import Reaction
from parfc.linear.method import Solver
from parfc.linear.vectors import add_rows, combine, summed
from parfc.planning.plan import Plan
from parfc.space import Space
from parfc.stepping.history import ADDED, REACTED
from parfc.stepping.tableau import EMBEDDED, EXPLICIT, GAMMA, IMPLICIT, ORDER, STIFF_LIMITS, TIMES, WEIGHTS

VECTORS = 2 * len(WEIGHTS) + 10  # the K and the F, and the work of a step and of judging it


class Attempt(NamedTuple):
    """A step that is to be tried."""

    length: float
    times: np.ndarray  # of its stages
    first: np.ndarray  # f at the nodes, where it begins
    horizon: float  # how long its error has to fade, before it is seen or the reaction makes it grow
    tolerance: float  # of all the steps together


class Step(NamedTuple):
    vector: np.ndarray
    errors: np.ndarray  # at the nodes: the size at the horizon of the difference from the step of order 4
    flows: np.ndarray
    rates: np.ndarray  # of loss, at its end


class Stages(ABC):
    """A way to take these steps with a grid's space and solver. Collective."""

    def __init__(self, plan: Plan, space: Space, solver: Solver, reaction: Reaction) -> None:
        self._plan, self._space, self._solver, self._reaction = plan, space, solver, reaction
        self._feed, self._lengths, self._length = Feed(plan, space), list[float](), 0.0
        self.whole = space  # that of the vectors which it steps. Each begins with u.
        self.solves = self.iterations = 0

    @abstractmethod
    def take(self, vector: np.ndarray, attempt: Attempt) -> Step | None:
        """None if a stage fails."""

    def first_length(self, gap: float) -> float:
        """The length to try at t = 0, with this gap to the first entry."""
        return gap

    def error_rate(self, growth: float) -> float:
        """How fast f can make an error grow, when this is its steepest rise at the present u."""
        return self._reaction.kinetics.rate

    def ratio(self, length: float, error: float, allowed: float) -> float:
        """The multiple of a step's length at which the next should have the estimate that is allowed."""
        return (allowed / error) ** (1 / ORDER)

    def least_error(self, estimate: float, change: float) -> float:
        """What a step's error is at least, if it has changed u by so much. Both are shares of u."""
        return 0.0

    def _factor(self, length: float) -> float:
        """That of L in a step's matrix."""
        return GAMMA * length

    def _prepare(self, length: float) -> float:
        """Lengths that differ only by rounding share their matrix."""
        length = next((known for known in self._lengths if abs(known / length - 1) < 1e-11), length)
        if length != self._length:
            self._lengths += [length] * (length not in self._lengths)
            self._solver.shift(1, self._factor(length))
            self._length = length
        return length

    def _is_finite(self, values: np.ndarray) -> bool:
        return not summed(np.array([float(not np.isfinite(values).all())]), self._space.comm)[0]

    def _solve(self, b: np.ndarray, x: np.ndarray, time: float, guess: bool = False) -> None:
        self.iterations += self._solver.solve(b, x, guess, f"the step from t = {time:.6g}")
        self.solves += 1


class RungeKutta(Stages):
    def __init__(self, plan: Plan, space: Space, solver: Solver, reaction: Reaction) -> None:
        super().__init__(plan, space, solver, reaction)
        self._k, self._f = np.zeros((2, len(WEIGHTS), space.size))

    def take(self, vector: np.ndarray, attempt: Attempt) -> Step | None:
        space, reaction, k, f = self._space, self._reaction, self._k, self._f
        tau, times = self._prepare(attempt.length), attempt.times
        rates, rhs, y = (
            np.zeros((len(TIMES), self._plan.first_probe)),
            np.zeros(space.size),
            np.zeros(space.size),
        )
        f[0] = tau * reaction.to_vector(attempt.first)
        for i, limit in list(enumerate(STIFF_LIMITS))[1:]:
            np.multiply(vector, 1 - limit, out=k[i])
            add_rows(k[i], IMPLICIT[i, 1:i], k[1:i])
            add_rows(k[i], EXPLICIT[i, :i], f[:i])
            if self._plan.problem.is_fed:
                rule = (times[0], -GAMMA * tau * limit), (times[i], GAMMA * tau)
                rates[i] = self._feed.fill(rule, rhs, times[0] > 0) / (GAMMA * tau)
            combine(rhs, self._plan.problem.is_fed, [(1, k[i])])
            self._solve(rhs, y, times[0])
            if not self._is_finite(values := reaction(reaction.to_values(y + limit * vector), times[i])):
                return None
            f[i] = tau * reaction.to_vector(values)
            combine(k[i], -1 / GAMMA, [(1 / GAMMA, y)])
            rates[i, :ADDED] += space.trace(y)[self._plan.rates]
        rates[:, REACTED] = -summed(np.array([space.local_mass(each) for each in f]), space.comm) / tau
        add_rows(y, WEIGHTS - EXPLICIT[-1], f)
        rhs[:] = 0
        add_rows(rhs, (WEIGHTS - EMBEDDED)[1:], k[1:])
        add_rows(rhs, WEIGHTS - EMBEDDED, f)
        # The step of order 4 does not damp the stiffest parts, so one more solve takes them out of the error.
        self._solve(rhs, k[0], times[0])
        return Step(y, np.abs(reaction.to_values(k[0])), tau * WEIGHTS @ rates, rates[-1, :ADDED])
