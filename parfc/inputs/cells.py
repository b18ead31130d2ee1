"""A text cut into lines and cells, and what a cell holds."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from parfc.inputs.typography import PLAIN

# Fortran writes D for E, and drops the letter before an exponent of three digits.
NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+))(?:[eEdD]([+-]?[0-9]+)|([+-][0-9]{3}))?")
SPACES = " "
LONGEST_LINE = 10_000  # characters; a cap on the time that the patterns take on one line

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_MAY_HOLD_A_REMARK = re.compile("[#!%`]|//")
# Quoted text, which may hold anything; or a Markdown fence or the start of a remark, which #N/A is not.
_REMARK = re.compile(r'"[^"]*"|(#(?![A-Z/]+[!?0]|N/A)|!(?<![A-Z0]!)|(?<!:)//|(?:^|(?<=\s))%|^```)')
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"[^"]*"|\S+')
# A clock time with AM or PM is one cell, also where spaces separate the cells.
_CLOCK_OR_WORD = re.compile(r"[\d:]+:\d\d [AaPp][Mm]\b|\S+")
_CLOCK = re.compile(r"\d+(:\d\d){1,2}")
_REST_OF_QUOTED_CELL = re.compile(r'((?:[^"]|"")*)("(?![^\s,;])[^\n]*)\n?')
_UNIT = re.compile(r"[(\[].*[)\]]|-+|%|[kcdmµμun]?[mgls]|ft|min|h|pp[mbt]|(1|[^\W\d]+) ?/ ?[^\W\d]\S*", re.I)
_NO_VALUE = re.compile(
    r"[<>≤≥].*|[+-]?(nan|inf|infinity|n[./]?[ad]\.?|b?dl|lo[dq]|null|none|[?*]+|#.*)", re.I
)
_NUMBER_WITH_MORE = re.compile(r"[~≈=]? ?[+-]?[.,]?[0-9]\S*( \S+| ?(±|\+/?-) ?\S+)?")


class Kind(Enum):
    NUMBER = auto()
    NO_VALUE = auto()  # NA, ND or <0.5
    DAMAGED = auto()  # 85.2 J, but also a date
    UNIT = auto()
    WORD = auto()
    EMPTY = auto()


def kind_of(cell: str) -> Kind:
    for kind, pattern in (
        (Kind.NUMBER, NUMBER),
        (Kind.NO_VALUE, _NO_VALUE),
        (Kind.UNIT, _UNIT),
        (Kind.DAMAGED, _NUMBER_WITH_MORE),
    ):
        if pattern.fullmatch(cell):
            return kind
    return Kind.WORD if cell else Kind.EMPTY


def as_float(match: re.Match[str]) -> float:
    return float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")


class Line(NamedTuple):
    number: int
    content: str
    remark: str


def lines_of(text: str) -> Iterator[Line]:
    """The lines of a text. One with a quoted cell runs on to that cell's end."""
    at, number = 0, 1
    while match := _LINE.match(text, at):
        line, at, count = match[0].rstrip("\n"), match.end(), 1
        line = line if line.isascii() else line.translate(PLAIN)
        remark = ""
        while line.count('"') % 2 and len(line) < LONGEST_LINE and (rest := _rest_of_cell(line, text, at)):
            line = f"{line} {rest[1]}{rest[2]}".replace("\n", " ").translate(PLAIN)
            at, count = rest.end(), count + 1 + rest[1].count("\n")
        if _MAY_HOLD_A_REMARK.search(line):
            line, remark = _without_remark(line)
        yield Line(number, line, remark)
        number += count


def _rest_of_cell(line: str, text: str, at: int) -> re.Match[str] | None:
    """The lines that close a cell which this one opens. Stray quotes, such as ditto marks, hide no rows."""
    if not re.search(r'(^|[\s,;])"([^"]|"")*$', _without_remark(line)[0]):
        return None
    rest = _REST_OF_QUOTED_CELL.match(text, at, text.find("\n", at + LONGEST_LINE) + 1 or len(text))
    if not rest or re.search(r"\d.*[\s,;]$", rest[1]):
        return None
    return None if any(map(_holds_a_pair, rest[1].split("\n"))) else rest


def _without_remark(line: str) -> tuple[str, str]:
    for found in _REMARK.finditer(line):
        if found[1]:
            before, after = line[: found.start()], line[found.end() :]
            if len(line) > LONGEST_LINE:
                return before, ""
            # In "Well #3,0,5" and "Sample #,x,u" the sign is part of a name, and cells follow it.
            cells_follow = re.match(r"\S*[,;\t]", after) or _holds_a_pair(after)
            if not (cells_follow and re.search(r"[^\W\d]", before)) or _holds_a_pair(before):
                return before, after
    return line, ""


def _holds_a_pair(content: str) -> bool:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in split(content, own_separator(content))) > 1


def own_separator(content: str) -> str:
    """The separator that this line alone suggests."""
    bare = _QUOTED.sub("q", content)
    words = bare.split()
    if ";" in bare:
        return ";"
    # Commas mark decimals if each is inside a number, and there are several such numbers or nothing else.
    with_commas = [word for word in words if "," in word]
    telling = with_commas if len(with_commas) > 1 else words
    has_decimal_commas = len(words) > 1 and all(
        w == "q" or _CLOCK.fullmatch(w) or (NUMBER.fullmatch(w) and w.strip(",") == w) for w in telling
    )
    if with_commas and not has_decimal_commas:
        return "\t" if "\t" in bare.strip() and not re.search(r",\s*\t|\t\s*,", bare) else ","
    # Between numbers alone, tabs may only line them up.
    lined_up = all(map(NUMBER.fullmatch, words)) and words != split(bare.removeprefix("\t"), "\t")
    return "\t" if "\t" in bare.strip() and not lined_up else SPACES


def split(content: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    if separator == SPACES and ":" in content and '"' not in content:
        cells = _CLOCK_OR_WORD.findall(content)
    elif '"' not in content:
        cells = content.split() if separator == SPACES else content.split(separator)
    elif separator == SPACES:
        cells = [word.strip('"') for word in _WORD.findall(content)]
    else:
        whole = content[: csv.field_size_limit()]
        cells = next(csv.reader([whole], delimiter=separator, skipinitialspace=True))
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Dialect:
    """How most rows of a table are cut into cells."""

    def __init__(self, contents: Sequence[str], separator: str | None = None) -> None:
        rows = [content for content in contents if re.search(r"\d", content)]
        votes = Counter(map(own_separator, rows))
        self.separator = separator or max(
            votes, key=lambda candidate: (votes[candidate], candidate == ","), default=SPACES
        )
        widths = Counter(len(split(row, self.separator)) for row in rows)
        self._width = max(widths, key=lambda width: (widths[width], width), default=0)
        self._has_commas = 2 * sum("," in row for row in rows) > len(rows) or self.separator == ";"

    def cells(self, content: str) -> list[str]:
        """A line is cut otherwise only if that makes a row of it, so a note may hold any separator."""
        cells = split(content, self.separator)
        if len(cells) == self._width > 1 and (self.separator != SPACES or not re.search("[,;]", content)):
            return cells
        if all(cells) and len(cells) > 1 and NUMBER.fullmatch(cells[0]) and NUMBER.fullmatch(cells[1]):
            return split(content, ",") if cells[0].endswith(",") else cells
        if self._has_commas and NUMBER.fullmatch(content.strip()):
            return cells  # 2,5 is one number here
        other = split(content, own_separator(content))
        if self.separator == "\t" and len(other) == self._width == count_values(other):
            return other  # the tabs only line it up
        is_row = count_values(other[:2]) == 2 or len(other) == self._width
        return other if is_row and count_values(other) > max(count_values(cells), 1) else cells


def count_values(cells: list[str]) -> int:
    return sum(kind_of(cell) in (Kind.NUMBER, Kind.NO_VALUE) for cell in cells)
