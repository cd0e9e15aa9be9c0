"""The order in which a path's initial state is set."""

from __future__ import annotations

import sympy as sp

from pdmpdsl.analysis.dependencies import definition_values, needed_definitions, subexpressions
from pdmpdsl.analysis.indices import GATHER, TOTAL
from pdmpdsl.model.symbolic import Channel, State, SymbolicModel

Stage = list[State] | Channel


def initial_stages(model: SymbolicModel) -> list[Stage]:
    """Order the initial values and the channels as in the file, but each after what it reads."""
    needs: dict[sp.Basic, sp.Basic] = definition_values(model)
    items: dict[sp.Basic, State | Channel] = {}
    for state in (*model.variables, *model.counts):
        if state.initial is not None:
            items[state.symbol] = state
            needs[state.symbol] = state.initial
    for channel in model.channels:
        whole = sp.Dummy()
        items[whole] = channel
        if channel.init == "given":
            needs[whole] = sp.Tuple(channel.size, *channel.states)
        else:
            needs[whole] = sp.Tuple(channel.size, *(arrow.rate for arrow in channel.arrows))
            needs.update(dict.fromkeys(channel.states, whole))

    def place(item: State | Channel) -> list[tuple[int, int]]:
        return model.position(item.span)

    values = definition_values(model)

    def can_join(state: State, stage: list[State]) -> bool:
        """Tell whether a state can be set with a stage, which is run member by member."""
        if not model.groups:
            return True
        reaches = any(x.func in (GATHER, TOTAL) for x in subexpressions([state.initial], values))
        first, own = (model.group_of(each.symbol.name) for each in (stage[0], state))
        return first == own and not reaches

    stages: list[Stage] = []
    for symbol in needed_definitions(sorted(items, key=lambda key: place(items[key])), needs):
        item = items.get(symbol)
        if isinstance(item, Channel):
            stages.append(item)
        elif item and stages and isinstance(stages[-1], list) and can_join(item, stages[-1]):
            stages[-1].append(item)
        elif item:
            stages.append([item])
    return [sorted(stage, key=place) if isinstance(stage, list) else stage for stage in stages]
