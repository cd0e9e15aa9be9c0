"""An SBML file as libSBML reads it, once everything unsupported in it has been refused."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import libsbml

from pdmpdsl.errors import Diagnostic, ModelError, Span
from pdmpdsl.importers.elements import Document, Element, one_line
from pdmpdsl.importers.sbml.markup import mathml_faults

_MOST_REPORTED = 10
_PACKAGE = "http://www.sbml.org/sbml/level3/"
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level\d(/version\d)?(/core)?")
_VERSIONS = {
    (str(level), str(version)): libsbml.SBMLNamespaces.getSBMLNamespaceURI(level, version)
    for level, latest in ((2, 5), (3, 2))
    for version in range(1, latest + 1)
}
_DRAWINGS = ("layout", "render")
_REFUSED = {
    "delay": "event delays are not supported",
    "priority": "event priorities are not supported",
    "algebraicRule": "algebraic rules are not supported",
    "constraint": "constraints are not supported",
}
# Annotations by which a function declares that its body is only a stand-in.
_STAND_INS = ("http://sbml.org/annotations/distribution", "http://sbml.org/annotations/symbols")
# Faults that do not bear on the mathematics.
_HARMLESS = {
    *range(libsbml.DuplicateMetaId, libsbml.InvalidMetaidSyntax + 1),
    *range(libsbml.MissingAnnotationNamespace, libsbml.MultipleAnnotations + 1),
    *range(libsbml.NotesNotInXHTMLNamespace, libsbml.OnlyOneNotesElementAllowed + 1),
    libsbml.InvalidUnitIdSyntax,
    libsbml.EmptyListElement,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListInKineticLaw,
    libsbml.IncorrectOrderInModel,
    libsbml.IncorrectOrderInReaction,
}


class Source:
    def __init__(self, document: Document) -> None:
        self.root = document.root
        self.elements = list(self.root.walk())
        _report(_unsupported(self.root, self.elements))
        _report(mathml_faults(self.elements))
        self._placed = {
            (element.span.line, element.tag, element.get(key)): element
            for element in reversed(self.elements)
            for key in ("", "id", "variable", "symbol")
        }
        declaration = '<?xml version="1.0" encoding="UTF-8"?>'
        self.document = libsbml.readSBMLFromString(declaration + document.text)
        _report(self._faults(document.text.split("\n")))
        self.model = self.document.getModel()
        if self.model is None:
            raise self.root.error("<model> is missing")

    def element(self, item: Any) -> Element:
        """Return the element that a libSBML object was read from."""
        line, tag = item.getLine(), item.getElementName()
        first_on_line = self._placed.get((line, tag, ""), self.root)
        return self._placed.get((line, tag, item.getId()), first_on_line)

    def _faults(self, lines: list[str]) -> Iterator[Diagnostic]:
        for index in range(self.document.getNumErrors()):
            fault = self.document.getError(index)
            if (fault.isError() or fault.isFatal()) and fault.getErrorId() not in _HARMLESS:
                line = min(max(fault.getLine(), 1), len(lines))
                column = len(lines[line - 1]) - len(lines[line - 1].lstrip()) + 1
                detail = one_line(fault.getMessage().strip().split("\n")[-1])[:400]
                yield Diagnostic(
                    Span(self.root.span.file, line, column),
                    f"this is not valid SBML: {one_line(fault.getShortMessage())}",
                    lines[line - 1],
                    "" if detail.startswith("Reference:") else detail,
                )


def _report(diagnostics: Iterator[Diagnostic]) -> None:
    """Raise an error with the first diagnostic of each kind, if there are any."""
    first: dict[str, Diagnostic] = {}
    for diagnostic in diagnostics:
        first.setdefault(diagnostic.message, diagnostic)
        if len(first) == _MOST_REPORTED:
            break
    if first:
        raise ModelError(*first.values())


def _unsupported(root: Element, elements: list[Element]) -> Iterator[Diagnostic]:
    level, version = root["level"], root["version"]
    stated = f"SBML level {level} version {version}"
    uri = _VERSIONS.get((level, version))
    declared = {root.namespace, *filter(_CORE.fullmatch, root.attributes.values())}
    if uri is None:
        yield root.diagnostic(f"{stated} is not supported, only levels 2 and 3")
    elif declared != {uri}:  # libSBML would end the process
        yield root.diagnostic(f'{stated} needs xmlns="{uri}", and no other of SBML itself')
    packages = set(_DRAWINGS)
    for element in [*elements[1:], root]:  # a package is best shown where it is used
        for package in sorted(_packages(element) - packages):
            packages.add(package)
            yield element.diagnostic(f"the SBML package `{package}` is not supported")
        if cause := _cause_to_refuse(element):
            yield element.diagnostic(cause)


def _packages(element: Element) -> set[str]:
    """List the packages that an element is in, has attributes of, or declares as required."""
    namespaces = [element.namespace] + [
        key.rpartition(" ")[0]
        for key, value in element.attributes.items()
        if not (key.endswith(" required") and value.strip() in ("false", "0"))
    ]
    paths = [
        uri.removeprefix(_PACKAGE).split("/") for uri in namespaces if uri.startswith(_PACKAGE)
    ]
    return {path[1] for path in paths if len(path) > 2}


def _cause_to_refuse(element: Element) -> str:
    if element.tag == "reaction" and element.get("fast") in ("true", "1"):
        return 'reactions with fast="true" are not supported'
    if element.tag == "csymbol" and element.get("definitionURL").endswith("/delay"):
        return "the function `delay` is not supported"
    if element.tag == "functionDefinition":
        for note in element.walk(commentary=True):
            if note.namespace in _STAND_INS:
                return f"a function defined by the annotation <{note.tag}> is not supported"
    return _REFUSED.get(element.tag, "")
