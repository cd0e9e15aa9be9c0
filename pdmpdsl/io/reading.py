"""Reading a text file, however it was saved."""

from __future__ import annotations

import codecs
import os
import re

from pdmpdsl import limits
from pdmpdsl.errors import Diagnostic, Error, ModelError, Span

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAVE_AS_TEXT = "save it as plain text in UTF-8"
_CHUNK = 1 << 20
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as `surrogateescape` decodes it


def read_text(path: str | os.PathLike[str]) -> str:
    """Return the text of a file, with `\\n` for its line ends."""
    file = os.fspath(path)
    if os.path.isdir(file):
        raise Error(f"cannot read {file}: it is a folder, not a file")
    data = bytearray()
    try:
        with open(file, "rb") as stream:
            # A pipe or a device has no size to ask for beforehand.
            while len(data) <= limits.FILE_BYTES and (chunk := stream.read(_CHUNK)):
                data += chunk
    except OSError as error:
        raise Error(f"cannot read {file}: {error.strerror or error}") from error
    except ValueError as error:
        raise Error(f"cannot read {file!r}: {error}") from error
    if len(data) > limits.FILE_BYTES:
        megabytes = limits.FILE_BYTES // 10**6
        raise Error(f"cannot read {file}: it is larger than the limit of {megabytes} MB")
    return decode(bytes(data), file)


def decode(data: bytes, file: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with `\n` for the line ends."""
    encoding = _evident_encoding(data)
    text = _decode_as(data, encoding, file) if encoding else _decode_unmarked(data, file)
    text = plain_lines(text)
    if "\0" in text:
        place = _end_of(text[: text.index("\0")], file)
        raise ModelError(Diagnostic(place, "this is not a text file", hint=_SAVE_AS_TEXT))
    return text


def plain_lines(text: str) -> str:
    """Return `text` with no byte-order mark or DOS end mark, and `\\n` for its line ends."""
    text = text.lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Beside ordinary line ends, Unicode's own are more likely part of a pasted comment.
    return text if "\n" in text else re.sub("[\x85\u2028\u2029]", "\n", text)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_unmarked(data: bytes, file: str) -> str:
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if not strays:
        return text
    if len(text) - len(text.encode("ascii", "ignore")) <= 2 * strays:
        return _decode_as(data, "cp1252", file)
    # Mostly UTF-8, with a few bytes added by an editor that took it for Windows-1252.
    return _STRAY_BYTE.sub(lambda stray: _as_windows(stray[0]), text)


def _as_windows(escaped: str) -> str:
    return escaped.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _decode_as(data: bytes, encoding: str, file: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        place = _end_of(plain_lines(data[: error.start].decode(encoding, "replace")), file)
        expected = "UTF-8, UTF-16 or Windows-1252" if encoding == "cp1252" else encoding.upper()
        message = f"the bytes here are not text in {expected}"
        raise ModelError(Diagnostic(place, message, hint=_SAVE_AS_TEXT)) from error


def _end_of(text: str, file: str) -> Span:
    return Span(file, text.count("\n") + 1, len(text) - text.rfind("\n"))
