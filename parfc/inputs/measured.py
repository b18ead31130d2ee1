"""A table of measurements: x, t and the value, or two of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parfc.errors import InputError, first_few
from parfc.inputs.columns import Rows, Table, bare
from parfc.inputs.files import check_marks, open_table
from parfc.inputs.missing import Missing, how_to_skip
from parfc.inputs.qualifiers import find_qualified_row, find_qualifier_candidates
from parfc.inputs.roles import AMOUNTS, LABEL_NAMES, PLACES, is_error, named
from parfc.inputs.time_columns import (
    add_date_column,
    choose_time_columns,
    find_ignored_date_column,
    is_date_column,
    is_temperature_column,
)
from parfc.inputs.times import ElapsedTimes, TimeError, TimeOptions, convert_numeric_times, convert_text_times

_ROLES = ("x", "t", "u")
# For x and u, the names that are taken first, and those that are taken failing them.
_NAMES = {
    "x": (("x",), (*PLACES, "xobs")),
    "u": (("u", "c", "conc", "concentration"), (*AMOUNTS, "cobs", "concen", "observed", "measured", "flux")),
}
_STATION_NAMES = ("station", "site", "well", "location", "port")
_FLAGS = {"x": "--at", "t": "--time"}
_SAME = 1e-6  # a station or a time is the one asked for within this share, as single precision leaves it
_MOST_LISTED = 8  # stations or times in a message


class Measured(NamedTuple):
    x: np.ndarray
    t: np.ndarray
    u: np.ndarray
    deviations: np.ndarray | None
    source: dict[str, object]  # for a summary: the file, the columns by role, and the rows that were skipped
    doubts: list[str]
    times: ElapsedTimes  # how t was converted


def read_measured(
    path: Path,
    columns: Sequence[str] | None,
    given: Mapping[str, Sequence[float]],
    deviations: str | None,
    missing: Missing,
    time_options: TimeOptions | None = None,
) -> Measured:
    """Read the measurements of a fit.

    Parameters
    ----------
    path : Path
        The table.
    columns : sequence of str, or None
        The names or numbers of x, t and the value, or of those that ``given`` lacks.
    given : mapping
        Values of "x" or "t". They replace a column that the table lacks, or select its rows.
    deviations : str or None
        The column of the standard deviations.
    missing : Missing
        The marks of the rows to skip.
    time_options : TimeOptions, optional
        The release time and the time unit.

    Returns
    -------
    Measured
    """
    time_options = time_options or TimeOptions()
    request = list(columns or ())
    table = _open_measured_table(path, request, deviations)
    extra = {"deviation": _deviations(table, deviations)} if deviations else {}
    chosen, time_columns = _choose_columns(table, request, given, [*extra.values()], time_options)
    if set(extra.values()) & set(chosen.values()):
        raise table.question(f"the standard deviations in '{deviations}' need a column of their own")
    chosen |= extra

    numeric = {role: k for role, k in chosen.items() if k not in time_columns}
    candidates = find_qualifier_candidates(table, [*chosen.values(), *time_columns], chosen["u"])
    rows = table.take(numeric, missing, text_columns=[*time_columns, *candidates])
    if not len(rows.values[0]):
        raise InputError(f"'{path}' has no rows of numbers, and {rows.skipped} skipped")
    values = {role: np.array(each, float) for role, each in zip(numeric, rows.values, strict=True)}
    for role, column_values in zip(numeric, rows.values, strict=True):
        check_marks(table, rows, column_values, missing, is_coordinate=role in _FLAGS)
    row_count = len(values["u"])
    for role, requested in given.items():
        if role not in chosen:
            if len(requested) > 1:
                raise InputError(f"'{path}' has no column of {role}, so {_FLAGS[role]} takes one value")
            values[role] = np.full(row_count, requested[0])

    time_name = table.shown(chosen["t"]) if "t" in chosen else ""
    times = _convert_times(table, rows, time_columns, time_name, values, missing, time_options)
    values["t"] = times.values
    is_kept = ~np.isnan(times.values)
    skipped = rows.skipped + row_count - int(is_kept.sum())
    for role, requested in given.items():
        if role in chosen:
            is_kept &= _picked(path, role, values[role], requested)
    if "x" not in chosen and not request:
        _check_single_station(table, rows, candidates)
    if not missing.disables_detection:
        _check_qualifiers(table, rows, candidates, np.flatnonzero(is_kept))

    names = {role: table.shown(index) for role, index in chosen.items()}
    if time_columns:
        names["t"] = " ".join(map(table.shown, time_columns))
    x, t, u = (values[role][is_kept] for role in _ROLES)
    source = {"file": str(path), "columns": names, "skipped": skipped}
    doubts = [f"'{path}': {doubt}" for doubt in table.doubts]
    return Measured(x, t, u, values["deviation"][is_kept] if extra else None, source, doubts, times)


def _open_measured_table(path: Path, request: list[str], deviations: str | None) -> Table:
    if deviations and len(request) == 1 and "!" not in request[0]:  # one item can only name a sheet
        request = [f"{request[0]}!"]
    table = open_table(path, [*request, *filter(None, [deviations])], parse_times=True)
    table.own_advice = "choose x, t and the value with --columns, or two of them with --at X or --time T"
    return table


def _choose_columns(
    table: Table,
    request: Sequence[str],
    given: Mapping[str, Sequence[float]],
    reserved: list[int],
    time_options: TimeOptions,
) -> tuple[dict[str, int], list[int]]:
    """Return the column of each role, and the text columns that make up t, if it is not numeric."""
    free = [k for k in range(len(table.columns)) if k not in reserved]
    if columns := table.resolve_request(request):
        chosen = _requested(table, columns, given)
        free = [k for k in free if k not in chosen.values()]
        time_columns = add_date_column(table, chosen["t"], free) if "t" in chosen else []
    else:
        free = [k for k in free if not is_error(table.columns[k].name)]
        if "t" in given and time_options.release is None:  # the dates of a profile's samples are only labels
            free = [k for k in free if table.columns[k].holds_numbers and not is_date_column(table, k)]
        time_columns = choose_time_columns(table, free, time_options.has_calendar_release)
        chosen = _by_name(table, given, reserved, time_columns)
        if time_columns and (date_column := find_ignored_date_column(table, time_columns[-1])) is not None:
            table.doubts.append(
                f"'{table.shown(time_columns[-1])}' is taken as t, and '{table.shown(date_column)}' is "
                "ignored; write clock times with a colon, or give --columns to confirm"
            )
    if len(time_columns) == 1 and table.columns[time_columns[0]].holds_numbers:
        if is_date_column(table, time_columns[0]) and time_options.release is None:
            name = table.shown(time_columns[0])
            raise table.question(f"t is '{name}', which needs --release-time (0 if it is elapsed time)")
        return chosen, []
    return chosen, time_columns


def _convert_times(
    table: Table,
    rows: Rows,
    time_columns: Sequence[int],
    time_name: str,
    values: Mapping[str, np.ndarray],
    missing: Missing,
    time_options: TimeOptions,
) -> ElapsedTimes:
    """Return the time of each row since the release, with NaN for an empty time that ``missing`` lists."""
    row_count = len(values["u"])
    indices = np.arange(row_count)
    try:
        if not time_columns:
            return convert_numeric_times(values["t"], time_options, time_name)
        if any(k not in rows.texts for k in time_columns):
            raise table.question("its times and its values differ in length")
        cells = [rows.texts[k] for k in time_columns]
        cells += [texts for texts in rows.texts.values() if _is_meridiem_column(texts)][:1]
        is_filled = np.array([all(parts) for parts in zip(*cells, strict=True)])
        if not (is_filled.all() or (is_filled.any() and missing.covers(""))):
            raise TimeError(f"the value of t is missing; {how_to_skip('')}", int(is_filled.argmin()))
        indices = indices[is_filled]
        texts = [" ".join(parts) for parts in zip(*cells, strict=True) if all(parts)]
        times = convert_text_times(texts, values["x"][indices], table.shown(time_columns[-1]), time_options)
    except TimeError as error:
        raise table.error(rows.place(int(indices[error.index])), str(error)) from None
    elapsed = np.full(row_count, np.nan)
    elapsed[indices] = times.values
    return replace(times, values=elapsed)


def _is_meridiem_column(texts: Sequence[str]) -> bool:
    """Return whether a column has only the AM and PM of the clock times in another."""
    distinct_texts = {text.lower().replace(".", "") for text in set(texts)} - {""}
    return bool(distinct_texts) and distinct_texts <= {"am", "pm"}


def _check_single_station(table: Table, rows: Rows, text_columns: Sequence[int]) -> None:
    """Raise InputError if a table that is fitted at one x has the labels of several stations."""
    known_columns = [k for k in text_columns if k < len(table.columns)]
    for k in named(table, known_columns, *_STATION_NAMES):
        labels = [label for label in dict.fromkeys(rows.texts.get(k, ())) if label]
        if len(labels) > 1:
            raise InputError(
                f"'{table.path}': column '{table.shown(k)}' names several stations ({first_few(labels)}), "
                "but --at puts all rows at one x; add a column x, or give --columns if they share their x"
            )


def _check_qualifiers(table: Table, rows: Rows, candidates: Sequence[int], indices: np.ndarray) -> None:
    """Raise InputError if one of the rows at ``indices``, which are fitted, has a qualifier such as <."""
    texts = {
        k: [cells[index] for index in indices.tolist()] for k, cells in rows.texts.items() if k in candidates
    }
    if qualified := find_qualified_row(table, rows._replace(texts=texts), candidates):
        raise table.error(rows.place(int(indices[qualified[0]])), qualified[1])


def _deviations(table: Table, name: str) -> int:
    advice, table.own_advice = table.own_advice, "--weights is equal, relative, poisson, log, or a column"
    (index,), table.own_advice = table.find([name]), advice
    return index


def _requested(table: Table, columns: Sequence[str], given: Mapping[str, Sequence[float]]) -> dict[str, int]:
    roles = [role for role in _ROLES if role not in given or len(columns) == len(_ROLES)]
    if len(roles) != len(columns):
        raise table.question(f"{len(columns)} columns are chosen, for {', '.join(roles)}")
    return dict(zip(roles, table.find(columns), strict=True))


def _by_name(
    table: Table, given: Mapping[str, Sequence[float]], reserved: list[int], time_columns: list[int]
) -> dict[str, int]:
    """The roles that no name shows take the other columns in order, if there are just as many."""
    taken = [*reserved, *time_columns]
    numeric = [k for k, column in enumerate(table.columns) if column.holds_numbers and k not in taken]
    left = [k for k in numeric if not is_error(table.columns[k].name)]
    chosen = {"t": time_columns[-1]} if time_columns else {}
    for role, (usual, others) in _NAMES.items():
        found = named(table, left, *usual) or named(table, left, *others)
        if role == "x":  # a station may be a number and not a distance
            found = found or named(table, left, "station")
        if len(found) > 1:
            raise table.question(f"several columns may be {role}")
        if found:
            chosen[role] = found[0]
            left.remove(found[0])
    if "x" in chosen and named(table, left, "y") and len(chosen) + len(left) > len(_ROLES):
        raise table.question("it has x and y, but a fit is on the line")
    is_bare = len(chosen) + len(left) == len(_ROLES) and not any(column.name for column in table.columns)
    open_roles = [role for role in _ROLES if role not in chosen and (is_bare or role not in given)]
    # A column with the name and no numbers is read all the same, so that the error shows its first cell.
    # A station may be a label, so another column may be x.
    texts = [k for k, column in enumerate(table.columns) if not column.holds_numbers and k not in taken]
    for role, (usual, others) in _NAMES.items():
        found = [k for k in texts if bare(table.columns[k].name).lower() in usual]
        if len(left) < len(open_roles):
            found = named(table, texts, *usual, *others)
        if role in open_roles and found:
            chosen[role] = found[0]
    open_roles = [role for role in open_roles if role not in chosen]
    if len(left) < len(open_roles):
        lacking = f"no column of {open_roles[0]}" if len(open_roles) == 1 else "too few columns of numbers"
        raise table.question(f"it has {lacking}")
    if open_roles and len(left) > len(open_roles):
        raise table.question(f"the names do not show which column is {open_roles[-1]}")
    if len(open_roles) > 1:
        # A curve's place or time runs one way, and a pulse does not.
        first, last = table.columns[left[0]], table.columns[left[-1]]
        if table.may_be_sorted or (last.is_monotonic and not first.is_monotonic and len(left) == 2):
            raise table.question("neither the names nor the order show which column has the values")
    # A third column may be anything, where the user has only forgotten --at.
    is_guess = len(open_roles) > 1 or (open_roles in (["x"], ["t"]) and not given)
    is_guess |= bool(open_roles and named(table, left, *LABEL_NAMES))
    if is_guess and any(table.columns[k].name for k in left):
        guess = (f"'{table.shown(k)}' as {role}" for role, k in zip(open_roles, left, strict=True))
        table.doubts.append(f"parfc takes {' and '.join(guess)}; to confirm it, give --columns")
    chosen |= dict(zip(open_roles, left, strict=False))
    if "t" in chosen and is_temperature_column(table, chosen["t"]):
        raise table.question(f"it has no column of t, since '{table.shown(chosen['t'])}' is a temperature")
    return {role: chosen[role] for role in _ROLES if role in chosen}


def _picked(path: Path, role: str, values: np.ndarray, wanted: Sequence[float]) -> np.ndarray:
    matches = np.isclose(values[:, None], wanted, rtol=_SAME, atol=0)
    if not (found := matches.any(axis=0)).all():
        held = np.unique(values[~np.isnan(values)])
        listed = first_few([f"{each:.8g}" for each in held], _MOST_LISTED)
        raise InputError(
            f"{_FLAGS[role]} picks rows of '{path}', but none has {role} = {wanted[int(found.argmin())]:g}: "
            f"it has {listed}"
        )
    return matches.any(axis=1)
