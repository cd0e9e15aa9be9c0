"""Sums over a channel's states, enclosed with the knowledge that the counts add up to its size.

`mix(counts..., weights...)` is the sum of each count times its weight. With no other limit on the
counts, its extremes are where all channels are in one state.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from pdmpdsl.theorem.graph import Graph, Node, ordered
from pdmpdsl.theorem.intervals import Interval
from pdmpdsl.theorem.numbers import ONE, ZERO, Number


@dataclass(frozen=True, eq=False)
class Population:
    """This holds the counts of one channel's states."""

    states: tuple[Node, ...]
    inputs: int
    size: Number


def collect(graph: Graph, root: Node, population: Population) -> Node:
    """Gather what is linear in several of the counts in `root` into `mix` nodes."""
    if (root.inputs & population.inputs).bit_count() < 2:
        return root
    parts: dict[Node, tuple[Node, dict[Node, Node]]] = {}  # the rest, and each count's weight

    def joined(node: Node) -> Node:
        rest, weights = parts.get(node, (node, {}))
        if len(weights) < 2:
            return graph.add(rest, *(graph.multiply(*pair) for pair in weights.items()))
        complete = len(weights) == len(population.states)
        mix = graph.node("mix", (*weights, *weights.values()), (population.size, complete))
        return graph.add(rest, mix)

    for node in ordered([root], population.inputs):
        if node.kind == "input":
            parts[node] = graph.zero, {node: graph.one}
        elif node.kind == "sum":
            parts[node] = _add_parts(graph, node, [parts.get(arg, (arg, {})) for arg in node.args])
        elif node.kind == "product" and (
            linear := [b for b, e in node.factors if e == 1 and parts.get(b, (b,))[0] is graph.zero]
        ):
            others = graph.product((joined(b), e) for b, e in node.factors if b is not linear[0])
            weights = {n: graph.multiply(others, w) for n, w in parts[linear[0]][1].items()}
            parts[node] = graph.zero, weights
        else:
            parts[node] = graph.rebuild(node, [joined(arg) for arg in node.args]), {}
    return joined(root)


def _add_parts(
    graph: Graph, node: Node, parts: Sequence[tuple[Node, dict[Node, Node]]]
) -> tuple[Node, dict[Node, Node]]:
    rests = []
    terms: dict[Node, list[tuple[Node, Number]]] = defaultdict(list)
    for (rest, weights), coefficient in zip(parts, node.data[1:], strict=True):
        rests.append((rest, coefficient))
        for count, weight in weights.items():
            terms[count].append((weight, coefficient))
    return graph.sum(rests, node.offset), {count: graph.sum(terms[count]) for count in terms}


def best_counts(
    counts: Sequence[Interval], weights: Sequence[Number], size: Number, complete: bool
) -> list[Number]:
    """Maximise a weighted sum of counts. Unless `complete`, other states take the rest."""
    chosen = [count.low for count in counts]
    spare = size - sum(chosen, ZERO)
    for state in sorted(range(len(counts)), key=weights.__getitem__, reverse=True):
        if spare <= 0 or (weights[state] < 0 and not complete):
            break
        more = min(spare, counts[state].high - counts[state].low)
        chosen[state] += more
        spare -= more
    return chosen


def enclose_mix(node: Node, values: Sequence[Interval]) -> Interval:
    counts, weights = values[: len(values) // 2], values[len(values) // 2 :]

    def largest(ends: list[Number]) -> Number:
        chosen = best_counts(counts, ends, *node.data)
        return sum((count * end for count, end in zip(chosen, ends, strict=True)), ZERO)

    return Interval(-largest([w.low * -ONE for w in weights]), largest([w.high for w in weights]))
