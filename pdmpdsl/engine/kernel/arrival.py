"""How the flow arrives at an instant: how sharply, and whether the outcome hangs on the error."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import INF, doubt
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.searching import find_margins
from pdmpdsl.engine.kernel.switching import nearest_boundary, rounding_of
from pdmpdsl.engine.kernel.taylor import coefficient, expand_along
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Switches
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import codes

_MOST_BLUR = 1e-10  # of the time so far; a slower crossing does not say when the instant is
_SLOW = 1e-4  # likewise, for a function of time that creeps up to its threshold


@inlined
def _gap(switches: Switches, index: int) -> float:
    return switches.arguments[index] - nearest_boundary(switches, index)


@inlined
def _term(switches: Switches, index: int, order: int) -> float:
    return coefficient(switches.tape, switches.tape.results[index], order)[0]


@inlined
def _is_reached(memory: Floats, switches: Switches, index: int, blur: float) -> bool:
    """Tell whether a switch that was not tied is within `blur` in time of a boundary."""
    reach = blur * abs(_term(switches, index, 1))
    is_near = abs(_gap(switches, index)) <= rounding_of(switches, index) + (
        reach if reach < INF else 0.0
    )
    return (is_near or switches.passing[index] != 0) and memory[switches.slots[index] + 1] == 0


@compiled
def _note_doubts(path: Path, switches: Switches, blur: float, stated: float) -> None:
    t = path.memory[0]
    for index in range(switches.count):
        if switches.events[index] < 0 or path.memory[switches.slots[index] + 1] != 0:
            continue
        slope, bend = abs(_term(switches, index, 1)), abs(_term(switches, index, 2))
        suspect, rounding, margin = (
            switches.first_suspect + index,
            rounding_of(switches, index),
            switches.margins[index],
        )
        if not _is_reached(path.memory, switches, index, blur):
            if abs(_gap(switches, index)) <= margin and slope != 0 and stated <= t + blur:
                doubt(path, suspect, codes.COINCIDES, t)
            continue
        path.doubts[suspect * codes.DOUBT_WIDTH + codes.CHANCES] += 1
        if switches.is_clock[index]:
            if smaller(rounding / slope, math.sqrt(rounding / bend)) > _SLOW * t:
                doubt(path, suspect, codes.GRAZES, t)
        elif slope * slope <= 4 * bend * larger(margin, 4 * rounding):
            doubt(path, suspect, codes.GRAZES, t)
        elif blur < stated - t < margin / slope:
            doubt(path, suspect, codes.COINCIDES, stated)


@compiled
def arrive(sim: Sim, switches: Switches, blur: float, stated: float) -> float:
    """Return how far rounding may have moved the instant in memory, if that is more than `blur`.

    `stated` is the next time at which a stimulus changes or the run ends.
    """
    path, memory, t = sim.path, sim.path.memory, sim.path.memory[0]
    evaluate(switches.code, memory, switches.arguments, 0)
    find_margins(sim, switches, path.segment.start)
    expand_along(path, switches.tape, t, t, 1.0, 2)
    widest = blur
    for index in range(switches.count):
        gap, slope, rounding = (
            _gap(switches, index),
            _term(switches, index, 1),
            rounding_of(switches, index),
        )
        # Between two floats of time the flow can pass a tie by; at a pole it only seems to.
        has_passed = gap * memory[switches.slots[index]] < 0 < gap * slope and abs(gap) > rounding
        is_moved = switches.kinds[index] == codes.COMPARISON and not switches.is_clock[index]
        switches.arrivals[index] = memory[switches.slots[index]]
        switches.passing[index] = has_passed and is_moved
        if _is_reached(memory, switches, index, blur) and rounding <= _MOST_BLUR * t * abs(slope):
            widest = larger(widest, blur + rounding / abs(slope))
    _note_doubts(path, switches, widest, stated)
    return widest
