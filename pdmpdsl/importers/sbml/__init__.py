"""SBML levels 2 and 3: reactions become jumps or part of the flow, rate rules become flows."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from pdmpdsl.importers.elements import Document
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.sbml.declarations import write_declarations
from pdmpdsl.importers.sbml.events import write_events
from pdmpdsl.importers.sbml.jumps import write_jumps
from pdmpdsl.importers.sbml.processes import check_volumes, read_events, read_reactions
from pdmpdsl.importers.sbml.source import Source
from pdmpdsl.importers.sbml.start import Start
from pdmpdsl.importers.sbml.substance import check_counts
from pdmpdsl.importers.sbml.symbols import Symbols
from pdmpdsl.importers.writer import Section, Translation, assemble


def translate(
    document: Document, continuous: Collection[str] | None, molecules: float | None = None
) -> Translation:
    """Write the model as text. Species in `continuous` are not counts; with None, none is."""
    source = Source(document)
    symbols = Symbols(source, molecules)
    symbols.read()
    read_reactions(symbols, continuous)
    read_events(symbols)
    symbols.define_rates()
    system, model = symbols.system, source.element(source.model)
    if not system.quantities:
        raise model.error("it has nothing with a value")
    system.in_order(lambda quantity: quantity.rule)
    check_volumes(symbols)
    start = Start(system, {symbols.undefined.zero: 0.0})
    check_counts(symbols, start)
    parameters, *state = write_declarations(system, start)
    symbols.undefined.declare(parameters, model)
    processes = [write_jumps(system, start), *write_events(system, start)]
    return assemble([_header(symbols), parameters, _functions(symbols), *state, *processes])


def _header(symbols: Symbols) -> Section:
    source, header = symbols.source, Section()
    model = source.element(source.model)
    header.comment(model.get("name") or model.get("id"), model)
    header.comment(model.notes, model)
    level = f"SBML level {source.document.getLevel()} version {source.document.getVersion()}"
    header.comment(f"Imported from {Path(model.span.file).name}, {level}.", model)
    header.comment("Numbers are in the file's own units, which SBML never converts.", model)
    if symbols.system.is_scaled:
        header.comment("A species' name is its amount in molecules.", model)
    elif symbols.species:
        header.comment("A species' name is its amount.", model)
    if symbols.system.jumps and not symbols.system.is_scaled:
        header.comment("A count takes one unit of substance as one molecule.", model)
    for identifier in symbols.without_value:
        header.comment(f"`{identifier}` is left out: it has no value, and nothing uses it.", model)
    for renaming in symbols.system.names.renamed:
        header.comment(f"{renaming}.", model)
    for renaming in symbols.math.names.renamed:
        header.comment(f"The function {renaming}.", model)
    return header


def _functions(symbols: Symbols) -> Section:
    section = Section()
    for function in symbols.math.functions.values():
        head = f"{function.name}({', '.join(function.arguments)})"
        section.statement(f"fn {head} = {text(function.body)}", function.element)
    return section
