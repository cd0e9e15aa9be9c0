"""An ordinary model that stands in for one with groups, whatever their sizes.

It has one member of each group. What that member reads of others becomes further variables, which
may be anywhere in their ranges. So every value that a member's formulas can take is one that the
stand-in's can take, but not the other way round: it can prove a claim, and never refute one.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from pdmpdsl.analysis.dependencies import definition_values, rebuilt, rewrite_model, subexpressions
from pdmpdsl.ir.model import Values
from pdmpdsl.model import folding, functions
from pdmpdsl.model.functions import referent
from pdmpdsl.model.symbolic import (
    Body,
    Definition,
    Event,
    Flow,
    Group,
    State,
    SymbolicModel,
    Transition,
)

_MOST_LINKS = {"chain": 2, "ring": 2, "grid": 4}  # of one member
_ACROSS = (functions.Reference, functions.Sum)
_BROKEN = (functions.Stepwise, functions.Where, functions.Member, functions.Sum)


class NotCovered(Exception):
    """The model has something for which no stand-in is known. The message names it."""


class _Copy(NamedTuple):
    """This names one member. 0 is the member itself."""

    number: int = 0
    is_real: bool = False  # its counts and its index may be fractions


_ITSELF = _Copy()


class StandIn:
    def __init__(self, model: SymbolicModel, params: Values) -> None:
        self._source, self._span = model, model.groups[0].span
        self._groups = {group.index: group for group in model.groups}
        self._states = {state.symbol: state for state in (*model.variables, *model.counts)}
        self._whole = {count.symbol for count in model.counts}
        in_groups = [p for p in model.parameters if model.group_of(p.symbol.name)]
        self._given = {
            p.symbol: params[p.symbol.name] for p in in_groups if p.symbol.name in params
        }
        self._values = definition_values(model) | {p.symbol: p.default for p in in_groups}
        self._definitions: dict[sp.Symbol, sp.Expr] = {}
        self._variables: list[State] = []
        self._counts: list[State] = []
        self._flows: list[Flow] = []
        self.fixed: set[str] = set()  # the unknowns that are constant along a path
        self._copies: dict[object, int] = {}
        self._done: dict[object, sp.Expr] = {}
        self._neighbour = self._copy("the far end of a link")
        self._written_from_afar = {
            referent(target)
            for owner, target in _targets(model)
            if target.args or (owner.group and not model.group_of(target.name))
        }
        try:
            self.model = self._built(model)
        except RecursionError:
            raise NotCovered("so long a chain of definitions in a group") from None

    def _built(self, model: SymbolicModel) -> SymbolicModel:
        term = partial(self._term, own=_ITSELF, far=self._neighbour)
        outside = tuple(p for p in model.parameters if not model.group_of(p.symbol.name))
        new = replace(
            model,
            parameters=outside,
            definitions=(),
            groups=(),
            transitions=tuple(map(self._transition, model.transitions)),
            events=tuple(map(self._event, model.events)),
        )
        new = rewrite_model(new, term)
        channels = tuple(replace(channel, size=term(channel.size)) for channel in new.channels)
        definitions = (
            Definition(x, v, "", self._span, False) for x, v in self._definitions.items()
        )
        new = replace(
            new,
            definitions=tuple(definitions),
            variables=(*new.variables, *self._variables),
            counts=(*new.counts, *self._counts),
            flows=(*new.flows, *self._flows),
            channels=channels,
        )
        self._check_ranges(new)
        return new

    def _check_ranges(self, model: SymbolicModel) -> None:
        states = {state.symbol: state for state in (*model.variables, *model.counts)}
        values = self._definitions | {p.symbol: p.default for p in model.parameters}
        owners = {state: channel.name for channel in model.channels for state in channel.states}
        for symbol in (*owners, *states):
            ends = (end for end in (states[symbol].low, states[symbol].high) if end is not None)
            if not states.keys().isdisjoint(subexpressions(ends, values)):
                what = f"size of `{owners[symbol]}`" if symbol in owners else f"range of `{symbol}`"
                raise NotCovered(f"the {what}, which follows values that differ by member")

    def _transition(self, old: Transition) -> Transition:
        """Give a transition the rate of all its copies together."""
        changes = [(referent(x), step > 0) for x, step in old.change]
        if any(x.func == functions.Member for x, _ in old.change) and len(set(changes)) < len(
            changes
        ):
            raise NotCovered(f"`{old.name}`, which could change one count twice")
        copies = sp.S.One
        for group in (group for group in self._source.groups if group.name == old.group):
            copies = group.size * (self._degree(group, "from", _ITSELF) if old.on_links else 1)
        return replace(
            old,
            propensity=copies * old.propensity,
            reactants=tuple((self._target(x), order) for x, order in old.reactants),
            change=tuple((self._target(x), step) for x, step in old.change),
            body=self._body(old.body),
        )

    def _event(self, old: Event) -> Event:
        """Let an event fire in any state, if others can change what decides when it does."""
        read = subexpressions([old.condition, old.rearm or sp.S.One], self._values)
        if any(isinstance(x, _ACROSS) or x in self._written_from_afar for x in read):
            old = replace(old, condition=sp.S.One, rearm=None)
        return replace(old, body=self._body(old.body))

    def _body(self, old: Body) -> Body:
        assignments = tuple(replace(a, target=self._target(a.target)) for a in old.assignments)
        return replace(old, assignments=assignments, later=())

    def _target(self, target: sp.Expr) -> sp.Expr:
        return self._term(target, _ITSELF, self._neighbour)

    def _copy(self, key: object, *, is_real: bool = False) -> _Copy:
        return _Copy(self._copies.setdefault(key, len(self._copies) + 1), is_real)

    def _term(self, node: sp.Expr, own: _Copy, far: _Copy) -> sp.Expr:
        """Rewrite an expression as `own` sees it, where `far` is the member that a sum is at."""
        key = node, own, far
        if key not in self._done:
            self._done[key] = self._rewritten(node, own, far)
        return self._done[key]

    def _rewritten(self, node: sp.Expr, own: _Copy, far: _Copy) -> sp.Expr:
        if node.is_Symbol:
            return self._symbol(node, own, far)
        if isinstance(node, functions.Member):
            member = self._copy(("at", self._term(node.args[1], own, far)))
            return self._term(node.args[0], member, member)
        if isinstance(node, functions.Reference):
            return self._term(node.args[0], far, far)
        if isinstance(node, functions.Sum):
            return self._sum(node, own if isinstance(node, functions.LinkSum) else _ITSELF)
        if isinstance(node, functions.Each):
            return self._entry(f"the value from `each` ({self._copy(node).number})", node, own, far)
        arguments = tuple(self._term(argument, own, far) for argument in node.args)
        return node if arguments == node.args else rebuilt(node, arguments)

    def _entry(self, name: str, each: sp.Expr, own: _Copy, far: _Copy) -> sp.Symbol:
        values = [self._term(value, own, far) for value in each.args[2:]]
        low, high = (folding.paired(pick, values) for pick in (folding.smaller, folding.larger))
        return self._unknown(name, own, low, high)

    def _symbol(self, symbol: sp.Symbol, own: _Copy, far: _Copy) -> sp.Expr:
        if symbol in self._given:
            low, high = (sp.Rational(repr(float(f(self._given[symbol])))) for f in (np.min, np.max))
            return low if low == high else self._unknown(symbol.name, own, low, high)
        if isinstance(self._values.get(symbol), functions.Each):
            return self._entry(symbol.name, self._values[symbol], own, far)
        if symbol in self._values:
            value = self._term(self._values[symbol], own, far)
            if self._definitions.setdefault(symbol, value) != value:
                symbol = sp.Symbol(f"{symbol.name} ({own.number}, {far.number})")
                self._definitions[symbol] = value
            return symbol
        if group := self._groups.get(symbol):
            last = self._term(group.size, own, far) - 1
            return self._unknown(symbol.name, own, sp.S.Zero, last, is_whole=True)
        if symbol not in self._states or own == _ITSELF or not self._source.group_of(symbol.name):
            return symbol
        state = self._states[symbol]
        low, high = (x if x is None else self._term(x, own, far) for x in (state.low, state.high))
        return self._unknown(
            symbol.name, own, low, high, is_whole=symbol in self._whole, moves=True
        )

    def _unknown(
        self,
        name: str,
        member: _Copy,
        low: sp.Expr | None,
        high: sp.Expr | None,
        *,
        is_whole: bool = False,
        moves: bool = False,
    ) -> sp.Symbol:
        symbol = sp.Symbol(f"{name} in another member ({member.number})" if member.number else name)
        if ("declared", symbol) not in self._done:
            self._done["declared", symbol] = symbol
            is_count = is_whole and not member.is_real
            state = State(symbol, None, (), low, high, "", self._span)
            (self._counts if is_count else self._variables).append(state)
            if not moves:
                self.fixed.add(symbol.name)
            elif not is_count:  # the prover takes what has no flow to be at rest
                self._flows.append(Flow(symbol, sp.S.Zero, self._span))
        return symbol

    def _degree(self, group: Group, direction: str, member: _Copy) -> sp.Symbol:
        assert group.links
        most = _MOST_LINKS.get(group.links.kind) or self._term(group.size, member, member) - 1
        name = f"the number of links {direction} a member of {group.name}"
        return self._unknown(name, member, sp.S.Zero, sp.S(most), is_whole=True)

    def _sum(self, node: functions.Sum, own: _Copy) -> sp.Expr:
        """Write a sum as the number of its terms times their mean.

        A continuous term takes that mean at some point of the ranges. Any other has it between two
        of its values.
        """
        term, group = node.args[0], self._groups[node.args[1]]
        count = self._term(group.size, own, own)
        if isinstance(node, functions.LinkSum):
            count = self._degree(group, "to", own)
        if not any(isinstance(x, _BROKEN) for x in subexpressions([term], self._values)):
            return count * self._term(term, own, self._copy((node, own), is_real=True))
        first, second = (self._copy((node, own, side)) for side in range(2))
        share = self._unknown("the share of a term", first, sp.S.Zero, sp.S.One)
        one, other = (self._term(term, own, member) for member in (first, second))
        return count * (share * one + (1 - share) * other)


def _targets(model: SymbolicModel) -> list[tuple[Transition | Event, sp.Expr]]:
    assigned = [(owner, a.target) for owner, body in model.bodies() for a in body.assignments]
    return [*assigned, *((each, x) for each in model.transitions for x, _ in each.change)]
