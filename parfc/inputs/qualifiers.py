"""Laboratory qualifiers: a column of text which says that the value beside it is only a detection limit."""

import re
import shlex
from collections.abc import Sequence

from parfc.inputs.columns import Rows, Table, bare
from parfc.inputs.missing import Missing

_QUALIFIER = re.compile(
    r"[<>≤≥]=? ?(?:[\d.,]+|[a-z]{2,4})?|n[./]?d\.?|b[dq]l|bl[dq]|lo[dq]|lt|non-?detect(?:ed)?|not detected"
    r"|below (?:the )?(?:detection|reporting|lo[dq]|m?dl).*",
    re.IGNORECASE,
)
# EPA's codes for "undetected". They count only among flags, since U also labels an upstream site.
_LETTER_CODES = ("u", "uj")
_FLAG_COLUMN_NAME = re.compile(r"flag|qual|re?ma?rk|code|^q$", re.IGNORECASE)
_CENSORED_COLUMN_NAME = re.compile(r"censor|(?:non|not|un).?detect|below|^(?:nd|bdl)$", re.IGNORECASE)
_MAX_LISTED_MARKS = 8  # in a message, which is one line
_TRUE_CELLS = ("true", "t", "yes", "y")
_FALSE_CELLS = ("false", "f", "no", "n")


def find_qualifier_candidates(table: Table, used_columns: Sequence[int], value_column: int) -> list[int]:
    """Return the text columns that may qualify the values.

    Parameters
    ----------
    table : Table
    used_columns : sequence of int
        The columns that are read for another purpose.
    value_column : int
        The column of the values. A text column that is named after another one, such as Cl_flag, is omitted.

    Returns
    -------
    list of int
        Column indices. The last is past the known columns, where an unnamed flag in a few rows would be.
    """
    other_names = {
        bare(column.name).lower()
        for index, column in enumerate(table.columns)
        if column.holds_numbers and column.name and index != value_column
    }
    candidates = []
    for index, column in enumerate(table.columns):
        is_text = not column.holds_numbers and column.time_format is None
        words = re.split(r"[\W_]+", column.name.lower())
        if is_text and index not in used_columns and other_names.isdisjoint(words):
            candidates.append(index)
    return [*candidates, len(table.columns)]


def find_qualified_row(table: Table, rows: Rows, candidates: Sequence[int]) -> tuple[int, str] | None:
    """Find the first row whose value has a qualifier such as <, ND or U.

    Parameters
    ----------
    table : Table
    rows : Rows
        Its rows, with the texts of ``candidates``.
    candidates : sequence of int
        The result of ``find_qualifier_candidates``.

    Returns
    -------
    tuple of (int, str), or None
        The index of the row, and a message that names the column and the remedy.
    """
    for index in candidates:
        cells = rows.texts.get(index, ())
        name = table.columns[index].name if index < len(table.columns) else ""
        qualifiers = _select_qualifiers(name, list(dict.fromkeys(cells)))
        if qualifiers:
            marks = shlex.join(mark.replace(",", "*") for mark in qualifiers[:_MAX_LISTED_MARKS])
            message = (
                f"column '{name or index + 1}' qualifies the value as '{qualifiers[0]}', so it is not a "
                f"measurement; to skip such rows, give --missing {marks}, or --missing none to use them"
            )
            return cells.index(qualifiers[0]), message
    return None


def is_skipped_text(table: Table, column_index: int, cell: str, missing: Missing) -> bool:
    """Return whether a cell of text is a listed mark that concerns the row: a missing time or a qualifier.

    An NA in a column of comments says nothing about the value beside it.
    """
    if not (cell and missing.covers(cell)):
        return False
    if column_index >= len(table.columns):
        return _is_qualifier("", cell, has_flags=True)
    column = table.columns[column_index]
    return column.time_format is not None or _is_qualifier(column.name, cell, has_flags=True)


def _select_qualifiers(column_name: str, distinct_cells: list[str]) -> list[str]:
    has_flag_name = _FLAG_COLUMN_NAME.search(column_name) is not None
    if len(distinct_cells) == 1 and distinct_cells[0].isalpha() and not has_flag_name:
        return []  # the same word in every row is a label, such as the state ND
    has_flags = has_flag_name or not {"", "=", "J"}.isdisjoint(distinct_cells)
    return [cell for cell in distinct_cells if _is_qualifier(column_name, cell, has_flags=has_flags)]


def _is_qualifier(column_name: str, cell: str, *, has_flags: bool) -> bool:
    flag_values: tuple[str, ...] = ()
    if _CENSORED_COLUMN_NAME.search(column_name):
        flag_values = _TRUE_CELLS
    elif "detect" in column_name.lower():
        flag_values = _FALSE_CELLS
    if has_flags:
        flag_values += _LETTER_CODES
    return _QUALIFIER.fullmatch(cell) is not None or cell.lower() in flag_values
