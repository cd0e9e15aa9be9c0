"""Assignments, and the ranges that the state must keep to."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.numerics import fail, is_finite, tolerance
from pdmpdsl.engine.kernel.pending import next_due, put_off, take_first
from pdmpdsl.engine.kernel.primitives import evaluate, larger, round_down, shifted
from pdmpdsl.engine.kernel.randomness import generate, next_uniform
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Slots, Solver, Tables
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import RUNNING


@inlined
def _overshoot(slots: Slots, slot: int, value: float) -> float:
    return larger(slots.lowest[slot] - value, value - slots.highest[slot])


@inlined
def uncertainty(path: Path, solver: Solver, slot: int) -> float:
    """Return how far a variable that flows may be from its exact value."""
    return codes.GLOBAL_ERROR * tolerance(path.control, solver, slot - 1, abs(path.memory[slot]))


@inlined
def is_whole(value: float) -> bool:
    """Tell whether a value is a whole number but for rounding, as 0.1 * 30 is."""
    error = abs(value - round_down(value + 0.5))
    return error <= 1e-9 + 1e-14 * abs(value) and abs(value) < 2.0**52


@vectorised
def _count_outside(path: Path, slots: Slots) -> int:
    outside = 0
    for slot in range(1, 1 + path.segment.size):
        outside += _overshoot(slots, slot, path.memory[slot]) > 0
    return outside


@compiled
def note_excursions(sim: Sim) -> None:
    """Remember the first time that the flow took each variable out of its range."""
    path, excursions = sim.path, sim.output.excursions
    if not _count_outside(path, sim.tables.slots):
        return
    for slot in range(1, 1 + path.segment.size):
        value = path.memory[slot]
        if (
            _overshoot(sim.tables.slots, slot, value) > uncertainty(path, sim.tables.solver, slot)
            and excursions[3 * slot] < 0
        ):
            excursions[3 * slot] = path.number
            excursions[3 * slot + 1] = path.memory[0]
            excursions[3 * slot + 2] = value


@compiled
def _vet(path: Path, tables: Tables, slot: int, value: float, starting: bool) -> int:
    """Return what is wrong with a new value, or RUNNING."""
    slots = tables.slots
    if slot >= slots.state_end:
        return RUNNING
    if not is_finite(value):
        return codes.BAD_VALUE
    if slot >= slots.first_count:
        if not is_whole(value):
            return codes.NOT_WHOLE
        return (
            codes.OUT_OF_RANGE if _overshoot(slots, slot, round_down(value + 0.5)) > 0 else RUNNING
        )
    allowed = 1e-12 * (abs(value) + abs(path.memory[slot]))
    if not starting:  # an assignment is not to blame for where the flow had gone
        allowed += larger(_overshoot(slots, slot, path.memory[slot]), 0.0)
        if slot <= path.segment.size:
            allowed += uncertainty(path, tables.solver, slot)
    return codes.OUT_OF_RANGE if _overshoot(slots, slot, value) > allowed else RUNNING


@compiled
def _prepare(sim: Sim, action: int, drawn: int, values: Floats, starting: bool) -> None:
    """Make an action's draws, after so many others, and compute and vet its new values."""
    path, actions = sim.path, sim.tables.actions
    for draw in range(drawn, drawn + actions.draws[action]):
        # A replay repeats the draws, but not the candidates that thinning drew between them.
        thins = sim.tables.solver.thins
        u = generate(path.draws) if thins else next_uniform(path, sim.tables.randomness)
        path.memory[actions.first_uniform + draw] = u
    evaluate(actions.code, path.memory, values, actions.cases[action])
    first = actions.targets.starts[action]
    for at in range(first, actions.targets.starts[action + 1]):
        fault = _vet(path, sim.tables, actions.targets.items[at], values[at - first], starting)
        if fault != RUNNING and path.status <= codes.STOPPED:
            path.slot = actions.targets.items[at]
            fail(path, fault, action, values[at - first])


@inlined
def _assign(path: Path, tables: Tables, action: int, values: Floats) -> Floats:
    """Write an action's new values, and return what follows them."""
    targets, slots, memory = tables.actions.targets, tables.slots, path.memory
    first, end = targets.starts[action], targets.starts[action + 1]
    for at in range(first, end):
        slot, value = targets.items[at], values[at - first]
        memory[slot] = (
            round_down(value + 0.5) if slots.first_count <= slot < slots.state_end else value
        )
        if slot <= path.segment.size:
            path.lags[slot - 1] = memory[slots.first_rounding]
    return shifted(values, end - first)


@compiled
def act(sim: Sim, action: int, starting: bool) -> None:
    """Make an action's draws and assignments. A failure leaves the state as it was."""
    path, actions, values = sim.path, sim.tables.actions, sim.scratch.new_values
    later, links, starts = actions.later, actions.on_links, actions.targets.starts
    _prepare(sim, action, 0, values, starting)
    free = shifted(values, starts[action + 1] - starts[action])
    for at in range(later.starts[action], later.starts[action + 1], 2):
        put_off(path, sim.tables, later.items[at], free, later.items[at + 1])
        free = shifted(free, 1 + later.items[at + 1])
    of_links = free
    for at in range(links.starts[action], links.starts[action + 1]):
        _prepare(sim, links.items[at], actions.draws[action], free, starting)
        free = shifted(free, starts[links.items[at] + 1] - starts[links.items[at]])
    if path.status > codes.STOPPED:
        return
    _assign(path, sim.tables, action, values)
    for at in range(links.starts[action], links.starts[action + 1]):
        of_links = _assign(path, sim.tables, links.items[at], of_links)
    if actions.stops[action] and path.status == RUNNING:
        path.status = codes.STOPPED


@compiled
def run_due(sim: Sim) -> bool:
    """Run the delayed bodies that are due at this instant, and return whether there were any."""
    path, pending, has_run = sim.path, sim.path.pending, False
    while next_due(pending.heap) <= path.t and path.status == RUNNING:
        row = take_first(pending.heap)
        for index in range(pending.heap.width - codes.KEPT):
            path.memory[sim.tables.actions.first_kept + index] = row[codes.KEPT + index]
        pending.generation, pending.since = int(row[codes.GENERATION]), row[codes.SINCE]
        act(sim, int(row[codes.WHAT]), False)
        has_run = True
    return has_run
