"""File objects for h5py, which ignores the count that ``readinto`` returns.

One ``read`` system call transfers at most 2 GiB, and less on some file systems or at the end of a file. h5py
would return the rest of its buffer as data.
"""

import io
import os
from collections.abc import Buffer, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from parfc.errors import InputError, explained
from parfc.storage.disk import read_all, write_all


class FileAccessError(InputError):
    """A file could not be opened or read, so nothing is known about its content."""


class CorruptOutputError(InputError):
    """A file was read without an I/O error, and is not a complete parfc output."""


class InputStream(io.FileIO):
    """An unbuffered binary file whose ``readinto`` fills the whole buffer or raises InputError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._access_error: FileAccessError | None = None
        with explained("read", path, FileAccessError):
            super().__init__(path)

    def __del__(self) -> None:
        # HDF5 releases the stream with its last dataset, which needs no ResourceWarning.
        self.close()

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return InputStream, (self.path,)

    @contextmanager
    def _record_access_error(self) -> Iterator[None]:
        try:
            with explained("read", self.path, FileAccessError):
                yield
        except FileAccessError as error:
            self._access_error = error
            raise

    def raise_access_error(self) -> None:
        """Raise the last I/O error, if any. HDF5 reports some as a missing object or as corrupt content."""
        if self._access_error is not None:
            raise self._access_error

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if whence != os.SEEK_END:
            return super().seek(offset, whence)
        with self._record_access_error():  # NFS asks the server for the size
            return super().seek(offset, whence)

    def readinto(self, buffer: Buffer, /) -> int:
        view = memoryview(buffer).cast("B")
        offset = self.tell()
        with self._record_access_error():
            is_complete = read_all(self.fileno(), view, offset)
        if not is_complete:
            raise CorruptOutputError(f"'{self.path}' is truncated: it ends before byte {offset + len(view)}")
        self.seek(offset + len(view))
        return len(view)


class OutputStream(io.FileIO):
    """A file that stores an I/O error in ``error``, since HDF5 could not close it after an exception."""

    error: OSError | None = None

    @contextmanager
    def _defer_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = error

    def readinto(self, buffer: Buffer, /) -> int:
        # HDF5 reads space that it has allocated beyond the end of the file, and expects zeros.
        view = memoryview(buffer).cast("B")
        view[:] = bytes(len(view))
        with self._defer_error():
            read_all(self.fileno(), view, self.tell())
        self.seek(len(view), os.SEEK_CUR)
        return len(view)

    def write(self, data: Buffer, /) -> int:
        view = memoryview(data).cast("B")
        with self._defer_error():
            write_all(self.fileno(), view, self.tell())
        self.seek(len(view), os.SEEK_CUR)
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        with self._defer_error():
            return super().truncate(size)
        return 0


def open_hdf5(stream: InputStream) -> h5py.File:
    """Open ``stream`` with h5py. Given a path, HDF5 would share the cache and the locks of other handles."""
    try:
        return h5py.File(stream, "r")
    except (OSError, ValueError, OverflowError) as error:
        stream.close()
        stream.raise_access_error()
        raise CorruptOutputError(
            f"'{stream.path}' is not a netCDF-4 file, or is truncated or corrupt"
        ) from error
