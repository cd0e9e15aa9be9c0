"""Output under `split`. The jumps pass an output time before the flow does, or after it, so the
state that they had then is kept until both have. Nothing here affects the path."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.primitives import larger, shifted, smaller
from pdmpdsl.engine.kernel.recording import record_next
from pdmpdsl.engine.kernel.segments import value_at
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import Floats


@inlined
def snapshot(sim: Sim, sample: int) -> Floats:
    turns = sim.split.turns
    return shifted(turns.snapshots, sample % turns.capacity * sim.tables.slots.state_end)


@compiled
def open_snapshots(sim: Sim, before: float) -> None:
    """Start those of the output times up to `before`, as if nothing were to jump."""
    turns = sim.split.turns
    while sim.output.times[turns.noted] < before:
        row = snapshot(sim, turns.noted)
        for slot in range(1, sim.tables.slots.state_end):
            row[slot] = sim.path.memory[slot] if slot > sim.path.segment.size else 0.0
        turns.noted += 1


@compiled
def _with_jumps(sim: Sim, slot: int, value: float, added: float) -> float:
    """Add the jumps' part to a variable. The flow has acted on jumps that were still to come, so
    the sum may overshoot; it is kept in range, and from a change of sign that neither part has."""
    segment, slots, total = sim.path.segment, sim.tables.slots, value + added
    is_early = sim.path.memory[0] < 0.5 * (segment.start + segment.end)
    frozen = value_at(segment, slot - 1, segment.start if is_early else segment.end) + added
    if total * value < 0 <= frozen * value:
        total = 0.0
    return smaller(larger(total, slots.lowest[slot]), slots.highest[slot])


@compiled
def record_snapshots(sim: Sim, before: float, follows_flow: bool) -> None:
    """Take the samples that are due, along the segment or with the variables as in memory."""
    path, slots, saved = sim.path, sim.tables.slots, sim.split.room.saved
    memory, segment = path.memory, path.segment
    if not (path.samples < sim.split.turns.noted and sim.output.times[path.samples] < before):
        return
    for slot in range(slots.state_end):
        saved[slot] = memory[slot]
    while path.samples < sim.split.turns.noted and sim.output.times[path.samples] < before:
        row, t = snapshot(sim, path.samples), sim.output.times[path.samples]
        memory[0] = t
        for slot in range(1 + segment.size, slots.state_end):
            memory[slot] = row[slot]
        for slot in range(1, 1 + segment.size):
            value = (
                value_at(segment, slot - 1, larger(t, segment.start))
                if follows_flow
                else saved[slot]
            )
            memory[slot] = _with_jumps(sim, slot, value, row[slot]) if row[slot] else value
        record_next(sim.output, path)
    for slot in range(slots.state_end):
        memory[slot] = saved[slot]
