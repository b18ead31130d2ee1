"""What a reaction f(u, x, t) does, as far as samples of it show before anything is solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parfc.equation.box_functions import Place, in_words, lenient_values, values_at
from parfc.equation.functions import finite_part
from parfc.equation.panels import FARTHEST
from parfc.equation.problem import Problem
from parfc.equation.survey import Survey
from parfc.equation.waits import Waits
from parfc.errors import InputError
from parfc.inputs.formula import AXES

NEARLY_ZERO = 1e-300  # stands for u = 0, at which u log(u) would be NaN
# Shares of the data's level at which f is looked at. The first is the base of the slope at 0.
SHARES = np.array([NEARLY_ZERO, 1e-6, 0.1, 0.35, 0.65, 1.0])
_NOTHING = 1e-20  # of f at that u, which u^0.1 and all smoother functions stay below
_TIMES, _MOST_PANELS = 17, 128  # in which f is looked at; caps on the time
_ANY_LEVELS = 4.0 ** np.arange(-100, 101)  # of u, in any units
_HUGE = np.array([1e4, 1e10])  # levels: between these, |f/u| must not grow if the start is a point


@dataclass(frozen=True, kw_only=True)
class Kinetics:
    """In a run in time, its rates are those that the waits leave."""

    level: float  # the size of u in the data
    growth: float  # the fastest rate at which a small u grows anywhere, or 0
    far_growth: float  # the same at the ends of the domain
    rate: float  # the steepest slope of f up to that level
    rise: float  # the steepest of those that are positive, or 0
    invades: bool  # whether f is positive somewhere but nowhere at u = 0, so that it can drive a front
    is_endless: bool  # whether f makes an infinite mass from nothing, far out on an open side
    keeps_sign: bool  # whether no data are negative, and f cannot make u so
    places: Survey | None = None  # of f along the line, if it varies there

    def slowed(self, waits: Waits | None) -> Kinetics:
        if waits is None:
            return self
        growth, far_growth, rate, rise = map(waits.pace, (self.growth, self.far_growth, self.rate, self.rise))
        return replace(self, growth=growth, far_growth=far_growth, rate=rate, rise=rise)


def reaction_values(problem: Problem, u: np.ndarray, place: Place, time: float) -> np.ndarray:
    """f at the run's own time, finite or not."""
    return values_at("reaction", problem.reaction, [u, *place], problem.clock + time)


def not_finite(u: float, place: np.ndarray, time: float, value: float) -> str:
    where = (
        f"({', '.join(AXES[: len(place)])}) = {in_words(place)}" if len(place) > 1 else f"x = {place[0]:.10g}"
    )
    kind = "NaN" if math.isnan(value) else "infinite"
    return f"the reaction is {kind} at u = {u * (abs(u) > NEARLY_ZERO):.6g}, {where}, t = {time:.10g}"


def sample_times(time: float | None, survey: Survey | None) -> list[float]:
    """Even times, and a few in each panel of all that depends on t."""
    even = np.linspace(0, time, _TIMES) if time else np.zeros(1)
    within = survey.nodes[:: 1 + len(survey.nodes) // _MOST_PANELS, 1::4] if survey else even
    return np.union1d(even, within).tolist()


def study(problem: Problem, places: np.ndarray, time: float | None, in_time: Survey | None) -> Kinetics:
    """The kinetics from f at these places (axes, n), which reach to the ends of the domain."""
    times, is_far = sample_times(time, in_time), np.isin(places[0], [places[0].min(), places[0].max()])
    sees_all_times = in_time is None or (in_time.complete and len(in_time.nodes) < _MOST_PANELS)
    data = [lenient_values(problem.initial, places)] if callable(problem.initial) else []
    data += [problem.inlet_values(time) for time in times]
    sources = [lenient_values(problem.source or 0, places, problem.clock + time) for time in times]
    level = _largest(data) or _level_from_nothing(problem, places, times, _largest(sources))
    u = np.maximum(level * SHARES, NEARLY_ZERO)[:, None]
    table = finite_part(np.array([reaction_values(problem, u, places, time) for time in times]))  # (t, u, x)
    slopes = np.diff(table, axis=1) / np.diff(u, axis=0)
    growths = (slopes[:, 0] - lenient_values(problem.sink, places)).clip(min=0)
    from_nothing = table[:, 0]
    if problem.from_point:
        _refuse_a_point(problem, places, times)
    return Kinetics(
        level=level,
        growth=float(growths.max()),
        far_growth=float(growths[:, is_far].max(initial=0)),
        rate=float(np.abs(slopes[:, 1:]).max()),
        rise=float(slopes[:, 1:].max(initial=0)),
        invades=bool(table.max() > 0 and from_nothing.max() < _NOTHING),
        is_endless=bool((np.abs(from_nothing[:, np.abs(places[0]) > FARTHEST / 2]) > level / FARTHEST).any()),
        keeps_sign=sees_all_times
        and min(values.min(initial=0) for values in data + sources) >= 0
        and from_nothing.min() > -_NOTHING,
    ).slowed(problem.waits if time else None)


def _largest(arrays: list[np.ndarray]) -> float:
    return max(float(np.abs(values).max(initial=0)) for values in arrays)


def _level_from_nothing(problem: Problem, places: np.ndarray, times: Sequence[float], source: float) -> float:
    """The u at which f has changed by as much as drives it from 0, or that there is time to reach."""
    at_zero = [finite_part(reaction_values(problem, np.array(NEARLY_ZERO), places, time)) for time in times]
    if problem.from_point or not (drive := max(source, _largest(at_zero))):
        return 1.0
    changes = np.abs(reaction_values(problem, _ANY_LEVELS[:, None], places, times[-1]) - at_zero[-1]).max(
        axis=1
    )
    balanced = _ANY_LEVELS[~(changes < drive)]
    return float(min([*balanced[:1], *([drive * times[-1]] if times[-1] else [])], default=1.0))


def _refuse_a_point(problem: Problem, places: np.ndarray, times: Sequence[float]) -> None:
    u = _HUGE[:, None]
    lower, higher = (np.abs([reaction_values(problem, u, places, time) for time in times]) / u).max(
        axis=(0, 2)
    )
    if not higher <= 1.5 * lower < math.inf:  # u log(u) has 2.5
        raise InputError(
            "a point mass is infinitely high, and this reaction grows faster than u: give initial data that "
            "are a function, such as 0.5*exp(-x^2)"
        )
