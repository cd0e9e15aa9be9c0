"""One step of an implicit Runge-Kutta method: Newton's method on the stages' slopes."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.field import allowed_error, blame, change_in_step, field, go_to_stage
from pdmpdsl.engine.kernel.linear import factorise, set_identity, solve, subtract_at
from pdmpdsl.engine.kernel.numerics import EPSILON, INF, fail, is_finite
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted
from pdmpdsl.engine.kernel.segments import locate, slope_at
from pdmpdsl.engine.state import Butcher, Sim
from pdmpdsl.lowering.codes import TOO_STIFF

_RADAU_GAMMA = 0.27488882959567734  # the real eigenvalue of the Radau IIA matrix
_BETWEEN_NODES = 0.37
_MOST_RELAXATIONS = 20


@compiled
def _difference_jacobian(sim: Sim) -> None:
    """Every entry, column by column, for a module too large and dense to have its own."""
    flow, memory = sim.flow, sim.memory
    evaluate(flow.code, memory, flow.scratch, 0)
    for index in range(flow.size):
        value, column = memory[1 + index], shifted(flow.newton.entries, index * flow.size)
        nudge = 1e-8 * larger(abs(value), 1e-3 * flow.peaks[index])
        memory[1 + index] = value + nudge
        evaluate(flow.code, memory, column, 0)
        memory[1 + index] = value
        for row in range(flow.size):
            column[row] = (column[row] - flow.scratch[row]) / nudge


@compiled
def _update_jacobian(sim: Sim) -> None:
    newton = sim.flow.newton
    if newton.code:
        evaluate(newton.code, sim.memory, newton.entries, 0)
    else:
        _difference_jacobian(sim)
    for entry in range(newton.entry_count):
        if not is_finite(newton.entries[entry]):  # as at the foot of a square root
            newton.entries[entry] = 0.0


@compiled
def _linearise(sim: Sim, method: Butcher, at_each_stage: bool) -> None:
    """Unknowns are ordered variable by variable, which keeps the Jacobian's band."""
    flow, newton, stages = sim.flow, sim.flow.newton, method.stages
    size = stages * flow.size
    set_identity(newton, size)
    for stage in range(stages):
        if at_each_stage or stage == 0:
            go_to_stage(sim, method, stage, stages)
            _update_jacobian(sim)
        for entry in range(newton.entry_count):
            row, column = newton.rows[entry] * stages + stage, newton.columns[entry] * stages
            for other in range(stages):
                weight = flow.step * method.matrix[stage * stages + other]
                subtract_at(newton, size, row, column + other, weight * newton.entries[entry])
    factorise(sim, size)


@compiled
def _correct(sim: Sim, method: Butcher, to_rounding: bool) -> float:
    """One iteration. Returns the largest correction, relative to the state or to the tolerance."""
    flow, residual, stages = sim.flow, sim.flow.newton.residual, method.stages
    for stage in range(stages):
        go_to_stage(sim, method, stage, stages)
        field(sim, flow.scratch, flow.size)
        for index in range(flow.size):
            slope = flow.slopes[stage * flow.stride + index]
            residual[index * stages + stage] = flow.scratch[index] - slope
    solve(flow.newton, stages * flow.size)
    for index in range(flow.size):
        change = correction = 0.0
        for stage in range(stages):
            flow.slopes[stage * flow.stride + index] += residual[index * stages + stage]
            change = larger(change, abs(flow.step * flow.slopes[stage * flow.stride + index]))
            correction += abs(flow.step * residual[index * stages + stage])
        scale = larger(abs(flow.initial[index]) + change, 1e-3 * flow.peaks[index])
        scale = scale if to_rounding else allowed_error(sim, index, change)
        flow.scratch[index] = correction / scale
    return blame(flow, flow.size)


@compiled
def implicit_stages(sim: Sim, method: Butcher, to_rounding: bool) -> bool:
    """Solve for the slopes; return whether they converged."""
    flow = sim.flow
    for place in range(method.stages * flow.stride):
        flow.slopes[place] = 0.0
    _linearise(sim, method, False)
    previous, converged = INF, False
    for _ in range(60 if to_rounding else 8):
        size = _correct(sim, method, to_rounding)
        slow = size > 0.3 * previous
        if to_rounding:
            converged = size < 8 * EPSILON or (slow and size < 1e-11)
        else:
            converged = size < larger(1e-3, 16 * EPSILON / flow.rtol)
        if converged or size == INF or (size > previous and not to_rounding):
            break
        if slow and to_rounding:  # a fixed step cannot shrink, so spend more on it
            _linearise(sim, method, True)
        previous = size
    for stage in range(method.stages if converged and flow.width > flow.size else 0):
        go_to_stage(sim, method, stage, method.stages)
        field(sim, flow.scratch, flow.width)
        slopes = shifted(flow.slopes, stage * flow.stride)
        for index in range(flow.size, flow.width):
            slopes[index] = flow.scratch[index]
    return converged


@compiled
def defect_error(sim: Sim) -> float:
    """The largest local error of a Radau step, as a fraction of what is allowed.

    The defect at the start, damped as in Hairer and Wanner II (section IV.8), is the usual
    estimate. On a stiff flow it allows steps whose ends are right and whose dense output is not,
    so the defect between the nodes is held to the tolerance too.
    """
    flow, newton = sim.flow, sim.flow.newton
    damping = _RADAU_GAMMA * flow.step
    set_identity(newton, flow.size)
    for entry in range(newton.entry_count):
        value = damping * newton.entries[entry]
        subtract_at(newton, flow.size, newton.rows[entry], newton.columns[entry], value)
    factorise(sim, flow.size)
    worst = 0.0
    for inside in range(2):
        t = flow.start + inside * _BETWEEN_NODES * flow.step
        locate(sim, t)
        field(sim, flow.scratch, flow.width)
        for index in range(flow.width):
            defect = flow.scratch[index] - slope_at(flow, index, t)
            newton.residual[index] = (1 + inside) * damping * defect
        solve(newton, flow.size)
        for index in range(flow.width):
            change = change_in_step(flow, index)
            flow.scratch[index] = abs(newton.residual[index]) / allowed_error(sim, index, change)
        error = blame(flow, flow.width)
        if error > 1:
            return error
        worst = larger(worst, error)
    return worst


@compiled
def step_times_norm(sim: Sim) -> float:
    """An upper estimate of the step times the Jacobian's largest eigenvalue."""
    flow, newton, largest = sim.flow, sim.flow.newton, 0.0
    for index in range(flow.size):
        flow.scratch[index] = 0.0
    for entry in range(newton.entry_count):
        flow.scratch[newton.rows[entry]] += abs(newton.entries[entry])
        largest = larger(largest, flow.scratch[newton.rows[entry]])
    return flow.step * largest


@compiled
def refuse_stiffness(sim: Sim) -> None:
    """For a method whose first stage is explicit: inside a step, its dense output magnifies an
    error by about the step over the relaxation time, and every jump starts again from there."""
    newton = sim.flow.newton
    for entry in range(newton.entry_count):
        relaxation = -newton.entries[entry] if newton.rows[entry] == newton.columns[entry] else 0.0
        if relaxation * sim.flow.step > _MOST_RELAXATIONS:
            fail(sim, TOO_STIFF, newton.rows[entry], relaxation)
