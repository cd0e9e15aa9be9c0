"""Interval versions of parts of a graph, as instructions for `kernel.intervals`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import Graph, Node
from pdmpdsl.lowering import operations

_OPCODES: dict[str, int] = {name.lower(): code for name, code in vars(operations).items()}


def curves_in(graph: Graph) -> list[str]:
    """Name the functions in a graph that are bounded by their shape, and not by their own rule."""
    used = set(graph.operations)
    return [n for n, each in PRIMITIVES.items() if n in used and each.shape in _OPCODES]


class TapePlan:
    """The first `inputs` slots range over intervals; `stored` gives the slots of constants."""

    def __init__(
        self, graph: Graph, stored: Mapping[Node, int], inputs: int, roots: Sequence[Node]
    ) -> None:
        registers: dict[Node, int] = {}
        curves = curves_in(graph)
        instructions, numbers, self._constants = [], [0.0] * inputs, {}
        for node in graph.cone(roots, within_constants=False):
            if stored.get(node, inputs) < inputs:
                registers[node] = stored[node]
                continue
            registers[node] = register = len(numbers)
            numbers.append(graph.numbers.get(node, 0.0))
            if not graph.reads[node]:
                if node in stored:
                    self._constants[register] = stored[node]
            elif node in stored:
                instructions.append([operations.LOAD, register, 0, 0, stored[node]])
            else:
                name = graph.operations[node]
                operands = [*(registers[operand] for operand in graph.operands[node]), 0, 0][:3]
                if name in curves:
                    name, operands[2] = PRIMITIVES[name].shape, curves.index(name)
                instructions.append([_OPCODES[name], register, *operands])
        self.length, self.count = len(instructions), len(roots)
        self.instructions = np.array(instructions, dtype=np.int64)
        self.domains = np.array([PRIMITIVES[name].domain for name in curves])
        self.results = np.array([registers[root] for root in roots], dtype=np.int64)
        self._numbers = np.array(numbers)

    def registers(self, memory: FloatArray) -> FloatArray:
        """Give the registers before a run, with the constants taken from `memory`."""
        registers = self._numbers.copy()
        registers[list(self._constants)] = memory[list(self._constants.values())]
        return registers
