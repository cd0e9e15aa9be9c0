"""What happens at an instant: all edges change together, then events fire, then output is taken."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import run_due
from pdmpdsl.engine.kernel.arrival import arrive
from pdmpdsl.engine.kernel.carrying import carried, take_firings
from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.events import arm_events, mark_due, settle, watch_progress
from pdmpdsl.engine.kernel.extremes import watch_until
from pdmpdsl.engine.kernel.numerics import doubt, is_finite, resolution
from pdmpdsl.engine.kernel.pending import gather_due, next_due
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.recording import record_before
from pdmpdsl.engine.kernel.segments import locate, slope_of
from pdmpdsl.engine.kernel.stimuli import find_next_edge, pass_knots, set_timed
from pdmpdsl.engine.kernel.switching import look_ahead, rounding_of, set_switches
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Switches
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import codes

_MOST_MOVED = 1e-6  # of a variable's peak; on an upstroke, time does not say where it is


@compiled
def pass_instant(sim: Sim, at_edge: bool) -> bool:
    """Fire what is due at an instant and just after it; return whether anything changed.

    The switches have been set as at the instant, and are left as just after it.
    """
    stateful, events, firings = sim.scratch.stateful, sim.tables.events, sim.path.firings
    changed = sim.path.pending.heap.rows > 0 and run_due(sim)
    if changed:
        set_switches(sim.path.memory, stateful, False)
    if events.count:
        mark_due(sim)
    for index in range(stateful.count):
        stateful.passing[index] = 0
    changed |= settle(sim, False, at_edge)
    has_ties = at_edge or stateful.ties != 0
    for event in range(events.count):
        firings.was_true[event] |= has_ties and firings.early[event] | firings.carried[event] != 0
        firings.early[event] = firings.carried[event] = 0
    if at_edge:
        set_timed(sim, True)
    if has_ties:
        set_switches(sim.path.memory, stateful, False)
        if stateful.ties:
            look_ahead(sim)
        mark_due(sim)
        settle(sim, True, at_edge)
        changed = True
    sim.path.pending.generation = 0
    return changed


@compiled
def _blur_state(path: Path, first: int, blur: float, with_lags: bool) -> None:
    """Add to each variable's rounding what a blur in time makes of it, or what its own lag does."""
    for index in range(path.segment.size):
        if lag := path.lags[index] if with_lags else blur:
            moved = abs(slope_of(path.segment, index, path.memory[0])) * lag
            path.memory[first + 1 + index] += smaller(
                _MOST_MOVED * path.control.peaks[index], moved
            )


@compiled
def _snap(memory: Floats, switches: Switches) -> None:
    """Put each variable that has just reached a plain threshold exactly on it."""
    evaluate(switches.code, memory, switches.arguments, 0)
    for index in range(switches.count):
        level = switches.arguments[2 * switches.count + index]
        is_tied = abs(switches.arguments[index]) <= rounding_of(switches, index)
        is_new = memory[switches.slots[index] + 1] == 0
        if switches.snaps[index] and is_tied and is_new and is_finite(level):
            memory[switches.snaps[index]] = level


@compiled
def cross(sim: Sim) -> None:
    """Handle an edge or a crossing that the flow has reached, with all that rounding ties to it."""
    path, schedule, solver = sim.path, sim.path.schedule, sim.tables.solver
    stateful, t, was_stated = (
        sim.scratch.stateful,
        path.t,
        path.t >= smaller(path.edge, next_due(path.pending.heap)),
    )
    stated = smaller(schedule.next_edge, solver.until)
    first, blur = sim.tables.slots.first_rounding, 4 * resolution(solver, t)
    _blur_state(path, first, 0.0, True)
    blur += schedule.blur if stated <= t + blur + schedule.blur else 0.0
    blur = arrive(sim, stateful, blur, stated) if stateful.count else blur
    blur = gather_due(path.pending.heap, t, blur)
    at_edge = stated <= t + blur
    if at_edge:
        path.t = solver.until if solver.until <= t + blur else larger(t, stated)
    if sim.output.watch.is_on:
        watch_until(sim.output, path, t)
        sim.output.watch.reached = path.t
    record_before(sim.output, path, t - blur, True)
    locate(path, t)
    path.memory[first] = blur
    _blur_state(path, first, blur, False)
    _snap(path.memory, stateful)
    path.memory[0] = path.t
    pass_knots(path, sim.tables.knots, t + blur)
    if at_edge:
        set_timed(sim, False)
    set_switches(path.memory, stateful, False)
    path.firings.last = -1
    pass_instant(sim, at_edge)
    path.memory[first] = 0.0
    find_next_edge(sim, at_edge and path.t < solver.until)
    if not was_stated:
        watch_progress(sim)


@compiled
def _warn_of_time_at_start(sim: Sim) -> None:
    """Note each event with a body whose condition holds at the start, but did not before it."""
    path, scratch, events = sim.path, sim.scratch, sim.tables.events
    for before in (-1e-9 * sim.tables.solver.span, -1e15, 0.0):
        path.memory[0] = before
        set_switches(path.memory, scratch.timed, False)
        set_switches(path.memory, scratch.stateful, False)
        evaluate(events.code, path.memory, scratch.conditions, 0)
        for event in range(events.count):
            is_missed = path.firings.was_true[event] and events.actions[event] >= 0
            if is_missed and scratch.conditions[event] == 0 and not is_finite(carried(sim, event)):
                suspect = scratch.stateful.count + scratch.timed.count + event
                doubt(path, suspect, codes.HOLDS_AT_START, 0.0)


@compiled
def pass_start(sim: Sim) -> None:
    """Treat time 0 as an instant, at which a condition that already holds has not turned true,
    unless an earlier run has left it false."""
    set_switches(sim.path.memory, sim.scratch.stateful, False)
    if arm_events(sim):
        _warn_of_time_at_start(sim)
    if sim.given.resumed.width:
        take_firings(sim)
    if sim.path.status != codes.STOPPED:
        pass_instant(sim, sim.scratch.timed.count > 0)
    find_next_edge(sim, True)
