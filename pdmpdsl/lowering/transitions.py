"""The transition table as the engine reads it: bundles, dependencies, what a jump disturbs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, chain

import numpy as np

from pdmpdsl.ir.graph import mask_of, slots_in
from pdmpdsl.ir.model import Transition, TypedModel
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import LANES

Reactants = tuple[tuple[int, int], ...]  # slots and orders

_MOST_UPDATED = 96  # transitions
_LARGEST_UPDATE = 1000


class Rows:
    """A list of lists, laid end to end."""

    def __init__(self, rows: Iterable[Iterable[int]]) -> None:
        items = [list(row) for row in rows]
        self.starts = np.array([0, *accumulate(map(len, items))], dtype=np.int64)
        self.items = np.array(list(chain.from_iterable(items)), dtype=np.int64)


def _inverted(rows: Iterable[Iterable[int]], size: int) -> list[list[int]]:
    holders: list[list[int]] = [[] for _ in range(size)]
    for index, row in enumerate(rows):
        for item in set(row):
            holders[item].append(index)
    return holders


class TransitionTable:
    """Its public attributes are those of `engine.state.tables.Transitions`.

    `sensitivities` gives, for each effect in `codes`, the mask of the slots that cause it.
    `steady_reads` is, for each rate function, what it reads if it does not vary along the flow.
    A move that has no source or no target uses `spare_slot`.
    """

    def __init__(
        self,
        model: TypedModel,
        sensitivities: Mapping[int, int],
        steady_reads: Sequence[int],
        spare_slot: int,
    ) -> None:
        self._model, self._spare_slot, transitions = model, spare_slot, model.transitions
        self._bundle(transitions)
        self._readers = _inverted(([s for s, _ in each] for each in self._reactants), spare_slot)
        touched = [
            [*(slot for slot, _ in each.change), *(each.body.slots if each.body else ())]
            for each in transitions
        ]
        self.count, self.bundle_count = len(transitions), len(self._members)
        self.function_count = len(steady_reads)
        self.functions = np.array([each.function for each in transitions], dtype=np.int64)
        self.scales = np.array([each.scale for each in transitions], dtype=float)
        self.changes = Rows(chain.from_iterable(each.change) for each in transitions)
        self.touched, self.members = Rows(touched), Rows(self._members)
        self.reactants = Rows(map(chain.from_iterable, self._reactants))
        self.bundles_reading = Rows(self._readers)
        read = (slots_in(reads & ((1 << spare_slot) - 1)) for reads in steady_reads)
        self.steady_reading = Rows(_inverted(read, spare_slot))
        used = (self.functions[each] for each in self._members)
        self.bundles_using = Rows(_inverted(used, self.function_count))
        effects = [
            sum(bit for bit, mask in sensitivities.items() if mask & mask_of(x)) for x in touched
        ]
        for index, each in enumerate(transitions):
            effects[index] |= codes.CONDITIONS if each.body and each.body.later else 0
        self._list_moves(effects)
        self._lay_out_in_lanes()

    def _bundle(self, transitions: Sequence[Transition]) -> None:
        sharing: dict[Reactants, list[int]] = defaultdict(list)
        for index, transition in enumerate(transitions):
            sharing[transition.reactants].append(index)
        self._reactants: list[Reactants] = []
        self._members: list[list[int]] = []
        for shared, members in sharing.items():
            for first in range(0, len(members), LANES):
                self._reactants.append(shared)
                self._members.append(members[first : first + LANES])

    def _list_moves(self, effects: Sequence[int]) -> None:
        self.rows = np.zeros(self.count, dtype=np.int64)
        self.moves = np.zeros((self.bundle_count * LANES, codes.MOVE_WIDTH), dtype=np.int64)
        self.moves[:, codes.TRANSITION] = -1
        for bundle, members in enumerate(self._members):
            for row, index in enumerate(members, bundle * LANES):
                self.rows[index] = row
                self.moves[row, : codes.SOURCE] = index, effects[index]
                plain = self._plain_move(self._model.transitions[index], bundle)
                if plain and not effects[index] & codes.STEADY_RATES:
                    self.moves[row, codes.SOURCE : codes.IS_PLAIN + 1] = *plain, 1
        self.bundles = self.rows // LANES

    def _plain_move(self, transition: Transition, bundle: int) -> tuple[int, ...] | None:
        """Give source, target and their bundles, if it moves one unit and cannot leave a range."""
        model, amounts = self._model, sorted(amount for _, amount in transition.change)
        if transition.body or amounts not in ([-1, 1], [-1], [1]):
            return None
        slots = {-1: self._spare_slot, 1: self._spare_slot}
        bundles = {-1: self.bundle_count, 1: self.bundle_count}
        for slot, amount in transition.change:
            readers = self._readers[slot]
            if [self._reactants[reader] for reader in readers] not in ([], [((slot, 1),)]):
                return None
            if amount < 0 and readers != [bundle]:
                return None
            ends = model.state[slot].range
            if ends and model.graph.numbers.get(ends[amount > 0]) != (np.inf if amount > 0 else 0):
                return None
            slots[amount], bundles[amount] = slot, readers[0] if readers else bundles[amount]
        return slots[-1], slots[1], bundles[-1], bundles[1]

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
