"""The syntax of dates, clock times and durations in a table's cells."""

import datetime
import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

SECONDS_PER_DAY = 86400  # leap seconds are ignored, as in POSIX time

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"\d{4}|\d\d"
_DATE_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>{_YEAR})",
        rf"(?P<first>\d\d?)([-/])(?P<second>\d\d?)\2(?P<year>{_YEAR})",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- ]?(?P<month>{_MONTH_NAME}),?[- ]?(?P<year>{_YEAR})",
        rf"(?P<month>{_MONTH_NAME}) (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}})",
    )
]
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_SERIAL_DAY = re.compile(r"[2-6]\d{4}")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)  # day 0, for dates after Excel's fictitious 29 February 1900
_DAY_COUNT = re.compile(r"([+-]?\d{1,6}) days?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(
    r"(?:^|(?<=[\sT_]))\+?(?P<hour>\d{1,5}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?"
    r"(?P<fraction>[.,]\d+)?\s*(?:(?P<meridiem>[AaPp])\.?[Mm]\.?)?\s*"
    r"(?P<zone>(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|Z|[A-Z]{3,4})?$"
)
_UTC_OFFSET = re.compile(r"(?:UTC|GMT|Z)?(?:([+-])(\d\d?)(?::?(\d\d))?)?")
_CENTURY_PIVOT = 69  # POSIX reads a two-digit year from 69 on as 19xx


class TimeFormat(Enum):
    """What a cell or a column holds."""

    DATE = auto()  # 2024-05-13
    CLOCK = auto()  # 09:05, or 0:05:00, which may also be an elapsed time
    DATETIME = auto()  # 2024-05-13 09:05
    DURATION = auto()  # 1 day, 2:00:00


class DateFields(NamedTuple):
    """A date that is not yet validated. If ``is_ambiguous``, month and day may have to be swapped."""

    year: int
    month: int
    day: int
    is_ambiguous: bool


class TimeFields(NamedTuple):
    """The parsed parts of a cell."""

    format: TimeFormat
    date: DateFields | None
    seconds: float  # since midnight, or the length of a duration
    zone: str = ""  # as written
    has_two_fields: bool = False  # whether it may be H:MM or MM:SS
    has_meridiem: bool = False


def parse_time(text: str) -> TimeFields | None:
    """Parse a date, a clock time, both, or a duration.

    Parameters
    ----------
    text : str
        A cell without surrounding whitespace.

    Returns
    -------
    TimeFields or None
        None if ``text`` has none of the known formats.
    """
    match = _TIME_OF_DAY.search(text)
    prefix = text[: match.start()].rstrip("T_, \t") if match else text
    seconds = _compute_seconds(match) if match else 0.0
    if seconds is None:
        return None
    if date := _parse_date(prefix):
        if not match:
            return TimeFields(TimeFormat.DATE, date, seconds)
        if seconds > SECONDS_PER_DAY:
            return None
        return TimeFields(TimeFormat.DATETIME, date, seconds, match["zone"] or "")
    if not match:
        return None
    if day_count := _DAY_COUNT.fullmatch(prefix):
        return TimeFields(TimeFormat.DURATION, None, int(day_count[1]) * SECONDS_PER_DAY + seconds)
    if _SERIAL_DAY.fullmatch(prefix):  # a column of dates that has lost its format, beside the clock times
        day = _EXCEL_EPOCH + datetime.timedelta(days=int(prefix))
        return TimeFields(TimeFormat.DATETIME, DateFields(day.year, day.month, day.day, False), seconds)
    if prefix:
        return None
    has_two_fields = match["second"] is None
    if has_two_fields and match["fraction"]:  # a stopwatch's MM:SS.f
        return TimeFields(TimeFormat.DURATION, None, seconds)
    return TimeFields(
        TimeFormat.CLOCK, None, seconds, match["zone"] or "", has_two_fields, bool(match["meridiem"])
    )


def parse_utc_offset(zone: str) -> int | None:
    """Return the offset of a zone from UTC in seconds, or None for no zone or an abbreviation such as CST."""
    match = _UTC_OFFSET.fullmatch(zone)
    if not zone or not match:
        return None
    sign, hours, minutes = match.groups("0")
    offset = 3600 * int(hours) + 60 * int(minutes)
    return -offset if sign == "-" else offset


def _compute_seconds(match: re.Match[str]) -> float | None:
    """Return the seconds of a match of _TIME_OF_DAY, or None if its hour contradicts its AM or PM."""
    hour, minute, second, fraction, meridiem, _ = match.groups()
    fractional_seconds = float(fraction.replace(",", ".")) if fraction else 0.0
    if second is None and fraction:
        return 60 * int(hour) + int(minute) + fractional_seconds
    hours = int(hour)
    if meridiem:
        if hours > 12:
            return None
        hours %= 12
        if meridiem in "Pp":
            hours += 12
    return 3600 * hours + 60 * int(minute) + int(second or 0) + fractional_seconds


@lru_cache(maxsize=1024)  # consecutive rows repeat a date
def _parse_date(text: str) -> DateFields | None:
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _DATE_PATTERNS)), None)
    if match is None:
        return None
    year = int(match["year"])
    if len(match["year"]) == 2:
        year += 1900 if year >= _CENTURY_PIVOT else 2000
    if "first" in match.groupdict():
        return DateFields(year, int(match["first"]), int(match["second"]), True)
    month = match["month"]
    month_number = int(month) if month.isdecimal() else 1 + _MONTHS.index(month[:3].lower())
    return DateFields(year, month_number, int(match["day"]), False)
