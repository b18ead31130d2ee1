"""The surveys of a problem's initial data, source and coefficients."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from parfc.equation.arguments import inlet_field, is_timeless
from parfc.equation.functions import finite_part, leniently, unchecked
from parfc.equation.kinetics import Kinetics
from parfc.equation.panels import Function, Subject, pole_orders, shortest
from parfc.equation.polynomials import ROUNDING
from parfc.equation.problem import Problem
from parfc.equation.slices import pivots, through_features
from parfc.equation.subjects import GOLDEN, Sampled, Written, mixing_weights
from parfc.equation.survey import Survey, joined, spread, survey, survey_table
from parfc.errors import InputError
from parfc.inputs.formula import Formula
from parfc.inputs.tabulated import as_table, check_table_gaps

# Even samples of a Python function in x and in t. More find narrower features, and take longer.
_PLACES, _TIMES = 2**15, 2**10
_FIRST_PLACES, _FIRST_TIMES = 1024, 64  # of a first look at a source in both at once; caps on the time
_PLACES_TO_WATCH, _TIMES_TO_WATCH = 48, 12  # the most that a source's mixtures hold; caps on the time
# Poles |x|^-p are refused from these p on. A logarithm passes as a coefficient, and 1/x fails as data.
_COEFFICIENT_POLE, _DATA_POLE = 0.1, 0.99


@dataclass(frozen=True)
class Features:
    """A problem's surveys, each None where there is nothing to survey.

    A source is surveyed as a mixture of its times or places.
    """

    initial: Survey | None = None
    source_places: Survey | None = None
    source_times: Survey | None = None  # of all that depends on t
    active_times: tuple[float, ...] = ()  # a few at which the source is on
    coefficients: dict[str, Survey] = field(default_factory=dict)
    # The inlets that let in an infinite mass, by side, each with a number that has its sign.
    endless_inlets: dict[int, float] = field(default_factory=dict)
    kinetics: Kinetics | None = None

    @property
    def has_mass(self) -> bool:
        """Whether the data put in a finite mass, as those do that decay."""
        is_endless = self.endless_inlets or (self.kinetics and self.kinetics.is_endless)
        return not is_endless and all(
            survey.has_mass for survey in (self.initial, self.source_places) if survey
        )

    @property
    def sink_is_local(self) -> bool:
        return "sink" in self.coefficients and self.coefficients["sink"].has_mass

    @property
    def medium(self) -> list[Survey]:
        """The surveys of all that multiplies u, or takes it as an argument."""
        reaction = self.kinetics.places if self.kinetics else None
        return [*self.coefficients.values(), *filter(None, [reaction])]

    @cached_property
    def coefficient_breaks(self) -> list[float]:
        return sorted({x for survey in self.medium for x in survey.breaks.tolist()})


def find_features(problem: Problem, time: float | None) -> Features:
    """Survey the problem's functions. Without a ``time``, the source is taken to be steady."""
    check_table_gaps([problem.initial, *problem.varying.values()], problem.domain)
    initial = None
    if callable(problem.initial) and not problem.has_huge_table:
        initial = survey_in_x(problem, problem.initial)
        if not problem.table:
            _check_data("initial", "x", partial(unchecked, problem.initial), initial)
    coefficients = {name: survey_in_x(problem, function, True) for name, function in problem.varying.items()}
    for name, found in coefficients.items():
        _check_coefficient(problem, name, found)
    places, times, active = survey_source(problem, time) if problem.source else (None, None, ())
    inlets = {side: _survey_inlet(problem, side, time) for side in problem.inlets}
    totals = {
        side: problem.inlets[side] if found is None else found.integral for side, found in inlets.items()
    }
    endless = {
        side: total
        for side, total in totals.items()
        if total and _jumps_endlessly(problem, side) and -side not in problem.finite_edges
    }
    if not problem.is_transposed and any(
        -s in problem.walls and _jumps_endlessly(problem, s) for s in inlets
    ):
        raise InputError(
            "at alpha <= 1 the jumps from beyond an inlet would put an infinite mass on the wall: "
            "temper them, or let that edge absorb"
        )
    features = Features(initial, places, joined([times, *inlets.values()]), active, coefficients, endless)
    if problem.reset and not features.has_mass:
        raise InputError("resetting would bring an infinite mass to one place: give data that decay")
    return features


def _jumps_endlessly(problem: Problem, side: int) -> bool:
    """Flights from beyond this side land at the distance x at a rate like x^-α."""
    return problem.alpha <= 1 and problem.is_heavy(-side)


def _survey_inlet(problem: Problem, side: int, time: float | None) -> Survey | None:
    if not (time and callable(value := problem.inlets[side])):
        return None
    return survey_in_time("outside", inlet_field(value), problem.clock, time, {"x": np.zeros(1)})


def _pole(function: Function, found: Survey, places: np.ndarray, order: float) -> float | None:
    """The first of these places with a pole of at least this order, without the digits that are in doubt."""
    ends = found.edges[[0, -1]]
    poles = places[pole_orders(function, places, ends) >= order] if len(places) else places
    return float(poles[0] * (abs(poles[0]) > shortest(np.zeros(()), ends))) + 0.0 if len(poles) else None


def _check_data(name: str, variable: str, function: Function, found: Survey) -> None:
    """Refuse data without a limit on an open side, or with a pole that has no integral."""
    for side, limit in zip(("-inf", "inf"), found.limits, strict=True):
        if not np.isfinite(limit):
            fault = "oscillates without decaying" if np.isnan(limit) else "grows without bound"
            raise InputError(f"{name} {fault} as x goes to {side}: give a finite domain")
    if (
        pole := _pole(function, found, np.union1d(found.jumps, found.edges[[0, -1]]), _DATA_POLE)
    ) is not None:
        raise InputError(f"{name} is infinite at {variable} = {pole:.10g}, and has no integral there")


def _check_coefficient(problem: Problem, name: str, found: Survey) -> None:
    """Refuse a coefficient that is out of range or has a pole: a grid might step over those places."""
    wrong, fault = (found.values < 0) & (name != "velocity"), "is negative"
    if name == "beta":
        wrong, fault = np.abs(found.values) > 1 + ROUNDING, "does not lie between -1 and 1"
    if (x := found.nodes[wrong]).size:
        raise InputError(f"{name} {fault} at x = {x[np.abs(x - problem.start).argmin()]:.10g}")
    function = partial(unchecked, problem.varying[name])
    if (pole := _pole(function, found, found.jumps, _COEFFICIENT_POLE)) is not None:
        raise InputError(f"{name} is infinite at x = {pole:.10g}")


def survey_in_x(problem: Problem, function: Any, locally: bool = False) -> Survey:
    if table := as_table(function):
        return survey_table(table, problem.domain, problem.start)
    subject: Subject = (
        Written(function.expression, "x")
        if isinstance(function, Formula)
        else _sampled(partial(unchecked, function), problem.domain, problem.start, _PLACES)
    )
    return survey(subject, problem.domain, problem.start, locally)


def _sampled(function: Function, interval: tuple[float, float], centre: float, count: int) -> Sampled:
    centres = np.clip([centre, 0], *interval)
    return Sampled(function, spread(interval, np.unique(centres), count), centres[0])


def _source_table(problem: Problem, x: np.ndarray, t: np.ndarray) -> np.ndarray:
    """q by time and place, finite or not."""
    source: Any = problem.source
    if isinstance(source, Formula):
        clock: Any = problem.clock + t[:, None]
        return np.broadcast_to(source(x, clock), (len(t), len(x)))
    return np.array([unchecked(source, x, problem.clock + moment) for moment in t.tolist()]).reshape(
        len(t), len(x)
    )


def mixed_source(problem: Problem, times: tuple[float, ...], x: np.ndarray) -> np.ndarray:
    """A mixture of the source at these times, which has the features of them all."""
    table = finite_part(_source_table(problem, x.ravel(), np.array(times)))
    return (mixing_weights(len(times)) @ table).reshape(x.shape)


def _watched(problem: Problem, time: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The places and the times at which the source shows its features."""
    source, clock, intervals = problem.source, problem.clock, {}
    x, t = np.array([problem.source_at]), np.zeros(1)
    if problem.source_at is None:
        x, intervals["x"] = spread(problem.domain, [problem.start, 0], _FIRST_PLACES), problem.domain
    if time:
        t, intervals["t"] = np.linspace(0, time, _FIRST_TIMES + 1), (clock, clock + time)
    if isinstance(source, Formula) and time:
        lines = through_features(source.expression, {"x": x, "t": clock + t}, intervals, problem.start)
        x, t = lines["x"], lines["t"] - clock
    table = finite_part(_source_table(problem, x, t))
    if time and not table.any():
        table = finite_part(_source_table(problem, x, t := np.linspace(0, time, _TIMES + 1)))
    rows, columns = pivots(table, max(_PLACES_TO_WATCH, _TIMES_TO_WATCH))
    if not isinstance(source, Formula):
        # Its pulses may have fallen between the table's times, at any place.
        columns = np.append(columns, np.arange(_PLACES_TO_WATCH) * GOLDEN % 1 * len(x)).astype(int)
    return np.unique(x[columns[:_PLACES_TO_WATCH]]), np.unique(t[rows[:_TIMES_TO_WATCH]])


def survey_source(
    problem: Problem, time: float | None, name: str = "source"
) -> tuple[Survey | None, Survey | None, tuple[float, ...]]:
    """Its surveys in x and in t, and some times at which it is on.

    Under another name it counts as a medium.
    """
    source, clock = problem.source, problem.clock
    if is_timeless(source):
        time = None
    places, times = _watched(problem, time)
    active = tuple(times.tolist())

    def in_x(x: np.ndarray) -> np.ndarray:
        return (mixing_weights(len(times)) @ _source_table(problem, x.ravel(), times)).reshape(x.shape)

    by_place = None
    if problem.source_at is None:
        subject: Subject = (
            Written(source.expression, "x", clock + times)
            if isinstance(source, Formula)
            else _sampled(in_x, problem.domain, problem.start, _PLACES)
        )
        by_place = survey(subject, problem.domain, problem.start, locally=name != "source")
        if name == "source":
            _check_data(name, "x", subject, by_place)
    return by_place, survey_in_time(name, source, clock, time, {"x": places}) if time else None, active


def survey_in_time(
    name: str, source: Any, clock: float, time: float, places: dict[str, np.ndarray]
) -> Survey:
    """Survey a mixture of a function of t at some values of its other arguments, which are given by name."""
    x, *others = places.values()

    def in_t(t: np.ndarray) -> np.ndarray:
        table = [leniently(lambda x, t: source(x, *others, t), x, clock + now) for now in t.ravel().tolist()]
        return (np.reshape(table, (t.size, len(x))) @ mixing_weights(len(x))).reshape(t.shape)

    subject: Subject = (
        Written(source.expression, "t", places, clock)
        if isinstance(source, Formula)
        else _sampled(in_t, (0, time), 0, _TIMES)
    )
    _check_data(name, "t", subject, found := survey(subject, (0, time), 0))
    return found
