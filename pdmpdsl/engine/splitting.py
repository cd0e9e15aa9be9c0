"""Sorting a model's transitions for the method `split`, and making room for it."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from pdmpdsl.arrays import IntArray
from pdmpdsl.engine.records import Settings
from pdmpdsl.engine.state.splitting import Reactions, Room, Schemes, Split, Turns
from pdmpdsl.engine.state.structs import array, floats
from pdmpdsl.engine.state.tables import Start
from pdmpdsl.ir.graph import mask_of
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.program import Program

_MOST_LEAPING_STATES = 256


class SplitTables:
    def __init__(self, program: Program, settings: Settings, start: Start) -> None:
        self._program, self._settings, table = program, settings, program.transitions
        stages = array(start.stages).reshape(-1, codes.STAGE_WIDTH)
        sizes, states = stages[:, codes.STATE_COUNT], array(start.states)
        owners = np.full(program.state_end, len(sizes))  # by slot: a stage, or one past the last
        owners[states] = np.repeat(np.arange(len(sizes)), sizes)
        is_free = self._independent(owners, len(sizes))
        # The first free member of a group lends its arrows to the scheme of them all.
        channels = np.flatnonzero(is_free)
        members = stages[channels, codes.MEMBER]
        firsts = states[stages[channels, codes.FIRST_STATE]] - members
        is_new = np.diff(firsts, prepend=-1) != 0
        lends = np.zeros_like(is_free)
        lends[channels[is_new]] = True
        movers = np.repeat(np.arange(table.count), np.diff(table.touched.starts))
        arrows = np.unique(movers[lends[owners[table.touched.items]]])
        slots = states[lends[owners[states]]]
        self._schemes = self._tabulate_schemes(sizes[lends[:-1]], slots, arrows, members, is_new)

        is_other = np.ones(table.count, dtype=bool)
        is_other[movers[is_free[owners[table.touched.items]]]] = False
        others = np.flatnonzero(is_other)
        leaves, first_leaf = np.zeros(table.count), 1 << (len(others) - 1).bit_length()
        leaves[others] = first_leaf + np.arange(len(others))
        moved = 1 + np.flatnonzero(~is_free[owners[1:]])
        self._reactions = Reactions(
            count=len(others),
            transitions=others,
            leaves=leaves,
            first_leaf=first_leaf,
            vary=table.varies[table.functions[others]].any(),
            slot_count=len(moved),
            slots=moved,
        )

    @property
    def _channel_states(self) -> int:
        return mask_of(slot for each in self._program.model.channels for slot in each.states)

    def _independent(self, owners: IntArray, count: int) -> Any:
        """Tell for each stage of the start whether it is a channel whose jumps have no body, and
        whose states no condition and no channel's rate reads."""
        model, table = self._program.model, self._program.transitions
        rates = (model.rate_functions[x.function] for each in model.channels for x in each.arrows)
        disturbs = codes.CONDITIONS
        if model.graph.reads_of(rates) & self._channel_states:
            disturbs |= codes.STEADY_RATES | codes.VARYING_RATES
        is_arrow = (table.actions < 0) & (table.moves[table.rows, codes.EFFECTS] & disturbs == 0)
        is_arrow &= (np.diff(table.changes.starts) == 4) & (
            np.diff(table.reactants.starts)[table.bundles] == 2
        )
        moved = owners[table.touched.items]
        is_free = np.bincount(moved, minlength=count + 1) > 0
        is_free[moved[~np.repeat(is_arrow, np.diff(table.touched.starts))]] = False
        is_free[count] = False
        return is_free

    def _tabulate_schemes(
        self, sizes: IntArray, slots: IntArray, arrows: IntArray, members: IntArray, is_new: Any
    ) -> Schemes:
        """`members` lists the channels, and `is_new` marks the first of each scheme."""
        model, table = self._program.model, self._program.transitions
        numbers = np.zeros(self._program.state_end, dtype=np.int64)
        numbers[slots] = np.arange(len(slots))
        changes, at = table.changes.items, table.changes.starts[arrows]
        is_reversed = changes[at + 1] > 0
        sources = numbers[changes[at + 2 * is_reversed]]
        targets = numbers[changes[at + 2 * ~is_reversed]]
        order, first_states = np.argsort(sources, kind="stable"), np.r_[0, sizes.cumsum()]
        first_arrows = np.searchsorted(sources[order], np.arange(len(slots) + 1))
        # Rough costs in nanoseconds: of the binomials, the squarings and the series; of a jump.
        costs = (40 * sizes**2 + sizes**3 + 5 * sizes * np.diff(first_arrows[first_states])) / 14
        names = (re.sub(r"\[\d+\]", "", name) for name in self._settings.record)
        recorded = model.graph.reads_of(model.quantities[name].node for name in names)
        functions, shared = table.functions[arrows[order]], table.shared
        return Schemes(
            count=len(members),
            schemes=np.cumsum(is_new) - 1,
            members=members,
            first_states=first_states,
            leap_costs=np.where(sizes <= _MOST_LEAPING_STATES, costs, np.inf),
            slots=slots - np.repeat(members[is_new], sizes),
            first_arrows=first_arrows,
            targets=(targets - np.repeat(first_states[:-1], sizes)[targets])[order],
            scales=table.scales[arrows[order]],
            functions=functions - shared.members[functions],
            differ=shared.repeat(shared.counts > 1)[functions],
            are_recorded=bool(recorded & self._channel_states),
        )

    def _crossings_matter(self) -> bool:
        formulas = self._program.formulas
        read = formulas.graph.reads_of([*formulas.flow, *formulas.rate_functions])
        has_bodies = any(event.body for event in formulas.model.events)
        is_read = bool(read & mask_of(formulas.stateful.slots))
        return bool(formulas.stateful.count) and (has_bodies or is_read)

    def with_room(self) -> Split:
        """Give what one thread needs."""
        program, times, schemes = self._program, self._settings.times, self._schemes
        # The jumps are at most half a step ahead, and the output one step behind.
        within = np.searchsorted(times, times + 1.6 * (self._settings.step or 0), "right")
        capacity = 1 + (within - np.arange(len(times))).max(initial=0)
        first_states = array(schemes.first_states)
        states = np.diff(first_states).max(initial=0)
        cells = (min(states, _MOST_LEAPING_STATES) + LANES) ** 2
        return Split(
            is_used=1,
            rate_code=program.rates_by_members(),
            foresees=self._crossings_matter(),
            schemes=schemes,
            reactions=self._reactions,
            turns=Turns(capacity=capacity, snapshots=floats(capacity * program.state_end)),
            room=Room.zeros(
                max(cells, LANES * states),
                values=floats(program.count(program.formulas.rate_functions)),
                tree=floats(2 * self._reactions.first_leaf),
                saved=floats(program.state_end),
                rates=floats(
                    LANES * np.diff(array(schemes.first_arrows)[first_states]).max(initial=0)
                ),
            ),
        )
