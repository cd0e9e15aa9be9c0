"""The transition table as the engine reads it: groups, dependencies, what a jump disturbs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np

from pdmpdsl.engine.state import Lists
from pdmpdsl.engine.structs import ints, private
from pdmpdsl.ir.graph import mask_of, slots_in
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.traced import Traced

Reactants = tuple[tuple[int, int], ...]  # slots and orders

_MOST_SHIFTED = 96  # transitions
_LARGEST_SHIFT = 1000


def lists(rows: Iterable[Iterable[int]]) -> Lists:
    items = [list(row) for row in rows]
    return Lists(starts=[0, *accumulate(map(len, items))], items=list(chain.from_iterable(items)))


def _inverted(rows: Iterable[Iterable[int]], size: int) -> list[list[int]]:
    holders: list[list[int]] = [[] for _ in range(size)]
    for index, row in enumerate(rows):
        for item in set(row):
            holders[item].append(index)
    return holders


class TransitionTable:
    """`sensitivities` gives, for each effect in `codes`, the mask of the slots that cause it.
    `steady_reads` is, for each rate function, what it reads if it does not vary along the flow."""

    def __init__(
        self, traced: Traced, sensitivities: Mapping[int, int], steady_reads: Sequence[int]
    ) -> None:
        self._traced, self._sensitivities = traced, sensitivities
        transitions = traced.module.TRANSITIONS
        self._group(transitions)
        slot_count = traced.graph.slot_count
        self._readers = _inverted(
            ([slot for slot, _ in each] for each in self._reactants), slot_count
        )
        self._changes = [
            {traced.slot(name): amount for name, amount in each.change.items() if amount}
            for each in transitions
        ]
        self._touched = [
            [*change, *(traced.actions[action].slots if action >= 0 else ())]
            for change, action in zip(self._changes, traced.transition_actions, strict=True)
        ]
        functions = np.array([each.function for each in transitions], dtype=np.int64)
        scales = np.array([each.scale for each in transitions], dtype=float)
        places, moves = self._moves()
        self.group_count = len(self._members)
        self.fields = {
            "count": len(transitions),
            "scales": scales,
            "functions": functions,
            "groups": places // LANES,
            "actions": np.array(traced.transition_actions, dtype=np.int64),
            "changes": lists(chain.from_iterable(change.items()) for change in self._changes),
            "touched": lists(self._touched),
            "places": places,
            "moves": moves,
            "group_count": self.group_count,
            "members": lists(self._members),
            "reactants": lists(map(chain.from_iterable, self._reactants)),
            "groups_reading": lists(self._readers),
            "steady_reading": lists(_inverted(map(slots_in, steady_reads), slot_count)),
            "groups_using": lists(
                _inverted((functions[each] for each in self._members), len(steady_reads))
            ),
            "function_count": len(steady_reads),
        }
        self.fields |= self._seating(len(steady_reads))

    def _seating(self, function_count: int) -> dict[str, Any]:
        """The hitting-time methods' layout of the rates. For a small model, the whole effect of
        each plain move on `loads` and `shares` is one row of `shifts`."""
        fields = self.fields
        count, groups, functions = fields["count"], fields["groups"], fields["functions"]
        vectors = -(-count // LANES)
        lanes, rows = np.divmod(np.arange(count), max(vectors, 1))
        seats = rows * LANES + lanes
        seated_functions = ints(vectors * LANES)
        seated_functions[seats] = functions
        shifts = np.zeros((0, 0))
        # Whole scales add up exactly; `_reweigh` watches the rounding of any others.
        is_exact = np.isin(fields["scales"], np.arange(_LARGEST_SHIFT + 1)).all()
        if function_count <= LANES and count <= _MOST_SHIFTED and is_exact:
            moves = fields["moves"][fields["places"]]
            source, target = moves[:, [codes.SOURCE_GROUP]], moves[:, [codes.TARGET_GROUP]]
            changes = fields["scales"] * ((groups == target) * 1.0 - (groups == source))
            shifts = np.zeros((count, (1 + vectors) * LANES))
            shifts[:, LANES + seats] = changes
            np.add.at(shifts.T, functions, changes.T)
        return {
            "seats": seats,
            "seated_functions": seated_functions,
            "shifts": private(shifts),
            "shift_width": shifts.shape[1],
        }

    def _group(self, transitions: Sequence[Any]) -> None:
        sharing: dict[Reactants, list[int]] = defaultdict(list)
        for index, transition in enumerate(transitions):
            reactants = sorted(
                (self._traced.slot(name), order) for name, order in transition.reactants
            )
            sharing[tuple(reactants)].append(index)
        self._reactants: list[Reactants] = []
        self._members: list[list[int]] = []
        for shared, members in sharing.items():
            for first in range(0, len(members), LANES):
                self._reactants.append(shared)
                self._members.append(members[first : first + LANES])

    def _moves(self) -> tuple[Any, Any]:
        places = np.zeros(len(self._changes), dtype=np.int64)
        moves = np.zeros((len(self._members) * LANES, codes.MOVE_WIDTH), dtype=np.int64)
        moves[:, codes.TRANSITION] = -1
        for group, members in enumerate(self._members):
            for row, transition in enumerate(members, group * LANES):
                touched = mask_of(self._touched[transition])
                effects = sum(bit for bit, mask in self._sensitivities.items() if mask & touched)
                plain = (
                    None if effects & codes.STEADY_RATES else self._plain_move(transition, group)
                )
                places[transition] = row
                moves[row, : codes.IS_PLAIN + 1] = (
                    transition,
                    effects,
                    *(plain or (0,) * 4),
                    bool(plain),
                )
        return places, moves

    def _plain_move(self, transition: int, group: int) -> tuple[int, ...] | None:
        """Source, target and their groups, if it moves one unit and cannot leave a range."""
        traced, change = self._traced, self._changes[transition]
        if traced.transition_actions[transition] >= 0:
            return None
        if sorted(change.values()) not in ([-1, 1], [-1], [1]):
            return None
        slots = {-1: traced.spare_slot, 1: traced.spare_slot}
        groups = {-1: len(self._members), 1: len(self._members)}
        for slot, amount in change.items():
            readers = self._readers[slot]
            if [self._reactants[reader] for reader in readers] not in ([], [((slot, 1),)]):
                return None
            if amount < 0 and readers != [group]:
                return None
            ends = traced.ranges.get(traced.state_names[slot - 1])
            if ends and traced.graph.numbers.get(ends[amount > 0]) != (np.inf if amount > 0 else 0):
                return None
            slots[amount], groups[amount] = slot, readers[0] if readers else groups[amount]
        return slots[-1], slots[1], groups[-1], groups[1]
