"""Tests for the existence of a file that never take an I/O error for a missing file.

``Path.exists``, ``Path.is_file`` and their ``os.path`` equivalents return False for every ``OSError``. After
a transient ESTALE or EIO, parfc would then overwrite a checkpoint, or read another input of the same name.
"""

import errno
import os
import stat
from pathlib import Path

from parfc.errors import InputError, explained

# The errors which prove that no file has the name. A formula that is tested as a path may be too long.
_ABSENT_ERRNOS = (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG)


def get_file_status(path: str | os.PathLike[str], *, follow_symlinks: bool = True) -> os.stat_result | None:
    """Return the result of ``stat``, or None if no file has this name. Raise InputError if ``stat`` fails."""
    with explained("access", Path(path), InputError):
        try:
            return os.stat(path, follow_symlinks=follow_symlinks)
        except ValueError:  # a null character, which no path can contain
            return None
        except OSError as error:
            if error.errno in _ABSENT_ERRNOS:
                return None
            raise


def path_exists(path: str | os.PathLike[str]) -> bool:
    """Return whether a file of any type has this name. Raise InputError if ``stat`` fails."""
    return get_file_status(path) is not None


def is_regular_file(path: str | os.PathLike[str]) -> bool:
    """Return whether this is a regular file or a link to one. Raise InputError if ``stat`` fails."""
    status = get_file_status(path)
    return status is not None and stat.S_ISREG(status.st_mode)


def check_readable_file(description: str, path: object) -> None:
    """Raise InputError unless ``path`` names a regular file that this process may read."""
    if not (isinstance(path, str | os.PathLike) and is_regular_file(path) and os.access(path, os.R_OK)):
        raise InputError(f"cannot read {description} '{path or ''}'")
