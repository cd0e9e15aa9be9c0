"""Choosing the box in which the rates are bounded.

A wide box has loose bounds, which leave candidates undecided; a narrow one is soon left. Each
radius adapts until the two cost about the same. The choice depends only on the path's past, so it
affects the speed and not the law.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.bounds import LARGEST_TOTAL, bound_in_cell, bound_rates, build_tree
from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.intervals import enclose
from pdmpdsl.engine.kernel.numerics import INF, fail, resolution
from pdmpdsl.engine.kernel.primitives import larger, power_of_two_below, round_down, smaller
from pdmpdsl.engine.kernel.rates import vet_rates
from pdmpdsl.engine.kernel.searching import all_clear
from pdmpdsl.engine.kernel.segments import extent, slope_at
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Box, Path, Segment
from pdmpdsl.engine.state.tables import Bounding
from pdmpdsl.lowering.codes import CLOSED_FORM, DEGREE, LANES, RUNNING, UNBOUNDED_RATE

_BEHIND = 0.15  # the radius against the direction of motion, as a fraction
_OVERLAP = 1 / 32  # of cells, so that leaving one ends inside the next


@inlined
def _slope_now(path: Path, index: int) -> float:
    segment = path.segment
    if segment.stepper != CLOSED_FORM:
        return slope_at(segment, index, path.t)
    moved = path.memory[1 + index] - segment.initial[index]
    return segment.coefficients[index] + segment.coefficients[segment.stride + index] * moved


@compiled
def scale_radii(box: Box, bounding: Bounding, factor: float) -> None:
    for dimension in range(bounding.dimension_count):
        box.radii[bounding.dimensions[dimension]] *= factor
    box.is_open = box.misses = 0


@compiled
def leave_box(box: Box, bounding: Bounding) -> None:
    few = box.misses < bounding.miss_budget
    box.radii[box.exit] *= 1.5 if box.misses == 0 else 1.1 if few else 0.85
    box.is_open = box.misses = 0


@compiled
def _place(sim: Sim) -> None:
    path, box, bounding, solver = sim.path, sim.path.box, sim.tables.bounding, sim.tables.solver
    tape = sim.scratch.bounded
    shortest = smaller(1024 * resolution(solver, path.t), 4 * path.segment.step)
    for dimension in range(bounding.dimension_count):
        slot = bounding.dimensions[dimension]
        value = path.memory[slot]
        slope = _slope_now(path, slot - 1) if slot else 1.0
        if box.radii[slot] == 0:
            guess = larger(0.01 * abs(value), 1e-3 * solver.until * abs(slope))
            box.radii[slot] = guess if guess > 0 else 1e-3
        # It must take a few floats of time to leave, and hold a few floats of the variable.
        least = larger(shortest * abs(slope), 1e-13 * abs(value)) + 1e-300
        radius = box.radii[slot] = larger(box.radii[slot], least)
        if sim.caches.cells.count:  # a cell of a lattice, so that the same boxes come again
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
    tape.low[0], tape.high[0] = path.t, smaller(box.high[0], path.edge)


@inlined
def _holds_no_switch(sim: Sim) -> bool:
    scratch, bounding = sim.scratch, sim.tables.bounding
    tape = scratch.stateful.tape
    if not (scratch.stateful.count and bounding.dimension_count):
        return False
    for slot in range(1 + sim.path.segment.size):
        tape.low[slot], tape.high[slot] = -INF, INF
    for dimension in range(bounding.dimension_count):
        slot = bounding.dimensions[dimension]
        tape.low[slot], tape.high[slot] = scratch.bounded.low[slot], scratch.bounded.high[slot]
    enclose(tape, sim.path.memory)
    return all_clear(sim.path.memory, scratch.stateful)


@compiled
def open_box(sim: Sim) -> None:
    """Find a box around the state in memory in which every rate has a finite bound."""
    box, bounding, transitions = sim.path.box, sim.tables.bounding, sim.tables.transitions
    box.wasted += 1
    for _ in range(600):
        _place(sim)
        if sim.caches.cells.count:
            bound_in_cell(sim)
        else:
            bound_rates(sim)
        build_tree(sim)
        if box.total < LARGEST_TOTAL:
            box.is_open, box.is_clear = 1, _holds_no_switch(sim)
            return
        vet_rates(sim)
        if sim.path.status != RUNNING or bounding.dimension_count == 0:
            break
        scale_radii(box, bounding, 0.25)
    for transition in range(transitions.count):
        weight = sim.path.rates.weights[transitions.bundles[transition]]
        if weight != 0 and not weight * box.most[transitions.functions[transition]] < 1e290:
            fail(sim.path, UNBOUNDED_RATE, transition, 0.0)
    fail(sim.path, UNBOUNDED_RATE, 0, 0.0)


@compiled
def _steepest(segment: Segment, index: int) -> float:
    steepest = 0.0
    for power in range(DEGREE):
        steepest += (power + 1) * abs(segment.coefficients[power * segment.stride + index])
    return steepest / segment.step


@inlined
def _time_inside(path: Path, slot: int, end: float) -> float:
    """Return a time for which a variable surely stays in the box."""
    box, segment, index = path.box, path.segment, slot - 1
    below, above = path.memory[slot] - box.low[slot], box.high[slot] - path.memory[slot]
    if not (below > 0 and above > 0):
        return 0.0
    if segment.stepper == CLOSED_FORM:
        slope, growth = _slope_now(path, index), segment.coefficients[segment.stride + index]
        room = above if segment.coefficients[index] > 0 else below
        if abs(slope) + growth * room <= 0:
            return INF  # its limit is inside
        # The logarithm in the exact time is bounded by log(1 + x) >= x / (1 + x / 2) for x > 0,
        # and by -log(1 - x) >= x / (1 - x / 2).
        return room / (abs(slope) + 0.5 * growth * room)
    low, high = extent(segment, index, path.t, end)
    room = smaller(below if low < box.low[slot] else INF, above if high > box.high[slot] else INF)
    return room / _steepest(segment, index)


@vectorised
def _count_near_walls(segment: Segment, box: Box) -> int:
    """Count the variables that a polynomial segment could take out of the box."""
    terms, stride, near = segment.coefficients, segment.stride, 0
    for index in range(segment.size):
        reach = abs(terms[index]) + abs(terms[stride + index])
        reach += abs(terms[2 * stride + index]) + abs(terms[3 * stride + index])
        start = segment.initial[index]
        near += not (start - reach > box.low[1 + index]) & (start + reach < box.high[1 + index])
    return near


@inlined
def time_of_exit(path: Path, bounding: Bounding, end: float) -> float:
    """Return until when the segment surely stays in the box, up to `end`, and set `exit`."""
    leaves, count = INF, bounding.dimension_count
    is_large = count >= LANES and path.segment.stepper != CLOSED_FORM
    if is_large and not _count_near_walls(path.segment, path.box):
        count = 1 if bounding.dimensions[0] == 0 else 0  # only the time is left to look at
    for dimension in range(count):
        slot = bounding.dimensions[dimension]
        time = path.t + _time_inside(path, slot, end) if slot else path.box.high[0]
        if time < leaves:
            leaves, path.box.exit = time, slot
    return leaves
