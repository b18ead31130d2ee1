"""The one place that picks a stepper."""

from collections.abc import Callable, Iterable

from parfc.linear.method import Solver
from parfc.space import Piece, Space
from parfc.stepping.crank_nicolson import CrankNicolson
from parfc.stepping.exponential import Exponential
from parfc.stepping.packed import PackedExponential, is_packed
from parfc.stepping.reacting import Reacting
from parfc.stepping.state import State
from parfc.stepping.waiting import with_waits

Stepper = CrankNicolson | Exponential | Reacting


def adaptive_stepper(
    state: State,
    space: Space,
    solver: Solver,
    interrupted: Callable[[float, float, int], bool] = lambda *_: False,
    known: Iterable[Piece] = (),
) -> Exponential | Reacting:
    plan = state.plan
    if plan.problem.reaction:
        return Reacting(state, space, solver, interrupted, known)
    method = PackedExponential if is_packed(plan) else Exponential
    return method(state, *with_waits(plan, space, solver), interrupted, known)


def choose_stepper(
    state: State,
    space: Space,
    solver: Solver,
    interrupted: Callable[[float, float, int], bool],
    known: Iterable[Piece] = (),
) -> Stepper:
    return (
        CrankNicolson(state, space, solver)
        if state.plan.steps
        else adaptive_stepper(state, space, solver, interrupted, known)
    )
