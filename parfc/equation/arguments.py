"""The arguments of a Problem, each checked alone and turned into a number or a function."""

import inspect
import math
import numbers
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parfc.equation.functions import Coefficient, Field, label
from parfc.errors import InputError, finite, not_negative, one_of, whole
from parfc.inputs.file_names import find_file
from parfc.inputs.formula import Formula
from parfc.inputs.roles import ROLES
from parfc.inputs.table_files import read_table_function
from parfc.inputs.tabulated import Tabulated, table_of_pair
from parfc.schemes.records import cosine

EDGES = ("absorbing", "reflecting")
WHOLE_LINE = (-math.inf, math.inf)


def check_beta(beta: float, alpha: float | None = None) -> float:
    if not -1 <= finite("beta", beta) <= 1:
        raise InputError(f"beta must lie between -1 and 1, not {beta:g}")
    if alpha == 1 and beta:
        raise InputError("alpha = 1 needs beta = 0: a skewed flight would drift infinitely fast there")
    return float(beta)


def check_skewness(beta: Any, alpha: float) -> Coefficient:
    """β on the line, where it may vary."""
    beta = check_coefficient("beta", as_function("beta", beta, {"alpha": alpha}), finite)
    check_beta(1 if callable(beta) else beta, alpha)
    return beta


def order_constants(alpha: float, beta: Coefficient) -> dict[str, float]:
    """The names that the coefficients' formulas may use."""
    return {"alpha": alpha} | ({} if callable(beta) else {"beta": beta})


def for_each_side(name: str, value: Any, check: Callable[[str, Any], Any]) -> tuple[Any, Any]:
    """The checked values on the left and on the right, from one for both or one for each."""
    values = list(value) if isinstance(value, tuple | list | np.ndarray) and np.iterable(value) else [value]
    if len(values) not in (1, 2):
        raise InputError(
            f"{name} needs one value, or one for the left and one for the right, not {len(values)}"
        )
    return check(name, values[0]), check(name, values[-1])


def check_tempering(value: Any) -> float | tuple[float, float]:
    """A pair only if the sides differ."""
    left, right = for_each_side("tempering", value, not_negative)
    return left if left == right else (left, right)


def count_axes(domain: Any, dimensions: Any) -> int:
    """How many axes these arguments ask for. ``Problem`` checks that they agree."""
    ends = list(domain) if np.iterable(domain) and not isinstance(domain, str) else []
    by_domain = (
        len(ends)
        if any(isinstance(end, tuple | list | np.ndarray) and np.iterable(end) for end in ends)
        else len(ends) // 2
    )
    return max(by_domain, 1 if dimensions is None else whole("dimensions", dimensions))


def several_on_the_line(name: str) -> InputError:
    return InputError(
        f"{name} has several values, but the line has one axis: write decimals with a point, or give "
        "dimensions, or two ends for each axis as the domain"
    )


class Written(Formula):
    """A formula that a Problem made from text. A changed copy of the problem gives it the new constants."""


def as_function(name: str, value: Any, constants: dict[str, float]) -> Any:
    """Text becomes a formula or the table that it names, and a pair of arrays a table. The rest stays."""
    if isinstance(value, Written):
        value = value.label
    if isinstance(value, os.PathLike) and name in ROLES:
        return read_table_function(os.fspath(value), name)
    if isinstance(value, str):
        try:
            return Written(value, constants, name)
        except InputError:
            source = find_file(value) if value and name in ROLES else None
            if source is None:
                raise
        return read_table_function(source, name)
    if isinstance(value, tuple | list | np.ndarray) and np.iterable(value):
        return table_of_pair(name, value)
    return value


def check_coefficient(name: str, value: Any, check: Callable[[str, Any], float]) -> Coefficient:
    if isinstance(value, Formula):
        if "t" in value.variables:
            raise InputError(f"{name} may depend on x but not on t: '{value.label}'")
        if not value.variables:
            value = float(value(np.zeros(())))
    if not callable(value):
        return check(name, value)
    # A table keeps its end values beyond its range.
    return value.extended() if isinstance(value, Tabulated) else value


def formula_constants(alpha: float, beta: Coefficient, coefficients: Mapping[str, Any]) -> dict[str, float]:
    """The names that the data's formulas may use: alpha and beta, and D, K and v where they are numbers."""
    given = {"v": coefficients.get("velocity", 0.0)}
    if coefficients.get("diffusivity") is not None:
        given["K"] = coefficients["diffusivity"]
    else:
        given["D"] = coefficients.get("coefficient", 1.0)
        if not callable(given["D"]) and 0 < alpha <= 2:
            given["K"] = given["D"] * cosine(alpha)
    return order_constants(alpha, beta) | {
        name: value for name, value in given.items() if not callable(value)
    }


class Rate:
    """A number, or a function of t alone, as a function of the place and t."""

    def __init__(self, rate: Any) -> None:
        self._rate, self.label = rate, label(rate) if callable(rate) else repr(rate)

    @property
    def number(self) -> float | None:
        return None if callable(self._rate) else self._rate

    def __call__(self, *place_and_time: Any) -> Any:
        return self._rate(place_and_time[-1]) if callable(self._rate) else self._rate


def inlet_field(value: Any) -> Field:
    """The value beyond an inlet, as a function of x and t."""
    return value.of(("x", "t")) if isinstance(value, Formula) else Rate(value)


def is_timeless(function: Any) -> bool:
    """Whether it is a formula without t. Of a Python function that cannot be told."""
    return isinstance(function, Formula) and "t" not in function.variables


def check_source(source: Any, place: float | None) -> Field | None:
    if source is None:
        return None if place is None else Rate(1.0)
    if isinstance(source, numbers.Real):
        return Rate(finite("source", source))
    if not callable(source):
        raise InputError(f"source must be a function of (x, t), not {source!r:.60}")
    if place is not None:
        return source if takes(source, 2) else Rate(source)
    check_arguments("source", source, "x", "t")
    return source


def check_outside(
    outside: Any, edges: dict[int, float], walls: tuple[int, ...], constants: dict[str, float]
) -> tuple[Any, Any]:
    """A number or a function of t for each side. One value for both serves the edges that absorb."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, str | Formula):
            formula = as_function(name, value, constants)
            if "x" in formula.variables:
                raise InputError(f"{name} may depend on t but not on x: '{formula.label}'")
            value = formula.of(("t",)) if formula.variables else float(formula(0.0))
        check_arguments(name, value, "t")
        return value if callable(value) else finite(name, value)

    absorbing, values = edges.keys() - walls, for_each_side("outside", outside, check)
    if absorbing and not (isinstance(outside, tuple | list | np.ndarray) and len(outside) == 2):
        return values[0] if -1 in absorbing else 0.0, values[1] if 1 in absorbing else 0.0
    for side, name, value in zip((-1, 1), ("left", "right"), values, strict=True):
        if value and side not in absorbing:
            cause = (
                "reflects" if side in walls else "is at infinity, where u is the limit of the initial data"
            )
            raise InputError(f"outside needs an absorbing edge, but the {name} one {cause}")
    return values


def check_reaction(reaction: Any, constants: dict[str, float], axes: str) -> Any:
    """A function of u, these axes and t, or None."""
    variables = ("u", *axes, "t")
    if isinstance(reaction, numbers.Real):
        reaction = repr(finite("reaction", reaction))
    if isinstance(reaction, str | Written):
        # In u*(1-u/K) nobody means the diffusivity.
        constants = {name: value for name, value in constants.items() if name not in ("D", "K", "v")}
        return Written(label(reaction) if reaction else "", constants, "reaction", variables)
    if isinstance(reaction, Formula):
        return reaction.of(variables)
    if not (reaction is None or callable(reaction)):
        raise InputError(f"reaction must be a formula or a function, not {reaction!r:.60}")
    check_arguments("reaction", reaction, *variables)
    return reaction


def takes(function: Any, count: int, unwrapped: bool = True) -> bool | None:
    """Whether it can be called with so many arguments, or None if it does not say."""
    try:
        signature = inspect.signature(function, follow_wrapped=unwrapped)
    except TypeError, ValueError:
        return None
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def check_arguments(name: str, function: Any, *variables: str) -> None:
    if callable(function) and takes(function, len(variables), unwrapped=False) is False:
        raise InputError(f"{name} must be a function of ({', '.join(variables)})")


def check_domain(domain: Any) -> tuple[float, float]:
    try:
        left, right = domain
    except TypeError, ValueError:
        raise InputError(f"domain must be two numbers, not {domain!r:.60}") from None
    left, right = (float(end) if end in WHOLE_LINE else finite("domain", end) for end in (left, right))
    if left >= right:
        raise InputError(f"the domain ({left:g}, {right:g}) is reversed or empty: give its left end first")
    if math.isfinite(left) and math.isfinite(right):
        finite("the length of the domain", right - left)
    return left, right


def check_edges(edges: Any, domain: tuple[float, float]) -> tuple[str, str]:
    words = [edges] if isinstance(edges, str) else edges
    if not isinstance(words, list | tuple) or len(words) not in (1, 2):
        raise InputError(f"edges must be one word for both sides or one for each, not {edges!r:.60}")
    left, right = (one_of("edges", word, EDGES) for word in (words[0], words[-1]))
    for name, word, end in (("left", left, domain[0]), ("right", right, domain[1])):
        if word == EDGES[1] and math.isinf(end):
            raise InputError(
                f"the {name} edge is at infinity and cannot be reflecting: give a finite end in domain, or "
                "one word for each side, with 'absorbing' for the open one"
            )
    return left, right
