"""A Crank–Nicolson solve with a reaction: A w - (τ/2) f̄(w) = b, where f̄ is the step's mean of f."""

from contextlib import suppress
from typing import NoReturn

import numpy as np

from parfc.errors import SolveError
from parfc.gains.implicit import Implicit
from parfc.gains.reaction import Reaction
from parfc.linear.krylov import LinearSolver
from parfc.linear.newton import NoConvergence, NonlinearSolver
from parfc.space import Space
from parfc.stepping.exponential import Interrupted
from parfc.stepping.reacting import Integrator
from parfc.stepping.state import State

_STEPS_AHEAD, _TOLERANCE = 8, 1e-4  # of the look for a blow-up: a step fails two or three before one


class ImplicitStep:
    """Collective."""

    def __init__(self, state: State, space: Space, solver: LinearSolver, half: float) -> None:
        """``half`` stands for τ/2, which it is without waits."""
        self._state, self._plan, self._space, self._solver = state, state.plan, space, solver
        self._reaction, self._half = Reaction(state.plan, space), half
        self._newton = NonlinearSolver(solver, space, state.plan.solve_rtol)
        self._newton.shift(1, half)

    def solve(
        self, b: np.ndarray, w: np.ndarray, start: float, rule: list[tuple[float, float]]
    ) -> tuple[int, float]:
        """Solve into w, which holds a guess. ``start`` and the places of the rule are counted in steps.

        Returns the iterations, and the mass that the reaction makes in half a step.
        """
        state, reaction, tau = self._state, self._reaction, self._plan.time_step
        # w lies half a step on, so u at any place of the step is u + 2 (place - start) (w - u).
        stages = [(share * self._half, 2 * (place - start), place * tau) for place, share in rule]
        term = Implicit(reaction, state.vector, stages, self._plan.solve_rtol)
        try:
            solves, iterations = self._newton.solve(b, w, term, f"step {state.step + 1}")
        except NoConvergence as failure:
            self._explain(start * tau, str(failure))
        if (steepest := reaction.largest(term.slopes)) >= 1:  # then w is not the only solution
            self._explain(
                start * tau, f"in step {state.step + 1} the reaction multiplies u by e^{2 * steepest:.2g}"
            )
        state.history.solves += solves
        return iterations, self._space.comm.allreduce(self._space.local_mass(term(w)))

    def _explain(self, now: float, failure: str) -> NoReturn:
        """Follow the next few steps to a tolerance, which finds a blow-up or an f that is not finite."""
        plan = self._plan
        stop = min(now + _STEPS_AHEAD * plan.time_step, plan.time)
        integrator = Integrator(plan, self._space, self._solver, _TOLERANCE)
        with suppress(Interrupted):
            integrator.across(self._state.whole, now, stop, stop, integrator.stop_if_costly)
        raise SolveError(f"{failure}: take more steps, or leave them out")
