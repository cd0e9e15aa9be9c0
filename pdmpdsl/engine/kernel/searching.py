"""Finding the first time at which a switch changes along a segment.

Every stretch is either shown by an enclosure to hold no change, or shown to be monotone and so to
hold at most one, or halved. Plain intervals settle most stretches, and Taylor series the rest.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.intervals import Interval, enclose
from pdmpdsl.engine.kernel.numerics import INF, doubt, goes_on, is_finite, resolution, tolerance
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.segments import extent, locate, put_extents
from pdmpdsl.engine.kernel.switching import limits, rounding_of
from pdmpdsl.engine.kernel.taylor import coefficient, expand_along
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Switches
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import ORDER

_CLEAR, _UNDECIDED, _FALLS, _RISES, _BREAKS = range(5)  # the last is to or from NaN, or at a pole
_MOST_TINY_STRIDES = 20_000
_SAMPLES = 1024  # of a stretch that no enclosure settles, of which the user is warned


@inlined
def _walls(memory: Floats, switches: Switches, index: int) -> Interval:
    """Return the values that an argument has left once it is within its band of one of them."""
    band = switches.bands[index]
    if switches.kinds[index] == codes.RATE:
        return -2 * band, INF
    low, high = limits(memory, switches, index)
    return (low - 2 * band, high + 2 * band) if low == high else (low, high)


@inlined
def _room(low: float, high: float, least: float, most: float) -> float:
    """Return how far an enclosure is from both walls; NaN if it may be undefined."""
    below, above = least - low if low != -INF else INF, high - most if high != INF else INF
    return smaller(below, above) if above == above else above


@compiled
def all_clear(memory: Floats, switches: Switches) -> bool:
    """Tell whether no switch is near a change, in the box that the tape has just run on."""
    tape = switches.tape
    for index in range(switches.count):
        least, most = coefficient(tape, tape.results[index], 0)
        if switches.kinds[index] == codes.RATE:
            is_clear = least >= -switches.bands[index] or switches.bands[index] == INF
        else:
            low, high = limits(memory, switches, index)
            is_clear = _room(low, high, least, most) > 1e-9 * smaller(most - least, 1e300)
            is_clear |= low == high == least == most or (low != low and least != least)
        if not is_clear:
            return False
    return not tape.is_partial


@inlined
def error_of(sim: Sim, index: int, size: float) -> float:
    """Return how far a variable of this size may be off, as far as the method can say."""
    control = sim.path.control
    tolerances = codes.GLOBAL_ERROR * smaller(10 * control.spent, 1.0)
    return 1e-12 * size + tolerances * tolerance(control, sim.tables.solver, index, size)


@vectorised
def _is_plainly_clear(sim: Sim, switches: Switches, start: float, stop: float) -> bool:
    tape, segment = switches.tape, sim.path.segment
    put_extents(segment, tape, start, stop)
    tape.high[0] = stop * (1 + 1e-15)
    for index in range(segment.size):
        low, high = tape.low[1 + index], tape.high[1 + index]
        error = error_of(sim, index, larger(high, -low))
        error = error if low < high else 0.0
        tape.low[1 + index], tape.high[1 + index] = low - error, high + error
    enclose(tape, sim.path.memory)
    return all_clear(sim.path.memory, switches)


@compiled
def find_margins(sim: Sim, switches: Switches, start: float) -> None:
    """Find what the error of the variables, since `start`, makes of each argument in memory."""
    tape, memory, segment = switches.tape, sim.path.memory, sim.path.segment
    tape.low[0] = tape.high[0] = memory[0]
    for index in range(segment.size):
        low, high = extent(segment, index, start, memory[0])
        error = error_of(sim, index, larger(high, -low))
        tape.low[1 + index], tape.high[1 + index] = (
            memory[1 + index] - error,
            memory[1 + index] + error,
        )
    enclose(tape, memory)
    for index in range(switches.count):
        low, high = coefficient(tape, tape.results[index], 0)
        is_watched = switches.events[index] >= 0 and is_finite(high - low)
        switches.margins[index] = 0.5 * (high - low) if is_watched else 0.0


@compiled
def _evaluate_at(path: Path, switches: Switches, t: float) -> None:
    locate(path, t)
    evaluate(switches.code, path.memory, switches.arguments, 0)


@inlined
def _has_left(memory: Floats, switches: Switches, index: int, verdict: int) -> bool:
    """Tell whether the argument that was last evaluated has left in the way that is suspected."""
    (low, high), argument = _walls(memory, switches, index), switches.arguments[index]
    if low != low or argument != argument:
        return (low != low) != (argument != argument) and switches.bands[index] < INF
    falls, rises = argument <= low + switches.bands[index], argument >= high - switches.bands[index]
    return (falls and verdict != _RISES and low > -INF) or (
        rises and verdict != _FALLS and high < INF
    )


@compiled
def _verdict(path: Path, switches: Switches, index: int, least: float, most: float) -> int:
    """Judge one switch by enclosures of its argument and its slope, and its value at the end."""
    tape, (low, high) = switches.tape, _walls(path.memory, switches, index)
    slowest, fastest = coefficient(tape, tape.results[index], 1)
    band, margin = switches.bands[index], switches.margins[index]
    if band == INF or low == high == least == most or (low != low and least != least):
        return _CLEAR
    if (slowest >= 0 or fastest <= 0) and is_finite(fastest - slowest) and is_finite(most - least):
        heading = _RISES if fastest > 0 else _FALLS
        is_still = slowest == fastest == 0
        return (
            heading if not is_still and _has_left(path.memory, switches, index, heading) else _CLEAR
        )
    room = _room(low, high, least, most)
    if _has_left(path.memory, switches, index, _BREAKS) or not room > 0.5 * band:
        return _UNDECIDED
    if room > margin or path.memory[switches.slots[index] + 1] != 0:
        return _CLEAR
    if most - least > margin:
        return _UNDECIDED
    doubt(path, switches.first_suspect + index, codes.GRAZES, path.memory[0])
    return _CLEAR


@compiled
def _judge_by_series(path: Path, switches: Switches, start: float, stop: float) -> bool:
    """Judge the undecided switches again, by the best of their Taylor polynomials."""
    tape, middle, radius = switches.tape, 0.5 * (start + stop), 0.5 * (stop - start)
    expand_along(path, tape, middle, middle, radius, ORDER - 1)
    for index in range(switches.count):
        for order in range(ORDER if switches.verdicts[index] == _UNDECIDED else 0):
            low, high = coefficient(tape, tape.results[index], order)
            switches.series[index * ORDER + order] = 0.5 * (low + high) if low == high else INF
    expand_along(path, tape, start, stop, radius, ORDER)
    is_settled = True
    for index in range(switches.count):
        if switches.verdicts[index] != _UNDECIDED:
            continue
        least, most = coefficient(tape, tape.results[index], 0)
        low = high = switches.series[index * ORDER]
        for order in range(1, ORDER + 1):
            if not is_finite(low):
                break
            a, b = coefficient(tape, tape.results[index], order)
            a, b = (
                (smaller(a, -b), larger(b, -a)) if order & 1 else (smaller(a, 0.0), larger(b, 0.0))
            )
            least, most = larger(least, low + a), smaller(most, high + b)
            term = switches.series[index * ORDER + order] if order < ORDER else 0.0
            low += -abs(term) if order & 1 or term == INF else smaller(term, 0.0)
            high += abs(term) if order & 1 else larger(term, 0.0)
        switches.verdicts[index] = _verdict(path, switches, index, least, most)
        is_settled &= switches.verdicts[index] != _UNDECIDED
    return is_settled


@compiled
def _judge(sim: Sim, switches: Switches, start: float, stop: float, is_finest: bool) -> bool:
    """Give every switch a verdict on a stretch, and return whether none is undecided."""
    path, tape = sim.path, switches.tape
    are_rates = switches.kinds[0] == codes.RATE  # whose bands the caller has set
    for end in range(are_rates, 2):
        _evaluate_at(path, switches, stop if end else start)
        for index in range(0 if are_rates else switches.count):
            low, high = limits(path.memory, switches, index)
            band = rounding_of(switches, index) * (2 if low == high else 1)
            if not end:
                switches.bands[index] = band
            elif low != high:  # a tie must be left by more than the rounding where it starts
                switches.bands[index] = smaller(band, switches.bands[index])
    if not are_rates:
        find_margins(sim, switches, start)
    expand_along(path, tape, start, stop, stop - start, 1)
    is_settled, has_left = True, False
    for index in range(switches.count):
        least, most = coefficient(tape, tape.results[index], 0)
        verdict = _verdict(path, switches, index, least, most)
        if verdict == _UNDECIDED:
            left = _has_left(path.memory, switches, index, _BREAKS)
            verdict, has_left = (
                (_BREAKS if left else _CLEAR) if is_finest else verdict,
                has_left | left,
            )
        switches.verdicts[index] = verdict
        is_settled &= verdict != _UNDECIDED
    return is_settled or (not has_left and _judge_by_series(path, switches, start, stop))


@inlined
def _shrinkage(gap: float, last_gap: float) -> float:
    """Return the factor for the gap at the end of a bracket that has stayed where it was."""
    factor = 1 - gap / last_gap
    return factor if factor > 0 else 0.5


@compiled
def _refine(sim: Sim, switches: Switches, index: int, before: float, after: float) -> float:
    """Narrow a crossing to neighbouring floats, by Anderson and Björck's rule. A touch stays."""
    path, solver = sim.path, sim.tables.solver
    low, high = _walls(path.memory, switches, index)
    level, side = (low, 1.0) if switches.verdicts[index] == _FALLS else (high, -1.0)
    gap_after = side * (switches.arguments[index] - level)
    if switches.verdicts[index] == _BREAKS or not gap_after <= 0:
        return after
    _evaluate_at(path, switches, before)
    gap_before = side * (switches.arguments[index] - level)
    streak, margin = 0, resolution(solver, before)
    while True:
        middle = 0.5 * (before + after)
        if not before < middle < after or after - before < solver.grain:
            return after
        t = before + (after - before) * (gap_before / (gap_before - gap_after))
        t = smaller(larger(t, before + margin), after - margin)
        if not before < t < after or abs(streak) > 3:
            t = middle
        _evaluate_at(path, switches, t)
        gap = side * (switches.arguments[index] - level)
        if gap > 0:
            gap_after *= _shrinkage(gap, gap_before) if streak >= 0 else 1.0
            before, gap_before, streak = t, gap, streak + 1 if streak > 0 else 1
        else:
            gap_before *= _shrinkage(gap, gap_after) if streak <= 0 else 1.0
            after, gap_after, streak = t, gap, streak - 1 if streak < 0 else -1
        margin = resolution(solver, t) * (1 << 2 * (abs(streak) & 3))


@compiled
def _earliest(sim: Sim, switches: Switches, start: float, stop: float) -> float:
    """Return the first crossing in a stretch that has been judged, or infinity."""
    found = INF
    for index in range(switches.count):
        if switches.verdicts[index] != _CLEAR:
            if found < INF and sim.path.memory[0] != found:
                _evaluate_at(sim.path, switches, found)
            if _has_left(sim.path.memory, switches, index, switches.verdicts[index]):
                found = _refine(sim, switches, index, start, smaller(found, stop))
    return found


@compiled
def _give_up(path: Path, switches: Switches, start: float) -> None:
    for index in range(switches.count if switches.first_suspect >= 0 else 0):
        if switches.verdicts[index] == _UNDECIDED:
            doubt(path, switches.first_suspect + index, codes.UNDECIDED, start)


@compiled
def first_change(sim: Sim, switches: Switches, start: float, end: float) -> float:
    """Return the first time in (start, end] at which a switch changes, or infinity."""
    stride, finest, tiny = end - start, 0.0, 0
    while start < end and goes_on(sim.output, sim.path):
        finest = larger(finest, 2 * resolution(sim.tables.solver, start))
        stop = smaller(start + larger(stride, finest), end)
        if not _is_plainly_clear(sim, switches, start, stop):
            if not _judge(sim, switches, start, stop, stop - start <= 2 * finest):
                stride = 0.5 * (stop - start)
                tiny += stride < 1e-9 * start + 1e9 * sim.tables.solver.grain
                if tiny > _MOST_TINY_STRIDES:
                    _give_up(sim.path, switches, start)
                    finest, tiny = (end - start) / _SAMPLES, 0
                continue
            found = _earliest(sim, switches, start, stop)
            if found < INF:
                return found
        start, stride = stop, 2 * (stop - start)
    return INF
