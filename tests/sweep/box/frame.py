"""The user's units, origin, and order and direction of the axes, and a case as it is written in them."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..frame import keywords_of_waits, tidy, unit_of_rates


@dataclass(frozen=True)
class BoxFrame:
    """The user's axis k is the natural axis order[k], along which a place is at sign·length·(x + shift)."""

    order: tuple[int, ...]
    signs: tuple[int, ...]
    shifts: tuple[float, ...]
    length: float = 1.0
    time: float = 1.0
    gives_coefficient: bool = False  # D instead of K
    gives_functions = False

    @classmethod
    def plain(cls, dimensions):
        return cls(tuple(range(dimensions)), (1,) * dimensions, (0.0,) * dimensions)

    def place(self, places):
        return (self.length * np.multiply(self.signs, np.add(places, self.shifts)))[..., self.order]

    def natural(self, values):
        """The user's values for each axis, in the natural order."""
        return np.asarray(values)[np.argsort(self.order)]

    def problem(self, case):
        """The keywords of parfc.Problem."""
        density, per_time = self.length**-case.dimensions, unit_of_rates(case, self.time)
        keywords = self._jumps(case, per_time) | keywords_of_waits(case.waits, self.time)
        keywords |= {
            "sink": self._field(case.sink or None, per_time),
            "brownian": self._field(case.brownian or None, self.length**2 * per_time),
            "form": case.form,
            "reaction": case.reaction and self._reaction(case.reaction, density, per_time),
            "start": self._point(case.start),
            "initial": self._field(case.initial, density),
            "source": self._field(case.source, (1 if case.source_at else density) * per_time),
            "source_at": self._point(case.source_at),
            "region": self._field(case.region, 1),
        }
        if case.velocity:
            speeds = np.multiply(self.signs, self.length * per_time)
            keywords["velocity"] = self._ordered(map(self._field, case.velocity, speeds, strict=False))
        if case.domain:
            ends = np.sort(self.place(np.transpose(case.domain)), axis=0).T
            keywords["domain"] = [[tidy(low), tidy(high)] for low, high in ends]
        else:
            keywords["dimensions"] = case.dimensions
        return {name: value for name, value in keywords.items() if value is not None}

    def options(self, case):
        """The keywords of the question."""
        options = dict(case.grid)
        if "points" in options:
            options["points"] = self._ordered(options["points"])
        if "spacing" in options:
            options["spacing"] = self._ordered(tidy(h * self.length) for h in options["spacing"])
        options |= {"time": tidy(case.time * self.time)} if case.time else {}
        options |= {"tolerance": case.tolerance} if case.tolerance else {}
        return options | ({"probe": [self._point(x) for x in case.probes]} if case.probes else {})

    def _jumps(self, case, per_time):
        alphas = np.atleast_1d(case.alpha).tolist()
        gives_coefficient = self.gives_coefficient and not {1, 2} & set(alphas)
        name = "coefficient" if gives_coefficient else "diffusivity"
        units = [
            self.length**alpha * per_time / (abs(math.cos(math.pi * alpha / 2)) if gives_coefficient else 1)
            for alpha in alphas
        ]
        if case.beta is None:
            return {"alpha": case.alpha, name: self._field(case.diffusivity, units[0])}
        return {
            "jumps": "axes",
            "alpha": self._ordered(alphas),
            "beta": self._ordered(map(tidy, np.multiply(self.signs, case.beta))),
            name: self._ordered(map(self._field, case.diffusivity, units, strict=False)),
        }

    def _reaction(self, text, density, per_time):
        for name, unit in (("u", density), ("t", self.time)):
            text = text if unit == 1 else re.sub(rf"\b{name}\b", f"({name}/{unit:.15g})", text)
        return self._field(text, density * per_time)

    def _ordered(self, values):
        values = list(values)
        return tuple(values[axis] for axis in self.order)

    def _point(self, place):
        return None if place is None else tuple(map(tidy, self.place(place)))

    def _field(self, field, unit):
        if not isinstance(field, str):
            return None if field is None else tidy(unit * field)
        coordinates = []
        for name, sign, shift in zip(self.natural(list("xyz")), self.signs, self.shifts, strict=True):
            text = name + (f"/{sign * self.length:.15g}" if sign * self.length != 1 else "")
            text += f"{-shift:+.15g}" if shift else ""
            coordinates.append(text if text == name else f"({text})")
        text = field.format(*coordinates)
        return text if unit == 1 else f"{unit:.15g}*({text})"
