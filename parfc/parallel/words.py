"""Telling PETSc's words on a command line from ours."""

import re
import sys
from collections.abc import Mapping, Sequence

# One dash and a letter begin a PETSc option, except in parfc's -h and in negative numbers that are words.
_OPTION = re.compile(r"-(?!(h|inf|infinity|nan)$)[a-z]", re.IGNORECASE)

_claimed: list[str] | None = None


def split_words(words: Sequence[str]) -> tuple[list[str], dict[str, str | None]]:
    """The words that are not PETSc's, and PETSc's options with their values."""
    others: list[str] = []
    options: dict[str, str | None] = {}
    open_option = None
    for word in words:
        if _OPTION.match(word):
            open_option = word[1:]
            options[open_option] = None
            continue
        # After -ksp_monitor, PETSc would take a case file for the place to write to.
        if open_option and word != "-h" and not word.startswith("--") and not word.lower().endswith(".toml"):
            options[open_option] = word
        else:
            others.append(word)
        open_option = None
    return others, options


def join_words(options: Mapping[str, str | None]) -> list[str]:
    return [word for name, value in options.items() for word in (f"-{name}", value) if word]


def claim(options: dict[str, str | None]) -> None:
    """Have PETSc start with exactly these options."""
    global _claimed
    _claimed = join_words(options)


def startup_words() -> list[str]:
    """The command line that PETSc starts with."""
    if _claimed is not None:
        return _claimed
    # A host program has options of its own, such as -v or -help. PETSc's nearly all have an underscore.
    return join_words({name: value for name, value in split_words(sys.argv[1:])[1].items() if "_" in name})
