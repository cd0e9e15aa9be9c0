"""The flow's step under `split`: two implicit stages that share one factorisation.

This is the L-stable, stiffly accurate method of order 2 with 1 - 1/sqrt(2) on its diagonal
(Alexander, 1977). A linear flow needs one iteration a stage.
"""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.field import field
from pdmpdsl.engine.kernel.implicit import update_jacobian
from pdmpdsl.engine.kernel.linear import factorise_real, solve
from pdmpdsl.engine.kernel.numerics import fail, goes_on, resolution
from pdmpdsl.engine.kernel.primitives import larger, shifted
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering.codes import STAGES_DIVERGE

_GAMMA = 1 - math.sqrt(0.5)
_SHORTEST = 1e-12  # of the step that was asked for


@compiled
def _solve_stage(sim: Sim, base: Floats, guess: Floats, t: float) -> bool:
    """Solve y = base + gamma h f(t, y), from the state in memory and a guess of its slopes."""
    segment, residual, absolute = (
        sim.path.segment,
        sim.scratch.newton.residual,
        sim.path.control.absolute,
    )
    y, slopes, scale = shifted(sim.path.memory, 1), sim.scratch.components, _GAMMA * segment.step
    sim.path.memory[0], rtol = t, sim.tables.solver.rtol
    for index in range(segment.size):
        residual[index] = base[index] + scale * guess[index] - y[index]
    for iteration in range(24):
        if iteration > 2:
            update_jacobian(sim)
            if not factorise_real(sim, scale):
                return False
        solve(sim.tables.elimination, sim.path.factors.real, residual)
        for index in range(segment.size):
            y[index] += residual[index]
        field(sim, slopes, segment.size)
        has_converged = True
        for index in range(segment.size):
            is_rounding = iteration > 0 and abs(residual[index]) < 1e-13 * abs(y[index])
            miss = residual[index] = base[index] + scale * slopes[index] - y[index]
            allowed = rtol * abs(y[index] - segment.initial[index]) + 1e-4 * rtol * abs(y[index])
            if not (abs(miss) < allowed + 1e-4 * absolute[index] or is_rounding):
                has_converged, sim.scratch.worst = False, index
        if has_converged:
            return True
    return False


@compiled
def _attempt(sim: Sim) -> bool:
    """Take the segment's step, unless a mode grows too fast for it or the stages diverge."""
    segment, y = sim.path.segment, shifted(sim.path.memory, 1)
    base, bends = sim.scratch.newton.flows, shifted(segment.coefficients, segment.stride)
    update_jacobian(sim)
    if not factorise_real(sim, _GAMMA * segment.step):
        return False
    if not _solve_stage(
        sim, segment.initial, segment.slopes, segment.start + _GAMMA * segment.step
    ):
        return False
    for index in range(segment.size):
        bends[index] = y[index] - segment.initial[index]
        base[index] = segment.initial[index] + (1 - _GAMMA) / _GAMMA * bends[index]
    if not _solve_stage(sim, base, sim.scratch.components, segment.end):
        return False
    # The dense output is a parabola. Its bend is damped in stiff modes, where it would overshoot.
    for index in range(segment.size):
        bends[index] = (y[index] - base[index] - bends[index]) * (0.5 / _GAMMA / (1 - _GAMMA))
    solve(sim.tables.elimination, sim.path.factors.real, bends)
    for index in range(segment.size):
        segment.coefficients[index] = y[index] - segment.initial[index] - bends[index]
    return True


@compiled
def split_step(sim: Sim) -> None:
    """Take the segment's step, or as much of it as has a solution."""
    path, segment, solver = sim.path, sim.path.segment, sim.tables.solver
    while not _attempt(sim) and goes_on(sim.output, path):
        if segment.step < larger(_SHORTEST * solver.largest_step, 4 * resolution(solver, path.t)):
            fail(path, STAGES_DIVERGE, sim.scratch.worst, segment.step)
        segment.end = segment.start + 0.5 * segment.step
        segment.step, path.memory[0] = segment.end - segment.start, segment.start
        for index in range(segment.size):
            path.memory[1 + index] = segment.initial[index]
