"""One step of an implicit Runge-Kutta method: Newton's method on the stages' slopes.

`radau5` follows Hairer and Wanner II, section IV.8. In the eigenvectors of its matrix the three
stages are one real and one complex system, whose factors are kept while they serve. A fixed step
cannot shrink, so those methods solve for all stages together, if need be with a Jacobian for each.
"""

from __future__ import annotations

import numpy as np

from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.field import (
    allowed_error,
    allowed_in_variable,
    blame,
    change_in_step,
    field,
    go_to_stage,
)
from pdmpdsl.engine.kernel.linear import factorise, set_identity, solve
from pdmpdsl.engine.kernel.numerics import EPSILON, INF, fail, is_finite
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted
from pdmpdsl.engine.kernel.quads import factorise_quads, solve_quads
from pdmpdsl.engine.kernel.segments import locate, slope_at
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Factors, Segment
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
# With these weights the defects at the start and between the nodes give twice the largest error of
# the polynomial in a slow variable, and the second gives that error in a stiff one.
_START_WEIGHT, _BETWEEN_WEIGHT = 0.5, 1.4
_LAGS, FIRST_SLOPES = 3, 6  # rows of the segment's slopes that three stages leave free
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
    factorise_quads(sim, _GAMMA * segment.step, _ALPHA * segment.step, _BETA * segment.step)
    factors.step, factors.uses_left, factors.norm = segment.step, _MOST_USES, 0.0
    for index in range(segment.size):
        sim.scratch.components[index] = 0.0
    for entry in range(equations.entry_count):
        sim.scratch.components[equations.rows[entry]] += abs(sim.scratch.newton.entries[entry])
        factors.norm = larger(factors.norm, sim.scratch.components[equations.rows[entry]])


@inlined
def _has_stalled(sim: Sim, index: int, change: float, correction: float, miss: float) -> bool:
    """Tell whether a variable's residual, `miss`, is large and has not fallen. A Jacobian that is
    far too steep makes the corrections small though the residual stays."""
    misses, size = sim.scratch.newton.misses, abs(sim.path.segment.initial[index]) + change
    allowed = allowed_in_variable(sim.path, sim.tables.solver, index, change)
    before, misses[index] = misses[index], miss
    return (miss > larger(allowed, 0.5 * before)) & (correction > 1e-12 * size)


@compiled
def _evaluate_stages(sim: Sim, method: Butcher) -> None:
    """Put the flow at each stage in a row of `newton.flows`."""
    segment = sim.path.segment
    for stage in range(method.stages):
        go_to_stage(sim.path, method, stage, method.stages)
        field(sim, shifted(sim.scratch.newton.flows, stage * segment.stride), segment.size)


@compiled
def _correct_together(sim: Sim, method: Butcher) -> float:
    """Iterate once for a fixed step. Return the largest correction, relative to the state."""
    path, segment, newton, stages = sim.path, sim.path.segment, sim.scratch.newton, method.stages
    _evaluate_stages(sim, method)
    for index in range(segment.size):
        for stage in range(stages):
            place = stage * segment.stride + index
            newton.flows[place] -= segment.slopes[place]
            newton.residual[index * stages + stage] = newton.flows[place]
    solve(sim.tables.elimination, path.factors.real, newton.residual)
    newton.is_stalled = 0
    for index in range(segment.size):
        change = correction = miss = 0.0
        for stage in range(stages):
            place = stage * segment.stride + index
            segment.slopes[place] += newton.residual[index * stages + stage]
            change = larger(change, abs(segment.step * segment.slopes[place]))
            correction += abs(segment.step * newton.residual[index * stages + stage])
            miss = larger(miss, abs(segment.step * newton.flows[place]))
        newton.is_stalled |= _has_stalled(sim, index, change, correction, miss)
        size = larger(abs(segment.initial[index]) + change, 1e-3 * path.control.peaks[index])
        sim.scratch.components[index] = correction / size
    return blame(sim.scratch, segment.size)


@inlined
def _largest(a: float, b: float, c: float) -> float:
    return larger(larger(abs(a), abs(b)), abs(c))


@vectorised
def _correct_radau(sim: Sim, method: Butcher) -> float:
    """Iterate once in the eigenvectors. Return the largest correction, in tolerances."""
    segment, newton, ratios = sim.path.segment, sim.scratch.newton, sim.scratch.components
    second, third, step = segment.stride, 2 * segment.stride, segment.step
    _evaluate_stages(sim, method)
    for index in range(segment.size):
        flows, own = shifted(newton.flows, index), shifted(segment.slopes, index)
        a, b, c = flows[0] - own[0], flows[second] - own[second], flows[third] - own[third]
        quad, ratios[index] = shifted(newton.quads, 4 * index), step * _largest(a, b, c)
        quad[0] = quad[1] = _TO_BASIS[0][0] * a + _TO_BASIS[0][1] * b + _TO_BASIS[0][2] * c
        quad[2] = _TO_BASIS[1][0] * a + _TO_BASIS[1][1] * b + _TO_BASIS[1][2] * c
        quad[3] = _TO_BASIS[2][0] * a + _TO_BASIS[2][1] * b + _TO_BASIS[2][2] * c
    solve_quads(sim.tables.elimination, sim.path.factors.quads, newton.quads)
    stalled = 0
    for index in range(segment.size):
        own, quad = shifted(segment.slopes, index), shifted(newton.quads, 4 * index)
        u, p, q = quad[0], quad[2], quad[3]
        a = _FROM_BASIS[0][0] * u + _FROM_BASIS[0][1] * p + _FROM_BASIS[0][2] * q
        b = _FROM_BASIS[1][0] * u + _FROM_BASIS[1][1] * p + _FROM_BASIS[1][2] * q
        c = _FROM_BASIS[2][0] * u + _FROM_BASIS[2][1] * p + _FROM_BASIS[2][2] * q
        correction = step * (abs(a) + abs(b) + abs(c))
        own[0], own[second], own[third] = a, b, c = own[0] + a, own[second] + b, own[third] + c
        change = step * _largest(a, b, c)
        stalled += _has_stalled(sim, index, change, correction, ratios[index])
        ratios[index] = correction / allowed_in_variable(sim.path, sim.tables.solver, index, change)
    newton.is_stalled = stalled
    return blame(sim.scratch, segment.size)


@vectorised
def _guess_slopes(sim: Sim, method: Butcher, follows_last: bool) -> None:
    """Start from zero, or from the slopes of the last step's polynomial. After a like step, add
    the *lag* by which that step's own guess fell short."""
    segment, factors = sim.path.segment, sim.path.factors
    terms, stride, scale = segment.coefficients, segment.stride, 1 / factors.guess_step
    is_alike = factors.guess_start < segment.start and 0.7 < scale * segment.step < 1.4
    for stage in range(method.stages):
        x = (segment.start + method.nodes[stage] * segment.step - factors.guess_start) * scale
        slopes = shifted(segment.slopes, stage * stride)
        lags = shifted(slopes, _LAGS * stride)
        for index in range(stride):
            slopes[index] = 0.0
        for index in range(segment.size if follows_last else 0):
            bend = 2 * terms[stride + index] + 3 * x * terms[2 * stride + index]
            guess = scale * (terms[index] + x * bend)
            slopes[index], lags[index] = guess + (lags[index] if is_alike else 0.0), guess
    for index in range(segment.size):
        sim.scratch.newton.misses[index] = 0.0


@vectorised
def _note_lags(segment: Segment, is_guessed: bool) -> None:
    lags = shifted(segment.slopes, _LAGS * segment.stride)
    for place in range(_LAGS * segment.stride):
        lags[place] = segment.slopes[place] - lags[place] if is_guessed else 0.0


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
        size = _correct_together(sim, method)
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
    enough = larger(1e-2, 16 * EPSILON / sim.tables.solver.rtol)
    for _ in range(2):  # the second time with nothing from earlier steps
        is_kept = factors.uses_left > 0 and abs(segment.step - factors.step) < 1e-3 * factors.step
        is_guessed = factors.guess_step > 0.1 * segment.step
        _guess_slopes(sim, method, is_guessed)
        if not is_kept:
            _renew_factors(sim, method)
        factors.uses_left -= 1
        previous = INF
        for iteration in range(8):
            size = _correct_radau(sim, method)
            contraction = size / previous
            is_near = (
                iteration > 0 and size < 0.3 and size * contraction < enough * (1 - contraction)
            )
            if (size < enough or is_near) and not sim.scratch.newton.is_stalled:
                if iteration > 1 and contraction > _QUICK:
                    factors.uses_left = 0
                _note_lags(segment, is_guessed)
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
    scratch, segment, quads = sim.scratch, sim.path.segment, sim.scratch.newton.quads
    t, damping = segment.start + _BETWEEN_NODES * segment.step, _GAMMA * segment.step
    locate(sim.path, t)
    field(sim, scratch.components, segment.width)
    for index in range(segment.width):
        quad, first = (
            shifted(quads, 4 * index),
            segment.slopes[FIRST_SLOPES * segment.stride + index],
        )
        quad[0] = _START_WEIGHT * _GAMMA * (segment.step * first - segment.coefficients[index])
        quad[1] = (
            _BETWEEN_WEIGHT * damping * (scratch.components[index] - slope_at(segment, index, t))
        )
        quad[2] = quad[3] = 0.0
    solve_quads(sim.tables.elimination, sim.path.factors.quads, quads)
    for index in range(segment.width):
        first, second = abs(quads[4 * index]), abs(quads[4 * index + 1])
        allowed = allowed_error(sim.path, sim.tables.solver, index, change_in_step(segment, index))
        scratch.components[index] = (larger(first, second) + 0 * second) / allowed
    return blame(scratch, segment.width)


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
