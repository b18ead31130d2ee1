"""What makes two runs the same problem, so that one may continue the other's files.

A Python function or a table has no text to compare, so it is known by sums. Its ``samples`` are at the grid's
own places. Its ``means`` are over fixed bins, through a survey, and so see a narrow feature that falls
between those places. A source is summed so at three times, and its ``history`` at many times and fixed
places. No sum may depend on a tuned choice, or a later release would refuse a run's own checkpoint.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from parfc.equation.arguments import Rate
from parfc.equation.box_functions import lenient_values
from parfc.equation.box_problem import BoxProblem
from parfc.equation.features import survey_in_x
from parfc.equation.functions import leniently
from parfc.equation.problem import OPTIONAL_TERMS, Problem
from parfc.equation.survey import spread
from parfc.inputs.formula import Formula
from parfc.inputs.tabulated import TIMED_TERMS, as_table
from parfc.parallel.collective import from_root, together
from parfc.planning.plan import Plan
from parfc.stepping.state import State
from parfc.storage import legacy
from parfc.storage.saved import FARTHEST_SAMPLE, SOURCE_TIMES, Chunks, Identity

# What a longer run of the same problem changes, beside the sums of its source.
LENGTH = ("time", "steps", "snapshot_steps", "mesh")

# By a key's last word, how far its sums may differ as a share of the first. Sums of values differ only by
# the order of adding, and means by the tolerance of the survey.
_SUM_TOLERANCES = {
    "samples": 1e-11,
    "history": 1e-11,
    "constants": 1e-11,
    "means": 1e-9,
} | legacy.SUM_TOLERANCES
# These counts are part of the format. Each also has as many places that lie geometrically from the start.
_BINS = 4096
_HISTORY = 1024  # times
_HISTORY_PLACES = {1: 1024, 2: 24, 3: 6}  # even ones along each axis, by dimension
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall in with no period of a source


def named_parameters(plan: Plan) -> Identity:
    """The parameters that a checkpoint must share. Terms that the problem lacks are left out."""
    parameters = {
        name: value for name, value in plan.parameters().items() if value != OPTIONAL_TERMS.get(name, ...)
    }
    del parameters["exact"]
    # A table may move or be saved again: its values count, not its name.
    tables = [name for name, function in plan.problem.varying.items() if as_table(function)]
    data = dict.fromkeys(tables + ([] if plan.problem.from_point else ["initial"]), "data")
    return plan.grid.identity(plan, parameters) | data


def identify(state: State, time: float) -> Identity:
    """The identity of a state at step 0, for a run to this time. Collective."""
    plan, identity = state.plan, named_parameters(state.plan) | {"time": time or None}
    if digest := plan.grid.layout_digest:
        identity["mesh"] = digest
    for name, chunks in _samples(state, time):
        identity[f"{name}_samples"] = _joined_sums(state, chunks)
    return identity | from_root(
        state.comm,
        lambda: (
            _means(plan, time)
            | _source_history(plan.problem, time)
            | _inlet_history(plan.problem, time)
            | _reaction_history(plan.problem, time)
        ),
    )


def identify_as_saved(state: State, saved: Identity, current: Identity) -> Identity:
    """The ``current`` identity as the saved run would have had it, up to its own time. Collective."""
    older = {key: _joined_sums(state, chunks) for key, chunks in legacy.data_sums(state, saved)}
    return (current if saved["time"] == current["time"] else identify(state, saved["time"])) | older


def _samples(state: State, time: float) -> Iterator[tuple[str, Chunks]]:
    problem = state.plan.problem

    if isinstance(problem, BoxProblem):
        yield from _box_samples(state, problem, time)
        return

    def sampled(function: Callable[[np.ndarray], np.ndarray]) -> Chunks:
        # arcsinh keeps a steep force's far values from swamping the rest.
        return ((first, np.arcsinh(function(x))) for first, x in state.view.data_places())

    for name, function in problem.varying.items():
        yield name, sampled(partial(leniently, function))
    if problem.has_huge_table:
        yield "initial", state.chunks()  # to read it again would take as long as the start did
    elif callable(problem.initial):
        yield "initial", sampled(partial(leniently, problem.initial))
    if problem.source is not None and problem.source_at is None:
        yield "source", sampled(partial(_mixture, problem, time))


def _box_samples(state: State, problem: BoxProblem, time: float) -> Iterator[tuple[str, Chunks]]:
    def sampled(function: Any, *when: float) -> Chunks:
        return (
            (first, np.arcsinh(lenient_values(function, x, *when)).ravel())
            for first, x in state.view.data_places()
        )

    for name, function in problem.functions.items():
        times = [[problem.clock + share * time] for share in SOURCE_TIMES] if name == "source" else [[]]
        yield name, itertools.chain.from_iterable(sampled(function, *when) for when in times)


def _mixture(problem: Problem, time: float, x: np.ndarray) -> np.ndarray:
    """The source at three times of the run, with unlike weights."""
    return np.sum([s * leniently(problem.source, x, problem.clock + s * time) for s in SOURCE_TIMES], axis=0)


def _history_times(problem: Problem, time: float) -> np.ndarray:
    return problem.clock + time * (np.arange(_HISTORY if time else 1) + _GOLDEN) / _HISTORY


def _inlet_history(problem: Problem, time: float) -> Identity:
    times = _history_times(problem, time).tolist()
    values = [leniently(Rate(g), np.zeros(1), t) for g in filter(callable, problem.outside) for t in times]
    return {"outside_history": _sums([(0, np.arcsinh(np.ravel(values)))]).tolist()} if values else {}


def _reaction_history(problem: Problem, time: float) -> Identity:
    """Sums of its constants, or without a text of its values, each time at another u of any size and sign."""
    if problem.reaction is None:
        return {}
    if isinstance(problem.reaction, Formula):
        return {
            "reaction_constants": _sums([(0, np.array([1.0, *problem.reaction.used_constants]))]).tolist()
        }
    times, lines = _history_times(problem, time), _history_lines(problem)
    levels = np.sinh(8 * (np.arange(1, _HISTORY + 1) * math.pi % 1) - 3) / 8
    pairs = zip(levels, np.resize(times, _HISTORY).tolist(), strict=True)
    history = [
        np.arcsinh(lenient_values(problem.reaction, [u, *np.ix_(*lines)], t)).ravel() for u, t in pairs
    ]
    return {"reaction_history": _sums([(0, np.ravel(history))]).tolist()}


def _history_lines(problem: Problem) -> list[np.ndarray]:
    axes = zip(np.reshape(problem.domain, (-1, 2)).tolist(), np.ravel(problem.start), strict=True)
    lines = ((spread(ends, [start], _HISTORY_PLACES[problem.dimensions]), start) for ends, start in axes)
    return [x[np.abs(x - start) < FARTHEST_SAMPLE] for x, start in lines]


def _source_history(problem: Problem, time: float) -> Identity:
    if (source := problem.source) is None:
        return {}
    lines = (
        _history_lines(problem) if problem.source_at is None else list(np.reshape(problem.source_at, (-1, 1)))
    )
    times = _history_times(problem, time)
    weights = 1 + np.arange(math.prod(map(len, lines))) * _GOLDEN % 1
    history = np.array(
        [np.arcsinh(lenient_values(source, np.ix_(*lines), t)).ravel() @ weights for t in times.tolist()]
    )
    identity = {"source_history": _sums([(0, history)]).tolist()}
    if isinstance(source, Formula):
        # With its text these tell a formula exactly, however short its pulses.
        identity["source_constants"] = _sums([(0, np.array(source.used_constants))]).tolist()
    return identity


def _means(plan: Plan, time: float) -> Identity:
    problem, identity = plan.problem, {}
    surveys = {"initial": plan.features.initial, **plan.features.coefficients}
    if plan.features.source_places is not None:
        surveys["source"] = survey_in_x(problem, partial(_mixture, problem, time))
    for name, survey in surveys.items():
        # The means of a function that was not followed to the end would hang on rounding.
        if survey is not None and survey.complete:
            ends = survey.edges[0], survey.edges[-1]
            bins = np.union1d(ends, spread(ends, [problem.start], _BINS))
            identity[f"{name}_means"] = _sums([(0, np.arcsinh(survey.means(bins)))]).tolist()
    return identity


def _sums(chunks: Chunks) -> np.ndarray:
    """The size, and three sums whose weights tell where each value lies."""
    sums = np.zeros(4)
    for first, values in chunks:
        index = first + np.arange(len(values))
        sums += np.abs(values).sum(), values.sum(), values @ np.cos(index), values @ np.cos(np.log1p(index))
    return sums


def _joined_sums(state: State, chunks: Chunks) -> list[float]:
    with together(state.comm):
        own = _sums(chunks)
    return state.comm.allreduce(own).tolist()


def differences(saved: Identity, current: Identity, ignoring: Iterable[str] = ()) -> list[str]:
    """A phrase for each way in which two identities differ. Sums count where both took them alike."""
    found = []
    same_places, same_times = (saved.get(name) == current.get(name) for name in ("mesh", "time"))
    for name in (name for name in current | saved if name not in ignoring):
        old, new, (data, _, kind) = saved.get(name), current.get(name), name.rpartition("_")
        if kind not in _SUM_TOLERANCES:
            if old != new:
                found.append(f"{name} is {old} there and {new} here")
            continue
        is_alike = (same_places or kind != "samples") and (same_times or data not in TIMED_TERMS)
        if (
            old
            and new
            and is_alike
            and not np.allclose(old, new, rtol=0, atol=_SUM_TOLERANCES[kind] * old[0])
        ):
            found.append(f"the {data} data differ")
    return list(dict.fromkeys(found))
