"""Clamps in groups: holding some members while the others stay free."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from pdmpdsl.model import functions
from pdmpdsl.model.functions import referent
from pdmpdsl.model.symbolic import Assignment, Body, Definition, State, SymbolicModel, Transition
from pdmpdsl.syntax.mistakes import Mistake


class MemberClamp(NamedTuple):
    member: functions.Member
    definition: Definition


def with_members_held(
    model: SymbolicModel, whole: Mapping[sp.Symbol, Definition], clamps: Sequence[MemberClamp]
) -> tuple[SymbolicModel, dict[sp.Symbol, Definition]]:
    """Turn clamps of members into clamps of their group's name, and add them to `whole`.

    The free members' values move to a new name, `axon.V (free)`, which the clamp reads for them.
    """
    held = dict(whole)
    for symbol in dict.fromkeys(clamp.definition.symbol for clamp in clamps):
        group, own = model.group_of(symbol.name), [c for c in clamps if c.member.args[0] == symbol]
        assert group  # only its values can be indexed
        free, is_held = sp.Symbol(f"{symbol.name} (free)"), sp.Symbol(f"{symbol.name} is held")
        value, anywhere = held[symbol].value if symbol in held else free, sp.S.Zero
        for member, definition in own:
            here = functions.Equal(group.index, functions.Member(group.index, *member.args[1:]))
            value, anywhere = functions.Where(here, definition.value, value), anywhere + here
        if symbol not in held:
            flag = Definition(is_held, anywhere, "", definition.span, False)
            model = _freed(
                replace(model, definitions=(*model.definitions, flag)), symbol, free, is_held
            )
        held[symbol] = replace(definition, value=value)
    return model, held


def _freed(
    model: SymbolicModel, symbol: sp.Symbol, free: sp.Symbol, is_held: sp.Symbol
) -> SymbolicModel:
    """Give `free` all that changes `symbol`, except in the members that are held."""

    def states(old: tuple[State, ...]) -> tuple[State, ...]:
        copies = (replace(each, symbol=free) for each in old if each.symbol == symbol)
        return (*old, *copies)

    def assignment(old: Assignment) -> Assignment:
        if referent(old.target) != symbol:
            return old
        target, there = (old.target.xreplace({symbol: new}) for new in (free, is_held))
        # An increment is added to `free` itself, so that the rate equations still see one.
        value = old.value - old.target + target if old.operator in ("+=", "-=") else old.value
        return replace(old, target=target, value=functions.Where(there, target, value))

    def body(old: Body) -> Body:
        later = tuple(replace(each, body=body(each.body)) for each in old.later)
        return replace(old, assignments=tuple(map(assignment, old.assignments)), later=later)

    def transition(old: Transition) -> Transition:
        steps = (
            Assignment(x, x + n, "+=", old.span) for x, n in old.change if referent(x) == symbol
        )
        return replace(
            old, body=body(replace(old.body, assignments=(*old.body.assignments, *steps)))
        )

    flows = (
        replace(flow, variable=free, derivative=functions.Where(is_held, 0, flow.derivative))
        for flow in model.flows
        if flow.variable == symbol
    )
    parameters = (replace(each, symbol=free) for each in model.parameters if each.symbol == symbol)
    return replace(
        model,
        parameters=(*model.parameters, *parameters),
        variables=states(model.variables),
        counts=states(model.counts),
        flows=(*model.flows, *flows),
        transitions=tuple(map(transition, model.transitions)),
        events=tuple(replace(event, body=body(event.body)) for event in model.events),
    )


def refuse_moving_layout(model: SymbolicModel, varying: set[sp.Symbol]) -> None:
    """Refuse a clamp that a group's size, its links, an index or a list would have to follow."""
    hint = "set the parameter instead of clamping it"
    for group in model.groups:
        arguments = group.links.arguments if group.links else ()
        if not varying.isdisjoint(sp.Tuple(group.size, *arguments).free_symbols):
            message = (
                f"the size or the links of `{group.name}` depend on a clamp, but cannot change"
            )
            raise Mistake(message, hint, group.span)
    for expression in _expressions(model) if model.groups else ():
        for node in expression.atoms(functions.Member, functions.Each):
            if not varying.isdisjoint(sp.Tuple(*node.args[1:]).free_symbols):
                span = model.sources.place(int(node.args[1 + (node.func == functions.Member)])).span
                raise Mistake(
                    "an index or a list here depends on a clamp, but cannot change", hint, span
                )
    for parameter in model.parameters:
        follows = not varying.isdisjoint(parameter.default.free_symbols)
        if follows and parameter.default.has(functions.Each):
            message = f"`{parameter.symbol.name}` would follow a clamp, so it cannot use `each`"
            raise Mistake(message, "give the list a parameter of its own", parameter.span)


def _expressions(model: SymbolicModel) -> Iterator[sp.Expr]:
    yield from (parameter.default for parameter in model.parameters)
    yield from (definition.value for definition in model.definitions)
    yield from (s.initial for s in (*model.variables, *model.counts) if s.initial is not None)
    yield from (flow.derivative for flow in model.flows)
    yield from (sp.Tuple(each.rate, *dict(each.change)) for each in model.transitions)
    yield from (sp.Tuple(event.condition, event.rearm or 0) for event in model.events)
    for _, body in model.bodies():
        yield from (sp.Tuple(each.target, each.value) for each in body.assignments)
        yield from (later.delay for later in body.later)
