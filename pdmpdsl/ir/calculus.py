"""Derivatives and rounding errors of a graph's nodes, as more nodes of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import ACROSS, Graph, Node
from pdmpdsl.ir.operands import Operand, apply

EPSILON = 2.0**-52
COMPARISONS = ("lt", "le", "eq")
STEPS = (*COMPARISONS, "and", "or", "not", "floor")
_KEEP_WHOLE = ("add", "sub", "mul", "square")
_CHOICES = ("neg", "abs", "min", "max", "where", "unless_nan")  # which round nothing
_WIDEST_FLOOR = 0.01


def partial(graph: Graph, node: Node, position: int) -> Node | None:
    """Give the derivative of a node by one of its operands, or None where that is zero."""
    operation, y = graph.operations[node], Operand(graph, node)
    x, other = (Operand(graph, graph.operands[node][at]) for at in (position, -1 - position))

    def call(name: str, operand: Operand) -> Operand:
        return apply(graph, name, operand)

    slope: Operand | float
    match operation, position:
        case ("add", _) | ("sub" | "unless_nan", 0):
            slope = 1
        case ("sub", 1) | ("neg", 0):
            slope = -1
        case "mul", _:
            slope = other
        case "square", _:
            slope = 2 * x
        case "div", _:
            slope = -y / x if position else 1 / other
        case "pow", _:
            slope = y * call("log", other) if position else other * y / x
        case "abs", _:
            slope = 1 - 2 * (x < 0)
        case "min" | "max", _:
            first, second = (x, other) if operation == "min" else (other, x)
            slope = first < second if position else first <= second
        case "where", 1 | 2:
            is_false = call("not", Operand(graph, graph.operands[node][0]))
            slope = is_false if position == 2 else call("not", is_false)
        case _:
            rule = PRIMITIVES[operation].slope if operation in PRIMITIVES else None
            return rule(call, x, y).node if rule else None
    return slope.node if isinstance(slope, Operand) else graph.number(slope)


def _times(graph: Graph, factor: Node, value: Node) -> Node:
    one = graph.number(1)
    return value if factor == one else factor if value == one else graph.apply("mul", factor, value)


def _chosen(graph: Graph, node: Node, given: Sequence[Node | None]) -> Node | None:
    """Choose between what two branches give, so that one not taken may be undefined."""
    if given[1] is None and given[2] is None:
        return None
    branches = (graph.number(0) if each is None else each for each in given[1:])
    return graph.apply("where", graph.operands[node][0], *branches)


def derivative(graph: Graph, root: Node, by: Node) -> Node | None:
    """Differentiate by a node that is read from memory; None stands for zero."""
    slopes: dict[Node, Node | None] = {by: graph.number(1)}
    for node in graph.cone([root], within_constants=False):
        if node == by or not graph.reads[node] & graph.reads[by]:
            continue
        given = [slopes.get(operand) for operand in graph.operands[node]]
        if graph.operations[node] == "where":
            slopes[node] = _chosen(graph, node, given)
            continue
        total = None
        for position, inner in enumerate(given):
            if inner is not None and (outer := partial(graph, node, position)) is not None:
                term = _times(graph, outer, inner)
                total = term if total is None else graph.apply("add", total, term)
        slopes[node] = total
    return slopes.get(root)


class Errors:
    """Bounds, to first order, how far computed values may be from exact ones.

    `of_input` gives the error of what is read from memory, or None if it is an exact whole number.
    """

    def __init__(self, graph: Graph, of_input: Callable[[Node], Node | None]) -> None:
        self._graph, self._of_input = graph, of_input
        self._known: dict[Node, Node | None] = {}

    def of(self, root: Node) -> Node | None:
        """Give a finite bound, or None if the value is exact."""
        pending = [root]
        while pending:
            node = pending[-1]
            inner = () if self._graph.operations[node] in STEPS else self._graph.operands[node]
            if missing := [each for each in inner if each not in self._known]:
                pending += missing
            elif pending.pop() not in self._known:
                self._known[node] = self._measure(node)
        error = self._known[root]
        return None if error is None else self._finite(error)

    def tolerant(self, operation: str, operands: Sequence[Node]) -> Node:
        """Apply an operation, taking values that differ only by their errors to be equal."""
        apply, plain = self._graph.apply, self._graph.apply(operation, *operands)
        if operation == "floor" and (error := self.of(operands[0])) is not None:
            error = apply("min", error, self._graph.number(_WIDEST_FLOOR))
            return apply("floor", apply("add", operands[0], error))
        if operation not in COMPARISONS:
            return plain
        gap = apply("sub", operands[1], operands[0])
        if (error := self.of(gap)) is None:
            return plain
        is_tied = apply("le", apply("abs", gap), error)
        if operation == "lt":
            return apply("and", plain, apply("not", is_tied))
        return apply("or", plain, is_tied)

    def everywhere(self, roots: Sequence[Node]) -> list[Node]:
        """Make every comparison and every `floor` under the roots tolerant."""
        return self._graph.rewritten(roots, self.tolerant, within_constants=True)

    def _finite(self, error: Node) -> Node:
        graph = self._graph
        is_finite = graph.apply("lt", error, graph.number(math.inf))
        return graph.apply("where", is_finite, error, graph.number(0))

    def _measure(self, node: Node) -> Node | None:
        graph, operation = self._graph, self._graph.operations[node]
        if operation == "load":
            return self._of_input(node)
        if operation == "number":
            value = graph.numbers[node]
            is_exact = not math.isfinite(value) or (value.is_integer() and abs(value) < 2**53)
            return None if is_exact else graph.number(EPSILON * abs(value))
        given = [self._known.get(operand) for operand in graph.operands[node]]
        if operation == "where":
            return _chosen(graph, node, given)
        if operation in ACROSS:
            inner, (term, *where) = given[0], graph.operands[node]
            if inner is not None and operation == "total":
                inner = graph.apply("add", inner, relative_error(graph, term, 4 * EPSILON))
            return None if inner is None else graph.apply(operation, inner, *where)
        if operation in STEPS or (operation in _KEEP_WHOLE + _CHOICES and set(given) == {None}):
            return None
        total = None if operation in _CHOICES else relative_error(graph, node, EPSILON)
        for position, inner in enumerate(given):
            if inner is not None and (outer := partial(graph, node, position)) is not None:
                if abs(graph.numbers.get(outer, 0)) != 1:
                    inner = graph.apply("mul", graph.apply("abs", outer), inner)
                if operation in PRIMITIVES or operation == "pow":  # a slope may be infinite
                    inner = self._finite(inner)
                total = inner if total is None else graph.apply("add", total, inner)
        return total


def relative_error(graph: Graph, node: Node, fraction: float) -> Node:
    return graph.apply("mul", graph.number(fraction), graph.apply("abs", node))


def parameter_error(graph: Graph, node: Node) -> Node:
    """Allow a few roundings in a value that was given or derived, unless it is a whole number."""
    is_whole = graph.apply("eq", node, graph.apply("floor", node))
    return graph.apply("where", is_whole, graph.number(0), relative_error(graph, node, 4 * EPSILON))
