"""How values of the varied names make a Problem."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from numbers import Real
from typing import Any

from parfc.equation.arguments import WHOLE_LINE, Rate, Written, check_domain, count_axes, formula_constants
from parfc.equation.problem import DELTA, PULSE, Problem
from parfc.equation.traits import COEFFICIENTS
from parfc.errors import InputError, did_you_mean
from parfc.fitting.parameters import MASS, RANGES, SYMBOLS, check_varied
from parfc.inputs.formula import NAME, Formula, with_numbers

KEYWORDS = tuple(field.name for field in fields(Problem))

_DATA = ("initial", "source", "outside", "reaction")  # whose formulas the Problem itself gives D, K and v
_NUMBERS = tuple(key for key in RANGES if key not in (*_DATA, MASS))
_RIVALS = {"coefficient": "diffusivity", "diffusivity": "coefficient"}
_NO_NUMBER = abs  # any function will do: formula_constants leaves those out


def keywords_of(problem: Problem) -> dict[str, Any]:
    """The arguments that make this problem again, with its formulas as text."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(plain, value))
        if isinstance(value, Rate) and value.number is not None:
            return value.number
        return value.label if isinstance(value, Written) else value

    return {name: plain(getattr(problem, name)) for name in KEYWORDS}


def refuse_a_box(keywords: Mapping[str, Any]) -> None:
    if count_axes(keywords.get("domain"), keywords.get("dimensions")) > 1:
        raise InputError("a fit is for problems on the line, and not in two or three dimensions")


def _parts(value: Any) -> tuple[Any, ...]:
    """Those for each side, or else the one."""
    return tuple(value) if isinstance(value, tuple | list) else (value,)


def _formulas(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that may hold new names. The word for a point mass is none."""
    found = {key: keywords[key] for key in (*_NUMBERS, *_DATA) if key in keywords}
    if isinstance(found.get("initial"), str) and found["initial"] in (DELTA, PULSE):
        del found["initial"]
    return found


def _names_in(value: Any) -> set[str]:
    texts = (part.label if isinstance(part, Formula) else part for part in _parts(value))
    return {word for text in texts if isinstance(text, str) for word in NAME.findall(text)}


def _put(value: Any, numbers: Mapping[str, float]) -> Any:
    if isinstance(value, tuple | list) and any(isinstance(part, str | Formula) for part in value):
        return tuple(_put(part, numbers) for part in value)
    if isinstance(value, Formula):
        return value.with_constants(numbers)
    return with_numbers(value, numbers) if isinstance(value, str) else value


def _number(text: Any, constants: Mapping[str, float], key: str) -> Any:
    """The value of a formula that is a constant, and else the text."""
    if isinstance(text, tuple):
        return tuple(_number(part, constants, key) for part in text)
    if not isinstance(text, str):
        return text
    formula = Formula(text := with_numbers(text, constants), name=key)
    return text if formula.variables else float(formula(0.0))


class Recipe:
    """``problem`` is a Problem, a mapping of its keywords, or a function of the names that returns one."""

    def __init__(self, problem: Any, changes: Mapping[str, Any], vary: Mapping[str, Any]) -> None:
        self._function: Callable[..., Any] | None = None
        if isinstance(problem, Problem | Mapping):
            self._given = keywords_of(problem) if isinstance(problem, Problem) else dict(problem)
        elif callable(problem):
            self._function, self._given = problem, {}
        else:
            raise InputError(
                f"problem must be a parfc.Problem, a dict of its keywords or a function, not {problem!r:.60}"
            )
        # Whether the user has said what is there at the start.
        self.names_initial = "initial" in {*changes, *(problem if isinstance(problem, Mapping) else ())}
        for key in changes.keys() & _RIVALS:
            self._given.pop(_RIVALS[key], None)
        self._given.update(changes)
        for key in self._given.keys() - set(KEYWORDS):
            raise InputError(f"a problem has no keyword '{key}'{did_you_mean(key, KEYWORDS)}")
        refuse_a_box(self._given)
        domain = check_domain(self._given.get("domain", WHOLE_LINE))
        self.varied = [check_varied(name, self._key(name), given, domain) for name, given in vary.items()]
        self.keys = {each.key: each.name for each in self.varied if each.key}
        for each in self.varied:
            if each.key and (other := self.keys.get(_RIVALS.get(each.key, each.key), each.name)) != each.name:
                raise InputError(f"vary {each.name} or {other}, not both")
        if self._function:
            self._check_function(self._function)
        elif "alpha" not in {*self._given, *self.keys}:
            raise InputError("alpha is missing: give it, or vary it")

    def _key(self, name: str) -> str | None:
        """The number of the equation that a name stands for. One in that number's own formula is new."""
        key = SYMBOLS.get(name, name)
        if key in RANGES and name not in _names_in(self._given.get(key)):
            for held in (key, _RIVALS.get(key)):
                if self._given.get(held or "") is not None and self.hint(held) is None:
                    raise InputError(f"cannot vary {name}, since {held} is not given as one plain number")
            return key
        used = set().union(*map(_names_in, _formulas(self._given).values()))
        if name not in used and not self._function:
            raise InputError(
                f"cannot vary '{name}': it is no number of the equation, and no formula uses it"
                + did_you_mean(name, [*RANGES, *used])
            )
        return None

    def _check_function(self, function: Callable[..., Any]) -> None:
        names = [each.name for each in self.varied if each.key != MASS]
        try:
            inspect.signature(function).bind(**dict.fromkeys(names))
        except TypeError as error:
            raise InputError(f"the problem's function must take just {', '.join(names)}: {error}") from None

    def hint(self, key: str | None) -> float | None:
        """The plain number that the user has given for this key."""
        with suppress(TypeError, ValueError):
            given = {float(_number(part, {}, "number")) for part in _parts(self._given.get(key or ""))}
            if key == "outside":  # which is 0 beyond any edge that is no inlet
                given = given - {0.0} or given
            (only,) = given
            return only
        return None

    def problem(self, values: Mapping[str, float]) -> Problem:
        """The problem with these values by name. The mass is no part of it."""
        values = {each.name: float(values[each.name]) for each in self.varied if each.key != MASS}
        keywords = dict(self._given)
        if self._function:
            if not isinstance(made := self._function(**values), Problem):
                raise InputError(f"the problem's function must return a parfc.Problem, not {made!r:.60}")
            refuse_a_box(keywords := keywords_of(made) | keywords)
        else:
            for key in self.keys.keys() & _RIVALS:
                keywords.pop(_RIVALS[key], None)
            keywords |= {key: values[name] for key, name in self.keys.items() if key != MASS}
            if "outside" in self.keys and len(sides := _parts(self._given.get("outside"))) == 2:
                is_inlet = [bool(float(_number(side, {}, "outside"))) for side in sides]
                if any(is_inlet):
                    keywords["outside"] = tuple(keywords["outside"] * each for each in is_inlet)
        new = {each.name: values[each.name] for each in self.varied if each.key is None}
        keywords |= {key: _put(value, new) for key, value in _formulas(keywords).items()}
        try:
            return Problem(**_evaluated(keywords))
        except InputError as error:
            if "unknown name" in str(error) and not str(error).endswith("?"):
                raise InputError(f"{error}; to fit a new name, vary it") from None
            raise


def _evaluated(keywords: dict[str, Any]) -> dict[str, Any]:
    """The numbers of the equation may be formulas in each other, so each waits for those that it uses."""
    waiting = [key for key in _NUMBERS if _names_in(keywords.get(key)) or isinstance(keywords.get(key), str)]
    while waiting:
        errors, constants = {}, _constants(keywords)
        for key in waiting:
            try:
                keywords[key] = _number(keywords[key], constants, key)
            except InputError as error:
                errors[key] = error
        if len(errors) == len(waiting):
            raise errors[waiting[0]]
        waiting = list(errors)
    return keywords


def _constants(keywords: Mapping[str, Any]) -> dict[str, float]:
    """alpha, beta, D, K and v, as far as they are numbers by now."""
    given = {key: keywords[key] for key in ("alpha", "beta", *COEFFICIENTS) if keywords.get(key) is not None}
    known: Any = {key: value if isinstance(value, Real) else _NO_NUMBER for key, value in given.items()}
    if callable(alpha := known.get("alpha", _NO_NUMBER)):
        return {}
    return formula_constants(alpha, known.get("beta", 0.0), known)
