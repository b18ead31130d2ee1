"""What a user is told of settings that had no effect, or not the one that they may seem to have."""

from collections.abc import Iterator

import numpy as np

from parfc.equation.traits import FORMS
from parfc.linear.method import NO_ITERATION
from parfc.options import Options
from parfc.planning.plan import Plan
from parfc.planning.schedule import MERGED
from parfc.schemes.records import cosine

_VANISHING_STRENGTH = 1e-6  # a convention: a smaller K/D comes from an α that was meant to be 1
_SAME = 1e-14  # of a time: its rounding


def doubtful_settings(plan: Plan) -> Iterator[str]:
    """Warnings for flags that ask for a method which the run does not use, or for jumps which it lacks."""
    alpha = min(plan.problem.alphas, key=cosine)
    if plan.problem.diffusivity is None and (share := cosine(alpha)) < _VANISHING_STRENGTH:
        yield (
            f"alpha = {alpha!r} is so near 1 that K = D |cos(pi alpha/2)| is only {share:.1e} "
            "times the coefficient D, and the flight hardly spreads: give K itself as the diffusivity"
        )
    if plan.zones and plan.problem.earlier_run:
        yield (
            "an output holds u but not what was waiting, so the waits begin anew here and this is not the "
            "unbroken run: to continue that, use its --checkpoint"
        )
    if plan.zones and (survey := plan.features.source_times):
        # Without waits so short a time changes nothing. With them u answers like a small power of it.
        for time in plan.judged_times:
            if lags := [lag for lag in time - survey.jumps if _SAME * time < lag < 2 * MERGED * time]:
                yield (
                    f"a switch only {lags[0]:.1e} before t = {time:g} is too near that time to be followed, "
                    "so u next to the source or the inlet is wrong then: move one of the two"
                )
    options, method = plan.options, plan.needs.method()
    asked, pc_type = options.preconditioner, method.chosen.get("pc_type")
    if pc_type and asked not in ("auto", method.preconditioner):
        yield f"--preconditioner {asked} has no effect, since -pc_type {pc_type} wins over it"
    if options.source_rule != "trapezoid" and not (
        plan.steps and (plan.problem.is_fed or plan.problem.reaction)
    ):
        lacking = "a source" if plan.steps else "--steps"
        yield f"--source-rule {options.source_rule} has no effect without {lacking}"


def notes(plan: Plan, keeps_snapshots: bool) -> Iterator[str]:
    """Lines for the summary. Nothing is wrong with the run."""
    yield from _solver_notes(plan)
    options, problem = plan.options, plan.problem
    unused = {
        "--snapshots, --snapshot-times and --output-points save nothing without --output": not keeps_snapshots
        and (options.snapshots > 1 or options.snapshot_times or options.output_points),
        "--tolerance has no effect, since the points and the steps are both given": plan.steps
        and options.gives_lattice
        and plan.grid.trial_error is None
        and np.isfinite(problem.domain).all()
        and options.tolerance != Options.tolerance,
        "--start has no effect, since the initial data are no point and nothing is reset": np.any(
            problem.start
        )
        and plan.time
        and not (problem.from_point or problem.reset),
        "--form has no effect, since no coefficient varies and no edge reflects": problem.form != FORMS[0]
        and not problem.is_transposed,
        "--start-time has no effect without a source": problem.start_time
        and not (problem.is_fed or problem.exact or problem.reaction),
        "--beta and --tempering have no effect at alpha = 2, where there are no jumps": set(problem.alphas)
        == {2}
        and (any(problem.betas) or problem.tempering),
    }
    yield from (text for text, applies in unused.items() if applies)


def _solver_notes(plan: Plan) -> Iterator[str]:
    grid, method = plan.grid, plan.needs.method()
    if (working := grid.working_ranks(plan)) < plan.ranks:
        yield f"this {grid.name} grid has work for {working} of the {plan.ranks} ranks, and the others wait"
    if (
        method.is_exact
        and method.ksp_type not in NO_ITERATION
        and any(name.startswith("ksp_") for name in method.chosen)
    ):
        others = [name for name in ("circulant", "none") if name in grid.preconditioners(plan)]
        yield (
            f"the exact inverse answers each solve and counts as its one iteration. {method.ksp_type} only "
            "checks that answer, so -ksp_monitor shows iteration 0 and every KSP does alike. To let it "
            f"iterate, give --preconditioner {' or '.join(others)}"
        )
