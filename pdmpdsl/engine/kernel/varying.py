"""Giving a path its own parameters."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import NAN
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.scratch import Tape
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Lists
from pdmpdsl.lowering.codes import LEAST_SIZE


@compiled
def _load_constants(tape: Tape, registers: Lists, row: int, memory: Floats) -> None:
    for at in range(registers.starts[row], registers.starts[row + 1], 2):
        register = registers.items[at]
        tape.low[register] = tape.high[register] = memory[registers.items[at + 1]]


@compiled
def take_parameters(sim: Sim) -> None:
    """Set the parameters, renew what follows from them, and forget what other values gave."""
    varied, memory, scratch, slots = (
        sim.given.varied,
        sim.path.memory,
        sim.scratch,
        sim.tables.slots,
    )
    for index in range(varied.count):
        memory[varied.slots[index]] = varied.values[sim.path.number * varied.count + index]
    evaluate(varied.constants_code, memory, shifted(memory, slots.count), 0)
    evaluate(varied.ranges_code, memory, varied.ends, 0)
    for index in range(varied.range_count):
        slots.lowest[varied.ranged[index]] = varied.ends[index]
        slots.highest[varied.ranged[index]] = varied.ends[varied.range_count + index]
    _load_constants(scratch.timed.tape, varied.registers, 0, memory)
    _load_constants(scratch.stateful.tape, varied.registers, 1, memory)
    _load_constants(scratch.drives, varied.registers, 2, memory)
    _load_constants(scratch.integrands, varied.registers, 3, memory)
    _load_constants(scratch.bounded, varied.registers, 4, memory)
    _load_constants(scratch.signs.tape, varied.registers, 4, memory)
    for index in range(sim.path.segment.size):
        least, sources = varied.size_floors[index], varied.size_sources
        for at in range(sources.starts[index], sources.starts[index + 1]):
            if 0 < abs(memory[sources.items[at]]) < least:
                least = larger(abs(memory[sources.items[at]]), LEAST_SIZE)
        sim.tables.equations.assumed_sizes[index] = least
    # The stationary laws are remembered with their rates, and need no forgetting.
    if varied.moves_edges:
        sim.caches.edges.known = 0
    for cell in range(sim.caches.cells.count * varied.moves_rates):
        sim.caches.cells.labels[3 * cell] = NAN
