"""Finding where expressions jump or kink along the flow.

Each such place becomes a switch: a slot that holds the outcome of a comparison or a rounding. With
its switches held, an expression is smooth, so a step keeps its order; the engine then locates the
time at which a switch should change, and starts again there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pdmpdsl.ir.calculus import COMPARISONS
from pdmpdsl.ir.graph import Graph, Node
from pdmpdsl.lowering.codes import COMPARISON, FLOOR
from pdmpdsl.lowering.ties import Ties

_TIME = 1  # the mask of slot 0


@dataclass(frozen=True)
class Switch:
    """Its slot holds the floor of its argument, or the sign; the next says whether it is tied."""

    kind: int
    argument: Node
    slot: int


class SwitchFinder:
    def __init__(self, graph: Graph, continuous: int, ties: Ties) -> None:
        self.timed: list[Switch] = []  # of time alone: the stimulus edges
        self.stateful: list[Switch] = []
        self.steps: list[Node] = []  # the arguments of the switches other than kinks
        self._graph, self._continuous, self._ties = graph, continuous, ties
        self._timed_mask = _TIME
        self._slots: dict[tuple[int, Node], Node] = {}

    def hold(self, roots: Sequence[Node], *, kinks: bool = True) -> list[Node]:
        """Give the roots with their switches held; without `kinks`, abs, min and max stay."""

        def rewrite(operation: str, operands: list[Node]) -> Node:
            if kinks and operation in ("abs", "min", "max") and self._varies(*operands):
                return self._kink(operation, *operands)
            return self._rebuild(operation, operands)

        return self._graph.rewritten(roots, rewrite, within_constants=True)

    def truth(self, node: Node) -> Node:
        """Make a condition of a number, which is true unless it is zero."""
        if not self._varies(node):
            return node
        return self._graph.apply("not", self._rebuild("eq", [self._graph.number(0), node]))

    def _varies(self, *nodes: Node) -> bool:
        return bool(self._graph.reads_of(nodes) & self._continuous)

    def _rebuild(self, operation: str, operands: list[Node]) -> Node:
        if operation in ("and", "or", "not"):
            operands = list(map(self.truth, operands))
        elif operation == "where":
            operands[0] = self.truth(operands[0])
        elif operation in ("floor", *COMPARISONS) and self._varies(*operands):
            self.steps.append(operands[0] if operation == "floor" else self._gap(*operands))
            if operation == "floor":
                return self._switch(FLOOR, operands[0])
            return self._compare(operation, *operands)
        return self._ties.tolerant(operation, operands)

    def _gap(self, low: Node, high: Node) -> Node:
        return high if self._graph.numbers.get(low) == 0 else self._graph.apply("sub", high, low)

    def _compare(self, relation: str, low: Node, high: Node) -> Node:
        """Read a relation off the sign of a gap. The sign of NaN is neither 0 nor 1."""
        graph = self._graph
        sign = self._switch(COMPARISON, self._gap(low, high))
        is_tied, is_above = (graph.apply("eq", sign, graph.number(side)) for side in (0, 1))
        return {"eq": is_tied, "lt": is_above, "le": graph.apply("or", is_tied, is_above)}[relation]

    def _kink(self, operation: str, first: Node, second: Node | None = None) -> Node:
        graph = self._graph
        if second is None:
            side = self._compare("le", graph.number(0), first)
            return graph.apply("where", side, first, graph.apply("neg", first))
        side = self._compare("le", *((second, first) if operation == "max" else (first, second)))
        # Where the gap is NaN, so is the result, whichever operand is to blame.
        return graph.apply("where", side, first, graph.apply("unless_nan", second, first))

    def _switch(self, kind: int, argument: Node) -> Node:
        graph = self._graph
        if (kind, argument) not in self._slots:
            self._slots[kind, argument] = node = graph.new_slot(axis=graph.axes[argument])
            graph.new_slot()
            is_timed = not graph.reads[argument] & ~self._timed_mask
            switches = self.timed if is_timed else self.stateful
            switches.append(Switch(kind, argument, graph.slots[node]))
            self._timed_mask |= graph.reads[node] if is_timed else 0
        return self._slots[kind, argument]
