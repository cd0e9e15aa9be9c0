"""What happens at a discontinuity: switches change, and events fire."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import act
from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import fail
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.recording import append
from pdmpdsl.engine.kernel.stimuli import find_next_edge, pass_knots
from pdmpdsl.engine.kernel.switching import (
    first_changed,
    mark_passing_zero,
    rest_at_zero,
    switch_value,
    update_switches,
)
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Scratch
from pdmpdsl.engine.state.tables import Solver
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import RUNNING

_LONGEST_CASCADE = 10_000
_CROSSINGS_PER_CHECK = 4096
_CROWD = 64
_ADAPTIVE_CROWD = 1024
_COLLAPSED = 1e-5  # a shrinkage that chance does not bring about
_ECHO = 1e-10  # of the time so far
_RECOVERY = 1.001  # at each firing, so that only geometric shrinking counts, and not a chirp


@compiled
def arm_events(sim: Sim) -> None:
    """A condition that holds at the start has not turned true."""
    firings, events = sim.path.firings, sim.tables.events
    evaluate(events.code, sim.path.memory, sim.scratch.conditions, 0)
    for event in range(events.count):
        firings.was_true[event] = sim.scratch.conditions[event] != 0
        firings.armed[event] = 1
        firings.due[event] = firings.crowded[event] = 0
        firings.last_times[event] = firings.last_gaps[event] = firings.longest_gaps[event] = 0.0
        firings.shrinkage[event], firings.fired[event], firings.triggers[event] = 1.0, -1.0, -1
    firings.crossings, firings.checked_time = 0, 0.0


@compiled
def _next_due(sim: Sim) -> int:
    firings, events, first = sim.path.firings, sim.tables.events, -1
    evaluate(events.code, sim.path.memory, sim.scratch.conditions, 0)
    for event in range(events.count - 1, -1, -1):
        is_true = sim.scratch.conditions[event] != 0
        if sim.scratch.conditions[events.count + event] != 0:
            firings.armed[event] = 1
        if is_true and firings.armed[event] and not firings.was_true[event]:
            firings.due[event] = 1
        firings.was_true[event] = is_true
        if firings.due[event]:
            first = event
    return first


@compiled
def settle(sim: Sim) -> bool:
    """Fire the events that are due; return whether they changed the state.

    Once the path has stopped, events due at that instant are recorded but change nothing.
    """
    path, firings, events, changed = sim.path, sim.path.firings, sim.tables.events, False
    for _ in range(_LONGEST_CASCADE + events.count):
        event = _next_due(sim) if events.count else -1
        if event < 0 or path.status > codes.STOPPED:
            return changed
        firings.due[event] = firings.armed[event] = 0
        firings.last, firings.fired[event] = event, path.t
        append(sim.output, path, sim.output.events, event)
        if events.actions[event] >= 0 and path.status == RUNNING:
            act(sim, events.actions[event], False)
            update_switches(path, sim.scratch.stateful)
            changed = True
    fail(path, codes.EVENTS_ACCUMULATE, firings.last, path.t)
    return changed


@compiled
def _note_firing(path: Path, scratch: Scratch, event: int, trigger: int) -> None:
    firings = path.firings
    gap, firings.last_times[event] = path.t - firings.last_times[event], path.t
    ratio = larger(gap / larger(firings.last_gaps[event], 1e-300), 0.05)
    firings.shrinkage[event] = smaller(firings.shrinkage[event] * ratio * _RECOVERY, 1.0)
    firings.last_gaps[event], firings.triggers[event] = gap, trigger
    firings.overshoots[event] = abs(scratch.stateful.arguments[trigger])


@compiled
def watch_breaches(sim: Sim) -> None:
    """Once firings have collapsed to rounding, the state may no longer get back across the
    boundary. The event then falls silent, and the flow goes on through: a ball through its floor.
    """
    path, firings, events = sim.path, sim.path.firings, sim.tables.events
    switches = sim.scratch.stateful
    for event in range(events.count):
        trigger = firings.triggers[event]
        if firings.shrinkage[event] >= _COLLAPSED or events.actions[event] < 0:
            continue
        if firings.was_true[event] or switches.kinds[trigger] == codes.SIGN:
            evaluate(switches.code, path.memory, switches.arguments, 0)
            argument, held = switches.arguments[trigger], path.memory[switches.slots[trigger]]
            is_beyond = switch_value(switches.kinds[trigger], argument) == held
            is_overdue = path.t - firings.last_times[event] > 100 * firings.last_gaps[event]
            if is_beyond and is_overdue and abs(argument) > 2 * firings.overshoots[event]:
                fail(path, codes.EVENTS_ACCUMULATE, event, firings.last_times[event])


@compiled
def _watch_crowding(path: Path, solver: Solver, event: int) -> None:
    """Firings that accumulate may level off where a step's error makes up for what each loses:
    under a fixed step, at about one a step."""
    firings = path.firings
    gap = firings.last_gaps[event]
    firings.longest_gaps[event] = larger(firings.longest_gaps[event], gap)
    is_crowded, most = firings.shrinkage[event] < _COLLAPSED, _ADAPTIVE_CROWD
    if path.segment.stepper == codes.FIXED_STEP:
        is_crowded = gap <= smaller(4 * solver.largest_step, firings.longest_gaps[event] / 16)
        most = _CROWD
    if not is_crowded:
        firings.crowded[event], firings.crowded_since[event] = 0, path.t
        return
    firings.crowded[event] += 1
    if firings.crowded[event] > most:
        fail(path, codes.EVENTS_ACCUMULATE, event, firings.crowded_since[event])


@compiled
def _watch_progress(sim: Sim, trigger: int) -> None:
    path, firings, events = sim.path, sim.path.firings, sim.tables.events
    for event in range(events.count):
        if firings.fired[event] == path.t:
            _note_firing(path, sim.scratch, event, trigger)
            if events.actions[event] >= 0:
                _watch_crowding(path, sim.tables.solver, event)
    firings.crossings += 1
    if firings.crossings < _CROSSINGS_PER_CHECK:
        return
    if path.t - firings.checked_time > larger(1e-7 * path.t, events.least_progress):
        firings.crossings, firings.checked_time = 0, path.t
    elif firings.last >= 0:
        fail(path, codes.EVENTS_ACCUMULATE, firings.last, path.t)
    elif firings.crossings > _CROSSINGS_PER_CHECK + 16:  # the wait lets an event take the blame
        fail(path, codes.SWITCH_CHATTERS, sim.scratch.stateful.changed, path.t)


@compiled
def _ignore_echoes(sim: Sim, trigger: int) -> None:
    """An event at `x == 1` fires just past 1. If a body turns the flow round, the way back across
    that rounding belongs to the same moment."""
    firings = sim.path.firings
    for event in range(
        sim.tables.events.count if sim.scratch.stateful.kinds[trigger] == codes.SIGN else 0
    ):
        if (
            firings.triggers[event] == trigger
            and sim.path.t - firings.last_times[event] < _ECHO * sim.path.t
        ):
            firings.was_true[event] = 1


@compiled
def cross(sim: Sim) -> None:
    """Handle a stimulus edge or a change of a switch that the flow has reached."""
    path, scratch = sim.path, sim.scratch
    at_edge = path.t >= path.edge
    path.firings.last = -1
    watch_breaches(sim)
    trigger = first_changed(path, scratch.stateful) if scratch.stateful.count else -1
    if trigger >= 0:
        _ignore_echoes(sim, trigger)
    # A sign that passes zero between two floats rests there for a moment, so that `x == 1` fires.
    passing = mark_passing_zero(path, scratch.timed) + mark_passing_zero(path, scratch.stateful)
    if at_edge:
        pass_knots(path, sim.tables.knots)
    for _ in range(2 if passing else 1):
        if at_edge:
            update_switches(path, scratch.timed)
        update_switches(path, scratch.stateful)
        rest_at_zero(path, scratch.timed)
        rest_at_zero(path, scratch.stateful)
        settle(sim)
    if at_edge:
        find_next_edge(sim)
    else:
        _watch_progress(sim, trigger if trigger > 0 else 0)
