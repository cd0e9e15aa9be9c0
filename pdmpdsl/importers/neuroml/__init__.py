"""NeuroML 2: channels become `channel` blocks, and a single-compartment cell a whole membrane."""

from __future__ import annotations

from pathlib import Path

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import name, number
from pdmpdsl.importers.neuroml.cells import write_cell
from pdmpdsl.importers.neuroml.channels import single_conductance, write_channel
from pdmpdsl.importers.neuroml.library import Library
from pdmpdsl.importers.neuroml.network import only_cell
from pdmpdsl.importers.neuroml.surroundings import Surroundings
from pdmpdsl.importers.writer import Section, Translation, assemble, warn

_CHANNELS = 1_000
_HOLDING_POTENTIAL = -65  # mV


def translate(root: Element) -> Translation:
    library = Library(root)
    surroundings = Surroundings(library)
    network = _the_one(root, [e for e in library.components if e.tag == "network"])
    if network:
        subject: Element | None = only_cell(network, library)
    else:
        subject = _the_one(root, [e for e in library.components if "cell" in e.tag.lower()])
    if subject:
        library.used.update([subject, network or subject])
        sections = write_cell(subject, network, surroundings)
    else:
        sections = _write_channels(root, surroundings)
    surroundings.undefined.declare(surroundings.parameters.section, root)
    clock = Section()
    clock.statement("time [ms]", root)
    header = _header(root, subject, surroundings)
    return assemble([header, clock, surroundings.parameters.section, *sections])


def _own_first(root: Element, elements: list[Element]) -> list[Element]:
    """Keep the elements of the file itself, or if it has none, those that it includes."""
    return [element for element in elements if element.span.file == root.span.file] or elements


def _the_one(root: Element, elements: list[Element]) -> Element | None:
    found = _own_first(root, elements)
    if found[1:]:
        raise found[1].error(f"only one can be imported, and there is also {found[0]}")
    return found[0] if found else None


def _write_channels(root: Element, surroundings: Surroundings) -> list[Section]:
    library = surroundings.library
    elements = _own_first(root, [e for e in library.components if library.is_channel(e)])
    if not elements:
        if library.components:
            raise library.components[0].error("only ion channels and a <cell> can be imported")
        raise root.error("it has neither an ion channel nor a cell")
    note = "to set, or to clamp to a protocol"
    surroundings.parameter("V", "mV", number(_HOLDING_POTENTIAL), root, note)
    keys = [surroundings.names.keep(library.find(element, "id")["id"]) for element in elements]
    sections = []
    for element, key in zip(elements, keys, strict=True):
        channel = write_channel(element, key, surroundings, surroundings.require)
        size = channel.size or surroundings.names.invent(f"N_{key}")
        surroundings.parameter(size, "", number(_CHANNELS), element, "not given in the file")
        conductance = name(size) * single_conductance(element, key, surroundings) * channel.fopen
        namespace = surroundings.namespace()
        namespace.declare("let", surroundings.names.invent(f"{key}_g"), "pS", conductance, element)
        sections += [channel.section, namespace.section]
    return sections


def _header(root: Element, cell: Element | None, surroundings: Surroundings) -> Section:
    header, library = Section(), surroundings.library
    header.comment((cell or root).get("id"), root)
    header.comment((cell and cell.notes) or root.notes, root)
    header.comment(f"Imported from {Path(root.span.file).name}, NeuroML 2.", root)
    if cell:
        header.comment(
            "Currents are inward. The number of channels is rounded from the conductance density, "
            "which is kept exactly; setting that number changes only the noise.",
            root,
        )
    for element in library.components:
        if element not in library.used:
            header.comment(f"{element} is left out: the model does not use it.", element)
            if element.span.file == root.span.file:
                warn(f"{element} is left out: the model does not use it", element)
    for remark in [*surroundings.remarks, *(f"{each}." for each in surroundings.names.renamed)]:
        header.comment(remark, root)
    return header
