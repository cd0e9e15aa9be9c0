"""Setting the switches from the state.

A switch whose argument is within its rounding of a boundary is *tied*. At an instant it takes the
boundary's own value, so that an equality holds; just after, it takes the side that the flow is
heading for. The slot after its own is 0, or for a tie 2 plus the side that it came from.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.intervals import Interval, enclose
from pdmpdsl.engine.kernel.numerics import INF, NAN, is_finite
from pdmpdsl.engine.kernel.primitives import evaluate, larger, round_down, smaller
from pdmpdsl.engine.kernel.segments import slope_of
from pdmpdsl.engine.kernel.taylor import coefficient, expand
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.scratch import Switches
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import codes

_LEAST_ROUNDING = 1e-300
_WIDEST_FLOOR = 0.01
_NOISE = 1e-13  # in a slope
_MOMENT = 1e-9  # of the time so far; a tie that takes longer to leave is followed by the search


@inlined
def rounding_of(switches: Switches, index: int) -> float:
    rounding = larger(switches.arguments[switches.count + index], _LEAST_ROUNDING)
    return smaller(rounding, _WIDEST_FLOOR) if switches.kinds[index] == codes.FLOOR else rounding


@inlined
def nearest_boundary(switches: Switches, index: int) -> float:
    is_floor = switches.kinds[index] == codes.FLOOR
    return round_down(switches.arguments[index] + 0.5) if is_floor else 0.0


@inlined
def limits(memory: Floats, switches: Switches, index: int) -> Interval:
    """Return the range of the argument in which a switch keeps the value that it holds."""
    value = memory[switches.slots[index]]
    if value == codes.UNDEFINED:
        return NAN, NAN
    if memory[switches.slots[index] + 1] != 0:
        return value, value
    if switches.kinds[index] == codes.FLOOR:
        return value, value + 1
    return (0.0, INF) if value > 0 else (-INF, 0.0)


@inlined
def _set(memory: Floats, switches: Switches, index: int, looks_ahead: bool) -> bool:
    """Set one switch from its argument, and return whether its value changed."""
    slot, is_floor = switches.slots[index], switches.kinds[index] == codes.FLOOR
    before, level = memory[slot], nearest_boundary(switches, index)
    gap = switches.arguments[index] - level
    side = 1.0 if gap > 0 else -1.0
    if abs(gap) <= rounding_of(switches, index) or switches.passing[index]:
        switches.ties += 1
        side = switches.directions[index] if looks_ahead else 0.0
    if side != 0:
        memory[slot + 1] = 0.0
    elif memory[slot + 1] == 0:
        memory[slot + 1] = 2 + ((1.0 if before >= level else -1.0) if is_floor else before)
    value = (level - 1 if side < 0 else level) if is_floor else side
    memory[slot] = (
        value if switches.arguments[index] == switches.arguments[index] else codes.UNDEFINED
    )
    return memory[slot] != before


@compiled
def set_switches(memory: Floats, switches: Switches, looks_ahead: bool) -> bool:
    """Set the switches as at an instant, or just after it; return whether any changed."""
    any_changed, changed, switches.ties = False, switches.count > 0, 0
    while changed:  # once more for each level of switches within switches
        changed, switches.ties = False, 0
        evaluate(switches.code, memory, switches.arguments, 0)
        for index in range(switches.count):
            if _set(memory, switches, index, looks_ahead):
                switches.changed = index
                any_changed = changed = True
    return any_changed


@compiled
def _expand_here(sim: Sim, switches: Switches, size: int) -> None:
    """Expand the arguments along the tangent of the flow at the state in memory."""
    tape, memory, slopes = switches.tape, sim.path.memory, sim.scratch.components
    if size:
        evaluate(sim.tables.equations.code, memory, slopes, 0)
    for index in range(size * sim.split.turns.keeps_segment):
        slopes[index] = slope_of(sim.path.segment, index, memory[0])
    for slot in range(1 + size):
        slope, place = slopes[slot - 1] if slot else 1.0, tape.width + slot
        tape.low[slot] = tape.high[slot] = memory[slot]
        tape.low[place], tape.high[place] = slope - _NOISE * abs(slope), slope + _NOISE * abs(slope)
        tape.low[tape.width + place] = tape.high[tape.width + place] = 0.0
    enclose(tape, memory)
    expand(tape, memory, 2)


@inlined
def _heading(switches: Switches, index: int) -> float:
    low, high = coefficient(switches.tape, switches.tape.results[index], 1)
    return 1.0 if low > 0 else -1.0 if high < 0 else 0.0


@compiled
def find_directions(sim: Sim, switches: Switches, size: int) -> None:
    """Find the side that each tie is sure to take. With `size` 0, only the clocks move."""
    memory, tape = sim.path.memory, switches.tape
    # A path that goes on from another has a past, though its clock is at 0.
    age = sim.tables.solver.span if memory[0] == 0 and sim.given.resumed.width else memory[0]
    _expand_here(sim, switches, size)
    for index in range(switches.count):
        heading, rounding = _heading(switches, index), rounding_of(switches, index)
        slope = abs(coefficient(tape, tape.results[index], 1)[0])
        bend = abs(coefficient(tape, tape.results[index], 2)[0])
        is_quick = switches.is_clock[index] or rounding <= _MOMENT * age * slope
        passes = is_quick and slope * slope > 16 * bend * rounding and is_finite(slope)
        # A way back is believed however slight, or a ball would fall through its floor.
        returns = memory[switches.slots[index] + 1] == 2 + heading
        is_known = (passes or returns) and (size != 0 or switches.is_clock[index] != 0)
        switches.directions[index] = heading if is_known else 0.0


@compiled
def look_ahead(sim: Sim) -> None:
    """Take the stateful switches from their values at this instant to those just after it."""
    switches, memory, size = sim.scratch.stateful, sim.path.memory, sim.path.segment.size
    find_directions(sim, switches, size)
    if not set_switches(memory, switches, True):
        return
    # A side on which the flow would stop or turn back is entered only by leaving the tie.
    _expand_here(sim, switches, size)
    is_refuted = False
    for index in range(switches.count):
        if switches.directions[index] not in (0.0, _heading(switches, index)):
            switches.directions[index], is_refuted = 0.0, True
    if is_refuted:
        set_switches(memory, switches, True)


@compiled
def has_switched(memory: Floats, switches: Switches) -> bool:
    """Tell whether the state in memory is past a boundary of any switch."""
    evaluate(switches.code, memory, switches.arguments, 0)
    for index in range(switches.count):
        low, high = limits(memory, switches, index)
        slack = 2 * rounding_of(switches, index) if low == high else 0.0
        if switches.arguments[index] < low - slack or switches.arguments[index] > high + slack:
            return True
    return False
