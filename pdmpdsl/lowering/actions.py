"""Everything that assigns to the state, numbered for the kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdmpdsl.arrays import IntArray
from pdmpdsl.ir.graph import Axis
from pdmpdsl.ir.model import Body, Channel, Event, Place, Transition, TypedModel
from pdmpdsl.lowering.layout import Layout, Reference, Rows, Tiling


class Owner(NamedTuple):
    name: str
    place: Place


class Actions:
    """A channel's size counts as an action with one value and no slot. -1 stands for no action."""

    def __init__(self, model: TypedModel) -> None:
        self.bodies: list[Body] = []
        self.axes: list[Axis] = []
        self.owners: list[Owner | None] = []  # None for the start
        self.later: list[list[int]] = []  # the actions that each delays
        self.on_links: list[int] = []  # its part that is done for each link
        self.of_transitions = list(map(self._of, model.transitions))
        self.of_events = list(map(self._of, model.events))
        self.of_start = [
            self._number(Body((), (x.size,)) if isinstance(x, Channel) else x, x.axis, None)
            for x in model.start
        ]

    def _of(self, each: Transition | Event) -> int:
        return self._number(each.body, each.axis, Owner(each.name, each.place)) if each.body else -1

    def _number(self, body: Body, axis: Axis, owner: Owner | None) -> int:
        later = [
            self._number(x.body, axis, owner and owner._replace(place=x.place)) for x in body.later
        ]
        self.on_links.append(
            self._number(body.on_links, body.on_links.axis, owner) if body.on_links else -1
        )
        self.bodies.append(body)
        self.axes.append(axis)
        self.owners.append(owner)
        self.later.append(later)
        return len(self.bodies) - 1


class ActionTable:
    """The actions of every member. Its attributes are those of `engine.state.tables.Actions`.

    `bodies` are those of `actions`, with whatever else they have to assign.
    """

    def __init__(
        self, model: TypedModel, actions: Actions, bodies: Sequence[Body], layout: Layout
    ) -> None:
        self.tiling = tiling = layout.tiling(actions.axes)
        self.cases = tiling.cases
        self.draws = tiling.repeat([body.draws for body in bodies])
        self.stops = tiling.repeat([body.stops for body in bodies])
        self.first_uniform, self.first_kept = map(
            layout.address, (model.first_uniform, model.first_kept)
        )
        assigned = [
            Reference(action, slot, body.indices[at] if body.indices else None)
            for action, body in enumerate(bodies)
            for at, slot in enumerate(body.slots)
        ]
        makers, addresses, _ = layout.resolve(actions.axes, assigned)
        self.targets = Rows(tiling.size, makers, addresses)

        delays = [
            (tiling.starts[action], tiling.starts[inner], len(each.kept), tiling.counts[action])
            for action, body in enumerate(bodies)
            for inner, each in zip(actions.later[action], body.later, strict=True)
        ]
        outer, inner, kept, counts = np.array(delays, dtype=np.int64).reshape(-1, 4).T
        spread = Tiling(counts)
        both = (spread.repeat(each) + spread.members for each in (outer, inner))
        self.later = Rows(tiling.size, *both, spread.repeat(kept))

        whole = np.arange(tiling.size)  # the action of which each is a part
        links = {group.axis: group.links for group in model.groups if group.links}
        for action, part in enumerate(actions.on_links):
            if part >= 0:
                sources = layout.indices(links[actions.axes[action]].source, actions.axes[part])
                whole[tiling.starts[part] : tiling.starts[part + 1]] = (
                    tiling.starts[action] + sources
                )
        parts = np.flatnonzero(whole != np.arange(tiling.size))
        self.on_links = Rows(tiling.size, whole[parts], parts)
        self.assigned = whole[makers], addresses

    def places(self, actions: Sequence[int], owners: Tiling) -> IntArray:
        """Give the action of each member of some transitions or events, or -1."""
        own = owners.repeat(actions)
        return np.where(own < 0, -1, self.tiling.starts[own] + owners.members)
