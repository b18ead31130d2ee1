"""The rows of a text table. Every line from the first row on is taken, skipped on request, or refused."""

import io
import math
import re
import sys
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from parfc.errors import InputError
from parfc.inputs.cells import LONGEST_LINE, NUMBER, SPACES, Dialect, Kind, Line, as_float, kind_of, lines_of
from parfc.inputs.columns import MAX_GAP_MESSAGES, Column, Rows, Table, is_monotonic
from parfc.inputs.layout import Layout
from parfc.inputs.missing import Missing, how_to_skip
from parfc.inputs.qualifiers import is_skipped_text
from parfc.io.workbook import UNCALCULATED

_SAMPLE_LINES = 2000  # that show the layout; tuned: more get past a longer preamble, and take longer
_FEWEST_SIDEWAYS = 5  # cells on each of two lines; by convention, fewer are two rows
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_FORMATTED = re.compile(r"\([\d.,]+\)|[\d.,]+-|[+-]?\d{1,3}([., ']\d{3})+([.,]\d+)?")  # as in accounts
_SUMMARY_ROWS = ("total", "sum", "mean", "average")


class EmptyTableError(InputError):
    """The text has no row of numbers."""


class TextTable(Table):
    """A table in delimited text.

    Parameters
    ----------
    path : Path
        The file, for messages.
    text : str
        Its decoded content.
    request : sequence of str
        The columns that the user asks for, which help to find the header.
    parse_times : bool
        Whether to detect columns of dates and clock times.
    """

    line_label = "line"  # precedes a line number in messages
    separator: str | None = None  # detected if None

    def __init__(self, path: Path, text: str, request: Sequence[str], parse_times: bool = False) -> None:
        super().__init__(path, [])
        self._text, sample = text, _sample(text)
        filled = [line for line in sample if line.content.strip()]
        self._dialect = Dialect([line.content for line in filled[len(filled) // 2 :]], self.separator)
        self._sideways = [] if request else self._turned(filled)
        if self._sideways:
            self.columns = [Column("row 1", True, True), Column("row 2", True, False)]
            self._first_line, self._last_number = filled[0].number, 1
            return
        lines = [self._short(line) for line in sample]
        layout = Layout(lines, self._dialect, request, parse_times, self.line_label)
        if layout.first_line is None or not layout.columns:
            raise EmptyTableError(f"'{path}' has 0 row(s) of numbers; a table needs at least two")
        self.columns, self.doubts = layout.columns, layout.doubts
        self._start = self._format_location(layout.first_line)
        self._first_line, self._last_number = layout.first_line, layout.numeric[-1]

    def advice(self) -> str:
        # Decimal commas between commas look like twice the columns, most of them without a name.
        may_be_decimal = self._dialect.separator == "," and not any(column.name for column in self.columns)
        return super().advice() + may_be_decimal * ". With decimal commas, separate the columns by semicolons"

    def _format_location(self, line_number: int) -> str:
        return f"{self.line_label} {line_number}"

    def _short(self, line: Line) -> Line:
        if len(line.content) > LONGEST_LINE:
            cause = f"longer than {LONGEST_LINE} characters; a table has a row on each line"
            raise self.error(self._format_location(line.number), cause)
        return line

    def _turned(self, lines: list[Line]) -> list[tuple[int, list[str]]]:
        """The rows of a table with x on one line and u on the next, as savetxt and csvwrite write [x, u]."""
        if len(lines) != 2:
            return []
        x, u = (self._dialect.cells(line.content) for line in lines)
        places = [as_float(match) for cell in x if (match := NUMBER.fullmatch(cell))]
        if len(x) == len(u) == len(set(places)) >= _FEWEST_SIDEWAYS and is_monotonic(np.array(places)):
            return [(lines[1].number, list(cells)) for cells in zip(x, u, strict=True)]
        return []

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for line in lines_of(self._text):
            if line.number >= self._first_line and (cells := self._dialect.cells(self._short(line).content)):
                yield line.number, cells

    def take(
        self,
        column_indices: Mapping[str, int],
        missing: Missing,
        *,
        text_columns: Sequence[int] = (),
        gap_column: int | None = None,
    ) -> Rows:
        named = (k for k, column in enumerate(self.columns) if column.name)
        width = 1 + max(self._last_number, *column_indices.values(), *named)
        # A column of text that is requested by name may consist of numbers.
        needs_cells = self._sideways or missing.numbers or any(k < width for k in text_columns)
        matrix = None if needs_cells else self._load_plain_numbers()
        if matrix is None or matrix.shape[1] != width or not np.isfinite(matrix).all():
            return self._take_by_line(column_indices, width, missing, text_columns, gap_column)
        preamble = takewhile(lambda line: line.number < self._first_line, lines_of(self._text))
        return Rows(
            [matrix[:, k] for k in column_indices.values()],
            lambda index: self._format_location(next(islice(self._rows(), index, None))[0]),
            self._count_commented_rows(preamble, column_indices, width),
        )

    def _count_commented_rows(
        self, lines: Iterable[Line], column_indices: Mapping[str, int], width: int
    ) -> int:
        """Count the comments that would be rows, with or without their marker, which may be a label's #."""
        remarks = (line.remark for line in lines if line.remark and not line.content.strip())
        return sum(
            any(
                len(cells) == width and all(NUMBER.fullmatch(cells[k]) for k in column_indices.values())
                for cells in map(self._dialect.cells, (remark, remark.lstrip("#!%/ ")))
            )
            for remark in remarks
        )

    def _load_plain_numbers(self) -> np.ndarray | None:
        """Parse all rows with NumPy, or return None if they hold anything but plain numbers."""
        separator = self._dialect.separator
        body = self._text.split("\n", self._first_line - 1)[-1]
        if not body.isascii():
            return None
        data = body.encode()
        if data.translate(None, f"-+.0123456789eE \n{separator}".encode()):
            return None
        try:
            return np.loadtxt(io.BytesIO(data), delimiter=separator.strip(" ") or None, ndmin=2)
        except ValueError:
            return None

    def _take_by_line(
        self,
        column_indices: Mapping[str, int],
        width: int,
        missing: Missing,
        text_columns: Sequence[int],
        gap_column: int | None,
    ) -> Rows:
        values = array("d")
        line_numbers = array("l")
        texts: dict[int, list[str]] = {k: [] for k in text_columns}
        gap_messages: dict[int, str] = {}
        skipped = 0
        if any(marker in self._text for marker in ("#", "!", "%", "//")):
            skipped = self._count_commented_rows(lines_of(self._text), column_indices, width)
        reader = _Numbers(missing, self._dialect.separator == ";")
        chosen = list(column_indices.values())
        fields = [(name, k, k == gap_column) for name, k in column_indices.items()]
        padding = [""] * (1 + max(text_columns, default=0))
        number = self._first_line
        try:
            for number, cells in self._sideways or self._rows():
                if len(cells) != width or chosen[0]:
                    cells = self._whole(cells, width, chosen)
                cells += padding
                if missing.marks and any(is_skipped_text(self, k, cells[k], missing) for k in texts):
                    skipped += 1
                    continue
                row = [reader.read(cells[k], name, number, allows_gap) for name, k, allows_gap in fields]
                gap_cause, reader.gap_cause = reader.gap_cause, ""
                if None in row:
                    skipped += 1
                    continue
                if gap_cause and len(gap_messages) < MAX_GAP_MESSAGES:
                    gap_messages[len(line_numbers)] = str(
                        self.error(self._format_location(number), gap_cause)
                    )
                values.extend(row)  # type: ignore[arg-type]
                line_numbers.append(number)
                for k, column_cells in texts.items():
                    column_cells.append(sys.intern(cells[k]))
        except _BadRow as error:
            raise self.error(self._format_location(number), str(error)) from None
        if reader.grouped and not reader.comma_is_decimal:
            number, cell = reader.grouped
            cause = f"the comma in '{cell}' may mark decimals or thousands; write plain numbers"
            raise self.error(self._format_location(number), cause)
        columns = list(np.frombuffer(values).reshape(-1, len(chosen)).T)
        return Rows(
            columns, lambda index: self._format_location(line_numbers[index]), skipped, texts, gap_messages
        )

    def _whole(self, cells: list[str], width: int, chosen: list[int]) -> list[str]:
        """A row with all its cells, once it is clear that they stand in their columns."""
        if len(cells) > width and NUMBER.fullmatch(cells[width]):
            raise _BadRow(f"{len(cells)} columns, where the table has {width}")
        if self._dialect.separator == SPACES and max(chosen) < len(cells) <= self._last_number:
            raise _BadRow("a value is missing, and spaces do not show which")
        if 0 not in chosen and cells[0].lower() in _SUMMARY_ROWS:
            raise _BadRow(f"'{cells[0]}' looks like a summary of the rows: remove it, or begin it with #")
        return cells + [""] * (width - len(cells))


class _BadRow(Exception):
    """The message is the cause, without the place."""


class _Numbers:
    """Reads the cells of one table, which must agree on the decimal mark."""

    def __init__(self, missing: Missing, comma_is_decimal: bool) -> None:
        self._missing, self.comma_is_decimal = missing, comma_is_decimal
        self._first_lines: dict[str, int] = {}  # of each decimal mark
        self.grouped: tuple[int, str] | None = None  # the first cell with a comma, and its line
        self.gap_cause = ""  # set when a cell is read as a gap

    def read(self, cell: str, name: str, line: int, allows_gap: bool) -> float | None:
        """Return the number in a cell, None if it is a listed mark, or NaN if it is an allowed gap."""
        if not (match := NUMBER.fullmatch(cell)) or (match[3] and "." not in cell):
            if self._missing.covers(cell):
                return None
            cause = _describe_invalid_cell(cell, name)
            if not (allows_gap and _is_gap(cell)):
                raise _BadRow(cause)
            self.gap_cause = cause
            return math.nan
        try:
            value = float(cell)
        except ValueError:  # a decimal comma or a Fortran exponent
            value = as_float(match)
        if self._missing.numbers and self._missing.covers_number(value):
            return None
        if not math.isfinite(value):
            raise _BadRow(f"{name} is '{cell:.40}', which is too large")
        if "," in cell:
            self._first_lines.setdefault(",", line)
            self.grouped = self.grouped or (line, cell)
            self.comma_is_decimal |= not _GROUPED.fullmatch(cell)
        elif "." in cell and "." not in self._first_lines:
            self._first_lines["."] = line
        else:
            return value
        if len(self._first_lines) > 1:
            first = min(self._first_lines.values())
            raise _BadRow(f"'{cell:.40}' mixes decimal points and commas with line {first}")
        return value


def _is_gap(cell: str) -> bool:
    """Return whether a cell says that there is no value, as an empty one or NA does."""
    return not cell.strip("-") or (kind_of(cell) is Kind.NO_VALUE and cell != UNCALCULATED)


def _describe_invalid_cell(cell: str, name: str) -> str:
    if not cell:
        return f"the value of {name} is missing; {how_to_skip(cell)}"
    if cell == UNCALCULATED:
        return f"{name} is a formula without a stored result; open the workbook, recalculate it and save it"
    cause = f"{name} is '{cell:.40}', which is not a finite number"
    if _FORMATTED.fullmatch(cell):
        return f"{cause}; write it with a leading sign and no marks between the thousands"
    return f"{cause}; begin a remark with #, or {how_to_skip(cell)}"


def _sample(text: str) -> list[Line]:
    """The first lines that hold cells, and as many remarks at most."""
    sample: list[Line] = []
    filled = 0
    for line in lines_of(text):
        if line.content.strip() or (line.remark and len(sample) < _SAMPLE_LINES):
            sample.append(line)
            if (filled := filled + bool(line.content.strip())) == _SAMPLE_LINES:
                break
    return sample
