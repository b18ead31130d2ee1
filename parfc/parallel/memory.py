"""How much memory this process has used, and how much more it may have."""

import ctypes
import math
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class _CgroupFiles(NamedTuple):
    """The names that one version of cgroups uses. The usage and the cache include a group's descendants."""

    limits: tuple[str, ...]
    usage: str
    reclaimable_keys: tuple[str, ...]  # in memory.stat; tmpfs and shared memory are not among them


_CGROUP_V1 = _CgroupFiles(
    ("memory.limit_in_bytes",), "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
)
_CGROUP_V2 = _CgroupFiles(
    ("memory.max", "memory.high"), "memory.current", ("active_file", "inactive_file", "slab_reclaimable")
)
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def _kilobyte_field(file: str, name: str) -> int | None:
    with suppress(OSError):
        for line in Path(file).read_text().splitlines():
            if line.startswith(f"{name}:"):
                return 1024 * int(line.split()[1])
    return None


def peak_resident_bytes() -> int:
    # getrusage alone would report the parent's peak where that is larger.
    usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return _kilobyte_field("/proc/self/status", "VmHWM") or usage


def _read_cgroup_bytes(path: Path) -> int | None:
    """Return the number in a cgroup's file, or None if the file is unreadable or holds "max"."""
    try:
        return int(path.read_text())
    except OSError, ValueError:
        return None


def _read_reclaimable_bytes(directory: Path, files: _CgroupFiles) -> int:
    """Return the size of the cache that the kernel frees before a cgroup exceeds its limit."""
    try:
        lines = (directory / "memory.stat").read_text().splitlines()
    except OSError:
        return 0
    return sum(int(value) for key, value in map(str.split, lines) if key in files.reclaimable_keys)


def _iterate_cgroups() -> Iterator[tuple[Path, _CgroupFiles]]:
    """Yield the directory of each memory cgroup of this process, and those of its ancestors."""
    try:
        lines = _CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            files = _CGROUP_V2
        elif "memory" in controllers.split(","):
            files = _CGROUP_V1
        else:
            continue
        relative_path = Path(group.lstrip("/"))
        for ancestor in (relative_path, *relative_path.parents):
            yield _CGROUP_ROOT / controllers / ancestor, files


def get_cgroup_headroom(default_usage: float) -> float:
    """Return the bytes that this process can allocate before a cgroup's limit kills or throttles it.

    Parameters
    ----------
    default_usage : float
        The bytes in use in a cgroup that has a limit but does not report its usage.

    Returns
    -------
    float
        The minimum of limit - (usage - reclaimable cache) over the cgroups, or infinity without a limit.
    """
    headroom = math.inf
    for directory, files in _iterate_cgroups():
        values = (_read_cgroup_bytes(directory / name) for name in files.limits)
        limits = [value for value in values if value is not None]
        if not limits:
            continue
        usage = _read_cgroup_bytes(directory / files.usage)
        if usage is None:
            unreclaimable = default_usage
        else:
            unreclaimable = max(usage - _read_reclaimable_bytes(directory, files), 0)
        headroom = min(headroom, min(limits) - unreclaimable)
    return max(headroom, 0)


def available_on_node(held: float) -> float:
    """Return the bytes that this node can still allocate, where its ranks already hold ``held`` bytes."""
    free = _kilobyte_field("/proc/meminfo", "MemAvailable") or math.inf
    return min(free, get_cgroup_headroom(held))


def own_resident_bytes() -> int:
    """The bytes that this process holds, without the libraries, which a node's ranks share."""
    return _kilobyte_field("/proc/self/status", "RssAnon") or 0


def release_freed_memory() -> None:
    """glibc keeps what an earlier run has freed, and the system counts that as used."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))


def available_to_process() -> float:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - (_kilobyte_field("/proc/self/status", "VmSize") or 0)


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:  # more would round to 1000
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
