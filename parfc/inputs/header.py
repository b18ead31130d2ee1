"""Which of the lines above a table's rows names its columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from parfc.inputs.cells import SPACES, Kind, Line, kind_of, own_separator, split
from parfc.inputs.columns import bare
from parfc.inputs.roles import is_known

_BRACKETS = re.compile(r"\s*[(\[][^)\]]{0,30}[)\]]")
_NAME_AND_UNIT = re.compile(rf"\S(?:{_BRACKETS.pattern}|\S)*")
_WORD_OF_A_TITLE = re.compile(r"against|versus|vs\.?|and|of|at|over|=|profile|distribution|curve", re.I)


class Shape(NamedTuple):
    """What the rows are like."""

    separator: str
    width: int
    numeric: list[int]  # the columns of numbers
    has_empty_columns: bool
    has_row_names: bool  # as R writes them, with no name above
    clock_index: int | None  # of a column of clock times that only a space separates from their dates


def find_names(lines: Sequence[Line], shape: Shape, request: Sequence[str]) -> tuple[int, list[str]]:
    """The header's line number and names, if there is one.

    It is the line with most of the names that are asked for, then of the usual ones, then of any but units.
    """
    wanted = {bare(name).lower() for name in request if not name.isdecimal()}
    best: tuple[int, list[str]] = (0, [])
    best_score, block, above = (0, 0, 0, False, 0), 0, -1
    for line in lines:
        names, is_prose = _names_in(line, shape)
        # Of equals, the header is the first of the last block of lines, or else the last line of prose.
        block, above = block + (is_prose or line.number > above + 1), line.number
        if len(names) <= shape.numeric[-1]:
            continue
        placed = {names[k] for k in shape.numeric}
        placed = {name for name in placed if is_known(name) or kind_of(name) not in (Kind.UNIT, Kind.EMPTY)}
        asked, known = sum(bare(name).lower() in wanted for name in names), sum(map(is_known, placed))
        is_plain = known > 1 or asked > 1 or any(bare(name).lower() in ("x", "u") for name in placed)
        if is_prose and not _may_be_names(names, line, shape, is_plain, known > 1 or asked > 1):
            continue
        if (score := (asked, known * is_plain, len(placed), not is_prose, block)) > best_score:
            best, best_score = (line.number, names), score
    return best


def _may_be_names(words: list[str], line: Line, shape: Shape, is_plain: bool, is_certain: bool) -> bool:
    """The words of a title or a remark are names only if they leave little room for chance."""
    if any(map(_WORD_OF_A_TITLE.fullmatch, words[: shape.numeric[-1] + 1])):
        return False
    is_like_the_rows = shape.separator in " \t" and bool(line.content.strip()) and ";" not in line.content
    return is_certain or (len(words) == shape.width and (is_plain or is_like_the_rows or shape.width > 2))


def _names_in(line: Line, shape: Shape) -> tuple[list[str], bool]:
    """The names that a line would give the columns, and whether it may as well be a sentence."""
    is_remark = not line.content.strip()
    text = line.remark.lstrip("#%! ") if is_remark else line.content
    is_usual = shape.separator != SPACES and shape.separator in text
    separator = shape.separator if is_usual else own_separator(_BRACKETS.sub("", text))
    names = split(text, separator)
    if separator == SPACES and '"' not in text:
        apart = re.split(r"\s{2,}", text.strip())
        names = apart if len(apart) == shape.width else _NAME_AND_UNIT.findall(text)
    elif separator == "\t" and len(names) > shape.width and not shape.has_empty_columns:
        # The tabs only line them up, unless the first stands for a column without a name.
        names = [name for k, name in enumerate(names) if name or (k == 0 and shape.separator == "\t")]
    if len(names) == shape.width - 1 == shape.numeric[-1] and shape.has_row_names:
        names = ["", *names]
    if len(names) == shape.width - 1 and shape.clock_index is not None:
        names.insert(shape.clock_index, f"{names[shape.clock_index - 1]} clock")
    return names, is_remark or not (is_usual or separator == "\t")
