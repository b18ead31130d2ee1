"""Where and when a reaction has its features. At a fixed u it is surveyed as a source is."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from parfc.equation.features import Features, survey_source
from parfc.equation.kinetics import study
from parfc.equation.polynomials import ROUNDING
from parfc.equation.problem import Problem
from parfc.equation.survey import Survey, joined, spread
from parfc.inputs.formula import Formula

_PLACES = 1024  # even ones at which f is looked at, and the most panels of a survey that add to them
_SHARES = 0.381966, 0.927051  # of the data's level: those fixed u, at which no formula is likely to vanish


def as_sources[P: Problem](problem: P, level: float) -> list[P]:
    """Copies of the problem whose source is its reaction at one u each."""
    twins, reaction = [], problem.reaction
    for u in (share * level for share in _SHARES):

        def at_u(x: np.ndarray, *others: Any, u: float = u) -> Any:
            return reaction(np.full(np.shape(x), u), x, *others)

        twins.append(twin := copy.copy(problem))
        source = reaction.bound("u", u) if isinstance(reaction, Formula) else at_u
        vars(twin).update(source=source, source_at=None, start_time=problem.clock)
    return twins


def if_varying(surveys: list[Survey | None]) -> Survey | None:
    """One survey for those of these whose function is no constant."""
    return joined([found for found in surveys if found and np.ptp(found.values) > ROUNDING * found.peak])


def with_reaction(problem: Problem, time: float | None, features: Features) -> Features:
    """The features of a problem on the line, with those of its reaction."""
    x = spread(problem.domain, [problem.start], _PLACES)
    for found in (features.initial, features.source_places, *features.coefficients.values()):
        x = _with_places_of(x, found)
    level = study(problem, x[None], time, features.source_times).level
    in_x, in_t, _ = zip(
        *(survey_source(twin, time, "reaction") for twin in as_sources(problem, level)), strict=True
    )
    along, in_time = if_varying(list(in_x)), joined([features.source_times, if_varying(list(in_t))])
    kinetics = study(problem, _with_places_of(x, along)[None], time, in_time)
    return replace(features, kinetics=replace(kinetics, places=along), source_times=in_time)


def _with_places_of(x: np.ndarray, survey: Survey | None) -> np.ndarray:
    """These places, a few in each panel, and those of the extremes."""
    if survey is None:
        return x
    extremes = survey.nodes.ravel()[[survey.values.argmin(), survey.values.argmax()]]
    return np.union1d(np.union1d(x, extremes), survey.nodes[:: 1 + len(survey.nodes) // _PLACES, 1::4])
