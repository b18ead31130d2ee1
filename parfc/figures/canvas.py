"""Matplotlib figures that need no display, and the files that they go to."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from parfc.errors import InputError, ParfcError
from parfc.storage.disk import check_replaceable, destination, explained

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 110  # three panels then fill the width of a laptop's screen

_MARK = "drawn by parfc"
_CREATOR_KEYS = {".png": "Software", ".pdf": "Creator", ".svg": "Creator"}


def new_figure(size: tuple[float, float] | None = None, dpi: float = DPI) -> "Figure":
    try:
        from parfc.figures.notebook import NotebookFigure
    except ImportError:
        raise ParfcError("figures need Matplotlib: install it, or parfc's 'plot' extra") from None
    return NotebookFigure(figsize=size, dpi=dpi, layout="constrained")


def figure_path(name: str | os.PathLike[str], overwrite: bool) -> Path:
    """Where a figure will go. Asking before it is drawn makes a refusal quick."""
    path = destination("the figure", name)
    if path.suffix.lower() not in _CREATOR_KEYS:
        raise InputError(f"the figure '{name}' must end in {', '.join(_CREATOR_KEYS)}")
    check_replaceable(path, _MARK.encode(), overwrite)
    return path


def save_figure(figure: "Figure", path: Path) -> None:
    """The file gets the mark that lets a later figure replace it."""
    with explained("write", path):
        figure.savefig(path, dpi=figure.dpi, metadata={_CREATOR_KEYS[path.suffix.lower()]: _MARK})


@contextmanager
def figure_file(name: str | os.PathLike[str], overwrite: bool) -> "Iterator[Figure]":
    """An empty figure, which is saved at the end of the block."""
    path = figure_path(name, overwrite)
    figure = new_figure()
    yield figure
    save_figure(figure, path)
