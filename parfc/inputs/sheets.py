"""A workbook's sheet as a table, and the choice among several sheets."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from parfc.errors import InputError, did_you_mean, first_few
from parfc.inputs.table import EmptyTableError, TextTable
from parfc.io.workbook import Sheet


class SheetTable(TextTable):
    """A worksheet, which follows the rules of a text table. Messages name the sheet and its row."""

    separator = ","

    def __init__(self, path: Path, sheet: Sheet, request: Sequence[str], parse_times: bool) -> None:
        self.sheet_name = sheet.name
        self.line_label = f"sheet '{sheet.name}', row"
        super().__init__(path, sheet.text, self.resolve_request(request), parse_times)

    def resolve_request(self, request: Sequence[str | int]) -> list[str]:
        columns = super().resolve_request(request)
        remainder = _remove_sheet_name(columns, self.sheet_name)
        return columns if remainder is None else remainder


def open_sheet(path: Path, sheets: Sequence[Sheet], request: Sequence[str], parse_times: bool) -> SheetTable:
    """Return the sheet that the request names, or else the only visible one that has a matching table.

    Parameters
    ----------
    path : Path
        The workbook, for messages.
    sheets : sequence of Sheet
        Its worksheets.
    request : sequence of str
        The requested columns. The first may be ``SHEET!COLUMN``, and a single one may be ``SHEET``.
    parse_times : bool
        Whether to detect columns of dates and clock times.

    Returns
    -------
    SheetTable
    """
    for sheet in sheets:
        if _remove_sheet_name(request, sheet.name) is not None:
            return SheetTable(path, sheet, request, parse_times)
    names = [sheet.name for sheet in sheets]
    if request and "!" in request[0]:
        name = request[0].partition("!")[0]
        hint = did_you_mean(name, map(str.lower, names)).rstrip("?")
        raise InputError(f"'{path}' has no sheet '{name}'{hint}. Its sheets are {first_few(names)}")

    tables = []
    for sheet in sheets:
        if sheet.is_visible:
            with suppress(EmptyTableError):
                tables.append(SheetTable(path, sheet, request, parse_times))
    if not tables:
        raise InputError(f"'{path}' has no rows of numbers in its sheets {first_few(names)}")
    tables = [table for table in tables if _count_value_columns(table) > 1] or tables
    tables = [table for table in tables if _has_columns(table, request)] or tables
    if len(tables) > 1:
        listed = first_few([f"'{table.sheet_name}'" for table in tables])
        example = shlex.quote(f"{path}:{tables[0].sheet_name}!{','.join(request)}".removesuffix("!"))
        raise InputError(f"'{path}' has tables in the sheets {listed}; choose one, as in {example}")
    return tables[0]


def _remove_sheet_name(request: Sequence[str], sheet_name: str) -> list[str] | None:
    """Return the columns of a request that starts with this sheet's name, or None if it does not."""
    if not request:
        return None
    name, separator, first_column = request[0].partition("!")
    if name.strip("' ").casefold() != sheet_name.strip().casefold():
        return None
    if not separator and len(request) > 1:  # a column that has the name of a sheet
        return None
    return [column for column in (first_column.strip(), *request[1:]) if column]


def _count_value_columns(table: SheetTable) -> int:
    return sum(column.holds_numbers or column.time_format is not None for column in table.columns)


def _has_columns(table: SheetTable, request: Sequence[str]) -> bool:
    try:
        table.find(request)
    except InputError:
        return False
    return True
