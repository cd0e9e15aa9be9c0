"""Running NumPy code on operands that record, in a graph, what is done to them."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from types import FunctionType, SimpleNamespace
from typing import Any

from pdmpdsl.ir import helpers
from pdmpdsl.ir.functions import FUNCTIONS, PRIMITIVES
from pdmpdsl.ir.graph import Graph, Node

# Each operation that code reaches through a call, by the name that it calls.
OPERATIONS = {
    **{primitive.numpy: name for name, primitive in PRIMITIVES.items()},
    **{f"np.logical_{name}": name for name in ("and", "or", "not")},
    **{"np.where": "where", "np.divide": "div"},
}


def _node(graph: Graph, value: Operand | float) -> Node:
    return value.node if isinstance(value, Operand) else graph.number(value)


def _apply(graph: Graph, operation: str, *operands: Operand | float) -> Operand:
    return Operand(graph, graph.apply(operation, *(_node(graph, each) for each in operands)))


def _operator(operation: str, *, swapped: bool = False) -> Callable[..., Any]:
    def method(first: Operand, *others: Operand | float) -> Operand:
        return _apply(first.graph, operation, *(first, *others)[:: -1 if swapped else 1])

    return method


class Operand:
    """Stands for a number, and adds a node to its graph for each operation on it."""

    def __init__(self, graph: Graph, node: Node) -> None:
        self.graph, self.node = graph, node

    __add__, __radd__ = _operator("add"), _operator("add", swapped=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", swapped=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", swapped=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", swapped=True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", swapped=True)
    __lt__, __gt__ = _operator("lt"), _operator("lt", swapped=True)
    __le__, __ge__ = _operator("le"), _operator("le", swapped=True)
    __eq__ = _operator("eq")
    __neg__ = _operator("neg")

    def __bool__(self) -> bool:
        raise TypeError("a model's functions must choose with np.where, not with `if`")


class Tracer:
    """Stands in for NumPy, and gives a module today's helpers in place of its own copies."""

    def __init__(self, namespace: Mapping[str, object], graph: Graph) -> None:
        self.node = partial(_node, graph)
        self.pulses: list[tuple[Node, ...]] = []  # the times of each one that has been met
        calls = {name: partial(_apply, graph, operation) for name, operation in OPERATIONS.items()}
        in_numpy = {name.removeprefix("np."): call for name, call in calls.items()}
        self._globals: dict[str, object] = {
            **namespace,
            **calls,
            "np": SimpleNamespace(pi=math.pi, e=math.e, inf=math.inf, nan=math.nan, **in_numpy),
            "_stack": lambda values, *_: values,
            "_matrix": lambda size, entries, *_: entries,
            "_pulse": self._pulse,
        }
        for draw in (row.numpy for row in FUNCTIONS.values() if row.is_draw):
            self._globals[draw] = partial(self.call, getattr(helpers, draw))

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        plain = inspect.unwrap(function)
        return FunctionType(plain.__code__, self._globals, None, plain.__defaults__)(*arguments)

    def _pulse(self, t: Operand, *times: Operand | float) -> Operand:
        self.pulses.append(tuple(map(self.node, times)))
        return self.call(helpers._pulse, t, *times)
