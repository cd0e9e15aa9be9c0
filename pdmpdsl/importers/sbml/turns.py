"""SBML's queue of events, for those whose order of taking effect is not fixed.

A trigger makes its event due, at once or after its delay. When every trigger of the instant has
been
noted, one event that is due gets the turn and takes effect; then the triggers are looked at again.
"""

from __future__ import annotations

from collections import Counter

from pdmpdsl.importers.formulas import (
    ONE,
    TIME,
    ZERO,
    Formula,
    call,
    choose,
    compare,
    connect,
    first_that_holds,
    name,
    negate,
    number,
)
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.sbml.bodies import Triggers, assignments, delayed, write_event
from pdmpdsl.importers.sbml.system import Event, System
from pdmpdsl.importers.writer import Section, within_limits


def write_turns(events: list[Event], system: System, triggers: Triggers) -> list[Section]:
    """Write `events`, which are sorted by priority as far as that is constant."""
    queue = _Queue(events, system, triggers)
    for place, event in enumerate(events, 1):
        with within_limits(event.element):
            queue.write(event, place)
    with within_limits(events[0].element):
        queue.write_choice()
    return [queue.state, queue.noting, queue.choice, queue.effects]


class _Queue:
    def __init__(self, events: list[Event], system: System, triggers: Triggers) -> None:
        self._events = events
        self._system = system
        self._triggers = triggers
        self.state, self.noting, self.choice, self.effects = (Section() for _ in range(4))
        self._turn = system.names.invent("turn")
        self._due = {event.name: name(self._invent(event, "due")) for event in events}
        note = "the number of the event that takes effect next"
        self.state.statement(f"count {self._turn} = 0", events[0].element, note)

    def write(self, event: Event, place: int) -> None:
        due, values = self._due[event.name].name, dict(event.values)
        saved = {
            target: self._invent(event, target)
            for target, value in values.items()
            if event.uses_trigger_values and self._system.varies(value)
        }
        note = "only one firing's values can wait, so a second stops the run" if saved else ""
        self.state.statement(f"count {due} = 0" + " in 0 .. 1" * bool(saved), event.element, note)
        now, stands = self._cancellation(event)
        later = [f"{due} += {text(stands)}"]
        for target, key in saved.items():
            self.state.statement(f"var {key} = 0", event.element, "its value when triggered")
            value, values[target] = values[target], name(key)
            if event.delay:
                kept = self._system.names.invent(f"new_{target}")
                now.append(f"let {kept} = {text(value)}")
                value = choose(stands, name(kept), name(key))
            later.append(f"{key} = {text(value)}")
        label, when = self._invent(event, "triggered"), self._triggers.rising(event)
        write_event(self.noting, label, when, now + delayed(event, later), event)
        body = [*assignments(event, values, self._system), f"{due} -= 1", f"{self._turn} = 0"]
        when = f"when {self._turn} == {place}"
        write_event(self.effects, event.name, when, body, event, event.element.get("name"))

    def _cancellation(self, event: Event) -> tuple[list[str], Formula]:
        """Write what a failing trigger does. Return the lets and the test that a firing stands."""
        trigger = event.trigger if event.delay else _lasting(event.trigger)
        if event.is_persistent or not self._system.varies(trigger):
            return [], ONE
        body, lets, stands = [f"{self._due[event.name].name} = 0"], [], ONE
        if event.delay:
            lapses, before = self._invent(event, "lapses"), self._invent(event, "lapses_before")
            note = "how often its trigger has failed, which cancels what is delayed"
            self.state.statement(f"count {lapses} = 0", event.element, note)
            body.append(f"{lapses} += 1")
            lets, stands = [f"let {before} = {lapses}"], compare("==", name(lapses), name(before))
        when = self._triggers.after_the_start(negate(trigger), event)
        write_event(self.noting, self._invent(event, "cancelled"), when, body, event)
        return lets, stands

    def write_choice(self) -> None:
        """Give the turn to the highest priority, and by lot among equals."""
        waits = {key: compare(">", due, ZERO) for key, due in self._due.items()}
        wins, lets = dict(waits), list[str]()

        def let(wanted: str, value: Formula) -> Formula:
            lets.append(f"let {(key := self._system.names.invent(wanted))} = {text(value)}")
            return name(key)

        ranks = {event.name: event.priority for event in self._events if event.priority}
        levels = Counter(rank.literal for rank in ranks.values())
        if len(ranks) > 1 and None in levels:
            for key, rank in ranks.items():
                ranks[key] = rank if rank.size <= 2 else let(f"{key}_priority", rank)
            lowest = let("lowest", call("min", *ranks.values()))
            top = let("top", call("max", *(choose(waits[k], r, lowest) for k, r in ranks.items())))
            contests = [
                {k: connect("and", waits[k], compare("==", r, top)) for k, r in ranks.items()}
            ]
        else:  # the events are in order, but for those of one priority
            contests = [
                {key: waits[key] for key, rank in ranks.items() if rank.literal == level}
                for level, size in levels.items()
                if size > 1
            ]
        for contest in contests:
            lots = {}
            for key, takes_part in contest.items():
                # This is the largest of n uniforms, one for each firing that waits.
                lot = call("uniform", ZERO, ONE) ** (ONE / call("max", self._due[key], ONE))
                lots[key] = let(f"{key}_lot", choose(takes_part, lot, -ONE))
            best = let("best", call("max", ZERO, *lots.values()))
            wins |= {key: compare("==", lot, best) for key, lot in lots.items()}
        cases = [(wins[event.name], number(k)) for k, event in enumerate(self._events, 1)]
        body = [*lets, f"{self._turn} = {text(first_that_holds(cases, lambda: ZERO))}"]
        is_free = compare("==", name(self._turn), ZERO)
        when = f"when {text(connect('and', is_free, connect('or', *waits.values())))}"
        label = self._system.names.invent("next_turn")
        write_event(self.choice, label, when, body, self._events[0])

    def _invent(self, event: Event, suffix: str) -> str:
        return self._system.names.invent(f"{event.name}_{suffix}")


def _lasting(trigger: Formula) -> Formula:
    """Widen `t == c` to `t >= c`: the passing of time cancels nothing within an instant."""
    if trigger.op == "==" and TIME in trigger.args:
        return compare(">=" if trigger.args[0] == TIME else "<=", *trigger.args)
    is_joined = trigger.op in ("and", "or")
    return trigger.with_args(list(map(_lasting, trigger.args))) if is_joined else trigger
