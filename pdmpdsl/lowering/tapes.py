"""Interval versions of parts of a graph, as instructions for `kernel.intervals`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.ir.calculus import partial
from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import ACROSS, Axis, Graph, Node
from pdmpdsl.lowering import operations
from pdmpdsl.lowering.layout import Layout, Tiling, Values

_OPCODES: dict[str, int] = {name.lower(): code for name, code in vars(operations).items()}


def curves_in(graph: Graph) -> list[str]:
    """Name the functions in a graph that are bounded by their shape, and not by their own rule."""
    used = set(graph.operations)
    return [n for n, each in PRIMITIVES.items() if n in used and each.shape in _OPCODES]


def slopes_under(
    graph: Graph, roots: Sequence[Node], continuous: int
) -> dict[Node, list[Node | None]]:
    """Differentiate each moving curve by its operands, and those derivatives likewise."""
    slopes: dict[Node, list[Node | None]] = {}
    pending = list(roots)
    while pending:
        cone, pending = graph.cone(pending, within_constants=False), []
        for node in cone:
            name = graph.operations[node]
            is_curve = name == "pow" or (name in PRIMITIVES and PRIMITIVES[name].slope)
            if is_curve and graph.reads[node] & continuous and node not in slopes:
                moves = [graph.reads[operand] & continuous for operand in graph.operands[node]]
                slopes[node] = [
                    partial(graph, node, at) if x else None for at, x in enumerate(moves)
                ]
                pending += [slope for slope in slopes[node] if slope is not None]
    return slopes


class TapePlan:
    """The first `inputs` slots range over intervals, and the rest are read from memory.

    With `slopes`, the first `length` instructions are followed by those that Taylor series need.
    """

    def __init__(
        self,
        layout: Layout,
        inputs: int,
        roots: Values,
        slopes: Mapping[Node, list[Node | None]] | None = None,
    ) -> None:
        self._layout, self._slopes, graph, stored = (
            layout,
            slopes or {},
            layout.graph,
            layout.stored,
        )
        self._curves = curves_in(graph)
        own = graph.cone(roots.nodes, within_constants=False)
        more = (slope for each in self._slopes.values() for slope in each if slope is not None)
        nodes = list(dict.fromkeys([*own, *graph.cone(more, within_constants=False)]))
        self._registers = {
            x: layout.address(stored[x]) for x in nodes if stored.get(x, inputs) < inputs
        }
        nodes = [node for node in nodes if node not in self._registers]
        tiling, self._zero = layout.tiling([graph.axes[x] for x in nodes]), layout.address(inputs)
        self._registers |= zip(nodes, (self._zero + 1 + tiling.starts).tolist(), strict=False)
        self.width = self._zero + 1 + tiling.size

        moving, is_own = [node for node in nodes if graph.reads[node]], set(own)
        first = self._instructions([node for node in moving if node in is_own])
        self.instructions = np.concatenate(
            [first, self._instructions([x for x in moving if x not in is_own])]
        )
        self.length, self.full_length = len(first), len(self.instructions)
        self.domains = np.array([PRIMITIVES[name].domain for name in self._curves])
        self.results = self._spread(roots.nodes, roots.axes)
        self.count = len(self.results)
        numbers = [node for node in nodes if node in graph.numbers]
        self._numbers = [self._registers[x] for x in numbers], [graph.numbers[x] for x in numbers]
        fixed = Values.of(graph, [x for x in nodes if x in stored and not graph.reads[x]])
        self.constants = (
            self._spread(*fixed),
            layout.addresses([stored[x] for x in fixed.nodes], fixed.axes),
        )

    def load(self, registers: FloatArray, memory: FloatArray) -> FloatArray:
        """Put the constants, some of them from `memory`, in registers that are otherwise zero."""
        registers[self._numbers[0]] = self._numbers[1]
        registers[self.constants[0]] = memory[self.constants[1]]
        return registers

    def _place(self, node: Node | None) -> tuple[int, int]:
        """Give a node's first register, and the step from one member's to the next."""
        return (
            (-1, 0) if node is None else (self._registers[node], self._layout.graph.axes[node] != 0)
        )

    def _spread(self, nodes: Sequence[Node], axes: Sequence[Axis]) -> IntArray:
        tiling, places = (
            self._layout.tiling(axes),
            np.reshape(list(map(self._place, nodes)), (-1, 2)),
        )
        return tiling.repeat(places[:, 0]) + tiling.repeat(places[:, 1]) * tiling.members

    def _pattern(self, node: Node) -> list[tuple[int, int]]:
        """Give each word of a node's instruction for the first member, and its step."""
        graph, layout, name = self._layout.graph, self._layout, self._layout.graph.operations[node]
        operands = [*map(self._place, graph.operands[node]), *[(0, 0)] * 3][:3]
        if name in self._curves:
            name, operands[2] = PRIMITIVES[name].shape, (self._curves.index(name), 0)
        elif name == "load":
            operands[2] = layout.address(layout.stored[node]), layout.steps[layout.stored[node]]
        elif name in ACROSS:  # it starts as zero plus zero
            name, operands = "add", [(self._zero, 0)] * 3
        outer = map(self._place, [*self._slopes.get(node, ()), None, None][:2])
        return [(_OPCODES[name], 0), self._place(node), *operands, *outer]

    def _instructions(self, nodes: Sequence[Node]) -> IntArray:
        graph, layout = self._layout.graph, self._layout
        tiling = layout.tiling([graph.axes[node] for node in nodes])
        patterns = np.reshape(
            list(map(self._pattern, nodes)), (-1, operations.INSTRUCTION_WIDTH, 2)
        )
        words = (
            tiling.repeat(patterns[..., 0])
            + tiling.repeat(patterns[..., 1]) * tiling.members[:, None]
        )
        pieces, done = [], 0
        for at, node in enumerate(nodes):
            if graph.operations[node] not in ACROSS:
                continue
            term, *where = graph.operands[node]
            (first, step), rows = (
                self._place(term),
                words[tiling.starts[at] : tiling.starts[at + 1]],
            )
            index, *end = (layout.indices(each, graph.axes[node]) for each in where)
            if end:  # a sum then gains its terms one by one
                terms = Tiling(end[0] - index)
                rows, index = terms.repeat(rows), terms.repeat(index) + terms.members
                rows[:, 3] = rows[:, 1]
                pieces += [words[done : tiling.starts[at + 1]], rows]
                done = tiling.starts[at + 1]
            rows[:, 2] = first + step * index
        return np.concatenate([*pieces, words[done:]])
