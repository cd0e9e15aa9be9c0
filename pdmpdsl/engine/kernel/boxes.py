"""Choosing the box in which the rates are bounded.

A wide box has loose bounds, which leave candidates undecided; a narrow one is soon left. Each
radius adapts until the two cost about the same. The choice depends only on the path's past, so it
affects the speed and not the law.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.bounds import LARGEST_TOTAL, bound_in_cell, bound_rates, build_tree
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.intervals import enclose
from pdmpdsl.engine.kernel.numerics import INF, fail, resolution
from pdmpdsl.engine.kernel.primitives import larger, power_of_two_below, round_down, smaller
from pdmpdsl.engine.kernel.rates import vet_rates
from pdmpdsl.engine.kernel.segments import extent, slope_at
from pdmpdsl.engine.kernel.switching import first_doubtful
from pdmpdsl.engine.state import Flow, Sim
from pdmpdsl.lowering.codes import CLOSED_FORM, DEGREE, RUNNING, UNBOUNDED_RATE

_BEHIND = 0.15  # the radius against the direction of motion, as a fraction
_OVERLAP = 1 / 32  # of cells, so that leaving one ends inside the next


@inlined
def _slope_now(sim: Sim, index: int) -> float:
    flow = sim.flow
    if flow.stepper != CLOSED_FORM:
        return slope_at(flow, index, sim.t)
    moved = sim.memory[1 + index] - flow.initial[index]
    return flow.coefficients[index] + flow.coefficients[flow.stride + index] * moved


@compiled
def scale_radii(sim: Sim, factor: float) -> None:
    box = sim.box
    for dimension in range(box.dimension_count):
        box.radii[box.dimensions[dimension]] *= factor
    box.is_open = box.misses = 0


@compiled
def leave_box(sim: Sim) -> None:
    box = sim.box
    few = box.misses < box.miss_budget
    box.radii[box.exit] *= 1.5 if box.misses == 0 else 1.1 if few else 0.85
    box.is_open = box.misses = 0


@compiled
def _place(sim: Sim) -> None:
    box, tape = sim.box, sim.box.tape
    shortest = smaller(1024 * resolution(sim, sim.t), 4 * sim.flow.step)
    for dimension in range(box.dimension_count):
        slot = box.dimensions[dimension]
        value = sim.memory[slot]
        slope = _slope_now(sim, slot - 1) if slot else 1.0
        if box.radii[slot] == 0:
            guess = larger(0.01 * abs(value), 1e-3 * sim.until * abs(slope))
            box.radii[slot] = guess if guess > 0 else 1e-3
        # It must take a few floats of time to leave, and hold a few floats of the variable.
        least = larger(shortest * abs(slope), 1e-13 * abs(value)) + 1e-300
        radius = box.radii[slot] = larger(box.radii[slot], least)
        if box.cell_count:  # a cell of a lattice, so that the same boxes come again
            radius = power_of_two_below(radius)
            corner = round_down(value / radius) * radius
            box.low[slot] = corner - _OVERLAP * radius
            box.high[slot] = corner + (1 + _OVERLAP) * radius
        else:
            box.low[slot] = value - radius * (_BEHIND if slope > 0 else 1.0)
            box.high[slot] = value + radius * (_BEHIND if slope < 0 else 1.0)
        # For the rounding in the time of exit.
        margin = 0.01 * radius + 1e-15 * larger(box.high[slot], -box.low[slot])
        tape.low[slot], tape.high[slot] = box.low[slot] - margin, box.high[slot] + margin
    tape.low[0], tape.high[0] = sim.t, smaller(box.high[0], sim.edge)


@inlined
def _holds_no_switch(sim: Sim) -> bool:
    box, tape = sim.box, sim.switches.tape
    if not (sim.switches.count and box.dimension_count):
        return False
    for slot in range(1 + sim.flow.size):
        tape.low[slot], tape.high[slot] = -INF, INF
    for dimension in range(box.dimension_count):
        slot = box.dimensions[dimension]
        tape.low[slot], tape.high[slot] = box.tape.low[slot], box.tape.high[slot]
    enclose(tape, sim.memory)
    return first_doubtful(sim, sim.switches) < 0


@compiled
def open_box(sim: Sim) -> None:
    """Around the state in memory."""
    box = sim.box
    box.wasted += 1
    for _ in range(600):
        _place(sim)
        if box.cell_count:
            bound_in_cell(sim)
        else:
            bound_rates(sim)
        build_tree(sim)
        if box.total < LARGEST_TOTAL:
            box.is_open, box.is_clear = 1, _holds_no_switch(sim)
            return
        vet_rates(sim)
        if sim.status != RUNNING or box.dimension_count == 0:
            break
        scale_radii(sim, 0.25)
    for transition in range(sim.jumps.count):
        weight = sim.jumps.weights[sim.jumps.groups[transition]]
        if weight != 0 and not weight * box.most[sim.jumps.functions[transition]] < 1e290:
            fail(sim, UNBOUNDED_RATE, transition, 0.0)
    fail(sim, UNBOUNDED_RATE, 0, 0.0)


@compiled
def _steepest(flow: Flow, index: int) -> float:
    steepest = 0.0
    for power in range(DEGREE):
        steepest += (power + 1) * abs(flow.coefficients[power * flow.stride + index])
    return steepest / flow.step


@inlined
def _time_inside(sim: Sim, slot: int, end: float) -> float:
    """A time for which a variable surely stays in the box."""
    box, flow, index = sim.box, sim.flow, slot - 1
    below, above = sim.memory[slot] - box.low[slot], box.high[slot] - sim.memory[slot]
    if not (below > 0 and above > 0):
        return 0.0
    if flow.stepper == CLOSED_FORM:
        slope, growth = _slope_now(sim, index), flow.coefficients[flow.stride + index]
        room = above if flow.coefficients[index] > 0 else below
        if abs(slope) + growth * room <= 0:
            return INF  # its limit is inside
        # The logarithm in the exact time is bounded by log(1 + x) >= x / (1 + x / 2) for x > 0,
        # and by -log(1 - x) >= x / (1 - x / 2).
        return room / (abs(slope) + 0.5 * growth * room)
    low, high = extent(flow, index, sim.t, end)
    room = smaller(below if low < box.low[slot] else INF, above if high > box.high[slot] else INF)
    return room / _steepest(flow, index)


@inlined
def time_of_exit(sim: Sim, end: float) -> float:
    """Until when the segment surely stays in the box, up to `end`. Sets `exit`."""
    box, leaves = sim.box, INF
    for dimension in range(box.dimension_count):
        slot = box.dimensions[dimension]
        time = sim.t + _time_inside(sim, slot, end) if slot else box.high[0]
        if time < leaves:
            leaves, box.exit = time, slot
    return leaves
