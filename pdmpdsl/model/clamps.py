"""Holding a variable, a count or a parameter to an expression of time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from pdmpdsl.errors import Span
from pdmpdsl.model import functions
from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.expressions import Evaluator
from pdmpdsl.model.graphs import dependency_order
from pdmpdsl.model.member_clamps import MemberClamp, refuse_moving_layout, with_members_held
from pdmpdsl.model.names import Declaration
from pdmpdsl.model.quantities import UnitMistake
from pdmpdsl.model.scope import Scope
from pdmpdsl.model.symbolic import (
    TIME,
    Body,
    Definition,
    Parameter,
    State,
    SymbolicModel,
    Transition,
    Waveform,
)
from pdmpdsl.model.units import Unit
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake
from pdmpdsl.syntax.parser import parse_expression
from pdmpdsl.syntax.tokens import name_text


def clamped(
    model: SymbolicModel, clamps: Mapping[str, str | None], evaluator: Evaluator
) -> SymbolicModel:
    context = evaluator.context
    known = len(context.definitions.in_order)
    held: dict[sp.Symbol, Definition] = {}
    members: list[MemberClamp] = []
    for name, text in clamps.items():
        span = Span(f"<clamp {name}>", 1)
        with context.mistakes.catching(span):
            written = _name(name, span, evaluator)
            declaration = _clampable(written, evaluator)
            quantity = context.value_of(declaration)
            if text is None:
                model, value = _with_waveform(model, name_text(name), declaration.span)
            else:
                with context.names.within(declaration.group):
                    value = _protocol(text, span.file, quantity.measure, evaluator)
            definition = Definition(quantity.value, value, str(quantity.measure), span, True)
            if isinstance(written, tree.Indexed):
                member = evaluator.changed(written, declaration, Scope("the clamp"))
                members.append(MemberClamp(member, definition))
            else:
                held[quantity.value] = definition
    context.mistakes.raise_if_any()
    helpers = tuple(context.definitions.in_order[known:])
    with context.mistakes.catching(Span("<clamp>", 1)):
        model = replace(model, definitions=model.definitions + helpers)
        model = _holding(*with_members_held(model, held, members))
    context.mistakes.raise_if_any()
    return model


def _name(text: str, span: Span, evaluator: Evaluator) -> tree.Name:
    if "[" not in text:
        return tree.Name(span, name_text(text))
    name = parse_expression(text, span.file, evaluator.context.mistakes)
    if not isinstance(name, tree.Indexed):
        raise Mistake("this does not name one member's value, as `axon[3].V` does")
    return name


def _clampable(name: tree.Name, evaluator: Evaluator) -> Declaration:
    declaration = evaluator.context.names.lookup(name)
    if declaration.kind not in ("var", "count", "param"):
        message = f"`{name.text}` is {declaration.noun}, so it cannot be clamped"
        raise Mistake(message, "only a `var`, a `count` or a `param` can")
    return declaration


def _with_waveform(model: SymbolicModel, name: str, span: Span) -> tuple[SymbolicModel, sp.Expr]:
    # The space keeps these apart from every name that a model can have.
    symbols = [sp.Symbol(f"{name} {part}") for part in ("since", "level", "slope")]
    hidden = tuple(Parameter(symbol, sp.S.Zero, "", span) for symbol in symbols)
    since, level, slope = symbols
    waveforms = (*model.waveforms, Waveform(name, since, level, slope))
    model = replace(model, parameters=model.parameters + hidden, waveforms=waveforms)
    return model, level + slope * (TIME - since)


def _protocol(text: str, file: str, unit: Unit, evaluator: Evaluator) -> sp.Expr:
    """Read a clamp's expression, whose plain numbers are in `unit` or in the unit of time."""
    context = evaluator.context
    expression = parse_expression(text, file, context.mistakes)
    context.names.resolve(expression)
    hint = "a clamp may use `t`, parameters and functions"
    scope = Scope("the clamp", Varies.WITH_TIME, hint, lent=(unit, context.time))
    try:
        return evaluator.magnitude(expression, scope, unit)
    except UnitMistake as mistake:
        if not any(isinstance(n, tree.Name) and n.text == "t" for n in tree.walk(expression)):
            raise
        first = mistake
    try:
        return evaluator.magnitude(expression, replace(scope, stripped=(context.time,)), unit)
    except UnitMistake:
        raise first from None


def _holding(model: SymbolicModel, held: dict[sp.Symbol, Definition]) -> SymbolicModel:
    formulas = {
        p.symbol: Definition(p.symbol, p.default, p.unit, p.span, True) for p in model.parameters
    }
    formulas |= {definition.symbol: definition for definition in model.definitions} | held
    order, varying = _ordered(formulas, held)
    constant = {p.symbol for p in model.parameters} - varying
    refuse_moving_layout(model, varying)
    for channel in model.channels:
        if channel.size in varying:
            message = f"the size of `{channel.name}` depends on a clamp, but it cannot change"
            raise Mistake(message, "set the parameter instead of clamping it", channel.span)
    for event in model.events:
        schedule = sp.Tuple(*event.times, event.period or 0)
        if not varying.isdisjoint(schedule.free_symbols):
            message = f"the times of `{event.name}` depend on a clamp, but they cannot change"
            raise Mistake(message, "set the parameter instead of clamping it", event.span)
    declared = {parameter.symbol: parameter.span for parameter in model.parameters}
    declared |= {state.symbol: state.span for state in model.variables + model.counts}
    return replace(
        model,
        parameters=tuple(p for p in model.parameters if p.symbol in constant),
        definitions=tuple(
            replace(formulas[symbol], span=declared.get(symbol, formulas[symbol].span))
            for symbol in order
            if symbol not in constant
        ),
        variables=_free_states(model.variables, held, varying),
        counts=_free_states(model.counts, held, varying),
        flows=tuple(flow for flow in model.flows if flow.variable not in held),
        transitions=tuple(_free_transition(one, held) for one in model.transitions),
        events=tuple(replace(event, body=_free_body(event.body, held)) for event in model.events),
        recorded=tuple(dict.fromkeys([*model.recorded, *(symbol.name for symbol in held)])),
    )


def _ordered(
    formulas: dict[sp.Symbol, Definition], held: Mapping[sp.Symbol, Definition]
) -> tuple[list[sp.Symbol], set[sp.Symbol]]:
    """Return each symbol after those it uses, and the symbols that follow a clamp."""
    needs = {
        symbol: sorted(
            (s for s in formula.value.free_symbols if s in formulas), key=lambda s: s.name
        )
        for symbol, formula in formulas.items()
    }

    def refuse(cycle: list[sp.Symbol]) -> None:
        clamp = next(held[symbol] for symbol in cycle if symbol in held)
        path = " -> ".join(symbol.name for symbol in (*cycle, cycle[0]))
        message = f"the clamp of `{clamp.symbol.name}` depends on itself: {path}"
        raise Mistake(message, span=clamp.span)

    order = dependency_order(formulas, needs.__getitem__, refuse)
    varying = set(held)
    for symbol in order:
        if not varying.isdisjoint(needs[symbol]):
            varying.add(symbol)
    return order, varying


def _free_states(
    states: tuple[State, ...], held: Mapping[sp.Symbol, Definition], varying: set[sp.Symbol]
) -> tuple[State, ...]:
    def fixed(end: sp.Expr | None) -> sp.Expr | None:
        return end if end is not None and varying.isdisjoint(end.free_symbols) else None

    free = (state for state in states if state.symbol not in held)
    return tuple(replace(state, low=fixed(state.low), high=fixed(state.high)) for state in free)


def _free_body(body: Body, held: Mapping[sp.Symbol, Definition]) -> Body:
    return replace(
        body,
        assignments=tuple(a for a in body.assignments if functions.referent(a.target) not in held),
        later=tuple(replace(each, body=_free_body(each.body, held)) for each in body.later),
    )


def _free_transition(transition: Transition, held: Mapping[sp.Symbol, Definition]) -> Transition:
    fixed = tuple(
        reactant for reactant in transition.reactants if functions.referent(reactant[0]) in held
    )
    return replace(
        transition,
        propensity=replace(transition, reactants=fixed).rate,
        reactants=tuple(reactant for reactant in transition.reactants if reactant not in fixed),
        change=tuple(step for step in transition.change if functions.referent(step[0]) not in held),
        body=_free_body(transition.body, held),
    )
