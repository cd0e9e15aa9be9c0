"""A model at given parameters, as the claims read it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import sympy as sp

from pdmpdsl.analysis.dependencies import definition_values
from pdmpdsl.errors import Error, Span
from pdmpdsl.model import symbolic
from pdmpdsl.model.symbolic import TIME, SymbolicModel
from pdmpdsl.theorem import intervals, numbers, rewriting
from pdmpdsl.theorem.channel_sums import Population
from pdmpdsl.theorem.domain import Axis, Domain, Role
from pdmpdsl.theorem.enclosure import Enclosure
from pdmpdsl.theorem.graph import Graph, Node, inputs_of, ordered
from pdmpdsl.theorem.intervals import Interval
from pdmpdsl.theorem.numbers import HALF, INF, NEG_INF, ONE, ZERO, Number
from pdmpdsl.theorem.periods import horizon
from pdmpdsl.theorem.search import Sign
from pdmpdsl.theorem.translation import Term, Translator


@dataclass(frozen=True, eq=False)
class Jump:
    name: str
    rate: Term
    propensity: Node
    needs: Mapping[Node, int]  # how many of each reactant that is never negative
    updates: Mapping[Node, Term]  # the new values


@dataclass(frozen=True, eq=False)
class Event:
    name: str
    condition: Term
    rearm: Node | None
    updates: Mapping[Node, Term]
    stops: bool
    is_timed: bool


@dataclass(frozen=True)
class Scheme:
    """A channel's `arrows` has each rate per channel from one state to another that is not 0."""

    name: str
    states: tuple[Node, ...]
    arrows: Mapping[tuple[int, int], Node]
    span: Span


@dataclass(frozen=True)
class System:
    domain: Domain
    time: Node
    ends: Mapping[Node, tuple[Node | None, Node | None]]  # of each range, exactly
    initial: Mapping[Node, Term]  # but for the counts that a stationary law decides
    flows: Mapping[Node, Term]
    jumps: tuple[Jump, ...]
    total_rate: Term
    events: tuple[Event, ...]
    schemes: tuple[Scheme, ...]
    tolerance: Number  # how near a bound must be to the extreme, for the search to stop
    fixed: int = 0  # the inputs that stand for unknown constants, such as a member's parameters
    signs: dict[tuple[Node, Node, bool], Sign] = field(default_factory=dict)  # decided so far

    @property
    def graph(self) -> Graph:
        return self.domain.graph

    @property
    def size(self) -> int:
        """Return the steps that it takes to evaluate the flow and the rates once."""
        terms = [*self.flows.values(), *(jump.rate for jump in self.jumps)]
        return sum(1 + len(node.args) for node in ordered(term.node for term in terms))

    def reads(self, node: Node) -> int:
        """Return the inputs that `node` depends on, also through the laws of its draws."""
        draws = self.graph.inputs_in(node.inputs)
        hidden = [part for x in draws for part in self.domain.axes[x].shaped_by]
        mask = node.inputs
        for part in hidden:
            mask |= self.reads(part)
        return mask

    def enabled(self, jump: Jump) -> Node:
        """Return the condition under which `jump` can happen."""
        graph = self.graph
        enough = [graph.positive(graph.scale(x, ONE, ONE - n)) for x, n in jump.needs.items()]
        return graph.multiply(graph.positive(jump.propensity), *enough)

    def at_start(self, node: Node) -> Node:
        """Return `node` in the initial state, as a function of draws and of stationary counts."""
        graph = self.graph
        while known := [x for x in graph.inputs_in(node.inputs) if x in self.initial]:
            node = rewriting.substitute(graph, node, {x: self.initial[x].node for x in known})
        return rewriting.substitute(graph, node, {self.time: graph.zero})


def build_system(
    graph: Graph,
    model: SymbolicModel,
    params: Mapping[str, float],
    until: float | None,
    tolerance: Number,
    fixed: Collection[str] = (),
) -> System:
    """Translate a model for the prover. Parameters not in `params` follow from them exactly."""
    domain = Domain(graph)
    states = (*model.variables, *model.counts)
    inputs = {symbol: graph.input(symbol.name) for symbol in (TIME, *(s.symbol for s in states))}
    builder = _Builder(domain, inputs, Translator(domain, inputs, _values(model, params)))
    span = Interval(ZERO, INF if until is None else numbers.from_float(until))
    domain.axes[inputs[TIME]] = Axis("time", span, span)
    schemes = tuple(map(builder.scheme, model.channels))
    ends = {inputs[state.symbol]: builder.range(state, "var") for state in model.variables}
    ends |= {inputs[state.symbol]: builder.range(state, "count") for state in model.counts}
    term = builder.translator.term
    jumps = tuple(map(builder.jump, model.transitions))
    rates = [jump.rate for jump in jumps]
    system = System(
        fixed=inputs_of([node for symbol, node in inputs.items() if symbol.name in fixed]),
        domain=domain,
        time=inputs[TIME],
        ends=ends,
        initial={inputs[s.symbol]: term(s.initial) for s in states if s.initial is not None},
        flows={inputs[flow.variable]: term(flow.derivative) for flow in model.flows},
        jumps=jumps,
        total_rate=builder.translator.joined(graph.add(*(rate.node for rate in rates)), rates),
        events=tuple(map(builder.event, model.events)),
        schemes=schemes,
        tolerance=tolerance,
    )
    span = Interval(ZERO, min(span.high, horizon(_expressions(system), system.time)))
    domain.axes[system.time] = Axis("time", span, span)
    return system


def _expressions(system: System) -> Iterator[Node]:
    terms = [*system.flows.values(), *(jump.rate for jump in system.jumps)]
    terms += [event.condition for event in system.events]
    terms += [new for jump in system.jumps for new in jump.updates.values()]
    terms += [new for event in system.events for new in event.updates.values()]
    for term in terms:
        yield from (term.node, *(hazard.node for hazard in term.hazards), *term.hazards.values())
    yield from (event.rearm for event in system.events if event.rearm)
    yield from (part for axis in system.domain.axes.values() for part in axis.shaped_by)


def _values(model: SymbolicModel, params: Mapping[str, float]) -> dict[sp.Symbol, sp.Expr]:
    values = definition_values(model)
    for parameter in model.parameters:
        values[parameter.symbol] = parameter.default
        if parameter.symbol.name in params:
            exact = numbers.from_float(params[parameter.symbol.name])
            values[parameter.symbol] = sp.Rational(int(exact.p), int(exact.q))
    return values


class _Builder:
    def __init__(
        self, domain: Domain, inputs: Mapping[sp.Symbol, Node], translator: Translator
    ) -> None:
        self._domain = domain
        self._graph = domain.graph
        self._inputs = inputs
        self.translator = translator

    def scheme(self, channel: symbolic.Channel) -> Scheme:
        graph, states = self._graph, tuple(self._inputs[state] for state in channel.states)
        size = self._number(
            self.translator.term(channel.size).node, f"the size of `{channel.name}`"
        )
        count = numbers.floor(size.high + HALF)
        if count < 0 or abs(size.high - count) * 10**9 > max(count, ONE):
            raise Error(
                f"{channel.span}: the size of `{channel.name}` comes to "
                f"{numbers.spelled(size.high)}; it must be a whole number, and not negative"
            )
        span = Interval(ZERO, count)
        axis = Axis("count", span, span, True, Population(states, inputs_of(states), count))
        self._domain.axes.update(dict.fromkeys(states, axis))
        arrows: dict[tuple[int, int], Node] = {}
        for arrow in channel.arrows:
            ends, rate = (arrow.source, arrow.target), self.translator.term(arrow.rate).node
            arrows[ends] = graph.add(arrows[ends], rate) if ends in arrows else rate
        live = {ends: rate for ends, rate in arrows.items() if rate is not graph.zero}
        return Scheme(channel.name, states, live, channel.span)

    def range(self, state: symbolic.State, role: Role) -> tuple[Node | None, Node | None]:
        x, what = self._inputs[state.symbol], f"the range of `{state.symbol.name}`"
        if x in self._domain.axes:  # a channel's state: its size is the upper limit
            return self._graph.zero, None
        low, high = (
            None if end is None else self.translator.term(end).node
            for end in (state.low, state.high)
        )
        below = self._number(low, what) if low else intervals.point(NEG_INF)
        above = self._number(high, what) if high else intervals.point(INF)
        outer, inner = Interval(below.low, above.high), Interval(below.high, above.low)
        if role == "count":
            outer, inner = intervals.whole(outer), intervals.whole(inner)
        if outer.empty:
            ends = f"{numbers.spelled(below.low)} .. {numbers.spelled(above.high)}"
            raise Error(f"{state.span}: {what} comes to {ends}, which is empty")
        self._domain.axes[x] = Axis(role, outer, inner, whole=role == "count")
        return low, high

    def jump(self, transition: symbolic.Transition) -> Jump:
        graph, propensity = self._graph, self.translator.term(transition.propensity)
        needs: dict[Node, int] = {}
        combinations = []
        for symbol, order in transition.reactants:
            x = self._inputs[symbol]
            ways = [graph.scale(x, ONE / (n + 1), -ONE * n / (n + 1)) for n in range(order)]
            if self._domain.axes[x].outer.low < 0:  # then `ways` can have either sign
                propensity = propensity._replace(node=graph.multiply(propensity.node, *ways))
            else:
                needs[x] = max(needs.get(x, 0), order)
                combinations += ways
        updates = self._updates(transition.body)
        for symbol, change in transition.change:
            x = self._inputs[symbol]
            updates[x] = Term(graph.scale(x, ONE, ONE * change), {})
        rate = propensity._replace(node=graph.multiply(propensity.node, *combinations))
        return Jump(transition.name, rate, propensity.node, needs, updates)

    def event(self, event: symbolic.Event) -> Event:
        condition = self.translator.condition
        rearm = None if event.rearm is None else condition(event.rearm).node
        updates = self._updates(event.body)
        when, is_timed = condition(event.condition), bool(event.times)
        return Event(event.name, when, rearm, updates, event.body.stops, is_timed)

    def _updates(self, body: symbolic.Body) -> dict[Node, Term]:
        return {self._inputs[a.target]: self.translator.term(a.value) for a in body.assignments}

    def _number(self, node: Node, what: str) -> Interval:
        value = Enclosure(self._graph, {}).defined(node)
        if value is None or not value.bounded:
            raise Error(f"{what} is not a finite number with these parameters")
        return value
