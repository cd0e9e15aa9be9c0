"""Reading a CellML or `.mmt` file with Myokit. The script in a `.mmt` file is never run."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

from pdmpdsl.errors import Span
from pdmpdsl.importers.elements import Document, with_plain_signs
from pdmpdsl.importers.writer import Line
from pdmpdsl.io.reading import read_text

_MAX_CHARACTERS = 2_000_000  # of a .mmt file
_MAX_VARIABLES = 5_000
_SCRIPT = re.compile(r"^\[\[script\]\]", re.MULTILINE)


@dataclass
class Source:
    model: Any
    protocol: Any
    form: str
    file: str
    lines: list[str]
    places: dict[str, int]  # the line of each `component.variable`

    def origin(self, variable: str = "") -> Line:
        return _line(self.file, self.lines, self.places.get(".".join(variable.split(".")[:2]), 1))


def _line(file: str, lines: list[str], number: int, column: int = 1) -> Line:
    number = min(max(number, 1), len(lines))
    return Line(Span(file, number, column), lines[number - 1])


def read(file: str, document: Document | None) -> Source:
    try:
        import myokit
    except ImportError:
        hint = "install it with `pip install 'pdmpdsl[cellml]'` or `pip install myokit`"
        raise Line(Span(file, 1)).error(
            "reading CellML and .mmt files needs Myokit", hint
        ) from None
    text = document.text if document else with_plain_signs(read_text(file))
    lines = text.split("\n")
    start = _line(file, lines, 1)
    places = _cellml_places(document) if document else _mmt_places(lines)
    if len(places) > _MAX_VARIABLES:
        raise start.error(f"the model has more than {_MAX_VARIABLES:,} variables")
    if not document and len(text) > _MAX_CHARACTERS:
        raise start.error(f"the file has more than {_MAX_CHARACTERS:,} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            model, protocol = (_cellml(document), None) if document else _mmt(text)
            if model is not None:
                model.validate()
    except RecursionError:
        raise start.error("expressions or definitions are nested too deeply") from None
    except myokit.ParseError as error:
        place = _line(file, lines, error.line, error.char + 1)
        raise place.error(": ".join(filter(None, (error.name, error.desc)))) from None
    except Exception as error:  # Myokit reports a bad file in many classes, built-in ones too
        found = re.match(r"Error on line (\d+)\. (.*)", str(error), re.DOTALL)
        place, message = (
            (_line(file, lines, int(found[1])), found[2]) if found else (start, str(error))
        )
        raise place.error(f"Myokit cannot read the model: {message[:500]}") from None
    if model is None or not model.count_states():
        raise start.error("the file has no model with a differential equation")
    return Source(model, protocol, "CellML" if document else "Myokit", file, lines, places)


def _mmt(text: str) -> tuple[Any, Any]:
    import myokit

    return myokit.parse(_SCRIPT.split(text)[0].split("\n"))[:2]


def _cellml(document: Document) -> Any:
    """Parse text that has been checked for entities, so that nothing else is opened."""
    from lxml import etree
    from myokit.formats.cellml import NS_CELLML_2_0, v1, v2

    options = etree.XMLParser(remove_comments=True, remove_pis=True, resolve_entities=False)
    parser = (v2 if document.root.namespace == NS_CELLML_2_0 else v1).CellMLParser()
    model = parser.parse(etree.fromstring(document.text.encode(errors="replace"), options))
    model.validate()
    return model.myokit_model()


def _cellml_places(document: Document) -> dict[str, int]:
    for element in document.root.all("import"):
        raise element.error("imports are not supported", "flatten the model first, as OpenCOR can")
    return {
        f"{component.get('name')}.{variable.get('name')}": variable.span.line
        for component in document.root.all("component")
        for variable in component.all("variable")
    }


def _mmt_places(lines: list[str]) -> dict[str, int]:
    places, component = {}, ""
    for number, line in enumerate(lines, 1):
        if found := re.match(r"\[\[?(\w+)\]", line):
            component = found[1]
        elif (found := re.match(r"(?:dot\()?(\w+)\)?\s*=", line)) and component != "script":
            places[f"{component}.{found[1]}"] = number
    return places
