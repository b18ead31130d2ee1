"""What a formula can do between the samples of a panel, worked out from the leaves of its tree up.

Sums and products make no features of their own. Any other function is judged on the whole range of its
argument: if that range holds more than the samples show, or a switch, then the function is in doubt there.
"""

import functools
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from parfc.equation.polynomials import INSIDE, MIDDLE, ROUNDING, extremes, misfit
from parfc.inputs.expression import Comparison, heaviside

# Where the functions of one argument turn, have a pole or end. The last is the minimum of gamma.
_TURNS = np.array([-1, -5e-324, 0, 5e-324, 1, 1.4616321449683623])[:, None, None]
_QUARTERS = np.arange(4)[:, None, None]  # of a period, which hold the extremes of sin and cos
_LOGIC = (np.logical_and, np.logical_or, np.logical_not)
_SWITCH_AT_ZERO = (
    np.sqrt,
    np.cbrt,
    np.abs,
    np.power,
    np.sign,
    heaviside,
    np.where,
    np.arctan2,
    np.log,
    np.log2,
    np.log10,
)


class Enclosure(NamedTuple):
    """A part of a formula on panels. The arrays broadcast to (slices, panels).

    A slice is one value of the other variable.
    """

    samples: np.ndarray  # (25, slices, panels), or (1, slices, panels) if it is constant on each
    low: np.ndarray
    high: np.ndarray
    doubt: np.ndarray  # how far it may be from the polynomial through its samples, beyond the noise
    noise: np.ndarray  # its rounding error
    unit: np.ndarray  # its size if each function such as exp were 1, which tells when a tail has died out

    @property
    def size(self) -> np.ndarray:
        return np.maximum(-self.low, self.high)

    @property
    def is_level(self) -> bool:
        return len(self.samples) == 1


def constant(value: Any) -> Enclosure:
    value = np.atleast_2d(np.asarray(value, float))
    return Enclosure(value[None], value, value, np.zeros((1, 1)), np.zeros((1, 1)), np.abs(value))


def variable(places: np.ndarray) -> Enclosure:
    """The variable itself, from its samples (25, panels)."""
    low, high = places.min(axis=0)[None], places.max(axis=0)[None]
    size = np.maximum(-low, high)
    return Enclosure(places[:, None], low, high, np.zeros((1, 1)), ROUNDING * size, size)


def branches(function: Any, *arguments: np.ndarray) -> list[np.ndarray]:
    """Whole numbers that change where this function of these arguments may jump, bend or be infinite."""
    if isinstance(function, Comparison) or function in (np.minimum, np.maximum):
        return [np.sign(a - b) for a, b in pairwise(arguments)]
    if function in (np.floor, np.ceil):
        return [function(arguments[0])]
    if function is np.mod:
        return [np.floor_divide(*arguments)]
    if function is np.tan:
        return [np.sign(np.cos(arguments[0]))]
    if function is np.divide:
        return [np.sign(arguments[1])]
    if function in (*_LOGIC, np.hypot):
        return [np.sign(argument) for argument in arguments]
    return [np.sign(arguments[0])] if function in _SWITCH_AT_ZERO else []


def enclose(function: Any, *arguments: Enclosure) -> Enclosure:
    """The enclosure of a function, from those of its arguments."""
    if isinstance(function, Comparison):
        links = zip(function.relations, pairwise(arguments), strict=True)
        return functools.reduce(_product, (_truth(holds, _difference(*pair)) for holds, pair in links))
    if function in _RULES:
        return _RULES[function](*arguments)
    return _curve(function, *arguments)


def _settled(samples: np.ndarray, low: Any, high: Any, doubt: Any, noise: Any, unit: Any) -> Enclosure:
    """What overflow has left unknown is unbounded, and no doubt exceeds the range."""
    low, high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    doubt = np.fmin(np.fmin(doubt, high - low), np.inf)
    return Enclosure(samples, low, high, doubt, np.where(noise < np.inf, noise, 0), unit)


def _narrowed(a: Enclosure) -> Enclosure:
    """Interval arithmetic forgets that two terms vary together, as in x² - 2x. Their polynomial does not."""
    (low, high), (least, most) = extremes(a.samples), (a.samples.min(axis=0), a.samples.max(axis=0))
    low, high = np.minimum(low - a.doubt, least), np.maximum(high + a.doubt, most)
    return a._replace(low=np.fmax(a.low, low), high=np.fmin(a.high, high))


def _beyond(error: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.where((error <= noise) & (noise < np.inf), 0, error)


def _sum(a: Enclosure, b: Enclosure) -> Enclosure:
    low, high = a.low + b.low, a.high + b.high
    noise = a.noise + b.noise + ROUNDING * np.maximum(-low, high)
    total = _settled(a.samples + b.samples, low, high, a.doubt + b.doubt, noise, np.maximum(a.unit, b.unit))
    return total if a.is_level or b.is_level else _narrowed(total)


def _negative(a: Enclosure) -> Enclosure:
    return a._replace(samples=-a.samples, low=-a.high, high=-a.low)


def _difference(a: Enclosure, b: Enclosure) -> Enclosure:
    return _sum(a, _negative(b))


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    corners = a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high
    low, high = functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners)
    samples, a_size, b_size = a.samples * b.samples, a.size, b.size
    doubt, noise = a_size * b.doubt + b_size * a.doubt, a_size * b.noise + b_size * a.noise
    if a.is_level or b.is_level:
        return _settled(samples, low, high, doubt, noise, a.unit * b.unit)
    doubt = doubt + _beyond(misfit(samples), noise)
    return _narrowed(_settled(samples, low, high, doubt, noise, a.unit * b.unit))


def _curve(function: Callable[..., Any], a: Enclosure, power: Any = 0.0) -> Enclosure:
    """A function of one argument, which scales like this power of it."""
    periodic = function in (np.sin, np.cos)
    turns = (np.ceil(a.low / (np.pi / 2)) + _QUARTERS) * (np.pi / 2) if periodic else _TURNS
    samples = function(a.samples)
    probes = function(np.concatenate([[a.low, a.high], np.minimum(np.maximum(turns, a.low), a.high)]))
    least, most = np.fmin.reduce(samples), np.fmax.reduce(samples)
    low, high = np.fmin(np.fmin.reduce(probes), least), np.fmax(np.fmax.reduce(probes), most)
    if periodic:  # far out, rounding moves the turns
        low, high = (np.where(a.high - a.low < 2 * np.pi, *ends) for ends in ((low, -1), (high, 1)))
    # The argument's errors are passed on as shares of its range.
    span, a_span = high - low, a.high - a.low
    noise = np.fmax((most - least) * np.minimum(a.noise / a_span, 1), 0) + ROUNDING * np.maximum(-least, most)
    doubt = np.where(a.doubt > 0, span * np.fmin(a.doubt / a_span, 1), 0)
    if not a.is_level:
        # These functions have one scale each, so samples that show half the range cannot hide a feature.
        doubt = doubt + _beyond(np.where(span <= 2 * (most - least), misfit(samples), span), noise)
    return _settled(samples, low, high, doubt, noise, a.unit**power)


def _keeps_to(branch: Callable[..., Any], a: Enclosure) -> np.ndarray:
    """Where the argument keeps to one branch. At a panel's end it may pass a switch by its rounding."""
    slack = np.where(a.doubt > 0, 0, a.noise)
    low, high = a.low + slack, a.high - slack
    keeps = (branch(low) == branch(high)) | (low >= high)
    if not a.is_level:
        inside = branch(a.samples[INSIDE])
        keeps &= (inside == inside[0]).all(axis=0)
    return keeps | np.isnan(a.samples).all(axis=0)


def _step(function: Callable[..., Any], a: Enclosure, branch: Callable[..., Any] = np.sign) -> Enclosure:
    """A function that is constant on each branch, and monotone on either side of 0."""
    value = np.asarray(function(a.samples[0 if a.is_level else MIDDLE]), float)
    reached = function(np.array([a.low, a.high, np.minimum(np.maximum(0, a.low), a.high)])).astype(float)
    keeps = _keeps_to(branch, a)
    low, high = np.where(keeps, value, reached.min(axis=0)), np.where(keeps, value, reached.max(axis=0))
    return _settled(value[None], low, high, np.inf, 0.0, np.maximum(-low, high))


def _truth(holds: Callable[..., Any], a: Enclosure) -> Enclosure:
    return _step(lambda value: holds(value, 0), a)


def _choice(condition: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    truth = _truth(np.not_equal, condition)
    chosen = Enclosure(*(np.where(truth.samples[0] > 0, *pair) for pair in zip(a, b, strict=True)))
    unsure = truth.doubt > 0
    low = np.where(unsure, np.minimum(a.low, b.low), chosen.low)
    high = np.where(unsure, np.maximum(a.high, b.high), chosen.high)
    doubt = np.where(unsure, np.inf, chosen.doubt)
    return _settled(chosen.samples, low, high, doubt, chosen.noise, chosen.unit)


def _maximum(a: Enclosure, b: Enclosure) -> Enclosure:
    greater = _choice(_truth(np.greater, _difference(a, b)), a, b)
    low, high = np.maximum(a.low, b.low), np.maximum(a.high, b.high)
    return _settled(greater.samples, low, high, greater.doubt, greater.noise, greater.unit)


def _absolute(a: Enclosure) -> Enclosure:
    doubt = np.where(_keeps_to(np.sign, a), a.doubt, np.inf)
    return _settled(
        np.abs(a.samples), np.maximum(np.maximum(a.low, -a.high), 0), a.size, doubt, a.noise, a.unit
    )


def _power(a: Enclosure, b: Enclosure) -> Enclosure:
    if not b.is_level:
        return _curve(np.exp, _product(b, _curve(np.log, a)))
    result = _curve(lambda base: base ** b.samples[0], a, b.samples[0])
    low, high, doubt = (
        np.where(b.doubt > 0, unknown, known)
        for unknown, known in ((-np.inf, result.low), (np.inf, result.high), (np.inf, result.doubt))
    )
    return result._replace(low=low, high=high, doubt=doubt)


def _quotient(a: Enclosure, b: Enclosure) -> Enclosure:
    return _product(a, _curve(np.reciprocal, b, -1.0))


def _remainder(a: Enclosure, b: Enclosure) -> Enclosure:
    rest = _difference(a, _product(b, _step(np.floor, _quotient(a, b), np.floor)))
    least, most = np.minimum(b.low, 0), np.maximum(b.high, 0)
    low, high = np.clip(rest.low, least, most), np.clip(rest.high, least, most)
    return _settled(rest.samples, low, high, rest.doubt, rest.noise, b.unit)


def _hypot(a: Enclosure, b: Enclosure) -> Enclosure:
    return _curve(np.sqrt, _sum(_curve(np.square, a, 2.0), _curve(np.square, b, 2.0)), 1 / 2)


def _angle(y: Enclosure, x: Enclosure) -> Enclosure:
    """arctan(y/x), and half a turn towards the side of y where x < 0."""
    turn = _choice(_truth(np.less, y), constant(-np.pi), constant(np.pi))
    return _sum(_curve(np.arctan, _quotient(y, x)), _product(_truth(np.less, x), turn))


def _sinc(a: Enclosure) -> Enclosure:
    angle = _product(constant(np.pi), a)
    return _quotient(_curve(np.sin, angle), angle)


# How each operation of a formula bounds its result.
_RULES: dict[Any, Callable[..., Enclosure]] = {
    np.add: _sum,
    np.subtract: _difference,
    np.negative: _negative,
    np.multiply: _product,
    np.divide: _quotient,
    np.mod: _remainder,
    np.power: _power,
    np.positive: lambda a: a,
    np.sqrt: lambda a: _curve(np.sqrt, a, 1 / 2),
    np.cbrt: lambda a: _curve(np.cbrt, a, 1 / 3),
    np.abs: _absolute,
    np.hypot: _hypot,
    np.arctan2: _angle,
    np.sinc: _sinc,
    np.tan: lambda a: _quotient(_curve(np.sin, a), _curve(np.cos, a)),
    np.where: _choice,
    np.maximum: _maximum,
    np.minimum: lambda a, b: _negative(_maximum(_negative(a), _negative(b))),
    np.sign: lambda a: _step(np.sign, a),
    heaviside: lambda a: _step(heaviside, a),
    np.floor: lambda a: _step(np.floor, a, np.floor),
    np.ceil: lambda a: _step(np.ceil, a, np.ceil),
    np.logical_not: lambda a: _truth(np.equal, a),
    np.logical_and: lambda a, b: _product(_truth(np.not_equal, a), _truth(np.not_equal, b)),
    np.logical_or: lambda a, b: _maximum(_truth(np.not_equal, a), _truth(np.not_equal, b)),
}
