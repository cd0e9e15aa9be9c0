"""An XML file as a tree whose elements know their place. No entity is expanded, nothing fetched."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from pdmpdsl.errors import Diagnostic, ModelError, Span
from pdmpdsl.io.reading import plain_lines, read_text
from pdmpdsl.wording import printable

_MAX_CHARACTERS = 30_000_000
_MAX_LINES = 2_000_000
_MAX_DEPTH = 400
_MAX_ELEMENTS = 300_000

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!(?i:utf|iso-8859-1["']))([\w-]+)""")
_PASTED = {"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "}
_COMMENTARY = ("notes", "annotation")


@dataclass(eq=False)
class Element:
    tag: str
    namespace: str
    attributes: dict[str, str]
    span: Span
    source_line: str
    children: list[Element] = field(default_factory=list)
    pieces: list[str | Element] = field(default_factory=list)

    def __str__(self) -> str:
        for key in ("id", "variable", "symbol", "name"):
            if value := self.attributes.get(key):
                return f'<{self.tag} {key}="{one_line(value)[:80]}">'
        return f"<{self.tag}>"

    def __getitem__(self, attribute: str) -> str:
        if not (value := self.get(attribute)):
            raise self.error(f"the attribute `{attribute}` is missing")
        return value

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, "").strip() or default

    def all(self, *tags: str) -> list[Element]:
        return [child for child in self.children if child.tag in tags]

    def optional(self, tag: str) -> Element | None:
        found = self.all(tag)
        if len(found) > 1:
            raise found[1].error(f"{self} can have only one")
        return found[0] if found else None

    def one(self, tag: str) -> Element:
        if (child := self.optional(tag)) is None:
            raise self.error(f"<{tag}> is missing")
        return child

    def walk(self, commentary: bool = False) -> Iterator[Element]:
        """Yield this element and all below it, in order; the inside of notes only if asked."""
        waiting = [self]
        while waiting:
            element = waiting.pop()
            yield element
            if commentary or element.tag not in _COMMENTARY:
                waiting.extend(reversed(element.children))

    @property
    def text(self) -> str:
        return "".join(p if isinstance(p, str) else f" {p.text} " for p in self.pieces)

    @property
    def notes(self) -> str:
        return " ".join(notes.text for notes in self.all("notes"))

    def diagnostic(self, message: str, hint: str = "") -> Diagnostic:
        return Diagnostic(self.span, f"{self}: {one_line(message)}", self.source_line, hint)

    def error(self, message: str, hint: str = "") -> ModelError:
        return ModelError(self.diagnostic(message, hint))


@dataclass(frozen=True)
class Document:
    root: Element
    text: str  # decoded, with the lines of the file and without its XML declaration


def one_line(text: str) -> str:
    """Put `text` on one line, without control characters."""
    return " ".join(printable(text).split())


def with_plain_signs(text: str) -> str:
    """Replace the minus signs and spaces that come with text pasted from a paper."""
    return text.translate(str.maketrans(_PASTED))


def read_document(file: str) -> Document:
    return parse_document(_in_declared_encoding(file) or read_text(file), file)


def parse_document(text: str, file: str) -> Document:
    if len(text) > _MAX_CHARACTERS or text.count("\n") > _MAX_LINES:
        message = f"the file has more than {_MAX_CHARACTERS:,} characters or {_MAX_LINES:,} lines"
        raise ModelError(Diagnostic(Span(file, 1), message))
    text = with_plain_signs(text)
    text = _DECLARATION.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)
    return Document(_TreeBuilder(text, file).build(), text)


def _in_declared_encoding(file: str) -> str:
    """Decode a file in a code page that only its declaration can tell, or else return "".

    Editors save a file as Unicode and leave its declaration as it was, so the bytes come first.
    """
    with suppress(OSError, LookupError, ValueError):
        if os.path.isfile(file) and os.path.getsize(file) <= _MAX_CHARACTERS:
            data = Path(file).read_bytes()
            declared = _ENCODING.match(data)
            if declared and data.decode(errors="ignore").encode() != data:
                return plain_lines(data.decode(declared[1].decode()))
    return ""


class _TreeBuilder:
    def __init__(self, text: str, file: str) -> None:
        self._text = text
        self._file = file
        self._lines = text.split("\n")
        self._count = 0
        self._declared: dict[str, str] = {}
        self._open = [Element("", "", {}, Span(file, 1), "")]
        self._parser = expat.ParserCreate("utf-8", namespace_separator=" ")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = lambda _: self._open.pop()
        self._parser.CharacterDataHandler = lambda data: self._open[-1].pieces.append(data)
        self._parser.StartNamespaceDeclHandler = self._declare
        self._parser.StartDoctypeDeclHandler = self._doctype

    def build(self) -> Element:
        if not self._text.lstrip().startswith("<"):
            cause = "is not XML" if self._text.strip() else "is empty"
            hint = (
                "an NMODL file must end in .mod and a Myokit file in .mmt; unpack an archive first"
            )
            raise ModelError(Diagnostic(Span(self._file, 1), f"the file {cause}", hint=hint))
        try:
            self._parser.Parse(self._text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            hint = (
                f"the last element opened is {self._open[-1]}, on line {self._open[-1].span.line}"
            )
            raise self._error(
                f"the XML is malformed: {expat.ErrorString(error.code)}",
                hint if len(self._open) > 1 else "",
            ) from None
        return self._open[0].children[0]

    def _place(self, length: int = 1) -> tuple[Span, str]:
        line = min(self._parser.CurrentLineNumber, len(self._lines))
        span = Span(self._file, line, self._parser.CurrentColumnNumber + 1, length)
        return span, self._lines[line - 1]

    def _error(self, message: str, hint: str = "") -> ModelError:
        span, source_line = self._place()
        return ModelError(Diagnostic(span, message, source_line, hint))

    def _declare(self, prefix: str | None, namespace: str | None) -> None:
        self._declared[f"xmlns:{prefix}" if prefix else "xmlns"] = namespace or ""

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if len(self._open) > _MAX_DEPTH:
            raise self._error(f"elements are nested more than {_MAX_DEPTH} deep")
        if self._count > _MAX_ELEMENTS:
            raise self._error(f"the file has more than {_MAX_ELEMENTS:,} elements")
        namespace, _, tag = name.rpartition(" ")
        attributes |= self._declared
        self._declared.clear()
        element = Element(tag, namespace, attributes, *self._place(len(tag) + 1))
        self._open[-1].children.append(element)
        self._open[-1].pieces.append(element)
        self._open.append(element)

    def _doctype(self, _name: str, system: str | None, _public: str | None, inner: bool) -> None:
        if system or inner:
            raise self._error(
                "<!DOCTYPE> is not supported: XML entities are not expanded and nothing is fetched",
                "remove it, and write out the entities that it defines",
            )
