"""A model's formulas, and enclosures of them, on the columns of the block in `rows.py`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import Node
from pdmpdsl.lowering import rows
from pdmpdsl.lowering.assembly import Addresses, LaneAssembly
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.lanes import SPELLED, Number, Value
from pdmpdsl.lowering.layout import Layout

_PACK = 4  # exponentials of a single path that are taken in one vector
_SHAPES = {name: each.shape for name, each in PRIMITIVES.items()}
_SHAPES |= {"exp": "rising", "exprel": "rising", "floor": "rising", "neg": "falling"}
_SHAPES |= {"abs": "valley", "square": "valley"}


class Range(NamedTuple):
    """An enclosure, which holds only in the lanes where `is_sound` does."""

    low: Value
    high: Value
    is_sound: Value


class Columns(LaneAssembly):
    """Writes functions of `width` columns, of which `memory` points at the first."""

    def __init__(self, layout: Layout, kernel: Addresses, width: int) -> None:
        super().__init__(layout, layout.stored, kernel, 0, width)
        self.width = width
        self.graph = self._graph = layout.graph.copy()  # to which this code may add

    @contextmanager
    def defining(self, name: str) -> Iterator[None]:
        self.lines.append(f"define void @{name}(ptr %memory, ptr %out, i64 %case) nounwind {{")
        yield
        self.lines += ["ret void", "}"]

    def pointer(self, row: int, base: str = "%memory") -> str:
        return self._emit(f"getelementptr double, ptr {base}, i64 {row * LANES}")

    def __getitem__(self, row: int) -> Value:
        lanes = self.lanes
        if lanes.width > self.width:
            return lanes.joined([lanes.emit(f"load double, ptr {self.pointer(row)}")] * lanes.width)
        return lanes.emit(f"load {self.real}, ptr {self.pointer(row)}, align 8")

    def __setitem__(self, row: int, value: Number) -> None:
        self.store(self.pointer(row), value)

    def store(self, pointer: str, value: Number) -> None:
        self.lines.append(f"store {self.real} {self.lanes.value(value)}, ptr {pointer}, align 8")

    def update(self, row: int, truth: Value, value: Number) -> None:
        # Without `volatile` this would become a masked store, which some processors are slow at.
        old = self.lanes.emit(f"load volatile {self.real}, ptr {self.pointer(row)}, align 8")
        self[row] = self.lanes.where(truth, value, old)

    def call(self, name: str, row: int = 0) -> None:
        """Call a function, with `out` so many rows past `memory`."""
        self.lines.append(f"call void @{name}(ptr %memory, ptr {self.pointer(row)}, i64 0)")

    def each(
        self, work: Callable[[list[Value]], Sequence[Value]], cases: Sequence[Sequence[Number]]
    ) -> list[Sequence[Value]]:
        """Do the same work on several sets of arguments; for a single path, in one vector."""
        own, count = self.lanes, len(cases)
        if own.width > 1 or count == 1:
            return [work(list(map(own.value, case))) for case in cases]
        self._set_width(width := 1 << (count - 1).bit_length())
        padded = [*cases, *[cases[-1]] * (width - count)]
        results = work(list(map(self.lanes.joined, zip(*padded, strict=True))))
        self._set_width(1)
        return [[own.lane(result, at) for result in results] for at in range(count)]

    def _apply_to_each(self, node: Node, arguments: Sequence[Value]) -> list[Value]:
        """Apply a node's function of one argument to several."""
        if self._graph.operations[node] not in SPELLED:
            return [self._apply(node, x) for x in arguments]
        return [
            y for (y,) in self.each(lambda x: [self._apply(node, *x)], [[x] for x in arguments])
        ]

    def _apply(self, node: Node, *operands: Value) -> Value:
        return Value(self.lanes, self._value(node, [each.name for each in operands]))

    def fixed_parts(self, roots: Sequence[Node], continuous: int) -> dict[Node, Value]:
        """Compute the operations in some formulas that do not vary along the flow."""
        used = (node for node in self._used(roots) if not self._graph.reads[node] & continuous)
        nodes = [node for node in used if node not in self._stored and self._graph.operands[node]]
        return dict(zip(nodes, self.evaluate(nodes), strict=True))

    def evaluate(
        self,
        roots: Sequence[Node],
        point: Sequence[Value] = (),
        ready: Mapping[Node, Value] | None = None,
    ) -> list[Value]:
        """Compute some formulas, given the time and the variables if they read those."""
        graph, known, depths = self._graph, dict[Node, Value](), dict[Node, int]()
        turns: dict[tuple[int, bool, str], list[Node]] = defaultdict(list)
        for node in self._used(roots):
            operation = graph.operations[node]
            if node in self._stored:
                address, depths[node] = self._layout.address(self._stored[node]), 0
                known[node] = (
                    point[address] if address < len(point) else self[rows.MEMORY + address]
                )
                continue
            is_spelled = operation in SPELLED
            depths[node] = max((depths[x] for x in graph.operands[node]), default=0) + is_spelled
            turns[depths[node], not is_spelled, operation * is_spelled].append(node)
        for (_, _, spelled), nodes in sorted(turns.items()):
            while spelled and nodes:
                pack, nodes = nodes[:_PACK], nodes[_PACK:]
                arguments = [known[graph.operands[node][0]] for node in pack]
                known |= zip(pack, self._apply_to_each(pack[0], arguments), strict=True)
            for node in nodes:
                known[node] = (ready or {}).get(node) or self._fused(node, known)
        return [known[root] for root in roots]

    def _fused(self, node: Node, known: dict[Node, Value]) -> Value:
        """Compute a node; a sum with one product takes one instruction. Two products must still
        cancel exactly if they are equal."""
        graph, operands = self._graph, self._graph.operands[node]
        is_product = [graph.operations[x] == "mul" and x not in self._stored for x in operands]
        if graph.operations[node] not in ("add", "sub") or sum(is_product) != 1:
            return self._apply(node, *(known[x] for x in operands))
        at = is_product.index(True)
        (a, b), c = (known[x] for x in graph.operands[operands[at]]), known[operands[1 - at]]
        if graph.operations[node] == "sub":
            a, c = (-a, c) if at else (a, -c)
        return self.lanes.multiply_add(a, b, c)

    def enclose(
        self, roots: Sequence[Node], box: Sequence[tuple[Value, Value]], continuous: int
    ) -> list[Range]:
        """Bound some formulas over a box of the time and the variables."""
        graph, true = self._graph, self.lanes.true
        moving = [node for node in self._used(roots) if graph.reads[node] & continuous]
        used = [*roots, *(x for node in moving for x in graph.operands[node])]
        fixed = [node for node in used if not graph.reads[node] & continuous]
        known = {x: Range(y, y, true) for x, y in zip(fixed, self.evaluate(fixed), strict=True)}
        for node in moving:
            given = [known[x] for x in graph.operands[node]]
            known[node] = (
                self._bound(node, given) if given else Range(*box[graph.slots[node]], true)
            )
        return [known[root] for root in roots]

    def _bound(self, node: Node, given: list[Range]) -> Range:
        lanes, operation = self.lanes, self._graph.operations[node]
        (a, b, is_sound), (c, d, is_other_sound) = given[0], given[-1]
        if operation == "where" and a is b:
            holds, (low, high, is_first_sound) = ~a.equals(0), given[1]
            is_sound = (holds & is_first_sound) | (~holds & is_other_sound)
            return Range(lanes.where(holds, low, c), lanes.where(holds, high, d), is_sound)
        is_sound &= is_other_sound
        if operation == "add":
            return Range(a + c, b + d, is_sound)
        if operation == "sub":
            return Range(a - d, b - c, is_sound)
        if operation in ("lt", "le", "eq", "and", "or", "not"):
            return Range(lanes.value(0), lanes.value(1), is_sound)
        if operation == "where":
            ends, is_sound = [*given[1][:2], c, d], is_sound & given[1].is_sound
        elif len(given) == 2:  # monotone in each operand, within these limits
            corners = dict.fromkeys((x, y) for x in (a, b) for y in (c, d))
            ends = [self._apply(node, *corner) for corner in corners]
            if operation == "mul":
                return Range(lanes.smaller(*ends), lanes.larger(*ends), is_sound)
            if operation in ("div", "pow"):
                is_sound &= a >= 0 if operation == "pow" else (c > 0) | (d < 0)
        else:
            if (shape := _SHAPES[operation]) == "valley":
                a, b = lanes.larger(a, -b, 0), lanes.larger(-a, b)
            ends = self._apply_to_each(node, [a, b])
            if operation in ("sin", "cos"):  # which bend no more than a parabola
                sag = (b - a) * (b - a) * 0.125
                ends = [lanes.smaller(*ends) - sag, lanes.larger(*ends) + sag]
            elif operation == "tan":
                is_sound &= (b - a < 1) & (ends[0] <= ends[1])
            low, high = ends[:: -1 if shape == "falling" else 1]
            return Range(low, high, is_sound & (high - low < math.inf))
        is_sound &= abs(lanes.dot([1] * len(ends), ends)) < math.inf
        return Range(lanes.smaller(*ends), lanes.larger(*ends), is_sound)
