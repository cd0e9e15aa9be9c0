"""Files that save work. They only save time, so any trouble with one is a miss."""

from __future__ import annotations

import hashlib
import os
import re
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from pdmpdsl.errors import Error
from pdmpdsl.io.writing import replacing

FOLDER_BYTES = 32 * 2**20
_BLOCK_BYTES = 2**15  # the least that an entry counts for, which keeps a folder quick to list
_LONGEST_WAIT = 900  # seconds, for another process that is making the same entry
_OURS = re.compile(r"[0-9a-f-]{32,}\.(py|bin)(\.lock)?")
_SEAL_BYTES = 43


def cached(
    folders: Sequence[Path], key: str, suffix: str, make: Callable[[], bytes], is_slow: bool = False
) -> bytes:
    """Return what any of the folders holds under `key`, or make it and store it in the first that
    can be written. If `is_slow`, processes that miss together leave the making to one of them."""
    files = [folder / (_digest(key.encode()) + suffix) for folder in folders]
    if (data := _read(files)) is not None:
        return data
    with ExitStack() as held:
        if is_slow:
            _lock(files, held)
        if (data := _read(files)) is None:
            _store(files, data := make())
    return data


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:40]


def _seal(file: Path, data: bytes) -> bytes:
    """Return a first line that no damaged or misplaced entry has."""
    return f"# {_digest(file.name.encode() + data)}\n".encode()


def _read(files: Sequence[Path]) -> bytes | None:
    for file in files:
        with suppress(OSError):
            stored = file.read_bytes()
            if stored[:_SEAL_BYTES] == _seal(file, stored[_SEAL_BYTES:]):
                with suppress(OSError):
                    if file.stat().st_mtime < time.time() - 3600:
                        os.utime(file)  # so that what is in use is dropped last
                return stored[_SEAL_BYTES:]
    return None


def _lock(files: Sequence[Path], held: ExitStack) -> None:
    """Wait for our turn. The system frees the lock of a process that dies."""
    from filelock import FileLock

    for file in files:
        with suppress(OSError, NotImplementedError):  # as on a file system without locks
            file.parent.mkdir(parents=True, exist_ok=True)
            with suppress(TimeoutError):
                held.enter_context(FileLock(f"{file}.lock", timeout=_LONGEST_WAIT))
            return


def _store(files: Sequence[Path], data: bytes) -> None:
    for file in files:
        with suppress(OSError, Error):
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file, is_precious=False) as scratch:
                scratch.write_bytes(_seal(file, data) + data)
            _trim(file)
            return


def _trim(newest: Path) -> None:
    """Delete the entries that were used longest ago, until the folder is within its bound."""
    entries = []
    for entry in os.scandir(newest.parent):
        with suppress(OSError):  # another process may be trimming too
            if _OURS.fullmatch(entry.name) and entry.name != newest.name:
                status = entry.stat()
                entries.append((status.st_mtime, max(status.st_size, _BLOCK_BYTES), entry.path))
    used = newest.stat().st_size
    for _, size, path in sorted(entries, reverse=True):
        if (used := used + size) > FOLDER_BYTES:
            with suppress(OSError):
                os.unlink(path)
