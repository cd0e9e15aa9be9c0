"""A quick proof that some rates stay positive in a step, and have no narrow peak there.

That holds for sums, products and ratios of positive parts that change little. A bound on the change
of each part's logarithm shows it, and takes no exponential, as an enclosure would.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from operator import and_

from pdmpdsl.engine.together.block import Block
from pdmpdsl.ir.graph import Node
from pdmpdsl.lowering.lanes import Value

_POLYNOMIAL = {"load", "add", "sub", "mul", "neg", "square"}
_JOINING = {"add", "mul", "div", "square"}
_EXPONENTIAL = {"exp", "exprel", "sigmoid"}  # whose logarithms have slopes between -1 and 1
_MOST_CHANGE = 2  # a peak is then at least a third as wide as the step

_Box = Sequence[tuple[Value, Value]]


def _change_of_part(block: Block, node: Node, polynomials: set[Node], box: _Box) -> Value:
    """Bound the change in a part's logarithm. It is infinite, and never NaN, if that fails."""
    lanes, graph, continuous = block.lanes, block.graph, block.program.model.continuous
    if not graph.reads[node] & continuous:
        return lanes.where(block.evaluate([node])[0] >= 0, 0, math.inf)
    if node in polynomials:
        ((low, high, _),) = block.enclose([node], box, continuous)
        return lanes.where((low > 0) & (high < math.inf), (high - low) / low, math.inf)
    if graph.operations[node] in _EXPONENTIAL and graph.operands[node][0] in polynomials:
        ((low, high, _),) = block.enclose(graph.operands[node], box, continuous)
        return lanes.smaller(lanes.value(math.inf), high - low)
    return lanes.value(math.inf)


def are_gentle(block: Block, rates: Sequence[Node], box: _Box) -> Value:
    """Tell in which lanes the proof holds, over a box of the time and the variables."""
    graph, continuous = block.graph, block.program.model.continuous
    cone, polynomials = graph.cone(rates, within_constants=False), set[Node]()
    for node in cone:
        is_built = polynomials.issuperset(graph.operands[node])
        is_fixed = not graph.reads[node] & continuous
        if is_fixed or (is_built and graph.operations[node] in _POLYNOMIAL):
            polynomials.add(node)
    joints = {node for node in cone if graph.operations[node] in _JOINING} - polynomials
    needed, changes = set(rates), dict[Node, Value]()
    for node in reversed(cone):
        needed.update(graph.operands[node] if node in needed and node in joints else ())
    for node in sorted(needed):
        if node in joints:
            first, last = (changes[graph.operands[node][at]] for at in (0, -1))
            is_sum = graph.operations[node] == "add"
            changes[node] = block.lanes.larger(first, last) if is_sum else first + last
        else:
            changes[node] = _change_of_part(block, node, polynomials, box)
    return reduce(and_, (changes[rate] <= _MOST_CHANGE for rate in rates))
