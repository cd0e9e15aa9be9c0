"""Interval versions of parts of a graph, as instructions for `kernel.intervals`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine import operations
from pdmpdsl.engine.state import Tape
from pdmpdsl.engine.structs import private
from pdmpdsl.ir.graph import Graph, Node


class TapePlan:
    """The first `inputs` slots range over intervals; `stored` gives the slots of constants."""

    def __init__(
        self, graph: Graph, stored: Mapping[Node, int], inputs: int, roots: Sequence[Node]
    ) -> None:
        registers: dict[Node, int] = {}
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
                operands = [registers[operand] for operand in graph.operands[node]]
                code = getattr(operations, graph.operations[node].upper())
                instructions.append(
                    [code, register, *operands, 0, 0][: operations.INSTRUCTION_WIDTH]
                )
        self.length = len(instructions)
        self._instructions = np.array(instructions, dtype=np.int64)
        self._numbers = np.array(numbers)
        self._results = np.array([registers[root] for root in roots], dtype=np.int64)

    def tape(self, memory: FloatArray) -> Tape:
        """With registers of its own, which hold the constants in `memory`."""
        registers = private(self._numbers)
        registers[list(self._constants)] = memory[list(self._constants.values())]
        return Tape(
            length=self.length,
            instructions=self._instructions,
            low=registers,
            high=private(registers),
            count=len(self._results),
            results=self._results,
        )
