"""Under `split`, the independent channels: by single jumps or in a leap, whichever is cheaper."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.leaping import leap
from pdmpdsl.engine.kernel.numerics import fail, goes_on
from pdmpdsl.engine.kernel.primitives import (
    larger,
    larger_lanes,
    likely,
    load,
    multiply_add,
    round_down,
    shifted,
    smaller,
    smaller_lanes,
    spread,
    store,
)
from pdmpdsl.engine.kernel.randomness import exponential, generate
from pdmpdsl.engine.kernel.reacting import freeze_rates
from pdmpdsl.engine.kernel.snapshots import snapshot
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import LANES

_MOVES_PER_CHECK = 2**16
_TINY = 1e-300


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
        row = shifted(snapshot(sim, each), sim.split.room.member)
        row[source] -= 1
        row[target] += 1


@inlined
def _move_singly(sim: Sim, first: int, count: int, start: float, end: float, sample: int) -> None:
    """Lay the channels' spans end to end, skip to the next one that jumps, and follow it to the
    end of its span. So a jump needs no total rate, and no search among the states."""
    room, schemes, turns = sim.split.room, sim.split.schemes, sim.split.turns
    stream, span, wait = sim.path.stream, end - start, turns.wait
    memory, counts = shifted(sim.path.memory, room.member), shifted(room.counts, room.lane)
    rates = shifted(room.rates, room.lane - LANES * schemes.first_arrows[first])
    leaving, is_watched = shifted(room.leaving, room.lane), sample < turns.noted
    for origin in range(count):
        each, waiting = leaving[LANES * origin] * span, counts[LANES * origin]
        spacing = 1 / larger(each, _TINY)  # each jump would otherwise wait for a division
        while wait < waiting * each:
            passed = smaller(round_down(multiply_add(wait, spacing, 1.0)), waiting)
            waiting -= passed
            state, left = origin, passed - wait * spacing  # the part of the span after the jump
            while True:
                arrow, total = schemes.first_arrows[first + state], 0.0
                position = generate(stream) * leaving[LANES * state]
                for other in range(arrow, schemes.first_arrows[first + state + 1] - 1):
                    total += rates[LANES * other]
                    arrow += position >= total
                source, state = schemes.slots[first + state], schemes.targets[arrow]
                memory[source] -= 1
                memory[schemes.slots[first + state]] += 1
                turns.moves += 1
                if is_watched:
                    _note_jump(sim, sample, end - left * span, source, schemes.slots[first + state])
                is_due = not likely(turns.moves % _MOVES_PER_CHECK != 0)
                if is_due and not _may_go_on(sim, source + room.member):
                    return
                hazard = leaving[LANES * state] * span
                wait = multiply_add(-hazard, left, exponential(stream, sim.tables.randomness))
                if likely(wait >= 0):
                    break
                left = -wait / hazard
        wait -= waiting * each
    turns.wait = wait


@compiled
def _weigh_members(sim: Sim, first: int, count: int, span: float) -> None:
    """Put one scheme's rates and counts in the room, for a vector of members from the room's on."""
    room, schemes, one = sim.split.room, sim.split.schemes, spread(1.0)
    movers = fastest = spread(0.0)
    for state in range(count):
        leaving = spread(0.0)
        for arrow in range(
            schemes.first_arrows[first + state], schemes.first_arrows[first + state + 1]
        ):
            values = shifted(room.values, schemes.functions[arrow])
            value = load(values, room.member) if schemes.differ[arrow] else spread(values[0])
            rate = spread(schemes.scales[arrow]) * value
            store(room.rates, LANES * (arrow - schemes.first_arrows[first]), rate)
            leaving = leaving + rate
        n = load(sim.path.memory, schemes.slots[first + state] + room.member)
        store(room.counts, LANES * state, n)
        store(room.leaving, LANES * state, leaving)
        movers = movers + n * smaller_lanes(leaving * spread(span), one)
        fastest = larger_lanes(fastest, leaving)
    store(room.costs, 0, movers * (one + fastest * spread(span)))


@compiled
def move_channels(sim: Sim, start: float, end: float, sample: int) -> None:
    """Move them between two times, and fill in their snapshots from `sample` on."""
    room, schemes, turns = sim.split.room, sim.split.schemes, sim.split.turns
    sample, scheme, lead = sample if schemes.are_recorded else turns.noted, -1, 0
    freeze_rates(sim)
    for channel in range(schemes.count):
        if not likely(sim.path.status == codes.RUNNING):
            return
        is_same, scheme = scheme == schemes.schemes[channel], schemes.schemes[channel]
        first, room.member = schemes.first_states[scheme], schemes.members[channel]
        count = schemes.first_states[scheme + 1] - first
        if not (is_same and room.member < lead + LANES):
            _weigh_members(sim, first, count, end - start)
            lead = room.member
        room.lane = room.member - lead
        if room.costs[room.lane] > schemes.leap_costs[scheme]:
            leap(sim, first, count, start, end, sample)
            turns.moves += 1
            goes_on(sim.output, sim.path)
        else:
            _move_singly(sim, first, count, start, end, sample)
    _may_go_on(sim, schemes.slots[0] + schemes.members[0])
    if room.has_bad_value:  # a channel may have come to a state that has such a rate
        freeze_rates(sim)
