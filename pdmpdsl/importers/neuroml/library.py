"""Everything that a NeuroML file defines, itself or by the local files that it includes."""

from __future__ import annotations

import os
import re
from collections import defaultdict

from pdmpdsl.errors import Error, ModelError, did_you_mean
from pdmpdsl.importers.elements import Element, read_document
from pdmpdsl.importers.neuroml.component_types import ComponentType, extend
from pdmpdsl.importers.neuroml.core_types import core_types

COMMENTARY = ("notes", "annotation", "property")
_MOST_FILES = 1_000
_CORE_FILES = re.compile(
    r"(Cells|Channels|Inputs|Networks|PyNN|Simulation|Synapses|NeuroML2CoreTypes"
    r"|NeuroMLCoreCompTypes|NeuroMLCoreDimensions)\.xml"
)


class Library:
    def __init__(self, root: Element) -> None:
        self.components: list[Element] = []
        self.used: set[Element] = set()
        self._core = core_types()
        self._definitions: dict[str, list[Element]] = defaultdict(list)
        self._types: dict[Element, ComponentType | None] = {}
        self._identified: dict[str, list[Element]] = defaultdict(list)
        self._files = {os.path.realpath(root.span.file)}
        self._collect(root)

    def find(self, user: Element, attribute: str) -> Element:
        """Return the component that an attribute refers to."""
        identifier = user[attribute]
        found = self._identified.get(identifier)
        if not found:
            hint = did_you_mean(identifier, self._identified)
            hint = hint or 'add <include href="..."/> for the file that defines it'
            raise user.error(f"the {attribute} `{identifier}` is not defined", hint)
        if len(found) > 1:
            raise found[1].error(f"this identifier is also used at {found[0].span}")
        self.used.add(found[0])
        return found[0]

    def type_of(self, element: Element) -> ComponentType:
        return self._type(element.get("type", element.tag), element)

    def is_channel(self, element: Element) -> bool:
        """Tell whether an element is a channel, without reading a type that may be unused."""
        key, seen = element.get("type", element.tag), set()
        while key in self._definitions and key not in seen:
            seen.add(key)
            key = self._definitions[key][0].get("extends")
        return "ionchannel" in f"{key} {element.tag}".lower()

    def _type(self, key: str, user: Element) -> ComponentType:
        found = self._definitions.get(key, [])
        found = [each for each in found if each.span.file == user.span.file] or found
        if len(found) > 1:
            raise found[1].error(f"this type is also defined at {found[0].span}")
        if not found:
            if key not in self._core:
                hint = did_you_mean(key, [*self._core, *self._definitions])
                raise user.error(f"the type `{key}` is not supported, or not defined", hint)
            return self._core[key]
        definition = found[0]
        if definition not in self._types:
            self._types[definition] = None
            base = definition.get("extends")
            parent = self._type(base, definition) if base else ComponentType()
            self._types[definition] = extend(parent, definition)
        if (kind := self._types[definition]) is None:
            raise definition.error("the type extends itself")
        return kind

    def _collect(self, root: Element) -> None:
        for element in root.children:
            if element.tag in ("include", "Include"):
                self._include(element)
            elif element.tag == "ComponentType":
                self._definitions[element["name"]].append(element)
            elif element.tag in ("Unit", "Dimension"):
                raise element.error("units and dimensions other than NeuroML's are not supported")
            elif element.tag not in COMMENTARY:
                self.components.append(element)
                self._identified[element.get("id")].append(element)

    def _include(self, element: Element) -> None:
        reference = (element.get("file") or element["href"]).replace("\\", "/")
        if re.match(r"\w{2,}:|//", reference):
            hint = "save that file beside this one, and include it by its name"
            raise element.error(f"`{reference}` is not fetched: only local files are read", hint)
        path = os.path.normpath(os.path.join(os.path.dirname(element.span.file), reference))
        if _CORE_FILES.fullmatch(os.path.basename(path)) and (
            element.tag == "Include" or not os.path.exists(path)
        ):
            return
        if not os.path.isfile(path):
            raise element.error(f"there is no file `{path}`")
        if os.path.realpath(path) in self._files:
            return
        self._files.add(os.path.realpath(path))
        if len(self._files) > _MOST_FILES:
            raise element.error(f"more than {_MOST_FILES:,} files are included")
        try:
            root = read_document(path).root
        except ModelError:
            raise
        except Error as error:
            raise element.error(str(error)) from None
        if root.tag not in ("neuroml", "Lems"):
            raise element.error(f"`{path}` is not a NeuroML 2 file")
        self._collect(root)


def only(element: Element, *tags: str) -> None:
    """Refuse any child of `element` but these."""
    for child in element.children:
        if child.tag not in (*tags, *COMMENTARY):
            raise child.error(f"this is not supported in <{element.tag}>")
