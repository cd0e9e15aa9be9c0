"""What a reader of results must know about the model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pdmpdsl.results.columns import Columns, split_member


@dataclass(frozen=True)
class Legend:
    """This is stored as JSON. Files of format 1 lack the fields that have defaults."""

    name: str
    time_unit: str
    units: Mapping[str, str]
    events: Sequence[str]
    transitions: Sequence[str]
    counts: Sequence[str]  # the recorded names that count things, and so are drawn as steps
    held: Sequence[str]  # the recorded names that only jumps change
    members: Mapping[str, int] = field(default_factory=dict)  # of each name that has them
    event_sizes: Sequence[int | None] = ()  # members, or None outside a group
    transition_sizes: Sequence[int | None] = ()  # members or links
    state: Sequence[str] = ()  # the variables, and then the counts
    variables: int = 0  # how many of those
    actions: Sequence[str] = ()  # what identifies each that is delayed, and "" for the others
    action_sizes: Sequence[int | None] = ()
    flowing: Sequence[str] = ()  # the recorded variables that have a flow
    varying: Sequence[str] = ()  # the other recorded names that vary between jumps

    def unit(self, name: str) -> str:
        return self.time_unit if name == "t" else self.units.get(split_member(name)[0], "")

    def is_count(self, name: str) -> bool:
        return split_member(name)[0] in self.counts

    def is_held(self, name: str) -> bool:
        return split_member(name)[0] in self.held

    def columns(self, names: Sequence[str], kind: str, advice: str = "") -> Columns:
        return Columns(names, [self.members.get(name) for name in names], kind, advice)

    def recorded(self, names: Sequence[str]) -> Columns:
        advice = "\n  hint: a run keeps a channel's states and `let`s only if `record` names them"
        return self.columns(names, "recorded name", advice)

    @cached_property
    def event_columns(self) -> Columns:
        return Columns(self.events, self.event_sizes, "event")

    @cached_property
    def transition_columns(self) -> Columns:
        return Columns(self.transitions, self.transition_sizes, "transition")

    @cached_property
    def state_columns(self) -> Columns:
        return self.columns(self.state, "variable, count or channel state")

    @cached_property
    def action_columns(self) -> Columns:
        return Columns(self.actions, self.action_sizes, "delayed body")
