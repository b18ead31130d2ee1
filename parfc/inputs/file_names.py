"""Whether the text of an argument names a file."""

import os
import re

from parfc.inputs.files import file_and_columns
from parfc.io.filesystem import path_exists

_EXTENSION = re.compile(r"\.[A-Za-z]\w{0,4}$")


def find_file(text: str) -> str | None:
    """Return the FILE[:NAMES] that a text stands for, with ``~`` expanded, or None.

    Parameters
    ----------
    text : str
        A text that is no formula. It names a file if the file exists, or if it ends in an extension, so that
        the error for a mistyped name is about the file.
    """
    if "\0" in text:
        return None
    source = os.path.expanduser(text)
    path, _ = file_and_columns(source)
    if path_exists(path) or ("(" not in str(path) and _EXTENSION.search(str(path))):
        return source
    return None
