"""The mass that a problem's data put in, integrated on their surveys and not on the run's grid."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from parfc.equation.functions import leniently
from parfc.equation.kinetics import sample_times
from parfc.equation.polynomials import WEIGHTS, gauss_nodes
from parfc.equation.problem import Problem
from parfc.equation.survey import Survey
from parfc.planning.plan import Plan, Question
from parfc.stepping.history import ADDED
from parfc.stepping.state import State

_MOST_TIMES, _MOST_VALUES = 10_000, 2e7  # at which a source is evaluated; caps on the time, at about a second
_SURE = 10  # a convention: an integral overrules the run's if they differ by this many times its own doubt


@dataclass(frozen=True)
class Supply:
    """What the mass and the losses must add up to. In a steady profile it is a rate."""

    total: float
    size: float  # the integral of the absolute values, which is all the mass involved
    is_signed: bool = False
    missed_by_steps: float = 0.0  # the part of the source that fixed steps took in too little or too much

    def __add__(self, other: Supply) -> Supply:
        return Supply(
            self.total + other.total,
            self.size + other.size,
            self.is_signed or other.is_signed,
            self.missed_by_steps + other.missed_by_steps,
        )


def supply_of(state: State) -> Supply:
    """The supply of a finished run. Where the data are too rough to integrate, it is what the run took in."""
    plan, problem = state.plan, state.plan.problem
    gains = _gains(state) if problem.has_gains else Supply(0.0, 0.0)
    if not plan.features.has_mass:
        surveys = filter(None, (plan.features.initial, plan.features.source_places))
        return Supply(math.inf, math.inf, any(survey.values.min() < 0 for survey in surveys)) + gains
    if plan.question is Question.EVOLUTION:
        return _initial(plan, float(state.masses[0])) + _source(plan, state.mass_added) + gains
    if plan.question is Question.EXIT_TIME:
        return Supply(1.0, 1.0, _initial(plan, 1.0).is_signed)
    # Nothing feeds a mode, so its losses have only themselves to be measured by.
    losses = float(losses_of(state).sum())
    return Supply(losses, 0.0) if plan.seeks_mode else _source(plan, losses) + gains


def losses_of(state: State) -> np.ndarray:
    """What each exit and maker has taken, or in a steady state its rate."""
    plan, history = state.plan, state.history
    return history.flows[:ADDED] if plan.question is Question.EVOLUTION else history.readings[0, plan.rates]


def _gains(state: State) -> Supply:
    """Inlets and makers count among the losses, as negative ones. What they add is part of all the mass."""
    plan, losses = state.plan, losses_of(state)
    size = float(-losses.clip(max=0).sum()) + (0 if plan.time else abs(state.mass) * plan.turnover)
    times = sample_times(plan.time, plan.features.source_times)
    is_signed = any(plan.problem.inlet_values(time).min(initial=0) < 0 for time in times)
    return Supply(
        0.0, size, is_signed or bool((kinetics := plan.features.kinetics) and not kinetics.keeps_sign)
    )


def _initial(plan: Plan, taken: float) -> Supply:
    survey, table = plan.features.initial, plan.problem.table
    if survey is not None:
        total = survey.integral if survey.complete else taken
        return Supply(total, float(survey.sizes.sum()), bool(survey.values.min() < 0))
    if table:
        mass, size = table.summary["mass"], table.summary["absolute_mass"]
        return Supply(taken, size, not math.isclose(mass, size))
    return Supply(1.0, 1.0)


def _source(plan: Plan, taken: float) -> Supply:
    if plan.problem.source is None:
        return Supply(0.0, 0.0)
    surveys = [s for s in (plan.features.source_places, plan.features.source_times) if s is not None]
    if not all(s.complete for s in surveys) or _is_too_long(plan):
        return Supply(taken, abs(taken), is_signed=True)
    # A source that moves has features at places which no survey saw. Then halving the panels changes the sum.
    coarse, fine = _integral(plan, halved=False), _integral(plan, halved=True)
    if _SURE * abs(fine.total - coarse.total) > abs(fine.total - taken):
        return replace(fine, total=taken)
    if plan.steps and plan.features.source_times is not None and math.isfinite(taken):
        on_lattice = _integral(plan, halved=False, margin=plan.spacing / 2)
        return replace(fine, missed_by_steps=abs(on_lattice.total - taken))
    return fine


def _is_too_long(plan: Plan) -> bool:
    surveys = plan.features.source_places, plan.features.source_times
    places, times = (1 if survey is None else 2 * survey.values.size for survey in surveys)
    return times > _MOST_TIMES or places * times > _MOST_VALUES


def _integral(plan: Plan, halved: bool, margin: float = 0.0) -> Supply:
    """The source's integral over the run's time and the domain, less a margin at each edge."""
    problem: Any = plan.problem
    in_x, in_time = plan.features.source_places, plan.features.source_times
    x, widths = _rule(_edges(in_x, margin), halved) if in_x else (np.array([problem.source_at]), np.ones(1))
    times, durations = np.zeros(1), np.array([problem.yields(plan.time) or 1.0])
    if in_time:
        times, durations = (_rule if problem.mass_order == 1 else partial(_caputos_rule, problem))(
            _edges(in_time), halved
        )
    found = Supply(0.0, 0.0)
    for time, duration in zip(times.tolist(), durations.tolist(), strict=True):
        q = duration * leniently(problem.source, x, problem.clock + time)
        found += Supply(float(q @ widths), float(np.abs(q) @ widths), bool(q.min() < 0))
    return found


def _edges(survey: Survey, margin: float = 0.0) -> np.ndarray:
    return survey.cut(np.array([survey.edges[0] + margin, survey.edges[-1] - margin]))


def _rule(edges: np.ndarray, halved: bool) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes and weights on the panels between these."""
    if halved:
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    return gauss_nodes(edges[:-1], edges[1:]).ravel(), np.outer(np.diff(edges) / 2, WEIGHTS).ravel()


def _caputos_rule(problem: Problem, edges: np.ndarray, halved: bool) -> tuple[np.ndarray, np.ndarray]:
    """The same with the weight (T - t)^(γ-1)/Γ(γ). After T/2 it is in (T - t)^γ, which takes the pole out."""
    end, order = edges[-1], problem.mass_order
    early, weights = _rule(np.append(edges[edges < end / 2], end / 2), halved)
    powers, late_weights = _rule(np.append(end - edges[edges > end / 2][::-1], end / 2) ** order, halved)
    weights = np.append(weights * order * (end - early) ** (order - 1), late_weights)
    return np.append(early, end - powers ** (1 / order)), problem.yields(1.0) * weights
