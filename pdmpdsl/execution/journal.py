"""A file that only grows, of records with checksums: a kill can tear only the last of them."""

from __future__ import annotations

import io
import json
import os
import struct
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdmpdsl.errors import Error
from pdmpdsl.io.writing import replacing

_SIGNATURE = b"pdmpdsl journal 1\n"
_FRAME = struct.Struct("<QI")  # the length and the CRC-32 of the record that follows


class Record(NamedTuple):
    about: dict[str, Any]
    arrays: list[np.ndarray]


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._end = 0  # of the last record known to be whole

    def start(self, header: dict[str, Any]) -> None:
        data = _SIGNATURE + _framed(Record(header, []))
        with replacing(self.path, is_precious=False) as scratch:
            scratch.write_bytes(data)
        self._end = len(data)

    def header(self) -> dict[str, Any] | None:
        """Return the first record's description of the run, or None if there is no journal."""
        if not self.path.exists():
            return None
        with closing(self._read()) as records:
            for record in records:
                return record.about
        raise Error(f"cannot resume {self.path}: it is truncated or damaged; start afresh")

    def records(self) -> Iterator[Record]:
        """Yield the intact records after the header. New ones will be written straight after."""
        records = self._read()
        next(records, None)
        return records

    def append(self, records: Iterable[Record]) -> None:
        try:
            with self.path.open("r+b") as stream:
                stream.truncate(self._end)
                stream.seek(self._end)
                stream.writelines(map(_framed, records))
                stream.flush()
                os.fsync(stream.fileno())
                self._end = stream.tell()
        except OSError as error:
            raise Error(f"cannot write {self.path}: {error.strerror}") from error

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()

    def _read(self) -> Generator[Record, None, None]:
        try:
            with self.path.open("rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                if stream.read(len(_SIGNATURE)) != _SIGNATURE:
                    return
                while len(frame := stream.read(_FRAME.size)) == _FRAME.size:
                    length, checksum = _FRAME.unpack(frame)
                    if (
                        not 0 < length <= size
                        or zlib.crc32(data := stream.read(length)) != checksum
                    ):
                        return
                    self._end = stream.tell()
                    yield _unpacked(data)
        except OSError as error:
            raise Error(f"cannot read {self.path}: {error.strerror}") from error


def _framed(record: Record) -> bytes:
    buffer = io.BytesIO()
    buffer.write(json.dumps(record.about).encode() + b"\n")
    for array in record.arrays:
        np.save(buffer, np.ascontiguousarray(array), allow_pickle=False)
    data = buffer.getvalue()
    return _FRAME.pack(len(data), zlib.crc32(data)) + data


def _unpacked(data: bytes) -> Record:
    buffer = io.BytesIO(data)
    record = Record(json.loads(buffer.readline()), [])
    while buffer.tell() < len(data):
        record.arrays.append(np.load(buffer, allow_pickle=False))
    return record
