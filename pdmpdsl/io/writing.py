"""Writing a file whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdmpdsl.errors import Error


@contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the suffix of `target`, which replaces it if all goes well."""
    destination = Path(os.path.realpath(target))
    scratch = destination.with_name(f".pdmpdsl-{os.urandom(6).hex()}{destination.suffix}")
    try:
        if Path(target).is_char_device() or Path(target).is_fifo():
            yield Path(target)  # renaming over a device or a pipe would destroy it
            return
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch, destination)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise Error(f"cannot write {os.fspath(target)}: {cause}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(target: str | os.PathLike[str], text: str) -> None:
    with replacing(target) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
