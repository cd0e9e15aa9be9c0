"""Taking a jump, and the guards on the number of jumps."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import act
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import fail, goes_on, resolution
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering.codes import (
    JUMPS_ACCUMULATE,
    OUT_OF_RANGE,
    SOURCE,
    SOURCE_GROUP,
    STOPPED,
    TARGET,
    TARGET_GROUP,
    TOO_MANY_JUMPS,
)

_JUMPS_PER_CHECK = 4096
_QUICKER = 0.95
_DOUBLINGS = 10  # that must each be quicker than the last
_SHARE_OF_LIMIT = 256  # a burst may saturate, so give it this fraction of max_jumps first


@compiled
def fire(sim: Sim, transition: int) -> None:
    """Change the state in memory, unless that fails."""
    jumps, memory = sim.jumps, sim.memory
    changes = jumps.changes
    first, end = changes.starts[transition], changes.starts[transition + 1]
    for at in range(first, end, 2):
        slot = changes.items[at]
        value = memory[slot] + changes.items[at + 1]
        if not sim.lowest[slot] <= value <= sim.highest[slot]:
            sim.slot = slot
            fail(sim, OUT_OF_RANGE, -1 - transition, value)
            return
    if jumps.actions[transition] >= 0:
        act(sim, jumps.actions[transition], False)
    if sim.status <= STOPPED:
        for at in range(first, end, 2):
            memory[changes.items[at]] += changes.items[at + 1]


@inlined
def fire_plainly(sim: Sim, move: int) -> None:
    """Move one unit, and its weight, by the row of `moves` that starts here. It cannot fail."""
    moves, weights = sim.jumps.moves, sim.jumps.weights
    weights[moves[move + SOURCE_GROUP]] -= 1
    weights[moves[move + TARGET_GROUP]] += 1
    sim.memory[moves[move + SOURCE]] -= 1
    sim.memory[moves[move + TARGET]] += 1


@inlined
def show_progress(sim: Sim) -> None:
    sim.progress[0] = sim.output.finished + sim.t / sim.until


@compiled
def _watch_doubling(sim: Sim) -> None:
    """In an explosion, the time that the number of jumps takes to double shrinks geometrically."""
    jumps = sim.jumps
    span = sim.t - jumps.doubling_time
    ratio = span / jumps.doubling_span
    jumps.quickening = jumps.quickening + 1 if ratio < _QUICKER else 0
    jumps.doubling_time, jumps.doubling_span = sim.t, span
    jumps.doubling *= 2
    if jumps.quickening >= _DOUBLINGS and jumps.taken > jumps.limit // _SHARE_OF_LIMIT:
        climax = sim.t + span * ratio / (1 - ratio)
        if climax < sim.until:
            fail(sim, JUMPS_ACCUMULATE, jumps.last, climax)


@compiled
def check_jumps(sim: Sim) -> None:
    """To be called when `taken` reaches `next_check`."""
    jumps = sim.jumps
    if jumps.taken > jumps.limit:
        fail(sim, TOO_MANY_JUMPS, jumps.last, sim.t)
    elif jumps.taken >= _JUMPS_PER_CHECK and sim.t - jumps.checked_time < 64 * resolution(
        sim, sim.t
    ):
        fail(sim, JUMPS_ACCUMULATE, jumps.last, sim.t)
    elif jumps.taken >= jumps.doubling:
        _watch_doubling(sim)
    jumps.checked_time = sim.t
    jumps.next_check = jumps.taken + (
        jumps.taken if jumps.taken < _JUMPS_PER_CHECK else _JUMPS_PER_CHECK
    )
    if jumps.next_check > jumps.limit:
        jumps.next_check = jumps.limit + 1
    show_progress(sim)
    goes_on(sim)


@compiled
def begin_counting(sim: Sim) -> None:
    jumps = sim.jumps
    jumps.taken = jumps.last = jumps.quickening = 0
    jumps.doubling = 256
    jumps.next_check = 256 if jumps.limit >= 256 else jumps.limit + 1
    jumps.checked_time = jumps.doubling_time = jumps.doubling_span = 0.0
