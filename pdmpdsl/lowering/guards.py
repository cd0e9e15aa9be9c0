"""A set of switches as the kernel watches it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pdmpdsl.ir.graph import Graph, Node, slots_in
from pdmpdsl.lowering.codes import COMPARISON
from pdmpdsl.lowering.layout import Layout, Tiling, Values
from pdmpdsl.lowering.structure import line_in
from pdmpdsl.lowering.switches import Switch
from pdmpdsl.lowering.ties import Ties


class Guards:
    """`outputs` are the arguments, then their roundings, then the level of each plain threshold.

    A plain threshold is linear in one variable, `snaps`, which is put exactly on it at a crossing.
    `events` names an event that depends on each switch, or -1; `event_reads` is what each reads.
    """

    def __init__(
        self,
        graph: Graph,
        switches: Sequence[Switch],
        continuous: int,
        ties: Ties,
        event_reads: Sequence[int],
        forgive: Callable[[Sequence[Node]], list[Node]],
    ) -> None:
        zero = graph.number(0)
        self.count = len(switches)
        self.kinds = [switch.kind for switch in switches]
        self.slots = [switch.slot for switch in switches]
        moving = [graph.reads[switch.argument] & continuous for switch in switches]
        self.is_clock = [mask == 1 for mask in moving]
        readers = {
            slot: e for e, reads in reversed([*enumerate(event_reads)]) for slot in slots_in(reads)
        }
        self.events = [readers.get(slot, -1) for slot in self.slots]
        self.snaps, levels = [0] * self.count, [zero] * self.count
        for index, (switch, mask) in enumerate(zip(switches, moving, strict=True)):
            is_plain = switch.kind == COMPARISON and mask > 1 and mask.bit_count() == 1
            is_plain = (
                is_plain and graph.slot_axes[mask.bit_length() - 1] == graph.slot_axes[switch.slot]
            )
            if is_plain and (line := line_in(graph, switch.argument, mask)):
                self.snaps[index] = mask.bit_length() - 1
                levels[index] = graph.apply("sub", zero, graph.apply("div", *line))
        self.arguments = forgive([switch.argument for switch in switches])
        errors = (ties.of(switch.argument) for switch in switches)
        roundings = forgive([zero if error is None else error for error in errors])
        self.axes = [graph.slot_axes[slot] for slot in self.slots]
        self.outputs = Values([*self.arguments, *roundings, *levels], self.axes * 3)


class LaidOutGuards:
    """The same for every member. Its attributes are those of `engine.state.scratch.Switches`."""

    def __init__(self, guards: Guards, layout: Layout, events: Tiling) -> None:
        self.tiling = tiling = layout.tiling(guards.axes)
        self.count, self.has_clocks = tiling.size, any(guards.is_clock)
        self.kinds, self.is_clock = tiling.repeat(guards.kinds), tiling.repeat(guards.is_clock)
        self.slots = layout.addresses(guards.slots, guards.axes)
        self.snaps = layout.addresses(guards.snaps, guards.axes)
        own = tiling.repeat(guards.events)
        counts = np.append(events.counts, 0)[own]
        member = tiling.members * (counts == tiling.repeat(tiling.counts))
        self.events = np.where(counts > 0, events.starts[own] + member, -1)


def reads_through(graph: Graph, switches: Sequence[Switch], nodes: Sequence[Node]) -> int:
    """Give the mask of what the nodes read, directly or by way of these switches, inner ones
    first."""
    reads = graph.reads_of(nodes)
    for switch in reversed(switches):
        if reads >> switch.slot & 1:
            reads |= graph.reads[switch.argument]
    return reads
