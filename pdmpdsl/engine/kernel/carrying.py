"""Keeping a path's final state, and starting a path from such a state."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import note_excursions
from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import NAN, fail, is_finite
from pdmpdsl.engine.kernel.pending import add_next_row
from pdmpdsl.engine.kernel.primitives import call_back, evaluate, shifted
from pdmpdsl.engine.kernel.switching import look_ahead, set_switches
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path, Table
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Slots
from pdmpdsl.lowering import codes

_ARMED, _TRUE = 1, 2


@compiled
def _first_event(slots: Slots) -> int:
    return slots.state_end + slots.first_count - 2


@compiled
def _slot_of(slots: Slots, column: int) -> int:
    """Return the slot of a column of the state, or of the roundings that follow it."""
    past = column + 1 - slots.state_end
    return column + 1 if past < 0 else slots.first_rounding + 1 + past


@compiled
def _has_room(path: Path, table: Table) -> bool:
    if table.rows == table.capacity:
        call_back(table.grow)
    if table.rows == table.capacity:
        fail(path, codes.LOG_FULL, table.width, 0.0)
    return table.rows < table.capacity


@compiled
def keep_final(sim: Sim) -> None:
    path, output, slots, heap = sim.path, sim.output, sim.tables.slots, sim.path.pending.heap
    row, first = shifted(output.finals, output.finished * output.final_width), _first_event(slots)
    for column in range(first):
        row[column] = path.memory[_slot_of(slots, column)]
    for event in range(sim.tables.events.count):
        # A stated time holds for an instant only, which is also the first of the next run.
        is_now = sim.tables.events.is_timed[event] != 0 and path.firings.fired[event] == path.t
        is_true = is_now or path.firings.was_true[event] != 0
        row[first + event] = _ARMED * path.firings.armed[event] + _TRUE * is_true
    row[output.final_width - 1] = path.status == codes.STOPPED
    for index in range(heap.rows):
        if not _has_room(path, output.pending):
            return
        body = shifted(heap.cells, index * heap.width)
        row = shifted(output.pending.cells, output.pending.rows * output.pending.width)
        row[0], row[1] = body[codes.DUE] - path.t, body[codes.WHAT]
        row[2], row[3] = body[codes.SERIAL], body[codes.BLUR]
        for kept in range(heap.width - codes.KEPT):
            row[4 + kept] = body[codes.KEPT + kept]
        output.pending.rows += 1
    output.pending.offsets[output.finished + 1] = output.pending.rows


@compiled
def _given_row(sim: Sim) -> Floats:
    resumed = sim.given.resumed
    return shifted(resumed.values, sim.path.number * resumed.stride * resumed.width)


@compiled
def take_state(sim: Sim) -> None:
    """Put what is given in place of the model's own start."""
    path, resumed, slots, heap = (
        sim.path,
        sim.given.resumed,
        sim.tables.slots,
        sim.path.pending.heap,
    )
    row, number = _given_row(sim), path.number * resumed.stride
    for column in range(_first_event(slots)):
        if is_finite(row[column]):
            path.memory[_slot_of(slots, column)] = row[column]
    for index in range(resumed.offsets[number], resumed.offsets[number + 1]):
        if not _has_room(path, heap):
            return
        for column in range(heap.width):
            heap.cells[heap.rows * heap.width + column] = resumed.pending[
                index * heap.width + column
            ]
        serial = int(resumed.pending[index * heap.width + codes.SERIAL])
        path.pending.made = serial + 1 if serial >= path.pending.made else path.pending.made
        add_next_row(heap)
    if row[resumed.width - 1] == 1:
        path.status = codes.STOPPED


@compiled
def carried(sim: Sim, event: int) -> float:
    """Return how an earlier run left an event, or NaN."""
    if not sim.given.resumed.width:
        return NAN
    return _given_row(sim)[_first_event(sim.tables.slots) + event]


@compiled
def take_firings(sim: Sim) -> None:
    """Leave the events as the earlier run did, which has seen to its end and what comes just after.
    So a condition that holds only at this instant, as an equality does, has had its turn."""
    firings, memory, after = sim.path.firings, sim.path.memory, sim.scratch.conditions
    note_excursions(sim)
    if sim.scratch.stateful.ties:
        look_ahead(sim)
    evaluate(sim.tables.events.code, memory, after, 0)
    set_switches(memory, sim.scratch.stateful, False)
    for event in range(sim.tables.events.count):
        flags = carried(sim, event)
        if is_finite(flags):
            firings.armed[event], firings.carried[event] = int(flags) & _ARMED, flags >= _TRUE
            is_passing = firings.was_true[event] != 0 and after[event] == 0
            firings.was_true[event] = is_passing or flags >= _TRUE
