"""How much memory a run may take."""

from __future__ import annotations

import time
from functools import lru_cache

from pdmpdsl.errors import Error
from pdmpdsl.io.quotas import free_memory

_ALWAYS_FITS = 2**24


def available() -> int:
    """Return the bytes that this process can still take, within its and the machine's limits."""
    return _free_during(int(10 * time.monotonic()))


@lru_cache(maxsize=1)
def _free_during(tenth_of_a_second: int) -> int:
    """Ask the system, which takes longer than a short run does."""
    return max(free_memory(), _ALWAYS_FITS)


def require(size: float, what: str, advice: str, free: int = 0) -> None:
    """Refuse, with `advice`, something that will not fit."""
    if size > _ALWAYS_FITS and size > (free := free or available()):
        raise Error(
            f"{what} would take {_shown(size)} of memory, and {_shown(free)} is free; {advice}"
        )


def _shown(size: float) -> str:
    return f"{size / 1e9:.3g} GB" if size < 1e12 else f"{size / 1e12:.3g} TB"
