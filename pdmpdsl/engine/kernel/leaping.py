"""Moving a population of channels at frozen rates in one leap, by multinomials on exp(Q h).

The matrices are over one channel's states, with rows that are a whole number of vectors apart.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.binomials import scatter
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.primitives import (
    add_lanes,
    bits_of,
    larger,
    load,
    shifted,
    spread,
    store,
)
from pdmpdsl.engine.kernel.randomness import begin_stream
from pdmpdsl.engine.kernel.snapshots import snapshot
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.splitting import Split
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering.codes import LANES

_MOST_JUMPS = 0.25  # expected in the span of the series
_TERMS = 12  # the next is below rounding


@inlined
def _stride(count: int) -> int:
    return (count + LANES - 1) & -LANES


@compiled
def _clear(matrix: Floats, count: int) -> None:
    for at in range(0, count * _stride(count), LANES):
        store(matrix, at, spread(0.0))


@compiled
def _normalise(source: Floats, target: Floats, count: int) -> None:
    stride = _stride(count)
    for row in range(0, count * stride, stride):
        total = spread(0.0)
        for at in range(row, row + stride, LANES):
            total = total + load(source, at)
        scale = spread(1 / add_lanes(total))
        for at in range(row, row + stride, LANES):
            store(target, at, scale * load(source, at))


@compiled
def _exponentiate(split: Split, first: int, count: int, span: float, out: Floats) -> None:
    """Compute exp(Q span) by scaling and squaring. Adding the greatest rate to the diagonal leaves
    no negative term, so that small chances keep their digits; the rows are then scaled to 1."""
    room, schemes, stride, fastest, squarings = split.room, split.schemes, _stride(count), 0.0, 0
    leaving, rates = shifted(room.leaving, room.lane), shifted(room.rates, room.lane)
    _clear(out, count)
    for state in range(count):
        fastest, out[state * stride + state] = larger(fastest, leaving[LANES * state]), 1.0
    while fastest * span > _MOST_JUMPS:
        span, squarings = 0.5 * span, squarings + 1
    source, target, base = out, room.product, schemes.first_arrows[first]
    for term in range(_TERMS, 0, -1):
        scale = spread(span / term)
        for state in range(count):
            for at in range(0, stride, LANES):
                total = spread(fastest - leaving[LANES * state]) * load(source, state * stride + at)
                for arrow in range(
                    schemes.first_arrows[first + state], schemes.first_arrows[first + state + 1]
                ):
                    row = load(source, schemes.targets[arrow] * stride + at)
                    total = total + spread(rates[LANES * (arrow - base)]) * row
                store(target, state * stride + at, scale * total)
            target[state * stride + state] += 1
        source, target = target, source
    _normalise(source, out, count)
    for _ in range(squarings):
        for state in range(count):
            for at in range(0, stride, LANES):
                total = spread(0.0)
                for other in range(count):
                    total = total + spread(out[state * stride + other]) * load(
                        out, other * stride + at
                    )
                store(room.product, state * stride + at, total)
        _normalise(room.product, out, count)


@compiled
def _bridge(sim: Sim, first: int, count: int, before: float, after: float) -> None:
    """Draw where the channels are on the way, given where each starts and ends. `transfers` then
    counts them from there to the end."""
    room, stride = sim.split.room, _stride(count)
    _exponentiate(sim.split, first, count, before, room.earlier)
    _exponentiate(sim.split, first, count, after, room.chances)
    _clear(room.bridged, count)
    for source in range(count):
        for target in range(count):
            n = room.transfers[source * stride + target]
            if n > 0:
                for state in range(count):
                    chance = room.earlier[source * stride + state]
                    room.weights[state] = chance * room.chances[state * stride + target]
                column = shifted(room.bridged, target)
                scatter(room.stream, n, room.weights, room.tails, count, column, stride)
    for at in range(0, count * stride, LANES):
        store(room.transfers, at, load(room.bridged, at))


@compiled
def leap(sim: Sim, first: int, count: int, start: float, end: float, sample: int) -> None:
    """Move the channel whose rates and counts are in the room, and fill its snapshots."""
    path, room, slots, stride = sim.path, sim.split.room, sim.split.schemes.slots, _stride(count)
    _exponentiate(sim.split, first, count, end - start, room.chances)
    _clear(room.transfers, count)
    for state in range(count):
        n = room.counts[LANES * state + room.lane]
        if n > 0:
            chances, row = (
                shifted(room.chances, state * stride),
                shifted(room.transfers, state * stride),
            )
            scatter(path.stream, n, chances, room.tails, count, row, 1)
    for target in range(count):
        total = 0.0
        for source in range(count):
            total += room.transfers[source * stride + target]
        path.memory[slots[first + target] + room.member] = total
    for each in range(sample, sim.split.turns.noted):
        t = larger(sim.output.times[each], start)
        which = ~path.number ^ ((slots[first] + room.member) << 40)
        begin_stream(room.stream, sim.tables.randomness.seed ^ bits_of(t), which)
        _bridge(sim, first, count, t - start, end - t)
        start = t
        for source in range(count):
            total = 0.0
            for target in range(count):
                total += room.transfers[source * stride + target]
            snapshot(sim, each)[slots[first + source] + room.member] = total
