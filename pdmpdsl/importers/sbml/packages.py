"""Which of SBML's packages a file needs, and its text without all that cannot affect the result."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.parsers import expat

from pdmpdsl.errors import Diagnostic
from pdmpdsl.importers.elements import Document, Element

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_LEVEL_2_DRAWINGS = "http://projects.eml.org/bcb/sbml/"
_SUPPORTED = ("comp", "distrib")
_WITHOUT_EFFECT = ("layout", "render", "groups")
_NOT_DYNAMIC = "fbc"  # it is never marked as required, but its models are not meant to be run
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")


def _package(namespace: str) -> str:
    found = _PACKAGE.fullmatch(namespace)
    return found[1] if found else "layout" * namespace.startswith(_LEVEL_2_DRAWINGS)


def used_packages(elements: list[Element]) -> dict[str, Element]:
    """Find where each package is first used. To declare one is not to use it."""
    used: dict[str, Element] = {}
    for element in elements[1:]:
        for namespace in (element.namespace, *(k.rpartition(" ")[0] for k in element.attributes)):
            if namespace and (package := _package(namespace)):
                used.setdefault(package, element)
        if "/symbols/distrib/" in element.get("definitionURL"):
            used.setdefault("distrib", element)
    return used


def unsupported_packages(root: Element, used: dict[str, Element]) -> Iterator[Diagnostic]:
    optional = {
        _package(key.removesuffix(" required"))
        for key, value in root.attributes.items()
        if key.endswith(" required") and value.strip() in ("false", "0")
    }
    for package, element in used.items():
        if package not in (*_SUPPORTED, *_WITHOUT_EFFECT, *(optional - {_NOT_DYNAMIC})):
            yield element.diagnostic(f"the SBML package `{package}` is not supported")


def essential_text(document: Document, used: dict[str, Element]) -> str:
    """Blank out notes, annotations and idle packages, whose faults libSBML would report."""

    def is_idle(namespace: str) -> bool:
        package = _package(namespace)
        return bool(package) and not (package in _SUPPORTED and package in used)

    data = document.text.encode(errors="replace")
    kept, parser = bytearray(data), expat.ParserCreate("utf-8", namespace_separator=" ")
    opened: list[int] = []  # where the elements start, from the outermost that is left out
    prefixes: set[bytes] = set()

    def blank(begin: int, end: int) -> None:
        kept[begin:end] = re.sub(rb"[^\n]", b" ", data[begin:end])

    def tag_end(begin: int) -> int:
        found = _TAG.match(data, begin)
        return found.end() if found else begin

    def declare(prefix: str | None, namespace: str | None) -> None:
        if prefix and is_idle(namespace or ""):
            prefixes.add(prefix.encode())

    def enter(name: str, _: dict[str, str]) -> None:
        namespace, _separator, tag = name.rpartition(" ")
        begin = parser.CurrentByteIndex
        if opened or tag in ("notes", "annotation") or is_idle(namespace):
            opened.append(begin)
        elif prefixes:
            pairs = re.compile(
                rb"""([^\s=:]+):([^\s=]+)\s*=\s*(?:"[^"]*"|'[^']*')|"[^"]*"|'[^']*'"""
            )
            for found in pairs.finditer(data, begin, tag_end(begin)):
                if (found[2] if found[1] == b"xmlns" else found[1]) in prefixes:
                    blank(*found.span())

    def leave(_: str) -> None:
        if len(opened) == 1:
            end = tag_end(opened[0])
            blank(
                opened[0], end if data[end - 2 : end] == b"/>" else tag_end(parser.CurrentByteIndex)
            )
        del opened[-1:]

    parser.StartNamespaceDeclHandler = declare
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.Parse(data, True)
    return '<?xml version="1.0" encoding="UTF-8"?>' + kept.decode()
