"""The functions whose panels must be searched for: formulas, and those that can only be sampled."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parfc.equation.enclosure import branches, constant, enclose, variable
from parfc.equation.functions import finite_part
from parfc.equation.panels import FARTHEST, Subject
from parfc.equation.polynomials import ORDER, ROUNDING, interpolation, misfit, sample_places
from parfc.inputs.expression import Expression

GOLDEN = 0.6180339887  # the golden ratio's multiples spread evenly modulo 1, and never repeat


def mixing_weights(count: int) -> np.ndarray:
    """Weights that are unrelated to each other, so that features do not cancel."""
    return 1 + (np.arange(count) * GOLDEN) % 1


class Written(Subject):
    """A formula along x or t, as a mixture of its slices at some values of the others.

    The variable is the place in the survey plus the ``offset``.
    """

    most_parts = 16  # a pass over the tree costs much the same for one panel as for dozens

    def __init__(self, expression: Expression, along: str, others: Any = (0.0,), offset: float = 0.0) -> None:
        self._expression, self._along, self._offset = expression, along, offset
        named = others if isinstance(others, dict) else {"t" if along == "x" else "x": others}
        self._others = {
            name: np.array(values, float)[:, None] for name, values in named.items()
        }  # (slices, 1)
        self._weights = mixing_weights(max(map(len, named.values())))

    def _mixed(self, slices: np.ndarray, count: int) -> np.ndarray:
        return self._weights @ np.broadcast_to(slices, (len(self._weights), count))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        slices = self._expression(self._others | {self._along: x.ravel() + self._offset})
        return self._mixed(slices, x.size).reshape(x.shape)

    def examine(self, low: np.ndarray, high: np.ndarray, samples: np.ndarray) -> tuple[Any, Any, Any]:
        own = variable(sample_places(low, high) + self._offset)
        root = self._expression.fold(
            lambda leaf: own if self._along in leaf.variables else constant(leaf(self._others)),
            lambda node, *arguments: enclose(node.function, *arguments),
            self._along,
        )
        doubt, noise, unit = (self._mixed(part, len(low)) for part in (root.doubt, root.noise, root.unit))
        return doubt, noise, unit

    def branches(self, x: np.ndarray) -> np.ndarray:
        found, values = [np.zeros((1, x.size))], self._others | {self._along: x.reshape(1, -1) + self._offset}

        def join(node: Expression, *arguments: np.ndarray) -> np.ndarray:
            # A constant divisor, say, has a branch that never changes.
            found.extend(b for b in branches(node.function, *arguments) if np.shape(b)[1:] == (x.size,))
            return np.asarray(node.function(*arguments), float)

        self._expression.fold(lambda leaf: leaf(values), join, self._along)
        return np.fmax(np.concatenate(found), -np.inf).reshape(-1, *x.shape)


class Sampled(Subject):
    """A Python function. Panels are checked against its values at many ascending ``places`` too."""

    def __init__(
        self, function: Callable[[np.ndarray], np.ndarray], places: np.ndarray, centre: float
    ) -> None:
        self._function, self._places, self._centre = function, places, centre
        self._values = finite_part(function(places))
        order = np.argsort(np.abs(places - centre))
        self._distances = np.abs(places - centre)[order]
        self._peaks = np.maximum.accumulate(np.abs(self._values[order]))
        # The terms that it is computed from are unknown, and so is its rounding. They are taken to be as
        # large as it gets in a finite domain, or on an open one, where it may grow, within 1 of the centre.
        self._near = 1.0 if self._distances[-1] > FARTHEST / 2 else self._distances[-1]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._function(x)

    def _peak_within(self, distance: np.ndarray) -> np.ndarray:
        return self._peaks[np.searchsorted(self._distances[:-1], distance)]

    def examine(self, low: np.ndarray, high: np.ndarray, samples: np.ndarray) -> tuple[Any, Any, Any]:
        doubt = misfit(samples)
        panel = np.searchsorted(low, self._places, "right") - 1
        inside = (panel >= 0) & (self._places < high[panel])
        panel, x = panel[inside], self._places[inside]
        weights = interpolation((2 * x - low[panel] - high[panel]) / (high - low)[panel])
        fitted = np.einsum("ij,ji->i", weights, samples[:ORDER, panel])
        np.maximum.at(doubt, panel, np.abs(fitted - self._values[inside]))
        distance = np.abs(np.clip(self._centre, low, high) - self._centre)
        terms = self._peak_within(np.maximum(2 * distance, self._near))
        noise = ROUNDING * (terms + np.ptp(samples, axis=0) * np.maximum(-low, high) / (high - low))
        return np.where(doubt > noise, doubt, 0), noise, self._peak_within(distance)
