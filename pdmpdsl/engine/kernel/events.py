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
from pdmpdsl.lowering.codes import (
    EVENTS_ACCUMULATE,
    FIXED_STEP,
    RUNNING,
    SIGN,
    STOPPED,
    SWITCH_CHATTERS,
)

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
    events = sim.events
    evaluate(events.code, sim.memory, events.conditions, 0)
    for event in range(events.count):
        events.was_true[event] = events.conditions[event] != 0
        events.armed[event] = 1
        events.due[event] = events.crowded[event] = 0
        events.last_times[event] = events.last_gaps[event] = events.longest_gaps[event] = 0.0
        events.shrinkage[event], events.fired[event], events.triggers[event] = 1.0, -1.0, -1
    events.crossings, events.checked_time = 0, 0.0


@compiled
def _next_due(sim: Sim) -> int:
    events, first = sim.events, -1
    evaluate(events.code, sim.memory, events.conditions, 0)
    for event in range(events.count - 1, -1, -1):
        is_true = events.conditions[event] != 0
        if events.conditions[events.count + event] != 0:
            events.armed[event] = 1
        if is_true and events.armed[event] and not events.was_true[event]:
            events.due[event] = 1
        events.was_true[event] = is_true
        if events.due[event]:
            first = event
    return first


@compiled
def settle(sim: Sim) -> bool:
    """Fire the events that are due; return whether they changed the state.

    Once the path has stopped, events due at that instant are recorded but change nothing.
    """
    events, changed = sim.events, False
    for _ in range(_LONGEST_CASCADE + events.count):
        event = _next_due(sim) if events.count else -1
        if event < 0 or sim.status > STOPPED:
            return changed
        events.due[event] = events.armed[event] = 0
        events.last, events.fired[event] = event, sim.t
        append(sim, sim.output.events, event)
        if events.actions[event] >= 0 and sim.status == RUNNING:
            act(sim, events.actions[event], False)
            update_switches(sim, sim.switches)
            changed = True
    fail(sim, EVENTS_ACCUMULATE, events.last, sim.t)
    return changed


@compiled
def _note_firing(sim: Sim, event: int, trigger: int) -> None:
    events = sim.events
    gap, events.last_times[event] = sim.t - events.last_times[event], sim.t
    ratio = larger(gap / larger(events.last_gaps[event], 1e-300), 0.05)
    events.shrinkage[event] = smaller(events.shrinkage[event] * ratio * _RECOVERY, 1.0)
    events.last_gaps[event], events.triggers[event] = gap, trigger
    events.overshoots[event] = abs(sim.switches.arguments[trigger])


@compiled
def watch_breaches(sim: Sim) -> None:
    """Once firings have collapsed to rounding, the state may no longer get back across the
    boundary. The event then falls silent, and the flow goes on through: a ball through its floor.
    """
    events, switches = sim.events, sim.switches
    for event in range(events.count):
        trigger = events.triggers[event]
        if events.shrinkage[event] >= _COLLAPSED or events.actions[event] < 0:
            continue
        if events.was_true[event] or switches.kinds[trigger] == SIGN:
            evaluate(switches.code, sim.memory, switches.arguments, 0)
            argument, held = switches.arguments[trigger], sim.memory[switches.slots[trigger]]
            is_beyond = switch_value(switches.kinds[trigger], argument) == held
            is_overdue = sim.t - events.last_times[event] > 100 * events.last_gaps[event]
            if is_beyond and is_overdue and abs(argument) > 2 * events.overshoots[event]:
                fail(sim, EVENTS_ACCUMULATE, event, events.last_times[event])


@compiled
def _watch_crowding(sim: Sim, event: int) -> None:
    """Firings that accumulate may level off where a step's error makes up for what each loses:
    under a fixed step, at about one a step."""
    events = sim.events
    gap = events.last_gaps[event]
    events.longest_gaps[event] = larger(events.longest_gaps[event], gap)
    is_crowded, most = events.shrinkage[event] < _COLLAPSED, _ADAPTIVE_CROWD
    if sim.flow.stepper == FIXED_STEP:
        is_crowded = gap <= smaller(4 * sim.flow.largest_step, events.longest_gaps[event] / 16)
        most = _CROWD
    if not is_crowded:
        events.crowded[event], events.crowded_since[event] = 0, sim.t
        return
    events.crowded[event] += 1
    if events.crowded[event] > most:
        fail(sim, EVENTS_ACCUMULATE, event, events.crowded_since[event])


@compiled
def _watch_progress(sim: Sim, trigger: int) -> None:
    events = sim.events
    for event in range(events.count):
        if events.fired[event] == sim.t:
            _note_firing(sim, event, trigger)
            if events.actions[event] >= 0:
                _watch_crowding(sim, event)
    events.crossings += 1
    if events.crossings < _CROSSINGS_PER_CHECK:
        return
    if sim.t - events.checked_time > larger(1e-7 * sim.t, events.least_progress):
        events.crossings, events.checked_time = 0, sim.t
    elif events.last >= 0:
        fail(sim, EVENTS_ACCUMULATE, events.last, sim.t)
    elif events.crossings > _CROSSINGS_PER_CHECK + 16:  # the wait lets an event take the blame
        fail(sim, SWITCH_CHATTERS, sim.switches.changed, sim.t)


@compiled
def _ignore_echoes(sim: Sim, trigger: int) -> None:
    """An event at `x == 1` fires just past 1. If a body turns the flow round, the way back across
    that rounding belongs to the same moment."""
    events = sim.events
    for event in range(events.count if sim.switches.kinds[trigger] == SIGN else 0):
        if events.triggers[event] == trigger and sim.t - events.last_times[event] < _ECHO * sim.t:
            events.was_true[event] = 1


@compiled
def cross(sim: Sim) -> None:
    """Handle a stimulus edge or a change of a switch that the flow has reached."""
    at_edge = sim.t >= sim.edge
    sim.events.last = -1
    watch_breaches(sim)
    trigger = first_changed(sim, sim.switches) if sim.switches.count else -1
    if trigger >= 0:
        _ignore_echoes(sim, trigger)
    # A sign that passes zero between two floats rests there for a moment, so that `x == 1` fires.
    passing = mark_passing_zero(sim, sim.stimuli.switches) + mark_passing_zero(sim, sim.switches)
    if at_edge:
        pass_knots(sim)
    for _ in range(2 if passing else 1):
        if at_edge:
            update_switches(sim, sim.stimuli.switches)
        update_switches(sim, sim.switches)
        rest_at_zero(sim, sim.stimuli.switches)
        rest_at_zero(sim, sim.switches)
        settle(sim)
    if at_edge:
        find_next_edge(sim)
    else:
        _watch_progress(sim, trigger if trigger > 0 else 0)
