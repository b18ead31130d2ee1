"""The sheets of an .xlsx, .xlsb, .xls or .ods workbook as CSV text, with one line for each row.

The rules for titles, headers, units and missing values of text tables then apply to sheets unchanged.
"""

import datetime
import importlib.util
import io
import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from parfc.errors import InputError
from parfc.io.isolation import ParserCrashError, call_isolated
from parfc.io.text import create_size_error

# Replaces a formula whose result the file does not store. It has the syntax of Excel's error values.
UNCALCULATED = "#UNCALCULATED!"

_UNQUOTED_CELL = re.compile(r"[\w.+-]*")
_COMMENT_START = ("#", "!", "%", "//")
_FORMULA_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"([^>]*)><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v>([^<]*)</v>)?</c>'
)


class Sheet(NamedTuple):
    """A worksheet. Line n of ``text`` is its row n, and the first cell of a line is in column A."""

    name: str
    text: str
    is_visible: bool


def read_sheets(path: Path, data: bytes, limit: int) -> list[Sheet]:
    """Return the worksheets of a workbook.

    Parameters
    ----------
    path : Path
        The file, for error messages.
    data : bytes
        Its content.
    limit : int
        The maximum size in bytes after decompression.

    Returns
    -------
    list of Sheet
        Numbers have full precision, and dates and times are in ISO 8601.
    """
    if importlib.util.find_spec("python_calamine") is None:
        raise InputError(
            f"'{path}' is a workbook, which needs python-calamine: install it or parfc's 'excel' extra, "
            "or save the sheet as CSV"
        )
    try:
        return call_isolated(_convert_sheets, path, data, limit)
    except ParserCrashError, MemoryError:
        cause = "it is damaged, or a stray cell far from the table makes a sheet too large"
        raise InputError(f"cannot read the workbook '{path}': {cause}") from None


def format_duration(duration: datetime.timedelta) -> str:
    """Return a duration as pandas writes it, such as "0 days 01:30:00", which no clock time resembles."""
    time_of_day = (datetime.datetime.min + duration % datetime.timedelta(days=1)).time()
    return f"{duration.days} days {time_of_day.isoformat()}"


def _convert_sheets(path: Path, data: bytes, limit: int) -> list[Sheet]:
    import python_calamine as calamine

    try:
        uncalculated_cells = {}
        if data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise create_size_error(path, limit)
            uncalculated_cells = _find_uncalculated_cells(archive)
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = []
        for metadata in workbook.sheets_metadata:
            if metadata.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = workbook.get_sheet_by_name(metadata.name, load_merged_cells=False)
            rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
            _mark_cells(rows, uncalculated_cells.get(metadata.name, []))
            text = "\n".join(map(_format_row, rows))
            if len(text) > limit:
                raise create_size_error(path, limit)
            sheets.append(Sheet(metadata.name, text, metadata.visible == calamine.SheetVisibleEnum.Visible))
    except InputError, MemoryError:
        raise
    except Exception as error:  # calamine, zipfile, zlib and ElementTree each raise their own types
        raise InputError(f"cannot read '{path}' as a workbook: {error}; save the sheet as CSV") from None
    return sheets


def _find_uncalculated_cells(archive: zipfile.ZipFile) -> dict[str, list[tuple[int, int]]]:
    """Return the row and column indices of the formulas of an .xlsx file that have no result, by sheet.

    Libraries write formulas without evaluating them. They store no result or a 0, and ask Excel to
    recalculate on loading. calamine would return an empty cell or that 0.
    """
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return {}
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    relationships = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {element.get("Id"): element.get("Target", "") for element in relationships}
    placeholders = [b""]
    if workbook.find("{*}calcPr[@fullCalcOnLoad='1']") is not None:
        placeholders.append(b"0")
    cells: dict[str, list[tuple[int, int]]] = {}
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        target = next((targets.get(value) for key, value in sheet.items() if key.endswith("}id")), None)
        if not target:
            continue
        xml = archive.read(posixpath.join("/xl", target).lstrip("/"))
        formulas = [match for match in _FORMULA_CELL.findall(xml) if b't="str"' not in match[2]]
        # One stored result shows that the formulas were evaluated, and that a 0 is a true result.
        is_evaluated = any(result not in placeholders for *_, result in formulas)
        cells[sheet.get("name", "")] = [
            (int(row_number) - 1, _parse_column_letters(letters))
            for letters, row_number, _, result in formulas
            if not (is_evaluated and result)
        ]
    return cells


def _parse_column_letters(letters: bytes) -> int:
    """Return the index of a column: 0 for A, 26 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def _mark_cells(rows: list[list[Any]], indices: list[tuple[int, int]]) -> None:
    """Set the cells at ``indices`` to UNCALCULATED, and extend ``rows`` where they lie beyond it."""
    for row_index, column_index in indices:
        rows.extend([] for _ in range(row_index + 1 - len(rows)))
        row = rows[row_index]
        row.extend([""] * (column_index + 1 - len(row)))
        row[column_index] = UNCALCULATED


def _format_row(row: list[Any]) -> str:
    first_cell = next((cell for cell in row if cell != ""), "")
    cells = [_format_cell(cell) for cell in row]
    if isinstance(first_cell, str) and first_cell.startswith(_COMMENT_START) and first_cell != UNCALCULATED:
        cells[row.index(first_cell)] = " ".join(first_cell.split())  # unquoted, so that it starts a comment
    return ",".join(cells).rstrip(",")


def _format_cell(cell: Any) -> str:
    match cell:
        case float():
            return repr(cell).removesuffix(".0")
        case str():
            text = " ".join(cell.split())
        case datetime.timedelta():
            return format_duration(cell)
        case int() | datetime.date() | datetime.time():
            return str(cell)
        case _:
            text = cell.value  # an error, such as #DIV/0!
    if _UNQUOTED_CELL.fullmatch(text):
        return text
    return '"' + text.replace('"', '""') + '"'
