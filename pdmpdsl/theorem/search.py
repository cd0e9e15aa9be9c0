"""Branch and bound: the largest value of some expressions over a domain, from both sides."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from pdmpdsl.theorem import intervals, numbers, rewriting
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.enclosure import Box, Enclosure, Point
from pdmpdsl.theorem.graph import Node, inputs_of
from pdmpdsl.theorem.intervals import FALSE, TRUE, Interval
from pdmpdsl.theorem.numbers import INF, NEG_INF, ZERO, Number
from pdmpdsl.theorem.objective import Objective

_MOST_CUTS = 120  # along one input
_MOST_STUCK = 6  # cells too small to cut, before a search that they hold up is ended
_FINEST = numbers.rational(1, 10**14)
_FARTHEST = numbers.rational(10**40)


@dataclass(frozen=True)
class _Cell:
    objective: Objective
    box: Box
    cuts: Mapping[Node, int]
    top: Interval  # only its upper end counts
    enclosure: Enclosure
    spread: Mapping[Node, Number] | None = None  # how much each input adds to the width


class Search:
    """This narrows `best <= supremum <= bound` for the largest of `nodes` where `guard` holds.

    `best` is reached at `witness`, by `nodes[leader]`. Undefined points are ignored.
    """

    def __init__(self, domain: Domain, nodes: Sequence[Node], guard: Node | None = None) -> None:
        self._domain = domain
        self._graph = domain.graph
        self.best: Number = NEG_INF
        self.witness: Point | None = None
        self.leader = nodes[0]
        self._cells: list[tuple[Number, bool, int, _Cell]] = []
        self._made = self._stuck = 0
        self._stuck_at: _Cell | None = None
        self._settled = Interval(NEG_INF, NEG_INF)  # the bound over cells too small to cut
        before = self._graph.work
        for node in dict.fromkeys(nodes):
            objective = Objective(domain, node, guard or self._graph.one)
            self._add(objective, domain.box(inputs_of(objective.inputs)), {}, sharpen=False)
        self._reserve = 8 * (self._graph.work - before) // len(nodes)  # about one step's work

    @property
    def bound(self) -> Interval:
        """Return an interval whose upper end, open or closed, no value passes."""
        top = self._cells[0][-1].top if self._cells else self._settled
        return intervals.hull(top, self._settled)._replace(low=NEG_INF, open_low=False)

    @property
    def suspect(self) -> tuple[Node, Point]:
        """Return the node and the place that keep the bound up."""
        cell = self._stuck_at or (self._cells[0][-1] if self._cells else None)
        if cell is None:
            return self.leader, self.witness or {}
        return cell.objective.node, self._domain.plain_point(cell.box)

    def run(self, done: Callable[[Search], bool], steps: int = 2000) -> Search:
        """Go on until `done`, or until a third of the work that is still allowed is spent."""
        graph = self._graph
        last = graph.work + (graph.limit - graph.work) / 3
        for _ in range(steps):
            if not self._cells or done(self) or graph.work > min(last, graph.limit - self._reserve):
                break
            cell = self._cells[0][-1]
            if self._stuck >= _MOST_STUCK and cell.top.high <= self._settled.high:
                break
            self._probe(cell)
            if not done(self):
                heapq.heappop(self._cells)
                self._divide(cell)
        return self

    def _add(
        self,
        objective: Objective,
        box: Box,
        cuts: Mapping[Node, int],
        ceiling: Interval = intervals.ENTIRE,
        sharpen: bool = True,
    ) -> None:
        enclosure = Enclosure(self._graph, box).run(objective.tape)
        if enclosure.impossible or enclosure[objective.guard] == FALSE:
            return
        top = intervals.meet(_upper(enclosure[objective.value]), ceiling)
        cell = _Cell(objective, box, cuts, top, enclosure)
        if sharpen and top.high > self.best:
            cell = self._sharpened(cell)
        self._made += 1
        heapq.heappush(self._cells, (-cell.top.high, cell.top.open_high, self._made, cell))

    def _sharpened(self, cell: _Cell) -> _Cell:
        """Use the derivatives: go to the face that the value rises to, then the mean-value form."""
        objective = cell.objective
        box = {x: cell.box[x] for x in objective.inputs}
        free = len(box) == len(cell.box) and cell.enclosure[objective.guard] == TRUE
        enclosure = cell.enclosure if free else Enclosure(self._graph, box).run(objective.tape)
        slopes = self._slopes(objective, enclosure)
        for _ in range(3):
            face = {x: _rising_end(box[x], slope) for x, slope in slopes.items()}
            if all(face[x] == box[x] for x in face):
                break
            box |= face
            enclosure = Enclosure(self._graph, box).run(objective.tape)
            slopes = self._slopes(objective, enclosure)
        top = intervals.meet(cell.top, _upper(enclosure[objective.value]))
        top = intervals.meet(top, self._mean_value(objective, box, slopes))
        if not free:
            return _Cell(objective, cell.box, cell.cuts, top, cell.enclosure)
        spread = None
        if not enclosure.rough[objective.value]:
            spread = {
                x: enclosure[objective.slopes[x]].magnitude * (box[x].high - box[x].low)
                for x in objective.cuttable
                if x in objective.slopes
            }
        return _Cell(objective, box, cell.cuts, top, enclosure, spread)

    def _slopes(self, objective: Objective, enclosure: Enclosure) -> dict[Node, Interval]:
        """Return the slopes along the inputs that can move alone, and meet no jump on the way."""
        enclosure.run(objective.cuttable_tape)
        rough = enclosure.rough[objective.value]
        return {
            x: enclosure[objective.slopes.get(x, self._graph.zero)]
            for x in objective.cuttable
            if not (x.inputs & rough or self._domain.axes[x].population)
        }

    def _mean_value(
        self, objective: Objective, box: Box, slopes: Mapping[Node, Interval]
    ) -> Interval:
        centre, rise = dict(box), ZERO
        for x, slope in slopes.items():
            if box[x].bounded and slope.bounded and not box[x].is_point:
                radius = (box[x].high - box[x].low) / 2
                centre[x] = intervals.point(box[x].low + radius)
                rise += radius * slope.magnitude
        if centre == box:
            return intervals.ENTIRE
        value = Enclosure(self._graph, centre).run(objective.tape)[objective.value]
        return Interval(NEG_INF, value.high + rise)

    def _probe(self, cell: _Cell) -> None:
        objective = cell.objective
        point = self._domain.plain_point(cell.box)
        enclosure = self._try(objective, point).run(objective.slope_tape)
        slopes = {x: enclosure[s] for x, s in objective.slopes.items()}
        middles = {x: s.low + s.high if s.bounded else ZERO for x, s in slopes.items()}
        in_channels = {x: s for x, s in middles.items() if self._domain.axes[x].population}
        for direction in (in_channels, middles):
            if (corner := self._domain.corner(cell.box, point, direction)) != point:
                point = corner
                self._try(objective, point)

    def _try(self, objective: Objective, point: Point) -> Enclosure:
        enclosure = Enclosure.at(self._graph, point).run(objective.tape)
        value = enclosure.defined(objective.value)
        better = value is not None and value.low > self.best
        if better and enclosure.defined(objective.guard) == TRUE and self._domain.contains(point):
            self.best = enclosure[objective.value].low
            self.witness, self.leader = point, objective.node
        return enclosure

    def _divide(self, cell: _Cell) -> None:
        if not cell.cuts:  # a first cell: its derivatives were not needed until now
            self._add(cell.objective, cell.box, {self._graph.zero: 0}, cell.top)
            return
        node, parts = self._parts(cell)
        if node is None:
            self._settled = intervals.hull(self._settled, cell.top)
            self._stuck += 1
            if all(span.bounded for span in cell.box.values()):
                self._stuck_at = self._stuck_at or cell
            return
        cuts = {**cell.cuts, node: cell.cuts.get(node, 0) + 1}
        for part in parts:
            self._add(cell.objective, part, cuts, cell.top)

    def _parts(self, cell: _Cell) -> tuple[Node | None, list[Box]]:
        box, cuts = cell.box, cell.cuts
        for edge in cell.objective.edges(cell.enclosure):
            if edge.core.kind == "input" or edge.switch not in cuts:
                return edge.switch, self._domain.cut(box, edge.core, edge.at, edge.keep_below)
        wide = [
            x
            for x in cell.objective.cuttable
            if box[x].high - box[x].low > _FINEST * intervals.absolute(box[x]).low
            and cuts.get(x, 0) < _MOST_CUTS
            and intervals.absolute(box[x]).low < _FARTHEST
        ]
        if not wide:
            return None, []
        spread = cell.spread if cell.top.high is not INF and cell.spread else {}
        x = max(wide, key=lambda x: (spread.get(x, ZERO), -cuts.get(x, 0)))
        return x, self._domain.halves(box, x)


def _upper(x: Interval) -> Interval:
    return Interval(NEG_INF, x.high, False, x.open_high)


def _rising_end(span: Interval, slope: Interval) -> Interval:
    if slope.low >= 0 and span.high is not INF and not span.open_high:
        return intervals.point(span.high)
    if slope.high <= 0 and span.low is not NEG_INF and not span.open_low:
        return intervals.point(span.low)
    return span


@dataclass(frozen=True)
class Sign:
    """This says whether a sign is proved, or gives a witness against it or the place of doubt."""

    proved: bool
    witness: Point | None = None
    doubt: Point | None = None


def prove_sign(domain: Domain, node: Node, guard: Node | None = None, strict: bool = False) -> Sign:
    """Decide `node >= 0`, or `node > 0` if `strict`, where `guard` holds and `node` is defined."""

    def proved(search: Search) -> bool:
        return search.bound.negative if strict else search.bound.high <= 0

    def refuted(search: Search) -> bool:
        return search.best >= 0 if strict else search.best > 0

    def decided(search: Search) -> bool:
        return proved(search) or refuted(search)

    opposite = domain.graph.negate(node)
    search = Search(domain, [opposite], guard).run(decided, steps=12)
    if not decided(search):
        expanded = rewriting.expand(domain.graph, opposite)
        if expanded is not opposite and proved(Search(domain, [expanded], guard).run(decided, 12)):
            return Sign(True)
        search.run(decided)
    if proved(search):
        return Sign(True)
    return Sign(False, search.witness) if refuted(search) else Sign(False, doubt=search.suspect[1])
