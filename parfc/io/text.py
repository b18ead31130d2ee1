"""Reading of whole files within a size limit, and decoding of text."""

import codecs
import gzip
import io
import math
import os
import stat
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from parfc.errors import InputError, explained
from parfc.io.formats import FileFormat, check_format_supported, detect_format
from parfc.parallel.memory import format_bytes

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

SIZE_LIMIT = 100_000_000  # bytes of a data file that is read whole; a cap on time and memory

# Numbers and keys are ASCII in every code page. latin_1 covers the five bytes that cp1252 leaves undefined.
_BYTE_ENCODINGS = ["utf_8", "cp1252", "latin_1"]
_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_SAMPLE_SIZE = 2**16  # bytes or characters; enough to get past a title in any script
_MIN_WIDE_ZERO_FRACTION = 0.1  # half the bytes of ASCII text in UTF-16 are zero, and none in a code page


def create_size_error(path: Path, limit: int) -> InputError:
    """Return the error for a file that is larger than ``limit`` bytes, before or after decompression."""
    return InputError(f"'{path}' is larger than the limit of {format_bytes(limit)} for this kind of file")


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a whole file and decompress gzip.

    Parameters
    ----------
    path : Path
        The file. It is opened once, so it may be a pipe.
    limit : int
        The maximum size in bytes, before and after decompression.

    Returns
    -------
    bytes
    """
    with explained("read", path, InputError), path.open("rb") as file:
        status = os.fstat(file.fileno())
        if status.st_size > limit:
            raise create_size_error(path, limit)
        # read(n) allocates n bytes, so request no more than a regular file has.
        has_known_size = stat.S_ISREG(status.st_mode) and status.st_size > 0
        data = file.read(1 + (status.st_size if has_known_size else limit))
    if len(data) <= limit and detect_format(data) is FileFormat.GZIP:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"'{path}' is broken gzip: {error}") from None
    if len(data) > limit:
        raise create_size_error(path, limit)
    return data


def decode_text(data: bytes, path: Path) -> str:
    """Decode a text file and normalize its line endings.

    Parameters
    ----------
    data : bytes
        The content, in UTF-8, UTF-16, UTF-32 or a code page. Any code page is decoded as Windows-1252.
    path : Path
        The file, for error messages.

    Returns
    -------
    str
    """
    from charset_normalizer import from_bytes

    file_format = detect_format(data)
    check_format_supported(path, file_format)
    if file_format not in (FileFormat.TEXT, FileFormat.ESRI_ASCII, FileFormat.OCTAVE_TEXT):
        raise InputError(f"'{path}' is {file_format.value}, where plain text is expected")
    # The library's statistics assume prose. Unrestricted, they take a short table for CJK text in UTF-16.
    sample = data[:_SAMPLE_SIZE]
    is_wide = sample.count(0) > _MIN_WIDE_ZERO_FRACTION * len(sample)
    matches = from_bytes(
        data.removeprefix(codecs.BOM_UTF8),
        cp_isolation=_WIDE_ENCODINGS if is_wide else _BYTE_ENCODINGS,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    text = str(max(matches, key=_rank_decoding, default="\0"))
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if "\0" in text:
        line_number = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"'{path}', line {line_number}: a zero byte, so this is not a text file")
    # Concatenated files repeat the byte-order mark, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _rank_decoding(match: "CharsetMatch") -> tuple[bool, bool, int]:
    """Prefer valid UTF-8, then cp1252, and then the byte order that gives the most ASCII characters."""
    ascii_count = len(str(match)[:_SAMPLE_SIZE].encode("ascii", "ignore"))
    return match.encoding == "utf_8", match.encoding == "cp1252", ascii_count
