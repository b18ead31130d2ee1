"""Formulas in the place and the time. The text is parsed against an allow-list and never run as code."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
from scipy import special

from parfc.errors import InputError, did_you_mean
from parfc.inputs.expression import Comparison, Expression, heaviside
from parfc.inputs.typography import PLAIN

AXES = ("x", "y", "z")
LONGEST = 2000  # characters; a cap on the time of parsing and of each evaluation
DEEPEST = 100  # levels of nesting, which keeps within Python's limit on recursion

_ONE_ARGUMENT = (
    "sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh exp expm1 log log2 log10 log1p "
    "sqrt cbrt abs sign floor ceil sinc"
)
# Each function with the number of its arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT.split()},
    **{name: (getattr(special, name), 1) for name in ("gamma", "gammaln", "erf", "erfc", "erfcx")},
    **{name: (getattr(np, f"arc{name[1:]}"), 1) for name in ("asin", "acos", "atan")},
    **{name: (getattr(np, name), 2) for name in ("minimum", "maximum", "hypot", "arctan2")},
    "ln": (np.log, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "pow": (np.power, 2),
    "heaviside": (heaviside, 1),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# Rewritten before parsing, since Python gives ^, & and | other meanings and another precedence.
_SPELLINGS = {"^": "**", "&": " and ", "|": " or "}
_REWRITES = str.maketrans(_SPELLINGS | {"×": "*", "·": "*"})
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_GREEK = {"α": "alpha", "β": "beta", "π": "pi"}
NAME = re.compile(r"(?<![\w.])[^\W\d¹²³⁰⁴-⁹][^\W¹²³⁰⁴-⁹]*")  # a raised digit is a power


def with_texts(text: str, texts: Mapping[str, str]) -> str:
    """The text of a formula with these in place of their names."""
    return NAME.sub(lambda name: texts.get(name[0], texts.get(_GREEK.get(name[0], ""), name[0])), text)


def with_numbers(text: str, numbers: Mapping[str, float]) -> str:
    return with_texts(text, {name: f"({float(value)!r})" for name, value in numbers.items()})


class Formula:
    """A function of its ``variables``, with the named ``parameters`` as constants.

    All arithmetic is in doubles. The last variable is the time, which a call may leave out.
    """

    def __init__(
        self,
        text: str,
        parameters: Mapping[str, float] | None = None,
        name: str = "formula",
        variables: tuple[str, ...] = ("x", "t"),
    ) -> None:
        self.label, self._name, self.arguments = " ".join(text.split()), name, variables
        self._constants = {"pi": np.pi, "e": np.e, **(parameters or {})}
        self.variables: set[str] = set()
        self.used_constants: list[float] = []
        if len(text) > LONGEST:
            self._fail(f"it is longer than {LONGEST} characters")
        if "#" in text:
            self._fail("'#' is not allowed")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(_as_python(self.label), mode="eval")
        except RecursionError, MemoryError:
            self._fail(f"it is nested more than {DEEPEST} deep")
        except (SyntaxError, ValueError) as error:
            bars = re.search(r"(^|[-+*/(,^<>=])\s*\|", self.label)
            self._fail(
                f"{error.args[0]} ({'write abs(x) for |x|' if bars else 'write every product with *'})"
            )
        self.expression = self._build(tree.body, 0)

    def __call__(self, *values: Any, **named: Any) -> np.ndarray:
        return self.at({"t": 0.0, **dict(zip(self.arguments, values, strict=False)), **named})

    def at(self, values: Mapping[str, Any]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.expression({name: np.asarray(value, float) for name, value in values.items()})

    @property
    def has_condition(self) -> bool:
        """Whether any part of it is a comparison."""
        return self.expression.fold(
            lambda _: False,
            lambda node, *parts: (
                any(parts) or isinstance(node.function, Comparison) or node.function is heaviside
            ),
        )

    def of(self, variables: tuple[str, ...]) -> Formula:
        """The same text as a function of these variables."""
        return type(self)(self.label, self._constants, self._name, variables)

    def with_constants(self, constants: Mapping[str, float]) -> Formula:
        return type(self)(self.label, {**self._constants, **constants}, self._name, self.arguments)

    @property
    def standalone(self) -> str:
        """The text with numbers in place of its parameters."""
        given = self._constants.keys() - {"pi", "e", *self.arguments}
        return with_numbers(self.label, {name: self._constants[name] for name in given})

    def bound(self, name: str, value: float) -> Formula:
        """The function of the other variables, where this one has a value."""
        others = tuple(variable for variable in self.arguments if variable != name)
        return Formula(self.label, self._constants | {name: value}, self._name, others)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.label, self._constants, self._name, self.arguments)

    def _fail(self, cause: str) -> NoReturn:
        shown = self.label if len(self.label) <= 60 else f"{self.label[:57]}..."
        raise InputError(f"cannot read the {self._name} {shown!r}: {cause}") from None

    def _build(self, node: ast.expr, depth: int) -> Expression:
        if depth > DEEPEST:
            self._fail(f"it is nested more than {DEEPEST} deep")

        def built(*arguments: ast.expr) -> list[Expression]:
            return [self._build(argument, depth + 1) for argument in arguments]

        def apply(function: Callable[..., Any], *arguments: ast.expr) -> Expression:
            return Expression.of(function, *built(*arguments))

        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return Expression(number=float(str(number)))
            case ast.Name(id=name):
                return self._variable(_GREEK.get(name, name))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], operand)
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult()):
                return self._sequence(node, depth)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], left, right)
            case ast.BoolOp(op=op, values=operands):
                return functools.reduce(
                    functools.partial(Expression.of, _OPERATORS[type(op)]), built(*operands)
                )
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(
                type(op) in _OPERATORS for op in ops
            ):
                return apply(Comparison(tuple(_OPERATORS[type(op)] for op in ops)), left, *rest)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    self._fail(f"unknown function '{name}'{did_you_mean(name, FUNCTIONS)}")
                function, count = FUNCTIONS[name]
                if len(arguments) != count:
                    self._fail(f"{name} takes {count} argument(s), not {len(arguments)}")
                return apply(function, *arguments)
        self._fail("only numbers, names, arithmetic, comparisons and the listed functions are allowed")

    def _sequence(self, node: ast.expr, depth: int) -> Expression:
        """A sum or a product, which Python nests to the left however flat it is written."""
        steps = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
            steps.append((_OPERATORS[type(node.op)], self._build(node.right, depth + 1)))
            node = node.left
        total = self._build(node, depth + 1)
        for function, term in reversed(steps):
            total = Expression.of(function, total, term)
        return total

    def _variable(self, name: str) -> Expression:
        if name in self.arguments:
            self.variables.add(name)
            return Expression(variables=frozenset(name))
        if name not in self._constants:
            hint = did_you_mean(name, [*self.arguments, *self._constants, *FUNCTIONS])
            self._fail(f"unknown name '{name}'{'; the domain has no such axis' if name in AXES else hint}")
        self.used_constants.append(float(self._constants[name]))
        return Expression(number=self.used_constants[-1])


def _as_python(text: str) -> str:
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda raised: f"^{raised[0].translate(_RAISED)}", text.translate(PLAIN))
    # MATLAB's .* ./ and .^ after a name or a bracket; after a digit the point belongs to the number.
    return re.sub(r"(?<!\d)\.(?=[*/^])", "", text).translate(_REWRITES).strip()
