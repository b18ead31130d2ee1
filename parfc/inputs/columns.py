"""A table of any kind as named columns, and the user's choice among them."""

import re
import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parfc.errors import InputError, did_you_mean, first_few
from parfc.inputs.missing import Missing
from parfc.inputs.time_formats import TimeFormat

Choice = Sequence[str | int] | None

MAX_GAP_MESSAGES = 10_000  # per table, to bound the memory; a later gap is reported by its x alone


@dataclass(frozen=True)
class Column:
    name: str  # empty if it has none
    holds_numbers: bool  # and is not the numbering of the rows
    is_monotonic: bool  # in its first rows
    full_name: str = ""  # of a struct's field
    time_format: TimeFormat | None = None  # set only in a table that was opened with parse_times


class Rows(NamedTuple):
    """The values of some columns. They are finite, except for NaN in the column that may have gaps."""

    values: list[np.ndarray]
    place: Callable[[int], str]  # where the row of an index is in the file, such as "line 7"
    skipped: int = 0
    texts: Mapping[int, Sequence[str]] = {}  # the cells of each requested text column, by column index
    gap_messages: Mapping[int, str] = {}  # the error message of each gap, by row index


class Table(ABC):
    """The columns of a file. It knows nothing of what they are used for."""

    is_archive = False  # whether the columns are arrays that were saved one by one
    may_be_sorted = False  # whether the program that saved them may have put them in order of name
    own_advice = ""  # how to choose the columns, where they are not x and u

    def __init__(self, path: Path, columns: list[Column], start: str = "") -> None:
        self.path, self.columns, self._start = path, columns, start
        self.doubts: list[str] = []

    @abstractmethod
    def take(
        self,
        column_indices: Mapping[str, int],
        missing: Missing,
        *,
        text_columns: Sequence[int] = (),
        gap_column: int | None = None,
    ) -> Rows:
        """Read columns.

        Parameters
        ----------
        column_indices : mapping of str to int
            The indices of the numeric columns, by the names that error messages use.
        missing : Missing
            A row is skipped if one of its numbers, or a non-empty cell of ``text_columns``, is such a mark.
        text_columns : sequence of int
            The columns to return as text. A column whose cells are all empty may be omitted from the result.
        gap_column : int, optional
            The column of ``column_indices`` in which a missing value becomes NaN instead of an error.

        Returns
        -------
        Rows
        """

    def shown(self, index: int) -> str:
        return self.columns[index].name or str(index + 1)

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"'{self.path}'{place and ', '}{place}: {cause}")

    def resolve_request(self, request: Sequence[str | int]) -> list[str]:
        """Return the columns of a request as text, without a sheet name that precedes them."""
        return [str(item).strip() for item in request]

    def question(self, doubt: str) -> InputError:
        """The error that asks for the columns."""
        listed = [f"{k + 1} '{c.name:.30}'" if c.name else str(k + 1) for k, c in enumerate(self.columns)]
        known = first_few(listed)
        return self.error(self._start, f"{doubt}. The columns are {known}; {self.advice()}")

    def advice(self) -> str:
        example = shlex.quote(f"{self.path}:X,U")
        usual = f"give the names or numbers of x and the values as {example}, or with --columns X U"
        return self.own_advice or usual

    def find(self, request: Sequence[str | int]) -> list[int]:
        """The columns that the user asked for, each by a name or by a number that counts from 1."""
        texts = self.resolve_request(request)
        found = [self._find(text, numbers_are_names="0" in texts) for text in texts]
        if len(set(found)) < len(found):
            raise self.question(f"{' and '.join(texts)} must be different columns")
        return found

    def _find(self, text: str, numbers_are_names: bool) -> int:
        names = [column.name for column in self.columns]
        matches = [k for k, c in enumerate(self.columns) if text and text in (c.name, c.full_name)]
        if text.isdecimal() and not (numbers_are_names and matches):
            if 1 <= int(text[:9]) <= len(names):
                return int(text[:9]) - 1
            if not matches:
                raise self.question(f"there is no column {text}: they count from 1 to {len(names)}")
        for plain in (bare, lambda name: bare(name).lower()):
            matches = matches or [k for k, name in enumerate(names) if name and plain(name) == plain(text)]
        if not matches:
            raise self.question(f"no column is named '{text}'{did_you_mean(text, names).rstrip('?')}")
        if len(matches) > 1:
            raise self.question(f"several columns are named '{text}'")
        return matches[0]


def bare(name: str) -> str:
    """A name without its units."""
    return re.split(r"[(\[{/]| [#!%]", name)[0].strip(" ,'")


def is_monotonic(values: np.ndarray) -> bool:
    rises, falls = (values[1:] > values[:-1]).any(), (values[1:] < values[:-1]).any()
    return bool(rises != falls)
