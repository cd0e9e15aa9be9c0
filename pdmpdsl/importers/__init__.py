"""SBML, NeuroML 2, NMODL, CellML and Myokit files, written out as .pdmp text for the ordinary
compiler."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from typing import Any

from pdmpdsl.errors import Span
from pdmpdsl.importers.elements import Document, read_document
from pdmpdsl.importers.writer import Line, Origin, Translation, within_limits

SUFFIXES = (".xml", ".sbml", ".nml", ".mod", ".cellml", ".mmt")

_NOT_MODELS = {
    "Lems": "import the .nml file that this LEMS file includes",
    "channelml": "this is NeuroML 1; convert it to NeuroML 2 first",
    "sedML": "import the SBML file that this SED-ML file refers to",
}
# The format that each option is for, what to call it, and a hint for the others.
_OWNERS = {
    "continuous": (
        "SBML",
        "the species of an SBML file",
        "to run channels without noise, use `--method mean`",
    ),
    "molecules": ("SBML", "the species of an SBML file", ""),
    "stochastic": (
        "Myokit",
        "CellML and .mmt files",
        "other files' channels are always stochastic",
    ),
}


def to_pdmp(
    path: str | os.PathLike[str], continuous: str | Iterable[str] | None = None, **options: Any
) -> str:
    """Translate a file to text. The options are those of `translate`."""
    return translate(path, continuous, **options).text


def translate(
    path: str | os.PathLike[str],
    continuous: str | Iterable[str] | None = None,
    *,
    molecules: float | None = None,
    stochastic: str | None = None,
    for_mean: bool = False,
) -> Translation:
    """Translate a file. The options are those of `pdmpdsl import`, and each is for one format.

    With `for_mean`, only the rate equations are wanted, so no species of SBML need be a count.
    """
    file = os.fspath(path)
    options = {"continuous": continuous or None, "molecules": molecules, "stochastic": stochastic}

    def allow_options_of(form: str, origin: Origin) -> None:
        for option, (owner, subject, hint) in _OWNERS.items():
            if options[option] is not None and owner != form:
                raise origin.error(f"`--{option}` is for {subject}", hint)

    suffix, start = os.path.splitext(file)[1].lower(), Line(Span(file, 1))
    if suffix == ".mod":
        from pdmpdsl.importers import nmodl

        allow_options_of("NMODL", start)
        return nmodl.translate(file)
    document = None if suffix == ".mmt" else read_document(file)
    if document is None or "cellml.org" in document.root.namespace:
        from pdmpdsl.importers import cellml

        allow_options_of("Myokit", start)
        return cellml.translate(file, document, stochastic)
    root = document.root
    with within_limits(root):
        if root.tag == "sbml":
            allow_options_of("SBML", root)
            return _from_sbml(document, "all" if for_mean else continuous, molecules)
        if root.tag != "neuroml":
            raise root.error(
                "this is neither SBML nor NeuroML 2 nor CellML", _NOT_MODELS.get(root.tag, "")
            )
        from pdmpdsl.importers import neuroml

        allow_options_of("NeuroML", root)
        return neuroml.translate(root)


def _from_sbml(
    document: Document, continuous: str | Iterable[str] | None, molecules: float | None
) -> Translation:
    try:
        import libsbml  # noqa: F401
    except ImportError:
        hint = "install it with `pip install 'pdmpdsl[sbml]'` or `pip install python-libsbml`"
        raise document.root.error("reading SBML needs python-libsbml", hint) from None
    from pdmpdsl.importers import sbml

    if molecules is not None and not 0 < molecules < math.inf:
        raise document.root.error("`--molecules` must be a positive number")
    if continuous == "all":
        return sbml.translate(document, None, molecules)
    if isinstance(continuous, str):
        continuous = continuous.replace(",", " ").split()
    return sbml.translate(document, list(continuous or ()), molecules)
