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
from pdmpdsl.ir.operands import Operand, apply, node_of

# Each operation that code reaches through a call, by the name that it calls.
OPERATIONS = {
    **{primitive.numpy: name for name, primitive in PRIMITIVES.items()},
    **{f"np.logical_{name}": name for name in ("and", "or", "not")},
    **{"np.where": "where", "np.divide": "div"},
}


class Tracer:
    """Stands in for NumPy, and gives a module today's helpers in place of its own copies."""

    def __init__(self, namespace: Mapping[str, object], graph: Graph) -> None:
        self.node = partial(node_of, graph)
        self.pulses: list[tuple[Node, ...]] = []  # the times of each one that has been met
        calls = {name: partial(apply, graph, operation) for name, operation in OPERATIONS.items()}
        in_numpy = {"float64": lambda x: x} | {
            name.removeprefix("np."): call for name, call in calls.items()
        }
        self._globals: dict[str, object] = {
            **namespace,
            **calls,
            "np": SimpleNamespace(pi=math.pi, e=math.e, inf=math.inf, nan=math.nan, **in_numpy),
            "_gather": partial(apply, graph, "gather"),
            "_total": partial(apply, graph, "total"),
            "_stack": lambda values, *_: values,
            "_matrix": lambda size, entries, *_: entries,
            "_pulse": self._pulse,
            "_past_rounding": lambda t: t,  # the engine has its own rule for ties
        }
        for draw in (row.numpy for row in FUNCTIONS.values() if row.is_draw):
            self._globals[draw] = partial(self.call, getattr(helpers, draw))

    def stand_in(self, functions: Mapping[str, object]) -> None:
        """Have the module's code call these in place of its own functions."""
        self._globals.update(functions)

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        plain = inspect.unwrap(function)
        return FunctionType(plain.__code__, self._globals, None, plain.__defaults__)(*arguments)

    def _pulse(self, t: Operand, *times: Operand | float) -> Operand:
        self.pulses.append(tuple(map(self.node, times)))
        return self.call(helpers._pulse, t, *times)
