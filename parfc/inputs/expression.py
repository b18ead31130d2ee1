"""The tree of a formula, and its value."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Expression:
    """A function of its ``arguments``. Without any it is its one variable, or else the ``number``."""

    function: Any = None
    arguments: tuple[Expression, ...] = ()
    variables: frozenset[str] = frozenset()
    number: float = 0.0

    @classmethod
    def of(cls, function: Callable[..., Any], *arguments: Expression) -> Expression:
        return cls(function, arguments, frozenset().union(*(argument.variables for argument in arguments)))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self.fold(
            lambda leaf: values[min(leaf.variables)] if leaf.variables else np.float64(leaf.number),
            lambda node, *arguments: np.asarray(node.function(*arguments), float),
        )

    def fold(
        self,
        leaf: Callable[[Expression], _Result],
        join: Callable[..., _Result],
        along: str | None = None,
    ) -> _Result:
        """Work from the leaves up. A part that lacks the variable ``along`` counts as a leaf."""
        # A long sum nests to the left, too deeply for recursion.
        spine, node = [], self
        while node.arguments and (along is None or along in node.variables):
            spine.append(node)
            node = node.arguments[0]
        result = leaf(node)
        for node in reversed(spine):
            result = join(node, result, *[other.fold(leaf, join, along) for other in node.arguments[1:]])
        return result

    def mixed_nodes(self) -> Iterator[Expression]:
        """The parts that depend on both x and t."""
        waiting = [self]
        while waiting:
            if len((node := waiting.pop()).variables) > 1:
                yield node
                waiting += node.arguments


@dataclass(frozen=True)
class Comparison:
    """A chain such as a < b <= c, which holds where each of its links does."""

    relations: tuple[Callable[..., Any], ...]

    def __call__(self, *terms: np.ndarray) -> np.ndarray:
        links = (holds(*pair) for holds, pair in zip(self.relations, pairwise(terms), strict=True))
        return functools.reduce(np.logical_and, links)


def heaviside(x: np.ndarray) -> np.ndarray:
    return np.heaviside(x, 0.5)
