"""How small each variable may be and still matter, which sets its absolute tolerance."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pdmpdsl.ir.graph import Graph, Node, slots_in
from pdmpdsl.ir.model import Body
from pdmpdsl.lowering.rounding import NEVER_NEGATIVE

_MOST_SEARCHED = 12  # variables, for all their subsets to be tried
_USUAL_SIZE, _LEAST_SIZE = 1e-6, 1e-60
_POSITIVE = {"load", "pow", *NEVER_NEGATIVE}


def lineages(graph: Graph, flow: Sequence[Node], watched: int) -> list[list[int]]:
    """For each variable, those with which it dies out, if they may come back from any depth and
    bring their errors with them: prey, or the exposed and the infectious. A plain decay cannot,
    and is listed only if a condition reads it, by the mask `watched`."""
    cone, count = graph.cone(flow), len(flow)
    sets = [1 << index for index in range(count)]
    if count <= _MOST_SEARCHED:  # the smallest come first
        sets = sorted(range(1, 1 << count), key=int.bit_count)
    closed = _closed_sets(graph, cone, flow, sets)
    signs: dict[Node, int] = {}
    for node in cone:
        signs[node] = _usual_sign(graph, node, [signs[x] for x in graph.operands[node]])
    found: list[list[int]] = [[] for _ in flow]
    taken = 0
    for members in (sets[place] for place in slots_in(closed)):
        indices = list(slots_in(members))
        if len(indices) == 1:
            is_decay = signs[flow[indices[0]]] < 0
        else:  # nothing outside can turn their fall into a rise
            is_decay = not graph.reads_of(flow[index] for index in indices) & ~(members << 1)
        if not members & taken and (not is_decay or watched >> 1 & members):
            for index in indices:
                found[index] = indices
        taken |= 0 if members & taken else members
    return found


def _closed_sets(graph: Graph, cone: list[Node], flow: Sequence[Node], sets: list[int]) -> int:
    """As a mask, the sets of variables whose slopes all vanish when they all do."""
    holding = [0] * len(flow)
    for place, members in enumerate(sets):
        for index in slots_in(members):
            holding[index] |= 1 << place
    vanishes: dict[Node, int] = {}  # with which sets
    for node in cone:
        operation, given = graph.operations[node], [vanishes[x] for x in graph.operands[node]]
        if operation in ("add", "sub", "where"):
            vanishes[node] = given[-2] & given[-1]
        elif operation in ("mul", "div", "neg", "square"):
            vanishes[node] = given[0] | (given[1] if operation == "mul" else 0)
        elif 0 < graph.slots.get(node, 0) <= len(flow):
            vanishes[node] = holding[graph.slots[node] - 1]
        else:
            vanishes[node] = -1 if graph.numbers.get(node) == 0 else 0
    closed = (1 << len(sets)) - 1
    for index, node in enumerate(flow):
        closed &= vanishes[node] | ~holding[index]
    return closed


def _usual_sign(graph: Graph, node: Node, given: list[int]) -> int:
    """If all that is read from memory is positive; 0 if it could be either."""
    operation = graph.operations[node]
    if operation in ("mul", "div"):
        return given[0] * given[1]
    if operation in ("add", "sub"):
        return given[0] if given[0] == (given[1] if operation == "add" else -given[1]) else 0
    if operation == "neg":
        return -given[0]
    if operation == "number":
        return -1 if graph.numbers[node] < 0 else 1
    return int(operation in _POSITIVE)


class AssumedSizes:
    """A variable that starts at zero may be as small as any constant in its equation, or in what
    is assigned to it."""

    def __init__(self, graph: Graph, flow: Sequence[Node], bodies: Sequence[Body]) -> None:
        self._graph = graph
        self._sources = [[node] for node in flow]
        for action in bodies:
            for slot, value in zip(action.slots, action.values, strict=False):
                if slot <= len(self._sources):
                    self._sources[slot - 1].append(value)
        roots = (node for sources in self._sources for node in sources)
        self._cone = self._graph.cone(roots, within_constants=False)

    def given(self, constant: Callable[[Node], float]) -> list[float]:
        graph, least = self._graph, dict[Node, float]()
        for node in self._cone:
            if graph.reads[node]:
                least[node] = min((least[x] for x in graph.operands[node]), default=_USUAL_SIZE)
            else:
                size = abs(constant(node))
                least[node] = max(size, _LEAST_SIZE) if 0 < size < _USUAL_SIZE else _USUAL_SIZE
        return [min(least[node] for node in sources) for sources in self._sources]
