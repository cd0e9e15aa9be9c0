"""SBML and NeuroML 2 files, written out as .pdmp text for the ordinary compiler."""

from __future__ import annotations

import os
from collections.abc import Iterable

from pdmpdsl.importers.elements import Document, read_document
from pdmpdsl.importers.writer import Translation, within_limits

_NOT_MODELS = {
    "Lems": "import the .nml file that this LEMS file includes",
    "channelml": "this is NeuroML 1; convert it to NeuroML 2 first",
    "sedML": "import the SBML file that this SED-ML file refers to",
}


def to_pdmp(path: str | os.PathLike[str], continuous: str | Iterable[str] | None = None) -> str:
    """Translate an SBML or NeuroML 2 file. `continuous` is "all", or SBML species."""
    return translate(path, continuous).text


def translate(
    path: str | os.PathLike[str], continuous: str | Iterable[str] | None = None
) -> Translation:
    document = read_document(os.fspath(path))
    root = document.root
    with within_limits(root):
        if root.tag == "sbml":
            return _from_sbml(document, continuous)
        if root.tag != "neuroml":
            raise root.error("this is neither SBML nor NeuroML 2", _NOT_MODELS.get(root.tag, ""))
        if continuous:
            hint = "to run channels without noise, use `--method mean`"
            raise root.error("`--continuous` is for the species of an SBML file", hint)
        from pdmpdsl.importers import neuroml

        return neuroml.translate(root)


def _from_sbml(document: Document, continuous: str | Iterable[str] | None) -> Translation:
    try:
        import libsbml  # noqa: F401
    except ImportError:
        hint = "install it with `pip install 'pdmpdsl[sbml]'` or `pip install python-libsbml`"
        raise document.root.error("reading SBML needs python-libsbml", hint) from None
    from pdmpdsl.importers import sbml

    if continuous == "all":
        return sbml.translate(document, None)
    if isinstance(continuous, str):
        continuous = continuous.replace(",", " ").split()
    return sbml.translate(document, list(continuous or ()))
