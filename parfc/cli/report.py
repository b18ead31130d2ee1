"""Printing a summary, as text or as JSON."""

import json
import math
import os
import sys
from collections.abc import Iterable
from typing import Any

from parfc.errors import ParfcError
from parfc.questions.report import Summary, as_text


def show(
    summary: Summary, lines: Iterable[tuple[str, str]], as_json: bool | None, optional: bool = False
) -> None:
    """An ``optional`` summary that cannot be written is no failure."""
    text = json.dumps(_for_json(summary)) if as_json else as_text(lines)
    try:
        print(text, flush=True)
    except OSError as error:
        # Python would try again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError) and not optional:
            raise
        if not optional:
            raise ParfcError(
                f"cannot print the summary: {error.strerror}; the run's files are complete"
            ) from error


def _for_json(value: Any, name: str = "") -> Any:
    """JSON has no infinity: the end of a domain becomes "inf" or "-inf", and anything else null."""
    if isinstance(value, dict):
        return {key: _for_json(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_json(item, name) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value) if name == "domain" else None
    return value
