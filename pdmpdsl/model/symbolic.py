"""A model in SymPy: what the front end builds and every later stage reads.

A symbol is `sympy.Symbol(name)` with the full name (`Na.m0h0`, `a_m(V)`) and no assumptions. It
stands for a plain number in the unit of its declaration; all conversions are already made. Named
expressions stay named, so that the size of a model follows the size of its text.

A group is described once. A symbol such as `axon.V` is this member's value, and what a jump takes
or changes is a symbol, or a `functions.Reference` to one in another member.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import sympy as sp

from pdmpdsl.errors import Span
from pdmpdsl.ir.sources import Sources

TIME = sp.Symbol("t")


@dataclass(frozen=True)
class Parameter:
    symbol: sp.Symbol
    default: sp.Expr  # of other parameters, and definitions of them
    unit: str  # "" for a plain number
    span: Span


@dataclass(frozen=True)
class Definition:
    """This names a `let`, a channel's `open` or `size`, something clamped, or a call of a `fn`."""

    symbol: sp.Symbol
    value: sp.Expr
    unit: str
    span: Span
    recordable: bool  # false for calls and other helpers that the compiler names


@dataclass(frozen=True)
class State:
    """This is a `var`, a `count`, or the number of channels in one state."""

    symbol: sp.Symbol
    initial: sp.Expr | None  # None where a channel's stationary law decides
    uniforms: tuple[sp.Symbol, ...]  # of the draws in `initial`, in the order written
    low: sp.Expr | None  # the ends of the range, of parameters; 0 and the size in a channel
    high: sp.Expr | None
    unit: str
    span: Span


@dataclass(frozen=True)
class Flow:
    variable: sp.Symbol
    derivative: sp.Expr
    span: Span


@dataclass(frozen=True)
class Assignment:
    target: sp.Symbol
    value: sp.Expr  # the new value, of the state before: `x += 1` gives `x + 1`
    operator: str  # as written: "=", "+=", "-=" or "*="
    span: Span


@dataclass(frozen=True)
class Body:
    """This is what a jump or an event does. No target is assigned twice."""

    assignments: tuple[Assignment, ...] = ()
    uniforms: tuple[sp.Symbol, ...] = ()  # of its draws, in the order written; unique in the model
    stops: bool = False
    lets: tuple[sp.Symbol, ...] = ()  # each is among the definitions
    later: tuple[Later, ...] = ()
    link_uniforms: tuple[sp.Symbol, ...] = ()  # of the draws that are made for each link

    def nested(self) -> Iterator[Body]:
        """Yield this body and all the delayed bodies in it."""
        yield self
        for later in self.later:
            yield from later.body.nested()


@dataclass(frozen=True)
class Later:
    """This is an `after`. Its delay and its kept values are computed with the outer body."""

    delay: sp.Expr
    kept: tuple[tuple[sp.Symbol, sp.Expr], ...]  # what `body` calls each outer `let`, and its value
    body: Body
    span: Span


@dataclass(frozen=True)
class Transition:
    """This is a channel's arrow, one direction of a reaction, or a `jump`."""

    name: str
    propensity: sp.Expr  # the rate of one combination of the reactants
    reactants: tuple[tuple[sp.Symbol, int], ...]  # counts and their orders; none for a `jump`
    change: tuple[tuple[sp.Symbol, int], ...]  # counts that change by a fixed whole number
    body: Body  # every other effect
    span: Span
    group: str = ""
    on_links: bool = False  # there is one for each link, not for each member

    @property
    def rate(self) -> sp.Expr:
        combinations = [
            (count - taken) / (taken + 1)
            for count, order in self.reactants
            for taken in range(order)
        ]
        return sp.Mul(self.propensity, *combinations)


@dataclass(frozen=True)
class Arrow:
    """This is one channel's move between two states, which are indices into `Channel.states`."""

    source: int
    target: int
    rate: sp.Expr


@dataclass(frozen=True)
class Channel:
    name: str
    size: sp.Symbol  # the definition `NAME.size`
    states: tuple[sp.Symbol, ...]
    arrows: tuple[Arrow, ...]  # each is among the model's transitions too, unless `mean_field`
    init: Literal["stationary", "mean", "given"]  # "given": each state has its `initial`
    span: Span
    gates: tuple[int, ...] = ()  # their powers; the first counts fastest in `states`


@dataclass(frozen=True)
class Event:
    name: str
    condition: sp.Expr
    rearm: sp.Expr | None
    body: Body
    span: Span
    times: tuple[sp.Expr, ...] = ()  # of `at`; the condition holds at these and their repeats
    period: sp.Expr | None = None
    group: str = ""


@dataclass(frozen=True)
class Links:
    kind: str  # the word after `links`
    arguments: tuple[sp.Expr, ...]
    span: Span


@dataclass(frozen=True)
class Group:
    name: str
    size: sp.Symbol  # the definition `NAME.size`
    index: sp.Symbol
    links: Links | None
    span: Span


@dataclass(frozen=True)
class Waveform:
    """A clamp to data is `level + slope * (t - since)`; the three are set at each knot."""

    name: str
    since: sp.Symbol
    level: sp.Symbol
    slope: sp.Symbol


@dataclass(frozen=True)
class SymbolicModel:
    """This is a whole model, in file order but with each definition after those it uses."""

    source: str  # it carries the included files
    file: str
    included_at: Mapping[
        str, tuple[Span, ...]
    ]  # the `include`s that lead to a file, innermost first
    description: str
    time_unit: str
    parameters: tuple[Parameter, ...]
    definitions: tuple[Definition, ...]
    variables: tuple[State, ...]
    counts: tuple[State, ...]
    flows: tuple[Flow, ...]
    channels: tuple[Channel, ...]
    transitions: tuple[Transition, ...]
    events: tuple[Event, ...]
    recorded: tuple[str, ...]  # by default: each var and count, clamped or not, and each `open`
    unused: tuple[tuple[str, Span], ...] = ()  # parameters and functions that nothing refers to
    warnings: tuple[tuple[Span, str], ...] = ()
    waveforms: tuple[Waveform, ...] = ()
    mean_field: bool = False  # the rate equations: counts have become variables
    groups: tuple[Group, ...] = ()

    def group_of(self, name: str) -> Group | None:
        """Return the group that has a value of this name in each member."""
        owner, dot, rest = name.partition(".")
        played = (part.name for w in self.waveforms for part in (w.since, w.level, w.slope))
        if not (self.groups and dot) or rest == "size" or name in played:
            return None
        return next((group for group in self.groups if group.name == owner), None)

    @cached_property
    def sources(self) -> Sources:
        return Sources(self.source, self.file)

    def position(self, span: Span) -> list[tuple[int, int]]:
        """Return a key that orders places as if each included file stood at its `include`."""
        return [(at.line, at.column) for at in (*self.included_at.get(span.file, ())[::-1], span)]

    def bodies(self) -> Iterator[tuple[Transition | Event, Body]]:
        """Yield every body, delayed ones too, with the jump or the event that it belongs to."""
        owners: tuple[Transition | Event, ...] = (*self.transitions, *self.events)
        return ((owner, body) for owner in owners for body in owner.body.nested())
