"""Find where an expression is zero: the places at which a pole, a kink or a step can be shown."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pdmpdsl.theorem import intervals, numbers
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.enclosure import Box, Enclosure, Point, as_box
from pdmpdsl.theorem.graph import Node, ordered
from pdmpdsl.theorem.intervals import FALSE, Interval
from pdmpdsl.theorem.numbers import ONE, Number

_THIN = numbers.rational(1, 10**11)


@dataclass(frozen=True)
class Crossing:
    """On `box`, a short line along one input, the expression is continuous and has a zero.

    It takes each of `signs` there. `point` is the zero, or as near to it as the line is long.
    """

    point: Point
    along: Node
    box: Box
    signs: frozenset[int]


def thresholds(domain: Domain, *roots: Node) -> dict[Node, list[Number]]:
    """Find the values that each input is compared with, or at which it makes a sum vanish."""
    marks: dict[Node, list[Number]] = defaultdict(list)
    for node in ordered(roots):
        if node.kind == "sum" and len(node.args) == 1 and node.args[0].kind == "input":
            mark = -node.offset / node.data[1]
            known = marks[node.args[0]]
            if len(known) < 8 and mark not in known and domain.axes[node.args[0]].inner.holds(mark):
                known.append(mark)
    return marks


def crossings(
    domain: Domain, zero_of: Node, within: Node, along: int, hint: Point | None = None
) -> Iterator[Crossing]:
    """Find zeros along the inputs `along`, with the others of `within` at varied values."""
    graph, marks = domain.graph, thresholds(domain, zero_of, within)
    own = thresholds(domain, zero_of)
    for turn, sample in enumerate(domain.samples(zero_of.inputs | within.inputs, marks)):
        hinted = {**sample, **{x: v for x, v in (hint or {}).items() if x in sample}}
        start = hinted if turn % 2 == 0 and domain.contains(hinted) else sample
        for x in graph.inputs_in(zero_of.inputs & along)[:4]:
            yield from _Line(domain, zero_of, start, x).crossings(own[x])


class _Line:
    """This treats an expression as a function of one input."""

    def __init__(self, domain: Domain, node: Node, start: Point, x: Node) -> None:
        self._domain, self._node, self._start, self._x = domain, node, start, x
        self._axis = domain.axes[x]

    def crossings(self, marks: list[Number]) -> Iterator[Crossing]:
        here = self._start[self._x]
        scan = [here] if self._axis.population else self._domain.landmarks(self._x, [here, *marks])
        signs = [(value, self._sign(value)) for value in scan]
        pieces = [self._around(value) for value, sign in signs if sign == 0][:3]
        changes = [(a, b) for (a, i), (b, j) in pairwise(signs) if i and j and i != j]
        pieces += [] if self._axis.whole else [self._bisect(*ends) for ends in changes[:2]]
        for low, middle, high in pieces:
            box = as_box(self._start) | {self._x: Interval(low, high)}
            if Enclosure(self._domain.graph, box).continuous(self._node):
                found = {self._sign(value) for value in (low, middle, high)}
                taken = frozenset(sign for sign in found if sign is not None)
                yield Crossing({**self._start, self._x: middle}, self._x, box, taken)

    def _sign(self, value: Number) -> int | None:
        point = {**self._start, self._x: value}
        result = Enclosure.at(self._domain.graph, point).defined(self._node)
        if result is None:
            return None
        return 1 if result.positive else -1 if result.negative else 0 if result == FALSE else None

    def _around(self, zero: Number) -> tuple[Number, Number, Number]:
        inner = self._axis.inner
        reach = 0 if self._axis.whole else _THIN * (abs(zero) or min(inner.magnitude, ONE))
        piece = intervals.meet(Interval(zero - reach, zero + reach), inner)
        return piece.low, zero, piece.high

    def _bisect(self, low: Number, high: Number) -> tuple[Number, Number, Number]:
        first = self._sign(low)
        for _ in range(80):
            width = high - low
            middle = numbers.shortest_decimal(low + width / 3, high - width / 3)
            sign = self._sign(middle)
            if sign == 0:
                return self._around(middle)
            if sign is None or width < _THIN * abs(middle):
                break
            low, high = (middle, high) if sign == first else (low, middle)
        return low, numbers.shortest_decimal(low, high), high
