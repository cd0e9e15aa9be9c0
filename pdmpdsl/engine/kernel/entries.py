"""The functions that the compiled kernel exports."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel import intervals, numerics, randomness
from pdmpdsl.engine.kernel.actions import note_excursions
from pdmpdsl.engine.kernel.compiling import compiled, exported
from pdmpdsl.engine.kernel.events import arm_events, watch_breaches
from pdmpdsl.engine.kernel.firing import begin_counting
from pdmpdsl.engine.kernel.hitting import hit
from pdmpdsl.engine.kernel.numerics import INF, NAN, goes_on
from pdmpdsl.engine.kernel.randomness import begin_stream
from pdmpdsl.engine.kernel.rates import weigh_all
from pdmpdsl.engine.kernel.recording import record_before
from pdmpdsl.engine.kernel.starting import set_initial_state
from pdmpdsl.engine.kernel.stimuli import find_next_edge, pass_knots
from pdmpdsl.engine.kernel.switching import update_switches
from pdmpdsl.engine.kernel.thinning import begin_thinning, thin, thin_both
from pdmpdsl.engine.state import Sim, Tape
from pdmpdsl.engine.structs import Floats
from pdmpdsl.lowering.codes import (
    CLOSED_FORM,
    EXPLICIT,
    LEFT_THINNING,
    RUNNING,
    STOPPED,
    UNBOUNDED_RATE,
)


@compiled
def _begin_path(sim: Sim) -> None:
    """Leave nothing of the last path that could affect this one."""
    flow, stimuli = sim.flow, sim.stimuli
    for slot in range(sim.start.slot_count):
        sim.memory[slot] = sim.start.memory[slot]
    sim.t = sim.disturbed = stimuli.next_edge = 0.0
    sim.reach = sim.until
    sim.status = RUNNING
    sim.output.taken = stimuli.passed = stimuli.knots_passed = flow.stiffness = flow.segments = 0
    flow.stepper, flow.next_step = flow.first_stepper, 0.01 * sim.until
    begin_stream(sim.stream, sim.path)
    begin_counting(sim)
    pass_knots(sim)
    update_switches(sim, stimuli.switches)
    set_initial_state(sim)
    for index in range(flow.size):
        size = abs(sim.memory[1 + index])
        flow.peaks[index] = size if size > 0 else flow.assumed_sizes[index]
    update_switches(sim, sim.switches)
    find_next_edge(sim)
    arm_events(sim)
    weigh_all(sim)


@compiled
def _end_path(sim: Sim) -> None:
    """Run what thinning has left of a path by hitting times, and record it."""
    output = sim.output
    if sim.status == UNBOUNDED_RATE and sim.may_stop_thinning:
        sim.status = RUNNING
    if sim.status == RUNNING and sim.t < sim.until:
        # The process is Markov, so another method may take over at any time.
        if sim.thins:
            sim.adapted |= LEFT_THINNING
        if sim.flow.stepper == CLOSED_FORM:
            sim.flow.stepper = EXPLICIT
        hit(sim)
    if sim.status == STOPPED:
        watch_breaches(sim)
    if sim.status > STOPPED:
        return
    note_excursions(sim)
    record_before(sim, INF, False)
    output.jump_counts[output.finished] = sim.jumps.taken
    output.stop_times[output.finished] = sim.t if sim.status == STOPPED else NAN
    output.finished += 1
    output.events.offsets[output.finished] = output.events.rows
    output.jumps.offsets[output.finished] = output.jumps.rows
    sim.progress[0] = output.finished
    sim.path += 1
    sim.status = RUNNING


@compiled
def _has_path_to_thin(sim: Sim) -> bool:
    """Run paths until one is ready to be thinned, or none is left, or one does not finish."""
    while not sim.window.is_open and sim.output.finished < sim.output.path_count and goes_on(sim):
        _begin_path(sim)
        if sim.thins:
            begin_thinning(sim)
        if not sim.window.is_open:
            _end_path(sim)
    return sim.window.is_open != 0


@exported
def run_paths(sim: Sim) -> None:
    """Run consecutive paths from `sim.path`, until all are done or one does not finish."""
    while _has_path_to_thin(sim):
        thin(sim)
        _end_path(sim)


@exported
def run_pairs(one: Sim, other: Sim) -> None:
    """Interleave two sets of paths for as long as both last; `run_paths` can take up the rest."""
    while _has_path_to_thin(one) and _has_path_to_thin(other):
        thin_both(one, other)
        if not one.window.is_open:
            _end_path(one)
        if not other.window.is_open:
            _end_path(other)


@exported
def enclose(tape: Tape, memory: Floats) -> None:
    intervals.enclose(tape, memory)


@exported
def exprel(x: float) -> float:
    return numerics.exprel(x)


@exported
def tanh(x: float) -> float:
    return numerics.tanh(x)


@exported
def exprel_slope(x: float) -> float:
    if abs(x) < 0.01:
        return 1 / 2 + x * (1 / 3 + x * (1 / 8 + x * (1 / 30 + x * (1 / 144))))
    return (math.exp(x) - numerics.exprel(x)) / x


@exported
def poisson_quantile(u: float, mean: float) -> float:
    return randomness.poisson_quantile(u, mean)


@exported
def binomial_quantile(u: float, n: float, p: float) -> float:
    return randomness.binomial_quantile(u, n, p)


EXPORTS = (
    run_paths,
    run_pairs,
    enclose,
    tanh,
    exprel,
    exprel_slope,
    poisson_quantile,
    binomial_quantile,
)
