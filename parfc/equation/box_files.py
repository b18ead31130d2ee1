"""From the text of an argument in the plane or in space to numbers, formulas and gridded files.

The command line and ``Problem`` share this syntax. Nothing here is collective.
"""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from parfc.equation.traits import COEFFICIENTS
from parfc.errors import InputError, ParfcWarning
from parfc.inputs.formula import AXES, Formula
from parfc.inputs.grid_arrays import Domain
from parfc.inputs.grid_files import read_components, read_gridded
from parfc.inputs.grid_vertical import orient_components
from parfc.inputs.gridded import Gridded
from parfc.inputs.missing import Marks
from parfc.io.filesystem import path_exists

FILE_ARGUMENTS = (*COEFFICIENTS, "initial", "source", "region")

_PER_AXIS_ARGUMENTS = ("coefficient", "diffusivity", "velocity", "brownian")
_KEYWORDS = ("delta", "pulse")
_PLACEHOLDER_CONSTANTS = dict.fromkeys(("alpha", "beta", "D", "K"), 1.0)  # only the syntax is tested


@dataclass(frozen=True)
class FunctionParser:
    """Turns the text of an argument into its value.

    Attributes
    ----------
    dimensions : int
        The number of axes.
    domain : sequence of pairs, or None
        The domain, which an array without coordinates fills.
    find_file : callable
        From an argument's name and a text to the FILE[:NAMES] that it stands for, or None.
    missing : optional
        The user's marks for missing data.
    """

    dimensions: int
    domain: Domain
    find_file: Callable[[str, str], str | None]
    missing: Marks = None

    def parse(self, name: str, text: str) -> Any:
        """Return a number, a formula's text or a ``Gridded``, or a tuple with one of these for each axis."""
        text = text.strip(" ")
        parts = split_at_commas(text)
        # The commas in FILE:X,Y,NAME do not separate axes.
        has_names = ":" in parts[0] and not any(":" in part or _is_number(part) for part in parts[1:])
        if name in _PER_AXIS_ARGUMENTS and len(parts) > 1 and not has_names and not path_exists(text):
            return self._parse_per_axis(name, parts)
        if _is_number(text):
            return float(text)
        source = self._find_source(name, text)
        return self._read_file(name, source) if source else text

    def resolve(self, name: str, value: Any) -> Any:
        """Read the files that a Python argument names by text or by path. Leave any other value as it is."""
        if isinstance(value, tuple | list) and name in _PER_AXIS_ARGUMENTS:
            if any(isinstance(item, str | os.PathLike) for item in value):
                return self._parse_per_axis(name, value)
        elif isinstance(value, os.PathLike):
            return self._read_file(name, os.fspath(value))
        elif isinstance(value, str) and not _is_number(value):
            return self.parse(name, value)
        return value

    def _parse_per_axis(self, name: str, values: Sequence[Any]) -> tuple[Any, ...]:
        functions = tuple(self._parse_scalar(name, value) for value in values)
        return orient_components(functions) if name == "velocity" else functions

    def _parse_scalar(self, name: str, value: Any) -> Any:
        """Return the one function in the file that a text or a path names, or else the value."""
        source = None
        if isinstance(value, os.PathLike):
            source = os.fspath(value)
        elif isinstance(value, str):
            source = self._find_source(name, value)
        if source is None:
            return value
        return issue_warnings(read_gridded(source, self.dimensions, name, self.domain, self.missing))

    def _read_file(self, name: str, source: str) -> Gridded | tuple[Gridded, ...]:
        if name == "velocity":
            components = read_components(source, self.dimensions, self.domain, self.missing)
            return orient_components(map(issue_warnings, components))
        return issue_warnings(read_gridded(source, self.dimensions, name, self.domain, self.missing))

    def _find_source(self, name: str, text: str) -> str | None:
        if not text or text in _KEYWORDS or _is_formula(text):
            return None
        return self.find_file(name, text)


def split_at_commas(text: str) -> list[str]:
    """Return the parts of a text between the commas that no parenthesis encloses."""
    parts = [""]
    depth = 0
    for character in text:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _is_formula(text: str) -> bool:
    try:
        Formula(text, _PLACEHOLDER_CONSTANTS, variables=(*AXES, "t"))
    except InputError:
        return False
    return True


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def issue_warnings(gridded: Gridded) -> Gridded:
    """Issue the warnings that reading the data has produced, and return the data."""
    for message in gridded.warnings:
        warnings.warn(message, ParfcWarning, stacklevel=1)
    return gridded
