"""The command line that poses a case."""

import hashlib
import shlex
import tempfile
from pathlib import Path

from .case import Sides


def command_line(case, frame):
    words = ["parfc", case.question.replace("_", "-")]
    for name, value in (frame.problem(case) | frame.options(case)).items():
        values = value if isinstance(value, list) else [value]
        words += [f"--{name.replace('_', '-')}", *map(_word, values)]
    return shlex.join(words) + ("  # with Python functions for the formulas" if frame.gives_functions else "")


def _word(value):
    if isinstance(value, Sides):
        return ",".join(map(_word, value))
    if isinstance(value, tuple):
        return _table_file(*value)
    return value if isinstance(value, str) else f"{value:.15g}"


def _table_file(x, values):
    """It outlives the sweep, so that the command can be pasted."""
    text = "x,u\n" + "".join(f"{place:.17g},{value:.17g}\n" for place, value in zip(x, values, strict=True))
    path = Path(tempfile.gettempdir()) / f"parfc-sweep-{hashlib.sha256(text.encode()).hexdigest()[:12]}.csv"
    if not path.exists():
        path.write_text(text)
    return str(path)
