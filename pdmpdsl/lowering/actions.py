"""Everything that assigns to the state, numbered for the kernel."""

from __future__ import annotations

from typing import NamedTuple

from pdmpdsl.ir.model import Body, Channel, Event, Place, Transition, TypedModel


class Owner(NamedTuple):
    name: str
    place: Place


class Actions:
    """A channel's size counts as an action with one value and no slot. -1 stands for no action."""

    def __init__(self, model: TypedModel) -> None:
        self.bodies: list[Body] = []
        self.owners: list[Owner | None] = []  # None for the start
        self.later: list[list[int]] = []  # the actions that each delays
        self.of_transitions = list(map(self._of, model.transitions))
        self.of_events = list(map(self._of, model.events))
        self.of_start = [
            self._number(Body((), (each.size,)) if isinstance(each, Channel) else each, None)
            for each in model.start
        ]

    def _of(self, each: Transition | Event) -> int:
        return self._number(each.body, Owner(each.name, each.place)) if each.body else -1

    def _number(self, body: Body, owner: Owner | None) -> int:
        later = [self._number(x.body, owner and owner._replace(place=x.place)) for x in body.later]
        self.bodies.append(body)
        self.owners.append(owner)
        self.later.append(later)
        return len(self.bodies) - 1
