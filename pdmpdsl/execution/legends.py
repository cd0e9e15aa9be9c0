"""What a result needs to know of its model, and what can be told of its pulses before a run."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.execution.parameters import Parameters
from pdmpdsl.ir.graph import Axis, Node
from pdmpdsl.ir.model import Body, TypedModel
from pdmpdsl.lowering.actions import Actions
from pdmpdsl.results.columns import split_member
from pdmpdsl.results.legend import Legend


def members(model: TypedModel, extents: Sequence[int]) -> dict[str, int]:
    """Count the members of each name that has them."""
    axes = {name: model.graph.axes[each.node] for name, each in model.quantities.items()}
    return {name: int(extents[axis]) for name, axis in axes.items() if axis}


def legend(name: str, model: TypedModel, record: Sequence[str], extents: Sequence[int]) -> Legend:
    def sizes(axes: Iterable[Axis]) -> list[int | None]:
        return [int(extents[axis]) if axis else None for axis in axes] if model.groups else []

    channels = () if model.is_mean_field else model.channels
    conducting = {f"{channel.name}.open": channel.states for channel in channels}
    bodies = [event.body for event in model.events if event.body]
    bodies += [later.body for each in model.transitions if each.body for later in each.body.later]
    for body in bodies:
        bodies += [later.body for later in body.later]
        bodies += [body.on_links] if body.on_links else []
    moved = {slot for body in bodies for slot in body.slots}
    moved.update(range(1, 1 + len(model.flows)))
    held = {each.name for slot, each in model.state.items() if slot not in moved}
    held |= {total for total, states in conducting.items() if moved.isdisjoint(states)}
    counts = {each.name for each in model.counts} | conducting.keys()
    recorded = dict.fromkeys(split_member(name)[0] for name in record)
    flowing = {flow.variable.name for flow in model.flows}
    varying = {
        x for x in recorded if model.graph.reads[model.quantities[x].node] & model.continuous
    }
    actions = Actions(model)
    delayed = {action for each in actions.later for action in each}
    numbered = list(enumerate(zip(actions.bodies, actions.owners, strict=True))) if delayed else []
    return Legend(
        name=name,
        time_unit=model.time_unit,
        units={each.name: each.unit for each in model.quantities.values() if each.unit},
        events=[event.name for event in model.events],
        transitions=[transition.name for transition in model.transitions],
        counts=[name for name in recorded if name in counts],
        held=[name for name in recorded if name in held],
        members=members(model, extents),
        event_sizes=sizes(event.axis for event in model.events),
        transition_sizes=sizes(transition.axis for transition in model.transitions),
        state=[each.name for each in model.state.values()],
        variables=len(model.variables),
        actions=[
            f"{owner.name} {_digest(model, body)}" if at in delayed and owner else ""
            for at, (body, owner) in numbered
        ],
        action_sizes=(sizes(actions.axes) or [None] * len(numbered)) if delayed else [],
        flowing=[name for name in recorded if name in flowing],
        varying=[name for name in recorded if name in varying - flowing],
    )


def _digest(model: TypedModel, body: Body) -> str:
    """Identify what a body does, whatever its place and the numbers of its slots."""
    graph = model.graph
    names = {graph.slots.get(x.node): x.name for x in (*model.state.values(), *model.parameters)}

    def hashed(*parts: object) -> str:
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def of_slot(slot: int) -> str:
        if slot >= model.first_kept:
            return f"kept {slot - model.first_kept}"
        return names.get(slot, f"draw {slot - model.first_uniform}" if slot else "t")

    def of_nodes(roots: Sequence[Node]) -> list[str]:
        found: dict[Node, str] = {}
        for node in graph.cone(roots):
            own = of_slot(graph.slots[node]) if node in graph.slots else graph.numbers.get(node)
            operands = [found[each] for each in graph.operands[node]]
            found[node] = hashed(graph.operations[node], own, operands)
        return [found[root] for root in roots]

    return hashed(
        list(map(of_slot, body.slots)),
        of_nodes([*body.values, *(index for index in body.indices if index is not None)]),
        body.stops,
        [(of_nodes([x.delay, *x.kept]), _digest(model, x.body)) for x in body.later],
        body.on_links and _digest(model, body.on_links),
    )


def first_pulse(model: TypedModel, parameters: Parameters, until: float) -> float | FloatArray:
    """Find when the first `pulse` that acts on the model starts, or 0 if none does in the run.

    It is an array if that differs by path.
    """
    first = np.full(1, np.inf)
    for starts in parameters.evaluate(model, [x.times[0] for x in model.pulses if x.is_stimulus]):
        first = np.minimum(first, np.where(starts < until, starts, np.inf).min(1, initial=np.inf))
    first = np.where(first < np.inf, np.maximum(first, 0.0), 0.0)
    return first if np.ptp(first) else float(first[0])


def odd_pulses(model: TypedModel, parameters: Parameters) -> Iterator[str]:
    """Give a warning for each pulse that is unlikely to be what was meant."""
    for pulse in model.pulses:
        times = np.reshape(
            np.broadcast_arrays(*parameters.evaluate(model, pulse.times)), (len(pulse.times), -1)
        )
        faults = {
            "ends before it starts, so it is 0; its second time is not a duration": times[1]
            < times[0],
            "has no meaning, as its period is not positive": (times[2:] <= 0).any(axis=0),
        }
        for fault, holds in faults.items():
            if holds.any():
                yield f"`pulse({', '.join(f'{t:g}' for t in times[:, holds.argmax()])})` {fault}"
                break
