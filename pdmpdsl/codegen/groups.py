"""The tables by which a generated module describes its groups."""

from __future__ import annotations

from typing import Any

import sympy as sp

from pdmpdsl.analysis.layout import Layout


def target_key(target: sp.Expr) -> str | tuple[str, ...]:
    """Name what a jump takes or changes. Another member's value has its index's name too."""
    return target.name if target.is_Symbol else tuple(part.name for part in target.args)


def group_constants(layout: Layout) -> dict[str, object]:
    model, indices = layout.model, layout.indices
    if not model.groups:
        return {}
    groups = {}
    for group in model.groups:
        links: tuple[sp.Symbol, ...] = ()
        if group.links:
            ends = indices.outgoing(group.name)
            links = (*ends, *indices.ranges(ends.other, group.name))
        groups[group.name] = {
            "line": model.sources.line(group.span),
            "index": group.index.name,
            "links": tuple(symbol.name for symbol in links),
        }
    observables = [definition for definition in model.definitions if definition.recordable]
    declared: list[Any] = [*model.parameters, *model.variables, *model.counts, *observables]
    names = (each.symbol.name for each in declared)
    return {
        "GROUPS": groups,
        "AXES": {name: axis for name in names if (axis := layout.axis_of_name(name))},
        "INDICES": {symbol.name: axis for symbol, axis in indices.kept.items()},
        "EXTENTS": (None, *(extent.name for extent in indices.extents[1:])),
    }
