"""Taking a path across a threshold without leaving its lane or its step.

A *detector* is a plain threshold that only events without bodies read, as in counting spikes. Its
crossing changes nothing of the path. One that is alone, steep, and far from any tie is taken here;
every other goes to `searching.py` and `instants.py`.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.events import mark_due, settle
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.rates import sum_multipliers
from pdmpdsl.engine.kernel.roots import root
from pdmpdsl.engine.kernel.segments import extent, locate, polynomial_at, terms_about
from pdmpdsl.engine.kernel.switching import rounding_of
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Segment
from pdmpdsl.engine.state.structs import Ints
from pdmpdsl.lowering import codes

NO_CROSSING, UNSURE = -1, -2
_CLEARANCE = 8  # errors, at both ends; with the test of the slope, that rules out a graze


@inlined
def _time_at(segment: Segment, x: float) -> float:
    return segment.start + x * segment.step


@compiled
def find_detector(sim: Sim, is_detector: Ints, start: float, goal: float, end: float) -> int:
    """Return the one switch that changes between the fractions `start` and `end` of the step,
    if it is a detector and does so clearly before `goal`."""
    path, segment, switches, found = sim.path, sim.path.segment, sim.scratch.stateful, NO_CROSSING
    locate(path, _time_at(segment, start))
    evaluate(switches.code, path.memory, switches.arguments, 0)
    for index in range(switches.count):
        variable, level = switches.snaps[index] - 1, switches.arguments[2 * switches.count + index]
        if variable < 0 or path.memory[switches.slots[index] + 1] != 0:
            return UNSURE
        low, high = extent(segment, variable, _time_at(segment, start), _time_at(segment, end))
        before = path.memory[1 + variable] - level
        error = (1e-12 + codes.GLOBAL_ERROR * sim.tables.solver.rtol) * larger(high, -low)
        error += codes.GLOBAL_ERROR * path.control.absolute[variable]
        error += rounding_of(switches, index) * abs(before / switches.arguments[index])
        if low - level > error or level - high > error:
            continue
        after = polynomial_at(segment, variable, goal) - level
        is_clean = before * after < 0 and smaller(abs(before), abs(after)) > _CLEARANCE * error
        bends = 0.0
        for power in range(2, 1 + codes.DEGREE):
            bends += power * abs(terms_about(segment, variable, start, end - start, power))
        is_steep = abs(terms_about(segment, variable, start, end - start, 1)) > 2 * bends
        if not (is_detector[index] and is_clean and is_steep and found == NO_CROSSING):
            return UNSURE
        found = index
    return found


@compiled
def cross_detector(sim: Sim, index: int, start: float, goal: float) -> float:
    """Fire the events of the crossing that has just been found, and return its fraction."""
    path, segment, switches, terms = (
        sim.path,
        sim.path.segment,
        sim.scratch.stateful,
        sim.scratch.components,
    )
    variable, level = switches.snaps[index] - 1, switches.arguments[2 * switches.count + index]
    rise = level - polynomial_at(segment, variable, start)
    for power in range(codes.DEGREE):
        terms[power] = terms_about(segment, variable, start, 1.0, 1 + power) / rise
    x = start + root(terms[0], terms[1], terms[2], terms[3], 1.0, goal - start)[1]
    path.t = _time_at(segment, x)
    locate(path, path.t)
    path.memory[1 + variable], side = level, path.memory[switches.slots[index]]
    path.doubts[(switches.first_suspect + index) * codes.DOUBT_WIDTH + codes.CHANCES] += 1
    for is_past in range(2):  # an equality holds at the instant itself
        path.memory[switches.slots[index]] = -side * is_past
        mark_due(sim)
        settle(sim, False, False)
    return x


@compiled
def integrated_rate(sim: Sim, start: float, end: float) -> float:
    """Return the integral of the total rate between two fractions of the step."""
    path, segment, total = sim.path, sim.path.segment, 0.0
    sum_multipliers(path, sim.tables.transitions)
    for index in range(segment.size, segment.width):
        gain = polynomial_at(segment, index, end) - polynomial_at(segment, index, start)
        total += path.rates.multipliers[index - segment.size] * gain
    return total
