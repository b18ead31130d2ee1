"""The paper's two examples, with any of their parameters changed."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from parfc.equation.problem import PULSE, Problem
from parfc.errors import InputError, one_of
from parfc.laws.stable import StableLaw

# The paper's Examples 1 and 2, each with the parameters and one resolution of its tables.
EXAMPLES: dict[str, dict[str, Any]] = {
    "polynomial": {"alpha": 0.9, "beta": 0.8, "domain": (0.0, 2.0), "time": 1.0, "points": 512, "steps": 512},
    "smirnov": {
        "alpha": 0.5,
        "beta": 1.0,
        "domain": (-1.0, 20.0),
        "time": math.sqrt(2),
        "points": 2048,
        "steps": 2048,
    },
}


class _Decaying:
    """e^-t times a shape that is worth computing only once for the same x."""

    def __init__(self, shape: Any, label: str) -> None:
        self._shape, self.label = shape, label
        self._x = self._values = np.empty(0)

    def __call__(self, x: np.ndarray, t: float = 0.0) -> np.ndarray:
        if not np.array_equal(x, self._x):
            self._x, self._values = np.array(x), self._shape(x)
        return math.exp(-t) * self._values


def _polynomial(problem: Any) -> dict[str, Any]:
    """u = e^-t y⁴ (2-y)⁴, where y runs from 0 to 2 across the domain, and the source that makes it so."""
    left, right = problem.domain
    stretch, alpha = 2 / (right - left), problem.alpha
    series = [
        (-1) ** j * math.comb(4, j) * 2 ** (4 - j) * math.gamma(5 + j) / math.gamma(5 + j - alpha)
        for j in range(5)
    ]

    def bump(x: np.ndarray) -> np.ndarray:
        return (stretch**2 * (x - left) * (right - x)) ** 4

    def derivative(y: np.ndarray) -> np.ndarray:
        return stretch**alpha * y ** (4 - alpha) * np.polynomial.polynomial.polyval(y, series)

    def forcing(x: np.ndarray) -> np.ndarray:
        y, mirrored = stretch * (x - left), stretch * (right - x)
        jumps = (1 + problem.beta) / 2 * derivative(y) + (1 - problem.beta) / 2 * derivative(mirrored)
        slope = 4 * stretch * (y * mirrored) ** 3 * (mirrored - y)
        return math.copysign(problem.coefficient, 1 - alpha) * jumps + problem.velocity * slope - bump(x)

    solution = _Decaying(bump, "polynomial example")
    return {"initial": solution, "exact": solution, "source": _Decaying(forcing, "polynomial example")}


def example(name: str, **changes: Any) -> Problem:
    """Example 1, "polynomial", or Example 2, "smirnov". ``changes`` are arguments of Problem.

    The example's exact solution is kept as long as it still is one.
    """
    defaults = {key: EXAMPLES[one_of("example", name, EXAMPLES)][key] for key in ("alpha", "beta", "domain")}
    if name == "smirnov":
        problem = Problem(**{**defaults, "initial": PULSE, **changes})
        solved = (
            problem.from_point
            and problem.source is None
            and problem.exact is None
            and problem.is_stable_flight
        )
        return replace(problem, exact=StableLaw.of(problem)) if solved else problem
    plain = Problem(**{**defaults, **changes, "initial": np.zeros_like})
    if not plain.is_stable_flight or plain.diffusivity is not None or len(plain.finite_edges) < 2:
        raise InputError("the polynomial example needs a finite domain, constant D and v, and no other terms")
    data = _polynomial(plain)
    if "initial" in changes or "source" in changes:
        del data["exact"]
    return Problem(**defaults | data | changes)
