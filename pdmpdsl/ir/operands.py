"""Numbers that record, in a graph, what is done to them."""

from __future__ import annotations

from collections.abc import Callable

from pdmpdsl.ir.graph import Graph, Node


def node_of(graph: Graph, value: Operand | float) -> Node:
    return value.node if isinstance(value, Operand) else graph.number(value)


def apply(graph: Graph, operation: str, *operands: Operand | float) -> Operand:
    return Operand(graph, graph.apply(operation, *(node_of(graph, each) for each in operands)))


def _operator(operation: str, *, swapped: bool = False) -> Callable[..., Operand]:
    def method(first: Operand, *others: Operand | float) -> Operand:
        return apply(first.graph, operation, *(first, *others)[:: -1 if swapped else 1])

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
    __eq__ = _operator("eq")  # type: ignore[assignment]
    __neg__ = _operator("neg")

    def __bool__(self) -> bool:
        raise TypeError("a model's functions must choose with np.where, not with `if`")
