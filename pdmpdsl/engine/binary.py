"""The compiled kernel: built by Numba once for all models, then loaded without it."""

from __future__ import annotations

import os
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite

from pdmpdsl.engine.build import PREFIX, unframed
from pdmpdsl.errors import Error
from pdmpdsl.folders import cache_folder, source_digest
from pdmpdsl.io.cache import cached
from pdmpdsl.lowering.machine import Library, host

_SOURCES = ["engine/kernel", "engine/state", "engine/build.py", "engine/ziggurat.py"]
_SOURCES += ("engine/tableaus.py",)
_SOURCES += (
    "lowering/codes.py",
    "lowering/operations.py",
    "lowering/rows.py",
    "lowering/machine.py",
)
_LOCK = threading.Lock()


def kernel_address(name: str) -> int:
    """Find a function in `kernel.entries`."""
    with _LOCK:
        return _library().address(PREFIX + name)


def _spare_folders() -> list[Path]:
    """Give a private temporary folder, which stands in for a cache that cannot be written."""
    import tempfile

    with suppress(OSError, AttributeError):  # Windows has no `getuid`
        spare = Path(tempfile.gettempdir(), f"pdmpdsl-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        status = spare.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # we will run what is in it
            return [spare]
    return []


def _object_code() -> bytes:
    key = f"{source_digest(*_SOURCES)} {host()} {llvmlite.__version__}"
    folders = [cache_folder() / "engine"]
    with suppress(OSError):
        folders[0].mkdir(parents=True, exist_ok=True)
    if not os.access(folders[0], os.W_OK):
        folders += _spare_folders()
    return cached(folders, key, ".bin", _build, is_slow=True)


@cache
def _library() -> Library:
    return Library(object_code=_object_code())


def _build() -> bytes:
    """Compile in a process of its own, so that our Numba settings and the user's stay apart."""
    import subprocess

    if sys.stderr is not None and sys.stderr.isatty():
        print("compiling the engine; this is done once and takes under a minute", file=sys.stderr)
    environment = {name: value for name, value in os.environ.items() if "NUMBA_" not in name}
    search_path = [str(Path(__file__).parents[2]), *map(os.path.abspath, filter(None, sys.path))]
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(search_path)}
    built = subprocess.run(
        [sys.executable, "-P", "-m", "pdmpdsl.engine.build"],
        env=environment,
        cwd=Path(__file__).parent,  # Numba also takes settings from a file in the working folder
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    if code := unframed(built.stdout):
        return code
    from importlib.metadata import version

    raise Error(
        f"cannot compile the engine with Numba {version('numba')} and llvmlite "
        f"{llvmlite.__version__}; `pip check` tells whether pdmpdsl supports them. The compiler "
        f"ended with status {built.returncode}:\n{built.stderr.decode(errors='replace')[-4000:]}"
    )
