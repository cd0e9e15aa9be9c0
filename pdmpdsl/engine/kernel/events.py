"""Firing events, and the guards against firings and switches that accumulate."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import act, run_due
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import fail
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.recording import append
from pdmpdsl.engine.kernel.stimuli import set_timed
from pdmpdsl.engine.kernel.switching import find_directions, look_ahead, rounding_of, set_switches
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.tables import Solver
from pdmpdsl.lowering import codes

_LONGEST_CASCADE = 10_000
_CROSSINGS_PER_CHECK = 4096
_CROWD = 64
_ADAPTIVE_CROWD = 1024
_COLLAPSED = 1e-5  # a shrinkage that chance does not bring about
_VANISHED = 1e-13  # of the time so far; soon after, rounding would tie one firing to the next
_RECOVERY = 1.001  # at each firing, so that only geometric shrinking counts, and not a chirp


@compiled
def arm_events(sim: Sim) -> bool:
    """Start each event afresh; return whether the condition of one with a body holds already."""
    firings, events, holds = sim.path.firings, sim.tables.events, False
    evaluate(events.code, sim.path.memory, sim.scratch.conditions, 0)
    for event in range(events.count):
        firings.was_true[event] = sim.scratch.conditions[event] != 0 and not events.is_timed[event]
        holds |= firings.was_true[event] != 0 and events.actions[event] >= 0
        firings.armed[event] = firings.went_through[event] = 1
        firings.due[event] = firings.early[event] = firings.carried[event] = 0
        firings.crowded[event] = 0
        firings.last_times[event] = firings.last_gaps[event] = firings.longest_gaps[event] = 0.0
        firings.shrinkage[event], firings.fired[event] = 1.0, -1.0
    firings.crossings, firings.checked_time = 0, 0.0
    return holds


@compiled
def mark_due(sim: Sim) -> None:
    """Mark the events whose conditions have turned true."""
    firings, events, conditions = sim.path.firings, sim.tables.events, sim.scratch.conditions
    evaluate(events.code, sim.path.memory, conditions, 0)
    for event in range(events.count):
        is_true = conditions[event] != 0
        if conditions[events.count + event] != 0:
            firings.armed[event] = 1
        if (
            is_true
            and firings.armed[event]
            and not (firings.was_true[event] | firings.early[event])
        ):
            firings.due[event] = 1
        firings.was_true[event] = is_true


@compiled
def _foresee_edges(sim: Sim, at_edge: bool) -> None:
    """Mark the events that time makes due just after the instant, as by `t > 5`, so that they fire
    in their turn and not after all the others."""
    firings, events, conditions = sim.path.firings, sim.tables.events, sim.scratch.conditions
    memory, stateful = sim.path.memory, sim.scratch.stateful
    if at_edge:
        set_timed(sim, True)
        set_switches(memory, stateful, False)
    if stateful.ties and stateful.has_clocks:
        find_directions(sim, stateful, 0)
        set_switches(memory, stateful, True)
    evaluate(events.code, memory, conditions, 0)
    for event in range(events.count):
        is_armed = firings.armed[event] != 0 or conditions[events.count + event] != 0
        is_known = firings.was_true[event] | firings.early[event] | firings.carried[event]
        if conditions[event] == 0:
            firings.early[event] = 0
        elif is_armed and not is_known:
            firings.due[event] = firings.early[event] = 1
    if at_edge:
        set_timed(sim, False)
    set_switches(memory, stateful, False)


@inlined
def _needs_foresight(sim: Sim, at_edge: bool) -> bool:
    """Tell whether the order of events may hang on it, or a body may have undone what it saw."""
    events, stateful, early = sim.tables.events, sim.scratch.stateful, 0
    for event in range(events.count):
        early |= sim.path.firings.early[event]
    has_edges = at_edge or (stateful.ties != 0 and stateful.has_clocks != 0)
    return early != 0 or (has_edges and events.count > 1)


@compiled
def _take_stock(sim: Sim, looks_ahead: bool) -> None:
    """See what a body has done to the switches and the conditions."""
    set_switches(sim.path.memory, sim.scratch.stateful, False)
    if looks_ahead and sim.scratch.stateful.ties:
        look_ahead(sim)
    mark_due(sim)


@compiled
def settle(sim: Sim, looks_ahead: bool, at_edge: bool) -> bool:
    """Fire the events that have been marked, in the order written, and those that they make due.

    Return whether they changed the state. Once the path has stopped, events that are due at that
    instant are recorded but change nothing.
    """
    path, firings, events = sim.path, sim.path.firings, sim.tables.events
    changed, is_fresh, event = False, True, 0
    for _ in range(_LONGEST_CASCADE + 2 * events.count):
        if is_fresh:
            if not looks_ahead and _needs_foresight(sim, at_edge):
                _foresee_edges(sim, at_edge)
            event, is_fresh = 0, False
        while event < events.count and not firings.due[event]:
            event += 1
        if event == events.count or path.status > codes.STOPPED:
            return changed
        firings.due[event] = firings.armed[event] = 0
        firings.last, firings.fired[event] = event, path.t
        append(sim.output, path, sim.output.events, event)
        if events.actions[event] >= 0 and path.status == codes.RUNNING:
            act(sim, events.actions[event], False)
            _take_stock(sim, looks_ahead)
            if sim.path.pending.heap.rows and run_due(sim):
                _take_stock(sim, looks_ahead)
            changed = is_fresh = True
        else:
            firings.armed[event] = sim.scratch.conditions[events.count + event] != 0
    fail(path, codes.EVENTS_ACCUMULATE, firings.last, path.t)
    return changed


@compiled
def _watch_crowding(path: Path, solver: Solver, event: int) -> None:
    """Fail if firings have shrunk together and stay so. They may level off where a step's error
    makes up for what each loses: under a fixed step, at about one a step."""
    firings = path.firings
    gap, firings.last_times[event] = path.t - firings.last_times[event], path.t
    ratio = larger(gap / larger(firings.last_gaps[event], 1e-300), 0.05)
    firings.shrinkage[event] = smaller(firings.shrinkage[event] * ratio * _RECOVERY, 1.0)
    firings.last_gaps[event] = gap
    firings.longest_gaps[event] = larger(firings.longest_gaps[event], gap)
    is_crowded, most = firings.shrinkage[event] < _COLLAPSED, _ADAPTIVE_CROWD
    if path.segment.stepper == codes.FIXED_STEP:
        is_crowded = gap <= smaller(4 * solver.largest_step, firings.longest_gaps[event] / 16)
        most = _CROWD
    if not is_crowded:
        firings.crowded[event], firings.crowded_since[event] = 0, path.t
        return
    firings.crowded[event] += 1
    if firings.crowded[event] > most or (gap < _VANISHED * path.t and firings.crowded[event] > 4):
        fail(path, codes.EVENTS_ACCUMULATE, event, firings.crowded_since[event])


@compiled
def _watch_passage(sim: Sim, event: int) -> None:
    """Fail if firings that have shrunk together, each sending the flow back, end by letting it
    through: rounding has then hidden the next of them, and a ball would fall through its floor."""
    switches, path, firings = sim.scratch.stateful, sim.path, sim.path.firings
    is_through = False
    for index in range(switches.count):
        slot = switches.slots[index]
        is_near = abs(switches.arguments[index]) <= rounding_of(switches, index)
        has_crossed = path.memory[slot + 1] == 0 and path.memory[slot] != switches.arrivals[index]
        is_through |= switches.events[index] == event and is_near and has_crossed
    if is_through and not firings.went_through[event] and firings.shrinkage[event] < _COLLAPSED:
        fail(path, codes.EVENTS_ACCUMULATE, event, path.t)
    firings.went_through[event] = is_through


@compiled
def watch_progress(sim: Sim) -> None:
    """Count a crossing that the flow has made, and fail if they come in no time."""
    path, firings, events, solver = sim.path, sim.path.firings, sim.tables.events, sim.tables.solver
    for event in range(events.count):
        if firings.fired[event] == path.t and events.actions[event] >= 0:
            _watch_crowding(path, solver, event)
            _watch_passage(sim, event)
    firings.crossings += 1
    if firings.crossings < _CROSSINGS_PER_CHECK:
        return
    if path.t - firings.checked_time > larger(1e-7 * path.t, 1e-10 * solver.span):
        firings.crossings, firings.checked_time = 0, path.t
    elif firings.last >= 0:
        fail(path, codes.EVENTS_ACCUMULATE, firings.last, path.t)
    elif firings.crossings > _CROSSINGS_PER_CHECK + 16:  # the wait lets an event take the blame
        fail(path, codes.SWITCH_CHATTERS, sim.scratch.stateful.changed, path.t)
