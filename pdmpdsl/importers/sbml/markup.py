"""Faults in MathML that libSBML lets through, misreading the file or overflowing its stack."""

from __future__ import annotations

import re
from collections.abc import Iterator

from pdmpdsl.errors import Diagnostic
from pdmpdsl.importers.elements import Element

_MATHML = "http://www.w3.org/1998/Math/MathML"
_MOST_OPERANDS = 5_000
_INTEGER = r"[-+]?\d+"
_REAL = r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"
_NUMBERS = {
    "integer": _INTEGER,
    "real": _REAL,
    "rational": rf"{_INTEGER}\s+{_INTEGER}",
    "e-notation": rf"{_REAL}\s+{_INTEGER}",
}
_QUALIFIERS = {"root": "degree", "log": "logbase"}


def mathml_faults(elements: list[Element]) -> Iterator[Diagnostic]:
    """Yield the faults in the MathML of `elements`, which has parents before children."""
    mathml = [element for element in elements if element.namespace == _MATHML]
    for element in mathml:
        if fault := _number_fault(element) if element.tag == "cn" else _layout_fault(element):
            yield element.diagnostic(fault)
    # libSBML nests a sum or a product one level for each operand.
    depths: dict[Element, int] = {}
    for element in reversed(mathml):
        below = (depths.get(child, 0) for child in element.children)
        depths[element] = len(element.children) + max(below, default=0)
        if depths[element] > _MOST_OPERANDS:
            yield element.diagnostic(f"it has more than {_MOST_OPERANDS:,} operands")
            return


def _number_fault(element: Element) -> str:
    if element.get("base", "10") != "10":
        return "only numbers in base 10 are supported"
    kind, text = element.get("type", "real"), element.text.strip()
    if re.fullmatch(_NUMBERS.get(kind, _REAL), text, re.ASCII):
        return ""
    mend = "; write a decimal point" if "," in text else ""
    return f"`{text[:40]}` is not a number of type `{kind}`{mend}"


def _layout_fault(element: Element) -> str:
    tags = [child.tag for child in element.children]
    if tags and any(isinstance(piece, str) and piece.strip() for piece in element.pieces):
        return "" if element.tag == "annotation-xml" else "there is text between its elements"
    if element.tag != "apply" or not tags:
        return ""
    qualifier = _QUALIFIERS.get(tags[0])
    operands = tags[2:] if tags[1:2] == [qualifier] else tags[1:]
    if set(operands) & set(_QUALIFIERS.values()) or (qualifier and len(operands) != 1):
        return "<degree> or <logbase> goes between <root/> or <log/> and its one operand"
    return ""
