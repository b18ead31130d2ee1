"""The Runge–Kutta step with waits, which takes f in its implicit half too.

The fast zones make u answer f at once, like a power of t. An explicit f then leaves an order below 2, and is
unstable at a small time order. So each stage of zone_stages.py finds the g of

    g = f(Y + d u),    (I + ρL) Y = the rest of its right-hand side + ρ g.

Newton's correction without L is δ = (f - g)/(1 - ρ f'). Anderson's iteration mixes those, at one solve a
round. The last δ needs no solve: Y takes ρδ as it is, which keeps the balance of mass. That leaves an error
of θρδ, where θ is the share of a change that L takes, and one of ρ (f(u + ρδ) - g - δ). Both are measured.
The step has 1/γ of them, and they add up over the steps.
"""

import numpy as np

from parfc.gains.reaction import Reaction
from parfc.linear.method import Solver
from parfc.linear.vectors import combine, summed
from parfc.planning.plan import Plan
from parfc.space import Space
from parfc.stepping.history import ADDED, REACTED
from parfc.stepping.runge_kutta import Attempt, Stages, Step
from parfc.stepping.tableau import EXPLICIT, GAMMA, IMPLICIT, ORDER, STIFF_LIMITS, TIMES, WEIGHTS
from parfc.stepping.waiting import Waiting
from parfc.stepping.zone_stages import ZoneStages

_ROUNDS = 16  # at most, in a stage: a shorter step is then cheaper
_SHARE = 0.5  # of the tolerance, for all that the iterations leave
_LOOSEST = 0.01  # of u, that one may leave even where it soon fades
_DIVERGED = 1e100  # a relative correction whose square would soon overflow
_STEEPEST = 0.5  # of the ρ f' that a correction allows for, which keeps it finite
# u answers the start and each switch like a power of t. The error of the step that follows one is then of an
# order between 1 and 2, and that is why most steps fail.
_ORDER_OF_A_FAILURE = 1.5
_OWN_ERROR = 4  # times e (e/change)^(1/5), where e is a step's estimate; measured on growth
_FIRST_SHARE = 1 / 64  # of the first gap. With fast zones, a longer first step seldom reaches six digits.
# Vectors with the zones: the state, and both ends of a step. Those of u: Y and g at the stages, the images
# and residuals of four rounds with their copies, and the work of a step and of judging it.
WHOLE_VECTORS, VECTORS = 3, 40


class ImplicitStages(Stages):
    whole: Waiting

    def __init__(self, plan: Plan, space: Space, solver: Solver, reaction: Reaction) -> None:
        super().__init__(plan, space, solver, reaction)
        self.whole = Waiting(plan, space)
        self._zones = self.whole.zones
        self._last_passed = np.inf, 0.0  # that step's length and error

    def first_length(self, gap: float) -> float:
        return max(_FIRST_SHARE * gap, 1 / max(self._zones.rates))

    def error_rate(self, growth: float) -> float:
        """An implicit f damps an error where it falls, however steeply. So only its rise counts."""
        assert self._plan.problem.waits
        return max(self._reaction.kinetics.rise, self._plan.problem.waits.pace(growth))

    def ratio(self, length: float, error: float, allowed: float) -> float:
        """The errors fall as the start recedes, and Gustafsson's rule takes that trend to go on."""
        if error > allowed:
            return (allowed / error) ** (1 / _ORDER_OF_A_FAILURE)
        (last_length, last_error), self._last_passed = self._last_passed, (length, error)
        trend = length / last_length * (last_error / error) ** (1 / ORDER)
        return super().ratio(length, error, allowed) * max(trend, 1)

    def least_error(self, estimate: float, change: float) -> float:
        """The gain over order 4 is set by the part of u that moves, which is small near a threshold."""
        return estimate * min(_OWN_ERROR * (estimate / (change + 1e-300)) ** (1 / ORDER), 1)

    def _factor(self, length: float) -> float:
        return self._zones.response(GAMMA * length)

    def take(self, vector: np.ndarray, attempt: Attempt) -> Step | None:
        space, reaction, times, tau = (
            self._space,
            self._reaction,
            attempt.times,
            self._prepare(attempt.length),
        )
        rho = self._factor(tau)
        zoned, size, is_fed = ZoneStages(self.whole, vector, tau, rho), space.size, self._plan.problem.is_fed
        first, rhs = reaction.to_vector(attempt.first), np.zeros(size)
        rates, g = np.zeros((len(TIMES), self._plan.first_probe)), np.zeros((len(TIMES), len(attempt.first)))
        g[0] = attempt.first
        for i, limit in list(enumerate(STIFF_LIMITS))[1:]:
            y = (row := zoned.begin(i))[:size]
            if is_fed:
                rates[i] = (
                    self._feed.fill(((times[0], -rho * limit), (times[i], rho)), rhs, times[0] > 0) / rho
                )
            combine(rhs, is_fed, [(1, y), (-rho * limit, first)])
            g[i] = (EXPLICIT[i, :i] - IMPLICIT[i, :i]) / GAMMA @ g[:i]  # what the explicit half would take
            if (last := self._iterate(attempt, times[i], rhs, limit * vector[:size], g[i], y)) is None:
                return None
            rates[i, :ADDED] += space.trace(y)[self._plan.rates]  # of the Y that has met L
            g[i] += last
            y += rho * reaction.to_vector(last)
            rates[i, REACTED] = -space.comm.allreduce(
                space.local_mass(reaction.to_vector(g[i]) - limit * first)
            )
            self.whole.book(row, rho * rates[i])
        return Step(zoned.end(), self._errors(zoned, attempt), tau * WEIGHTS @ rates, rates[-1, :ADDED])

    def _iterate(
        self, attempt: Attempt, time: float, rhs: np.ndarray, rest: np.ndarray, g: np.ndarray, y: np.ndarray
    ) -> np.ndarray | None:
        """Improve a stage's g and find its Y, where u is Y + ``rest``. Returns the last δ, or None."""
        reaction, rho, now = self._reaction, self._factor(self._length), attempt.times[0]
        allowed, noise = self._stage_errors(attempt)
        images, residuals, theta = list[np.ndarray](), list[np.ndarray](), 1.0

        def solved(guess: bool) -> tuple[np.ndarray, np.ndarray]:
            self._solve(rhs + rho * reaction.to_vector(g), y, now, guess)
            return (u := reaction.to_values(y + rest)), reaction(u, time)

        def relative(values: np.ndarray) -> float:
            return reaction.largest(np.abs(weights * values))

        u, f = solved(False)
        if not self._is_finite(f):
            return None
        divisors = 1 - np.minimum(rho * reaction.slopes(u, f, time), _STEEPEST)
        reach = np.maximum(np.abs(u), np.abs(u + rho * (f - g) / divisors))
        weights = np.greater(reaction.nodes.volumes, 0) / reaction.sizes(reach, now, max(allowed, noise))
        for _ in range(_ROUNDS):
            correction = (f - g) / divisors
            if (step := rho * relative(correction)) > _DIVERGED:
                break
            room = max(noise - step, allowed - theta * step)
            if room > 0 and rho * relative(reaction(u + rho * correction, time) - g - correction) <= room:
                return correction
            images.append(g + correction)
            residuals.append(rho * weights * correction)
            mixture = self._least(np.array(residuals)) @ images if images[1:] else images[0]
            before, change, g[:] = u, rho * (mixture - g), mixture
            u, f = solved(True)
            if not self._is_finite(f):
                break
            theta = min(relative(before + change - u) / (relative(change) + 1e-300), 1)
        return None

    def _stage_errors(self, attempt: Attempt) -> tuple[float, float]:
        """The relative error that a stage may leave, and that which its solves leave anyway."""
        plan, lasting = self._plan, self._lasting(attempt)
        allowed = _SHARE * attempt.tolerance * GAMMA * attempt.length / plan.time
        noise = max(plan.grid.solve_share * attempt.tolerance, plan.solve_rtol)
        return min(allowed / lasting, _LOOSEST), min(noise / lasting, _LOOSEST)

    def _least(self, residuals: np.ndarray) -> np.ndarray:
        """The shares, which add up to 1, of the shortest mixture of these rows."""
        changes = residuals[:-1] - residuals[-1]
        products = summed(changes @ np.vstack([changes, -residuals[-1]]).T, self._space.comm)
        sizes = np.sqrt(products.diagonal()) + 1e-150
        shares = (
            np.linalg.pinv(products[:, :-1] / np.outer(sizes, sizes), 1e-13)
            @ (products[:, -1] / sizes)
            / sizes
        )
        return self._space.comm.bcast(np.append(shares, 1 - shares.sum()))

    def _lasting(self, attempt: Attempt) -> float:
        """The share of a change of u that stays until the horizon, after exchange with the zones."""
        return self._zones.capacity(attempt.length) / self._zones.capacity(attempt.horizon)

    def _errors(self, zoned: ZoneStages, attempt: Attempt) -> np.ndarray:
        """The mean error of u and the zones, weighted by the capacities that take part until the horizon.

        A backward-Euler step first takes out the stiffest parts, as it does without waits. Mass that is only
        in the wrong zone cancels in that mean, but is mobile at the wrong time for about a step's length.
        """
        whole, to_values, shift = self.whole, self._reaction.to_values, GAMMA * self._length
        follows, later = self._zones.shares(shift), whole.weights(attempt.horizon)
        mean, stays = zoned.errors(np.array([whole.weights(shift), later * (1 - follows)]))[
            :, : self._space.size
        ]
        self._solve(mean, of_u := np.zeros(len(mean)), attempt.times[0])
        misplaced = self._lasting(attempt) * attempt.length / attempt.horizon * of_u
        return np.maximum(np.abs(to_values(stays + later @ follows * of_u)), np.abs(to_values(misplaced)))
