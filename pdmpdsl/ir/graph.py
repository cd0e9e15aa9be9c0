"""Expressions as a graph in which equal subexpressions are one node."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy

Node = int
"""A node's operands always have smaller numbers than it has."""

Axis = int
"""What a node has one value for: the members of a group, or its links. 0 is for a single value.

Operands share one axis or have none, but for two operations. `gather(x, index)` is `x` at each
index, and `total(x, start, end)` is the sum of `x` over each range; they have the axis of these.
"""

ACROSS = ("gather", "total")
_LARGEST_UNROLLED_POWER = 16


def slots_in(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def mask_of(slots: Iterable[int]) -> int:
    return sum(1 << slot for slot in set(slots))


class Graph:
    def __init__(self) -> None:
        self.operations: list[str] = []
        self.operands: list[tuple[Node, ...]] = []
        self.reads: list[int] = []  # as a bit mask, the slots that can change during a run
        self.axes: list[Axis] = []
        self.numbers: dict[Node, float] = {}
        self.slots: dict[Node, int] = {}  # of the nodes that are read from memory
        self.slot_axes: list[Axis] = []
        self.slot_count = 0
        self._known: dict[object, Node] = {}
        self._is_frozen = False

    def frozen(self) -> Graph:
        """Refuse new nodes from now on, so that the graph can be shared."""
        self._is_frozen = True
        return self

    def copy(self) -> Graph:
        """Give a graph with the same nodes, to which more can be added."""
        other = Graph()
        vars(other).update({name: copy(x) for name, x in vars(self).items()}, _is_frozen=False)
        return other

    def _add(self, operation: str, operands: tuple[Node, ...], reads: int, axis: Axis = 0) -> Node:
        if self._is_frozen:
            raise RuntimeError("a model's graph is shared; add to a copy of it")
        self.operations.append(operation)
        self.operands.append(operands)
        self.reads.append(reads)
        self.axes.append(axis)
        return len(self.reads) - 1

    def new_slot(self, *, changes: bool = True, axis: Axis = 0) -> Node:
        node = self._add("load", (), 1 << self.slot_count if changes else 0, axis)
        self.slots[node] = self.slot_count
        self.slot_axes.append(axis)
        self.slot_count += 1
        return node

    def number(self, value: float) -> Node:
        key = float(value).hex()
        if key not in self._known:
            self._known[key] = node = self._add("number", (), 0)
            self.numbers[node] = float(value)
        return self._known[key]

    def apply(self, operation: str, *operands: Node) -> Node:
        if operation == "pow" and (simpler := self._simple_power(*operands)) is not None:
            return simpler
        if operation == "mul" and operands[0] == operands[1]:
            operation, operands = "square", operands[:1]  # whose enclosure is never negative
        key = operation, operands
        if key not in self._known:
            axis = self.axis_of(operands[operation in ACROSS :])
            self._known[key] = self._add(operation, operands, self.reads_of(operands), axis)
        return self._known[key]

    def _simple_power(self, base: Node, exponent: Node) -> Node | None:
        power = self.numbers.get(exponent)
        if power == 0.5:
            return self.apply("sqrt", base)
        if not power or not power.is_integer() or abs(power) > _LARGEST_UNROLLED_POWER:
            return None
        if power < 0:
            return self.apply("div", self.number(1), self.apply("pow", base, self.number(-power)))
        if power == 1:
            return base
        even = self.apply("square", self.apply("pow", base, self.number(power // 2)))
        return self.apply("mul", base, even) if power % 2 else even

    def axis_of(self, nodes: Iterable[Node]) -> Axis:
        axis, *others = {self.axes[node] for node in nodes} - {0} or {0}
        if others:
            raise ValueError("these values run over different members or links")
        return axis

    def reads_of(self, nodes: Iterable[Node]) -> int:
        reads = 0
        for node in nodes:
            reads |= self.reads[node]
        return reads

    def cone(self, roots: Iterable[Node], *, within_constants: bool = True) -> list[Node]:
        """List the roots and all that they use, in an order in which they can be computed."""
        seen, pending = set(), list(roots)
        while pending:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                if within_constants or self.reads[node]:
                    pending += self.operands[node]
        return sorted(seen)

    def rewritten(
        self,
        roots: Sequence[Node],
        rewrite: Callable[[str, list[Node]], Node],
        *,
        within_constants: bool = False,
    ) -> list[Node]:
        """Give the roots with their operations replaced, from the leaves up."""
        new: dict[Node, Node] = {}
        for node in self.cone(roots, within_constants=within_constants):
            if (within_constants or self.reads[node]) and self.operands[node]:
                operands = [new.get(operand, operand) for operand in self.operands[node]]
                new[node] = rewrite(self.operations[node], operands)
        return [new.get(root, root) for root in roots]
