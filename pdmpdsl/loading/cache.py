"""Generated modules on disk. The cache only saves time: any trouble with it is a miss."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pdmpdsl.errors import Error
from pdmpdsl.folders import cache_folder, data_folder, source_digest
from pdmpdsl.io.writing import write_text

_COMPILER = ("syntax", "model", "analysis", "codegen", "ir", "loading")


def cached_code(key: object, generate: Callable[[], str]) -> str:
    """Return the code stored under `key`, which is JSON data, by this very compiler; or new
    code."""
    grammars = [file.read_bytes().hex() for file in sorted(data_folder("grammars").glob("*.lark"))]
    name = _digest(json.dumps([key, source_digest(*_COMPILER), grammars]))
    entry = cache_folder() / "modules" / f"{name}.py"
    code = _read(entry)
    if code is None:
        code = generate()
        with suppress(OSError, Error):
            entry.parent.mkdir(parents=True, exist_ok=True)
            write_text(entry, f"{_seal(entry, code)}\n{code}")
    return code


def _read(entry: Path) -> str | None:
    try:
        seal, _, code = entry.read_text(encoding="utf-8").partition("\n")
    except (OSError, UnicodeError):
        return None
    return code if seal == _seal(entry, code) else None


def _seal(entry: Path, code: str) -> str:
    """Return a first line that no damaged or misplaced entry has."""
    return f"# {_digest(entry.name + code)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:40]
