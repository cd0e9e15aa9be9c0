"""A stimulus made of pulses repeats itself, so a finite time shows all of its levels."""

from __future__ import annotations

from collections.abc import Iterable

from pdmpdsl.theorem.graph import Node, ordered
from pdmpdsl.theorem.numbers import INF, ZERO, Number


def horizon(roots: Iterable[Node], time: Node) -> Number:
    """Return a time by which `roots` together have had all their values, or infinity."""
    roots = list(roots)
    last_edge, period = ZERO, ZERO
    growing = {time}  # nodes that follow time itself, and not only its edges and its phase
    for node in ordered(roots, time.inputs):
        linear = node.args and [term for term, _ in node.args[-1].terms] == [time]
        if linear and node.kind == "positive":
            last_edge = max(last_edge, -node.args[0].offset / node.args[0].terms[0][1])
        elif linear and node.kind == "frac":
            period = _common_multiple(period, 1 / abs(node.args[1].terms[0][1]))
        elif growing.intersection(node.args):
            growing.add(node)
    return INF if period == 0 or growing.intersection(roots) else last_edge + 2 * period


def _common_multiple(a: Number, b: Number) -> Number:
    return b if a == 0 else a * (a / b).q
