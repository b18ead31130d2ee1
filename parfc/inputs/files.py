"""A user's file as a table, whose format its content decides, and two of its columns as a curve."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from parfc.errors import InputError
from parfc.inputs.arrays import ArrayTable
from parfc.inputs.columns import Choice, Rows, Table
from parfc.inputs.curve import Curve, SeveralCurves, ordered
from parfc.inputs.missing import Missing, how_to_skip, likely_mark
from parfc.inputs.netcdf_table import NetcdfTable
from parfc.inputs.qualifiers import find_qualified_row, find_qualifier_candidates
from parfc.inputs.roles import ROLES, choose, named
from parfc.inputs.sheets import open_sheet
from parfc.inputs.table import TextTable
from parfc.io.arrays import ARRAY_FORMATS, read_arrays, translate_parser_errors
from parfc.io.filesystem import path_exists
from parfc.io.formats import FileFormat, check_format_supported, detect_file_format, detect_format
from parfc.io.netcdf import read_netcdf
from parfc.io.text import SIZE_LIMIT, decode_text, read_bytes
from parfc.io.workbook import read_sheets


def file_and_columns(text: str) -> tuple[Path, list[str] | None]:
    """The parts of wells.csv:position,velocity. The longest start that names a file is the file."""
    ends = [len(text), *(k for k in reversed(range(1, len(text))) if text[k] == ":")]
    # If none does, the error should name the file alone.
    likely = ends[1] if len(ends) > 1 and "," in text[ends[1] :] else len(text)
    end = next((end for end in ends if path_exists(text[:end])), likely)
    if end == len(text):
        return Path(text), None
    names = " ".join(text[end + 1 :].splitlines())[: csv.field_size_limit()]
    return Path(text[:end]), next(csv.reader([names], skipinitialspace=True))


def open_table(path: Path, request: Sequence[str] = (), *, parse_times: bool = False) -> Table:
    """Open a text file, a workbook or a file of arrays as a table.

    Parameters
    ----------
    path : Path
        The file, which may be a pipe or compressed with gzip.
    request : sequence of str
        The columns that the user asks for, if any. They may start with a sheet's name.
    parse_times : bool
        Whether to detect columns of dates and clock times.

    Returns
    -------
    Table
    """
    file_format = detect_file_format(path)
    if file_format is FileFormat.NPY:  # mapped, so that it may have any size
        with translate_parser_errors(path, "a complete array of numbers"):
            array = np.load(path, "r", allow_pickle=False)
        return ArrayTable(path, {"": array}, parse_times)
    if file_format is FileFormat.HDF5:
        return NetcdfTable(path, read_netcdf(path, None), parse_times)
    if file_format is not None:
        _check_table_format(path, file_format)
    return parse_table(path, read_bytes(path, SIZE_LIMIT), request, parse_times=parse_times)


def parse_table(path: Path, data: bytes, request: Sequence[str] = (), *, parse_times: bool = False) -> Table:
    """Return the table in ``data``, the result of ``read_bytes``. The other parameters are open_table's."""
    file_format = detect_format(data)
    _check_table_format(path, file_format)
    if file_format is FileFormat.WORKBOOK:
        return open_sheet(path, read_sheets(path, data, SIZE_LIMIT), request, parse_times)
    if file_format in (FileFormat.HDF5, FileFormat.NETCDF_CLASSIC):
        return NetcdfTable(path, read_netcdf(path, data), parse_times)
    if file_format not in ARRAY_FORMATS:
        return TextTable(path, decode_text(data, path), request, parse_times)
    table = ArrayTable(path, read_arrays(path, data, file_format, SIZE_LIMIT), parse_times)
    if file_format in (FileFormat.MAT, FileFormat.OCTAVE_TEXT):
        names = [column.name for column in table.columns]
        table.may_be_sorted = names in (sorted(names), sorted(names, key=str.lower))
    return table


def _check_table_format(path: Path, file_format: FileFormat) -> None:
    check_format_supported(path, file_format)
    if file_format in (FileFormat.TIFF, FileFormat.ESRI_ASCII):
        raise InputError(
            f"'{path}' is {file_format.value}, but a table is needed here: a raster serves only problems in "
            "two dimensions, whose --domain has four ends"
        )


def extract_curve(table: Table, columns: Choice, role: str, missing: Missing) -> Curve:
    """Return two columns of a table as a curve with increasing x.

    Parameters
    ----------
    table : Table
    columns : sequence of str or int, or None
        The names or numbers of x and the values. If None, they are chosen by ``role``.
    role : str
        A key of ``ROLES``.
    missing : Missing
        The marks of the rows to skip. Any other missing value becomes a gap of the curve.

    Returns
    -------
    Curve
    """
    request = None if columns is None else table.resolve_request(columns)
    if columns is not None and len(columns) and not request:  # only a sheet's name
        request = None
    if request is not None and len(request) != 2:
        raise table.question(f"columns must be two names or numbers, not {len(request)}")
    x_column, u_column = choose(table, role) if request is None else table.find(request)
    candidates = []
    if isinstance(table, TextTable):
        candidates = find_qualifier_candidates(table, [x_column, u_column], u_column)
    rows = table.take(
        {"x": x_column, ROLES[role].names[0]: u_column}, missing, text_columns=candidates, gap_column=u_column
    )
    x, u = rows.values
    if len(x) < 2:
        skipped = f" and {rows.skipped} skipped" if rows.skipped else ""
        raise InputError(
            f"'{table.path}' has {len(x)} row(s) of numbers{skipped}; a table needs at least two"
        )
    check_marks(table, rows, x, missing, is_coordinate=True)
    check_marks(table, rows, u, missing)
    if not missing.disables_detection and (qualified := find_qualified_row(table, rows, candidates)):
        table.doubts.append(f"{rows.place(qualified[0])}: {qualified[1]}")

    names = table.shown(x_column), table.shown(u_column)
    messages_by_x = {float(x[index]): message for index, message in rows.gap_messages.items()}
    try:
        curve = ordered(Curve(x, u, names, table.doubts, gap_messages=messages_by_x))
    except SeveralCurves as error:
        index = int(np.flatnonzero(~np.isnan(u))[error.args[0]])
        cause = f"x = {x[index]:g} is repeated, like most others: keep one curve"
        raise table.error(rows.place(index), f"{cause}, or {table.advice()}") from None
    passed_over = []
    if role == "initial" and request is None:
        unused = [k for k in range(len(table.columns)) if k not in (x_column, u_column)]
        passed_over = [table.shown(k) for other in ROLES.values() for k in named(table, unused, *other.names)]
    skipped_count = rows.skipped + len(curve.gap_x)
    return replace(curve, rows=len(x) - len(curve.gap_x), skipped=skipped_count, passed_over=passed_over)


def check_marks(
    table: Table, rows: Rows, values: np.ndarray, missing: Missing, *, is_coordinate: bool = False
) -> None:
    """Raise InputError if a column has an unlisted mark such as -9999, or warn if it may be a value.

    Parameters
    ----------
    table : Table
        Receives the warning in its ``doubts``.
    rows : Rows
        The rows that ``values`` is a column of.
    values : ndarray, shape (n,)
    missing : Missing
        The user's marks.
    is_coordinate : bool
        If True, a mark is only a warning, since a distant x may just extend the table.
    """
    index = likely_mark(values, is_coordinate=is_coordinate)
    if index is None or missing.disables_detection:
        return
    mark = str(values[index]).removesuffix(".0")
    message = f"{mark} looks like a mark for no data; {how_to_skip(mark)}"
    if missing.rejects(float(values[index])) and not is_coordinate:
        raise table.error(rows.place(index), f"{message}, or --missing none if it is a value")
    table.doubts.append(f"{rows.place(index)}: {message}")
