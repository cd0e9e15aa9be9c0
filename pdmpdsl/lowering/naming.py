"""From the kernel's flat numbers back to the model's names and places."""

from __future__ import annotations

from pdmpdsl.ir.graph import Axis
from pdmpdsl.ir.model import Channel, Place
from pdmpdsl.lowering.actions import Owner
from pdmpdsl.lowering.program import Program


class Names:
    def __init__(self, program: Program) -> None:
        self._program, self._model = program, program.model

    def state(self, address: int) -> Owner:
        slot, member = self._program.layout.slots.find(address)
        each = self._model.state[slot]
        return self._owner(each.name, each.place, self._model.graph.slot_axes[slot], member)

    def flow(self, index: int) -> Owner:
        flow = self._model.flows[self._program.flows.find(index)[0]]
        return self.state(1 + index)._replace(place=flow.place)

    def transition(self, index: int) -> Owner:
        item, member = self._program.transitions.tiling.find(index)
        each = self._model.transitions[item]
        return self._owner(each.name, each.place, each.axis, member)

    def event(self, index: int) -> Owner:
        item, member = self._program.events.find(index)
        each = self._model.events[item]
        return self._owner(each.name, each.place, each.axis, member)

    def action(self, index: int) -> Owner | None:
        (item, member), actions = (
            self._program.actions.tiling.find(index),
            self._program.formulas.actions,
        )
        owner = actions.owners[item]
        return owner and self._owner(*owner, actions.axes[item], member)

    def channel(self, stage: int) -> Owner:
        start = self._model.start
        item, member = self._program.layout.tiling([each.axis for each in start]).find(stage)
        channel = start[item]
        assert isinstance(channel, Channel)
        return self._owner(channel.name, channel.place, channel.axis, member)

    def _owner(self, name: str, place: Place, axis: Axis, member: int) -> Owner:
        for group in self._model.groups:
            if group.links and axis == group.links.axis:
                member = self._program.layout.indices(group.links.source, axis)[member]
            elif axis != group.axis:
                continue
            name = name.replace(f"{group.name}.", f"{group.name}[{member}].")
        return Owner(name, place)
