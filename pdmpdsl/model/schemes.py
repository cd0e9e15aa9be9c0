"""The shape of a channel: its states and arrows, with gates expanded."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

from pdmpdsl import limits
from pdmpdsl.errors import Span, did_you_mean
from pdmpdsl.model.names import qualified
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake

Member = TypeVar("Member", bound=tree.Node)


class Step(NamedTuple):
    """This is an arrow between two states, whose rate is `ways` times an expression."""

    source: int
    target: int
    ways: int
    rate: tree.Expression
    span: Span


@dataclass(frozen=True)
class Scheme:
    node: tree.Channel
    states: tuple[tree.Name, ...]  # each where it first appears
    steps: tuple[Step, ...]
    gates: tuple[tree.Gate, ...]
    open: tree.Open | None
    init: tree.Init | None
    group: str

    @property
    def name(self) -> str:
        return qualified(self.group, self.node.name.text)

    @property
    def start(self) -> Literal["stationary", "mean", "given"]:
        if self.init is None:
            return "stationary"
        word = self.init.word.text if self.init.word else ""
        return "stationary" if word == "stationary" else "mean" if word == "mean" else "given"

    @property
    def rates(self) -> list[tree.Expression]:
        return list(dict.fromkeys(step.rate for step in self.steps))


def expand(channel: tree.Channel, group: str) -> Scheme:
    arrows, gates = _members(channel, tree.Arrow), _members(channel, tree.Gate)
    if arrows and gates:
        later = max(arrows[0].span, gates[0].span, key=lambda span: (span.line, span.column))
        raise Mistake("a channel has either gates or transitions, not both", span=later)
    if not arrows and not gates:
        hint = "write transitions, as in `C <-> O @ alpha, beta`, or gates"
        raise Mistake(f"the channel `{channel.name.text}` has no states", hint, channel.span)
    states, steps = _gated(channel, gates) if gates else _written_out(channel, arrows)
    opening, init = _only(channel, tree.Open, "open"), _only(channel, tree.Init, "init")
    scheme = Scheme(channel, tuple(states), tuple(steps), tuple(gates), opening, init, group)
    _check_init(scheme)
    return scheme


def _members(channel: tree.Channel, kind: type[Member]) -> list[Member]:
    return [member for member in channel.members if isinstance(member, kind)]


def _only(channel: tree.Channel, kind: type[Member], keyword: str) -> Member | None:
    found = _members(channel, kind)
    if len(found) > 1:
        hint = f"the first is on line {found[0].span.line}; list all the states in one, with commas"
        raise Mistake(f"a channel has only one `{keyword}` statement", hint, found[1].span)
    return found[0] if found else None


def _check_size(channel: tree.Channel, states: int) -> None:
    if states > limits.CHANNEL_STATES:
        limit = f"{limits.CHANNEL_STATES:,} states"
        message = f"the channel `{channel.name.text}` has more than the limit of {limit}"
        raise Mistake(message, span=channel.span)


def _written_out(
    channel: tree.Channel, arrows: list[tree.Arrow]
) -> tuple[list[tree.Name], list[Step]]:
    first: dict[str, tuple[int, tree.Name]] = {}
    steps = []
    for arrow in arrows:
        ends = [first.setdefault(n.text, (len(first), n))[0] for n in (arrow.source, arrow.target)]
        if ends[0] == ends[1]:
            raise Mistake(f"this leads from `{arrow.source.text}` to itself", span=arrow.span)
        for rate, (source, target) in zip(arrow.rates, (ends, ends[::-1]), strict=False):
            steps.append(Step(source, target, 1, rate, arrow.span))
    _check_size(channel, len(first))
    return [name for _, name in first.values()], steps


def _gated(channel: tree.Channel, gates: list[tree.Gate]) -> tuple[list[tree.Name], list[Step]]:
    strides: dict[str, int] = {}
    for index, gate in enumerate(gates):
        if gate.name.text in strides:
            raise Mistake(f"the gate `{gate.name.text}` is defined twice", span=gate.span)
        strides[gate.name.text] = math.prod(other.power + 1 for other in gates[:index])
        size = strides[gate.name.text] * (gate.power + 1)
        _check_size(channel, size)

    def opened(gate: tree.Gate, state: int) -> int:
        return state // strides[gate.name.text] % (gate.power + 1)

    names = ("".join(f"{g.name.text}{opened(g, state)}" for g in gates) for state in range(size))
    steps = []
    for gate in gates:
        opening, closing = gate.rates
        for state in range(size):
            if shut := gate.power - opened(gate, state):
                target = state + strides[gate.name.text]
                steps.append(Step(state, target, shut, opening, gate.span))
                steps.append(Step(target, state, opened(gate, target), closing, gate.span))
    return [tree.Name(gates[0].span, name) for name in names], steps


def _check_init(scheme: Scheme) -> None:
    if scheme.init is None or scheme.start != "given":
        return
    states = {state.text for state in scheme.states}
    named = [scheme.init.word] if scheme.init.word else [name for name, _ in scheme.init.counts]
    seen = set()
    for name in named:
        if name.text not in states:
            hint = did_you_mean(name.text, [*states, "stationary", "mean"])
            raise Mistake(f"`{scheme.name}` has no state `{name.text}`", hint, name.span)
        if name.text in seen:
            raise Mistake(f"`{name.text}` is given twice", span=name.span)
        seen.add(name.text)
