"""One step of an explicit Runge-Kutta method."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.field import (
    allowed_error,
    allowed_in_variable,
    blame,
    change_in_step,
    field,
    go_to_stage,
    has_weight,
)
from pdmpdsl.engine.kernel.numerics import is_finite
from pdmpdsl.engine.kernel.primitives import bits_of, evaluate, float_of, shifted
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.tables import Butcher
from pdmpdsl.lowering.codes import DEGREE, LANES


@compiled
def _stage_by_stage(sim: Sim, method: Butcher) -> None:
    segment = sim.path.segment
    for stage in range(1, method.stages):
        go_to_stage(sim.path, method, stage, stage)
        width = segment.width if has_weight(method, stage) else segment.size
        slopes = shifted(segment.slopes, stage * segment.stride)
        field(sim, slopes, width)
        for index in range(width, segment.width):
            slopes[index] = segment.slopes[index]


@compiled
def _rates_in_lanes(sim: Sim, method: Butcher) -> bool:
    """Compute the stages, with all their rates in one vector; return whether those are finite."""
    segment, total = sim.path.segment, 0.0
    for stage in range(1, method.stages):
        go_to_stage(sim.path, method, stage, stage)
        for slot in range(1 + segment.size):
            sim.scratch.lanes[slot * LANES + stage] = sim.path.memory[slot]
        field(sim, shifted(segment.slopes, stage * segment.stride), segment.size)
    evaluate(
        sim.tables.equations.lanes_code,
        sim.path.memory,
        shifted(sim.scratch.lanes, (1 + segment.size) * LANES),
        0,
    )
    for index in range(segment.size, segment.width):
        for stage in range(1, method.stages):
            slope = segment.slopes[stage * segment.stride + index] = sim.scratch.lanes[
                (1 + index) * LANES + stage
            ]
            total += slope
    return is_finite(total)


@inlined
def explicit_stages(sim: Sim, method: Butcher) -> None:
    """Compute all slopes but the first, which is given."""
    if not (sim.tables.equations.lanes_code and _rates_in_lanes(sim, method)):
        _stage_by_stage(sim, method)


@inlined
def _note_ratio(sim: Sim, index: int, allowed: float) -> int:
    """Keep a component's error over what is allowed. Its bits sort as it does, with NaN last."""
    segment = sim.path.segment
    ratio = abs(segment.coefficients[DEGREE * segment.stride + index] / allowed)
    sim.scratch.components[index] = ratio
    return bits_of(ratio)


@vectorised
def _worst_variable(sim: Sim) -> int:
    path, worst = sim.path, 0
    for index in range(path.segment.size):
        change = change_in_step(path.segment, index)
        bits = _note_ratio(sim, index, allowed_in_variable(path, sim.tables.solver, index, change))
        worst = bits if bits > worst else worst
    return worst


@compiled
def embedded_error(sim: Sim) -> float:
    """Return the largest local error, as a fraction of what is allowed."""
    segment, worst = sim.path.segment, _worst_variable(sim)
    for index in range(segment.size, segment.width):
        change = change_in_step(segment, index)
        bits = _note_ratio(sim, index, allowed_error(sim.path, sim.tables.solver, index, change))
        worst = bits if bits > worst else worst
    return float_of(worst) if float_of(worst) <= 1 else blame(sim.scratch, segment.width)


@compiled
def step_times_eigenvalue(sim: Sim, method: Butcher) -> float:
    """Estimate the stiffness from the last two stages (Hairer and Wanner II, section IV.2).

    Each variable counts in units of its tolerance, or a large slow one would hide a small fast one.
    """
    segment, last, stages = sim.path.segment, method.stages - 1, method.stages
    slope_gap = state_gap = 0.0
    for index in range(segment.size):
        slopes, gap = shifted(segment.slopes, index), 0.0
        change = change_in_step(segment, index)
        scale = 1 / allowed_in_variable(sim.path, sim.tables.solver, index, change)
        for stage in range(last):
            weights = shifted(method.matrix, (last - 1) * stages + stage)
            gap += (weights[stages] - weights[0]) * slopes[stage * segment.stride]
        if gap != 0:
            state_gap += (gap * scale) ** 2
            gap = slopes[last * segment.stride] - slopes[(last - 1) * segment.stride]
            slope_gap += (gap * scale) ** 2
    return math.sqrt(slope_gap / state_gap) if state_gap > 0 else 0.0
