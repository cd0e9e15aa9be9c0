"""Rigorous enclosures of the graph's nodes over a box."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce

from pdmpdsl.theorem import elementary, intervals
from pdmpdsl.theorem.channel_sums import enclose_mix
from pdmpdsl.theorem.graph import Graph, Node, ordered
from pdmpdsl.theorem.intervals import FALSE, TRUE, UNIT, Interval
from pdmpdsl.theorem.numbers import ONE, ZERO, Number
from pdmpdsl.theorem.tails import Tails, is_tail

Box = Mapping[Node, Interval]  # a range for each input, and perhaps limits on other nodes
Point = Mapping[Node, Number]

_UNDEFINED = 1  # the bit of a `rough` mask that belongs to no input


class Enclosure:
    """The values that nodes take in a box, at the points where they are defined.

    `rough` has, for a node, the inputs along which it may jump or cease to be defined.
    """

    def __init__(self, graph: Graph, box: Box) -> None:
        self._graph = graph
        self._box = box
        self._limited = any(node.kind != "input" for node in box)
        self.values: dict[Node, Interval] = {}
        self.rough: dict[Node, int] = {}
        self.tails = Tails(self.values) if any(map(is_tail, box.values())) else None
        self.impossible = False  # no point of the box is within the limits

    @classmethod
    def at(cls, graph: Graph, point: Point) -> Enclosure:
        return cls(graph, as_box(point))

    def __getitem__(self, node: Node) -> Interval:
        if node not in self.values:
            self.run(ordered([node]))
        return self.values[node]

    def defined(self, node: Node) -> Interval | None:
        """The enclosure of `node`, if it certainly has a value throughout the box."""
        value = self[node]
        return None if self.rough[node] & _UNDEFINED else value

    def continuous(self, node: Node) -> Interval | None:
        """The enclosure of `node`, if it is certainly continuous throughout the box."""
        value = self[node]
        return None if self.rough[node] else value

    def run(self, nodes: Sequence[Node]) -> Enclosure:
        """Enclose `nodes`, in which arguments come first."""
        values, steps = self.values, 0
        for node in nodes:
            if node in values:
                continue
            args = [values[arg] for arg in node.args]
            value = self._box[node] if node.kind == "input" else _apply(node, args)
            self.rough[node] = self._roughness(node, args, value)
            if self.tails:
                value = self.tails.refine(node, value)
            if self._limited and node.inputs:
                value = self._limit(node, value)
            values[node] = intervals.trimmed(value)
            steps += 1 + len(args)
        self._graph.spend(steps * (3 if self.tails else 1) + len(nodes) // 8)
        return self

    def _limit(self, node: Node, value: Interval) -> Interval:
        core, slope, offset = self._graph.affine(node) if node.kind == "sum" else (node, ONE, ZERO)
        if core not in self._box:
            return value
        limit = intervals.add(intervals.scaled(self._box[core], slope), intervals.point(offset))
        narrowed = intervals.meet(value, limit)
        # What is undefined may sit in a branch that is not taken, and then rules nothing out.
        if self.rough[node] & _UNDEFINED:
            return value
        self.impossible |= narrowed.empty
        return value if narrowed.empty else narrowed

    def _roughness(self, node: Node, args: Sequence[Interval], value: Interval) -> int:
        rough = self.rough
        if node.kind == "where" and args[0].is_point:
            return rough[node.args[0]] | rough[node.args[1 if args[0].low == 1 else 2]]
        mask = 0
        for arg in node.args[1:] if node.kind in ("abs", "max") else node.args:
            mask |= rough[arg]
        if node.kind in ("positive", "floor") and not value.is_point:
            return mask | node.inputs
        if node.kind == "product":
            for base, x, exponent in zip(node.args, args, node.data, strict=True):
                if (exponent < 0 and not x.nonzero) or (exponent.q != 1 and x.low < 0):
                    mask |= _UNDEFINED | base.inputs
        elif (node.kind == "log" and not args[0].positive) or (
            node.kind == "asin" and args[0].magnitude > 1
        ):
            mask |= _UNDEFINED | node.inputs
        return mask


def as_box(point: Point) -> dict[Node, Interval]:
    return {x: intervals.point(value) for x, value in point.items()}


def _apply(node: Node, args: Sequence[Interval]) -> Interval:
    match node.kind:
        case "sum":
            total = intervals.point(node.offset)
            return reduce(intervals.add, map(intervals.scaled, args, node.data[1:]), total)
        case "product":
            return reduce(intervals.multiply, map(intervals.power, args, node.data))
        case "constant":
            return intervals.point(node.data)
        case "pi":
            return elementary.pi()
        case "mix":
            return enclose_mix(node, args)
        case "positive":
            return TRUE if args[0].positive else FALSE if args[0].high <= 0 else UNIT
        case "where" | "max" if args[0].is_point:
            return args[1] if args[0].low == 1 else args[2]
        case "where":
            return intervals.hull(args[1], args[2])
        case "max":
            return intervals.maximum(args[1], args[2])
        case "abs":
            return intervals.absolute(args[1])
        case "floor":
            return intervals.floor(args[0])
        case "frac":
            fraction = Interval(ZERO, ONE, open_high=True)
            return intervals.meet(intervals.add(args[1], intervals.negated(args[0])), fraction)
    return elementary.RULES[node.kind].enclose(args[0])
