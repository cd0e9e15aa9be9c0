"""The transition table as the engine reads it: bundles, dependencies, what a jump disturbs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pdmpdsl.arrays import IntArray
from pdmpdsl.ir.graph import Axis, Node
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.actions import ActionTable
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.formulas import Formulas
from pdmpdsl.lowering.layout import Layout, Reference, Rows

_MOST_UPDATED = 96  # transitions
_LARGEST_UPDATE = 1000


def _references(
    item: int, uses: Sequence[tuple[int, int]], indices: Sequence[Node | None]
) -> list[Reference]:
    return [
        Reference(item, slot, indices[at] if indices else None, n)
        for at, (slot, n) in enumerate(uses)
    ]


def _inverted(count: int, holders: IntArray, items: IntArray) -> Rows:
    """List, for each of so many items, those that hold it, once each."""
    size = holders.max(initial=0) + 1
    return Rows(count, *np.divmod(np.unique(items * size + holders), size))


def _net(movers: IntArray, moved: IntArray, amounts: IntArray) -> tuple[IntArray, ...]:
    """Add up a transition's changes to one place, as member 0 has in `A -> cell[0].A`."""
    places = movers * (moved.max(initial=0) + 1) + moved
    _, firsts, which = np.unique(places, return_index=True, return_inverse=True)
    totals = np.zeros_like(amounts)
    np.add.at(totals, firsts[which], amounts)
    return movers[totals != 0], moved[totals != 0], totals[totals != 0]


class TransitionTable:
    """Every member's transitions. Its attributes are those of `engine.state.tables.Transitions`."""

    def __init__(self, formulas: Formulas, layout: Layout, actions: ActionTable) -> None:
        self._formulas, self._layout, transitions = formulas, layout, formulas.model.transitions
        axes, self._spare = [each.axis for each in transitions], layout.address(formulas.spare_slot)
        self.tiling = tiling = layout.tiling(axes)
        self.count, members = tiling.size, tiling.members
        self.scales = np.repeat([each.scale for each in transitions], tiling.counts).astype(float)
        self.actions = actions.places(formulas.actions.of_transitions, tiling)

        self.shared = shared = layout.tiling(formulas.bounded.axes)
        self.function_count, self.cases, self.varies = (
            shared.size,
            shared.cases,
            shared.repeat(formulas.varies),
        )
        own = tiling.repeat([each.function for each in transitions])
        self.functions = shared.starts[own] + members * (
            np.array(formulas.bounded.axes, dtype=int)[own] != 0
        )
        self._bundle(members)
        self.bundles_using = _inverted(self.function_count, self.bundles, self.functions)
        readers, read = formulas.dependence.pairs(
            layout, formulas.bounded.axes, formulas.steady_routes
        )
        self.steady_reading = _inverted(self._spare, readers, read)

        changes = [
            x
            for at, each in enumerate(transitions)
            for x in _references(at, each.change, each.change_indices)
        ]
        movers, moved, amounts = _net(*layout.resolve(axes, changes))
        self.changes = Rows(self.count, movers, moved, amounts)
        transition_of = np.full(actions.tiling.size + 1, -1)
        transition_of[self.actions] = np.arange(self.count)
        assigners, assigned = transition_of[actions.assigned[0]], actions.assigned[1]
        is_state = (assigners >= 0) & (assigned < self._spare)
        self.touched = Rows(
            self.count, np.r_[movers, assigners[is_state]], np.r_[moved, assigned[is_state]]
        )
        self._list_moves(movers, moved, amounts)
        self._lay_out_in_lanes()

    def _bundle(self, members: IntArray) -> None:
        sharing: dict[tuple[Axis, tuple[Reference, ...]], list[int]] = defaultdict(list)
        for index, each in enumerate(self._formulas.model.transitions):
            sharing[each.axis, tuple(_references(0, each.reactants, each.reactant_indices))].append(
                index
            )
        axes: list[Axis] = []
        reactants: list[Reference] = []
        bundle, lane = np.zeros((2, len(self.tiling.counts)), dtype=np.int64)
        for (axis, shared), indices in sharing.items():
            for first in range(0, len(indices), LANES):
                together = indices[first : first + LANES]
                bundle[together], lane[together] = len(axes), range(len(together))
                reactants += [each._replace(item=len(axes)) for each in shared]
                axes.append(axis)
        bundles = self._layout.tiling(axes)
        self.bundle_count = bundles.size
        self.bundles = self.tiling.repeat(bundles.starts[bundle]) + members
        self.rows = self.bundles * LANES + self.tiling.repeat(lane)
        self.members = Rows(self.bundle_count, self.bundles, np.arange(self.count))
        readers, read, orders = self._layout.resolve(axes, reactants)
        self.reactants = Rows(self.bundle_count, readers, read, orders)
        self.bundles_reading = _inverted(self._spare, readers, read)
        self._orders = np.bincount(readers, orders, self.bundle_count + 1)

    def _list_moves(self, movers: IntArray, moved: IntArray, amounts: IntArray) -> None:
        """A move is plain if it takes one unit from one count to another, changes no weight but
        theirs, and cannot leave a range. The spare slot and bundle stand for no count."""
        formulas, reading, none = self._formulas, self.bundles_reading, self.bundle_count
        readers = np.diff(reading.starts)[moved]
        reader = np.where(readers > 0, np.append(reading.items, none)[reading.starts[moved]], none)
        is_simple = (readers == 0) | ((readers == 1) & (self._orders[reader] == 1))
        is_simple &= (amounts == 1) | ((amounts == -1) & (reader == self.bundles[movers]))
        effects = self.tiling.repeat(formulas.effects)
        is_plain = (self.tiling.repeat(formulas.may_be_plain) != 0) & (
            effects & codes.STEADY_RATES == 0
        )
        is_plain[movers[~is_simple]] = False

        own = np.zeros((self.count, codes.MOVE_WIDTH), dtype=np.int64)
        own[:, codes.TRANSITION], own[:, codes.EFFECTS], own[:, codes.IS_PLAIN] = (
            np.arange(self.count),
            effects,
            is_plain,
        )
        own[:, [codes.SOURCE, codes.TARGET]], own[:, [codes.SOURCE_BUNDLE, codes.TARGET_BUNDLE]] = (
            self._spare,
            none,
        )
        own[movers, np.where(amounts < 0, codes.SOURCE, codes.TARGET)] = moved
        own[movers, np.where(amounts < 0, codes.SOURCE_BUNDLE, codes.TARGET_BUNDLE)] = reader
        self.moves = np.zeros((self.bundle_count * LANES, codes.MOVE_WIDTH), dtype=np.int64)
        self.moves[:, codes.TRANSITION] = -1
        self.moves[self.rows] = own

    def _lay_out_in_lanes(self) -> None:
        """Place the rates for the hitting-time methods. For a small model, the whole effect of
        each plain move on the multipliers and the factors is one row of `updates`."""
        vectors = -(-self.count // LANES)
        lanes, rows = np.divmod(np.arange(self.count), max(vectors, 1))
        self.positions = rows * LANES + lanes
        self.function_at = np.zeros(vectors * LANES, dtype=np.int64)
        self.function_at[self.positions] = self.functions
        self.updates = np.zeros((0, 0))
        # Whole scales add up exactly; the kernel watches the rounding of any others.
        is_exact = np.isin(self.scales, np.arange(_LARGEST_UPDATE + 1)).all()
        if self.function_count <= LANES and self.count <= _MOST_UPDATED and is_exact:
            moves = self.moves[self.rows]
            source, target = moves[:, [codes.SOURCE_BUNDLE]], moves[:, [codes.TARGET_BUNDLE]]
            changes = self.scales * ((self.bundles == target) * 1.0 - (self.bundles == source))
            self.updates = np.zeros((self.count, (1 + vectors) * LANES))
            self.updates[:, LANES + self.positions] = changes
            np.add.at(self.updates.T, self.functions, changes.T)
        self.update_width = self.updates.shape[1]
