"""Taking a jump, and the guards on the number of jumps."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import act
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.extremes import watch_before_jump
from pdmpdsl.engine.kernel.numerics import fail, goes_on, resolution
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Counter, Path
from pdmpdsl.engine.state.tables import Solver, Transitions
from pdmpdsl.lowering import codes

_JUMPS_PER_CHECK = 4096
_QUICKER = 0.95
_DOUBLINGS = 10  # that must each be quicker than the last
_SHARE_OF_LIMIT = 256  # a burst may saturate, so give it this fraction of max_jumps first


@compiled
def fire(sim: Sim, transition: int) -> None:
    """Change the state in memory, unless that fails."""
    path, slots, transitions = sim.path, sim.tables.slots, sim.tables.transitions
    memory = path.memory
    if sim.output.watch.is_on:
        watch_before_jump(sim, transition)
    changes = transitions.changes
    first, end = changes.starts[transition], changes.starts[transition + 1]
    for at in range(first, end, 2):
        slot = changes.items[at]
        value = memory[slot] + changes.items[at + 1]
        if not slots.lowest[slot] <= value <= slots.highest[slot]:
            path.slot = slot
            fail(path, codes.OUT_OF_RANGE, -1 - transition, value)
            return
    if transitions.actions[transition] >= 0:
        act(sim, transitions.actions[transition], False)
    if path.status <= codes.STOPPED:
        for at in range(first, end, 2):
            memory[changes.items[at]] += changes.items[at + 1]


@inlined
def fire_plainly(path: Path, transitions: Transitions, move: int) -> None:
    """Move one unit, and its weight, by the row of `moves` that starts here. It cannot fail."""
    moves, weights = transitions.moves, path.rates.weights
    weights[moves[move + codes.SOURCE_BUNDLE]] -= 1
    weights[moves[move + codes.TARGET_BUNDLE]] += 1
    path.memory[moves[move + codes.SOURCE]] -= 1
    path.memory[moves[move + codes.TARGET]] += 1


@inlined
def show_progress(sim: Sim) -> None:
    sim.output.progress[0] = sim.output.finished + sim.path.t / sim.tables.solver.until


@compiled
def _watch_doubling(path: Path, solver: Solver) -> None:
    """Fail if the time in which the number of jumps doubles shrinks geometrically."""
    counter = path.counter
    span = path.t - counter.doubling_time
    ratio = span / counter.doubling_span
    counter.quickening = counter.quickening + 1 if ratio < _QUICKER else 0
    counter.doubling_time, counter.doubling_span = path.t, span
    counter.doubling *= 2
    if counter.quickening >= _DOUBLINGS and counter.taken > solver.max_jumps // _SHARE_OF_LIMIT:
        climax = path.t + span * ratio / (1 - ratio)
        if climax < solver.until:
            fail(path, codes.JUMPS_ACCUMULATE, counter.last, climax)


@compiled
def check_jumps(sim: Sim) -> None:
    """Check the number and the pace of the jumps, when `taken` has reached `next_check`."""
    path, counter, solver = sim.path, sim.path.counter, sim.tables.solver
    if counter.taken > solver.max_jumps:
        fail(path, codes.TOO_MANY_JUMPS, counter.last, path.t)
    elif counter.taken >= _JUMPS_PER_CHECK and path.t - counter.checked_time < 64 * resolution(
        solver, path.t
    ):
        fail(path, codes.JUMPS_ACCUMULATE, counter.last, path.t)
    elif counter.taken >= counter.doubling:
        _watch_doubling(path, solver)
    counter.checked_time = path.t
    counter.next_check = counter.taken + (
        counter.taken if counter.taken < _JUMPS_PER_CHECK else _JUMPS_PER_CHECK
    )
    if counter.next_check > solver.max_jumps:
        counter.next_check = solver.max_jumps + 1
    show_progress(sim)
    goes_on(sim.output, path)


@compiled
def begin_counting(counter: Counter, solver: Solver) -> None:
    counter.taken = counter.last = counter.quickening = 0
    counter.doubling = 256
    counter.next_check = 256 if solver.max_jumps >= 256 else solver.max_jumps + 1
    counter.checked_time = counter.doubling_time = counter.doubling_span = 0.0
