"""Quicker forms of smooth expressions, equal to rounding.

They are applied after the switches have been taken out, so no comparison sees the difference.
"""

from __future__ import annotations

from collections.abc import Sequence

from pdmpdsl.ir.graph import Graph, Node


def with_reciprocals(graph: Graph, roots: Sequence[Node], continuous: int) -> list[Node]:
    """Multiply where something that varies along the flow is divided by something that does not."""

    def rewrite(operation: str, operands: list[Node]) -> Node:
        varying = [bool(graph.reads[operand] & continuous) for operand in operands]
        if (operation, varying) == ("div", [True, False]):
            return graph.apply("mul", operands[0], graph.apply("div", graph.number(1), operands[1]))
        return graph.apply(operation, *operands)

    return graph.rewritten(roots, rewrite)
