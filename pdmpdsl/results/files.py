"""Which file a result or a figure may be written to, and in what format."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from pdmpdsl import validate
from pdmpdsl.errors import Error
from pdmpdsl.io.writing import replacing
from pdmpdsl.results import tables
from pdmpdsl.results.records import Outcome

RESULT_SUFFIXES = (".csv", ".nc")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def writable(file: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """Check what can be known before a long run: the suffix, and that a file can be made."""
    path = Path(validate.file_name("file", file))
    if path.suffix.lower() not in suffixes:
        raise Error(f"cannot write {path}: its name must end in one of {', '.join(suffixes)}")
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise Error(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise Error(f"cannot write {path}: there is no folder {path.parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise Error(f"cannot write {path}: it is read-only")
        if target.is_file() or not target.exists():
            probe = target.with_name(f".pdmpdsl-{os.urandom(6).hex()}")
            probe.touch()
            probe.unlink()
    except OSError as error:
        raise Error(f"cannot write {path}: {error.strerror}") from error
    return path


def is_netcdf(file: str | os.PathLike[str]) -> bool:
    return Path(file).suffix.lower() == ".nc"


def save(outcome: Outcome, file: str | os.PathLike[str], table: str = "values") -> None:
    path = writable(file, RESULT_SUFFIXES)
    rows = tables.tidy(outcome, table)
    if is_netcdf(path):
        from pdmpdsl.results import netcdf

        netcdf.write(outcome, path)
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        tables.write_csv(rows, stream)
