"""Finding where expressions jump or kink along the flow.

Each such place becomes a switch: a slot that holds the outcome of a comparison or a rounding. With
its switches held, an expression is smooth, so a step keeps its order; the engine then locates the
time at which a switch should change, and starts again there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pdmpdsl.ir.graph import Graph, Node
from pdmpdsl.lowering.codes import FLOOR, NOT_NEGATIVE, POSITIVE, SIGN
from pdmpdsl.lowering.rounding import error_in

_TIME = 1  # the mask of slot 0
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Switch:
    kind: int
    argument: Node
    slot: int


class SwitchFinder:
    def __init__(self, graph: Graph, continuous: int) -> None:
        self.timed: list[Switch] = []  # of time alone: the stimulus edges
        self.stateful: list[Switch] = []
        self._graph, self._continuous = graph, continuous
        self._timed_mask = _TIME
        self._slots: dict[tuple[int, Node, bool], Node] = {}

    def hold(self, roots: Sequence[Node], *, kinks: bool = True) -> list[Node]:
        """Return the roots with their switches held; without `kinks`, abs, min and max stay."""

        def rewrite(operation: str, operands: list[Node]) -> Node:
            if kinks and operation in ("abs", "min", "max") and self._varies(*operands):
                return self._kink(operation, *operands)
            return self._rebuild(operation, operands)

        return self._graph.rewritten(roots, rewrite)

    def truth(self, node: Node) -> Node:
        """A number that serves as a condition is true unless it is zero."""
        graph = self._graph
        if not self._varies(node):
            return node
        return graph.apply("not", graph.apply("eq", self._switch(SIGN, node), graph.number(0)))

    def _varies(self, *nodes: Node) -> bool:
        return bool(self._graph.reads_of(nodes) & self._continuous)

    def _rebuild(self, operation: str, operands: list[Node]) -> Node:
        graph = self._graph
        if operation in ("and", "or", "not"):
            operands = list(map(self.truth, operands))
        elif operation == "where":
            operands[0] = self.truth(operands[0])
        elif operation == "floor" and self._varies(*operands):
            return self._switch(FLOOR, operands[0])
        elif operation in ("lt", "le", "eq") and self._varies(*operands):
            gap = graph.apply("sub", operands[1], operands[0])
            if operation == "eq":
                return graph.apply("not", self.truth(gap))
            return self._switch(POSITIVE if operation == "lt" else NOT_NEGATIVE, gap)
        return graph.apply(operation, *operands)

    def _kink(self, operation: str, first: Node, second: Node | None = None) -> Node:
        graph = self._graph
        if second is None:
            is_sum = graph.operations[first] in ("add", "sub")
            side = self._switch(NOT_NEGATIVE, first, graph.operands[first] if is_sum else ())
            return graph.apply("where", side, first, graph.apply("neg", first))
        gap = graph.apply("sub", *((first, second) if operation == "max" else (second, first)))
        side = self._switch(NOT_NEGATIVE, gap, (first, second))
        # Where the gap is NaN, so is the result, whichever operand is to blame.
        return graph.apply("where", side, first, graph.apply("unless_nan", second, first))

    def _switch(self, kind: int, argument: Node, terms: Sequence[Node] = ()) -> Node:
        """If `terms` all move, the switch ignores as much as their rounding: either side of a kink
        is right that close to it, and two terms that move together would make it chatter."""
        graph = self._graph
        is_sticky = bool(terms) and all(map(self._varies, terms))
        key = kind, argument, is_sticky
        if key not in self._slots:
            self._slots[key] = node = graph.new_slot()
            is_timed = not graph.reads[argument] & ~self._timed_mask
            if is_sticky:
                side = graph.apply("where", node, graph.number(_ROUNDING), graph.number(-_ROUNDING))
                slack = graph.apply("mul", side, graph.apply("abs", terms[0]))
                argument = graph.apply("add", argument, slack)
            elif kind != SIGN and self._may_flicker(argument):
                argument = self._steadied(kind, argument, node)
            switches = self.timed if is_timed else self.stateful
            switches.append(Switch(kind, argument, graph.slots[node]))
            self._timed_mask |= graph.reads[node] if is_timed else 0
        return self._slots[key]

    def _may_flicker(self, argument: Node) -> bool:
        """Return where two terms move, each a float at a time, their difference goes to and fro."""
        graph = self._graph
        return any(
            graph.operations[node] in ("add", "sub", "mul", "div")
            and all(map(self._varies, graph.operands[node]))
            for node in graph.cone([argument], within_constants=False)
        )

    def _steadied(self, kind: int, argument: Node, held: Node) -> Node:
        """To leave the side that includes the boundary, it must pass by more than its rounding."""
        apply, zero = self._graph.apply, self._graph.number(0)
        error = error_in(self._graph, argument)
        error = apply("where", apply("lt", error, self._graph.number(math.inf)), error, zero)
        if kind == POSITIVE:
            return apply("sub", argument, apply("where", held, zero, error))
        if kind == NOT_NEGATIVE:
            return apply("add", argument, apply("where", held, error, zero))
        is_near = apply("le", apply("sub", held, error), argument)
        return apply("where", is_near, apply("max", argument, held), argument)
