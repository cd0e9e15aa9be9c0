"""The values of a few nodes, without machine code."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from pdmpdsl.ir import geometry, helpers
from pdmpdsl.ir.graph import ACROSS, Graph, Node
from pdmpdsl.ir.model import TypedModel, Values
from pdmpdsl.ir.tracing import OPERATIONS

_NAMES = {operation: name for name, operation in OPERATIONS.items()} | {
    **{"add": "np.add", "sub": "np.subtract", "mul": "np.multiply", "pow": "np.power"},
    **{"neg": "np.negative", "square": "np.square"},
    **{"lt": "np.less", "le": "np.less_equal", "eq": "np.equal"},
}


@cache
def in_numpy(operation: str) -> Callable[..., np.float64]:
    """Give the function that does an operation of the graph on arrays."""
    if operation in ACROSS:
        return getattr(geometry, f"_{operation}")
    name = _NAMES[operation]
    return getattr(np if name.startswith("np.") else helpers, name.removeprefix("np."))


@np.errstate(all="ignore")
def values_of(graph: Graph, nodes: Sequence[Node], known: dict[Node, Any]) -> list[Any]:
    """Compute nodes from those that are `known`, and add them to it. What can change is NaN.

    A value is a float, or an array if it runs over members or links.
    """
    for node in graph.cone(nodes):
        if graph.reads[node] or node in graph.numbers:
            known[node] = graph.numbers.get(node, np.nan)
        elif node not in known:
            operands = (np.float64(known[each]) for each in graph.operands[node])
            value = in_numpy(graph.operations[node])(*operands)
            known[node] = np.asarray(value, dtype=float) if np.ndim(value) else float(value)
    return [known[node] for node in nodes]


def evaluate(model: TypedModel, nodes: Sequence[Node], parameters: Values) -> list[Any]:
    """Compute nodes from the parameters. One that depends on time or the state is NaN."""
    known: dict[Node, Any] = {x.node: parameters[x.name] for x in model.parameters}
    if model.groups:
        indices = model.geometry(parameters).indices
        slots = model.graph.slots.items()
        known |= {node: np.float64(indices[slot]) for node, slot in slots if slot in indices}
    return values_of(model.graph, nodes, known)
