"""Prove that an expression has no bound: along a ray to infinity, or towards a pole."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from pdmpdsl.theorem import intervals, rewriting
from pdmpdsl.theorem.crossings import Crossing, crossings, thresholds
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.elementary import RULES
from pdmpdsl.theorem.enclosure import Box, Enclosure, Point, as_box
from pdmpdsl.theorem.graph import Graph, Node, ordered
from pdmpdsl.theorem.intervals import Interval
from pdmpdsl.theorem.numbers import INF, ONE, ZERO, is_finite

# A limit is 1 for +∞, -1 for -∞ and 0 for zero. Each function maps some of them to others.
_LIMITS: Mapping[str, Mapping[int, int]] = {
    **{name: rule.limits for name, rule in RULES.items()},
    "abs": {1: 1, -1: 1, 0: 0},
    "floor": {1: 1, -1: -1},
}
_FAR = ONE * 10**30
_LARGE = ONE * 10**9


@dataclass(frozen=True)
class Divergence:
    """`node` tends to +∞: as `along` goes to the infinity `towards`, or else near `point`."""

    node: Node
    point: Point
    along: Node | None = None
    towards: int = 0


def along_rays(domain: Domain, node: Node, hints: Iterable[Point] = ()) -> Divergence | None:
    open_ended = domain.unbounded(node.inputs)
    samples = domain.samples(node.inputs, thresholds(domain, node))
    inputs = domain.graph.inputs_in(node.inputs)
    usable = [hint for hint in hints if all(x in hint for x in inputs) and domain.contains(hint)]
    for start in chain(usable, islice(samples, 8)) if open_ended else ():
        for x in open_ended[:6]:
            span = domain.axes[x].inner
            for towards in [s for s, end in ((1, span.high), (-1, span.low)) if not is_finite(end)]:
                ray = intervals.meet(intervals.scaled(Interval(_FAR, INF), ONE * towards), span)
                if _diverges(domain.graph, node, as_box(start) | {x: ray}):
                    return Divergence(node, _far_out(domain, node, start, x, towards), x, towards)
    return None


def _far_out(domain: Domain, node: Node, start: Point, x: Node, towards: int) -> Point:
    """A point of the ray at which the value is plainly large."""
    span = domain.axes[x].inner
    for digits in (1, 2, 3, 4, 6, 9, 12, 15, 20, 30, 100):
        point = {**start, x: min(max(ONE * towards * 10**digits, span.low), span.high)}
        value = Enclosure.at(domain.graph, point).defined(node)
        if value and value.low >= _LARGE:
            break
    return point


def at_poles(domain: Domain, nodes: Sequence[Node], hint: Point | None = None) -> Divergence | None:
    graph = domain.graph
    s = graph.input("s")
    for node in nodes:
        for base in islice(_denominators(domain, node), 6):
            for crossing in islice(crossings(domain, base, node, base.inputs, hint), 8):
                if crossing.signs <= {0} and Enclosure(graph, crossing.box).defined(node):
                    continue  # a condition keeps the division away from this zero
                for values, box in _approaches(graph, base, crossing, s):
                    near = rewriting.substitute(graph, node, values)
                    if _diverges(graph, near, {**box, s: Interval(_FAR, INF)}):
                        return Divergence(node, _beside_pole(graph, node, crossing))
    return None


def _beside_pole(graph: Graph, node: Node, crossing: Crossing) -> Point:
    """The pole itself, or where that is irrational, a point on the side where `node` is large."""
    if 0 in crossing.signs:
        return crossing.point
    points = [{**crossing.point, crossing.along: end} for end in crossing.box[crossing.along][:2]]
    return max(points, key=lambda point: Enclosure.at(graph, point)[node].low)


def _approaches(
    graph: Graph, base: Node, crossing: Crossing, s: Node
) -> Iterator[tuple[dict[Node, Node], Box]]:
    """Ways to a zero of `base` as `s` goes to infinity: by its own value, or by an input's."""
    small = graph.power(s, -ONE)
    # A count sits on the pole itself, and either side serves to show that it is one.
    for sign in sorted(crossing.signs - {0} or {1}, reverse=True):
        yield {base: graph.scale(small, ONE * sign)}, crossing.box
    x, centre = crossing.along, crossing.point[crossing.along]
    for side, end in ((ONE, crossing.box[x].high), (-ONE, crossing.box[x].low)):
        if end != centre:
            yield {x: graph.scale(small, side, centre)}, as_box(crossing.point)


def _denominators(domain: Domain, node: Node) -> Iterator[Node]:
    enclosure = Enclosure(domain.graph, domain.box(node.inputs))
    bases: dict[Node, None] = {}
    for part in ordered([node]):
        bases |= dict.fromkeys(base for base, exponent in part.factors if exponent < 0)
        bases |= dict.fromkeys(part.args if part.kind == "log" else ())
    return (base for base in bases if base.inputs and not enclosure[base].nonzero)


def _diverges(graph: Graph, root: Node, box: Box) -> bool:
    """Whether `root` tends to +∞ along the one infinite side of `box`."""
    nodes = ordered([root])
    enclosure = Enclosure(graph, box).run(nodes)
    if enclosure.defined(root) is None or enclosure[root].high is not INF:
        return False
    limits: dict[Node, int | None] = {}
    for node in nodes:
        limit = _scaled_limit(enclosure, node)
        limits[node] = _composed_limit(enclosure, node, limits) if limit is None else limit
    return limits[root] == 1


def _scaled_limit(enclosure: Enclosure, node: Node) -> int | None:
    form = enclosure.tails and enclosure.tails.forms.get(node)
    if not form:
        return None
    growth = form.powers[max(form.powers, key=lambda base: base[1])]  # an exponential wins
    if growth < 0:
        return 0 if form.factor.bounded else None
    return 1 if form.factor.low > 0 else -1 if form.factor.high < 0 else None


def _composed_limit(
    enclosure: Enclosure, node: Node, limits: Mapping[Node, int | None]
) -> int | None:
    if node.kind == "sum":
        return _sum_limit(enclosure, node, limits)
    if node.kind == "product":
        return _product_limit(enclosure, node, limits)
    if node.kind in ("where", "max") and (condition := enclosure[node.args[0]]).is_point:
        return limits[node.args[1 if condition.low == 1 else 2]]
    if node.kind not in _LIMITS or (inner := limits[node.args[-1]]) is None:
        return None
    return _LIMITS[node.kind].get(inner)


def _sum_limit(enclosure: Enclosure, node: Node, limits: Mapping[Node, int | None]) -> int | None:
    for sign in (1, -1):
        rising = [(limits[term] or 0) * weight * sign > 0 for term, weight in node.terms]
        floors = [intervals.scaled(enclosure[term], w * sign).low for term, w in node.terms]
        if any(rising) and all(up or is_finite(x) for up, x in zip(rising, floors, strict=True)):
            return sign
    vanishes = all(limits[term] == 0 or enclosure[term] == intervals.FALSE for term in node.args)
    return 0 if vanishes and node.offset == 0 else None


def _product_limit(
    enclosure: Enclosure, node: Node, limits: Mapping[Node, int | None]
) -> int | None:
    growing = set()
    others = intervals.TRUE
    for base, exponent in node.factors:
        if limits[base] is None:
            others = intervals.multiply(others, intervals.power(enclosure[base], exponent))
        else:
            growing.add((limits[base] != 0) == (exponent > 0))
    value = enclosure[node]
    if growing == {True} and intervals.absolute(others).low > ZERO and value.nonzero:
        return 1 if value.positive else -1
    return 0 if growing == {False} and others.bounded else None
