"""Interval versions of parts of a graph, as instructions for `kernel.intervals`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.ir.calculus import partial
from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import Graph, Node
from pdmpdsl.lowering import operations
from pdmpdsl.lowering.codes import ORDER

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
    """The first `inputs` slots range over intervals; `stored` gives the slots of constants.

    With `slopes`, the first `length` instructions are followed by those that Taylor series need.
    """

    def __init__(
        self,
        graph: Graph,
        stored: Mapping[Node, int],
        inputs: int,
        roots: Sequence[Node],
        slopes: Mapping[Node, list[Node | None]] | None = None,
    ) -> None:
        slopes, curves = slopes or {}, curves_in(graph)
        own = graph.cone(roots, within_constants=False)
        more = (slope for each in slopes.values() for slope in each if slope is not None)
        nodes = list(dict.fromkeys([*own, *graph.cone(more, within_constants=False)]))
        registers = {node: stored[node] for node in nodes if stored.get(node, inputs) < inputs}
        nodes = [node for node in nodes if node not in registers]
        registers |= {node: register for register, node in enumerate(nodes, inputs)}
        instructions = []
        for node in filter(graph.reads.__getitem__, nodes):
            name = graph.operations[node]
            operands = [*(registers[operand] for operand in graph.operands[node]), 0, 0, 0][:3]
            if name in curves:
                name, operands[2] = PRIMITIVES[name].shape, curves.index(name)
            elif name == "load":
                operands[2] = stored[node]
            outer = [-1 if x is None else registers[x] for x in (*slopes.get(node, ()), None, None)]
            instructions.append([_OPCODES[name], registers[node], *operands, *outer[:2]])
        self.length = sum(1 for node in own if graph.reads[node] and registers[node] >= inputs)
        self.full_length, self.count, self.width = (
            len(instructions),
            len(roots),
            inputs + len(nodes),
        )
        self.instructions = np.array(instructions, dtype=np.int64)
        self.domains = np.array([PRIMITIVES[name].domain for name in curves])
        self.results = np.array([registers[root] for root in roots], dtype=np.int64)
        self._numbers = np.array([0.0] * inputs + [graph.numbers.get(node, 0.0) for node in nodes])
        self._constants = {
            registers[x]: stored[x] for x in nodes if x in stored and not graph.reads[x]
        }

    def registers(self, memory: FloatArray) -> FloatArray:
        """Give the registers before a run, with the constants taken from `memory`."""
        registers = np.concatenate([self._numbers, np.zeros(ORDER * self.width)])
        registers[list(self._constants)] = memory[list(self._constants.values())]
        return registers
