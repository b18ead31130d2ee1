"""What is varied: each name, its bounds, and the coordinate in which it is searched."""

import keyword
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from parfc.errors import InputError, finite
from parfc.flags import number
from parfc.inputs.formula import FUNCTIONS

MASS = "mass"
POSITIVE = ("coefficient", "diffusivity", "capacity", "exchange", MASS)
RATES = ("brownian", "sink", "tempering", "reset", "time_tempering")  # which may be 0
PLACES = ("start", "source_at")
# The numbers of the equation, with the values that each may have.
RANGES = {
    "alpha": (0.0, 2.0),
    "beta": (-1.0, 1.0),
    "time_order": (0.0, 1.0),
    **dict.fromkeys((*POSITIVE, *RATES), (0.0, math.inf)),
    **dict.fromkeys(("velocity", "source", "outside", "start_time", *PLACES), (-math.inf, math.inf)),
}
SYMBOLS = {"v": "velocity", "D": "coefficient", "K": "diffusivity", "α": "alpha", "β": "beta"}

_LEAST_ORDERS = {"alpha": 0.2, "time_order": 0.02}  # by default, since smaller ones are slow and rarely meant
_RESERVED = ("x", "y", "z", "t", "u", "e", "pi", "π", *FUNCTIONS)
_REACH = 1e6  # a value that ends this many times above or below its first guess has run away; a convention
_LINEAR = 0.1  # share of its first guess below which a value that may be 0 is searched evenly; a convention
_INSIDE = 1e-9  # the search keeps so far from a bound, which may itself be no problem, as α = 2 with D


@dataclass(frozen=True)
class Varied:
    """A name as the user gave it. ``key`` is its number of the equation, or None for a new name."""

    name: str
    key: str | None
    start: float | None
    low: float
    high: float


@dataclass(frozen=True)
class Coordinate:
    """z = asinh((value - origin)/unit), which is even near the origin and logarithmic far from it.

    ``ends`` are those of the search in z. ``bounds`` are the values that they stand for, and ``is_open``
    tells the ends at which the search only gives up.
    """

    origin: float
    unit: float
    ends: tuple[float, float]
    bounds: tuple[float, float]
    is_open: tuple[bool, bool]

    @classmethod
    def of(cls, varied: Varied, guess: float, size: float) -> Coordinate:
        """``size`` is that of a typical value, or for a place that of a typical change."""
        is_positive = varied.key in POSITIVE
        origin = guess if varied.key in PLACES else 0.0
        unit = size / _REACH if is_positive else size if varied.key in PLACES else _LINEAR * size
        if varied.key in ("alpha", "beta", "time_order"):
            unit = 1.0
        far = _REACH * max(size, abs(guess - origin))
        is_open = varied.low == (0 if is_positive else -math.inf), varied.high == math.inf
        least = min(unit, varied.high / _REACH) if is_positive else origin - far
        low, high = least if is_open[0] else varied.low, origin + far if is_open[1] else varied.high
        ends = math.asinh((low - origin) / unit) + _INSIDE, math.asinh((high - origin) / unit) - _INSIDE
        return cls(origin, unit, ends, (varied.low, varied.high), is_open)

    def z(self, value: float) -> float:
        return min(max(math.asinh((value - self.origin) / self.unit), self.ends[0]), self.ends[1])

    def value(self, z: float) -> float:
        return self.origin + self.unit * math.sinh(z)

    def slope(self, z: float) -> float:
        return self.unit * math.cosh(z)


def read_vary(vary: Any) -> dict[str, tuple[float | None, ...]]:
    """Each name's start, low and high, which are None where they are not given."""
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        words = list(vary) if isinstance(vary, Iterable) and not isinstance(vary, str) else [vary]
        if not all(isinstance(word, str) for word in words):
            raise InputError(
                f"vary must be names, or a dict of starts or (start, low, high), not {vary!r:.60}"
            )
        pairs = [_read_word(word) for text in words for word in re.findall(r"[^\s,]+", text)]
    read: dict[str, tuple[float | None, ...]] = {}
    for written, given in pairs:
        name, values = str(written).replace("-", "_"), list(given) if isinstance(given, Iterable) else [given]
        if not name.isidentifier() or keyword.iskeyword(name) or name in _RESERVED:
            raise InputError(
                f"cannot vary '{written}': it is no name, or has a meaning of its own in formulas"
            )
        if name in read:
            raise InputError(f"{name} is varied twice")
        if len(values) not in (1, 3) or not all(v is None or isinstance(v, numbers.Real) for v in values):
            raise InputError(f"{name} takes a start, or a start and two bounds, as in {name}=0.5:0.1:1")
        read[name] = (*values, None, None)[:3]
    if not read:
        raise InputError("vary needs at least one name, such as alpha, velocity, coefficient or mass")
    return read


def _read_word(word: str) -> tuple[str, list[float | None]]:
    name, _, text = word.partition("=")
    try:
        return name, [number(part) if part else None for part in text.split(":")]
    except ValueError as error:
        raise InputError(f"vary {word}: {error}; write NAME, NAME=START or NAME=START:LOW:HIGH") from None


def check_varied(name: str, key: str | None, given: tuple[float | None, ...], domain: Any) -> Varied:
    start, low, high = given
    least, most = domain if key in PLACES else RANGES.get(key or "", (-math.inf, math.inf))
    start = None if start is None else finite(f"the start of {name}", start)
    if low is None:
        low = _LEAST_ORDERS.get(key or "", least)
        low = start / 2 if start and least < start < low else low
    high = most if high is None else high
    if not low < high:
        raise InputError(f"the bounds of {name} must rise, but are {low:g} and {high:g}")
    if low < least or high > most:
        raise InputError(
            f"{name} lies between {least:g} and {most:g}, so its bounds cannot be {low:g} and {high:g}"
        )
    if start is not None and not low <= start <= high:
        raise InputError(f"the start {start:g} of {name} is outside its bounds, {low:g} and {high:g}")
    if start == 0 and (key in POSITIVE or key in _LEAST_ORDERS):
        raise InputError(f"the start of {name} must be positive")
    return Varied(name, key, start, float(low), float(high))
