"""A flag, which is also a key of a case file, and the ways to read its text."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

PAIR = 2  # the count of a flag that takes two values


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"'{text.strip()}' is not a number") from None


def integer(text: str) -> int:
    """Also 1e6 and 2^20."""
    if power := re.fullmatch(r"(\d{1,3})(?:\^|\*\*)(\d{1,2})", text):
        return int(power[1]) ** int(power[2])
    try:
        value = Decimal(text)
        if value.is_finite() and value.adjusted() < 100 and value == value.to_integral_value():
            return int(value)
    except InvalidOperation:
        pass
    raise ValueError(f"'{text.strip()}' is not a whole number")


def each(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """A reader of one value, or of a tuple of them that commas join."""
    return lambda text: tuple(read(part.strip()) for part in text.split(",")) if "," in text else read(text)


def numbers_or_text(text: str) -> Any:
    """Numbers that commas join, or else the text, which may be a formula or name a table."""
    try:
        return each(number)(text)
    except ValueError:
        return text


def duration(text: str) -> float:
    """Seconds, or [D-]HH:MM:SS. Schedulers disagree on what MM:SS means, so it is refused."""
    if clock := re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,6}):([0-5]?\d):([0-5]?\d)", text):
        return sum(
            int(part or 0) * unit for part, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True)
        )
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"'{text.strip()}' is neither seconds nor HH:MM:SS") from None


@dataclass(frozen=True)
class Flag:
    name: str
    read: Callable[[str], Any] | None  # None for a switch
    metavar: str | tuple[str, str] | None
    help: str
    count: int | str | None = None

    @property
    def word(self) -> str:
        return "--" + self.name.replace("_", "-")
