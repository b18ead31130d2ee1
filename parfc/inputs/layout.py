"""The layout of a text table, from its first lines: the columns of numbers, the first row and the names."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parfc.inputs.cells import NUMBER, SPACES, Dialect, Kind, Line, as_float, count_values, kind_of
from parfc.inputs.columns import Column, bare, is_monotonic
from parfc.inputs.header import Shape, find_names
from parfc.inputs.time_formats import TimeFormat, parse_time
from parfc.io.workbook import UNCALCULATED

_INDEX_NAME = re.compile(r"|unnamed: ?0|index|idx|id|row|no\.?|n|i|\.\.\.1", re.IGNORECASE)
_GAP = 3  # by convention, a first step of x that is this many times the longest other one is out of line
_PLACEHOLDER = "0.5"  # replaces a value that is not a number, so that the rules for numbers find its row


class _Cut(NamedTuple):
    """A line, its cells, and how many of each kind stand in the columns of numbers."""

    line: Line
    cells: list[str]
    numbers: int
    values: int  # the numbers, and what stands in for one
    words: int


class Layout:
    """The first row and the columns of a table.

    Parameters
    ----------
    lines : sequence of Line
        The first lines of the table.
    dialect : Dialect
        How they are split into cells.
    request : sequence of str
        The column names that the user expects.
    parse_times : bool
        Whether dates and clock times count as values. Otherwise they are text.
    line_label : str
        What warnings call a line.
    """

    def __init__(
        self,
        lines: Sequence[Line],
        dialect: Dialect,
        request: Sequence[str],
        parse_times: bool,
        line_label: str,
    ) -> None:
        self._separator, self._request = dialect.separator, request
        self._line_label = line_label
        self.doubts: list[str] = []
        cut = [dialect.cells(line.content) for line in lines]
        self._time_formats = _detect_time_formats(cut) if parse_times else {}
        for index in self._time_formats:
            for cells in cut:
                if index < len(cells) and parse_time(cells[index]):
                    cells[index] = _PLACEHOLDER
        # A formula without a result stands for a number, so that reading it reports the cause.
        cut = [[_PLACEHOLDER if cell == UNCALCULATED else cell for cell in cells] for cells in cut]
        rows = [cells for cells in cut if any(map(NUMBER.fullmatch, cells))]
        rows = rows[len(rows) // 3 :]  # by convention, no title is in the last two thirds
        self.numeric = _columns_of_numbers(rows)
        self._width = max(map(len, rows), default=0)
        self._filled = {k for cells in rows for k, cell in enumerate(cells) if cell}
        self._header_line = next(
            (line.number for line, cells in zip(lines, cut, strict=True) if "x" in cells), math.inf
        )
        sample = [self._counted(line, cells) for line, cells in zip(lines, cut, strict=True)]
        start = self._first_row(sample)
        head, self._rows = sample[:start], [row for row in sample[start:] if row.cells]
        self.first_line = self._rows[0].line.number if self._rows else None
        self.columns = self._columns(self._header(head)) if self._rows else []

    def _counted(self, line: Line, cells: list[str]) -> _Cut:
        placed = [cells[k] for k in self.numeric if k < len(cells)]
        kinds = Counter(kind_of(cell) for cell in placed if cell.strip("-"))
        words = kinds[Kind.WORD] + kinds[Kind.UNIT]
        # A number in a heading is no value: pandas makes up the names 0, 1, ..., and 1 is a unit.
        is_numbered = 0 in self._filled and cells[:2] == ["", "0"] and _counts(cells[1:])
        is_numbered &= line.number < self._header_line  # below the names, ",0" is a row without its x
        is_units = _are_units(cells if self._separator == SPACES and len(cells) < self._width else placed)
        names_x = "x" in (bare(cell).lower() for cell in placed) and not NUMBER.fullmatch(placed[0])
        if is_numbered and len(cells) == 2:
            self.doubts.append(
                f"{self._line_label} {line.number} is taken as a header of pandas and not as a row"
            )
        if is_numbered or is_units or names_x:
            return _Cut(line, cells, 0, 0, len(placed))
        return _Cut(line, cells, kinds[Kind.NUMBER], kinds.total() - words, words)

    def _first_row(self, sample: list[_Cut]) -> int:
        """The rows begin with the first line below the headings that holds a value, sound or damaged."""
        sure = next((k for k, cut in enumerate(sample) if self._is_surely_a_row(cut)), len(sample))
        headings = [k for k in range(sure) if self._is_heading(sample[k])]
        is_headed = any(self._is_header(sample[k]) for k in headings)
        below = headings[-1] + 1 if headings else 0
        start = next((k for k in range(below, sure) if self._is_damaged_row(sample[k], is_headed)), sure)
        return start + (not headings and self._is_header_of_numbers(sample[start:]))

    def _note_titles(self, head: list[_Cut], header_line: int) -> None:
        """Say which lines above the rows hold a value, unless they are above the header and unlike a row."""
        titles = []
        for cut in head:
            is_below = cut.line.number > header_line
            holds_value = cut.numbers > 0 or cut.values > cut.words == 0
            if header_line and is_below and not _are_units(cut.cells):
                holds_value |= count_values(cut.cells) > 0  # in any column
            if holds_value and (is_below or len(cut.cells) == self._width):
                titles.append(str(cut.line.number))
        if titles:
            which = f" {titles[0]} is" if len(titles) == 1 else f"s {', '.join(titles[:20])} are"
            self.doubts.append(
                f"{self._line_label}{which} taken as a title and not as a row; begin a title with #"
            )

    def _is_surely_a_row(self, cut: _Cut) -> bool:
        fits = not cut.words or (cut.values > cut.words and len(cut.cells) <= self._width)
        return cut.numbers > 0 and cut.values > 1 and fits

    def _is_heading(self, cut: _Cut) -> bool:
        """Whether it has different words above the columns of numbers, and no number."""
        return cut.words > 0 and not cut.numbers and len(set(cut.cells)) >= max(self.numeric[-1], 2)

    def _is_header(self, heading: _Cut) -> bool:
        """Where spaces separate the cells, only its names tell a header from any other words."""
        return self._separator != SPACES or any(bare(cell).lower() in ("x", "u") for cell in heading.cells)

    def _is_damaged_row(self, cut: _Cut, is_headed: bool) -> bool:
        if not (cut.numbers and cut.words):
            return cut.values > cut.words == 0
        if is_headed:
            return True
        # A title with a number in it has another count of cells than the rows, or is like "Run 7".
        if cut.cells == cut.line.content.split() or self._separator == SPACES:
            return len(cut.cells) == self._width and cut.words == 1 and not cut.cells[-1].isdecimal()
        return len(cut.cells) <= self._width

    def _is_header_of_numbers(self, sample: list[_Cut]) -> bool:
        """Whether the first row is 0,1 because pandas calls unnamed columns so."""
        rows = [cut for cut in sample if cut.cells]
        if len(rows) < 3 or rows[0].cells[0] != "0" or not _counts(rows[0].cells):
            return False
        line, *rest = rows
        if "0" in self._request:
            return True
        # pandas writes no padding, and gives either every value of a column a point or none.
        if len(line.line.content.strip()) >= 2 * len(line.cells) or any(
            not cut.numbers == len(cut.cells) == len(line.cells) for cut in rest
        ):
            return False
        if any(len({cut.cells[k].lstrip("-").isdecimal() for cut in rest}) > 1 for k in self.numeric):
            return False
        steps = np.diff(_numbers([cut.cells[0] for cut in rows]))
        is_row = steps[0] * steps[1] > 0 and abs(steps[0]) <= _GAP * np.abs(steps[1:]).max()
        said = f"{self._line_label} {line.line.number}, '{line.line.content.strip()}', is taken as"
        if not is_row:
            self.doubts.append(f"{said} a header of pandas; if it is a row, write 0.0 for its 0")
        elif not self._request:
            self.doubts.append(f"{said} the first row; give --columns 0 1 for a header")
        return not is_row

    def _header(self, head: list[_Cut]) -> list[str]:
        has_empty_columns = len(self._filled) < self._width
        shape = Shape(
            self._separator,
            self._width,
            self.numeric,
            has_empty_columns,
            self._has_row_names(),
            self._find_split_clock_column(),
        )
        lines = [cut.line for cut in head if not cut.numbers or _counts(cut.cells)]
        number, names = find_names(lines, shape, self._request)
        self._note_titles([cut for cut in head if cut.line.number != number], number)
        return names

    def _find_split_clock_column(self) -> int | None:
        """Return the column of clock times after a column of dates, if a space may have split one cell."""
        for index, time_format in self._time_formats.items():
            follows_date = self._time_formats.get(index - 1) is TimeFormat.DATE
            if self._separator == SPACES and time_format is TimeFormat.CLOCK and follows_date:
                return index
        return None

    def _has_row_names(self) -> bool:
        firsts = [row.cells[0] for row in self._rows]
        return 0 not in self.numeric or self._is_first_quoted() or (len(self.numeric) > 2 and _counts(firsts))

    def _is_first_quoted(self) -> bool:
        content = self._rows[0].line.content
        quoted = [bool(NUMBER.fullmatch(text)) for text in content.split('"')[1::2]]
        return re.match(r'\s*"\d+"', content) is not None and sum(quoted) == 1

    def _numbers_the_rows(self, names: list[str]) -> bool:
        """Whether the first column only counts. It is x if there would be no x without it."""
        firsts = [row.cells[0] for row in self._rows]
        counts, is_unnamed = _counts(firsts), names[:1] == [""]
        if len(self.numeric) < 3:
            return counts and is_unnamed and (len(names) > 2 or names[1].lower() in ("x", "0"))
        if (counts and names and _INDEX_NAME.fullmatch(names[0])) or self._is_first_quoted():
            return True
        # Those of rows that were picked or sorted look like any other whole numbers.
        is_index = is_unnamed and all(map(str.isdecimal, firsts))
        if is_index and not (self._request or any(bare(name).lower() == "x" for name in names)):
            self.doubts.append("the first column is taken as row numbers; if it is x, give --columns X U")
        return is_index

    def _columns(self, names: list[str]) -> list[Column]:
        numeric = set(self.numeric) - ({0} if self._numbers_the_rows(names) else set())
        # A column with one of these names is meant, even if all its cells are damaged.
        numeric |= {
            k for k, name in enumerate(names) if bare(name).lower() in ("x", "u") and len(numeric) > 1
        }
        return [
            Column(
                name,
                k in numeric and k not in self._time_formats,
                is_monotonic(_numbers([row.cells[k] for row in self._rows if k < len(row.cells)])),
                time_format=self._time_formats.get(k),
            )
            for k, name in enumerate(names + [""] * (self._width - len(names)))
        ]


def _detect_time_formats(rows: list[list[str]]) -> dict[int, TimeFormat]:
    """Return the format of each column in which most filled cells are dates, clock times or durations."""
    rows = [cells for cells in rows if any(NUMBER.fullmatch(cell) or parse_time(cell) for cell in cells)]
    filled_counts: Counter[int] = Counter()
    format_counts: defaultdict[int, Counter[TimeFormat]] = defaultdict(Counter)
    for cells in rows[len(rows) // 3 :]:
        for index, cell in enumerate(cells):
            if cell:
                filled_counts[index] += 1
            if not NUMBER.fullmatch(cell) and (fields := parse_time(cell)):
                format_counts[index][fields.format] += 1
    # A spreadsheet omits the time at midnight, so one cell with a time makes a column of dates and times.
    return {
        index: TimeFormat.DATETIME if counts[TimeFormat.DATETIME] else counts.most_common(1)[0][0]
        for index, counts in format_counts.items()
        if 2 * counts.total() > filled_counts[index]
    }


def _columns_of_numbers(rows: list[list[str]]) -> list[int]:
    """Those that have a value in most rows, and any between them that has one at all."""
    kinds = Counter((k, kind_of(cell)) for cells in rows for k, cell in enumerate(cells))
    some = sorted(k for k, kind in kinds if kind is Kind.NUMBER)
    values = {k: kinds[k, Kind.NUMBER] + kinds[k, Kind.NO_VALUE] + kinds[k, Kind.DAMAGED] for k in some}
    full = [k for k in some if 2 * values[k] + (k < 2) > len(rows)]
    if len(full) < 2:
        return some or [0]
    return [k for k in range(full[0], full[-1] + 1) if k in some or kinds[k, Kind.NO_VALUE] == len(rows)]


def _are_units(cells: list[str]) -> bool:
    others = [cell for cell in cells if cell.strip("-") and cell != "1"]
    return bool(others) and cells[0] != "1" and all(kind_of(cell) is Kind.UNIT for cell in others)


def _counts(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def _numbers(cells: list[str]) -> np.ndarray:
    return np.array([as_float(match) for cell in cells if (match := NUMBER.fullmatch(cell))])
