"""Formulas with fewer and cheaper exponentials, equal to rounding, for the code in lanes.

`cosh(u)` and `1 + tanh(u)` are written with `exp`. An exponential whose argument is a small whole
multiple of another's, plus a number, becomes a power of that one. What is left of the form
`1 / (1 + exp(u))` becomes the one operation `sigmoid`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pdmpdsl.ir.graph import Graph, Node

_MOST_POWER = 8  # each adds a rounding error
_MOST_OFFSET = 30  # or the power could underflow where the exponential does not


class _Line(NamedTuple):
    """A node as `slope` times a product of powers of other nodes, plus `offset`."""

    slope: float
    factors: frozenset[tuple[Node, int]]
    offset: float

    def times(self, number: float) -> _Line:
        return _Line(number * self.slope, self.factors, number * self.offset)


def _number(value: float) -> _Line:
    return _Line(0, frozenset(), value)


def _combined(operation: str, first: _Line, second: _Line) -> _Line | None:
    if operation in ("add", "sub") and not (first.factors and second.factors):
        second = second.times(1 if operation == "add" else -1)
        return _Line(
            first.slope + second.slope, first.factors | second.factors, first.offset + second.offset
        )
    if operation == "div" and not second.factors:
        return first.times(1 / second.offset) if second.offset else None
    if operation == "mul" and not (first.factors and second.factors):
        return first.times(second.offset) if first.factors else second.times(first.offset)
    return None


def _lines(graph: Graph, roots: Sequence[Node]) -> dict[Node, _Line]:
    lines: dict[Node, _Line] = {}
    for node in graph.cone(roots):
        operation, operands = graph.operations[node], graph.operands[node]
        given, line = [lines[x] for x in operands], None
        if node in graph.numbers:
            line = _number(graph.numbers[node])
        elif operation == "neg":
            line = given[0].times(-1)
        elif len(given) == 2:
            line = _combined(operation, *given) or _product(operation, operands, given)
        lines[node] = line or _Line(1, frozenset({(node, 1)}), 0)
    return lines


def _product(operation: str, operands: Sequence[Node], given: list[_Line]) -> _Line | None:
    if operation not in ("mul", "div"):
        return None
    slope, powers = 1.0, Counter[Node]()
    for node, line, sign in zip(operands, given, (1, 1 if operation == "mul" else -1), strict=True):
        if line.factors and line.offset:
            line = _Line(1, frozenset({(node, 1)}), 0)
        number = line.slope or line.offset
        if not number:
            return None
        slope = slope * number if sign > 0 else slope / number
        powers.update({factor: sign * power for factor, power in line.factors})
    return _Line(slope, frozenset(powers.items()), 0)


def _doubled(graph: Graph, node: Node, two: Node) -> Node:
    """Multiply by 2 or -2, which is exact, and takes no time if constants can absorb it."""

    def has_constant(node: Node, *operations: str) -> bool:
        is_mixed = {bool(graph.reads[x]) for x in graph.operands[node]} == {True, False}
        return is_mixed and graph.operations[node] in operations

    def term(node: Node) -> Node:
        if not has_constant(node, "mul"):
            return graph.apply("mul", node, two)
        constant, other = sorted(graph.operands[node], key=lambda x: graph.reads[x])
        return graph.apply("mul", other, graph.apply("mul", constant, two))

    if has_constant(node, "add", "sub"):
        return graph.apply(graph.operations[node], *map(term, graph.operands[node]))
    return term(node)


def _with_exp(graph: Graph, roots: Sequence[Node]) -> list[Node]:
    apply, number, lines = graph.apply, graph.number, _lines(graph, roots)
    new: dict[Node, Node] = {}
    for node in graph.cone(roots, within_constants=False):
        if not (graph.reads[node] and graph.operands[node]):
            continue
        line, operands = lines[node], [new.get(x, x) for x in graph.operands[node]]
        (curve, power), *others = line.factors or {(node, 0)}
        is_step = graph.operations[curve] == "tanh" and power == 1 and not others
        if is_step and abs(line.slope) == abs(line.offset):
            (argument,) = graph.operands[curve]
            steepness = math.copysign(2, -line.slope * line.offset)
            grown = apply("exp", _doubled(graph, new.get(argument, argument), number(steepness)))
            new[node] = apply("div", number(2 * line.offset), apply("add", grown, number(1)))
        elif graph.operations[node] == "cosh":
            grown = apply("exp", *operands)
            new[node] = apply(
                "mul", apply("add", grown, apply("div", number(1), grown)), number(0.5)
            )
        else:
            new[node] = apply(graph.operations[node], *operands)
    return [new.get(root, root) for root in roots]


def _as_power(graph: Graph, line: _Line, base: _Line, grown: Node) -> Node | None:
    """Write the exponential of a line as a power of `grown`, which is that of `base`."""
    ratio = line.slope / base.slope if line.factors == base.factors and base.slope else 0
    power = round(ratio) if abs(ratio) <= _MOST_POWER else 0
    offset = line.offset - power * base.offset
    if not (power and abs(ratio - power) <= 4e-16 * abs(power) and abs(offset) <= _MOST_OFFSET):
        return None
    grown = grown if power > 0 else graph.apply("div", graph.number(1), grown)
    grown = graph.apply("pow", grown, graph.number(abs(power)))
    scale = math.exp(offset)
    return grown if scale == 1 else graph.apply("mul", grown, graph.number(scale))


def _shared(graph: Graph, roots: Sequence[Node]) -> list[Node]:
    lines, cone = _lines(graph, roots), graph.cone(roots, within_constants=False)
    arguments = [graph.operands[x][0] for x in cone if graph.operations[x] == "exp"]
    bases: list[Node] = []
    powers: dict[Node, Node] = {}
    for argument in sorted(arguments, key=lambda x: abs(lines[x].slope)):
        found = (_as_power(graph, lines[argument], lines[x], graph.apply("exp", x)) for x in bases)
        if (power := next((x for x in found if x is not None), None)) is None:
            bases.append(argument)
        else:
            powers[argument] = power

    def rewrite(operation: str, operands: list[Node]) -> Node:
        is_power = operation == "exp" and operands[0] in powers
        return powers[operands[0]] if is_power else graph.apply(operation, *operands)

    return graph.rewritten(roots, rewrite)


def _with_sigmoids(graph: Graph, roots: Sequence[Node]) -> list[Node]:
    cone, one = graph.cone(roots, within_constants=False), graph.number(1)
    uses = Counter([*roots, *(x for node in cone for x in graph.operands[node])])

    def rewrite(operation: str, operands: list[Node]) -> Node:
        divisor = operands[-1]
        if operation == "div" and graph.operations[divisor] == "add" and uses[divisor] <= 1:
            grown, other = sorted(graph.operands[divisor], key=lambda x: x == one)
            is_lone = graph.operations[grown] == "exp" and graph.reads[grown] and uses[grown] <= 1
            if other == one and is_lone:
                sigmoid = graph.apply("sigmoid", *graph.operands[grown])
                return sigmoid if operands[0] == one else graph.apply("mul", operands[0], sigmoid)
        return graph.apply(operation, *operands)

    return graph.rewritten(roots, rewrite)


def with_fewer_exponentials(graph: Graph, roots: Sequence[Node]) -> list[Node]:
    return _with_sigmoids(graph, _shared(graph, _with_exp(graph, roots)))
