"""From a model that describes each group once to flat arrays with a place for every member.

The kernel knows no groups. Whatever lies on an axis (a slot, a transition, an output of a
function) takes one place for each member or link, and those places are consecutive.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdmpdsl.arrays import IntArray
from pdmpdsl.ir.graph import Axis, Graph, Node
from pdmpdsl.ir.model import Geometry, Links

MEMBER_SHIFT = 24  # a function's `case` holds the member above this many bits


class Values(NamedTuple):
    """Nodes to be written out one after another, each for all of an axis, which it need not
    have."""

    nodes: Sequence[Node]
    axes: Sequence[Axis]

    @classmethod
    def of(cls, graph: Graph, nodes: Sequence[Node]) -> Values:
        return cls(nodes, [graph.axes[node] for node in nodes])


class Tiling:
    """Items on axes, laid out flat: place `starts[i] + m` is member `m` of item `i`."""

    def __init__(self, counts: ArrayLike) -> None:
        self.counts = np.asarray(counts, dtype=np.int64)
        self.starts = np.concatenate([[0], np.cumsum(self.counts)])
        self.size = int(self.starts[-1])

    def repeat(self, values: ArrayLike) -> IntArray:
        return np.repeat(np.asarray(values, dtype=np.int64), self.counts, axis=0)

    @property
    def members(self) -> IntArray:
        return np.arange(self.size) - self.repeat(self.starts[:-1])

    @property
    def cases(self) -> IntArray:
        return self.repeat(np.arange(len(self.counts))) + (self.members << MEMBER_SHIFT)

    def find(self, place: int) -> tuple[int, int]:
        """Give the item and the member at a place."""
        item = int(np.searchsorted(self.starts, place, side="right")) - 1
        return item, place - int(self.starts[item])


class Rows:
    """A list of lists, laid end to end: each item is put in the row that is given for it."""

    def __init__(self, count: int, rows: IntArray, *columns: IntArray) -> None:
        order = np.argsort(rows, kind="stable")
        self.items = np.stack([column[order] for column in columns], axis=1).ravel()
        self.starts = len(columns) * Tiling(np.bincount(rows, minlength=count)).starts


class Reference(NamedTuple):
    """An item's use of a slot: its own member's, unless an index says whose."""

    item: int
    slot: int
    via: Node | None = None
    amount: int = 0


class Layout:
    """The slots in memory. `constants` follow the graph's own; `pairs` have two words a member."""

    def __init__(
        self,
        graph: Graph,
        geometry: Geometry,
        constants: Sequence[Node],
        pairs: Collection[int],
        links: Iterable[Links] = (),
    ) -> None:
        self.graph, self.geometry = graph, geometry
        self.stored = graph.slots | {x: slot for slot, x in enumerate(constants, graph.slot_count)}
        self.link_targets = {each.start: each.target for each in links}
        self._extents = np.array(geometry.extents, dtype=np.int64)
        axes = np.array([graph.axes[node] for node in self.stored], dtype=np.int64)
        words = np.ones(len(axes), dtype=np.int64)
        words[list(pairs)], words[[slot + 1 for slot in pairs]] = 2, 0
        self.slots = Tiling(self._extents[axes] * words)
        self.steps = words * (axes != 0)

    def tiling(self, axes: Sequence[Axis]) -> Tiling:
        return Tiling(self._extents[np.asarray(axes, dtype=np.int64)])

    def address(self, slot: int) -> int:
        return int(self.slots.starts[slot])

    def indices(self, node: Node, axis: Axis) -> IntArray:
        """Give the values of an index for all of an axis."""
        graph = self.graph
        known = (
            graph.numbers[node]
            if node in graph.numbers
            else self.geometry.indices[graph.slots[node]]
        )
        return np.broadcast_to(np.asarray(known, dtype=np.int64), self._extents[axis])

    def resolve(
        self, axes: Sequence[Axis], references: Sequence[Reference]
    ) -> tuple[IntArray, IntArray, IntArray]:
        """Give the place of the item, the address and the amount, of each member's references."""
        items, slots, amounts = (
            np.array([(x.item, x.slot, x.amount) for x in references], dtype=np.int64)
            .reshape(-1, 3)
            .T
        )
        owners = self.tiling(axes)
        spread = Tiling(owners.counts[items])
        members = spread.members
        whose = members.copy()
        for at, (item, _, index, _) in enumerate(references):
            if index is not None:
                whose[spread.starts[at] : spread.starts[at + 1]] = self.indices(index, axes[item])
        addresses = (
            spread.repeat(self.slots.starts[slots]) + spread.repeat(self.steps[slots]) * whose
        )
        return spread.repeat(owners.starts[items]) + members, addresses, spread.repeat(amounts)

    def addresses(self, slots: Sequence[int], axes: Sequence[Axis]) -> IntArray:
        return self.resolve(axes, [Reference(item, slot) for item, slot in enumerate(slots)])[1]
