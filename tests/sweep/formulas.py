"""The pieces of data and coefficients, as text for parfc and as numbers for the references."""

import math
from dataclasses import dataclass

import numpy as np

_NAMES = ("exp", "sin", "cos", "tanh", "arctan", "sqrt", "abs", "pi")
_FUNCTIONS = {name: getattr(np, name) for name in _NAMES}


def evaluate(field, x, t=0.0, u=None):
    """A number, a formula or a table (x, values) at the places x."""
    if isinstance(field, tuple):
        return np.interp(x, *field)
    if isinstance(field, str):
        with np.errstate(over="ignore"):  # far ahead of a front, 1/(1 + exp(x)) is rightly 0
            field = eval(field.replace("^", "**"), _FUNCTIONS | {"x": x, "t": t, "u": u})
    return field + np.zeros(np.shape(x))


def scaled(centre, width):
    """(x - centre)/width, in the form that a change of units rewrites in place."""
    return f"((x{-centre:+.15g})/{width:.15g})"


@dataclass(frozen=True)
class Shape:
    kind: str  # point, gaussian, box, step or constant
    centre: float = 0.0
    width: float = 1.0
    height: float = 1.0  # of a point, its mass

    @property
    def text(self):
        z = scaled(self.centre, self.width)
        factors = {"gaussian": f"*exp(-{z}^2)", "box": f"*(abs{z}<1)", "step": f"*({z}>0)"}
        return f"{self.height:.15g}{factors.get(self.kind, '')}"

    @property
    def mass(self):
        """On the whole line."""
        lengths = {"point": 1, "gaussian": math.sqrt(math.pi) * self.width, "box": 2 * self.width}
        return self.height * lengths.get(self.kind, math.inf)

    @property
    def marks(self):
        """Places between which the shape is smooth and slow."""
        offsets = {"gaussian": range(-6, 7), "box": (-1, 1), "constant": ()}.get(self.kind, (0,))
        return [self.centre + self.width * offset for offset in offsets]


@dataclass(frozen=True)
class Profile:
    """Data that are known only by their formula."""

    text: str
    kind = "formula"


@dataclass(frozen=True)
class Schedule:
    """The factor s(t) of a source: on for `duration`, again in every `period`, or 1 + sin(frequency t)."""

    duration: float = math.inf
    period: float = math.inf
    frequency: float = 0.0

    @property
    def text(self):
        if self.frequency:
            return f"*(1+sin({self.frequency:.15g}*t))"
        if self.period < math.inf:
            return f"*(t%{self.period:.15g}<{self.duration:.15g})"
        return f"*(t<{self.duration:.15g})" if self.duration < math.inf else ""

    def spells(self, time):
        """The times (on, off) up to this time."""
        starts = np.arange(0, time, self.period) if self.period < math.inf else [0.0]
        return [(on, min(on + self.duration, time)) for on in starts]

    def faded(self, rate, time):
        """∫ s(t) exp(-rate (time - t)) dt from 0 to time."""
        total = sum(np.exp(-rate * (time - off)) * fading(rate, off - on) for on, off in self.spells(time))
        for sign in (1, -1) if self.frequency else ():
            spin = sign * 1j * self.frequency
            total = total + sign / 2j * np.exp(spin * time) * fading(rate + spin, time)
        return total


def fading(rate, time):
    """∫ exp(-rate t) dt from 0 to time."""
    rate = np.where(np.abs(rate) < 1e-200, 1e-200, rate)
    return -np.expm1(-rate * time) / rate
