"""What the shape of a flow allows."""

from __future__ import annotations

from functools import reduce
from operator import or_

from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import ACROSS, Graph, Node

_Line = tuple[Node, Node]  # a and b of a + b y

_MONOTONE = {"add", "sub", "mul", "div", "neg", "where", "exp", "exprel", "gather"}
_MONOTONE |= {name for name, each in PRIMITIVES.items() if each.shape in ("rising", "falling")}
_POLYNOMIAL = {"load", "add", "sub", "mul", "neg", "square", "where", "unless_nan", *ACROSS}


def linear_form(graph: Graph, flow: list[Node], continuous: int) -> list[Node] | None:
    """Give a and b for each variable, if every equation is dy/dt = a + b y with both at rest."""
    parts: list[Node] = []
    for index, derivative in enumerate(flow):
        own = 2 << index
        line = (
            None if graph.reads[derivative] & continuous & ~own else line_in(graph, derivative, own)
        )
        if line is None:
            return None
        parts += line
    return parts


def line_in(graph: Graph, root: Node, own: int) -> _Line | None:
    """Write a node as a + b y, where y is the slot in the mask `own`, if that can be done."""
    zero, one = graph.number(0), graph.number(1)
    lines: dict[Node, _Line] = {}

    def combine(operation: str, left: Node, right: Node) -> Node:
        if operation in ("add", "sub") and right == zero:
            return left
        if operation in ("mul", "div") and left == zero:
            return zero
        if (operation, left) in (("add", zero), ("mul", one)):
            return right
        return graph.apply(operation, left, right)

    for node in graph.cone([root]):
        operation, operands = graph.operations[node], graph.operands[node]
        moving = [bool(graph.reads[operand] & own) for operand in operands]
        if not graph.reads[node] & own:
            a, b = node, zero
        elif operation == "load":
            a, b = zero, one
        elif operation in ("add", "sub"):
            a, b = (
                combine(operation, *pair) for pair in zip(*map(lines.get, operands), strict=True)
            )
        elif operation == "neg":
            a, b = (combine("sub", zero, part) for part in lines[operands[0]])
        elif (operation, moving) in (("mul", [True, False]), ("div", [True, False])):
            a, b = (combine(operation, part, operands[1]) for part in lines[operands[0]])
        elif (operation, moving) == ("mul", [False, True]):
            a, b = (combine(operation, part, operands[0]) for part in lines[operands[1]])
        elif operation == "where":
            pairs = zip(lines[operands[1]], lines[operands[2]], strict=True)
            a, b = (graph.apply("where", operands[0], *pair) for pair in pairs)
        else:
            return None
        lines[node] = a, b
    return lines[root]


def _clocks(graph: Graph, flow: list[Node], continuous: int) -> int:
    """Return the mask of time and of its integrals, such as an age, which set no limit to the
    step."""
    clocks, known = 1, 0
    while clocks != known:
        known = clocks
        for index, derivative in enumerate(flow):
            clocks |= 0 if graph.reads[derivative] & continuous & ~clocks else 2 << index
    return clocks


def drives(graph: Graph, flow: list[Node], roots: list[Node], continuous: int) -> list[Node]:
    """Find, within the roots, the functions of clocks alone, and any bell curves."""
    clocks, found = _clocks(graph, flow, continuous), []
    for node in graph.cone(roots, within_constants=False):
        operation, moving = graph.operations[node], graph.reads[node] & continuous
        if not moving or operation in _POLYNOMIAL:
            continue
        if not moving & ~clocks or (
            operation == "exp" and not is_monotone(graph, node, continuous)
        ):
            found.append(node)
    return found


def is_monotone(graph: Graph, node: Node, continuous: int) -> bool:
    """Tell whether it is a chain of monotone functions of one variable, and so can have no peak."""
    while graph.reads[node] & continuous and graph.operands[node]:
        moving = [operand for operand in graph.operands[node] if graph.reads[operand] & continuous]
        if len(moving) > 1 or graph.operations[node] not in _MONOTONE:
            return False
        node = moving[0]
    return True


def bumps(graph: Graph, flow: list[Node], continuous: int) -> tuple[list[Node], list[Node]]:
    """Find the parts of a flow that could have a narrow peak in a variable, and their centres.

    A part is a curve that is not plainly monotone, or joins two curves of one variable. A centre
    changes sign where the part has its features: it is the argument of a curve, the base of a
    square, or the difference of the two terms of a divisor.
    """
    curved: dict[Node, int] = {}  # the mask of what a node reads through a curve
    parts = []
    for node in graph.cone(flow, within_constants=False):
        operands, moving = graph.operands[node], graph.reads[node] & continuous
        given = [curved.get(operand, 0) for operand in operands]
        is_polynomial = graph.operations[node] in _POLYNOMIAL or not moving
        curved[node] = reduce(or_, given, 0) if is_polynomial else moving
        if is_polynomial:
            is_bumpy = graph.operations[node] in ("add", "sub", "mul") and given[0] & given[1]
        else:
            is_bumpy = not is_monotone(graph, node, continuous)
        parts += [node] if moving and is_bumpy else []
    centres = []
    for node in graph.cone(parts, within_constants=False):
        operation, operands = graph.operations[node], graph.operands[node]
        if operation == "div" and graph.operations[operands[1]] == "add":
            centres.append(graph.apply("sub", *graph.operands[operands[1]]))
        elif operation == "square" or operation not in (*_POLYNOMIAL, "div"):
            centres += operands[:1]
    return parts, [
        x
        for x in dict.fromkeys(centres)
        if graph.reads[x] & continuous and not any(curved.get(y) for y in graph.operands[x])
    ]
