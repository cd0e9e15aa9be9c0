"""What is known about the states in which an event's body runs, and those that it leaves."""

from __future__ import annotations

from pdmpdsl.theorem import rewriting
from pdmpdsl.theorem.extremes import sign
from pdmpdsl.theorem.graph import Graph, Node, inputs_of
from pdmpdsl.theorem.switches import find_switches
from pdmpdsl.theorem.system import Event, Jump, System


def writers(system: System, inputs: int, but: Event | None = None) -> list[Jump | Event]:
    """Return the jumps and the events that change one of `inputs`."""
    actions: list[Jump | Event] = [*system.jumps, *system.events]
    system.graph.spend(len(actions))
    return [
        action for action in actions if action is not but and inputs_of(action.updates) & inputs
    ]


def comparisons(graph: Graph, condition: Node) -> list[Node]:
    """Find expressions that are at least zero wherever `condition` holds."""
    levels = []
    for factor, _ in condition.factors:
        if factor.kind == "positive":
            levels.append(factor.args[0])
        elif (opposite := graph.fails(factor)).kind == "positive":
            levels.append(graph.negate(opposite.args[0]))
    return levels


def fires_in(system: System, event: Event) -> Node:
    """Say where an event can become due: on its threshold, if only the flow takes it there."""
    graph, (condition, hazards) = system.graph, event.condition
    levels = comparisons(graph, condition)
    if len(condition.factors) > 1 or not levels or hazards:
        return condition
    steps = [s for s in find_switches(graph, levels, condition.inputs) if s.kind == "step"]
    if steps or writers(system, condition.inputs, but=event):
        return condition
    moving = inputs_of([system.time, *system.flows])
    return graph.is_zero(levels[0]) if condition.inputs & moving else graph.zero


def runs_in(system: System, event: Event) -> Node:
    """Say where an event's body can run, since one due at the same time may act first."""
    earlier = system.events[: system.events.index(event)]
    moved = any(inputs_of(other.updates) & event.condition.node.inputs for other in earlier)
    return system.graph.one if moved else fires_in(system, event)


def after(system: System, event: Event, node: Node) -> Node:
    return rewriting.substitute(
        system.graph, node, {x: new.node for x, new in event.updates.items()}
    )


def is_barrier(system: System, event: Event) -> bool:
    """Tell whether time never passes while the event's condition holds."""
    graph, condition = system.graph, event.condition.node
    if not (event.stops or inputs_of(event.updates) & condition.inputs):
        return False
    if not sign(system, graph.negate(system.at_start(condition))).proved:
        return False
    if event.stops:
        return True
    # Resting on the threshold is not enough: the event fires just beyond it.
    levels = comparisons(graph, condition) if len(condition.factors) == 1 else []
    margins = [graph.negate(levels[0]) if levels else graph.fails(condition), event.rearm]
    guard = runs_in(system, event)
    return all(sign(system, after(system, event, x), guard, True).proved for x in margins if x)
