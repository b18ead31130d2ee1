"""The named arrays of NumPy, MATLAB and Octave files. Nothing in them is unpickled."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from parfc.errors import InputError
from parfc.io.formats import FileFormat
from parfc.io.matlab import read_mat_arrays
from parfc.io.octave import parse_octave_arrays
from parfc.io.text import create_size_error, decode_text

ARRAY_FORMATS = (FileFormat.NPY, FileFormat.NPZ, FileFormat.MAT, FileFormat.OCTAVE_TEXT)


@contextmanager
def translate_parser_errors(path: Path, expected: str) -> Iterator[None]:
    """Convert any exception of a library's parser to an InputError, and suppress its warnings.

    Parameters
    ----------
    path : Path
        The file that is parsed.
    expected : str
        What the file should be, such as "a valid workbook".
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"'{path}' is damaged, or exceeds the memory limit when decompressed") from None
    except Exception as error:
        # rasterio's own message only refers to the exception that caused it.
        raise InputError(f"'{path}' is not {expected}: {error.__cause__ or error}") from error


def read_arrays(path: Path, data: bytes, file_format: FileFormat, limit: int) -> dict[str, np.ndarray]:
    """Return the arrays of a file in one of ``ARRAY_FORMATS``.

    Parameters
    ----------
    path : Path
        The file, for error messages.
    data : bytes
        Its content.
    file_format : FileFormat
        Its detected format.
    limit : int
        The maximum size in bytes after decompression.

    Returns
    -------
    dict of ndarray
        The arrays by name. That of a .npy file has the name "". Logical arrays have the dtype bool.
    """
    with translate_parser_errors(path, "a complete file of numeric arrays"):
        match file_format:
            case FileFormat.NPY:
                return {"": np.load(io.BytesIO(data), allow_pickle=False)}
            case FileFormat.NPZ:
                return _read_npz_arrays(path, data, limit)
            case FileFormat.MAT:
                return read_mat_arrays(path, data, limit)
            case _:
                return parse_octave_arrays(decode_text(data, path))


def _read_npz_arrays(path: Path, data: bytes, limit: int) -> dict[str, np.ndarray]:
    """Return the members of an .npz file, except those that hold Python objects."""
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise create_size_error(path, limit)
        for name in archive.namelist():
            with archive.open(name) as member:
                if name.endswith(".npy") and not _has_object_dtype(member):
                    member.seek(0)
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
    return arrays


def _has_object_dtype(stream: IO[bytes]) -> bool:
    """Return whether the header of a .npy stream has a dtype that would need unpickling."""
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)[2].hasobject
    return np.lib.format.read_array_header_2_0(stream)[2].hasobject
