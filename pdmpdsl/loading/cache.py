"""Generated modules on disk."""

from __future__ import annotations

import json
from collections.abc import Callable

from pdmpdsl.folders import cache_folder, data_folder, source_digest
from pdmpdsl.io.cache import cached

_COMPILER = ("syntax", "model", "analysis", "codegen", "ir", "loading")


def cached_code(key: object, generate: Callable[[], str]) -> str:
    """Return the code that this very compiler stored under `key`, which is JSON, or new code."""
    grammars = [file.read_bytes().hex() for file in sorted(data_folder("grammars").glob("*.lark"))]
    whole_key = json.dumps([key, source_digest(*_COMPILER), grammars])
    folder = cache_folder() / "modules"
    return cached([folder], whole_key, ".py", lambda: generate().encode()).decode()
