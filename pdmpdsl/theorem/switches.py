"""Steps, kinks and cusps: find them, show that they do no harm, or show that they do."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from pdmpdsl.theorem import intervals, numbers, rewriting
from pdmpdsl.theorem.crossings import Crossing, crossings
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.elementary import one_minus_square
from pdmpdsl.theorem.enclosure import Enclosure, Point
from pdmpdsl.theorem.graph import Graph, Node, ordered
from pdmpdsl.theorem.numbers import ONE, Number
from pdmpdsl.theorem.search import prove_sign

Kind = Literal["step", "kink", "cusp"]


@dataclass(frozen=True)
class Switch:
    """This marks a step or a kink from a `positive` or a `floor`, or the cusp of a root."""

    kind: Kind
    node: Node
    reached: Node


def find_switches(graph: Graph, roots: Sequence[Node], inputs: int) -> list[Switch]:
    """Find the switches that read one of `inputs`, but not those inside a comparison."""
    reached = dict.fromkeys(roots, graph.one)
    found: dict[tuple[Kind, Node], Node] = {}

    def note(table: dict, key: object, condition: Node) -> None:
        before = table.get(key, condition)
        table[key] = condition if before is condition else graph.either(before, condition)

    for node in reversed(ordered(roots, inputs)):
        if node not in reached:
            continue
        here, args = reached[node], node.args
        if node.kind in ("positive", "floor"):
            note(found, ("step", node), here)
            continue
        if node.kind in ("abs", "max"):
            note(found, ("kink", args[0]), here)
            args = args[1:]
        if node.kind == "where":
            note(reached, args[1], graph.multiply(here, args[0]))
            note(reached, args[2], graph.multiply(here, graph.fails(args[0])))
            args = args[:1]
        if node.kind == "asin":
            note(found, ("cusp", one_minus_square(graph, args[0])), here)
        for base, exponent in node.factors:
            if 0 < exponent < 1:
                note(found, ("cusp", base), here)
        for arg in args:
            note(reached, arg, here)
    return [Switch(*key, guard) for key, guard in found.items() if key[1].inputs & inputs]


def is_idle(domain: Domain, switch: Switch) -> bool:
    """Tell whether the switch stays on one side of its threshold wherever it is reached."""
    graph, guard = domain.graph, switch.reached
    if switch.kind == "cusp":
        return prove_sign(domain, switch.node, guard, strict=True).proved
    if switch.node.kind == "floor":
        return Enclosure(graph, domain.box(switch.node.inputs))[switch.node].is_point
    x = switch.node.args[0]
    return (
        prove_sign(domain, x, guard, strict=switch.kind == "step").proved
        or prove_sign(domain, graph.negate(x), guard).proved
    )


def sides_agree(graph: Graph, root: Node, switch: Node, moving: int) -> bool:
    """Tell whether algebra shows that at a plane threshold `root` is the same on each side.

    It must hold whatever the other switches are, so that it holds where thresholds meet.
    """
    level = switch.args[0]
    surface = _solved(graph, level, moving) if switch.kind == "positive" else None
    if surface is None:
        return False
    others = {
        node: _frozen(graph, node, surface, moving)
        for node in ordered([root], moving)
        if node.kind in ("positive", "floor")
    }
    sides = [
        rewriting.substitute(graph, root, others | _forced(graph, level, side) | surface)
        for side in (-1, 0, 1)
    ]
    return all(rewriting.expand(graph, graph.subtract(x, sides[1])) is graph.zero for x in sides)


def _solved(graph: Graph, level: Node, moving: int) -> dict[Node, Node] | None:
    """Solve `level = 0` for one input in terms of the others."""
    if find_switches(graph, [level], moving):
        return None
    for x, weight in level.terms:
        rest = graph.sum([(level, ONE), (x, -weight)])
        if x.kind == "input" and x.inputs & moving & ~rest.inputs:
            return {x: graph.scale(rest, -1 / weight)}
    return None


def _frozen(graph: Graph, switch: Node, surface: Mapping[Node, Node], moving: int) -> Node:
    """Return another switch's value near the surface, or a new unknown if it is uncertain."""
    level = switch.args[0]
    there = rewriting.substitute(graph, level, surface)
    away = switch.kind == "positive" and there.is_constant and there is not graph.zero
    if away and not find_switches(graph, [level], moving):
        return graph.positive(there)
    return graph.input("switch")


def _forced(graph: Graph, level: Node, side: int) -> dict[Node, Node]:
    """Return the comparisons of `level` with zero, given its sign."""
    return {
        graph.positive(level): graph.constant(int(side > 0)),
        graph.positive(graph.negate(level)): graph.constant(int(side < 0)),
    }


def find_break(domain: Domain, root: Node, switch: Node, along: int, order: int) -> Point | None:
    """Return a point where `root` (`order` 0) or its slope (`order` 1) certainly jumps."""
    graph = domain.graph
    for level, whole in _levels(domain, switch):
        hint = prove_sign(domain, graph.absolute(level), strict=True)
        for crossing in islice(
            crossings(domain, level, root, along, hint.witness or hint.doubt), 24
        ):
            sides = [side for side in crossing.signs if side or not order]
            if len(sides) < 2 or not _is_transversal(graph, level, crossing):
                continue
            values = []
            for side in sides:
                forced = _forced(graph, level, side)
                if whole is not None:
                    forced[switch] = graph.constant(whole - int(side < 0))
                branch = rewriting.substitute(graph, root, forced)
                values.append(_on_piece(graph, branch, crossing, order))
            known = [value for value in values if value]
            if any(intervals.meet(a, b).empty for a in known for b in known):
                return crossing.point
    return None


def _levels(domain: Domain, switch: Node) -> Iterator[tuple[Node, Number | None]]:
    """Return what is zero where the switch changes; for a `floor`, with its value there."""
    graph = domain.graph
    if switch.kind == "positive":
        yield switch.args[0], None
        return
    values = Enclosure(graph, domain.box(switch.inputs))[switch]
    nearest = min(max(numbers.ZERO, values.low), values.high)
    for whole in (nearest + 1, nearest, nearest + 2, nearest - 1):
        if values.low < whole <= values.high:
            yield graph.scale(switch.args[0], ONE, -whole), whole


def _is_transversal(graph: Graph, level: Node, crossing: Crossing) -> bool:
    slope = _on_piece(graph, level, crossing, order=1)
    return slope is not None and slope.nonzero


def _on_piece(
    graph: Graph, node: Node, crossing: Crossing, order: int
) -> intervals.Interval | None:
    enclosure = Enclosure(graph, crossing.box)
    value = enclosure.continuous(node)
    if value is None or not order:
        return value
    slopes = rewriting.gradient(graph, node, crossing.along.inputs)
    return enclosure.continuous(slopes.get(crossing.along, graph.zero))
