"""The rounding that a model's state carries, within which two values are taken to be equal.

Time and each variable have a slot for it. A body works out the rounding of what it assigns, so a
thousand steps of 0.001 reach 1, and the kernel adds what comes of locating an instant in time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pdmpdsl.ir.calculus import EPSILON, Errors, parameter_error, relative_error
from pdmpdsl.ir.graph import ACROSS, Graph, Node
from pdmpdsl.ir.model import Body, TypedModel

_OF_TIME = 2 * EPSILON
_OF_FLOW = 1e-13  # each step of the flow rounds again
_MOST_CARRIED = 1e-10  # a bound that only ever grows would in the end make everything equal


class Ties(Errors):
    """The rounding of slot `i` is in the slot `first_slot + i`."""

    def __init__(self, graph: Graph, model: TypedModel) -> None:
        super().__init__(graph, self._of_slot)
        self._model, self.first_slot = model, graph.slot_count
        self._carried = [
            graph.new_slot(axis=axis) for axis in graph.slot_axes[: 1 + len(model.variables)]
        ]
        self._needed: set[int] = set()

    def carrying(self, bodies: Sequence[Body]) -> list[Body]:
        """Let each body also assign the rounding of those variables that a comparison reads."""
        while True:
            needed, found = set(self._needed), list(map(self._with_rounding, bodies))
            if needed == self._needed:
                return found

    def _with_rounding(self, body: Body) -> Body:
        graph, slots, values = self._graph, list(body.slots), list(body.values)
        indices = list(body.indices or [None] * len(slots))
        for slot, value, index in zip(body.slots, body.values, tuple(indices), strict=False):
            if slot not in self._needed:
                continue
            most = self._carried[slot]
            most = most if index is None else graph.apply("gather", most, index)
            for term in (
                value,
                *(() if graph.operations[value] in ACROSS else graph.operands[value]),
            ):
                most = graph.apply(
                    "max", most, self._finite(relative_error(graph, term, _MOST_CARRIED))
                )
            error = self.of(value)
            indices.append(index)
            slots.append(self.first_slot + slot)
            values.append(graph.number(0) if error is None else graph.apply("min", error, most))
        return replace(body, slots=tuple(slots), values=tuple(values), indices=tuple(indices))

    def _of_slot(self, node: Node) -> Node | None:
        graph, model, slot = self._graph, self._model, self._graph.slots[node]
        if slot > len(model.variables):
            is_whole = slot in model.state or slot >= self.first_slot  # a count or a switch
            return None if is_whole else parameter_error(graph, node)
        self._needed.add(slot)
        if slot > len(model.flows):
            return self._carried[slot]
        own = relative_error(graph, node, _OF_FLOW if slot else _OF_TIME)
        return graph.apply("add", own, self._carried[slot])
