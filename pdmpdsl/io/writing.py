"""Writing a file whole or not at all."""

from __future__ import annotations

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from pdmpdsl.errors import Error


@contextmanager
def replacing(target: str | os.PathLike[str], is_precious: bool = True) -> Iterator[Path]:
    """Yield a scratch path with the suffix of `target`, which replaces it if all goes well.

    If only that last step fails, as it does on Windows while the file is open elsewhere, data that
    are precious stay beside it, and the error says where.
    """
    destination = Path(os.path.realpath(target))
    scratch = destination.parent / f".pdmpdsl-{os.urandom(6).hex()}{destination.suffix}"
    kept = None
    try:
        if Path(target).is_char_device() or Path(target).is_fifo():
            yield Path(target)  # renaming over a device or a pipe would destroy it
            return
        if destination.is_dir():
            raise IsADirectoryError(errno.EISDIR, "")
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        try:
            _replace(scratch, destination)
        except OSError:
            kept = _keep(scratch, destination) if is_precious else None
            raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        cause += f". Is it open in another program? The new data are in {kept}" if kept else ""
        raise Error(f"cannot write {os.fspath(target)}: {cause}") from error
    finally:
        if kept is None:
            with suppress(OSError):
                scratch.unlink()


def _replace(scratch: Path, destination: Path) -> None:
    for pause in (0.05, 0.3):  # a virus scanner holds a new file for a moment
        with suppress(PermissionError):
            return os.replace(scratch, destination)
        time.sleep(pause)
    os.replace(scratch, destination)


def _keep(scratch: Path, destination: Path) -> Path:
    """Give finished data a free name like that of their destination, if they can be renamed."""
    names = (destination.with_stem(f"{destination.stem}-{number}") for number in count(1))
    with suppress(OSError):
        return scratch.rename(next(name for name in names if not os.path.lexists(name)))
    return scratch


def write_text(target: str | os.PathLike[str], text: str) -> None:
    with replacing(target) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
