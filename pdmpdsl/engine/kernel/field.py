"""The right-hand side that the Runge-Kutta methods integrate."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import INF, is_finite, tolerance
from pdmpdsl.engine.kernel.primitives import (
    add_lanes,
    evaluate,
    larger,
    load,
    multiply_add,
    shifted,
    spread,
    store,
)
from pdmpdsl.engine.kernel.rates import sum_multipliers
from pdmpdsl.engine.kernel.switching import set_switches
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path, Segment
from pdmpdsl.engine.state.scratch import Scratch
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Butcher, Solver, Tables
from pdmpdsl.lowering.codes import LANES

# An integral is held to its increase in one step, which is stricter than to its whole size.
_RATE_ALLOWANCE = 10


@inlined
def _evaluate_all(path: Path, tables: Tables, out: Floats, width: int) -> None:
    evaluate(tables.equations.code, path.memory, out, 0)
    if width > path.segment.size:
        evaluate(tables.transitions.code, path.memory, shifted(out, path.segment.size), 0)


@compiled
def _repair(sim: Sim, out: Floats, width: int) -> None:
    """Deal with values that are not numbers but do not matter."""
    path = sim.path
    switches, memory, size = sim.scratch.stateful, path.memory, path.segment.size
    # Past its switch a branch may be undefined, as in `if x > 0 then sqrt(x) else 0`.
    for index in range(2 * switches.count):
        sim.scratch.held[index] = memory[switches.slots[index >> 1] + (index & 1)]
    if set_switches(memory, switches, False):
        _evaluate_all(path, sim.tables, out, width)
    for index in range(2 * switches.count):
        memory[switches.slots[index >> 1] + (index & 1)] = sim.scratch.held[index]
    sum_multipliers(path, sim.tables.transitions)
    for index in range(size, width):
        if not is_finite(out[index]) and path.rates.multipliers[index - size] == 0:
            out[index] = 0.0
            path.box.is_doubtful = 1  # the step is good only while that multiplier stays zero


@inlined
def field(sim: Sim, out: Floats, width: int) -> None:
    """Return the slopes of the first `width` components at the state in memory."""
    _evaluate_all(sim.path, sim.tables, out, width)
    total, whole = 0.0, width & -LANES
    for index in range(0, whole, LANES):
        total += add_lanes(load(out, index))
    for index in range(whole, width):
        total += out[index]
    if not is_finite(total):
        _repair(sim, out, width)


@inlined
def has_weight(method: Butcher, stage: int) -> bool:
    """Tell whether a stage enters the result, and not only later stages."""
    return method.dense[stage] != 0 or method.dense[method.stages + stage] != 0


@inlined
def go_to_stage(path: Path, method: Butcher, stage: int, known: int) -> None:
    """Put a stage's time and state in memory, from the first `known` slopes."""
    segment, memory = path.segment, path.memory
    row, node = shifted(method.matrix, stage * method.stages), method.nodes[stage]
    memory[0] = segment.end if node == 1 else segment.start + node * segment.step
    whole = segment.size & -LANES
    for index in range(0, whole, LANES):
        changes = spread(0.0)
        for other in range(known):
            slopes = load(segment.slopes, other * segment.stride + index)
            changes = changes + spread(segment.step * row[other]) * slopes
        store(memory, 1 + index, load(segment.initial, index) + changes)
    for index in range(whole, segment.size):
        change = 0.0
        for other in range(known):
            slope = segment.slopes[other * segment.stride + index]
            change = multiply_add(segment.step * row[other], slope, change)
        memory[1 + index] = segment.initial[index] + change


@compiled
def make_dense(segment: Segment, method: Butcher) -> None:
    """Turn the stages' slopes into the segment's polynomial and its error estimate."""
    weights, stages = method.dense, method.stages
    for index in range(0, segment.width, LANES):
        c1 = c2 = c3 = c4 = error = spread(0.0)
        for stage in range(stages):
            slopes = spread(segment.step) * load(segment.slopes, stage * segment.stride + index)
            c1 = c1 + spread(weights[stage]) * slopes
            c2 = c2 + spread(weights[stages + stage]) * slopes
            c3 = c3 + spread(weights[2 * stages + stage]) * slopes
            c4 = c4 + spread(weights[3 * stages + stage]) * slopes
            error = error + spread(weights[4 * stages + stage]) * slopes
        store(segment.coefficients, index, c1)
        store(segment.coefficients, segment.stride + index, c2)
        store(segment.coefficients, 2 * segment.stride + index, c3)
        store(segment.coefficients, 3 * segment.stride + index, c4)
        store(segment.coefficients, 4 * segment.stride + index, error)


@inlined
def change_in_step(segment: Segment, index: int) -> float:
    terms, stride = shifted(segment.coefficients, index), segment.stride
    return (terms[0] + terms[stride]) + (terms[2 * stride] + terms[3 * stride])


@inlined
def allowed_in_variable(path: Path, solver: Solver, index: int, change: float) -> float:
    initial = path.segment.initial[index]
    return tolerance(path.control, solver, index, larger(abs(initial), abs(initial + change)))


@inlined
def allowed_error(path: Path, solver: Solver, index: int, change: float) -> float:
    """Return the local error allowed in a component that changes by this much in the step."""
    if index < path.segment.size:
        return allowed_in_variable(path, solver, index, change)
    # An integrated rate counts expected jumps, so it has a natural scale.
    return (
        _RATE_ALLOWANCE
        * solver.rtol
        * (abs(change) + 1e-3 / larger(path.rates.multipliers[index - path.segment.size], 1.0))
    )


@compiled
def blame(scratch: Scratch, width: int) -> float:
    """Note the component with the largest ratio in `scratch`, and return that; NaN is infinite."""
    worst = 0.0
    for index in range(width):
        ratio = scratch.components[index] if scratch.components[index] < INF else INF
        if ratio > worst:
            worst, scratch.worst = ratio, index
    return worst
