"""The choice of the columns that give a fit's times."""

import re
from collections.abc import Sequence

from parfc.inputs.columns import Table, bare
from parfc.inputs.roles import AMOUNTS, LABEL_NAMES, is_known, is_one_of, named
from parfc.inputs.time_formats import TimeFormat

_ELAPSED_NAMES = ("time", "times", "tobs", "elapsed", "seconds", "minutes", "hours", "days")
_DATE_TOKENS = frozenset(("date", "day", "datum", "fecha"))
_TIME_TOKENS = _DATE_TOKENS | {
    *_ELAPSED_NAMES,
    *(
        "datetime",
        "timestamp",
        "clock",
        "epoch",
        "hour",
        "minute",
        "zeit",
        "uhrzeit",
        "temps",
        "heure",
        "hora",
    ),
}
_TIME_UNIT = re.compile(r"[(\[/_ ](s|sec|min|h|hr|d|days?|a|yr)\b", re.IGNORECASE)
# A name that is only a unit of time, or that has one in brackets, as "ET (min)" does.
_UNIT_AS_NAME = re.compile(r"^(?:sec|min|hr)s?$|[(\[](?:s|h|d|(?:sec|min|hr|day)s?)[)\]]$", re.IGNORECASE)
_TEMPERATURE_UNIT = re.compile(r"[°º℃℉]|deg(?:ree)?s?[_ ]?[CF]?\b|celsius|kelvin|[(\[]o?[CFK][)\]]|_[CF]$")
_NAME_TOKEN = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # also splits camel case


def choose_time_columns(table: Table, candidates: Sequence[int], has_calendar_release: bool) -> list[int]:
    """Return the columns that give t, by their names and their content.

    Parameters
    ----------
    table : Table
        A table that was opened with ``parse_times``.
    candidates : sequence of int
        The columns that have no other role.
    has_calendar_release : bool
        Whether the release is a clock time or a date. Such columns then take precedence over numbers.

    Returns
    -------
    list of int
        One column, or those of the dates and the clock times. Empty if no name or content indicates a time.
    """
    candidates = [k for k in candidates if not is_temperature_column(table, k)]
    named_columns = [k for k in candidates if _is_time_name(table.columns[k].name)]
    numeric = [k for k in candidates if table.columns[k].holds_numbers]
    numeric = _select_by_name(table, numeric, named_columns)
    formatted = [k for k in candidates if table.columns[k].time_format]
    is_numeric_date = len(numeric) == 1 and is_date_column(table, numeric[0])
    if has_calendar_release or is_numeric_date or not numeric:
        # Without a name or a release, a date alone may only label the rows.
        formatted = [k for k in formatted if k in named_columns] or [
            k
            for k in formatted
            if has_calendar_release or table.columns[k].time_format is not TimeFormat.DATE
        ]
        if formatted:
            columns = _select_clock_columns(table, formatted) or formatted
            return add_date_column(table, _get_only_column(table, columns), candidates)
    clocks = _select_clock_columns(table, formatted)
    if len(numeric) == 1 and clocks and not _has_elapsed_name(table, numeric[0]):
        raise table.question(f"t may be '{table.shown(numeric[0])}' or '{table.shown(clocks[0])}'")
    # A column of unparsed text is read all the same, so that the error shows its first cell.
    columns = numeric or named_columns[:1] or _select_by_unit_or_symbol(table, candidates)
    return [_get_only_column(table, columns)] if columns else []


def is_temperature_column(table: Table, column: int) -> bool:
    """Return whether the name of a column has a unit of temperature."""
    return _TEMPERATURE_UNIT.search(table.columns[column].name) is not None


def _select_clock_columns(table: Table, formatted: Sequence[int]) -> list[int]:
    """Return those of the columns of times that hold more than a date."""
    return [k for k in formatted if table.columns[k].time_format is not TimeFormat.DATE]


def _has_elapsed_name(table: Table, column: int) -> bool:
    return bool(named(table, [column], "t", *_ELAPSED_NAMES))


def _select_by_unit_or_symbol(table: Table, candidates: Sequence[int]) -> list[int]:
    """Return the columns with a unit of time, or else a capital T if no other column could be the time."""
    by_unit = [k for k in candidates if _UNIT_AS_NAME.search(table.columns[k].name)]
    by_symbol = named(table, candidates, "t")
    if by_unit or not by_symbol:
        return by_unit
    for k in candidates:
        column = table.columns[k]
        has_role = k in by_symbol or is_known(column.name) or named(table, [k], *LABEL_NAMES)
        if column.name and column.holds_numbers and column.is_monotonic and not has_role:
            raise table.question(f"t may be '{table.shown(by_symbol[0])}' or '{table.shown(k)}'")
    return by_symbol


def add_date_column(table: Table, column: int, candidates: Sequence[int]) -> list[int]:
    """Return ``column`` with its counterpart, if the table has the dates and the clock times apart.

    Parameters
    ----------
    table : Table
    column : int
        The column that is chosen for t.
    candidates : sequence of int
        The columns that have no other role.

    Returns
    -------
    list of int
        ``[column]``, or the column of the dates and that of the clock times.
    """
    formats = {k: table.columns[k].time_format for k in candidates if k != column}
    if table.columns[column].time_format is TimeFormat.DATE and formats.get(column + 1) is TimeFormat.CLOCK:
        return [column, column + 1]
    is_elapsed = "elapsed" in _tokenize_name(table.columns[column].name)
    if table.columns[column].time_format is not TimeFormat.CLOCK or is_elapsed:
        return [column]
    dates = [k for k in formats if formats[k] is TimeFormat.DATE]
    dates = dates or [k for k in formats if _DATE_TOKENS & _tokenize_name(table.columns[k].name)]
    if not dates:
        return [column]
    return [min(dates, key=lambda k: abs(k - (column - 1))), column]


def find_ignored_date_column(table: Table, column: int) -> int | None:
    """Return a column of dates beside a numeric column that is named just "time", which may be HHMM."""
    if table.columns[column].name.lower() != "time" or table.columns[column].time_format:
        return None
    return next((k for k in range(len(table.columns)) if is_date_column(table, k)), None)


def is_date_column(table: Table, column: int) -> bool:
    """Return whether the name of a column says that it holds dates."""
    return "date" in _tokenize_name(table.columns[column].name)


def _tokenize_name(name: str) -> set[str]:
    return {token.lower() for token in _NAME_TOKEN.findall(bare(name))}


def _is_time_name(name: str) -> bool:
    if is_one_of(re.split(r"[\W_]", name)[0], ("u", "flux", *AMOUNTS)):  # such as conc_day1
        return False
    return _is_symbol_t(name) or not _TIME_TOKENS.isdisjoint(_tokenize_name(name))


def _is_symbol_t(name: str) -> bool:
    """Test for t or t_min. A capital T is as likely a temperature, unless it has a unit of time."""
    symbol = re.split(r"[\W_]", bare(name))[0]
    return symbol == "t" or (symbol == "T" and _TIME_UNIT.search(name) is not None)


def _select_by_name(table: Table, numeric: Sequence[int], named_columns: Sequence[int]) -> list[int]:
    """Return the numeric columns with the most specific name of a time."""
    columns = [k for k in numeric if k in named_columns]
    return named(table, columns, "t") or named(table, columns, *_ELAPSED_NAMES) or columns


def _get_only_column(table: Table, columns: Sequence[int]) -> int:
    if len(columns) > 1:
        raise table.question("several columns may be t")
    return columns[0]
