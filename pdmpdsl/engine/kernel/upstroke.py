"""Following a flow that outruns the floats of time, as far as the next switch.

An exponential integrate-and-fire neuron makes the last tens of millivolts of its spike in less time
than lies between two floats. The steps go on with the clock held, and become one straight segment.
"""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.explicit import embedded_error, explicit_stages
from pdmpdsl.engine.kernel.field import change_in_step, field, make_dense
from pdmpdsl.engine.kernel.numerics import resolution
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.segments import polynomial_at
from pdmpdsl.engine.kernel.switching import has_switched
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path, Segment
from pdmpdsl.engine.state.scratch import Scratch
from pdmpdsl.lowering.codes import DEGREE

_MOST_ATTEMPTS = 100_000
_SHORTEST = 1e-280  # beyond this the slopes are about to overflow
_LONGEST = 1e5  # in floats of time


@compiled
def _has_switched(path: Path, scratch: Scratch, fraction: float) -> bool:
    """Go to this fraction of the step, and see."""
    path.memory[0] = path.t
    for index in range(path.segment.size):
        path.memory[1 + index] = polynomial_at(path.segment, index, fraction)
    return has_switched(path.memory, scratch.stateful)


@compiled
def _stop_at_switch(path: Path, scratch: Scratch) -> None:
    before, after = 0.0, 1.0
    for _ in range(50):
        middle = 0.5 * (before + after)
        before, after = (
            (before, middle) if _has_switched(path, scratch, middle) else (middle, after)
        )
    _has_switched(path, scratch, after)


@compiled
def _coast(sim: Sim) -> bool:
    """Carry a variable whose slope overflows straight on to a switch, in no time at all.

    That is right as long as its slope stays as steep, and no other variable keeps up with it.
    """
    path, scratch, segment, fast = sim.path, sim.scratch, sim.path.segment, sim.scratch.worst
    if fast >= segment.size:
        return False
    steepest, distance = segment.slopes[fast], 1e-3 * larger(abs(segment.initial[fast]), 1e-100)
    while distance < 1e280:
        segment.coefficients[fast] = math.copysign(distance, steepest)
        has_arrived = _has_switched(path, scratch, 1.0)
        if has_arrived:
            _stop_at_switch(path, scratch)
        evaluate(sim.tables.equations.code, path.memory, scratch.components, 0)
        for index in range(segment.size):
            ratio = scratch.components[index] / steepest
            if not (ratio >= 1 if index == fast else abs(ratio) < 1e-30):
                return False
        if has_arrived:
            return True
        distance *= 1.5
    return False


@compiled
def _follow(sim: Sim) -> float:
    """Leave the state at the switch in memory; return the time taken, or 0 if none is reached."""
    path, scratch, segment, solver = sim.path, sim.scratch, sim.path.segment, sim.tables.solver
    elapsed = 0.0
    segment.end, segment.step = segment.start, resolution(solver, path.t)
    for _ in range(_MOST_ATTEMPTS):
        _has_switched(path, scratch, 0.0)
        field(sim, segment.slopes, segment.width)
        explicit_stages(sim, solver.explicit)
        make_dense(segment, solver.explicit)
        error = embedded_error(sim)
        if error <= 1:
            elapsed += segment.step
            for index in range(segment.size, segment.width):
                scratch.origin[index] += change_in_step(segment, index)
            if _has_switched(path, scratch, 1.0):
                _stop_at_switch(path, scratch)
                return elapsed
            for index in range(segment.size):
                segment.initial[index] = path.memory[1 + index]
        _flatten(segment)
        segment.step *= 0.5 if error > 1 else 1.5 if error < 0.05 else 1.0
        if segment.step < _SHORTEST:
            return elapsed + segment.step if _coast(sim) else 0.0
        if elapsed > _LONGEST * resolution(solver, path.t):
            break
    return 0.0


@compiled
def _flatten(segment: Segment) -> None:
    for place in range(DEGREE * segment.stride):
        segment.coefficients[place] = 0.0


@compiled
def reaches_a_switch(sim: Sim) -> bool:
    """Tell whether the upstroke reaches a switch; if so, the way there is now the segment."""
    scratch, segment = sim.scratch, sim.path.segment
    for index in range(segment.width):
        scratch.origin[index] = segment.initial[index]
    _flatten(segment)
    elapsed = _follow(sim)
    _flatten(segment)
    for index in range(segment.width):
        if index < segment.size:
            segment.initial[index] = scratch.origin[index]
            segment.coefficients[index] = sim.path.memory[1 + index] - scratch.origin[index]
        else:
            segment.coefficients[index] = scratch.origin[index]
    segment.end = smaller(
        segment.start + larger(elapsed, resolution(sim.tables.solver, sim.path.t)), sim.path.edge
    )
    segment.step = sim.path.control.next_step = segment.end - segment.start
    segment.last_stage = 0
    return elapsed > 0
