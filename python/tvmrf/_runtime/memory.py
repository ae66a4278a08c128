"""How much memory a job may take, so that a hopeless one is refused before it starts."""

import contextlib
import ctypes
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")

# By controller ("" is cgroup v2): the limit, the usage, and the page cache within that usage.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def available_memory() -> int:
    """Bytes this process can still allocate without swapping or breaking a limit."""
    return max(0, min([_system_memory(), *_cgroup_headroom(), *_process_headroom()]))


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise MemoryError if `n_bytes` will not fit.

    The message reads "<what> needs about 3.0 GiB of memory, but ... is available. <remedy>".
    """
    available = available_memory()
    if n_bytes > available:
        raise MemoryError(
            f"{what} needs about {format_bytes(n_bytes)} of memory, "
            f"but {format_bytes(available)} is available. {remedy}"
        )


def format_bytes(n_bytes: float) -> str:
    """Write a size for people: 1536 is "1.5 KiB"."""
    units = ["KiB", "MiB", "GiB", "TiB", "PiB"]
    if n_bytes < 1024:
        return f"{int(n_bytes)} bytes"
    power = min((int(n_bytes).bit_length() - 1) // 10, len(units))
    return f"{n_bytes / 1024**power:,.1f} {units[power - 1]}"


def _system_memory() -> int:
    if sys.platform == "win32":
        # MEMORYSTATUSEX is 64 bytes: its own size comes first, and free memory is the third word.
        status = (ctypes.c_uint64 * 8)(64)
        found = ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return status[2] if found else sys.maxsize
    with contextlib.suppress(OSError, KeyError, ValueError):
        return 1024 * _read_counters(_PROC / "meminfo")["MemAvailable:"]
    # macOS and the BSDs keep few pages free, so the installed memory is the better guide.
    with contextlib.suppress(OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return sys.maxsize


def _cgroup_headroom() -> Iterator[int]:
    """Yield the room left under each limit on this process's control group and its parents."""
    try:
        memberships = (_PROC / "self" / "cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controller, path = membership.split(":", 2)
        if controller not in _CGROUP_FILES:
            continue
        limit_file, usage_file, cache_keys = _CGROUP_FILES[controller]
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):
            folder = _CGROUPS / controller / level
            try:
                limit = int((folder / limit_file).read_text())
                usage = int((folder / usage_file).read_text())
                counters = _read_counters(folder / "memory.stat")
            except (OSError, ValueError):  # Not mounted here, or the limit is "max".
                continue
            yield limit - usage + sum(counters.get(key, 0) for key in cache_keys)


def _process_headroom() -> Iterator[int]:
    """Yield the room left under ``ulimit -v`` and ``ulimit -d``, as batch systems set them."""
    if sys.platform == "win32":
        return
    import resource

    try:
        status = (_PROC / "self" / "status").read_text()
    except OSError:  # Only Linux says how much is in use.
        status = ""
    for kind, counter in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = re.search(rf"{counter}:\s*(\d+) kB", status)
            yield limit - 1024 * int(used[1] if used else 0)


def _read_counters(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1}
