"""How much memory a run may take."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path

from pdmpdsl.errors import Error

_ALWAYS_FITS = 2**24
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> int:
    """Return the bytes that this process can still take, within its and the machine's limits."""
    if sys.platform == "win32":
        return _free_on_windows()
    import resource

    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = [_number_in("/proc/meminfo", r"MemAvailable:\s*(\d+)") * 1024 or machine]
    resident = _number_in("/proc/self/status", r"VmRSS:\s*(\d+)") * 1024
    for file in _CONTAINER_LIMITS:
        if limit := _number_in(file, r"(\d+)"):
            limits.append(limit - resident)
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - _number_in("/proc/self/status", r"VmSize:\s*(\d+)") * 1024)
    return max(min(limits), _ALWAYS_FITS)


def require(size: float, what: str, advice: str, free: int = 0) -> None:
    """Refuse, with `advice`, something that will not fit."""
    if size > _ALWAYS_FITS and size > (free := free or available()):
        raise Error(
            f"{what} would take {_shown(size)} of memory, and {_shown(free)} is free; {advice}"
        )


def _shown(size: float) -> str:
    return f"{size / 1e9:.3g} GB" if size < 1e12 else f"{size / 1e12:.3g} TB"


def _number_in(file: str, pattern: str) -> int:
    try:
        found = re.search(pattern, Path(file).read_text(errors="replace"))
    except OSError:
        return 0
    return int(found[1]) if found else 0


def _free_on_windows() -> int:
    import ctypes

    status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX, which starts with its own size
    ctypes.CDLL("kernel32").GlobalMemoryStatusEx(status)
    return status[2]
