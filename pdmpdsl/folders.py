"""Where pdmpdsl finds its own data and keeps its cache."""

from __future__ import annotations

import hashlib
import os
from functools import cache
from pathlib import Path

from pdmpdsl._version import __version__

_PACKAGE = Path(__file__).parent


def data_folder(name: str) -> Path:
    """Find `grammars` or `models`, which is inside a wheel's package but beside a checkout's."""
    packaged = _PACKAGE / "_data" / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def cache_folder() -> Path:
    """Return the user's cache for pdmpdsl. It may not exist, and may not be writable."""
    if chosen := os.environ.get("PDMPDSL_CACHE_DIR"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("pdmpdsl")


@cache
def source_digest(*subpackages: str) -> str:
    """Return a cache key that changes with the version and with any edit to these subpackages."""
    digest = hashlib.sha256(__version__.encode())
    for subpackage in subpackages:
        for file in sorted((_PACKAGE / subpackage).rglob("*")):
            if file.suffix in (".py", ".jinja"):
                digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
