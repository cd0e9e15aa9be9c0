"""Flattening a model of the package `comp`.

libSBML would look for files by itself and parse them unchecked. So the files that the model names
are
read and checked here, and libSBML sees only copies that name one another.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from html import unescape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import unquote

import libsbml

from pdmpdsl.importers.elements import Document, Element, one_line, read_document

_MOST_FILES = 100
_MOST_SUBMODELS = 1_000
_MOST_ELEMENTS = 300_000
_DEEPEST = 30
_SOURCE = re.compile(r"""(?<=[\s:])source\s*=\s*(["'])(.*?)\1""", re.DOTALL)


class Composition:
    """`checked` gives the text of a document as libSBML may see it, or refuses it."""

    def __init__(self, document: Document, checked: Callable[[Document], str]) -> None:
        self._root = document.root
        self._checked = checked
        self.roots: dict[str, Element] = {}
        self._texts: dict[str, str] = {}
        self._sources: dict[str, dict[str, str]] = {}
        self._submodels = self._elements = 0
        self._file = os.path.realpath(document.root.span.file)
        self._read(self._file, document)
        self._instantiate(self._file, self._root.one("model"), ())

    def flattened(self) -> Any:
        with TemporaryDirectory() as folder:
            copies = {file: Path(folder, f"{n}.xml") for n, file in enumerate(self._texts)}
            for file, copy in copies.items():
                names = {source: copies[to].name for source, to in self._sources[file].items()}
                copy.write_text(_redirected(self._texts[file], names), encoding="utf-8")
            document = libsbml.readSBMLFromFile(str(copies[self._file]))
            document.getErrorLog().clearLog()
            options = libsbml.ConversionProperties()
            options.addOption("flatten comp", True)
            options.addOption("performValidation", False)
            options.addOption("abortIfUnflattenable", "none")
            options.addOption("stripUnflattenablePackages", False)
            if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
                faults = (document.getError(n) for n in range(document.getNumErrors()))
                causes = (f.getMessage().strip().split("\n")[-1] for f in faults if f.isError())
                hint = one_line(" ".join(causes))[:400]
                raise self._root.one("model").error("its submodels cannot be put together", hint)
        return document

    def _read(self, file: str, document: Document) -> None:
        self.roots[file], self._texts[file] = document.root, self._checked(document)
        self._sources[file] = {}
        for element in document.root.walk():
            if element.tag == "externalModelDefinition":
                path = _named_file(element)
                self._sources[file][_attribute(element, "source")] = real = os.path.realpath(path)
                if real not in self.roots:
                    if len(self.roots) == _MOST_FILES:
                        raise element.error(f"the model is made of more than {_MOST_FILES} files")
                    self._read(real, read_document(path))

    def _instantiate(self, file: str, model: Element, within: tuple[Element, ...]) -> None:
        """Follow each submodel, to refuse a circle or a size that libSBML would not survive."""
        if model in within:
            raise model.error("it contains itself")
        if len(within) > _DEEPEST:
            raise model.error(f"submodels are nested more than {_DEEPEST} deep")
        if model.tag == "externalModelDefinition":
            file = self._sources[file][_attribute(model, "source")]
            self._instantiate(file, self._definition(file, model), (*within, model))
            return
        for element in model.walk():
            self._elements += 1
            self._submodels += element.tag == "submodel"
            if self._submodels > _MOST_SUBMODELS or self._elements > _MOST_ELEMENTS:
                raise self._root.one("model").error(
                    f"it has more than {_MOST_SUBMODELS:,} submodels, "
                    f"or {_MOST_ELEMENTS:,} elements with theirs"
                )
            if element.tag == "submodel":
                self._instantiate(file, self._definition(file, element), (*within, model))

    def _definition(self, file: str, user: Element) -> Element:
        root, wanted = self.roots[file], _attribute(user, "modelRef")
        lists = root.all("listOfModelDefinitions", "listOfExternalModelDefinitions")
        for model in (*root.all("model"), *(child for group in lists for child in group.children)):
            if _attribute(model, "id") == wanted or (not wanted and model.tag == "model"):
                return model
        raise user.error(f"the model `{wanted}` is not defined")


def _attribute(element: Element, key: str) -> str:
    found = (value for k, value in element.attributes.items() if k.rpartition(" ")[2] == key)
    return next(found, "").strip()


def _named_file(element: Element) -> str:
    source = _attribute(element, "source")
    path = unquote(re.sub(r"^file:(//(?=/))?", "", source))
    if re.match(r"[A-Za-z][\w+.-]+:|//|\\\\", path):
        hint = "save it beside this file, and give its name as the `source`"
        raise element.error(f"`{source}` is not a file here, and nothing is fetched", hint)
    path = os.path.join(os.path.dirname(element.span.file), path)
    if not os.path.isfile(path):
        raise element.error(f"there is no file `{path}`")
    return path


def _redirected(text: str, names: dict[str, str]) -> str:
    """Point each `source` to a copy. One that was not read points to nothing."""
    return _SOURCE.sub(
        lambda found: (
            f'source="{names.get(unescape(found[2]).strip(), "")}"' + "\n" * found[0].count("\n")
        ),
        text,
    )
