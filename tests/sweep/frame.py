"""The user's units, origin and direction, and a case as it is written in them."""

import math
import re
from dataclasses import asdict, dataclass

from .case import CONSERVATIVE, Sides
from .formulas import evaluate, scaled

_VARIABLE = re.compile(r"\(\(x([-+][\d.]+(?:e[-+]\d+)?)\)/([\d.]+(?:e[-+]\d+)?)\)|\b[xtu]\b")


def tidy(value):
    return float(f"{value:.15g}") + 0.0


def unit_of_rates(case, time):
    """That of L, given the unit of time. Under Caputo's derivative it is a fractional power."""
    return 1 / time ** (case.waits.time_order if case.waits and case.waits.is_caputo else 1)


def keywords_of_waits(waits, time):
    """Those of parfc.Problem, given the unit of time."""
    if waits is None:
        return {}
    powers = {"time_order": 0, "time_tempering": -1, "exchange": -1}
    powers["capacity"] = 0 if waits.exchange else waits.time_order - 1
    return {name: tidy(value * time ** powers[name]) for name, value in asdict(waits).items() if value}


@dataclass(frozen=True)
class Frame:
    """The user's x is sign·length·(x + shift). `time` and `mass` are the other natural units, in theirs."""

    sign: int = 1
    shift: float = 0.0
    length: float = 1.0
    time: float = 1.0
    mass: float = 1.0
    gives_coefficient: bool = False  # D instead of K
    gives_functions: bool = False  # Python functions instead of formulas

    @property
    def density(self):
        return self.mass / self.length

    def place(self, x):
        return self.sign * self.length * (x + self.shift)

    def natural(self, place):
        return place / (self.sign * self.length) - self.shift

    def problem(self, case):
        """The keywords of parfc.Problem, with formulas as text."""
        per_time = unit_of_rates(case, self.time)
        strength = self.length**case.alpha * per_time
        name = "coefficient" if self.gives_coefficient else "diffusivity"
        strength /= abs(math.cos(math.pi * case.alpha / 2)) if self.gives_coefficient else 1
        terms = {
            "alpha": case.alpha,
            "beta": self._field(case.beta, self.sign),
            name: self._field(case.diffusivity, strength),
            "velocity": self._field(case.velocity, self.sign * self.length * per_time),
            "sink": self._field(case.sink, per_time),
            "brownian": self._field(case.brownian, self.length**2 * per_time),
            "tempering": self._field(case.tempering, 1 / self.length),
            "reset": tidy(case.reset * per_time),
            "form": case.form != CONSERVATIVE and case.form,
            "reaction": case.reaction and self._field(case.reaction, self.density * per_time),
            "outside": case.outside and self._field(case.outside, self.density),
        }
        keywords = {name: value for name, value in terms.items() if value}
        if any(map(math.isfinite, case.domain)):
            keywords["domain"] = [tidy(self.place(end)) for end in case.domain][:: self.sign]
            keywords["edges"] = list(case.edges[:: self.sign])
        return keywords | keywords_of_waits(case.waits, self.time) | self._data(case)

    def options(self, case):
        """The keywords of the question."""
        options = dict(case.grid)
        if "spacing" in options:
            options["spacing"] = tidy(options["spacing"] * self.length)
        if case.time:
            options["time"] = tidy(case.time * self.time)
        if case.probes:
            options["probe"] = [tidy(self.place(x)) for x in case.probes]
        if case.front is not None:
            options["front"] = tidy(case.front * self.density)
        return options

    def _data(self, case):
        data, density = {}, self.density
        if case.start is not None:
            data["start"] = tidy(self.place(case.start))
        if callable(case.initial):
            data["initial"] = lambda x: density * case.initial(self.natural(x))
        elif case.initial is not None and (case.question != "stationary" or case.reaction):
            text = "+".join(shape.text for shape in case.initial)
            data["initial"] = self._field(text, density) if text else "0"
        if case.source:
            unit = self.mass if case.has_point_source else density
            data["source"] = self._field(
                case.source.text + case.schedule.text, unit * unit_of_rates(case, self.time)
            )
        if case.has_point_source:
            data["source_at"] = tidy(self.place(case.source.centre))
        return data

    def _field(self, field, unit):
        if isinstance(field, Sides):
            return Sides(*(self._field(side, unit) for side in field[:: self.sign]))
        if isinstance(field, tuple):
            return self.place(field[0])[:: self.sign], unit * field[1][:: self.sign]
        if not isinstance(field, str):
            return tidy(unit * field)
        text = _VARIABLE.sub(self._rewritten, field)
        return text if unit == 1 else f"{unit:.15g}*({text})"

    def _rewritten(self, match):
        if match[0] == "t":
            return "t" if self.time == 1 else f"(t/{self.time:.15g})"
        if match[0] == "u":
            return "u" if self.density == 1 else f"(u/{self.density:.15g})"
        if (self.sign, self.shift, self.length) == (1, 0, 1):
            return match[0]
        centre, width = (-float(match[1]), float(match[2])) if match[1] else (0.0, 1.0)
        return (
            scaled(self.place(centre), self.sign * self.length * width)
            .replace("(x-0)", "x")
            .replace("(x+0)", "x")
        )


def with_functions(keywords):
    """The same keywords with Python functions in place of the formulas."""

    def function(name, text):
        if name == "reaction":
            return lambda u, x, t: evaluate(text, x, t, u)
        if name != "source":
            return lambda x: evaluate(text, x)
        return lambda x, t: evaluate(text, x, t)

    formulas = {name: text for name, text in keywords.items() if isinstance(text, str) and name != "form"}
    return keywords | {name: function(name, text) for name, text in formulas.items()}
