"""Where pdmpdsl finds its own data and keeps its cache."""

from __future__ import annotations

import hashlib
import os
from functools import cache
from pathlib import Path

from pdmpdsl._version import __version__

_PACKAGE = Path(__file__).parent


def data_folder(name: str) -> Path:
    """The folder `grammars` or `models`: inside a wheel's package, beside a checkout's."""
    packaged = _PACKAGE / "_data" / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def cache_folder() -> Path:
    """The user's cache for pdmpdsl. It may not exist, and may not be writable."""
    if chosen := os.environ.get("PDMPDSL_CACHE_DIR"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("pdmpdsl")


@cache
def source_digest(*parts: str) -> str:
    """Return a key that changes with the version and with any edit to these files or folders."""
    digest = hashlib.sha256(__version__.encode())
    for part in parts:
        for file in (_PACKAGE / part, *sorted((_PACKAGE / part).rglob("*"))):
            if file.suffix in (".py", ".jinja"):
                digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
