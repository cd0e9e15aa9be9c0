"""Computing the next segment of the flow, from the state in memory up to the next edge at most."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.actions import note_excursions
from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.explicit import embedded_error, explicit_stages, step_times_eigenvalue
from pdmpdsl.engine.kernel.extremes import watch_until
from pdmpdsl.engine.kernel.field import field, make_dense
from pdmpdsl.engine.kernel.implicit import (
    FIRST_SLOPES,
    defect_error,
    fixed_stages,
    forget_last_step,
    radau_stages,
    refuse_stiffness,
)
from pdmpdsl.engine.kernel.numerics import INF, copy, fail, goes_on, is_finite, resolution
from pdmpdsl.engine.kernel.peaks import misses_a_peak
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted, smaller
from pdmpdsl.engine.kernel.rates import vet_rates
from pdmpdsl.engine.kernel.sdirk import split_step
from pdmpdsl.engine.kernel.troughs import allow_for_rounding, set_tolerances, watch_lost
from pdmpdsl.engine.kernel.upstroke import reaches_a_switch
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path, Segment
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import RUNNING

_HUGE = 1e290
_STEPS_PER_CHECK = 2**18


@inlined
def _set_step(path: Path, step: float) -> None:
    segment = path.segment
    segment.end = smaller(segment.start + step, path.edge)
    segment.step = segment.end - segment.start


@compiled
def _closed_form(sim: Sim) -> None:
    path, segment, step = sim.path, sim.path.segment, INF
    evaluate(sim.tables.equations.linear_code, path.memory, sim.scratch.components, 0)
    for index in range(segment.size):
        source, growth = sim.scratch.components[index], sim.scratch.components[segment.size + index]
        slope = source + growth * segment.initial[index]
        if not is_finite(slope):
            fail(path, codes.BAD_FLOW, index, slope)
        segment.coefficients[index] = slope
        segment.coefficients[segment.stride + index] = growth if slope != 0 else 0.0
        segment.coefficients[2 * segment.stride + index] = -source / growth
        if growth > 0 and slope != 0:
            step = smaller(
                step, larger(4 / growth, resolution(sim.tables.solver, path.t))
            )  # to see overflow coming
    _set_step(path, step)


@compiled
def _fixed_step(sim: Sim) -> None:
    path, segment, solver = sim.path, sim.path.segment, sim.tables.solver
    _set_step(path, larger(solver.largest_step, resolution(solver, path.t)))
    if solver.fixed.is_explicit:
        explicit_stages(sim, solver.fixed)
    elif not fixed_stages(sim, solver.fixed):
        fail(path, codes.STAGES_DIVERGE, sim.scratch.worst, segment.step)
    elif solver.fixed.nodes[0] == 0:
        refuse_stiffness(sim)
    make_dense(segment, solver.fixed)
    for index in range(segment.size, segment.width):
        if not is_finite(segment.coefficients[index]):
            fail(path, codes.STAGES_DIVERGE, index, segment.step)


@compiled
def _attempt(sim: Sim) -> float:
    """Take an adaptive step; return its error as a fraction of what is allowed."""
    segment, solver = sim.path.segment, sim.tables.solver
    method = solver.explicit if segment.stepper == codes.EXPLICIT else solver.implicit
    segment.last_stage = method.stages - 1
    if segment.stepper == codes.EXPLICIT:
        forget_last_step(sim.path.factors)
        explicit_stages(sim, method)
        make_dense(segment, method)
        error = embedded_error(sim)
    elif radau_stages(sim, method):
        make_dense(segment, method)
        error = defect_error(sim)
    else:
        return 100.0
    return 30.0 if error <= 1 and misses_a_peak(sim, method) else error


@compiled
def _watch_stiffness(sim: Sim) -> None:
    """Change the stepper on evidence that stability, and not accuracy, limits the step."""
    control, segment = sim.path.control, sim.path.segment
    if segment.stepper == codes.EXPLICIT:
        wants_change = step_times_eigenvalue(sim, sim.tables.solver.explicit) > 1.5
    else:
        wants_change = segment.step * sim.path.factors.norm < 0.2
    if wants_change:
        control.stiffness += 1
    elif control.stiffness > 0:
        control.stiffness -= 1
    # A factorisation may cost as much as many explicit steps.
    cost = sim.tables.elimination.work // (1 + segment.size + sim.tables.equations.entry_count)
    if control.stiffness > codes.STIFF_EVIDENCE + cost:
        segment.stepper = codes.IMPLICIT if segment.stepper == codes.EXPLICIT else codes.EXPLICIT
        control.stiffness = 0
        sim.output.adapted |= codes.WENT_STIFF


@compiled
def _excuses_rounding(sim: Sim) -> bool:
    """Allow for the rounding of the slopes, where that may be what has failed a step: in a deep
    variable, or in a short step. Tell whether the same step now deserves another try."""
    path, control, segment, worst = sim.path, sim.path.control, sim.path.segment, sim.scratch.worst
    if worst >= segment.size:
        return False
    is_deep = control.depths[worst] and abs(segment.initial[worst]) < 1e-4 * control.peaks[worst]
    is_short = sim.tables.equations.jacobian_code and segment.step < 1e-4 * sim.tables.solver.span
    if not (is_deep or is_short):
        return False
    before = control.absolute[worst]
    allow_for_rounding(sim)
    return control.absolute[worst] > 2 * before + sim.tables.solver.rtol * abs(
        path.memory[1 + worst]
    )


@compiled
def _last_resort(sim: Sim, error: float) -> None:
    """Try the smallest step explicitly and at the usual tolerances, and then as an upstroke."""
    path, segment, culprit = sim.path, sim.path.segment, sim.scratch.worst
    stepper, segment.stepper = segment.stepper, codes.EXPLICIT
    path.memory[0] = segment.start
    for index in range(segment.size):
        path.memory[1 + index] = segment.initial[index]
    set_tolerances(path, sim.tables, True)
    field(sim, segment.slopes, segment.width)
    path.control.next_step = segment.step
    if not (_attempt(sim) <= 1 or (sim.scratch.stateful.count and reaches_a_switch(sim))):
        fail(path, codes.STEP_TOO_SMALL, culprit, error)
    segment.stepper = stepper


@compiled
def _adaptive_step(sim: Sim) -> None:
    path, control, segment, solver = sim.path, sim.path.control, sim.path.segment, sim.tables.solver
    step, growth = smaller(smaller(control.next_step, solver.largest_step), path.reach), 5.0
    rejections = 0
    while goes_on(sim.output, path):
        smallest = 8 * resolution(solver, path.t)
        _set_step(path, larger(step, smallest))
        error = _attempt(sim)
        # The fourth root suits radau5's estimate and is a little bold for dopri5's.
        factor = (0.85 if segment.stepper == codes.EXPLICIT else 0.9) / math.sqrt(math.sqrt(error))
        if error <= 1:
            control.spent += error
            wanted = segment.step * smaller(factor, growth)
            if path.factors.uses_left > 0 and 0.95 < factor < 1.2:
                wanted = segment.step  # for which the factors were made
            was_cut_short = factor > 1 and growth > 1
            control.next_step = larger(wanted, control.next_step) if was_cut_short else wanted
            if solver.may_switch and (control.stiffness or control.segments & 7 == 0):
                _watch_stiffness(sim)
            return
        if step <= smallest:
            _last_resort(sim, error)
            return
        rejections += 1
        path.factors.uses_left = 0
        if rejections == 1 and _excuses_rounding(sim):
            continue
        step, growth = smaller(step, segment.step) * larger(factor, 0.2), 1.0


@compiled
def _watch_pace(sim: Sim) -> None:
    """Fail if so many steps have made so little way that the run would never end."""
    path, control, solver = sim.path, sim.path.control, sim.tables.solver
    is_own = path.segment.step < 0.5 * solver.largest_step and path.disturbed <= control.paced
    if is_own and path.t - control.paced < larger(1e-4 * path.t, 1e-7 * solver.span):
        fail(path, codes.CRAWLS, sim.scratch.worst, path.segment.step)
    control.paced = path.t


@vectorised
def _keep_start(path: Path) -> int:
    """Make the state in memory the segment's start, and count the variables that are too large."""
    segment, peaks, too_large = path.segment, path.control.peaks, 0
    for index in range(segment.size):
        value = segment.initial[index] = path.memory[1 + index]
        peaks[index] = larger(peaks[index], abs(value))
        too_large += not abs(value) < _HUGE
    return too_large


@vectorised
def _set_moving(segment: Segment, rounding: Floats) -> int:
    """Forget the rounding of what was assigned to variables that move; count the bad slopes."""
    bad = 0
    for index in range(segment.size):
        slope, kept = segment.slopes[index], rounding[index]
        rounding[index] = 0.0 if slope != 0 else kept
        bad += not is_finite(slope)
    return bad


@compiled
def begin_segment(sim: Sim, is_disturbed: bool) -> None:
    path, control, segment = sim.path, sim.path.control, sim.path.segment
    memory = path.memory
    note_excursions(sim)
    if sim.output.watch.is_on:
        watch_until(sim.output, path, path.t)
    segment.start = path.t
    control.segments += 1
    for index in range(segment.size if _keep_start(path) else 0):
        if not abs(memory[1 + index]) < _HUGE:
            fail(path, codes.BLOW_UP, index, memory[1 + index])
    set_tolerances(path, sim.tables, False)
    rounding = shifted(memory, sim.tables.slots.first_rounding + 1)
    if segment.stepper == codes.CLOSED_FORM:
        _closed_form(sim)
        for index in range(segment.size):
            rounding[index] = rounding[index] if segment.coefficients[index] == 0 else 0.0
        return
    if is_disturbed or control.segments == 1:
        forget_last_step(path.factors)
    if segment.last_stage and not is_disturbed:
        copy(
            segment.slopes,
            shifted(segment.slopes, segment.last_stage * segment.stride),
            segment.width,
        )
    else:
        field(sim, segment.slopes, segment.width)
    if segment.stepper == codes.IMPLICIT:
        copy(shifted(segment.slopes, FIRST_SLOPES * segment.stride), segment.slopes, segment.width)
    segment.last_stage = 0
    for index in range(0 if _set_moving(segment, rounding) else segment.size, segment.width):
        slope = segment.slopes[index]
        if index < segment.size and not is_finite(slope):
            fail(path, codes.BAD_FLOW, index, slope)
        elif index >= segment.size and not 0 <= slope < INF:
            vet_rates(sim)
            path.box.is_doubtful = 1
    if path.status != RUNNING:
        return
    if sim.split.is_used:
        _set_step(path, INF)
        split_step(sim)
    elif segment.stepper == codes.FIXED_STEP:
        _fixed_step(sim)
    else:
        _adaptive_step(sim)
        if control.lost and path.status == RUNNING:
            watch_lost(sim)
        if control.segments % _STEPS_PER_CHECK == 0:
            _watch_pace(sim)
    memory[0] = path.t
    copy(shifted(memory, 1), segment.initial, segment.size)
