"""The coefficient whose product with u is smooth across a cell, in the conservative form.

That is K. With a Brownian part it is the mean of K and κ, each weighted by its term's size on the lattice.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.equation.box_functions import values_at
from parfc.equation.box_problem import BoxProblem
from parfc.grids.box.lattice import Lattice


def shared_strengths(problem: BoxProblem) -> dict[tuple[int, ...], Any]:
    """The functions in K, or None, by the axes that have the same one."""
    functions = [function for _, function in problem.strengths]
    return {tuple(a for a, other in enumerate(functions) if other is f): f for f in functions}


def term_shares(problem: BoxProblem, lattice: Lattice) -> np.ndarray:
    """The weights in that mean: of each function in K, and then of κ."""
    waves = 2 / lattice.spacings
    jumps = [factor for factor, _ in problem.strengths] * waves**problem.alphas
    sizes = np.array([*(jumps[list(axes)].sum() for axes in shared_strengths(problem)), waves @ waves])
    return np.asarray(sizes / sizes.sum())


@dataclass(frozen=True)
class _Mean:
    shares: np.ndarray
    coefficients: list[Any]

    def __call__(self, *place: np.ndarray) -> Any:
        pairs = zip(self.shares, self.coefficients, strict=True)
        return sum(share * values_at("", coefficient, place) for share, coefficient in pairs)


def spreading_functions(problem: BoxProblem, lattice: Lattice) -> dict[tuple[int, ...], Any]:
    """That coefficient up to a factor, or None if it is constant, by the axes that have the same one."""
    strengths = shared_strengths(problem)
    if not problem.brownian:
        return strengths
    parts = [*(function or 1.0 for function in strengths.values()), problem.brownian]
    mean = _Mean(term_shares(problem, lattice), parts) if any(map(callable, parts)) else None
    return {tuple(range(problem.dimensions)): mean}
