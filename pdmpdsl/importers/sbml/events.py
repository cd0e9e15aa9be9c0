"""Writing events so that they keep SBML's meaning when several are due together.

SBML leaves their order open, so the order of the file is as good as any. What it does fix is which
state each one reads, and that one which is not persistent is dropped once its trigger fails.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction

from pdmpdsl.importers.formulas import ONE, TIME, ZERO, Formula, choose, name
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.sbml.system import Event, System
from pdmpdsl.importers.writer import Section, within_limits


def write_events(system: System) -> list[Section]:
    writer = _EventWriter(system)
    for event in writer.events:
        with within_limits(event.element):
            writer.write(event)
    return [writer.triggers, writer.effects]


class _EventWriter:
    """This writes what happens at a trigger as an event of its own, before all effects."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.events = [event for event in system.events if event.trigger.literal is None]
        self.triggers, self.effects = Section(), Section()
        self._written: dict[str, list[Event]] = defaultdict(list)  # by what they assign

    def write(self, event: Event) -> None:
        values, noted, cleared = dict(event.values), {}, {}
        for target, value in event.values.items():
            if event.uses_trigger_values and self._rivals(event, value):
                key = self._declare("var {} = 0", event, target, "its value when triggered")
                noted[key], values[target] = value, name(key)
        rivals = self._rivals(event, event.trigger)
        if event.is_persistent and len(rivals) > 1:
            note = "stops the run if it is triggered again before it takes effect"
            key = self._declare("count {} = 0 in 0 .. 1", event, "pending", note)
            noted[key], cleared[key] = name(key) + ONE, ZERO
        if noted:
            label = self._system.names.invent(f"{event.name}_triggered")
            self.triggers.statement(_statement(label, event.trigger, noted), event.element)
        updates = event.updated(values)
        if rivals and not event.is_persistent:
            self.effects.comment(
                "Not persistent: an event just before can cancel it.", event.element
            )
            updates = {key: choose(event.trigger, new, name(key)) for key, new in updates.items()}
        statement = _statement(event.name, event.trigger, updates | cleared)
        self.effects.statement(statement, event.element, event.element.get("name"))
        for target in updates:
            self._written[target].append(event)

    def _rivals(self, event: Event, formula: Formula) -> set[str]:
        """Find the earlier events, which can change `formula` while `event` waits."""
        writers = (
            other for key in self._system.states_read(formula) for other in self._written[key]
        )
        return {other.name for other in writers if _may_coincide(event, other)}

    def _declare(self, statement: str, event: Event, suffix: str, note: str) -> str:
        key = self._system.names.invent(f"{event.name}_{suffix}")
        self.triggers.statement(statement.format(key), event.element, f"{event.name}: {note}")
        return key


def _statement(label: str, trigger: Formula, updates: dict[str, Formula]) -> str:
    body = "; ".join(f"{target} = {text(value)}" for target, value in updates.items())
    return f"event {label} when {text(trigger)}" + (f" {{ {body} }}" if body else "")


def _may_coincide(first: Event, second: Event) -> bool:
    times = _fixed_time(first.trigger), _fixed_time(second.trigger)
    return None in times or times[0] == times[1]


def _fixed_time(trigger: Formula) -> Fraction | None:
    is_timer = trigger.op in (">", ">=", "==") and trigger.args[0] == TIME
    return trigger.args[1].literal if is_timer else None
