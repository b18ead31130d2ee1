"""Conversion of a fit's times to the time since the release.

The times may be numbers, durations, clock times, dates, or numeric timestamps such as Excel's serial days.
Instants are held as seconds since 1970-01-01 00:00 in the zone of the data.
"""

import datetime
import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from parfc.errors import InputError, finite, one_of
from parfc.inputs.time_formats import (
    SECONDS_PER_DAY,
    DateFields,
    TimeFields,
    TimeFormat,
    parse_time,
    parse_utc_offset,
)
from parfc.io.workbook import format_duration

SECONDS_PER_UNIT = {"s": 1, "min": 60, "h": 3600, "d": SECONDS_PER_DAY}  # the choices of --time-unit
DEFAULT_TIME_UNIT = "min"
DATE_ORDERS = ("dmy", "mdy")

_UNIT_NAMES = {
    "s": ("s", "sec", "secs", "seconds"),
    "min": ("min", "mins", "minutes"),
    "h": ("h", "hr", "hrs", "hours"),
    "d": ("d", "day", "days"),
}
_EPOCH = datetime.datetime(1970, 1, 1)  # of Unix time
_HOUR = 3600  # seconds
_MAX_LEAD = 6 * _HOUR  # a first clock time up to this long before the release is a background sample
_MIN_ROLLOVER_STEP = 12 * _HOUR  # a clock that goes back by less may just be in rows that are out of order
_MIN_RELATIVE_SPAN = 5e-3  # of t; a breakthrough curve is this narrow only at a Péclet number above 1e6
_MAX_TIMESTAMP_SPAN = 0.1  # of t; 12 years of Excel's days
_TIMESTAMP_RANGE = (365 * SECONDS_PER_DAY, 130 * 365 * SECONDS_PER_DAY)  # 1971 to 2100: no two scales overlap
_MIN_HHMM_COUNT = 8  # so many arbitrary integers all end below 60 with a probability of 2%
_MAX_HHMM_SPREAD = 0.7  # a ratio of the deviations of the log steps; clearly more even, by convention
_RELEASE_EXAMPLE = "--release-time '2024-05-13 09:00'"


class _Timescale(NamedTuple):
    """A convention for writing an instant as one number."""

    name: str
    unit_seconds: float
    value_at_epoch: float  # on 1970-01-01
    is_utc: bool


# Each convention is defined by its unit and its origin.
_TIMESCALES = (
    _Timescale("Excel's serial days", SECONDS_PER_DAY, 25569, False),
    _Timescale("MATLAB's serial days", SECONDS_PER_DAY, 719529, False),
    _Timescale("Julian dates", SECONDS_PER_DAY, 2440587.5, True),
    _Timescale("Unix seconds", 1, 0, True),
    _Timescale("Unix milliseconds", 1e-3, 0, True),
    _Timescale("Unix nanoseconds", 1e-9, 0, True),
)


@dataclass(frozen=True)
class TimeOptions:
    """The validated values of ``release_time``, ``time_unit`` and ``date_order``."""

    release: float | TimeFields | None = None
    unit: str | None = None
    date_order: str | None = None

    @classmethod
    def from_arguments(cls, release_time: Any, time_unit: Any, date_order: Any) -> TimeOptions:
        """Validate the arguments of a fit, each of which may be None."""
        return cls(
            None if release_time is None else _parse_release_time(release_time),
            None if time_unit is None else one_of("time_unit", time_unit, SECONDS_PER_UNIT),
            None if date_order is None else one_of("date_order", date_order, DATE_ORDERS),
        )

    @property
    def has_calendar_release(self) -> bool:
        """Whether the release is a clock time or a date."""
        return isinstance(self.release, TimeFields)


@dataclass(frozen=True)
class ElapsedTimes:
    """Times since the release, with an account of their conversion."""

    values: np.ndarray
    source: str = "numbers"  # what the times were read as
    release_time: float | str | None = None
    unit: str | None = None  # None for numbers that were not converted
    warnings: list[str] = field(default_factory=list)

    def describe(self) -> str:
        """Return a line for the summary, which is empty if the times were used as given."""
        if self.unit is None and self.release_time is None:
            return ""
        unit = f" in {self.unit}" if self.unit else ""
        origin = "" if self.release_time is None else f" since the release at {self.release_time}"
        return f"t{unit}{origin}, from {self.source}"


class TimeError(Exception):
    """A time cannot be converted. ``index`` is its row, and the message does not name the file."""

    def __init__(self, cause: str, index: int = 0) -> None:
        super().__init__(cause)
        self.index = index


def format_times(values: np.ndarray) -> list[str]:
    """Return a vector of NumPy, pandas or standard-library times as text for ``parse_time``."""
    if values.dtype.kind in "Mm":
        values = values.astype(f"{values.dtype.kind}8[us]")
    texts = []
    for value in values.tolist():
        if isinstance(value, datetime.timedelta):
            texts.append(format_duration(value))
        else:
            texts.append("NaT" if value is None else str(value).strip())
    return texts


def convert_numeric_times(values: np.ndarray, options: TimeOptions, column_name: str = "") -> ElapsedTimes:
    """Convert numbers, which are elapsed times or timestamps.

    Parameters
    ----------
    values : ndarray, shape (n,)
        Finite numbers.
    options : TimeOptions
    column_name : str
        The header. A unit in it rules out timestamps in any other unit.

    Returns
    -------
    ElapsedTimes

    Raises
    ------
    TimeError
        If the numbers are timestamps and there is no release time, or the reverse.
    """
    if not len(values):
        return ElapsedTimes(values)
    first, last = float(values.min()), float(values.max())
    timescale = _detect_timescale(first, last)
    stated_unit = _parse_unit(column_name)
    if timescale and stated_unit not in (None, timescale.unit_seconds):
        timescale = None
    release = options.release
    if release != 0 and _looks_like_hhmm(values):
        raise TimeError(
            f"t runs from {first:g} to {last:g} and skips from 59 to 00, as clock times without a colon do; "
            "write them as 09:20, or give --release-time 0 if t is elapsed time"
        )
    if release is None:
        max_span = _MAX_TIMESTAMP_SPAN if timescale else _MIN_RELATIVE_SPAN
        if 0 < last - first < max_span * first:
            raise TimeError(
                f"t runs only from {first:.12g} to {last:.12g}, which looks like "
                f"{timescale.name if timescale else 'timestamps'} and not like the time since the release; "
                f"give the release as a number or as {_RELEASE_EXAMPLE}, or --release-time 0 if t is "
                "elapsed time"
            )
    elif isinstance(release, TimeFields):
        if timescale is None:
            raise TimeError(
                f"t holds plain numbers from {first:.12g} to {last:.12g}, but --release-time is a clock time "
                "or a date; give it as a number in the unit of t, or omit it if t is elapsed time"
            )
        instants = (values - timescale.value_at_epoch) * timescale.unit_seconds
        return _subtract_release(
            instants, "UTC" if timescale.is_utc else "", timescale.name, release, options
        )
    elif timescale and options.unit and release:
        scale = timescale.unit_seconds / SECONDS_PER_UNIT[options.unit]
        # A logger's seconds since midnight look just like whole serial days.
        if stated_unit is None and timescale.unit_seconds == SECONDS_PER_DAY and not (values % 1).any():
            raise TimeError(
                f"t holds integers from {first:.12g}, which may be {timescale.name} or another unit; give "
                "--release-time as a date if they are days, and otherwise omit --time-unit"
            )
        return ElapsedTimes((values - release) * scale, timescale.name, release, options.unit)
    warnings = ["--time-unit has no effect, since t holds plain numbers"] if options.unit else []
    return ElapsedTimes(values - (release or 0.0), release_time=release, warnings=warnings)


def convert_text_times(
    texts: Sequence[str], stations: np.ndarray, column_name: str, options: TimeOptions
) -> ElapsedTimes:
    """Convert durations, clock times or dates.

    Parameters
    ----------
    texts : sequence of str
        The times, at least one.
    stations : ndarray, shape (n,)
        The x of each row. The clock times of each station pass midnight independently.
    column_name : str
        The header, which may say "elapsed", "h:mm" or "mm:ss".
    options : TimeOptions

    Returns
    -------
    ElapsedTimes

    Raises
    ------
    TimeError
        If a time is invalid or ambiguous, or needs a release time that is not given.
    """
    cells: list[TimeFields] = []
    for index, text in enumerate(texts):
        fields = parse_time(text)
        if fields is None:
            raise TimeError(f"t is '{text:.40}', which is not a number, a clock time or a date", index)
        if cells and (fields.date is None) != (cells[0].date is None):
            raise TimeError(f"t is '{text:.40}', but the first is '{texts[0]:.40}': use one format", index)
        cells.append(fields)
    seconds = np.array([cell.seconds for cell in cells])
    release = options.release
    if cells[0].date is not None:
        if not isinstance(release, TimeFields):
            raise TimeError(
                f"t is the date '{texts[0]}'; give the date of the release, as {_RELEASE_EXAMPLE}"
            )
        return _convert_dates(cells, seconds, release, options)

    if any(cell.format is TimeFormat.DURATION for cell in cells):
        return _convert_durations(seconds, options)
    has_two_fields = any(cell.has_two_fields for cell in cells)
    if has_two_fields and _says_minutes_and_seconds(column_name):
        is_minutes_and_seconds = [cell.has_two_fields for cell in cells]
        return _convert_durations(np.where(is_minutes_and_seconds, seconds / 60, seconds), options)
    if not any(cell.has_meridiem or cell.zone for cell in cells) and _is_elapsed(
        seconds, column_name, release
    ):
        is_declared = release == 0 and seconds.max() <= SECONDS_PER_DAY
        if has_two_fields and not (is_declared or re.search("h:mm", column_name, re.IGNORECASE)):
            raise TimeError(
                f"t is '{texts[0]}', which may be h:mm or mm:ss; name the column 'elapsed (h:mm)' or "
                "'elapsed (mm:ss)', or give the --release-time of these clock times"
            )
        return _convert_durations(seconds, options)
    if not isinstance(release, TimeFields) or release.format is TimeFormat.DATE:
        raise TimeError(
            f"t is the clock time '{texts[0]}'; give the clock time of the release, as --release-time 09:00, "
            "or --release-time 0 if t is elapsed time"
        )
    return _convert_clock_times(cells, seconds, stations, release, options)


def _parse_release_time(value: Any) -> float | TimeFields:
    if isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64):
        return finite("release_time", value)
    text = format_times(np.array([value]).ravel()[:1])[0] if np.size(value) == 1 else ""
    try:
        number = float(text)
    except ValueError:
        fields = parse_time(text)
    else:
        return finite("release_time", number)
    if fields is None or fields.format is TimeFormat.DURATION or fields.seconds > SECONDS_PER_DAY:
        raise InputError(
            f"release_time must be a number, a clock time such as 09:00, or a date such as "
            f"'2024-05-13 09:00', not {value!r:.60}"
        )
    return fields


def _detect_timescale(first: float, last: float) -> _Timescale | None:
    """Return the convention under which these numbers are a short period in recent decades, if any."""
    for timescale in _TIMESCALES:
        instant = (first - timescale.value_at_epoch) * timescale.unit_seconds
        if _TIMESTAMP_RANGE[0] < instant < _TIMESTAMP_RANGE[1] and last - first < _MAX_TIMESTAMP_SPAN * first:
            return timescale
    return None


def _looks_like_hhmm(values: np.ndarray) -> bool:
    """Return whether integers are clock times HHMM from 0100 on, whose spacing is more even when read so."""
    distinct = np.unique(values)
    hours, minutes = np.divmod(distinct, 100)
    is_valid = (distinct % 1 == 0) & (hours >= 1) & (hours < 24) & (minutes < 60)
    if not is_valid.all() or np.count_nonzero(minutes) < _MIN_HHMM_COUNT or hours[0] == hours[-1]:
        return False
    return bool(
        np.log(np.diff(60 * hours + minutes)).std() < _MAX_HHMM_SPREAD * np.log(np.diff(distinct)).std()
    )


def _parse_unit(column_name: str) -> int | None:
    """Return the seconds in the unit of time that a header states, as time_s and "t (min)" do."""
    tokens = re.findall("[a-z]+", column_name.lower())
    units = [unit for unit, names in _UNIT_NAMES.items() if not set(names).isdisjoint(tokens)]
    return SECONDS_PER_UNIT[units[0]] if len(units) == 1 else None


def _says_minutes_and_seconds(column_name: str) -> bool:
    return re.search(r"(?<![a-z:])(m|mm|min):(s|ss|sec)\b", column_name, re.IGNORECASE) is not None


def _is_elapsed(seconds: np.ndarray, column_name: str, release: float | TimeFields | None) -> bool:
    """Return whether H:MM:SS values are elapsed times rather than clock times."""
    if release == 0 or seconds.max() > SECONDS_PER_DAY:
        return True
    if re.search("elapsed|duration|since", column_name, re.IGNORECASE):
        return True
    # An elapsed time starts in the hour 0, and cannot pass midnight.
    if seconds.min() >= _HOUR or np.diff(seconds).min(initial=0) < -_MIN_ROLLOVER_STEP:
        return False
    if not isinstance(release, TimeFields) or release.format is TimeFormat.DATE:
        return True
    delay = (seconds.min() - release.seconds + _HOUR) % SECONDS_PER_DAY - _HOUR
    if delay <= np.ptp(seconds):
        return False
    if delay > SECONDS_PER_DAY / 2:
        return True
    raise TimeError(
        f"t may be elapsed time, or clock times that start {delay / _HOUR:.3g} h after the release; "
        "omit --release-time for elapsed time, or add the dates to the table"
    )


def _convert_durations(seconds: np.ndarray, options: TimeOptions) -> ElapsedTimes:
    unit = options.unit or DEFAULT_TIME_UNIT
    values = seconds / SECONDS_PER_UNIT[unit]
    if isinstance(options.release, TimeFields):
        warning = "t is read as elapsed time, so the clock time or date in --release-time has no effect"
        return ElapsedTimes(values, "elapsed times", None, unit, [warning])
    return ElapsedTimes(values - (options.release or 0.0), "elapsed times", options.release, unit)


def _convert_clock_times(
    cells: list[TimeFields],
    seconds: np.ndarray,
    stations: np.ndarray,
    release: TimeFields,
    options: TimeOptions,
) -> ElapsedTimes:
    """Convert clock times without dates. Each station's rows must be in order, to show where a day ends."""
    zone = cells[0].zone
    if any(cell.zone != zone for cell in cells):
        raise TimeError("the clock times have several time zones; add the dates to the table")
    offset, warnings = _get_release_offset(zone, release)
    if offset is not None:
        seconds = seconds + offset - (parse_utc_offset(zone) or 0)
    elapsed = np.empty(len(seconds))
    by_station = np.argsort(stations, kind="stable")
    for rows in np.split(by_station, 1 + np.flatnonzero(np.diff(stations[by_station]))):
        steps = np.diff(seconds[rows])
        if int((steps < 0).sum()) > max(int((steps > 0).sum()), 1):
            rows = rows[::-1]
            steps = -steps[::-1]
        is_ambiguous = (steps < 0) & (steps > -_MIN_ROLLOVER_STEP)
        if is_ambiguous.any():
            raise TimeError(
                "the clock time goes back, so the rows are out of order or a new day begins; "
                "sort the rows, or add the dates to the table",
                int(rows[is_ambiguous.argmax() + 1]),
            )
        first = (seconds[rows[0]] - release.seconds + _MAX_LEAD) % SECONDS_PER_DAY - _MAX_LEAD
        elapsed[rows] = first + np.concatenate([[0], np.cumsum(steps % SECONDS_PER_DAY)])
    release_text = _format_instant(release.seconds).partition(" ")[2]
    return _scale_elapsed(elapsed, "clock times", release_text, options, warnings)


def _convert_dates(
    cells: list[TimeFields], seconds: np.ndarray, release: TimeFields, options: TimeOptions
) -> ElapsedTimes:
    dates = [cell.date for cell in cells if cell.date is not None]
    distinct_dates = list(dict.fromkeys(dates))
    order = options.date_order or _detect_date_order(distinct_dates, release)
    midnights = {date: _compute_midnight(date, order) for date in distinct_dates}
    instants = seconds + np.array([midnights[date] for date in dates])
    if np.isnan(instants).any():
        raise TimeError("t is not a valid date", int(np.isnan(instants).argmax()))
    zone = cells[0].zone
    source = f"dates ({order})" if any(date.is_ambiguous for date in distinct_dates) else "dates"
    if any(cell.zone != zone for cell in cells):
        offsets = [parse_utc_offset(cell.zone) for cell in cells]
        if None in offsets or parse_utc_offset(release.zone) is None:
            raise TimeError(
                "t has several time zones; give every time and --release-time an offset, such as +02:00",
                next(index for index, cell in enumerate(cells) if cell.zone != zone),
            )
        instants -= np.array(offsets)
        zone = "UTC"
    options = TimeOptions(options.release, options.unit, order)
    return _subtract_release(instants, zone, source, release, options)


def _compute_midnight(date: DateFields, order: str | None) -> float:
    """Return the instant at which a date begins, or NaN if it is invalid in this order."""
    month, day = date.month, date.day
    if date.is_ambiguous and order == "dmy":
        month, day = day, month
    try:
        return (datetime.datetime(date.year, month, day) - _EPOCH).total_seconds()
    except ValueError:
        return math.nan


def _detect_date_order(dates: list[DateFields], release: TimeFields) -> str:
    """Return the only order of day and month that is valid, or that has a sample on the release date."""
    all_dates = [*dates, release.date] if release.date else dates
    midnights = {order: [_compute_midnight(date, order) for date in all_dates] for order in DATE_ORDERS}
    orders = [order for order in DATE_ORDERS if not np.isnan(midnights[order]).any()]
    if len(orders) < 2 or midnights["dmy"] == midnights["mdy"]:
        return (orders or DATE_ORDERS)[0]
    if dates and release.date:
        orders = [order for order in orders if midnights[order][-1] in midnights[order][:-1]]
    if len(orders) == 1:
        return orders[0]
    if len(set(all_dates)) == 1 and dates:  # one day, so the elapsed times are the same in either order
        return " or ".join(DATE_ORDERS)
    date = next(date for date in all_dates if date.is_ambiguous and date.month != date.day)
    raise TimeError(
        f"the date {date.month:02}/{date.day:02}/{date.year} may have the day or the month first; "
        "give --date-order dmy or --date-order mdy"
    )


def _get_release_offset(zone: str, release: TimeFields) -> tuple[int | None, list[str]]:
    """Return the release's offset from UTC, or None if it is in the zone of the data, and any warning."""
    if zone == release.zone:
        return None, []
    if not release.zone:
        return None, [f"--release-time has no time zone, so it is taken to be in that of t, {zone}"]
    offset = parse_utc_offset(release.zone)
    if offset is None or parse_utc_offset(zone) is None:
        raise TimeError(
            f"--release-time has the time zone {release.zone}, but t has {zone or 'none'}; "
            "give the release without a zone, in the same local time as t"
        )
    return offset, []


def _subtract_release(
    instants: np.ndarray, zone: str, source: str, release: TimeFields, options: TimeOptions
) -> ElapsedTimes:
    """Subtract the release from instants in one zone. A release without a date takes it from the data."""
    offset, warnings = _get_release_offset(zone, release)
    if offset is not None:
        instants = instants + offset - (parse_utc_offset(zone) or 0)
    has_times_of_day = bool((instants % SECONDS_PER_DAY).any())
    if release.date is None:
        earliest = instants.min() + _MAX_LEAD - SECONDS_PER_DAY
        day_count = math.ceil((earliest - release.seconds) / SECONDS_PER_DAY)
        release_instant = day_count * SECONDS_PER_DAY + release.seconds
        if release_instant + SECONDS_PER_DAY < instants.max() or not has_times_of_day:
            raise TimeError(f"t covers several days, so the release needs a date, as in {_RELEASE_EXAMPLE}")
    else:
        order = options.date_order or _detect_date_order([], release)
        release_instant = _compute_midnight(release.date, order) + release.seconds
        if math.isnan(release_instant):
            raise TimeError("--release-time is not a valid date")
        if release.format is TimeFormat.DATE and has_times_of_day:
            warnings.append("--release-time has no clock time, so the release is taken to be at 00:00")
    release_text = _format_instant(release_instant) + release.zone
    return _scale_elapsed(instants - release_instant, source, release_text, options, warnings)


def _scale_elapsed(
    seconds: np.ndarray, source: str, release_text: str, options: TimeOptions, warnings: list[str]
) -> ElapsedTimes:
    """Convert seconds since the release to the time unit, and check that the release suits the data."""
    if seconds.max() <= 0:
        raise TimeError(f"no time is after the release at {release_text}; check --release-time")
    if 0 < np.ptp(seconds) < _MIN_RELATIVE_SPAN * seconds.min():
        days = seconds.min() / SECONDS_PER_DAY
        raise TimeError(
            f"the first time is {days:.4g} days after the release at {release_text}; check --release-time"
        )
    unit = options.unit or DEFAULT_TIME_UNIT
    return ElapsedTimes(seconds / SECONDS_PER_UNIT[unit], source, release_text, unit, warnings)


def _format_instant(seconds: float) -> str:
    return str(_EPOCH + datetime.timedelta(seconds=seconds))
