"""The right-hand side that the Runge-Kutta methods integrate."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import INF, is_finite, tolerance
from pdmpdsl.engine.kernel.primitives import (
    evaluate,
    larger,
    load,
    multiply_add,
    shifted,
    spread,
    store,
)
from pdmpdsl.engine.kernel.rates import sum_loads
from pdmpdsl.engine.kernel.switching import update_switches
from pdmpdsl.engine.state import Butcher, Flow, Sim
from pdmpdsl.engine.structs import Floats
from pdmpdsl.lowering.codes import LANES

# An integral is held to its increase in one step, which is stricter than to its whole size.
_RATE_ALLOWANCE = 10


@inlined
def _evaluate_all(sim: Sim, out: Floats, width: int) -> None:
    evaluate(sim.flow.code, sim.memory, out, 0)
    if width > sim.flow.size:
        evaluate(sim.jumps.code, sim.memory, shifted(out, sim.flow.size), 0)


@compiled
def _repair(sim: Sim, out: Floats, width: int) -> None:
    """Deal with values that are not numbers but do not matter."""
    switches, memory, size = sim.switches, sim.memory, sim.flow.size
    # Past its switch a branch may be undefined, as in `if x > 0 then sqrt(x) else 0`.
    for index in range(switches.count):
        sim.held[index] = memory[switches.slots[index]]
    if update_switches(sim, switches):
        _evaluate_all(sim, out, width)
    for index in range(switches.count):
        memory[switches.slots[index]] = sim.held[index]
    sum_loads(sim.jumps)
    for index in range(size, width):
        if not is_finite(out[index]) and sim.jumps.loads[index - size] == 0:
            out[index] = 0.0
            sim.box.is_doubtful = 1  # the step is good only while that load stays zero


@inlined
def field(sim: Sim, out: Floats, width: int) -> None:
    """The slopes of the first `width` components at the state in memory."""
    _evaluate_all(sim, out, width)
    total = 0.0
    for index in range(width):
        total += out[index]
    if not is_finite(total):
        _repair(sim, out, width)


@inlined
def has_weight(method: Butcher, stage: int) -> bool:
    """Whether a stage enters the result, and not only later stages."""
    return method.dense[stage] != 0 or method.dense[method.stages + stage] != 0


@inlined
def go_to_stage(sim: Sim, method: Butcher, stage: int, known: int) -> None:
    """Put a stage's time and state in memory, from the first `known` slopes."""
    flow, memory = sim.flow, sim.memory
    row, node = shifted(method.matrix, stage * method.stages), method.nodes[stage]
    memory[0] = flow.end if node == 1 else flow.start + node * flow.step
    for index in range(flow.size):
        change = 0.0
        for other in range(known):
            slope = flow.slopes[other * flow.stride + index]
            change = multiply_add(flow.step * row[other], slope, change)
        memory[1 + index] = flow.initial[index] + change


@compiled
def make_dense(sim: Sim, method: Butcher) -> None:
    """Turn the stages' slopes into the segment's polynomial and its error estimate."""
    flow, weights, stages = sim.flow, method.dense, method.stages
    for index in range(0, flow.width, LANES):
        c1 = c2 = c3 = c4 = error = spread(0.0)
        for stage in range(stages):
            slopes = spread(flow.step) * load(flow.slopes, stage * flow.stride + index)
            c1 = c1 + spread(weights[stage]) * slopes
            c2 = c2 + spread(weights[stages + stage]) * slopes
            c3 = c3 + spread(weights[2 * stages + stage]) * slopes
            c4 = c4 + spread(weights[3 * stages + stage]) * slopes
            error = error + spread(weights[4 * stages + stage]) * slopes
        store(flow.coefficients, index, c1)
        store(flow.coefficients, flow.stride + index, c2)
        store(flow.coefficients, 2 * flow.stride + index, c3)
        store(flow.coefficients, 3 * flow.stride + index, c4)
        store(flow.coefficients, 4 * flow.stride + index, error)


@inlined
def change_in_step(flow: Flow, index: int) -> float:
    terms, stride = shifted(flow.coefficients, index), flow.stride
    return (terms[0] + terms[stride]) + (terms[2 * stride] + terms[3 * stride])


@inlined
def allowed_error(sim: Sim, index: int, change: float) -> float:
    """For a component that changes by this much in the step."""
    flow = sim.flow
    if index < flow.size:
        initial = flow.initial[index]
        return tolerance(flow, index, larger(abs(initial), abs(initial + change)))
    # An integrated rate counts expected jumps, so it has a natural scale.
    return (
        _RATE_ALLOWANCE
        * flow.rtol
        * (abs(change) + 1e-3 / larger(sim.jumps.loads[index - flow.size], 1.0))
    )


@compiled
def blame(flow: Flow, width: int) -> float:
    """Note the component with the largest ratio in `scratch`, and return that; NaN is infinite."""
    worst = 0.0
    for index in range(width):
        ratio = flow.scratch[index] if flow.scratch[index] < INF else INF
        if ratio > worst:
            worst, flow.worst = ratio, index
    return worst
