"""A model's source as one text that carries the files that it includes.

They follow the model's own text as comments: a line `#included "naf.pdmp"`, and then each of the
file's lines after `#| `. So whatever holds the source holds the whole model.
"""

from __future__ import annotations

import os
import posixpath
import re
from bisect import bisect_right
from dataclasses import dataclass

from pdmpdsl.errors import Span
from pdmpdsl.ir.model import Place

_PREFIX = "#| "
_SECTION = re.compile(r'^#included "([^"\n]*)"\n((?:#\|.*\n?)*)', re.MULTILINE)


def key_of(written: str, including: str) -> str:
    """Name an included file by its path from the model's folder, given its includer's key."""
    folder = posixpath.dirname(including)
    return posixpath.normpath(posixpath.join(folder, written.replace("\\", "/")))


def is_imported(key: str) -> bool:
    return not key.lower().endswith(".pdmp")


def shown_name(key: str, model_file: str) -> str:
    """Return what messages call an included file."""
    folder = "" if model_file.startswith("<") else os.path.dirname(model_file)
    path = os.path.normpath(os.path.join(folder, key))
    return f"<import of {path}>" if is_imported(key) else path


def section(key: str, text: str) -> str:
    """Write an included file as it is carried."""
    lines = text.removesuffix("\n").split("\n")
    return f'\n#included "{key}"\n' + "".join(f"{_PREFIX}{line}\n" for line in lines)


@dataclass(frozen=True)
class Part:
    """The text of one file, whose first line follows line `offset` of the source."""

    file: str
    text: str
    offset: int


class Sources:
    """Translates between the lines of a source and the places in its files."""

    def __init__(self, source: str, file: str) -> None:
        self._file, self._lines = file, source.split("\n")
        self.included: dict[str, Part] = {}  # by key
        line = position = 0
        for found in _SECTION.finditer(source):
            line += source.count("\n", position, found.start(2))
            position = found.start(2)
            text = "\n".join(each[len(_PREFIX) :] for each in found[2].split("\n"))
            self.included.setdefault(found[1], Part(shown_name(found[1], file), text, line))
        self._parts = list(self.included.values())
        self._offsets = {part.file: part.offset for part in self._parts}

    def line(self, span: Span) -> int:
        """Return the line of the source that holds a place."""
        return self._offsets.get(span.file, 0) + span.line

    def place(self, line: int) -> Place:
        text = "".join(self._lines[line - 1 : line])
        before = bisect_right(self._parts, line, key=lambda part: part.offset)
        if not (before and text.startswith(_PREFIX)):
            return Place(self._file, line, text)
        part = self._parts[before - 1]
        return Place(part.file, line - part.offset, text[len(_PREFIX) :])
