"""Rate functions for all the stages of a step at once, one stage in each lane of a vector.

A library's `exp` takes one number at a time, so here it is spelled out in arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from pdmpdsl.ir.graph import Graph, Node

_IN_LANES = {"add", "sub", "mul", "div", "neg", "square", "sqrt", "where", "exp", "exprel"}
_IN_LANES |= {"load", "unless_nan", "lt", "le", "eq", "and", "or", "not", "abs", "max"}
_LOG_2_HEAD = 0.6931471803691238  # its product with a small whole number is exact
_LOG_2_TAIL = 1.9082149292705877e-10
_TERMS = 13  # enough for |x| up to log(2) / 2


def without_calls(graph: Graph, roots: Sequence[Node]) -> list[Node] | None:
    """Return the same values to rounding, or None if they need some other function."""
    cone = graph.cone(roots, within_constants=False)
    if any(graph.reads[node] and graph.operations[node] not in _IN_LANES for node in cone):
        return None

    def rewrite(operation: str, operands: list[Node]) -> Node:
        expand = {"exp": _exp, "exprel": _exprel}.get(operation)
        return expand(graph, *operands) if expand else graph.apply(operation, *operands)

    return graph.rewritten(roots, rewrite)


def _exprel_series(graph: Graph, x: Node) -> Node:
    """Sum the series of exprel by Estrin's scheme, whose steps do not wait for one another."""
    terms = [graph.number(1 / math.factorial(term + 1)) for term in range(_TERMS)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [graph.apply("multiply_add", high, x, low) for low, high in pairs]
        terms, x = joined + terms[2 * len(joined) :], graph.apply("square", x)
    return terms[0]


def _exp(graph: Graph, x: Node) -> Node:
    apply, number = graph.apply, graph.number
    doublings = apply("floor", apply("multiply_add", x, number(1 / math.log(2)), number(0.5)))
    rest = apply("multiply_add", doublings, number(-_LOG_2_HEAD), x)
    rest = apply("multiply_add", doublings, number(-_LOG_2_TAIL), rest)
    growth = apply("multiply_add", rest, _exprel_series(graph, rest), number(1))
    value = apply("mul", growth, apply("power_of_two", doublings))
    value = apply("where", apply("lt", x, number(-708)), number(0), value)
    return apply("where", apply("lt", number(709), x), number(math.inf), value)


def _exprel(graph: Graph, x: Node) -> Node:
    apply, number = graph.apply, graph.number
    far = apply("div", apply("sub", _exp(graph, x), number(1)), x)
    return apply("where", apply("lt", apply("abs", x), number(0.34)), _exprel_series(graph, x), far)
