"""Crank–Nicolson steps for u_t = -L u + q.

With A = I + (τ/2) L, a step is

    A w = u + (τ/2) q,    u ← 2 w - u,

so the right-hand side needs no product. w is the solution at mid-step and changes smoothly, so an iterative
solve guesses it from the last few. A damped step is two backward-Euler half steps, u ← w, with the same A.
A reaction adds its mean over the step to q, which makes the solve nonlinear.

With waits, w is the u of a backward-Euler half step that the zones then follow in place. That is a half step
of the length τ/2C from the mean of u and the zones, whose flows count C times.
"""

import math
from typing import cast

import numpy as np

from parfc.errors import SolveError
from parfc.gains.feed import Feed
from parfc.linear.krylov import LinearSolver
from parfc.linear.method import Solver
from parfc.linear.vectors import combine
from parfc.space import MASS, Space
from parfc.stepping.history import ADDED, REACTED
from parfc.stepping.implicit_step import ImplicitStep
from parfc.stepping.source_rule import SourceRule
from parfc.stepping.state import State
from parfc.stepping.waiting import Waiting

_RESTORED_MASS = 1e-7  # a larger defect is not the solver's tolerance, and must show


def guess_points(stiffness: float) -> int:
    """How many midpoints a guess is made from.

    Extrapolation through 4 points amplifies the solver's error 15 times, which one iteration must undo.
    """
    return 4 if stiffness < 0.02 else 3  # the threshold is tuned


class CrankNicolson:
    """Advances a state in place. Collective."""

    def __init__(self, state: State, space: Space, solver: Solver) -> None:
        self.state, self._plan, self._space, self.solver = state, state.plan, space, solver
        self._tau = state.plan.time_step
        self._waiting = waiting = Waiting(state.plan, space) if state.plan.zones else None
        self._capacity = waiting.zones.capacity(self._tau / 2) if waiting else 1.0
        self._half = self._tau / 2 / self._capacity
        if waiting:
            self._mean, self._whole_mass = np.zeros(waiting.width), waiting.trace(state.whole)[MASS]
        self._implicit = None
        if state.plan.problem.reaction:
            self._implicit = ImplicitStep(state, space, cast(LinearSolver, solver), self._half)
        else:
            solver.shift(1, self._half)
        self._takes_guess = bool(self._implicit or not solver.is_exact)
        count = guess_points(state.plan.stiffness) if self._takes_guess else 1
        self._midpoints = [np.zeros(space.size) for _ in range(count)]  # the newest first
        self._known_midpoints = 0
        problem = state.plan.problem
        self._restores_mass = bool(problem.varying or problem.walls or problem.reset)
        self._trace = space.trace(state.vector)
        # Those of a step, and the feed's in half of one.
        self._flows, self._fed = np.zeros((2, self._plan.first_probe))
        self._feed, self._source_rule = Feed(state.plan, space), SourceRule(state.plan)
        self._rhs = np.zeros(space.size) if problem.is_fed else None

    def advance(self) -> None:
        step, self._flows = self.state.step, np.zeros(self._plan.first_probe)
        iterations = self._damped_step(step) if self._is_damped(step) else self._step(step)
        if not math.isfinite(self._trace[MASS]):
            raise SolveError(f"the solution is not finite after step {step + 1}")
        time = self._plan.schedule.time_at(step + 1)
        trace = self._feed.net(self._trace, self._feed.levels(time))
        trace = self._waiting.joined(trace, self._whole_mass) if self._waiting else trace
        readings = (self._waiting or self._space).readings(trace[None], np.array([time]))
        self.state.record(readings, self._capacity * self._flows, iterations)

    def _is_damped(self, step: int) -> bool:
        """The first steps are, and as many after a jump at an inlet or with waits, which is as rough."""
        count, survey = self._plan.damped_steps, self._plan.features.source_times
        if step < count or not (count and survey and (self._feed.inlets or self._waiting)):
            return step < count
        since = step - survey.jumps / self._tau
        return bool(((since > 1e-9 - 1) & (since < count - 1e-9)).any())  # the margins are for rounding

    def _step(self, step: int) -> int:
        *kept, w = self._midpoints
        count = min(self._known_midpoints, len(self._midpoints)) * self._takes_guess
        if count:
            weights = [(-1.0) ** k * math.comb(count, k + 1) for k in range(count)]
            # The oldest midpoint makes way for the new one.
            combine(w, weights.pop() if count > len(kept) else 0, zip(weights, kept, strict=False))
        iterations = self._find(step, step + 1, w, guess=count > 0)
        self._finish(w, 2)
        self._midpoints = [w, *kept]
        self._known_midpoints += 1
        return iterations

    def _damped_step(self, step: int) -> int:
        w, iterations, self._known_midpoints = self._midpoints[-1], 0, 0
        for start in (step, step + 0.5):
            iterations += self._find(start, start + 0.5, w, guess=False)
            self._finish(w, 1)
        return iterations

    def _find(self, start: float, stop: float, w: np.ndarray, guess: bool) -> int:
        """Find the w of the whole or the half step between these."""
        b = self._right_side(start, stop)
        if self._implicit is None:
            return self._solve(b, w, guess)
        if not guess:
            w[:] = self.state.vector
        iterations, made = self._implicit.solve(b, w, start, self._source_rule.between(start, stop))
        self._fed[REACTED] = -made
        return iterations

    def _solve(self, b: np.ndarray, x: np.ndarray, guess: bool) -> int:
        self.state.history.solves += 1
        return self.solver.solve(b, x, guess, f"step {self.state.step + 1}")

    def _finish(self, w: np.ndarray, halves: int) -> None:
        """u ← u + halves (w - u), and the mass that moves in as many half steps."""
        trace = self._space.trace(w)
        trace *= halves
        scale, before = halves, self._trace[MASS]
        if waiting := self._waiting:
            before = self._space.comm.allreduce(self._space.local_mass(self._mean[: len(w)]))
        if self._restores_mass:
            # An iterative solve conserves mass only to its tolerance, and those errors would add up.
            has = trace[MASS] + self._half * trace[self._plan.rates].sum()
            should = halves * (before + self._fed[ADDED] - self._fed[:ADDED].sum())
            if abs(should - has) < _RESTORED_MASS * abs(has):
                trace *= should / has
                scale *= should / has
        flows = halves * self._fed
        flows[:ADDED] += self._half * trace[self._plan.rates]
        if waiting:
            np.multiply(w, scale / halves, out=self._mean[: len(w)])
            waiting.book(self._mean, flows / halves)
            waiting.follow(self.state.whole, self._tau / 2, self._mean, halves)
            self._whole_mass += self._capacity * (trace[MASS] - halves * before)
        else:
            combine(self.state.vector, 1 - halves, [(scale, w)])
        self._trace = trace if halves == 1 else trace - self._trace
        self._flows += flows

    def _right_side(self, start: float, stop: float) -> np.ndarray:
        """u + (τ/2) × the mean of q between these steps."""
        u = self.state.vector
        if self._waiting:
            self._waiting.mean(self.state.whole, self._tau / 2, self._mean)
            u = self._mean[: len(u)]
        if self._rhs is None:
            return u
        time, last = self._plan.time, self._plan.schedule.last
        rule = [
            (time * (step / last), share * self._half)
            for step, share in self._source_rule.between(start, stop)
        ]
        self._fed = self._feed.fill(rule, self._rhs, self.state.step > 0)
        self._rhs += u
        return self._rhs
