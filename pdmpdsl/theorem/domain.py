"""The states over which a claim is made: the ranges, and boxes and points within them."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

from pdmpdsl.theorem import intervals, numbers
from pdmpdsl.theorem.channel_sums import Population, best_counts
from pdmpdsl.theorem.enclosure import Box, Enclosure, Point
from pdmpdsl.theorem.graph import Graph, Node, inputs_of, ordered
from pdmpdsl.theorem.intervals import Interval
from pdmpdsl.theorem.numbers import INF, NEG_INF, ONE, ZERO, Number

Role = Literal["time", "var", "count", "draw"]


@dataclass(frozen=True)
class Axis:
    """This is an input's range. At an irrational end, proofs use `outer` and points `inner`."""

    role: Role
    outer: Interval
    inner: Interval
    whole: bool = False
    population: Population | None = None
    shaped_by: tuple[Node, ...] = ()  # of a draw: the parameters of its law that stay hidden in it


@dataclass(frozen=True)
class Domain:
    """This holds the range of every input. `axes` is filled as the model is translated."""

    graph: Graph
    axes: dict[Node, Axis] = field(default_factory=dict)

    def having(self, *roles: Role) -> int:
        return sum(self._by_role.get(role, 0) for role in roles)

    @cached_property
    def _by_role(self) -> dict[Role, int]:
        masks: dict[Role, int] = {}
        for x, axis in self.axes.items():
            masks[axis.role] = masks.get(axis.role, 0) | x.inputs
        return masks

    @cached_property
    def overall(self) -> Enclosure:
        """Enclose any node roughly, over the whole domain."""
        self.graph.spend(len(self.axes))
        return Enclosure(self.graph, {x: axis.outer for x, axis in self.axes.items()})

    def unbounded(self, inputs: int) -> list[Node]:
        return [x for x in self.graph.inputs_in(inputs) if not self.axes[x].outer.bounded]

    def is_whole(self, root: Node) -> bool:
        """Tell whether its form shows that `root` is always a whole number."""
        whole: dict[Node, bool] = {}

        def is_whole(term: Node, weight: Number) -> bool:
            if term.kind == "frac":  # a remainder: weight * x less weight * floor(x)
                return weight.q == 1 and self.is_whole(self.graph.scale(term.args[1], weight))
            return whole[term] and weight.q == 1

        for node in ordered([root]):
            match node.kind:
                case "input":
                    whole[node] = self.axes[node].whole
                case "constant" | "sum":
                    whole[node] = node.offset.q == 1 and all(is_whole(*term) for term in node.terms)
                case "product":
                    whole[node] = all(whole[x] and e.q == 1 and e > 0 for x, e in node.factors)
                case "where" | "max" | "abs":
                    whole[node] = all(map(whole.get, node.args[1:]))
                case _:
                    whole[node] = node.kind in ("positive", "floor")
        return whole[root]

    def within(self, x: Node, span: Interval) -> Domain:
        """Return this domain with another range for `x`."""
        self.graph.spend(len(self.axes) // 8)
        return replace(self, axes=self.axes | {x: replace(self.axes[x], outer=span, inner=span)})

    def relaxed(self) -> Domain:
        """Return this domain with the gaps between whole numbers filled in."""
        self.graph.spend(len(self.axes))
        return replace(self, axes={x: replace(a, whole=False) for x, a in self.axes.items()})

    def box(self, inputs: int) -> Box:
        box = {x: self.axes[x].outer for x in self.graph.inputs_in(inputs)}
        return self.tightened(box) or box

    def populations(self, inputs: Sequence[Node] | Box) -> dict[Population, list[Node]]:
        found: dict[Population, list[Node]] = {}
        for x in inputs:
            if x in self.axes and (population := self.axes[x].population):
                found.setdefault(population, []).append(x)
        return found

    def tightened(self, box: Box) -> Box | None:
        """Cut from `box` what the channels' sizes rule out; return None if that is all of it."""
        narrowed = dict(box)
        for population, states in self.populations(box).items():
            spare = population.size - sum((box[x].low for x in states), ZERO)
            complete = len(states) == len(population.states)
            excess = sum((box[x].high for x in states), ZERO) - population.size if complete else INF
            for x in states:
                possible = Interval(box[x].high - excess, box[x].low + spare)
                narrowed[x] = intervals.meet(box[x], possible)
        return None if any(span.empty for span in narrowed.values()) else narrowed

    def cut(self, box: Box, node: Node, at: Number, keep_below: bool = True) -> list[Box]:
        """Split `box` into where `node` is below and above `at`, which itself goes to one."""
        axis = self.axes.get(node)
        parts = []
        for side in (
            Interval(NEG_INF, at, open_high=not keep_below),
            Interval(at, INF, open_low=keep_below),
        ):
            span = intervals.meet(box.get(node, intervals.ENTIRE), side)
            parts.append({**box, node: intervals.whole(span) if axis and axis.whole else span})
        return [part for part in map(self.tightened, parts) if part is not None]

    def halves(self, box: Box, x: Node) -> list[Box]:
        at = _middle(box[x])
        if self.axes[x].whole:
            return self.cut(box, x, at, keep_below=at < box[x].high)
        spans = box[x]._replace(high=at, open_high=False), box[x]._replace(low=at, open_low=False)
        parts = [self.tightened({**box, x: span}) for span in spans]
        return [part for part in parts if part is not None]

    def plain_point(self, box: Box) -> dict[Node, Number]:
        """Choose a state with few digits, in `box` if possible, with channels spread evenly."""
        point = {x: self._plain(x, span) for x, span in box.items() if x in self.axes}
        for population, states in self.populations(box).items():
            share = numbers.ceil(population.size / len(population.states))
            for x in states:
                point[x] = numbers.ceil(box[x].low)
            spare = population.size - sum((point[x] for x in states), ZERO)
            for most in [share, INF] if len(states) == len(population.states) else [share]:
                for x in states:
                    more = max(ZERO, min(spare, most, numbers.floor(box[x].high) - point[x]))
                    point[x], spare = point[x] + more, spare - more
        return point

    def corner(self, box: Box, start: Point, slopes: Mapping[Node, Number]) -> dict[Node, Number]:
        """Return the point of `box` that is best for a linear function with these slopes."""
        point = dict(start)
        for x, slope in slopes.items():
            end = box[x].high if slope > 0 else box[x].low
            reached = numbers.is_finite(end) and box[x].holds(end) and self.axes[x].inner.holds(end)
            if slope != 0 and reached:
                point[x] = end
        for population, states in self.populations(box).items():
            counts, weights = [box[x] for x in states], [slopes.get(x, ZERO) for x in states]
            complete = len(states) == len(population.states)
            best = best_counts(counts, weights, population.size, complete)
            point.update(zip(states, best, strict=True))
        return point

    def contains(self, point: Point) -> bool:
        axes = self.axes
        if not all(
            axes[x].inner.holds(value) and (value.q == 1 or not axes[x].whole)
            for x, value in point.items()
        ):
            return False
        for population, states in self.populations(list(point)).items():
            spare = population.size - sum((point[x] for x in states), ZERO)
            if spare < 0 or (spare > 0 and len(states) == len(population.states)):
                return False
        return True

    def samples(self, inputs: int, marks: Mapping[Node, Sequence[Number]]) -> Iterator[Point]:
        """Yield a fixed series of varied states, to start looking for a witness from."""
        box = self.box(inputs)
        plain = self.plain_point(box)
        choices = {x: self.landmarks(x, marks.get(x, ())) or [plain[x]] for x in box}
        chance = random.Random(0)
        for turn in range(16):
            self.graph.spend(len(box))
            point = {x: values[int(chance.random() * len(values))] for x, values in choices.items()}
            counts = [x for x in box if self.axes[x].population]
            slopes = {x: numbers.from_float(chance.random()) for x in counts}
            point = self.corner(box, point, slopes) if turn else plain
            if self.contains(point):
                yield point

    def landmarks(self, x: Node, marks: Sequence[Number] = ()) -> list[Number]:
        """Pick a few values across the range of `x`, in order, with `marks` and one in each gap."""
        axis = self.axes[x]
        round_numbers = [sign * ONE * 10**k for k in (0, 1, 3) for sign in (-1, 1)]
        ends = [end for end in axis.inner[:2] if numbers.is_finite(end)]
        found = sorted({*marks, *ends, *round_numbers, ZERO})
        found += [_middle(Interval(a, b)) for a, b in pairwise(found)]
        return sorted(v for v in found if axis.inner.holds(v) and (v.q == 1 or not axis.whole))

    def completed(self, point: Point) -> dict[Node, Number]:
        """Return `point` with a value for each variable and count that it leaves open."""
        state = self.having("var", "count") | inputs_of(point)
        box = {x: self.axes[x].outer for x in self.graph.inputs_in(state)}
        box |= {x: intervals.point(value) for x, value in point.items()}
        return self.corner(box, self.plain_point(box), {}) | dict(point)

    def _plain(self, x: Node, span: Interval) -> Number:
        axis = self.axes[x]
        outside = axis.inner.low if span.low < axis.inner.low else axis.inner.high
        span = intervals.meet(span, axis.inner)
        if span.empty:
            return outside
        if span.bounded:
            value = numbers.shortest_decimal(span.low, span.high)
        else:
            value = min(max(ZERO, span.low), span.high)
        return value if span.holds(value) else _middle(span)


def _middle(span: Interval) -> Number:
    """Return a short decimal well inside `span`. Towards infinity the steps grow quickly."""
    low, high = span.low, span.high
    if low is NEG_INF and high is INF:
        return ZERO
    if low is NEG_INF:
        return -_middle(intervals.negated(span))
    if high is INF:
        return ZERO if low < 0 else ONE if low < 1 else max(10 * low, numbers.floor(low * low / 10))
    if low > 0 and high > 1000 * low:
        mean = intervals.power(intervals.point(low * high), numbers.HALF).low
        return numbers.shortest_decimal(max(mean, 2 * low), 2 * max(mean, 2 * low))
    margin = (high - low) * 3 / 10
    return numbers.shortest_decimal(low + margin, high - margin)
