"""TOML case files."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from parfc.errors import InputError, did_you_mean
from parfc.io.text import decode_text, read_bytes

SIZE_LIMIT = 1_000_000  # bytes; a cap on time and memory, far above any file written by hand

# A string or a comment, which stay as they are; a Fortran exponent; or a space that only looks like one.
_RESPELLED = re.compile(r"""("[^"\n]*"|'[^'\n]*'|#.*)|(?<=[0-9])[dD](?=[+-]?[0-9])|(\xa0)|(\u2212)""")


class Case:
    """A case file's values by key, with underscores for the dashes of a flag."""

    def __init__(self, path: Path, keys: Collection[str]) -> None:
        self.path = path
        self._text = _RESPELLED.sub(
            lambda match: match[1] or (" " if match[2] else "-" if match[3] else "e"),
            decode_text(read_bytes(path, SIZE_LIMIT), path),
        )
        self.values: dict[str, Any] = {}
        for written, value in self._parse().items():
            key = written.replace("-", "_")
            if key not in keys:
                hint = did_you_mean(written, (known.replace("_", "-") for known in keys))
                raise self.error(key, f"unknown key '{written}'{hint}")
            if key in self.values:
                raise self.error(key, f"'{written}' is given twice")
            self.values[key] = value

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text)
        except RecursionError:
            raise InputError(f"'{self.path}' is nested too deeply") from None
        except ValueError as error:
            place = re.search(r"at line (\d+)", str(error))
            line = self._text.split("\n")[int(place[1]) - 1] if place else ""
            raise InputError(f"'{self.path}' is not valid TOML: {error}{_advice(line)}") from None

    def error(self, key: str, cause: str) -> InputError:
        pattern = "[-_]".join(map(re.escape, key.split("_")))
        place = re.search(rf"""^[ \t\["']*{pattern}[ \t"']*[=\].]""", self._text, re.MULTILINE)
        line = f", line {self._text.count(chr(10), 0, place.start()) + 1}" if place else ""
        return InputError(f"'{self.path}'{line}: {cause}")


def _advice(line: str) -> str:
    for pattern, advice in (
        (r"=\s*[+-]?\d+,\d", "write decimals with a point"),
        (r"=\s*[+-]?\.\d|\d\.(?!\d)", "a number needs digits on both sides of its point"),
        (r"[“”‘’]", "use straight quotes"),
        (r'"[^"]*\\', "put a path with backslashes in single quotes"),
        (r"=\s*[A-Za-z]", "put text in quotes"),
        (r"^[^=]+$", "a title or a remark must begin with #"),
    ):
        if re.search(pattern, line[:200]):
            return f"; {advice}"
    return ""
