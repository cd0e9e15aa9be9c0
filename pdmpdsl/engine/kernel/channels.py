"""Under `split`, the independent channels: by single jumps or in a leap, whichever is cheaper."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.leaping import leap
from pdmpdsl.engine.kernel.numerics import fail, goes_on
from pdmpdsl.engine.kernel.primitives import larger, likely, round_down, smaller
from pdmpdsl.engine.kernel.randomness import exponential, generate
from pdmpdsl.engine.kernel.reacting import freeze_rates
from pdmpdsl.engine.kernel.snapshots import snapshot
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering import codes

_MOVES_PER_CHECK = 2**16


@compiled
def _may_go_on(sim: Sim, slot: int) -> bool:
    """Check the number of jumps, of which the last left this slot."""
    path, transitions = sim.path, sim.tables.transitions
    if sim.split.turns.moves + path.counter.taken > sim.tables.solver.max_jumps:
        for transition in range(transitions.count):
            touched = transitions.touched
            for at in range(touched.starts[transition], touched.starts[transition + 1]):
                if touched.items[at] == slot:
                    fail(path, codes.TOO_MANY_JUMPS, transition, path.t)
    return goes_on(sim.output, path)


@compiled
def _note_jump(sim: Sim, sample: int, t: float, source: int, target: int) -> None:
    for each in range(sim.split.turns.noted - 1, sample - 1, -1):
        if sim.output.times[each] < t:
            return
        row = snapshot(sim, each)
        row[source] -= 1
        row[target] += 1


@inlined
def _move_singly(sim: Sim, first: int, count: int, start: float, end: float, sample: int) -> None:
    """Lay the channels' spans end to end, skip to the next one that jumps, and follow it to the
    end of its span. So a jump needs no total rate, and no search among the states."""
    room, schemes, turns = sim.split.room, sim.split.schemes, sim.split.turns
    memory, stream, span, wait = sim.path.memory, sim.path.stream, end - start, turns.wait
    base, is_watched = schemes.first_arrows[first], sample < turns.noted
    for origin in range(count):
        each, waiting = room.leaving[origin] * span, room.counts[origin]
        while wait < waiting * each:
            place = wait / each
            skipped = smaller(round_down(place), waiting - 1)
            waiting -= skipped + 1
            state, left = origin, (skipped + 1 - place) * span
            while True:
                arrow, total = schemes.first_arrows[first + state], 0.0
                position = generate(stream) * room.leaving[state]
                for other in range(arrow, schemes.first_arrows[first + state + 1] - 1):
                    total += room.rates[other - base]
                    arrow += position >= total
                source, state = schemes.slots[first + state], schemes.targets[arrow]
                memory[source] -= 1
                memory[schemes.slots[first + state]] += 1
                turns.moves += 1
                if is_watched:
                    _note_jump(sim, sample, end - left, source, schemes.slots[first + state])
                if not likely(turns.moves % _MOVES_PER_CHECK != 0) and not _may_go_on(sim, source):
                    return
                wait = exponential(stream, sim.tables.randomness)
                if likely(wait >= room.leaving[state] * left):
                    break
                left -= wait / room.leaving[state]
            wait -= room.leaving[state] * left
        wait -= waiting * each
    turns.wait = wait


@compiled
def move_channels(sim: Sim, start: float, end: float, sample: int) -> None:
    """Move them between two times, and fill in their snapshots from `sample` on."""
    room, schemes, turns = sim.split.room, sim.split.schemes, sim.split.turns
    sample, span = sample if schemes.are_recorded else turns.noted, end - start
    freeze_rates(sim)
    for channel in range(schemes.count):
        first = schemes.first_states[channel]
        count, base = schemes.first_states[channel + 1] - first, schemes.first_arrows[first]
        movers = fastest = 0.0
        for state in range(count):
            leaving = 0.0
            for arrow in range(
                schemes.first_arrows[first + state], schemes.first_arrows[first + state + 1]
            ):
                rate = schemes.scales[arrow] * room.values[schemes.functions[arrow]]
                room.rates[arrow - base] = rate
                leaving += rate
            n = room.counts[state] = sim.path.memory[schemes.slots[first + state]]
            room.leaving[state], fastest = leaving, larger(fastest, leaving)
            movers += n * smaller(leaving * span, 1.0)
        if not likely(sim.path.status == codes.RUNNING):
            return
        if movers * (1 + fastest * span) > schemes.leap_costs[channel]:
            leap(sim, first, count, start, end, sample)
            turns.moves += 1
            goes_on(sim.output, sim.path)
        else:
            _move_singly(sim, first, count, start, end, sample)
    _may_go_on(sim, schemes.slots[0])
    if room.has_bad_value:  # a channel may have come to a state that has such a rate
        freeze_rates(sim)
