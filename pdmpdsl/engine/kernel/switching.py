"""Switches: keeping their values current, and finding the first time at which one changes."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import INF, goes_on, is_finite, resolution
from pdmpdsl.engine.kernel.primitives import evaluate, larger, round_down, smaller
from pdmpdsl.engine.kernel.segments import enclose_along, locate
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Switches
from pdmpdsl.engine.state.tables import Solver
from pdmpdsl.lowering.codes import FLOOR, NOT_NEGATIVE, POSITIVE, SIGN

_PATIENCE = 128  # doubtful enclosures, before samples may settle a smooth stretch
_UNDEFINED = 0.5  # the value of a sign or a floor of NaN, which none of a number has


@inlined
def switch_value(kind: int, argument: float) -> float:
    if kind == POSITIVE:
        return 1.0 if argument > 0 else 0.0
    if kind == NOT_NEGATIVE:
        return 1.0 if argument >= 0 else 0.0
    if argument != argument:
        return _UNDEFINED
    if kind == FLOOR:
        return round_down(argument)
    return 1.0 if argument > 0 else -1.0 if argument < 0 else 0.0


@compiled
def update_switches(path: Path, switches: Switches) -> bool:
    """Set the switches from the state in memory; return whether any changed."""
    memory, any_changed, changed = path.memory, False, switches.count > 0
    while changed:  # once more for each level of switches within switches
        changed = False
        evaluate(switches.code, memory, switches.arguments, 0)
        for index in range(switches.count):
            value = switch_value(switches.kinds[index], switches.arguments[index])
            if value != memory[switches.slots[index]]:
                memory[switches.slots[index]] = value
                switches.changed = index
                any_changed = changed = True
    return any_changed


@compiled
def mark_passing_zero(path: Path, switches: Switches) -> int:
    """Mark and count the signs that the flow has just carried across zero."""
    marked = 0
    evaluate(switches.code, path.memory, switches.arguments, 0)
    for index in range(switches.count):
        product = switches.arguments[index] * path.memory[switches.slots[index]]
        switches.passing[index] = switches.kinds[index] == SIGN and product < 0
        marked += switches.passing[index]
    return marked


@compiled
def rest_at_zero(path: Path, switches: Switches) -> None:
    for index in range(switches.count):
        if switches.passing[index]:
            path.memory[switches.slots[index]] = 0.0
            switches.passing[index] = 0


@inlined
def first_changed(path: Path, switches: Switches) -> int:
    """Return the first switch whose value at the state in memory is not the one held, or -1."""
    evaluate(switches.code, path.memory, switches.arguments, 0)
    for index in range(switches.count):
        value = switch_value(switches.kinds[index], switches.arguments[index])
        if value != path.memory[switches.slots[index]]:
            return index
    return -1


@compiled
def _changed_at(path: Path, switches: Switches, t: float) -> int:
    locate(path, t)
    return first_changed(path, switches)


@compiled
def first_doubtful(path: Path, switches: Switches) -> int:
    """Return the first switch that may change in the box that its tape has just run on, or -1."""
    tape = switches.tape
    for index in range(switches.count):
        kind, held = switches.kinds[index], path.memory[switches.slots[index]]
        low, high = tape.low[tape.results[index]], tape.high[tape.results[index]]
        if switch_value(kind, low) != held or switch_value(kind, high) != held:
            return index
    return 0 if tape.is_partial else -1


@compiled
def _is_smooth(path: Path, switches: Switches, index: int, start: float, end: float) -> bool:
    """Tell whether the enclosure just computed halves with the interval, so that it hides no
    peak."""
    tape, result = switches.tape, switches.tape.results[index]
    allowed = 0.6 * (tape.high[result] - tape.low[result])
    for half in range(2):
        middle = 0.5 * (start + end)
        enclose_along(path, tape, middle if half else start, end if half else middle)
        width = tape.high[result] - tape.low[result]
        if width > allowed or (is_finite(width) and not is_finite(allowed)):
            return False
    return True


@compiled
def _refine(
    path: Path, solver: Solver, switches: Switches, index: int, before: float, after: float
) -> float:
    """Narrow a change of one switch to neighbouring floats, by the Illinois method."""
    kind, held = switches.kinds[index], path.memory[switches.slots[index]]
    gap_after, level = switches.arguments[index], 0.0
    if kind == FLOOR:
        level = held + 1 if gap_after > held else held
    _changed_at(path, switches, before)
    gap_before, gap_after = switches.arguments[index] - level, gap_after - level
    streak, margin = 0, resolution(solver, after)
    while True:
        middle = 0.5 * (before + after)
        if not before < middle < after or after - before < resolution(solver, 0.0):
            return after
        t = before + (after - before) * (gap_before / (gap_before - gap_after))
        t = smaller(larger(t, before + margin), after - margin)
        if not before < t < after or abs(streak) > 3:
            t = middle
        _changed_at(path, switches, t)
        if switch_value(kind, switches.arguments[index]) == held:
            before, gap_before = t, switches.arguments[index] - level
            streak = streak + 1 if streak > 0 else 1
            gap_after *= 0.5 if streak > 1 else 1.0
        else:
            after, gap_after = t, switches.arguments[index] - level
            streak = streak - 1 if streak < 0 else -1
            gap_before *= 0.5 if streak < -1 else 1.0
        margin = resolution(solver, after) * (1 << 2 * (abs(streak) & 3))


@compiled
def first_change(sim: Sim, switches: Switches, start: float, end: float) -> float:
    """Return the first time in (start, end] at which a switch changes along the segment, or
    infinity.

    Enclosures clear the interval from the left, so a change that is soon undone is found too.
    """
    path, solver = sim.path, sim.tables.solver
    found, stride, doubts = INF, end - start, 0
    coarsest, finest = stride / 16, 0.0
    while start < end and goes_on(sim.output, path):
        finest = larger(finest, 2 * resolution(solver, start))
        stride = larger(stride, finest)
        stop = smaller(start + stride, end)
        enclose_along(path, switches.tape, start, stop)
        doubt = first_doubtful(path, switches)
        changed = _changed_at(path, switches, stop) if doubt >= 0 else -1
        if doubt < 0:
            finest *= 0.8
        elif changed >= 0:
            found = _refine(path, solver, switches, changed, start, stop)
            # Just before a change, rounding would keep every enclosure doubtful.
            blur = 1e-9 * (found - start) if path.segment.size else 1e-14 * found
            end = found - larger(blur, 2 * resolution(solver, found))
            continue
        elif stop - start <= 2 * finest:
            finest = smaller(2 * finest, coarsest)  # a doubt that lasts at this scale is rounding
        else:
            # x - y has wide enclosures even where x and y move together.
            doubts += 1
            may_trust = doubts > _PATIENCE and stride <= coarsest
            if not (may_trust and _is_smooth(path, switches, doubt, start, stop)):
                stride = 0.5 * (stop - start)
                continue
        start, stride = stop, 2 * stride
    return found
