"""Events that fire at t = 0. The language's events never do, so these enter the initial state."""

from __future__ import annotations

from pdmpdsl.importers.formulas import TIME, ZERO, Formula, choose, connect, negate
from pdmpdsl.importers.sbml.start import Start
from pdmpdsl.importers.sbml.system import Event, System
from pdmpdsl.importers.writer import within_limits

_MOST_ROUNDS = 50


class InitialEvents:
    """This plays the events at t = 0 on formulas, in rounds, each in the order of the file."""

    def __init__(self, system: System, start: Start) -> None:
        self._system = system
        self._start = start
        self._events = system.events
        self._known = dict(start.known)
        self.changed: dict[str, Formula] = {}
        self._reads = [system.states_read(event.trigger) for event in self._events]
        self._triggers = [self._now(event.trigger, event) for event in self._events]
        self._due = [
            trigger if event.fires_at_start else ZERO
            for event, trigger in zip(self._events, self._triggers, strict=True)
        ]
        self._values = [self._values_now(event) for event in self._events]
        self._disturbed: set[int] = set()  # events whose trigger another has touched

    def play(self) -> Formula:
        """Play until no event is due. The result is true for parameters at which one still is."""
        for _ in range(_MOST_ROUNDS):
            for index, event in enumerate(self._events):
                if self._due[index] != ZERO:
                    with within_limits(event.element):
                        self._fire(index, event)
            left = [
                e for e, due in zip(self._events, self._due, strict=True) if self._start.value(due)
            ]
            if not left:
                return connect("or", *self._due)
        raise left[0].element.error("events go on triggering one another at t = 0")

    def _fire(self, index: int, event: Event) -> None:
        fires, self._due[index] = self._due[index], ZERO
        if index in self._disturbed and not event.is_persistent:
            fires = connect("and", fires, self._triggers[index])
        values = self._values[index] if event.uses_trigger_values else self._values_now(event)
        for target, update in event.updated(values).items():
            self.changed[target] = choose(fires, self._at(update), self._known[target])
        self._forget_rules()
        for target in event.updates:
            self._known[target] = self._start.brief(self.changed[target], target, event.element)
        for other, reads in enumerate(self._reads):
            if not reads.isdisjoint(event.updates):
                if other != index:
                    self._disturbed.add(other)
                self._look_again(other)

    def _look_again(self, index: int) -> None:
        event, before = self._events[index], self._triggers[index]
        self._triggers[index] = self._now(event.trigger, event)
        if index not in self._disturbed:  # it has just fired, so its trigger was true
            return
        rose = connect("and", self._triggers[index], negate(before))
        rose = self._start.brief(rose, event.name, event.element)
        if event.is_persistent and self._start.value(connect("and", self._due[index], rose)):
            raise event.element.error("it is triggered again at t = 0 before it has taken effect")
        earlier = self._values[index]
        self._values[index] = {
            target: self._start.brief(choose(rose, value, earlier[target]), target, event.element)
            for target, value in self._values_now(event).items()
        }
        due = connect("or", self._due[index], rose)
        self._due[index] = self._start.brief(due, event.name, event.element)

    def _forget_rules(self) -> None:
        quantities = self._system.quantities
        self._known = {
            k: v for k, v in self._known.items() if k == TIME.name or quantities[k].is_state
        }

    def _values_now(self, event: Event) -> dict[str, Formula]:
        return {target: self._now(value, event) for target, value in event.values.items()}

    def _now(self, formula: Formula, event: Event) -> Formula:
        return self._start.brief(self._at(formula), event.name, event.element)

    def _at(self, formula: Formula) -> Formula:
        for key in formula.names():
            quantity = self._system.quantities.get(key)
            if quantity and quantity.rule and key not in self._known:
                self._known[key] = self._start.brief(self._at(quantity.rule), key, quantity.element)
        return formula.replace(self._known)
