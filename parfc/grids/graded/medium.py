"""u at any places, where K may vary.

The jumps act on K u, which is smooth where K and u are not. So a cell's polynomial is that of K u, and its
unknowns are the moments of that polynomial over K. With a Brownian part, κ takes the place of K.
"""

import pickle
from typing import Any

import numpy as np
from scipy import sparse

from parfc.equation.functions import values_of
from parfc.grids.graded.cells import SMOOTH_CELL, Cells
from parfc.grids.graded.quadrature import Quadrature
from parfc.planning.plan import Plan


class Medium:
    def __init__(self, plan: Plan, cells: Cells) -> None:
        problem, self.cells, self._order = plan.problem, cells, plan.choices.scheme.interpolation_points
        self.products: list[np.ndarray] = []  # from the unknowns to those of K u, for each cell
        self._divides, self._to_smooth = np.zeros(len(cells.sizes), bool), sparse.eye_array(cells.unknowns)
        if survey := plan.features.coefficients.get(problem.leading_name):
            self._strength: Any = problem.leading
            self._surveyed = survey if problem.brownian else problem.strength_from(survey)
            rule = Quadrature(cells, problem.varying[problem.leading_name], survey)
            self.products, mild = rule.harmonic_products(values_of(self._strength, rule.x))
            self._divides = mild & (cells.sizes >= SMOOTH_CELL) & (not problem.is_transposed)
            pairs = zip(self.products, self._divides, strict=True)
            self._to_smooth = cells.diagonal([block if flag else np.eye(len(block)) for block, flag in pairs])

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(vars(self).get("_strength"))
        except Exception:  # such as a lambda
            return vars(self) | {"_strength": self._surveyed}
        return vars(self)

    def modes(self, vectors: np.ndarray) -> np.ndarray:
        """The size of each polynomial of the cells (n, unknowns), in the units of u."""
        units = self._to_smooth.diagonal()[self.cells.offsets[:-1]] * np.sqrt(self.cells.sizes)
        return np.abs(self._to_smooth @ vectors.T).T / units[self.cells.cell_of]

    def rows(self, x: np.ndarray) -> sparse.csr_array:
        """The matrix from the unknowns to u at x."""
        rows, inverse = self.cells.interpolation(x, self._order), np.zeros(len(x))
        if not (divides := self._divides[self.cells.at(x)]).any():
            return rows
        inverse[divides] = 1 / self._strength(x[divides])
        return (
            sparse.diags_array(inverse) @ rows @ self._to_smooth + sparse.diags_array(1.0 * ~divides) @ rows
        ).tocsr()
