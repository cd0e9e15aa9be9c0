"""Computing the next segment of the flow, from the state in memory up to the next edge at most."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.actions import note_excursions
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.explicit import embedded_error, explicit_stages, step_times_eigenvalue
from pdmpdsl.engine.kernel.field import field, make_dense
from pdmpdsl.engine.kernel.implicit import (
    defect_error,
    implicit_stages,
    refuse_stiffness,
    step_times_norm,
)
from pdmpdsl.engine.kernel.numerics import INF, fail, goes_on, is_finite, resolution
from pdmpdsl.engine.kernel.peaks import misses_a_peak
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.rates import vet_rates
from pdmpdsl.engine.kernel.upstroke import reaches_a_switch
from pdmpdsl.engine.state import Flow, Sim
from pdmpdsl.lowering.codes import (
    BAD_FLOW,
    BLOW_UP,
    CLOSED_FORM,
    EXPLICIT,
    FIXED_STEP,
    IMPLICIT,
    RUNNING,
    STAGES_DIVERGE,
    STEP_TOO_SMALL,
    USUAL_FLOOR,
    WENT_STIFF,
)

_HUGE = 1e290
_DEEPEST = 1e-100
_EVIDENCE = 20  # steps, before the stepper is changed


@inlined
def _set_step(sim: Sim, step: float) -> None:
    flow = sim.flow
    flow.end = smaller(flow.start + step, sim.edge)
    flow.step = flow.end - flow.start


@compiled
def _closed_form(sim: Sim) -> None:
    flow, step = sim.flow, INF
    evaluate(flow.linear_code, sim.memory, flow.scratch, 0)
    for index in range(flow.size):
        source, growth = flow.scratch[2 * index], flow.scratch[2 * index + 1]
        slope = source + growth * flow.initial[index]
        if not is_finite(slope):
            fail(sim, BAD_FLOW, index, slope)
        flow.coefficients[index] = slope
        flow.coefficients[flow.stride + index] = growth if slope != 0 else 0.0
        flow.coefficients[2 * flow.stride + index] = -source / growth
        if growth > 0 and slope != 0:
            step = smaller(
                step, larger(4 / growth, resolution(sim, sim.t))
            )  # to see overflow coming
    _set_step(sim, step)


@compiled
def _fixed_step(sim: Sim) -> None:
    flow = sim.flow
    _set_step(sim, larger(flow.largest_step, resolution(sim, sim.t)))
    if flow.fixed.is_explicit:
        explicit_stages(sim, flow.fixed)
    elif not implicit_stages(sim, flow.fixed, True):
        fail(sim, STAGES_DIVERGE, flow.worst, flow.step)
    elif flow.fixed.nodes[0] == 0:
        refuse_stiffness(sim)
    make_dense(sim, flow.fixed)
    for index in range(flow.size, flow.width):
        if not is_finite(flow.coefficients[index]):
            fail(sim, STAGES_DIVERGE, index, flow.step)


@compiled
def _attempt(sim: Sim) -> float:
    """Take an adaptive step; return its error as a fraction of what is allowed."""
    flow = sim.flow
    method = flow.explicit if flow.stepper == EXPLICIT else flow.implicit
    if flow.stepper == EXPLICIT:
        explicit_stages(sim, method)
        make_dense(sim, method)
        error = embedded_error(sim)
    elif implicit_stages(sim, method, False):
        make_dense(sim, method)
        error = defect_error(sim)
    else:
        return 100.0
    return 30.0 if error <= 1 and misses_a_peak(sim, method) else error


@compiled
def _watch_stiffness(sim: Sim) -> None:
    """Accuracy alone keeps the step well below the fastest time scale; stability does not."""
    flow = sim.flow
    if flow.stepper == EXPLICIT:
        wants_change = step_times_eigenvalue(flow, flow.explicit) > 1.5
    else:
        wants_change = step_times_norm(sim) < 0.2
    if wants_change:
        flow.stiffness += 1
    elif flow.stiffness > 0:
        flow.stiffness -= 1
    if flow.stiffness > _EVIDENCE + flow.size * flow.size // 16:  # the implicit step costs more
        flow.stepper = IMPLICIT if flow.stepper == EXPLICIT else EXPLICIT
        flow.stiffness = 0
        sim.adapted |= WENT_STIFF


@compiled
def _adaptive_step(sim: Sim) -> None:
    flow = sim.flow
    step, growth = smaller(smaller(flow.next_step, flow.largest_step), sim.reach), 5.0
    while goes_on(sim):
        smallest = 8 * resolution(sim, sim.t)
        _set_step(sim, larger(step, smallest))
        error = _attempt(sim)
        # The fourth root suits radau5's estimate and is a little bold for dopri5's.
        factor = 0.85 / math.sqrt(math.sqrt(error))
        if error <= 1:
            wanted = flow.step * smaller(factor, growth)
            was_cut_short = factor > 1 and growth > 1
            flow.next_step = larger(wanted, flow.next_step) if was_cut_short else wanted
            if flow.may_switch and (flow.stiffness or flow.segments & 7 == 0):
                _watch_stiffness(sim)
            return
        if step <= smallest:
            culprit = flow.worst
            if sim.switches.count and reaches_a_switch(sim):
                return
            fail(sim, STEP_TOO_SMALL, culprit, error)
        step, growth = smaller(step, flow.step) * larger(factor, 0.2), 1.0


@compiled
def _lower_floors(flow: Flow) -> None:
    starts, items = flow.lineages.starts, flow.lineages.items
    for index in range(flow.size):
        depth = _DEEPEST if starts[index] < starts[index + 1] else 1.0
        for at in range(starts[index], starts[index + 1]):
            depth = larger(
                depth, abs(flow.initial[items[at]]) / smaller(flow.peaks[items[at]], 1.0)
            )
        flow.floors[index] = USUAL_FLOOR * smaller(depth, 1.0)


@compiled
def begin_segment(sim: Sim, is_disturbed: bool) -> None:
    flow, memory = sim.flow, sim.memory
    note_excursions(sim)
    flow.start = sim.t
    flow.segments += 1
    for index in range(flow.size):
        value = flow.initial[index] = memory[1 + index]
        flow.peaks[index] = larger(flow.peaks[index], abs(value))
        if not abs(value) < _HUGE:
            fail(sim, BLOW_UP, index, value)
    if flow.stepper == CLOSED_FORM:
        _closed_form(sim)
        return
    if flow.has_lineages:
        _lower_floors(flow)
    if flow.ends_with_slopes and not is_disturbed:
        for index in range(flow.width):
            flow.slopes[index] = flow.slopes[(flow.explicit.stages - 1) * flow.stride + index]
    else:
        field(sim, flow.slopes, flow.width)
    flow.ends_with_slopes = flow.stepper == EXPLICIT
    for index in range(flow.width):
        slope = flow.slopes[index]
        if index < flow.size and not is_finite(slope):
            fail(sim, BAD_FLOW, index, slope)
        elif index >= flow.size and not 0 <= slope < INF:
            vet_rates(sim)
            sim.box.is_doubtful = 1
    if sim.status != RUNNING:
        return
    if flow.stepper == FIXED_STEP:
        _fixed_step(sim)
    else:
        _adaptive_step(sim)
    memory[0] = sim.t
    for index in range(flow.size):
        memory[1 + index] = flow.initial[index]
