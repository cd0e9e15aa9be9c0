"""One step of an explicit Runge-Kutta method."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.field import (
    allowed_error,
    blame,
    change_in_step,
    field,
    go_to_stage,
    has_weight,
)
from pdmpdsl.engine.kernel.numerics import INF, is_finite
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted
from pdmpdsl.engine.state import Butcher, Flow, Sim
from pdmpdsl.lowering.codes import DEGREE, LANES


@compiled
def _stage_by_stage(sim: Sim, method: Butcher) -> None:
    flow = sim.flow
    for stage in range(1, method.stages):
        go_to_stage(sim, method, stage, stage)
        width = flow.width if has_weight(method, stage) else flow.size
        slopes = shifted(flow.slopes, stage * flow.stride)
        field(sim, slopes, width)
        for index in range(width, flow.width):
            slopes[index] = flow.slopes[index]


@compiled
def _rates_in_lanes(sim: Sim, method: Butcher) -> bool:
    """The flow does not read the rates, so they can wait and be evaluated together."""
    flow, total = sim.flow, 0.0
    for stage in range(1, method.stages):
        go_to_stage(sim, method, stage, stage)
        for slot in range(1 + flow.size):
            flow.lanes[slot * LANES + stage] = sim.memory[slot]
        field(sim, shifted(flow.slopes, stage * flow.stride), flow.size)
    evaluate(flow.lanes_code, sim.memory, shifted(flow.lanes, (1 + flow.size) * LANES), 0)
    for index in range(flow.size, flow.width):
        for stage in range(1, method.stages):
            slope = flow.slopes[stage * flow.stride + index] = flow.lanes[
                (1 + index) * LANES + stage
            ]
            total += slope
    return is_finite(total)


@inlined
def explicit_stages(sim: Sim, method: Butcher) -> None:
    """All slopes but the first, which is given."""
    if not (sim.flow.lanes_code and _rates_in_lanes(sim, method)):
        _stage_by_stage(sim, method)


@compiled
def embedded_error(sim: Sim) -> float:
    """The largest local error, as a fraction of what is allowed."""
    flow, worst, total = sim.flow, 0.0, 0.0
    for index in range(flow.width):
        error = abs(flow.coefficients[DEGREE * flow.stride + index])
        ratio = flow.scratch[index] = error / allowed_error(sim, index, change_in_step(flow, index))
        worst, total = larger(worst, ratio), total + ratio
    return worst if worst <= 1 and total < INF else blame(flow, flow.width)


@compiled
def step_times_eigenvalue(flow: Flow, method: Butcher) -> float:
    """From the last two stages, which share a time (Hairer and Wanner II, section IV.2)."""
    last, stages = method.stages - 1, method.stages
    slope_gap = state_gap = 0.0
    for index in range(flow.size):
        gap = 0.0
        for stage in range(last):
            weight = (
                method.matrix[last * stages + stage] - method.matrix[(last - 1) * stages + stage]
            )
            gap += weight * flow.slopes[stage * flow.stride + index]
        state_gap += gap * gap
        gap = (
            flow.slopes[last * flow.stride + index] - flow.slopes[(last - 1) * flow.stride + index]
        )
        slope_gap += gap * gap
    return math.sqrt(slope_gap / state_gap) if state_gap > 0 else 0.0
