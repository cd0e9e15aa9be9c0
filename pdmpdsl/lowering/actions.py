"""Everything that assigns to the state, numbered for the kernel."""

from __future__ import annotations

from pdmpdsl.ir.model import Body, Channel, Event, Transition, TypedModel


class Actions:
    """A channel's size counts as an action with one value and no slot. -1 stands for no action."""

    def __init__(self, model: TypedModel) -> None:
        self.bodies: list[Body] = []
        self.owners: list[Transition | Event | None] = []  # None for the start
        self.of_transitions = [self._number(each.body, each) for each in model.transitions]
        self.of_events = [self._number(each.body, each) for each in model.events]
        self.of_start = [
            self._number(Body((), (each.size,)) if isinstance(each, Channel) else each, None)
            for each in model.start
        ]

    def _number(self, body: Body | None, owner: Transition | Event | None) -> int:
        if body is None:
            return -1
        self.bodies.append(body)
        self.owners.append(owner)
        return len(self.bodies) - 1
