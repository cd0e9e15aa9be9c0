"""Writing events so that they keep SBML's meaning when several are due together.

The language fires them in the order written. That will do unless one can be cancelled, is outranked
only at times, or falls due after a delay among others that it affects; then they take turns.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction

from pdmpdsl.importers.formulas import TIME, Formula, name
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.sbml.bodies import Triggers, assignments, delayed, write_event
from pdmpdsl.importers.sbml.start import Start
from pdmpdsl.importers.sbml.system import Event, System
from pdmpdsl.importers.sbml.turns import write_turns
from pdmpdsl.importers.writer import Section, within_limits


def write_events(system: System, start: Start) -> list[Section]:
    triggers = Triggers(system, start)
    events = sorted(system.events, key=_rank)
    rivals = _Rivals(system, events)
    if _have_fixed_order(events) and not any(map(rivals.needs_turns, events)):
        noting, effects = Section(), Section()
        for event in events:
            with within_limits(event.element):
                _write_in_order(event, system, triggers, rivals, noting, effects)
        return [triggers.section, noting, effects]
    return [triggers.section, *write_turns(events, system, triggers)]


def _rank(event: Event) -> tuple[bool, Fraction]:
    """Sort by priority. SBML leaves open where those without one come."""
    return event.priority is None, -((event.priority and event.priority.literal) or Fraction(0))


def _have_fixed_order(events: list[Event]) -> bool:
    ranked = [event for event in events if event.priority]
    levels = {event.priority.literal for event in ranked if event.priority and not event.delay}
    return len(ranked) < 2 or len(levels - {None}) == len(ranked)


class _Rivals:
    """This finds the events that can change what another reads while it waits."""

    def __init__(self, system: System, events: list[Event]) -> None:
        self._system = system
        self._places = {event.name: place for place, event in enumerate(events)}
        self._writers: dict[str, list[Event]] = defaultdict(list)
        self._read_at_triggers: set[str] = set()
        for event in events:
            for target in event.updates:
                self._writers[target].append(event)
            read = [event.trigger, *filter(None, [event.delay])]
            read += event.values.values() if event.uses_trigger_values else ()
            self._read_at_triggers |= system.states_read(*read)

    def of(self, event: Event, formula: Formula) -> set[str]:
        """Find the earlier events that can change `formula` at the instant of `event`."""
        return {
            other.name
            for key in self._system.states_read(formula)
            for other in self._writers[key]
            if self._places[other.name] < self._places[event.name] and _may_coincide(event, other)
        }

    def needs_turns(self, event: Event) -> bool:
        if not event.delay:
            return not event.is_persistent and bool(self.of(event, event.trigger))
        # Delayed bodies run before the triggers of their instant are looked at.
        is_alone = len(self._places) == 1 and _fixed_time(event.trigger) is not None
        is_unseen = is_alone or self._read_at_triggers.isdisjoint(event.updates)
        return not (event.is_persistent and is_unseen) or bool(self.of(event, event.delay))


def _write_in_order(
    event: Event,
    system: System,
    triggers: Triggers,
    rivals: _Rivals,
    noting: Section,
    effects: Section,
) -> None:
    """Write an event, and one before all effects for what it must note when it is triggered."""

    def declare(statement: str, suffix: str, note: str) -> str:
        key = system.names.invent(f"{event.name}_{suffix}")
        noting.statement(statement.format(key), event.element, f"{event.name}: {note}")
        return key

    values, noted, cleared = dict(event.values), [], []
    for target, value in event.values.items():
        if event.uses_trigger_values and rivals.of(event, value):
            key = declare("var {} = 0", target, "its value when triggered")
            noted.append(f"{key} = {text(value)}")
            values[target] = name(key)
    if len(rivals.of(event, event.trigger)) > 1:
        note = "stops the run if it is triggered again before it takes effect"
        key = declare("count {} = 0 in 0 .. 1", "pending", note)
        noted.append(f"{key} += 1")
        cleared.append(f"{key} = 0")
    when = triggers.rising(event)
    if noted:
        write_event(noting, system.names.invent(f"{event.name}_triggered"), when, noted, event)
    body = []
    if event.delay and event.uses_trigger_values:
        for target, value in values.items():
            if system.varies(value):
                values[target] = name(system.names.invent(f"new_{target}"))
                body.append(f"let {values[target].name} = {text(value)}")
    body += delayed(event, assignments(event, values, system))
    write_event(effects, event.name, when, body + cleared, event, event.element.get("name"))


def _may_coincide(first: Event, second: Event) -> bool:
    times = _fixed_time(first.trigger), _fixed_time(second.trigger)
    return None in times or times[0] == times[1]


def _fixed_time(trigger: Formula) -> Fraction | None:
    is_timer = trigger.op in (">", ">=", "==") and trigger.args[0] == TIME
    return trigger.args[1].literal if is_timer else None
