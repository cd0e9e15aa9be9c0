"""The parts of an event's text: its condition, its assignments and its delay."""

from __future__ import annotations

from pdmpdsl.importers.formulas import ONE, TIME, ZERO, Formula, compare, connect, name, negate
from pdmpdsl.importers.printing import operand, text
from pdmpdsl.importers.sbml.draws import count_draws
from pdmpdsl.importers.sbml.start import Start
from pdmpdsl.importers.sbml.system import Event, System
from pdmpdsl.importers.writer import Section

_LONGEST_INLINE = 60
_LONGEST_LINE = 95


class Triggers:
    """This writes conditions that have, just before t = 0, the value that the file gives them."""

    def __init__(self, system: System, start: Start) -> None:
        self._system = system
        self._start = start
        self._started: Formula | None = None
        self.section = Section()

    def rising(self, event: Event) -> str:
        trigger = event.trigger
        if not event.fires_at_start:
            return self.after_the_start(trigger, event)
        if trigger in (ONE, Formula(">=", (TIME, ZERO)), Formula("==", (TIME, ZERO))):
            return "at 0"
        if trigger.replace({TIME.name: ZERO}) != ZERO:
            trigger = connect("and", self._has_started(event), trigger)
        return f"when {text(trigger)}"

    def after_the_start(self, condition: Formula, event: Event) -> str:
        """Write a condition that does not fire at the start, and say so if time makes it hold."""
        if self._system.reads_time(condition) and self._start.value(condition):
            condition = connect("or", negate(self._has_started(event)), condition)
        return f"when {text(condition)}"

    def _has_started(self, event: Event) -> Formula:
        if self._started is None:
            key, label = map(self._system.names.invent, ("started", "start"))
            note = "gives a trigger its `initialValue` just before t = 0"
            self.section.statement(f"count {key} = 0", event.element, note)
            self.section.statement(f"event {label} at 0 {{ {key} = 1 }}", event.element)
            self._started = compare("==", name(key), ONE)
        return self._started


def assignments(event: Event, values: dict[str, Formula], system: System) -> list[str]:
    """Write an event's effect, with a `let` for a draw that it would otherwise make twice."""
    lets, values = [], dict(values)
    if count_draws(*event.updated(values).values()) > count_draws(*values.values()):
        for target, value in values.items():
            values[target] = name(system.names.invent(f"new_{target}"))
            lets.append(f"let {values[target].name} = {text(value)}")
    return lets + [f"{target} = {text(new)}" for target, new in event.updated(values).items()]


def delayed(event: Event, body: list[str]) -> list[str]:
    if not (event.delay and body):
        return body
    head = f"after {operand(event.delay)} {{"
    if len(inline := "; ".join(body)) <= _LONGEST_INLINE:
        return [f"{head} {inline} }}"]
    return [head, *(f"    {line}" for line in body), "}"]


def write_event(
    section: Section, label: str, when: str, body: list[str], event: Event, note: str = ""
) -> None:
    head, inline = f"event {label} {when}", "; ".join(body)
    if len(inline) + len(head) <= _LONGEST_LINE or not body:
        section.statement(f"{head} {{ {inline} }}" if body else head, event.element, note)
        return
    section.statement(f"{head} {{", event.element, note)
    for line in body:
        section.indent = " " * (4 + len(line) - len(line.lstrip()))
        section.statement(line.lstrip(), event.element)
    section.indent = ""
    section.statement("}", event.element)
