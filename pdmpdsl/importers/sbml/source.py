"""An SBML file as libSBML reads it, once everything unsupported in it has been refused."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import libsbml

from pdmpdsl.errors import Diagnostic, ModelError, Span
from pdmpdsl.importers.elements import Document, Element, one_line, parse_document
from pdmpdsl.importers.sbml.composition import Composition
from pdmpdsl.importers.sbml.markup import mathml_faults
from pdmpdsl.importers.sbml.packages import essential_text, unsupported_packages, used_packages

_MOST_REPORTED = 10
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level\d(/version\d)?(/core)?")
_VERSIONS = {
    (str(level), str(version)): libsbml.SBMLNamespaces.getSBMLNamespaceURI(level, version)
    for level, latest in ((2, 5), (3, 2))
    for version in range(1, latest + 1)
}
_REFUSED = {
    "algebraicRule": "algebraic rules are not supported",
    "constraint": "constraints are not supported",
}
# Annotations by which a function declares that its body is only a stand-in.
_STAND_INS = ("http://sbml.org/annotations/distribution", "http://sbml.org/annotations/symbols")
# Faults that do not bear on the mathematics.
_HARMLESS = {
    *range(libsbml.DuplicateMetaId, libsbml.InvalidMetaidSyntax + 1),
    libsbml.InvalidUnitIdSyntax,
    libsbml.EmptyListElement,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListInKineticLaw,
    libsbml.IncorrectOrderInModel,
    libsbml.IncorrectOrderInReaction,
}


class Source:
    """`elements` are those of the whole model, with its submodels put in."""

    def __init__(self, document: Document) -> None:
        self.root = document.root
        self.elements = list(self.root.walk())
        roots = [self.root]
        self._is_flattened = "comp" in used_packages(self.elements)
        if self._is_flattened:
            composition = Composition(document, lambda part: _read(part)[0])
            self.document, roots = composition.flattened(), list(composition.roots.values())
            flat = parse_document(libsbml.writeSBMLToString(self.document), self.root.span.file)
            self.elements = list(flat.root.walk())
        else:
            self.document = _read(document)[1]
        self._placed = {
            (element.span.line, element.tag, element.get(key)): element
            for root in reversed(roots)
            for element in reversed(list(root.walk()))
            for key in ("", "id", "variable", "symbol")
        }
        self.model = self.document.getModel()
        if self.model is None:
            raise self.root.error("<model> is missing")

    def element(self, item: Any) -> Element:
        """Return the element that a libSBML object was read from."""
        line, tag, key = item.getLine(), item.getElementName(), item.getId()
        if tag == "model":
            return self.root.one("model")
        own = key.rpartition("__")[2] if self._is_flattened else key
        first_on_line = self._placed.get((line, tag, ""), self.root)
        found = self._placed.get((line, tag, key)) or self._placed.get(
            (line, tag, own), first_on_line
        )
        if self._is_flattened and found.get("id"):
            return replace(found, attributes=found.attributes | {"id": key})
        return found


def _read(document: Document) -> tuple[str, Any]:
    """Check a file, and return the text that libSBML was given and what it made of it."""
    root, elements = document.root, list(document.root.walk())
    if root.tag != "sbml":
        raise root.error("this is not SBML")
    packages = used_packages(elements)
    _report(chain(unsupported_packages(root, packages), _unsupported(root, elements)))
    _report(mathml_faults(elements))
    text = essential_text(document, packages)
    parsed = libsbml.readSBMLFromString(text)
    _report(_faults(parsed, document))
    return text, parsed


def _faults(parsed: Any, document: Document) -> Iterator[Diagnostic]:
    lines = document.text.split("\n")
    for index in range(parsed.getNumErrors()):
        fault = parsed.getError(index)
        if (fault.isError() or fault.isFatal()) and fault.getErrorId() not in _HARMLESS:
            line = min(max(fault.getLine(), 1), len(lines))
            column = len(lines[line - 1]) - len(lines[line - 1].lstrip()) + 1
            detail = one_line(fault.getMessage().strip().split("\n")[-1])[:400]
            yield Diagnostic(
                Span(document.root.span.file, line, column),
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
    for element in elements:
        if cause := _cause_to_refuse(element):
            yield element.diagnostic(cause)


def stands_for_rate(function: Element) -> bool:
    """Tell whether a function is annotated as `rateOf`, as COPASI writes it in older SBML."""
    return any(
        note.namespace == _STAND_INS[1] and note.get("definition").endswith("/Derivative")
        for note in function.walk(commentary=True)
    )


def _cause_to_refuse(element: Element) -> str:
    if element.tag == "reaction" and element.get("fast") in ("true", "1"):
        return 'reactions with fast="true" are not supported'
    if element.tag == "csymbol" and element.get("definitionURL").endswith("/delay"):
        return "the function `delay` is not supported"
    if element.tag == "functionDefinition" and not stands_for_rate(element):
        for note in element.walk(commentary=True):
            if note.namespace in _STAND_INS:
                return f"a function defined by the annotation <{note.tag}> is not supported"
    return _REFUSED.get(element.tag, "")
