"""Assignments, and the ranges that the state must keep to."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import fail, is_finite, tolerance
from pdmpdsl.engine.kernel.primitives import evaluate, larger, round_down
from pdmpdsl.engine.kernel.randomness import next_uniform
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering.codes import (
    BAD_VALUE,
    GLOBAL_ERROR,
    NOT_WHOLE,
    OUT_OF_RANGE,
    RUNNING,
    STOPPED,
)


@inlined
def _overshoot(sim: Sim, slot: int, value: float) -> float:
    return larger(sim.lowest[slot] - value, value - sim.highest[slot])


@inlined
def uncertainty(sim: Sim, slot: int) -> float:
    """How far a variable that flows may be from its exact value."""
    return GLOBAL_ERROR * tolerance(sim.flow, slot - 1, abs(sim.memory[slot]))


@inlined
def is_whole(value: float) -> bool:
    """To rounding, so that 0.1 * 30 counts."""
    error = abs(value - round_down(value + 0.5))
    return error <= 1e-9 + 1e-14 * abs(value) and abs(value) < 2.0**52


@compiled
def note_excursions(sim: Sim) -> None:
    """Remember the first time that the flow took each variable out of its range."""
    excursions = sim.output.excursions
    for slot in range(1, 1 + sim.flow.size):
        value = sim.memory[slot]
        if _overshoot(sim, slot, value) > uncertainty(sim, slot) and excursions[3 * slot] < 0:
            excursions[3 * slot] = sim.path
            excursions[3 * slot + 1] = sim.memory[0]
            excursions[3 * slot + 2] = value


@compiled
def _vet(sim: Sim, slot: int, value: float, starting: bool) -> int:
    """What is wrong with a new value, or RUNNING."""
    if not is_finite(value):
        return BAD_VALUE
    if slot >= sim.first_count:
        if not is_whole(value):
            return NOT_WHOLE
        return OUT_OF_RANGE if _overshoot(sim, slot, round_down(value + 0.5)) > 0 else RUNNING
    allowed = 1e-12 * (abs(value) + abs(sim.memory[slot]))
    if not starting:  # an assignment is not to blame for where the flow had gone
        allowed += larger(_overshoot(sim, slot, sim.memory[slot]), 0.0)
        if slot <= sim.flow.size:
            allowed += uncertainty(sim, slot)
    return OUT_OF_RANGE if _overshoot(sim, slot, value) > allowed else RUNNING


@compiled
def act(sim: Sim, action: int, starting: bool) -> None:
    """Make an action's draws and assignments. A failure leaves the state as it was."""
    actions, memory = sim.actions, sim.memory
    for draw in range(actions.draws[action]):
        memory[actions.first_uniform + draw] = next_uniform(sim)
    evaluate(actions.code, memory, actions.values, action)
    first, end = actions.targets.starts[action], actions.targets.starts[action + 1]
    for at in range(first, end):
        slot, value = actions.targets.items[at], actions.values[at - first]
        fault = _vet(sim, slot, value, starting)
        if fault != RUNNING:
            sim.slot = slot
            fail(sim, fault, action, value)
            return
    for at in range(first, end):
        slot, value = actions.targets.items[at], actions.values[at - first]
        memory[slot] = round_down(value + 0.5) if slot >= sim.first_count else value
    if actions.stops[action] and sim.status == RUNNING:
        sim.status = STOPPED
