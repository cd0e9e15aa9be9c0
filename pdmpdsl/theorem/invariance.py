"""The start is in the ranges, and the flow, the jumps and the events keep the state there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

from pdmpdsl.theorem import firing, numbers, rewriting
from pdmpdsl.theorem.enclosure import Enclosure, Point
from pdmpdsl.theorem.extremes import defined_at, open_hazards, sign
from pdmpdsl.theorem.graph import Node, inputs_of, ordered
from pdmpdsl.theorem.intervals import Interval
from pdmpdsl.theorem.numbers import ONE, ZERO, Number
from pdmpdsl.theorem.outcome import Outcome, advice, first_failure, place, value_at
from pdmpdsl.theorem.search import Sign, prove_sign
from pdmpdsl.theorem.switches import find_switches, is_idle
from pdmpdsl.theorem.system import Jump, System
from pdmpdsl.theorem.translation import Term

_SLIVER = numbers.rational(1, 10**9)


@dataclass(frozen=True)
class _End:
    x: Node
    at: Node
    inward: Number  # 1 at the lower end, -1 at the upper one


def invariant(system: System) -> Outcome:
    barriers = [event.condition.node for event in system.events if firing.is_barrier(system, event)]
    barrier = system.graph.either(*barriers)
    parts = _start(system), _flows(system, barrier), _jumps(system, barrier), _events(system)
    failure = first_failure(chain(*parts))
    if not failure and not any(low or high for low, high in system.ends.values()):
        return Outcome("proved", "no range is declared, so none can be left")
    return failure or Outcome("proved", "the state starts in its ranges and stays there")


def _ends(system: System, x: Node) -> list[_End]:
    ends = zip(system.ends[x], (ONE, -ONE), strict=True)
    return [_End(x, at, inward) for at, inward in ends if at is not None]


def _margin(system: System, value: Node, end: _End) -> Node:
    return system.graph.sum([(value, end.inward), (end.at, -end.inward)])


def _beyond(system: System, end: _End) -> str:
    return f"{'below' if end.inward > 0 else 'above'} {value_at(system, end.at, {})}"


def _for_some_draw(system: System, point: Point) -> str:
    return " for some draws" * bool(inputs_of(point) & system.domain.having("draw"))


def _no_value(system: System, term: Term, name: str, guard: Node | None = None) -> Outcome | None:
    for _, found in open_hazards(system, term, guard):
        where = place(system, found.witness or found.doubt, "near")
        return Outcome("unknown", f"{name} may have no value {where}; rewrite it or narrow a range")
    return None


def _start(system: System) -> Iterator[Outcome]:
    for x, term in system.initial.items():
        value = system.at_start(term.node)
        hazards = {
            hazard._replace(node=system.at_start(hazard.node)): system.at_start(met)
            for hazard, met in term.hazards.items()
        }
        if next(open_hazards(system, Term(value, hazards)), None):
            yield Outcome("unknown", f"{x.data} may have no value at the start")
        if system.domain.axes[x].whole and not system.domain.is_whole(value):
            yield Outcome("unknown", f"{x.data} may not start as a whole number")
        for end in _ends(system, x):
            found = sign(system, _margin(system, value, end))
            if found.witness is not None and not value.inputs & system.domain.having("count"):
                size, some = (
                    value_at(system, value, found.witness),
                    _for_some_draw(system, found.witness),
                )
                at = Enclosure.at(system.graph, found.witness)[value]
                if at.bounded:
                    message = f"{x.data} starts at {size}{some}, {_beyond(system, end)}"
                    yield Outcome(
                        "refuted", message, {x: (at.low + at.high) / 2, system.time: ZERO}
                    )
            if not found.proved:
                yield Outcome("unknown", f"{x.data} may start {_beyond(system, end)}")


def _flows(system: System, barrier: Node) -> Iterator[Outcome | None]:
    graph = system.graph
    ranged = {x: term for x, term in system.flows.items() if _ends(system, x)}
    for x, term in ranged.items():
        steering = x.inputs | term.node.inputs  # an event may turn the flow back, as at a wall
        rescues = [
            e.condition.node for e in system.events if e.stops or inputs_of(e.updates) & steering
        ]
        for end in _ends(system, x):
            free, certain = (
                graph.fails(_on_the_way_out(system, condition, end))
                for condition in (barrier, graph.either(barrier, *rescues))
            )
            yield _leaves_by_flow(system, term, end, free, certain)
        yield _no_value(system, term, f"d{x.data}/dt")


def _on_the_way_out(system: System, condition: Node, end: _End) -> Node:
    """Tell whether `condition` holds at the end of the range, or just beyond it."""
    graph = system.graph
    outwards = graph.positive(graph.negate(_margin(system, end.x, end)))
    sides = ({outwards: side, end.x: end.at} for side in (graph.zero, graph.one))
    return graph.either(*(rewriting.substitute(graph, condition, values) for values in sides))


def _leaves_by_flow(
    system: System, term: Term, end: _End, free: Node, certain: Node
) -> Outcome | None:
    """Test the flow at an end. No event stops it where `certain`; one does unless `free`."""
    graph, x = system.graph, end.x
    name, limit = f"d{x.data}/dt", value_at(system, end.at, {})
    on_face = rewriting.substitute(graph, term.node, {x: end.at})
    inward = graph.scale(on_face, end.inward)
    found = sign(system, inward, free)
    if found.proved:
        if _cannot_slip_out(system, term.node, end, inward, free):
            return None
        cause = "is not Lipschitz there, so a solution may leave the range"
        return Outcome(
            "unknown", f"{name} does not point outwards at {x.data} = {limit}, but {cause}"
        )
    found = sign(system, inward, certain)
    inner = system.domain.axes[x].inner
    face = {x: inner.low if end.inward > 0 else inner.high}
    if found.witness is not None and defined_at(system, term, witness := {**found.witness, **face}):
        speed = f"{name} = {value_at(system, on_face, witness)} {place(system, witness)}"
        return Outcome(
            "refuted", f"the flow takes {x.data} {_beyond(system, end)}: {speed}", witness
        )
    cure = "no event is sure to reset it there" if found.proved else advice(system, inward.inputs)
    return Outcome("unknown", f"the flow may take {x.data} {_beyond(system, end)}; {cure}")


def _cannot_slip_out(system: System, flow: Node, end: _End, inward: Node, free: Node) -> bool:
    """Rule out an escape along the face, which solutions that are not unique could make."""
    graph, domain = system.graph, system.domain
    axis = domain.axes[end.x].outer
    edge = axis.low if end.inward > 0 else axis.high
    reach = _SLIVER * (abs(edge) or ONE)
    near = domain.within(end.x, Interval(edge - reach, edge + reach))
    moving = inputs_of(system.flows)
    switches = [s for s in find_switches(graph, [flow], moving) if s.kind != "kink"]
    if free is graph.zero or all(is_idle(near, switch) for switch in switches):
        return True
    steps = any(node.kind in ("positive", "floor") for node in ordered([flow], end.x.inputs))
    if not steps and sign(system, inward, free, strict=True).proved:
        return True
    outside = graph.fails(graph.positive(_margin(system, end.x, end)))
    guard = graph.multiply(outside, free)
    return prove_sign(near, graph.scale(flow, end.inward), guard).proved


def _jumps(system: System, barrier: Node) -> Iterator[Outcome | None]:
    for jump in system.jumps:
        yield from _miscounts(system, jump.name, jump.updates)
        for x, new in jump.updates.items():
            ends = [end for end in _ends(system, x) if not _plainly_stays(system, jump, new, end)]
            if ends or new.hazards:
                guard = system.graph.multiply(system.enabled(jump), system.graph.fails(barrier))
                yield from (_leaves_at_once(system, jump.name, new, e, guard, guard) for e in ends)
                yield _no_value(system, new, f"the new {x.data} in `{jump.name}`", guard)


def _plainly_stays(system: System, jump: Jump, new: Term, end: _End) -> bool:
    """Tell whether a jump is a fixed step inwards, or takes only reactants that are there."""
    if new.hazards or new.node.terms != [(end.x, ONE)]:
        return False
    step = new.node.offset * end.inward
    taken = jump.needs.get(end.x, 0) if end.at is system.graph.zero and end.inward > 0 else 0
    return bool(step + taken >= 0)


def _events(system: System) -> Iterator[Outcome | None]:
    for event in system.events:
        yield from _miscounts(system, event.name, event.updates)
        for x, new in event.updates.items():
            possible, certain = firing.runs_in(system, event), firing.fires_in(system, event)
            for end in _ends(system, x):
                yield _leaves_at_once(system, event.name, new, end, possible, certain)
            yield _no_value(system, new, f"the new {x.data} in `{event.name}`", possible)


def _miscounts(system: System, name: str, updates: Mapping[Node, Term]) -> Iterator[Outcome]:
    graph = system.graph
    for states in system.domain.populations(list(updates)).values():
        change = graph.sum(part for x in states for part in ((updates[x].node, ONE), (x, -ONE)))
        if change is not graph.zero:
            yield Outcome("unknown", f"`{name}` may change the number of channels")
    for x, new in updates.items():
        if system.domain.axes[x].whole and not system.domain.is_whole(new.node):
            cure = "`round` or `floor` would make sure"
            yield Outcome("unknown", f"`{name}` may not leave {x.data} a whole number; {cure}")


def _leaves_at_once(
    system: System, name: str, new: Term, end: _End, possible: Node, certain: Node
) -> Outcome | None:
    margin, x = _margin(system, new.node, end), end.x
    if sign(system, margin, possible).proved:
        return None
    found: Sign = sign(system, margin, certain)
    witness = found.witness
    if witness is not None and defined_at(system, new, witness):
        to = f"to {value_at(system, new.node, witness)}{_for_some_draw(system, witness)}"
        message = f"{place(system, witness)}, `{name}` takes {x.data} {to}, {_beyond(system, end)}"
        return Outcome("refuted", message, witness)
    cure = "an earlier event may act first" if found.proved else advice(system, margin.inputs)
    return Outcome("unknown", f"`{name}` may take {x.data} {_beyond(system, end)}; {cure}")
