"""CellML and Myokit's `.mmt`: a cell's differential equations, with chosen states as channels."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

from pdmpdsl.importers.cellml.conversion import Conversion
from pdmpdsl.importers.cellml.reading import read
from pdmpdsl.importers.cellml.stochastic import Candidates
from pdmpdsl.importers.elements import Document
from pdmpdsl.importers.equations import Values
from pdmpdsl.importers.writer import Section, Translation, assemble, within_limits


def translate(file: str, document: Document | None, stochastic: str | None) -> Translation:
    """Translate the CellML `document`, or without one, the `.mmt` file."""
    source = read(file, document)
    conversion = Conversion(source)
    with within_limits(source.origin()):
        candidates = Candidates(conversion)
        header = _header(conversion, candidates.listed())
        populations = [] if stochastic is None else candidates.populations(stochastic)
        sections: dict[str, Section] = defaultdict(Section)
        for key, quantity in conversion.equations.quantities.items():
            component = conversion.components[key]
            if component not in sections:
                sections[component].comment(component, quantity.origin)
            conversion.equations.declare(key, sections[component])
        for population in populations:
            block = population.write(Values(candidates.original))
            sections[conversion.components[population.size]].lines += block.lines
    return assemble([header, *sections.values()])


def _header(conversion: Conversion, candidates: list[str]) -> Section:
    source, header = conversion.source, Section()
    meta, origin = source.model.meta, source.origin()
    header.comment(meta.get("display_name") or meta.get("name", ""), origin)
    header.comment(meta.get("desc", ""), origin)
    header.comment(f"Imported from {Path(source.file).name}, {source.form}.", origin)
    clock = f" Time is in {conversion.time_unit}." if conversion.time_unit else ""
    header.comment(f"Numbers are in the file's own units, which the comments give.{clock}", origin)
    if candidates:
        header.comment("`--stochastic NAME=N` can make N channels of each of these:", origin)
        header.lines += [(f"#   {each}", origin) for each in candidates]
    return header
