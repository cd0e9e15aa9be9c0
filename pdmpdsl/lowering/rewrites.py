"""Quicker forms of smooth expressions, equal to rounding.

They are applied after the switches have been taken out, so no comparison sees the difference.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

from pdmpdsl.ir.graph import Graph, Node

_QUICK = {"add", "sub", "mul", "neg", "square"}


def with_reciprocals(graph: Graph, roots: Sequence[Node], continuous: int) -> list[Node]:
    """Multiply where something that varies along the flow is divided by something that does not."""

    def rewrite(operation: str, operands: list[Node]) -> Node:
        varying = [bool(graph.reads[operand] & continuous) for operand in operands]
        if (operation, varying) == ("div", [True, False]):
            return graph.apply("mul", operands[0], graph.apply("div", graph.number(1), operands[1]))
        return graph.apply(operation, *operands)

    return graph.rewritten(roots, rewrite)


def _chain(graph: Graph, root: Node, is_shared: Callable[[Node], bool]) -> list[tuple[bool, Node]]:
    """List the factors of a product or the terms of a sum, and whether each is subtracted."""
    kinds = ("mul",) if graph.operations[root] == "mul" else ("add", "sub")
    parts, pending = [], [(False, root)]
    while pending:
        is_negative, node = pending.pop()
        operation = graph.operations[node]
        if operation in kinds and graph.reads[node] and (node == root or not is_shared(node)):
            first, second = graph.operands[node]
            pending += [(is_negative != (operation == "sub"), second), (is_negative, first)]
        else:
            parts.append((is_negative, node))
    return parts


def with_slowest_last(graph: Graph, roots: Sequence[Node], continuous: int) -> list[Node]:
    """Move to the end of each sum or product the one part, if any, that waits for most functions.

    The processor then combines the other parts while it waits.
    """
    cone = graph.cone(roots, within_constants=False)
    uses = Counter([*roots, *(x for node in cone for x in graph.operands[node])])
    waits, new = Counter[Node](), dict[Node, Node]()
    for node in (x for x in cone if graph.reads[x] & continuous and graph.operands[x]):
        operation, operands = graph.operations[node], graph.operands[node]
        waits[node] = max(waits[x] for x in operands) + (operation not in _QUICK)
        new[node] = graph.apply(operation, *(new.get(x, x) for x in operands))
        if operation not in ("add", "sub", "mul"):
            continue
        parts = _chain(graph, node, lambda x: uses[x] > 1)
        slowest = [part for part in parts if waits[part[1]] == waits[node]]
        if len(slowest) == 1 and len(parts) > 2:
            parts.remove(slowest[0])
            (is_negative, first), *others = *parts, *slowest
            total = new.get(first, first)
            total = graph.apply("neg", total) if is_negative else total
            for is_negative, part in others:
                joint = "mul" if operation == "mul" else "sub" if is_negative else "add"
                total = graph.apply(joint, total, new.get(part, part))
            new[node] = total
    return [new.get(root, root) for root in roots]
