"""One step of an implicit Runge-Kutta method: Newton's method on the stages' slopes.

`radau5` follows Hairer and Wanner II, section IV.8. In the eigenvectors of its matrix the three
stages are one real and one complex system, whose factors are kept while they serve. A fixed step
cannot shrink, so those methods solve for all stages together, if need be with a Jacobian for each.
"""

from __future__ import annotations

import numpy as np

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.field import allowed_error, blame, change_in_step, field, go_to_stage
from pdmpdsl.engine.kernel.linear import (
    factorise,
    factorise_complex,
    factorise_real,
    set_identity,
    solve,
    solve_complex,
)
from pdmpdsl.engine.kernel.numerics import EPSILON, INF, fail, is_finite
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted
from pdmpdsl.engine.kernel.segments import locate, slope_at
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Factors
from pdmpdsl.engine.state.tables import Butcher
from pdmpdsl.engine.tableaus import TABLEAUS
from pdmpdsl.lowering.codes import TOO_STIFF

_VALUES, _VECTORS = np.linalg.eig(TABLEAUS["radau5"].matrix)
_, _LONE, _PAIRED = np.argsort(_VALUES.imag)
_GAMMA, _ALPHA, _BETA = _VALUES[_LONE].real, _VALUES[_PAIRED].real, _VALUES[_PAIRED].imag
_BASIS = np.c_[_VECTORS[:, _LONE].real, _VECTORS[:, _PAIRED].real, -_VECTORS[:, _PAIRED].imag]
_FROM_BASIS, _TO_BASIS = (tuple(map(tuple, x.tolist())) for x in (_BASIS, np.linalg.inv(_BASIS)))
_MOST_USES = 20  # of one factorisation
_QUICK = 0.003  # a contraction at which the factors still serve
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
    """Factorise Newton's matrix for all the stages together."""
    elimination, matrix, stages = sim.tables.elimination, sim.path.factors.real, method.stages
    set_identity(elimination, matrix, 1)
    for stage in range(stages):
        if at_each_stage or stage == 0:
            go_to_stage(sim.path, method, stage, stages)
            update_jacobian(sim)
        for entry in range(sim.tables.equations.entry_count):
            block = shifted(matrix, elimination.places[entry * stages + stage])
            slope = sim.path.segment.step * sim.scratch.newton.entries[entry]
            for other in range(stages):
                block[other] -= method.matrix[stage * stages + other] * slope
    factorise(sim, matrix)


@compiled
def _renew_factors(sim: Sim, method: Butcher) -> None:
    """Factorise the two systems of a Radau step, with the Jacobian at its first stage."""
    factors, segment, equations = sim.path.factors, sim.path.segment, sim.tables.equations
    go_to_stage(sim.path, method, 0, method.stages)
    update_jacobian(sim)
    factorise_real(sim, _GAMMA * segment.step)
    factorise_complex(sim, _ALPHA * segment.step, _BETA * segment.step)
    factors.step, factors.uses_left, factors.norm = segment.step, _MOST_USES, 0.0
    for index in range(segment.size):
        sim.scratch.components[index] = 0.0
    for entry in range(equations.entry_count):
        sim.scratch.components[equations.rows[entry]] += abs(sim.scratch.newton.entries[entry])
        factors.norm = larger(factors.norm, sim.scratch.components[equations.rows[entry]])


@compiled
def _solve_in_eigenvectors(sim: Sim) -> None:
    newton, size = sim.scratch.newton, sim.path.segment.size
    residual, lone, paired = newton.residual, newton.transformed, shifted(newton.transformed, size)
    for index in range(size):
        a, b, c = residual[3 * index], residual[3 * index + 1], residual[3 * index + 2]
        lone[index] = _TO_BASIS[0][0] * a + _TO_BASIS[0][1] * b + _TO_BASIS[0][2] * c
        paired[2 * index] = _TO_BASIS[1][0] * a + _TO_BASIS[1][1] * b + _TO_BASIS[1][2] * c
        paired[2 * index + 1] = _TO_BASIS[2][0] * a + _TO_BASIS[2][1] * b + _TO_BASIS[2][2] * c
    solve(sim.tables.elimination, sim.path.factors.real, lone)
    solve_complex(sim.tables.elimination, sim.path.factors.complex, paired)
    for index in range(size):
        a, b, c = lone[index], paired[2 * index], paired[2 * index + 1]
        residual[3 * index] = _FROM_BASIS[0][0] * a + _FROM_BASIS[0][1] * b + _FROM_BASIS[0][2] * c
        residual[3 * index + 1] = (
            _FROM_BASIS[1][0] * a + _FROM_BASIS[1][1] * b + _FROM_BASIS[1][2] * c
        )
        residual[3 * index + 2] = (
            _FROM_BASIS[2][0] * a + _FROM_BASIS[2][1] * b + _FROM_BASIS[2][2] * c
        )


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
    if to_rounding:
        solve(sim.tables.elimination, path.factors.real, residual)
    else:
        _solve_in_eigenvectors(sim)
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
def _guess_slopes(sim: Sim, method: Butcher, follows_last: bool) -> None:
    """Start from the slopes of the last step's polynomial, or from zero."""
    segment, factors = sim.path.segment, sim.path.factors
    terms, stride, scale = segment.coefficients, segment.stride, 1 / factors.guess_step
    for stage in range(method.stages):
        x = (segment.start + method.nodes[stage] * segment.step - factors.guess_start) * scale
        slopes = shifted(segment.slopes, stage * stride)
        for index in range(stride):
            slopes[index] = 0.0
        for index in range(segment.size if follows_last else 0):
            bend = 2 * terms[stride + index] + 3 * x * terms[2 * stride + index]
            slopes[index] = scale * (terms[index] + x * bend)
    for index in range(segment.size):
        sim.scratch.newton.misses[segment.size + index] = 0.0


@compiled
def _add_rate_slopes(sim: Sim, method: Butcher) -> None:
    segment = sim.path.segment
    for stage in range(method.stages if segment.width > segment.size else 0):
        go_to_stage(sim.path, method, stage, method.stages)
        field(sim, sim.scratch.components, segment.width)
        slopes = shifted(segment.slopes, stage * segment.stride)
        for index in range(segment.size, segment.width):
            slopes[index] = sim.scratch.components[index]


@compiled
def fixed_stages(sim: Sim, method: Butcher) -> bool:
    """Solve for the slopes to rounding; return whether they converged."""
    _guess_slopes(sim, method, False)
    _linearise(sim, method, False)
    previous = INF
    for _ in range(60):
        size = _correct(sim, method, True)
        slow = size > 0.3 * previous
        if (size < 8 * EPSILON or (slow and size < 1e-11)) and not sim.scratch.newton.is_stalled:
            _add_rate_slopes(sim, method)
            return True
        if size == INF:
            break
        if slow:
            _linearise(sim, method, True)
        previous = size
    return False


@compiled
def radau_stages(sim: Sim, method: Butcher) -> bool:
    """Solve for the slopes well within the tolerance; return whether they converged."""
    factors, segment = sim.path.factors, sim.path.segment
    enough = larger(1e-3, 16 * EPSILON / sim.tables.solver.rtol)
    for _ in range(2):  # the second time with nothing from earlier steps
        is_kept = factors.uses_left > 0 and abs(segment.step - factors.step) < 1e-3 * factors.step
        is_guessed = factors.guess_step > 0.1 * segment.step
        _guess_slopes(sim, method, is_guessed)
        if not is_kept:
            _renew_factors(sim, method)
        factors.uses_left -= 1
        previous = INF
        for iteration in range(8):
            size = _correct(sim, method, False)
            contraction = size / previous
            is_near = (
                iteration > 0 and size < 0.3 and size * contraction < enough * (1 - contraction)
            )
            if (size < enough or is_near) and not sim.scratch.newton.is_stalled:
                if iteration > 1 and contraction > _QUICK:
                    factors.uses_left = 0
                factors.guess_start, factors.guess_step = segment.start, segment.step
                _add_rate_slopes(sim, method)
                return True
            if not contraction <= 1:
                break
            previous = size
        forget_last_step(sim.path.factors)
        if not (is_kept or is_guessed):
            break
    return False


@inlined
def forget_last_step(factors: Factors) -> None:
    factors.uses_left, factors.guess_step = 0, 0.0


@compiled
def defect_error(sim: Sim) -> float:
    """Return the largest local error of a Radau step, as a fraction of what is allowed.

    The defect at the start, damped as in Hairer and Wanner II (section IV.8), is the usual
    estimate. On a stiff flow it allows steps whose ends are right and whose dense output is not,
    so the defect between the nodes is held to the tolerance too.
    """
    scratch, segment, newton = sim.scratch, sim.path.segment, sim.scratch.newton
    damping = _GAMMA * segment.step
    worst = 0.0
    for inside in range(2):
        t = segment.start + inside * _BETWEEN_NODES * segment.step
        locate(sim.path, t)
        field(sim, scratch.components, segment.width)
        for index in range(segment.width):
            defect = scratch.components[index] - slope_at(segment, index, t)
            newton.residual[index] = (1 + inside) * damping * defect
        solve(sim.tables.elimination, sim.path.factors.real, newton.residual)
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
def refuse_stiffness(sim: Sim) -> None:
    """Fail if the step is far above a relaxation time. Where the first stage is explicit, the
    dense output magnifies an error by about their ratio, and every jump starts again from it."""
    equations, segment, relaxations = sim.tables.equations, sim.path.segment, sim.scratch.components
    for index in range(segment.size):
        relaxations[index] = 0.0
    for entry in range(equations.entry_count):
        if equations.rows[entry] == equations.columns[entry]:
            relaxations[equations.rows[entry]] -= sim.scratch.newton.entries[entry]
    for index in range(segment.size):
        if relaxations[index] * segment.step > _MOST_RELAXATIONS:
            fail(sim.path, TOO_STIFF, index, relaxations[index])
