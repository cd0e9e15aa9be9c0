"""The sizes against which each variable's error is measured."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from operator import or_

from pdmpdsl.ir.calculus import derivative
from pdmpdsl.ir.graph import Graph, Node, slots_in
from pdmpdsl.ir.model import Body
from pdmpdsl.lowering.codes import LEAST_SIZE

_USUAL_SIZE = 1e-6
_MOST_DEEP = 16  # variables of one formula; a model that is stepped in lanes has no more
_PERIODIC = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}
_BLIND_TO_SCALE = {"log": 0, "log10": 0, "div": 1, "pow": 0}  # in this operand


def read_by_bodies(graph: Graph, bodies: Sequence[Body]) -> int:
    """Give the mask of what some bodies read, but for adding to it."""
    mask = 0
    for body in bodies:
        mask |= graph.reads_of(x for each in body.later for x in (each.delay, *each.kept))
        for slot, value in zip(body.slots, body.values, strict=False):
            terms = graph.operands[value] if graph.operations[value] in ("add", "sub") else [value]
            owns = (graph.operands[x][0] if graph.operations[x] == "gather" else x for x in terms)
            mask |= graph.reads_of(own for own in owns if graph.slots.get(own) != slot)
    return mask


def divisors(graph: Graph, formulas: Sequence[Node]) -> dict[Node, int]:
    """Find what some formulas divide by or take the logarithm of, which matters however small it
    is. Give each with the mask of the inputs that can take it to zero."""
    found, vanishes = {}, dict[Node, int]()
    for node in graph.cone(formulas, within_constants=False):
        operation, operands = graph.operations[node], graph.operands[node]
        given = [vanishes.get(x, 0) for x in operands]
        if operation in _BLIND_TO_SCALE and graph.reads[node]:
            found[operands[_BLIND_TO_SCALE[operation]]] = given[_BLIND_TO_SCALE[operation]]
        is_lifted = operation in ("exp", "exprel", "cosh") or (
            operation in ("add", "sub") and not all(given)
        )
        vanishes[node] = 0 if is_lifted else graph.reads[node] if not given else reduce(or_, given)
    return found


def by_breadth(sensitive: dict[Node, int], continuous: int) -> tuple[int, list[Node]]:
    """Part the formulas that matter however small they are, given with the masks of their inputs.

    Return the mask of the inputs of those that read few variables, and the list of the others. To
    follow every term of a long sum to any depth would be slow, so it is watched instead.
    """
    broad = [
        x for x, mask in sensitive.items() if (mask & continuous & ~1).bit_count() > _MOST_DEEP
    ]
    return reduce(or_, (mask for x, mask in sensitive.items() if x not in broad), 0), broad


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
        cone = graph.cone(roots, within_constants=False)
        self._varying = [node for node in cone if graph.reads[node]]
        self._constants = [node for node in cone if not graph.reads[node]]
        self._given_small = lru_cache(maxsize=2)(self._spread)  # most runs change none of them

    def given(self, constant: Callable[[Node], float]) -> list[float]:
        sizes = ((node, abs(constant(node))) for node in self._constants)
        return self._given_small(tuple(pair for pair in sizes if 0 < pair[1] < _USUAL_SIZE))

    def _spread(self, small: tuple[tuple[Node, float], ...]) -> list[float]:
        least = {node: max(size, LEAST_SIZE) for node, size in small}

        def among(nodes: Sequence[Node]) -> float:
            return min((least.get(node, _USUAL_SIZE) for node in nodes), default=_USUAL_SIZE)

        for node in self._varying if small else ():
            least[node] = among(self._graph.operands[node])
        return list(map(among, self.sources))
