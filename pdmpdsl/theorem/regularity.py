"""Finitely many jumps, and firings of events that act, in finite time.

A bounded rate is enough for the jumps. Otherwise the state is cut into layers, each of which
depends only on itself and on earlier ones. While those stay bounded, a weighted sum W of the
layer's sizes has a drift of at most C W, so by Gronwall's lemma it stays finite too.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from pdmpdsl.model import graphs
from pdmpdsl.theorem import firing, numbers
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.extremes import defined_in_every_branch, sign
from pdmpdsl.theorem.graph import Node, inputs_of, ordered
from pdmpdsl.theorem.growth import Growth
from pdmpdsl.theorem.intervals import ENTIRE, NONNEGATIVE, Interval, meet, negated, scaled
from pdmpdsl.theorem.numbers import INF, NEG_INF, ONE, ZERO, Number
from pdmpdsl.theorem.outcome import Outcome, advice
from pdmpdsl.theorem.search import Search
from pdmpdsl.theorem.switches import find_switches, is_idle
from pdmpdsl.theorem.system import Event, Jump, System

Vertex = Node | Jump | Event


def regular(system: System, rate_is_bounded: bool) -> Outcome:
    domain, total = system.domain, system.total_rate.node
    events = [event for event in system.events if event.updates and not event.stops]
    everything = inputs_of(domain.unbounded(domain.having("var", "count")))
    bounded = rate_is_bounded or Growth(domain, everything).at_most(total, 0)
    if not bounded and not Growth(domain, 0).at_most(total, 0):
        cure = "declare ranges that leave out its poles"
        return Outcome("unknown", f"the total rate may be infinite in a finite state; {cure}")
    needed: list[Vertex] = [*events, *(() if bounded else system.jumps)]
    if needed:
        depends = _dependencies(system)
        relevant = {vertex: depends[vertex] for vertex in graphs.reachable(depends, needed)}
        for members in graphs.components(relevant):
            if doubt := next(_Layer(system, members, relevant).doubts(), None):
                return Outcome("unknown", doubt)
    reason = "the total rate is bounded over any finite time"
    if not bounded:
        reason = "the state grows at most linearly in itself, so the rates stay finite"
    reason = reason if system.jumps else "there are no random jumps"
    return Outcome("proved", reason + ", and events cannot accumulate" * bool(events))


def _dependencies(system: System) -> dict[Vertex, list[Vertex]]:
    graph, state = system.graph, system.domain.having("var", "count")

    def read(*nodes: Node) -> list[Vertex]:
        return [x for node in nodes for x in graph.inputs_in(system.reads(node) & state)]

    depends: dict[Vertex, list[Vertex]] = {x: [] for x in graph.inputs_in(state)}
    for x, flow in system.flows.items():
        depends[x] += read(flow.node)
    for jump in system.jumps:
        depends[jump] = read(jump.rate.node)
    for event in system.events:
        depends[event] = read(event.condition.node, event.rearm or graph.one)
    for action in firing.writers(system, state):
        if not (isinstance(action, Event) and action.stops):
            for x, new in action.updates.items():
                depends[x] += [action, *read(new.node)]
    return depends


class _Layer:
    def __init__(
        self, system: System, members: Sequence[Vertex], depends: Mapping[Vertex, list[Vertex]]
    ) -> None:
        self._system, self._graph, self._depends = system, system.graph, depends
        self._alone = len(members) == 1
        self._events = [member for member in members if isinstance(member, Event)]
        self._wild = system.domain.unbounded(inputs_of(m for m in members if isinstance(m, Node)))

    def doubts(self) -> Iterator[str]:
        """Yield the reasons why the layer might not stay finite."""
        if not self._wild and not self._events:
            return
        growth = Growth(self._system.domain, inputs_of(self._wild))
        for event in self._events:
            if event.is_timed:  # it fires finitely often in a finite time
                continue
            if not (self._is_driven(event) if self._alone else self._is_spaced(event, growth)):
                cure = "a reset to well below its threshold, or `rearm`, would rule it out"
                yield f"firings of `{event.name}` may accumulate; {cure}"
        for x in self._wild:
            if x in self._system.flows and not self._flows_linearly(x):
                cure = advice(self._system, x.inputs)
                yield f"the flow may take {x.data} to infinity in finite time; {cure}"
        if self._wild and (jump := self._explosive_jump(growth)):
            cure = advice(self._system, inputs_of(self._wild))
            yield f"`{jump.name}` may make the state grow faster than linearly, and explode; {cure}"

    def _flows_linearly(self, x: Node) -> bool:
        domain, flow = self._short_of_barriers(), self._system.flows[x].node
        span, wild = self._system.domain.axes[x].outer, inputs_of(self._wild)
        for end, side, half in (
            (span.high, ONE, NONNEGATIVE),
            (span.low, -ONE, negated(NONNEGATIVE)),
        ):
            if not numbers.is_finite(end):
                reach = meet(domain.axes[x].outer, ENTIRE if self._direction(x) else half)
                if reach.empty:
                    continue
                if not Growth(domain.within(x, reach), wild).at_most(
                    self._graph.scale(flow, side), 1
                ):
                    return False
        return True

    def _short_of_barriers(self) -> Domain:
        """Keep the states in which time passes: a neuron's flow matters only below threshold."""
        domain = self._system.domain
        for event in self._events:
            condition = event.condition.node
            if len(condition.factors) == 1 and firing.is_barrier(self._system, event):
                for level in firing.comparisons(self._graph, condition):
                    domain = _where(domain, level, Interval(NEG_INF, ZERO))
        return domain

    def _direction(self, x: Node) -> Number:
        """Return 1 or -1 if `x` can go to only that infinity, and 0 if it can go to both."""
        span = self._system.domain.axes[x].outer
        return ONE if span.low is not NEG_INF else -ONE if span.high is not INF else ZERO

    def _rises(self, action: Jump | Event) -> dict[Node, Node]:
        """Bound from above what the action adds to the size of each input."""
        graph, rises = self._graph, {}
        for x, new in action.updates.items():
            if x in self._wild:
                height = graph.subtract(new.node, x)
                if direction := self._direction(x):
                    rises[x] = graph.scale(height, direction)
                elif height.inputs & x.inputs:
                    rises[x] = graph.subtract(graph.absolute(new.node), graph.absolute(x))
                else:
                    rises[x] = graph.absolute(height)
        return rises

    def _explosive_jump(self, growth: Growth) -> Jump | None:
        """Find a jump that may add more than C W to the drift, with the other fast ones."""
        system, graph = self._system, self._graph
        actions = dict.fromkeys(cause for x in self._wild for cause in self._depends[x])
        rises = {jump: self._rises(jump) for jump in actions if isinstance(jump, Jump)}

        def is_linear(jump: Jump) -> bool:
            return any(
                all(growth.at_most(rise, degree) for rise in rises[jump].values())
                and growth.at_most(jump.rate.node, 1 - degree)
                for degree in (0, 1)
            )

        fast: dict[Jump, dict[Node, Number]] = {}
        for jump, parts in rises.items():
            varying = [rise for rise in parts.values() if not rise.is_constant]
            if not all(sign(system, graph.negate(rise)).proved for rise in varying):
                if not is_linear(jump):
                    return jump
            elif growth.degree(jump.rate.node) > 1:
                fast[jump] = {x: rise.data for x, rise in parts.items() if rise.is_constant}
        net = {jump: sum(row.values(), ZERO) for jump, row in fast.items()}
        adding = [jump for jump in fast if net[jump] > 0 and not is_linear(jump)]
        fast = {jump: row for jump, row in fast.items() if net[jump] <= 0 or jump in adding}
        if not adding or _has_weights(self._wild, list(fast.values())):
            return None
        drift = graph.sum((jump.rate.node, net[jump]) for jump in fast)
        return None if growth.at_most(drift, 1) else adding[0]

    def _is_driven(self, event: Event) -> bool:
        """Tell whether an event's condition is piecewise analytic in time, whatever it does."""
        system = self._system
        moving = inputs_of([system.time, *system.flows])
        if not event.condition.node.inputs & moving:
            return True
        causes = graphs.reachable(self._depends, [event])
        flows = [flow for x, flow in system.flows.items() if x in causes]
        nodes = ordered([event.condition.node, *(flow.node for flow in flows)], moving)
        roots = [
            base for node in nodes for base, e in node.factors if e.q != 1 and base.inputs & moving
        ]
        roots += [n for n in nodes if n.kind == "asin"]
        switches = find_switches(
            self._graph, [flow.node for flow in flows], inputs_of(system.flows)
        )
        return (
            all(defined_in_every_branch(system, term) for term in (event.condition, *flows))
            and all(
                root.kind != "asin" and sign(system, root, strict=True).proved for root in roots
            )
            and all(is_idle(system.domain, switch) for switch in switches)
        )

    def _is_spaced(self, event: Event, growth: Growth) -> bool:
        """Tell whether each firing needs a jump, or a fixed climb at a speed of at most C W."""
        system, graph, condition = self._system, self._graph, event.condition.node
        if not all(growth.at_most(rise, 0) for rise in self._rises(event).values()):
            return False
        speeds = {x: flow.node for x, flow in system.flows.items()} | {system.time: graph.one}
        if not condition.inputs & inputs_of(speeds):
            return self._is_seldom_moved(event, condition, growth)
        for level in firing.comparisons(graph, condition):
            climb = graph.sum((speeds[x], weight) for x, weight in level.terms if x in speeds)
            last_stretch = _where(system.domain, level, Interval(-ONE, ZERO))
            if (
                all(x.kind == "input" for x, _ in level.terms)
                and self._falls_back(event, level)
                and Growth(last_stretch, inputs_of(self._wild)).at_most(climb, 1)
                and self._is_seldom_moved(event, level, growth)
            ):
                return True
        return False

    def _falls_back(self, event: Event, level: Node) -> bool:
        system = self._system
        ways = [(firing.after(system, event, level), firing.runs_in(system, event))]
        ways += [(level, event.rearm)] if event.rearm else []
        searches = (Search(system.domain, [node], guard) for node, guard in ways)
        return any(
            search.run(lambda s: s.bound.high < 0 or s.best >= 0, steps=60).bound.high < 0
            for search in searches
        )

    def _is_seldom_moved(self, event: Event, node: Node, growth: Growth) -> bool:
        return all(
            growth.at_most(action.rate.node, 1)
            if isinstance(action, Jump)
            else action not in self._events
            for action in firing.writers(self._system, node.inputs, but=event)
        )


def _where(domain: Domain, level: Node, span: Interval) -> Domain:
    """Return a domain that holds all the states of `domain` in which `level` is in `span`."""
    if len(level.terms) != 1 or level.terms[0][0].kind != "input":
        return domain
    x, weight = level.terms[0]
    part = scaled(Interval(span.low - level.offset, span.high - level.offset), 1 / weight)
    part = meet(part, domain.axes[x].outer)
    return domain if part.empty or domain.axes[x].role != "var" else domain.within(x, part)


def _has_weights(inputs: Sequence[Node], rows: Sequence[Mapping[Node, Number]]) -> bool:
    """Tell whether some positive weights make every row's weighted sum at most zero."""
    from scipy.optimize import linprog

    matrix = [[numbers.to_float(row.get(x, ZERO)) for x in inputs] for row in rows]
    solution = linprog([1.0] * len(inputs), matrix, [0.0] * len(rows), bounds=(1, None))
    if not solution.success:
        return False
    # The solver only suggests the weights; they are checked exactly.
    fractions = (Fraction(weight).limit_denominator(10**4) for weight in solution.x)
    weights = {
        x: numbers.rational(*f.as_integer_ratio()) for x, f in zip(inputs, fractions, strict=True)
    }
    return all(sum((weights[x] * rise for x, rise in row.items()), ZERO) <= 0 for row in rows)
