"""File operations that survive a kill or a full disk."""

import ctypes
import errno
import fcntl
import os
import shutil
import stat
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from parfc.errors import InputError, explained
from parfc.io.filesystem import get_file_status
from parfc.parallel.memory import format_bytes

_LONG_FILE = 2**26  # a convention: a file of more bytes is worth a thread to free it
# A convention, since the ranks of a killed job may outlive their launcher for a moment.
_LOCK_TIMEOUT_SECONDS = 10.0
_LOCK_RETRY_SECONDS = 0.1  # a convention
_SEARCHED_BYTES = 2**24  # a cap on how much of a file is searched for parfc's mark
# These errors report a failure. Others from flock or a directory's fsync mean that it is not supported.
_IO_FAILURE_ERRNOS = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOSPC, errno.EDQUOT)


def destination(name: str, path: str | os.PathLike[str]) -> Path:
    """Where a file will go. Links are followed, since a rename would replace the link itself."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"{name} must be a path, not {path!r:.60}")
    target = Path(path).expanduser()
    status = get_file_status(target, follow_symlinks=False)
    if status is not None and stat.S_ISLNK(status.st_mode):
        target = resolve_path(target)
        status = get_file_status(target)
    if status is not None and not stat.S_ISREG(status.st_mode):
        raise InputError(f"{name} '{path}' is a folder or a device, not a file")
    return target


def resolve_path(path: Path) -> Path:
    """Return the path without links. Unlike ``Path.resolve``, raise InputError if ``lstat`` fails."""
    with explained("access", path, InputError):
        return Path(os.path.realpath(path, strict=os.path.ALLOW_MISSING))


def partial_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def lock_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.lock")


def write_all(descriptor: int, data: memoryview, offset: int) -> None:
    while data:
        written = os.pwrite(descriptor, data, offset)
        data, offset = data[written:], offset + written


def read_all(descriptor: int, buffer: memoryview, offset: int) -> bool:
    """Fill the buffer, and return whether the file was long enough. One read may give less than is asked."""
    while buffer and (count := os.preadv(descriptor, [buffer], offset)):
        buffer, offset = buffer[count:], offset + count
    return not buffer


def look_again(path: Path) -> None:
    """Have an NFS client check what it remembers of this file's folder, which it does on opening the folder.

    It could otherwise miss a file that another node has just made, or take a name for a file since renamed.
    """
    with suppress(OSError):
        os.close(os.open(path.parent, os.O_RDONLY))


def start_flushing(descriptor: int, offset: int, size: int) -> None:
    """Hint that Linux should begin to write, so that the disk works while the next piece is copied."""
    with suppress(OSError, AttributeError):
        os.posix_fadvise(descriptor, offset, size, os.POSIX_FADV_DONTNEED)


def reserve(descriptor: int, size: int) -> None:
    """Claim disk space now, so that it cannot run out hours later.

    Where the file system cannot, ``posix_fallocate`` would write the whole file from this one process.
    """
    allocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None)
    failed = allocate and allocate(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size))
    if failed and (code := ctypes.get_errno()) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        raise OSError(code, os.strerror(code))


def check_room(name: str, path: Path, size: int) -> None:
    """Raise InputError now, and not when the file is due, if the disk has no room for it."""
    with (
        explained(f"make room for the {name}", path, InputError),
        tempfile.TemporaryFile(dir=path.parent) as file,
    ):
        if size > (free := shutil.disk_usage(path.parent).free):
            raise InputError(
                f"the {name} needs {format_bytes(size)} of disk and {format_bytes(free)} is free"
            )
        file.truncate(size)
        reserve(file.fileno(), size)


def sync_directory(directory: Path) -> None:
    """Make the names in ``directory`` durable, which syncing a file does not do for its own name."""
    try:
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno in _IO_FAILURE_ERRNOS:
            raise


def publish(path: Path) -> None:
    """Give a complete partial file its final name, atomically and durably."""
    with _freed_meanwhile(path):
        os.replace(partial_path(path), path)
        sync_directory(path.parent)


@contextmanager
def _freed_meanwhile(path: Path) -> Iterator[None]:
    """Leave the freeing of a long file that the block replaces to a thread, which closes it last."""
    with ExitStack() as later:
        with suppress(OSError):
            if path.stat().st_size > _LONG_FILE:
                later.callback(threading.Thread(target=path.open("rb").close).start)
        yield


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs away from this file. Taking the lock also proves that its folder is writable."""
    lock = lock_path(path)
    deadline = time.monotonic() + _LOCK_TIMEOUT_SECONDS
    with explained("write", path, InputError):
        while (descriptor := _acquire_lock(lock)) is None:
            if time.monotonic() > deadline:
                raise InputError(f"another run is writing '{path}'")
            time.sleep(_LOCK_RETRY_SECONDS)
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)


def _acquire_lock(lock: Path) -> int | None:
    """Return a descriptor that holds the lock, or None if another process holds or has just removed it."""
    with ExitStack() as cleanup:
        descriptor = os.open(lock, os.O_WRONLY | os.O_CREAT, 0o666)
        cleanup.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return None
        except OSError as error:
            if error.errno in _IO_FAILURE_ERRNOS:
                raise
        if os.fstat(descriptor).st_nlink == 0:
            return None
        cleanup.pop_all()
        return descriptor


def check_replaceable(path: Path, mark: bytes, overwrite: bool) -> None:
    """Let a figure or a report replace an earlier one, which carries the mark, but no other file."""
    status = get_file_status(path)
    with explained("write", path, InputError):
        if status is None:
            path.touch(exist_ok=False)
            path.unlink()
        elif not overwrite and status.st_size:
            with path.open("rb") as file:
                if mark not in file.read(_SEARCHED_BYTES):
                    raise InputError(f"'{path}' exists: give --overwrite to replace it")
