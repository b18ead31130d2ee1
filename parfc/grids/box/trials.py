"""The run's question solved on other lattices, to choose one or to measure its error."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from parfc.errors import BlowUp, SolveError
from parfc.grids.box import estimate, search
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.space import TooCoarse
from parfc.grids.solving import solved
from parfc.linear.options import OWN_OPTIONS
from parfc.options import Options
from parfc.parallel.collective import from_root
from parfc.planning.grid import Errors
from parfc.planning.plan import Plan
from parfc.planning.timing import with_times
from parfc.stepping.exponential import Interrupted
from parfc.stepping.state import State

_TRIAL_SHARE = 0.03  # of the tolerance, which a trial's steps may use

Stops = Callable[[Lattice], bool]  # whether to give up a solve on this lattice. Collective.


def _plan_on(plan: Plan, lattice: Lattice, comm: Any, tolerance: float, keeps_steps: bool) -> Plan:
    """The same question on another lattice, with none of the user's choices of solver. Collective."""
    options = Options(
        time=plan.options.time,
        source_rule=plan.options.source_rule,
        probe=plan.options.probe,
        points=lattice.shape,
        steps=plan.steps if keeps_steps else None,
        damped_steps=plan.damped_steps if keeps_steps else None,
        tolerance=tolerance,
    )
    other = replace(plan, options=options, petsc=OWN_OPTIONS, tracks_probes=False, only_peak=True)
    other = other.with_grid(lattice=lattice, is_final=True)
    other = with_times(other, options.time, comm) if options.time else other
    return replace(other, grid=other.grid.with_solver(other, comm))


def solver(plan: Plan, comm: Any, stops: Stops, tolerance: float) -> estimate.Solve:
    """Solves on other lattices, each once. It raises Interrupted when it is told to stop."""
    known: dict[tuple[Lattice, bool], State] = {}

    def solve(lattice: Lattice, with_steps: bool) -> State:
        keeps_steps = with_steps and bool(plan.steps)
        if (lattice, keeps_steps) not in known:
            if stops(lattice):
                raise Interrupted
            other = _plan_on(plan, lattice, comm, tolerance, keeps_steps)
            known[lattice, keeps_steps] = solved(other, comm, lambda _: stops(lattice))
        return known[lattice, keeps_steps]

    return solve


def chosen_lattice(plan: Plan, guess: Lattice, comm: Any, stops: Stops) -> Lattice:
    """The lattice that the search ends on, unless it is Interrupted. Collective."""
    options = plan.options
    solve = solver(plan, comm, stops, max(_TRIAL_SHARE * options.box_tolerance, 1e-13))

    def errors_on(lattice: Lattice) -> Errors:
        try:
            state = solve(lattice, False)
            found = estimate.measure(state, lambda other, _: solve(other, False), is_trial=True)
        except BlowUp:
            raise
        except TooCoarse, SolveError:  # a lattice that misses a well may have no solution
            found = None
        return comm.bcast(found or Errors(errors={"u": 1.0}, in_time=0, truncation=0, order=1))

    def is_blind(lattice: Lattice) -> bool:
        return from_root(comm, lambda: bool(plan.with_grid(lattice=lattice).grid.doubts(plan)))

    trials = search.Trials(errors_on, partial(estimate.widened, plan), is_blind)
    if options.gives_lattice:
        return search.search_box(guess.box, options, trials)
    return search.search(guess, options, trials)
