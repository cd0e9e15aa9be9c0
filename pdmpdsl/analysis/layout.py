"""A model with groups as operations on arrays: each reference is a gather, and each sum a total.

The arrays of indices follow from the parameters, through the functions of `ir/geometry.py`. Axis 0
is for single values; each group has an axis for its members, and one for its links if it has any.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations

import sympy as sp

from pdmpdsl.analysis.dependencies import definition_values, operands, rebuilt, subexpressions
from pdmpdsl.analysis.indices import GATHER, GIVEN, TOTAL, Ends, Indices, call, quoted
from pdmpdsl.errors import Span
from pdmpdsl.model import functions
from pdmpdsl.model.functions import referent
from pdmpdsl.model.symbolic import Body, Definition, Event, Group, State, SymbolicModel, Transition

_Rewrite = Callable[[sp.Expr], sp.Expr]


class Layout:
    """`model` is the model in terms of arrays, and `indices` holds the arrays that it needs."""

    def __init__(self, model: SymbolicModel) -> None:
        self.model, self.indices = model, Indices(model)
        self._source = model
        self._groups = {group.name: group for group in model.groups}
        self._by_index = {group.index: group for group in model.groups}
        self._written = {each.symbol: each for each in model.definitions}
        self._written_values = definition_values(model)
        self._definitions: list[Definition] = []
        self._values: dict[sp.Symbol, sp.Expr] = {}
        self._axes: dict[sp.Expr, int] = {}
        self._done: dict[tuple[sp.Expr, Ends | None], sp.Expr] = {}
        # Whether each node has a value for each link.
        self._by_link = {u: True for _, body in model.bodies() for u in body.link_uniforms}
        if model.groups:
            self.model = self._rewritten(model)

    def axis(self, expression: sp.Expr) -> int:
        """Give the axis of an expression in `model`."""
        for node in subexpressions([expression], self._values, self._axes):
            parts = operands(node, self._values)[node.func in (GATHER, TOTAL) :]
            if node in self.indices.axes:
                self._axes[node] = self.indices.axes[node]
            elif node.is_Symbol and not parts:
                self._axes[node] = self.axis_of_name(node.name)
            else:
                self._axes[node] = max((self._axes[part] for part in parts), default=0)
        return self._axes[expression]

    def axis_of_name(self, name: str) -> int:
        group = self._source.group_of(name)
        return self.indices.axis(group.name) if group else 0

    def _rewritten(self, model: SymbolicModel) -> SymbolicModel:
        plain = self._plain

        def optional(x: sp.Expr | None) -> sp.Expr | None:
            return None if x is None else plain(x)

        def state(s: State) -> State:
            return replace(
                s, initial=optional(s.initial), low=optional(s.low), high=optional(s.high)
            )

        def event(e: Event) -> Event:
            return replace(
                e,
                condition=plain(e.condition),
                rearm=optional(e.rearm),
                body=self._body(e.body, e.group, plain, e.span),
                times=tuple(map(plain, e.times)),
                period=optional(e.period),
            )

        for each in model.definitions:
            if not self._is_by_link(each.symbol):
                self._define(replace(each, value=plain(each.value)))
        for group in model.groups:
            self._link(group)
        parameters = []
        for parameter in model.parameters:
            default = plain(parameter.default)
            parameters.append(replace(parameter, default=self.indices.default(parameter, default)))
        model = replace(
            model,
            parameters=tuple(parameters),
            variables=tuple(map(state, model.variables)),
            counts=tuple(map(state, model.counts)),
            flows=tuple(replace(f, derivative=plain(f.derivative)) for f in model.flows),
            channels=tuple(
                replace(c, arrows=tuple(replace(a, rate=plain(a.rate)) for a in c.arrows))
                for c in model.channels
            ),
            transitions=tuple(map(self._transition, model.transitions)),
            events=tuple(map(event, model.events)),
        )
        return replace(model, definitions=tuple(self._definitions))

    def _define(self, definition: Definition) -> None:
        self._definitions.append(definition)
        self._values[definition.symbol] = definition.value

    def _link(self, group: Group) -> None:
        if group.links is None:
            return
        if group.links.kind == "where":
            pairs = self.indices.pairs(group, group.links.span)
            arguments = [self._on_links(group.links.arguments[0], pairs), pairs.other]
        else:
            arguments = list(map(self._plain, group.links.arguments))
        self.indices.link(group, group.links, arguments)

    def _transition(self, each: Transition) -> Transition:
        rewrite: _Rewrite = self._plain
        if each.on_links:
            rewrite = partial(self._on_links, ends=self.indices.outgoing(each.group))
        reactants = tuple((rewrite(x), order) for x, order in each.reactants)
        change = tuple((rewrite(x), step) for x, step in each.change)
        for (first, _), (second, _) in combinations(reactants, 2):
            self._keep_apart(first, second, each.span)
        body = self._body(each.body, each.group, rewrite, each.span)
        for assignment in body.assignments:
            for changed, _ in change:
                self._keep_apart(assignment.target, changed, each.span)
        propensity = rewrite(each.propensity)
        return replace(each, propensity=propensity, reactants=reactants, change=change, body=body)

    def _body(self, body: Body, group: str, rewrite: _Rewrite, span: Span) -> Body:
        assignments = []
        for each in body.assignments:
            own = rewrite
            if isinstance(each.target, functions.Other):
                own = partial(self._on_links, ends=self.indices.outgoing(group))
            assignments.append(replace(each, target=own(each.target), value=own(each.value)))
        for indexed in (each for each in assignments if each.target.args):
            for each in assignments:
                if each is not indexed:
                    self._keep_apart(indexed.target, each.target, span)
        later = tuple(
            replace(x, delay=rewrite(x.delay), body=self._body(x.body, group, rewrite, x.span))
            for x in body.later
        )
        return replace(body, assignments=tuple(assignments), later=later)

    def _keep_apart(self, first: sp.Expr, second: sp.Expr, span: Span) -> None:
        """Have two references checked, if the parameters could make them name one value."""
        symbol = referent(first)
        if symbol != referent(second) or not (group := self._source.group_of(symbol.name)):
            return
        one, other = (x.args[1] if x.args else group.index for x in (first, second))
        if not self.indices.always_differ(group, one, other):
            self.indices.keep_apart(one, other, symbol.name, span)

    def _is_by_link(self, expression: sp.Expr) -> bool:
        known = self._by_link
        for node in subexpressions([expression], self._written_values, known):
            parts = operands(node, self._written_values)
            is_closed = isinstance(node, functions.Sum | functions.Inflow)
            known[node] = isinstance(node, functions.Other) or (
                not is_closed and any(known[part] for part in parts)
            )
        return known[expression]

    def _plain(self, node: sp.Expr) -> sp.Expr:
        """Rewrite an expression that has a single value, or one for each member."""
        if node.args and (node, None) not in self._done:
            self._done[node, None] = self._rewrite(node, self._plain)
        return self._done.get((node, None), node)

    def _on_links(self, node: sp.Expr, ends: Ends) -> sp.Expr:
        """Rewrite an expression for each link, at one of whose ends is this member."""
        if not self._is_by_link(node):
            plain = self._plain(node)
            if plain.func == GATHER and self.axis(plain):  # a target must stay one gather
                return GATHER(plain.args[0], self.indices.composed(plain.args[1], ends.own))
            return self._gather(plain, ends.own)
        if isinstance(node, functions.Other):
            return self._gather(node.args[0], ends.other)
        if (node, ends) not in self._done:
            if written := self._written.get(node):
                value = self._on_links(written.value, ends)
                new = sp.Symbol(f"{node.name} by link {len(self._definitions)}")
                self._define(replace(written, symbol=new, value=value))
            else:
                new = self._rewrite(node, partial(self._on_links, ends=ends))
            self._done[node, ends] = new
        return self._done[node, ends]

    def _rewrite(self, node: sp.Expr, inner: _Rewrite) -> sp.Expr:
        indices, first = self.indices, node.args[0] if node.args else node
        if isinstance(node, functions.Every):
            return first
        if isinstance(node, functions.Member):
            return self._gather(first, self._index(node, inner))
        if isinstance(node, functions.MemberSum):
            return self._grand_total(self._plain(first), self.axis(node.args[1]))
        if isinstance(node, functions.LinkSum):
            group = self._by_index[node.args[1]].name
            term = self._on_links(first, indices.incoming(group))
            return self._total(term, *indices.ranges(indices.outgoing(group).other, group))
        if isinstance(node, functions.Each):
            size = indices.extents[self.axis(first)]
            return call("_each", GIVEN, quoted(""), size, node.args[1], *map(inner, node.args[2:]))
        if isinstance(node, functions.Inflow):
            return self._inflow(*node.args)
        arguments = tuple(map(inner, node.args))
        return node if arguments == node.args else rebuilt(node, arguments)

    def _index(self, member: functions.Member, inner: _Rewrite) -> sp.Symbol:
        symbol, written, line = member.args
        k = inner(written)
        return self.indices.checked(symbol.name.partition(".")[0], k, self.axis(k), line)

    def _gather(self, value: sp.Expr, index: sp.Symbol) -> sp.Expr:
        return GATHER(value, index) if self.axis(value) else value

    def _total(self, value: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        return TOTAL(value, start, end) if self.axis(value) else value * (end - start)

    def _grand_total(self, value: sp.Expr, axis: int) -> sp.Expr:
        return self._total(value, sp.S.Zero, self.indices.extents[axis]) if axis else value

    def _inflow(self, term: sp.Expr, target: sp.Expr, owner: sp.Expr, on_links: sp.Expr) -> sp.Expr:
        rewrite: _Rewrite = self._plain
        axis = self.axis(owner)
        if on_links:
            ends = self.indices.outgoing(self._by_index[owner].name)
            rewrite, axis = partial(self._on_links, ends=ends), self.axis(ends.own)
        value, group = rewrite(term), self._source.group_of(referent(target).name)
        if group is None:
            return self._grand_total(value, axis)
        index = rewrite(target).args[1]
        if not self.axis(index):
            return functions.Where(
                functions.Equal(group.index, index), self._grand_total(value, axis), 0
            )
        if order := self.indices.order(index):
            value = self._gather(value, order)
        return self._total(value, *self.indices.ranges(index, group.name))
