"""The compiled kernel: built by Numba once for all models, then loaded without it."""

from __future__ import annotations

import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite

from pdmpdsl.engine.build import PREFIX
from pdmpdsl.errors import Error
from pdmpdsl.folders import cache_folder, source_digest
from pdmpdsl.io.writing import replacing
from pdmpdsl.lowering.machine import Library, host

_SOURCES = ["engine/kernel", "engine/state", "engine/build.py", "engine/ziggurat.py"]
_SOURCES += ("engine/tableaus.py",)
_SOURCES += ("lowering/codes.py", "lowering/operations.py", "lowering/machine.py")
_LOCK = threading.Lock()
_CHECKSUM_BYTES = 32


def kernel_address(name: str) -> int:
    """Find a function in `kernel.entries`."""
    with _LOCK:
        return _library().address(PREFIX + name)


def _cache_files() -> Iterator[Path]:
    """Yield the places to keep the kernel in: the cache, and then a private temporary folder."""
    machine = hashlib.sha256(f"{host()} {llvmlite.__version__}".encode()).hexdigest()[:16]
    name = f"{source_digest(*_SOURCES)}-{machine}.bin"
    yield cache_folder() / "engine" / name
    if not hasattr(os, "getuid"):
        return
    import tempfile

    with suppress(OSError):
        spare = Path(tempfile.gettempdir(), f"pdmpdsl-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        status = spare.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # we will run what is in it
            yield spare / name


@cache
def _library() -> Library:
    code = next(filter(None, map(_read, _cache_files())), None)
    if code is None:
        code = _build()
        _store(code)
    return Library(object_code=code)


def _store(code: bytes) -> None:
    for file in _cache_files():
        with suppress(OSError, Error):
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as scratch:
                scratch.write_bytes(hashlib.sha256(code).digest() + code)
            return


def _read(file: Path) -> bytes | None:
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _build() -> bytes:
    """Compile in a process of its own, so that our Numba settings and the user's stay apart."""
    import subprocess

    if sys.stderr is not None and sys.stderr.isatty():
        print("compiling the engine; this is done once and takes about 15 seconds", file=sys.stderr)
    environment = {name: value for name, value in os.environ.items() if "NUMBA_" not in name}
    search_path = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(search_path)}
    command = [sys.executable, "-P", "-m", "pdmpdsl.engine.build"]
    built = subprocess.run(command, env=environment, capture_output=True, stdin=subprocess.DEVNULL)
    if built.returncode:
        raise Error(f"cannot compile the engine:\n{built.stderr.decode(errors='replace')[-4000:]}")
    return built.stdout
