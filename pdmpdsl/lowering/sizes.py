"""The sizes against which each variable's error is measured."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_

from pdmpdsl.ir.calculus import derivative
from pdmpdsl.ir.graph import Graph, Node, slots_in
from pdmpdsl.ir.model import Body

_USUAL_SIZE, _LEAST_SIZE = 1e-6, 1e-60
_PERIODIC = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}
_BLIND_TO_SCALE = {"log": 0, "log10": 0, "div": 1, "pow": 0}  # in this operand


def read_at_any_depth(graph: Graph, formulas: Sequence[Node], bodies: Sequence[Body]) -> int:
    """Give the mask of what can matter outside the flow however small it is: what a body reads,
    but for adding to it, and what a formula takes the logarithm of or divides by."""
    mask = 0
    for body in bodies:
        mask |= graph.reads_of(x for each in body.later for x in (each.delay, *each.kept))
        for slot, value in zip(body.slots, body.values, strict=False):
            terms = graph.operands[value] if graph.operations[value] in ("add", "sub") else [value]
            owns = (graph.operands[x][0] if graph.operations[x] == "gather" else x for x in terms)
            mask |= graph.reads_of(own for own in owns if graph.slots.get(own) != slot)
    vanishes: dict[Node, int] = {}  # the mask of the inputs that can take a node to zero
    for node in graph.cone(formulas, within_constants=False):
        operation, given = (
            graph.operations[node],
            [vanishes.get(x, 0) for x in graph.operands[node]],
        )
        if operation in _BLIND_TO_SCALE and graph.reads[node]:
            mask |= given[_BLIND_TO_SCALE[operation]]
        is_lifted = operation in ("exp", "exprel", "cosh") or (
            operation in ("add", "sub") and not all(given)
        )
        vanishes[node] = 0 if is_lifted else graph.reads[node] if not given else reduce(or_, given)
    return mask


def periods(graph: Graph, formulas: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
    """Give, for each variable, the least change over which a formula repeats, or infinity.

    A phase needs the same absolute accuracy after a million turns as in the first.
    """
    found = [graph.number(math.inf)] * len(variables)
    for node in graph.cone(formulas, within_constants=False):
        if graph.reads[node] and (period := _PERIODIC.get(graph.operations[node])):
            for slot in slots_in(graph.reads[node] & (2 << len(variables)) - 2):
                slope = derivative(graph, graph.operands[node][0], variables[slot - 1])
                if slope is not None and graph.axes[slope] in (0, graph.slot_axes[slot]):
                    turn = graph.apply("div", graph.number(period), graph.apply("abs", slope))
                    found[slot - 1] = graph.apply("min", found[slot - 1], turn)
    return found


class AssumedSizes:
    """A variable that starts at zero may be as small as any constant in its equation, or in what
    is assigned to it."""

    def __init__(self, graph: Graph, flow: Sequence[Node], bodies: Sequence[Body]) -> None:
        self._graph = graph
        self.sources = [[node] for node in flow]
        for action in bodies:
            for slot, value in zip(action.slots, action.values, strict=False):
                if slot <= len(self.sources):
                    self.sources[slot - 1].append(value)
        roots = (node for sources in self.sources for node in sources)
        self._cone = self._graph.cone(roots, within_constants=False)

    def given(self, constant: Callable[[Node], float]) -> list[float]:
        graph, least = self._graph, dict[Node, float]()
        for node in self._cone:
            if graph.reads[node]:
                least[node] = min(map(least.__getitem__, graph.operands[node]), default=_USUAL_SIZE)
            else:
                size = abs(constant(node))
                least[node] = max(size, _LEAST_SIZE) if 0 < size < _USUAL_SIZE else _USUAL_SIZE
        return [min(least[node] for node in sources) for sources in self.sources]
