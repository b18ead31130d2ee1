"""The errors that parfc explains to its users, and the checks on plain values that raise them."""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

EXIT_RUN_AGAIN = 75  # EX_TEMPFAIL of sysexits.h

_MOST_LISTED = 20  # names in a message, which is one line


class ParfcError(Exception):
    """A failure whose message is the whole explanation."""

    exit_status = 1


class InputError(ParfcError, ValueError):
    """Bad input, found before the work starts."""

    exit_status = 2


class SolveError(ParfcError, ArithmeticError):
    """A solve diverged or the solution is not finite."""

    exit_status = 3


class BlowUp(SolveError):
    """The solution ceases to exist at about ``time``.

    ``result`` is the run up to its last entry before that.
    """

    time: float
    result: Any = None


class ParfcWarning(UserWarning):
    """The run goes on, but its result may not be what the user wants."""


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    return number


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def not_negative(name: str, value: Any) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must not be negative, but is {number:g}")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    number = finite(name, value)
    if not number.is_integer() or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {number:g}")
    return int(value)


def for_each(check: Callable[[str, Any], Any], name: str, value: Any) -> Any:
    """One checked value, or a tuple with one for each axis."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return (
        tuple(check(name, each) for each in value) if isinstance(value, tuple | list) else check(name, value)
    )


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if value not in choices:
        hint = did_you_mean(str(value), choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")
    return str(value)


def first_few(words: Sequence[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(words[:most]) + ", ..." * (len(words) > most)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A clause to end a message with, or nothing when no known word is close."""
    close = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""


@contextmanager
def explained(action: str, path: Path, kind: type[ParfcError] = ParfcError) -> Iterator[None]:
    """Turn the system's error into one that names the file."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise kind(f"cannot {action} '{path}': {cause}") from error
