"""The cores and the memory that this process may use, under a container or a batch system too."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# The limit, the use, and the prefix of the counts of cached files: in cgroup v2, and in v1.
_MEMORY_FILES = [
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
]


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    shares = [cores or 1]
    for group in _control_groups("cpu"):
        match _words(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period] if quota.isdigit() and period.isdigit():
                shares.append(math.ceil(int(quota) / int(period)))
    return max(1, min(shares))


def free_memory() -> int:
    """Return the bytes that this process can still take, within its and the machine's limits."""
    import psutil

    rooms, own = [psutil.virtual_memory().available], psutil.Process().memory_info()
    for group in _control_groups("memory"):
        words = _words(group, "memory.stat")
        counts = dict(zip(words[::2], words[1::2], strict=False))
        for limit_file, use_file, prefix in _MEMORY_FILES:
            match _words(group, limit_file), _words(group, use_file) or [own.rss]:
                case [str(limit)], [use] if limit.isdigit():
                    files = (counts.get(f"{prefix}{age}active_file", 0) for age in ("", "in"))
                    rooms.append(int(limit) - int(use) + sum(map(int, files)))
    if sys.platform == "linux":
        address_space, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            rooms.append(address_space - own.vms)
    return min(rooms)


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of all above it, whose limits bind."""
    for line in _words(_MEMBERSHIP.parent, _MEMBERSHIP.name) or ["0::/"]:
        match line.split(":", 2):
            case [_, controllers, place] if not controllers or controller in controllers.split(","):
                inner = PurePosixPath(place.lstrip("/"))
                for each in (inner, *inner.parents):
                    yield _GROUPS / (controllers and controller) / each


def _words(folder: Path, *names: str) -> list[str]:
    words = []
    for name in names:
        try:
            words += (folder / name).read_text(errors="replace").split()
        except OSError:
            continue
    return words
