"""Reading the files that a model includes. Nothing after this needs them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from pdmpdsl import limits
from pdmpdsl.errors import Diagnostic, Error, ModelError, Span, did_you_mean
from pdmpdsl.io import reading
from pdmpdsl.ir.sources import Sources, is_imported, key_of, section, shown_name

# A cached model is loaded without the parser, so these statements are found without it.
_COMMENT_OR_INCLUDE = re.compile(r'#.*|(?<![\w.])include\s*("[^"]*")')


@dataclass(frozen=True)
class _Statement:
    written: str
    span: Span
    line: str

    def error(self, message: str, hint: str = "") -> ModelError:
        return ModelError(Diagnostic(self.span, message, self.line, hint))


def with_included_files(text: str, file: str) -> str:
    """Return a model's source: its text, and each file that it includes but does not yet carry."""
    return _Gatherer(text, file).source() if "include" in text else text


class _Gatherer:
    def __init__(self, text: str, file: str) -> None:
        self._file, self._pieces, self._size = file, [text], len(text)
        self._own = {key: part.text for key, part in Sources(text, file).included.items()}
        self._carried: dict[str, str] = {}  # by included files that are themselves sources
        self._seen: set[str] = set()
        # The files being read, by real path, each with the statement that leads to the next.
        self._open: dict[str, _Statement] = {}

    def source(self) -> str:
        is_real = not self._file.startswith("<")
        self._visit(self._pieces[0], "", self._file if is_real else "<text>", self._file)
        return "".join(self._pieces)

    def _visit(self, text: str, key: str, path: str, shown: str) -> None:
        real = os.path.realpath(path)
        for statement in _statements(text, shown):
            self._open[real] = statement
            inner = key_of(statement.written, key)
            if "\0" in inner:
                raise statement.error("this cannot be the name of a file")
            target = os.path.join(os.path.dirname(path), statement.written.replace("\\", "/"))
            if first := self._open.get(os.path.realpath(target)):
                hint = f"the cycle starts with the `include` at {first.span}"
                raise statement.error(f"{statement.written} includes itself", hint)
            if inner not in self._seen:
                self._seen.add(inner)
                content = self._content(inner, target, statement)
                self._visit(content, inner, target, shown_name(inner, self._file))
        self._open.pop(real, None)

    def _content(self, key: str, path: str, statement: _Statement) -> str:
        if len(self._open) > limits.INCLUDE_DEPTH:
            raise statement.error(
                f"files include one another deeper than the limit of {limits.INCLUDE_DEPTH}"
            )
        if len(self._seen) > limits.INCLUDED_FILES:
            raise statement.error(
                f"the model includes more than the limit of {limits.INCLUDED_FILES:,} files"
            )
        if key in self._own:
            return self._own[key]
        text = self._carried[key] if key in self._carried else _read(path, statement)
        for inner, part in Sources(text, path).included.items():
            self._carried.setdefault(key_of(inner, key), part.text)
        self._pieces.append(section(key, text))
        self._size += len(self._pieces[-1])
        if self._size > limits.MODEL_CHARACTERS:
            limit = f"{limits.MODEL_CHARACTERS:,} characters"
            raise statement.error(f"with this file the model is longer than the limit of {limit}")
        return text


def _statements(text: str, file: str) -> Iterator[_Statement]:
    for number, line in enumerate(text.split("\n"), 1):
        for found in _COMMENT_OR_INCLUDE.finditer(line) if "include" in line else ():
            if quoted := found[1]:
                span = Span(file, number, found.start(1) + 1, len(quoted))
                yield _Statement(quoted[1:-1], span, line)


def _read(path: str, statement: _Statement) -> str:
    if not os.path.isfile(path):
        folder, name = os.path.split(path)
        hint = ""
        with suppress(OSError):
            hint = did_you_mean(name, os.listdir(folder or "."))
        hint = hint or f"it was looked for at {os.path.abspath(path)}"
        raise statement.error(f"cannot include {statement.written}: there is no such file", hint)
    try:
        if not is_imported(path):
            return reading.read_text(path)
        from pdmpdsl.importers import translate

        return reading.plain_lines(translate(path).text)
    except ModelError:
        raise
    except Error as error:
        raise statement.error(str(error)) from error
