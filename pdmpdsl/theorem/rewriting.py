"""Exact operations on the graph: substitution, derivatives and multiplying out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pdmpdsl.theorem.elementary import RULES
from pdmpdsl.theorem.graph import Graph, Node, inputs_of, ordered
from pdmpdsl.theorem.numbers import ONE, Number

_MOST_TERMS = 200  # a product with more terms than this is not multiplied out


def substitute(graph: Graph, root: Node, values: Mapping[Node, Node]) -> Node:
    """Replace nodes that read an input, all at once."""
    done = dict(values)
    for node in ordered([root], inputs_of(values)) if values else ():
        if node not in done:
            done[node] = graph.rebuild(node, [done.get(arg, arg) for arg in node.args])
    return done.get(root, root)


def gradient(graph: Graph, root: Node, inputs: int) -> dict[Node, Node]:
    """The derivatives by these inputs that are not plainly zero. A step's is taken as zero."""
    done: dict[Node, dict[Node, Node]] = defaultdict(dict)
    for node in ordered([root], inputs) if inputs else ():
        slopes = _chain_rule(graph, node, done)
        done[node] = {x: slope for x, slope in slopes.items() if slope is not graph.zero}
    return done[root]


def _chain_rule(
    graph: Graph, node: Node, done: Mapping[Node, dict[Node, Node]]
) -> dict[Node, Node]:
    if node.kind == "input":
        return {node: graph.one}
    if node.kind in ("where", "max"):
        condition, then, otherwise = node.args[0], done[node.args[1]], done[node.args[2]]
        return {
            x: graph.where(condition, then.get(x, graph.zero), otherwise.get(x, graph.zero))
            for x in then | otherwise
        }
    terms: dict[Node, list[tuple[Node, Number]]] = defaultdict(list)
    for position, arg in enumerate(node.args):
        if node.kind == "sum":
            for x, slope in done[arg].items():
                terms[x].append((slope, node.data[position + 1]))
        elif done[arg]:
            outer = _partial(graph, node, position)
            for x, slope in done[arg].items():
                terms[x].append((graph.multiply(outer, slope), ONE))
    return {x: graph.sum(parts) for x, parts in terms.items()}


def _partial(graph: Graph, node: Node, position: int) -> Node:
    x = node.args[position]
    match node.kind:
        case "product":
            factors = [(base, power - int(base is x)) for base, power in node.factors]
            return graph.scale(graph.product(f for f in factors if f[1] != 0), node.data[position])
        case "positive" | "floor":
            return graph.zero
        case "frac":
            return graph.one
        case "abs":
            return graph.scale(node.args[0], 2 * ONE, -ONE)
    return RULES[node.kind].slope(graph, x)


def expand(graph: Graph, root: Node) -> Node:
    """Multiply out the products of sums that are small enough, so that terms can cancel."""
    done: dict[Node, Node] = {}
    for node in ordered([root]):
        rebuilt = graph.rebuild(node, [done[arg] for arg in node.args])
        terms = [(_multiply_out(graph, term.factors), weight) for term, weight in rebuilt.terms]
        done[node] = graph.sum(terms, rebuilt.offset)
    return done[root]


def _multiply_out(graph: Graph, factors: Sequence[tuple[Node, Number]]) -> Node:
    sums = [
        (base, power)
        for base, power in factors
        if base.kind == "sum" and power.q == 1 and 0 < power <= 8
    ]
    result = graph.product(factor for factor in factors if factor not in sums)
    for base, power in sums:
        for _ in range(int(power.p)):
            left, right = ([*x.terms, (graph.one, x.offset)] for x in (result, base))
            if len(left) * len(right) > _MOST_TERMS:
                return graph.product(factors)
            result = graph.sum((graph.multiply(a, b), u * v) for a, u in left for b, v in right)
    return result
