"""The model at trial values of the varied names."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parfc.errors import InputError, SolveError
from parfc.fitting.data import Data
from parfc.fitting.model import Method
from parfc.fitting.parameters import MASS
from parfc.fitting.recipe import Recipe
from parfc.parallel.team import Team

# A trial may leave the range of a formula, or be too hard to solve. The search then turns back.
FAILURES = (InputError, SolveError, OverflowError, ZeroDivisionError, np.linalg.LinAlgError)


class Trials:
    """Every rank has one. ``say`` is told of each evaluation."""

    def __init__(self, recipe: Recipe, data: Data, comm: Any, say: Callable[[str], None]) -> None:
        self.recipe, self.data, self._say = recipe, data, say
        self.team, self.stage, self._least = Team(comm, self), "", math.inf
        self._last: tuple[Any, ...] = None, None, None

    def model(self, values: Mapping[str, float], method: Method) -> np.ndarray:
        """The last solution is kept, since a change of the mass needs no other."""
        others = {name: value for name, value in values.items() if name != MASS}
        if self._last[0] is not method or self._last[1] != others:
            self._last = method, others, method(self.recipe.problem(others), self.data)
        return values.get(MASS, 1.0) * self._last[2]

    def tell(self, squares: float) -> None:
        self._least = min(self._least, squares)
        self._say(f"{self.stage}; sum of squares {self._least:.6g}")
