"""A whole fit: the starts, the search and the verdict put together."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parfc.equation.problem import Problem
from parfc.errors import InputError, ParfcWarning
from parfc.fitting import verdict
from parfc.fitting.data import Data, check_data
from parfc.fitting.objective import Objective
from parfc.fitting.parameters import MASS, Coordinate, read_vary
from parfc.fitting.recipe import Recipe
from parfc.fitting.result import Fit
from parfc.fitting.search import ranked, search
from parfc.fitting.series import make_series
from parfc.fitting.starts import make_starts
from parfc.fitting.trials import Trials
from parfc.inputs.times import TimeOptions
from parfc.laws.curves import has_transform
from parfc.parallel.collective import all_or_abort, from_root, together, warn_once
from parfc.parallel.runtime import communicator, one_thread

_STARTS, _SOLVER_STARTS = 60, 8  # that are tried; tuned to take about a tenth of a fit's time


def fit(
    problem: Problem | Mapping[str, Any] | Callable[..., Problem],
    *,
    x: ArrayLike,
    t: ArrayLike,
    u: ArrayLike,
    vary: str | Sequence[str] | Mapping[str, Any],
    weights: str | ArrayLike = "equal",
    measured: str = "resident",
    release_time: Any = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    progress: Callable[[str], None] | None = None,
    comm: Any = None,
    **changes: Any,
) -> Fit:
    """Fit the names in ``vary`` to the values u, measured at the places x and the times t. Collective.

    A name is a number of the equation, "mass" for a factor on the solution, or a new name that formulas use.
    Give "NAME", "NAME=START" or "NAME=START:LOW:HIGH", or a dict of None, a start or (start, low, high).

    A Problem cannot hold a formula with a new name. So ``problem`` may also be a dict of its keywords, or a
    function of the names that returns one, and further keywords here replace its own.

    ``weights`` are "equal", "relative", "poisson", "log", or the standard deviations. ``measured`` is
    "resident", or "flux" for the flux past x, over v where there is a drift. ``progress`` is told of the
    work in words. The ranks of ``comm`` share the solves. Masked rows are left out.

    t may hold numbers, durations, clock times or dates, from NumPy, pandas or ``datetime``, or as text.
    ``release_time`` is the number, clock time or date that is subtracted from it. ``time_unit`` is "s", "min"
    (the default), "h" or "d", and ``date_order`` is "dmy" or "mdy" for text such as 05/06/2024.
    """
    comm = communicator(comm)
    with all_or_abort(comm):
        with together(comm):
            recipe = Recipe(problem, changes, read_vary(vary))
            time_options = TimeOptions.from_arguments(release_time, time_unit, date_order)
            data, doubts = check_data(x, t, u, weights, measured, time_options)
        return run(recipe, data, doubts, comm, progress or (lambda _: None))


def run(
    recipe: Recipe,
    data: Data,
    doubts: list[str],
    comm: Any,
    say: Callable[[str], None],
    before: Callable[[Problem], object] = lambda _: None,
    after: Callable[[], None] = lambda: None,
) -> Fit:
    """Rank 0 shows ``before`` a problem of the fit's kind, before any is solved. Collective.

    ``after`` is called once nothing more will be said, and before any warning.
    """
    _check_rows(recipe, data, doubts)
    with one_thread(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ParfcWarning)  # of trials, which say nothing of the answer
        starts, sizes = from_root(comm, lambda: _first_starts(recipe, data, before))
        rater = Trials(recipe, data, comm, say)
        starts, trials = rater.team.lead(lambda: ranked(rater, starts))
        objective = Objective(recipe, data, _coordinates(recipe, starts[0], sizes), comm, say)
        values, fields = objective.team.lead(lambda: _outcome(objective, starts, trials))
        with together(comm):
            problem = recipe.problem(values)
    after()
    doubts = [*doubts, *problem.table_warnings, *fields.pop("warnings")]
    if problem.from_point and problem.is_fed and not recipe.names_initial:
        doubts.append(
            "the model has a point mass at the start, beside what is fed in: give initial 0 for clean water, "
            "or initial delta if that mass is meant"
        )
    for text in doubts:
        warn_once(comm, text)
    return Fit(problem=problem, data=data, warnings=doubts, comm=comm, **fields)


def _check_rows(recipe: Recipe, data: Data, doubts: list[str]) -> None:
    if len(data.u) <= len(recipe.varied):
        raise InputError(
            f"too few rows: {len(data.u)} cannot fix {len(recipe.varied)} value(s), and a fit needs at least "
            f"{len(recipe.varied) + 1}{''.join(f'; {text}' for text in doubts)}"
        )
    if not data.u.any():
        raise InputError("all the measured values are 0")


def _first_starts(
    recipe: Recipe, data: Data, before: Callable[[Problem], object]
) -> tuple[list[dict[str, float]], dict[str, float]]:
    """The starts that will be rated, and the typical size of each name."""
    starts, sizes = make_starts(recipe, data, _STARTS)
    before(problem := recipe.problem(starts[0]))
    if "start_time" in recipe.keys and not (problem.is_fed or problem.reaction):
        raise InputError(
            "start_time only shifts the clock of a source, an inlet or a reaction. Give a known time of "
            "release as release_time, and an unknown one as a short pulse: see the manual on fitting"
        )
    return starts if has_transform(problem, data.x) else starts[:_SOLVER_STARTS], sizes


def _coordinates(recipe: Recipe, best: dict[str, float], sizes: dict[str, float]) -> list[Coordinate]:
    """Nothing tells the size of the mass or of a new name, except the ``best`` start."""
    unsized = [each.name for each in recipe.varied if each.key in (None, MASS)]
    sizes = sizes | {name: abs(best[name]) or 1.0 for name in unsized}
    return [Coordinate.of(each, best[each.name], sizes[each.name]) for each in recipe.varied]


def _outcome(objective: Objective, starts: list[dict[str, float]], trials: int) -> tuple[Any, dict[str, Any]]:
    """The values, and the fields of the Fit that can be sent to other ranks."""
    found = search(objective, [objective.z(start) for start in starts], trials)
    method, values = found.best.method, verdict.final_values(objective, found)
    assert method
    searched = objective.values(found.best.z)
    model = objective.model(searched, method)
    return values, {
        "fitted": verdict.estimates(objective, found, values),
        "correlations": verdict.correlations(list(values), found.covariance),
        "model": model,
        "series": make_series(objective, searched, method, model),
        "converged": verdict.is_converged(found),
        "method": "solver" if method.grid else "transforms",
        "warnings": list(verdict.doubts(objective, found)),
    }
