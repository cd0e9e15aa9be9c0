"""Zero, where an expression that must not be negative is below it by no more than its own error.

A concentration that decays to nothing may be computed as -1e-12, whose 2.5th power is no number,
and the rate 0.3 - 0.1 * 3 is -6e-17. Anything further below zero is left to be reported.
"""

from __future__ import annotations

from collections.abc import Sequence

from pdmpdsl.ir.calculus import EPSILON, Errors, relative_error
from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import Graph, Node

NEVER_NEGATIVE = {"square", *(n for n, each in PRIMITIVES.items() if each.is_never_negative)}
_KEEP_SIGN = {"add", "mul", "div", "gather", "total"}


class Allowances:
    """The error of a variable that flows is read from the slots `relative` and `absolute`."""

    def __init__(self, graph: Graph, continuous: int) -> None:
        self._graph, self._continuous = graph, continuous
        self.relative, self.absolute = (graph.new_slot(changes=False) for _ in range(2))
        self._errors = Errors(graph, self._of_input)
        self._known: dict[Node, Node] = {}

    def under_roots(self, roots: Sequence[Node]) -> list[Node]:
        """Forgive the bases of square roots and of fractional powers."""
        graph = self._graph

        def rewrite(operation: str, operands: list[Node]) -> Node:
            base = operands[0]
            if operation in ("sqrt", "pow") and graph.reads[base] & self._continuous:
                operands[0] = self._forgiven(base)
            if operation == "pow" and operands[0] != base:
                is_whole = graph.apply("eq", operands[1], graph.apply("floor", operands[1]))
                operands[0] = graph.apply("where", is_whole, base, operands[0])
            return graph.apply(operation, *operands)

        return graph.rewritten(roots, rewrite)

    def in_factors(self, root: Node) -> Node:
        """Forgive the factors that are differences and do not vary along the flow."""
        graph, factors, pending = self._graph, set(), [root]
        while pending:
            node = pending.pop()
            if node not in factors and graph.operations[node] in ("mul", "div"):
                pending += graph.operands[node][: 1 if graph.operations[node] == "div" else 2]
            factors.add(node)
        new: dict[Node, Node] = {}
        for node in sorted(factors):
            operation = graph.operations[node]
            if operation in ("mul", "div"):
                new[node] = graph.apply(operation, *(new.get(x, x) for x in graph.operands[node]))
            elif operation in ("add", "sub") and not graph.reads[node] & self._continuous:
                new[node] = self._forgiven(node)
        return new.get(root, root)

    def _forgiven(self, node: Node) -> Node:
        apply = self._graph.apply
        if node in self._known or self._is_never_negative(node):
            return self._known.setdefault(node, node)
        if (error := self._errors.of(node)) is not None:
            is_near = apply("le", apply("neg", error), node)
            self._known[node] = apply(
                "where", is_near, apply("max", node, self._graph.number(0)), node
            )
        return self._known.setdefault(node, node)

    def _of_input(self, node: Node) -> Node:
        graph = self._graph
        if graph.reads[node] & self._continuous <= 1:  # it does not vary, or is time
            return relative_error(graph, node, 4 * EPSILON)
        error = graph.apply("mul", self.relative, graph.apply("abs", node))
        return graph.apply("add", error, self.absolute)

    def _is_never_negative(self, root: Node) -> bool:
        """Tell it by form alone. A sum of counts and parameters is taken to be positive."""
        graph, sure = self._graph, set[Node]()
        for node in graph.cone([root]):
            operation = graph.operations[node]
            keeps_sign = operation in _KEEP_SIGN and sure.issuperset(graph.operands[node])
            is_given = operation == "load" and not graph.reads[root] & self._continuous
            if (
                keeps_sign
                or is_given
                or operation in NEVER_NEGATIVE
                or graph.numbers.get(node, -1) >= 0
            ):
                sure.add(node)
        return root in sure
