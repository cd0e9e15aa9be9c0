"""Following a flow that outruns the floats of time, as far as the next switch.

An exponential integrate-and-fire neuron makes the last tens of millivolts of its spike in less time
than lies between two floats. The steps go on with the clock held, and become one straight segment.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.explicit import embedded_error, explicit_stages
from pdmpdsl.engine.kernel.field import change_in_step, field, make_dense
from pdmpdsl.engine.kernel.numerics import resolution
from pdmpdsl.engine.kernel.primitives import larger, smaller
from pdmpdsl.engine.kernel.segments import polynomial_at
from pdmpdsl.engine.kernel.switching import first_changed
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering.codes import DEGREE

_MOST_ATTEMPTS = 100_000
_LONGEST = 1e5  # in floats of time


@compiled
def _has_switched(sim: Sim, fraction: float) -> bool:
    """Go to this fraction of the step, and see."""
    sim.memory[0] = sim.t
    for index in range(sim.flow.size):
        sim.memory[1 + index] = polynomial_at(sim.flow, index, fraction)
    return first_changed(sim, sim.switches) >= 0


@compiled
def _stop_at_switch(sim: Sim) -> None:
    before, after = 0.0, 1.0
    for _ in range(50):
        middle = 0.5 * (before + after)
        before, after = (before, middle) if _has_switched(sim, middle) else (middle, after)
    _has_switched(sim, after)


@compiled
def _follow(sim: Sim) -> float:
    """Leave the state at the switch in memory; return the time taken, or 0 if none is reached."""
    flow, elapsed = sim.flow, 0.0
    flow.end, flow.step = flow.start, resolution(sim, sim.t)
    for _ in range(_MOST_ATTEMPTS):
        _has_switched(sim, 0.0)
        field(sim, flow.slopes, flow.width)
        explicit_stages(sim, flow.explicit)
        make_dense(sim, flow.explicit)
        error = embedded_error(sim)
        if error <= 1:
            elapsed += flow.step
            for index in range(flow.size, flow.width):
                flow.origin[index] += change_in_step(flow, index)
            if _has_switched(sim, 1.0):
                _stop_at_switch(sim)
                return elapsed
            for index in range(flow.size):
                flow.initial[index] = sim.memory[1 + index]
        _flatten(sim)
        flow.step *= 0.5 if error > 1 else 1.5 if error < 0.05 else 1.0
        if flow.step < 1e-300 or elapsed > _LONGEST * resolution(sim, sim.t):
            break
    return 0.0


@compiled
def _flatten(sim: Sim) -> None:
    for place in range(DEGREE * sim.flow.stride):
        sim.flow.coefficients[place] = 0.0


@compiled
def reaches_a_switch(sim: Sim) -> bool:
    """If so, the way there is now the segment."""
    flow = sim.flow
    for index in range(flow.width):
        flow.origin[index] = flow.initial[index]
    _flatten(sim)
    elapsed = _follow(sim)
    _flatten(sim)
    for index in range(flow.width):
        if index < flow.size:
            flow.initial[index] = flow.origin[index]
            flow.coefficients[index] = sim.memory[1 + index] - flow.origin[index]
        else:
            flow.coefficients[index] = flow.origin[index]
    flow.end = smaller(flow.start + larger(elapsed, resolution(sim, sim.t)), sim.edge)
    flow.step = flow.next_step = flow.end - flow.start
    flow.ends_with_slopes = 0
    return elapsed > 0
