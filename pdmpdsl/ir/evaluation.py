"""The values of a few nodes, without machine code."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from pdmpdsl.ir import helpers
from pdmpdsl.ir.graph import Node
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.ir.tracing import OPERATIONS

_NAMES = {operation: name for name, operation in OPERATIONS.items()} | {
    **{"add": "np.add", "sub": "np.subtract", "mul": "np.multiply", "pow": "np.power"},
    **{"neg": "np.negative", "square": "np.square"},
    **{"lt": "np.less", "le": "np.less_equal", "eq": "np.equal"},
}


@cache
def in_numpy(operation: str) -> Callable[..., np.float64]:
    """Give the function that does an operation of the graph on arrays."""
    name = _NAMES[operation]
    return getattr(np if name.startswith("np.") else helpers, name.removeprefix("np."))


@np.errstate(all="ignore")
def evaluate(
    model: TypedModel, nodes: Sequence[Node], parameters: Mapping[str, float]
) -> list[float]:
    """Compute nodes from the parameters. One that depends on time or the state is NaN."""
    graph = model.graph
    values = {each.node: parameters[each.name] for each in model.parameters} | graph.numbers
    for node in graph.cone(nodes, within_constants=True):
        if graph.reads[node]:
            values[node] = np.nan
        elif operands := [np.float64(values[each]) for each in graph.operands[node]]:
            values[node] = float(in_numpy(graph.operations[node])(*operands))
    return [values[node] for node in nodes]
