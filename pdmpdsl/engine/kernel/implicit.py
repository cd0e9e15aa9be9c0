"""One step of an implicit Runge-Kutta method: Newton's method on the stages' slopes."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.field import allowed_error, blame, change_in_step, field, go_to_stage
from pdmpdsl.engine.kernel.linear import factorise, set_identity, solve, subtract_at
from pdmpdsl.engine.kernel.numerics import EPSILON, INF, fail, is_finite
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted
from pdmpdsl.engine.kernel.segments import locate, slope_at
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.tables import Butcher
from pdmpdsl.lowering.codes import TOO_STIFF

_RADAU_GAMMA = 0.27488882959567734  # the real eigenvalue of the Radau IIA matrix
_BETWEEN_NODES = 0.37
_MOST_RELAXATIONS = 20


@compiled
def _difference_jacobian(sim: Sim) -> None:
    """Estimate the Jacobian by differences, for a module too large and dense to have its own."""
    segment, equations, memory = sim.path.segment, sim.tables.equations, sim.path.memory
    evaluate(equations.code, memory, sim.scratch.components, 0)
    for index in range(segment.size):
        value, column = memory[1 + index], shifted(sim.scratch.newton.entries, index * segment.size)
        nudge = 1e-8 * larger(abs(value), 1e-3 * sim.path.control.peaks[index])
        memory[1 + index] = value + nudge
        evaluate(equations.code, memory, column, 0)
        memory[1 + index] = value
        for row in range(segment.size):
            column[row] = (column[row] - sim.scratch.components[row]) / nudge


@compiled
def update_jacobian(sim: Sim) -> None:
    newton, equations = sim.scratch.newton, sim.tables.equations
    if equations.jacobian_code:
        evaluate(equations.jacobian_code, sim.path.memory, newton.entries, 0)
    elif equations.entry_count:
        _difference_jacobian(sim)
    for entry in range(equations.entry_count):
        if not is_finite(newton.entries[entry]):  # as at the foot of a square root
            newton.entries[entry] = 0.0


@compiled
def _linearise(sim: Sim, method: Butcher, at_each_stage: bool) -> None:
    """Factorise Newton's matrix, ordered variable by variable to keep the Jacobian's band."""
    segment, newton, equations = sim.path.segment, sim.scratch.newton, sim.tables.equations
    stages = method.stages
    size = stages * segment.size
    set_identity(newton, size)
    for stage in range(stages):
        if at_each_stage or stage == 0:
            go_to_stage(sim.path, method, stage, stages)
            update_jacobian(sim)
        for entry in range(equations.entry_count):
            row, column = equations.rows[entry] * stages + stage, equations.columns[entry] * stages
            for other in range(stages):
                weight = segment.step * method.matrix[stage * stages + other]
                subtract_at(newton, size, row, column + other, weight * newton.entries[entry])
    factorise(sim, size)


@compiled
def _correct(sim: Sim, method: Butcher, to_rounding: bool) -> float:
    """Iterate once. Return the largest correction, relative to the state or the tolerance.

    A Jacobian that is far too steep makes the corrections small though the residual stays, so a
    variable whose residual is large and has not fallen marks the iteration as stalled.
    """
    path, segment, scratch, newton = sim.path, sim.path.segment, sim.scratch, sim.scratch.newton
    residual, stages, misses = newton.residual, method.stages, shifted(newton.misses, segment.size)
    for index in range(segment.size):
        newton.misses[index], misses[index] = misses[index], 0.0
    for stage in range(stages):
        go_to_stage(path, method, stage, stages)
        field(sim, scratch.components, segment.size)
        for index in range(segment.size):
            miss = scratch.components[index] - segment.slopes[stage * segment.stride + index]
            residual[index * stages + stage] = miss
            misses[index] = larger(misses[index], abs(segment.step * miss))
    solve(newton, stages * segment.size)
    newton.is_stalled = 0
    for index in range(segment.size):
        change = correction = 0.0
        for stage in range(stages):
            place = stage * segment.stride + index
            segment.slopes[place] += residual[index * stages + stage]
            change = larger(change, abs(segment.step * segment.slopes[place]))
            correction += abs(segment.step * residual[index * stages + stage])
        size = abs(segment.initial[index]) + change
        allowed = allowed_error(path, sim.tables.solver, index, change)
        scale = larger(size, 1e-3 * path.control.peaks[index]) if to_rounding else allowed
        scratch.components[index] = correction / scale
        if (
            misses[index] > larger(allowed, 0.5 * newton.misses[index])
            and correction > 1e-12 * size
        ):
            newton.is_stalled = 1
    return blame(scratch, segment.size)


@compiled
def implicit_stages(sim: Sim, method: Butcher, to_rounding: bool) -> bool:
    """Solve for the slopes; return whether they converged."""
    segment = sim.path.segment
    for place in range(method.stages * segment.stride):
        segment.slopes[place] = 0.0
    _linearise(sim, method, False)
    for index in range(segment.size):
        sim.scratch.newton.misses[segment.size + index] = 0.0
    previous, converged = INF, False
    for _ in range(60 if to_rounding else 8):
        size = _correct(sim, method, to_rounding)
        slow = size > 0.3 * previous
        if to_rounding:
            converged = size < 8 * EPSILON or (slow and size < 1e-11)
        else:
            converged = size < larger(1e-3, 16 * EPSILON / sim.tables.solver.rtol)
        converged &= not sim.scratch.newton.is_stalled
        if converged or size == INF or (size > previous and not to_rounding):
            break
        if slow and to_rounding:  # a fixed step cannot shrink, so spend more on it
            _linearise(sim, method, True)
        previous = size
    for stage in range(method.stages if converged and segment.width > segment.size else 0):
        go_to_stage(sim.path, method, stage, method.stages)
        field(sim, sim.scratch.components, segment.width)
        slopes = shifted(segment.slopes, stage * segment.stride)
        for index in range(segment.size, segment.width):
            slopes[index] = sim.scratch.components[index]
    return converged


@compiled
def defect_error(sim: Sim) -> float:
    """Return the largest local error of a Radau step, as a fraction of what is allowed.

    The defect at the start, damped as in Hairer and Wanner II (section IV.8), is the usual
    estimate. On a stiff flow it allows steps whose ends are right and whose dense output is not,
    so the defect between the nodes is held to the tolerance too.
    """
    scratch, segment, newton = sim.scratch, sim.path.segment, sim.scratch.newton
    equations = sim.tables.equations
    damping = _RADAU_GAMMA * segment.step
    set_identity(newton, segment.size)
    for entry in range(equations.entry_count):
        value = damping * newton.entries[entry]
        subtract_at(newton, segment.size, equations.rows[entry], equations.columns[entry], value)
    factorise(sim, segment.size)
    worst = 0.0
    for inside in range(2):
        t = segment.start + inside * _BETWEEN_NODES * segment.step
        locate(sim.path, t)
        field(sim, scratch.components, segment.width)
        for index in range(segment.width):
            defect = scratch.components[index] - slope_at(segment, index, t)
            newton.residual[index] = (1 + inside) * damping * defect
        solve(newton, segment.size)
        for index in range(segment.width):
            change = change_in_step(segment, index)
            scratch.components[index] = abs(newton.residual[index]) / allowed_error(
                sim.path, sim.tables.solver, index, change
            )
        error = blame(scratch, segment.width)
        if error > 1:
            return error
        worst = larger(worst, error)
    return worst


@compiled
def step_times_norm(sim: Sim) -> float:
    """Return an upper estimate of the step times the Jacobian's largest eigenvalue."""
    segment, equations, largest = sim.path.segment, sim.tables.equations, 0.0
    for index in range(segment.size):
        sim.scratch.components[index] = 0.0
    for entry in range(equations.entry_count):
        sim.scratch.components[equations.rows[entry]] += abs(sim.scratch.newton.entries[entry])
        largest = larger(largest, sim.scratch.components[equations.rows[entry]])
    return segment.step * largest


@compiled
def refuse_stiffness(sim: Sim) -> None:
    """Fail if the step is far above a relaxation time. Where the first stage is explicit, the
    dense output magnifies an error by about their ratio, and every jump starts again from it."""
    equations = sim.tables.equations
    for entry in range(equations.entry_count):
        relaxation = (
            -sim.scratch.newton.entries[entry]
            if equations.rows[entry] == equations.columns[entry]
            else 0.0
        )
        if relaxation * sim.path.segment.step > _MOST_RELAXATIONS:
            fail(sim.path, TOO_STIFF, equations.rows[entry], relaxation)
