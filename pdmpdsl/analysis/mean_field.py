"""The rate equations of a model: its jumps become terms of the flow, and its draws their means."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from math import factorial

import sympy as sp

from pdmpdsl.analysis.algebra import Algebra
from pdmpdsl.analysis.dependencies import (
    Rewrite,
    bottom_up,
    definition_values,
    operands,
    rewrite_model,
    subexpressions,
)
from pdmpdsl.errors import Diagnostic, ModelError, Span
from pdmpdsl.model import functions
from pdmpdsl.model.functions import referent
from pdmpdsl.model.symbolic import Assignment, Body, Definition, Flow, SymbolicModel, Transition

_MEANS: dict[type, Callable[..., sp.Expr]] = {
    functions.UniformDraw: lambda low, high: (low + high) / 2,
    functions.ExponentialDraw: lambda mean: mean,
    functions.NormalDraw: lambda mean, sd: mean,
    functions.LognormalDraw: lambda mu, sigma: sp.exp(mu + sigma**2 / 2, evaluate=False),
    functions.GammaDraw: lambda shape, scale: shape * scale,
    functions.PoissonDraw: lambda mean: mean,
    functions.GeometricDraw: lambda mean: mean,
    functions.BinomialDraw: lambda n, p: n * p,
}


def mean_field(model: SymbolicModel) -> SymbolicModel:
    """Return the model for `method="mean"`. A jump with no rate-equation limit is a ModelError."""
    _refuse_jumps_without_limit(
        model, 'method "mean" needs jumps that add to the state; use another method'
    )
    model = rewrite_model(model, bottom_up(_at_mean))
    # Rounding in the flow would trip the range of a count.
    counts = (replace(count, low=None, high=None) for count in model.counts)
    return replace(
        model,
        variables=tuple(replace(state, uniforms=()) for state in (*model.variables, *counts)),
        counts=(),
        flows=_flows(model),
        transitions=_sentinels(model.transitions),
        events=tuple(replace(e, body=_without_uniforms(e.body)) for e in model.events),
        mean_field=True,
    )


def partly_mean_field(model: SymbolicModel, names: Collection[str]) -> SymbolicModel:
    """Return the model in which the channels and counts with these names follow rate equations.

    A transition is split: its change to them becomes a term of the flow, and the rest of it stays
    a jump at the same rate. So every expected change is as it was.
    """
    chosen = {state for each in model.channels if each.name in names for state in each.states}
    chosen |= {count.symbol for count in model.counts if count.symbol.name in names}
    never_negative = {count.symbol for count in model.counts if count.low == 0}
    drifting = [part for each in model.transitions if (part := _drift(each, chosen))]
    hint = "`mean` needs jumps that add to a count at once; leave this count out of it"
    _refuse_jumps_without_limit(replace(model, transitions=tuple(drifting)), hint)
    at_mean, definitions = _with_means(model)

    def body(old: Body) -> Body:
        new = (
            replace(a, value=at_mean(a.value)) if referent(a.target) in chosen else a
            for a in old.assignments
        )
        later = (replace(each, body=body(each.body)) for each in old.later)
        return replace(old, assignments=tuple(new), later=tuple(later))

    jumps, gone = [], []
    for each in model.transitions:
        rest = _rest(each, chosen, never_negative)
        acts = rest.change or rest.body.assignments or rest.body.stops or rest.body.later
        if acts or (rest.change, rest.body) == (each.change, each.body):
            jumps.append(rest)
        else:
            gone.append(each)
    variables = (
        replace(
            s,
            initial=None if s.initial is None else at_mean(s.initial),
            uniforms=(),
            low=None,
            high=None,
        )
        for s in model.counts
        if s.symbol in chosen
    )
    return replace(
        model,
        definitions=definitions,
        variables=(*model.variables, *variables),
        counts=tuple(count for count in model.counts if count.symbol not in chosen),
        flows=_flows(
            replace(model, transitions=tuple(replace(t, body=body(t.body)) for t in drifting))
        ),
        transitions=(*jumps, *_sentinels(gone)),
        events=tuple(replace(event, body=body(event.body)) for event in model.events),
    )


def _drift(transition: Transition, chosen: set[sp.Symbol]) -> Transition | None:
    """Return the part of a transition that changes the chosen counts, if it has one."""
    change = tuple(step for step in transition.change if referent(step[0]) in chosen)
    assignments = tuple(a for a in transition.body.assignments if referent(a.target) in chosen)
    later = tuple(
        each
        for each in transition.body.later
        if any(
            referent(a.target) in chosen for body in each.body.nested() for a in body.assignments
        )
    )
    if not (change or assignments or later):
        return None
    counted = tuple(
        reactant for reactant in transition.reactants if referent(reactant[0]) not in chosen
    )
    return replace(
        transition,
        propensity=replace(transition, reactants=counted).rate,
        reactants=tuple(
            reactant for reactant in transition.reactants if referent(reactant[0]) in chosen
        ),
        change=change,
        body=Body(assignments, later=later),
    )


def _rest(
    transition: Transition, chosen: set[sp.Symbol], never_negative: set[sp.Symbol]
) -> Transition:
    """Return a transition without its change to the chosen counts, which are now real."""
    amounts = (
        # An amount that decays can pass 0 by the error of a step, but a rate must not.
        (functions.Maximum(x, 0) if referent(x) in never_negative else x) ** order
        / factorial(order)
        for x, order in transition.reactants
        if referent(x) in chosen
    )
    assignments = tuple(a for a in transition.body.assignments if referent(a.target) not in chosen)
    return replace(
        transition,
        propensity=sp.Mul(transition.propensity, *amounts),
        reactants=tuple(
            reactant for reactant in transition.reactants if referent(reactant[0]) not in chosen
        ),
        change=tuple(step for step in transition.change if referent(step[0]) not in chosen),
        body=replace(transition.body, assignments=assignments),
    )


def _with_means(model: SymbolicModel) -> tuple[Rewrite, tuple[Definition, ...]]:
    """Return a rewrite of draws to their means, and the definitions that it needs too.

    A body's `let` that draws gains a twin at the mean, as other assignments may still share it.
    """
    twins: dict[sp.Expr, Definition] = {}
    at_mean = bottom_up(lambda node: twins[node].symbol if node in twins else _at_mean(node))
    for each in model.definitions:
        if (value := at_mean(each.value)) != each.value:
            twins[each.symbol] = replace(
                each, symbol=sp.Symbol(f"mean of {each.symbol.name}"), value=value
            )
    return at_mean, (*model.definitions, *twins.values())


def _without_uniforms(body: Body) -> Body:
    later = tuple(replace(each, body=_without_uniforms(each.body)) for each in body.later)
    return replace(body, uniforms=(), link_uniforms=(), later=later)


def _at_mean(node: sp.Expr) -> sp.Expr:
    return _MEANS[node.func](*node.args[1:]) if isinstance(node, functions.Draw) else node


def _sentinels(transitions: Iterable[Transition]) -> tuple[Transition, ...]:
    """Make jumps that never fire, so that the engine still reports a negative rate."""
    first: dict[tuple[sp.Expr, str, bool], Transition] = {}
    for transition in transitions:
        size, shape = transition.propensity.as_coeff_Mul()
        if size < 0 or not (shape == 1 or isinstance(shape, sp.exp)):
            first.setdefault(
                (shape if size > 0 else -shape, transition.group, transition.on_links), transition
            )
    return tuple(
        replace(
            each,
            propensity=functions.Minimum(each.propensity, 0),
            reactants=(),
            change=(),
            body=Body(),
        )
        for each in first.values()
    )


def _flows(model: SymbolicModel) -> tuple[Flow, ...]:
    terms = defaultdict(list)
    spans = {state.symbol: state.span for state in (*model.variables, *model.counts)}
    for flow in model.flows:
        terms[flow.variable].append(flow.derivative)
        spans[flow.variable] = flow.span
    for transition in model.transitions:
        reactants = (count**order / factorial(order) for count, order in transition.reactants)
        rate = sp.Mul(transition.propensity, *reactants)
        increments = [(a.target, a.value - a.target) for a in transition.body.assignments]
        for target, increment in (*transition.change, *increments):
            terms[referent(target)].append(_inflow(model, transition, target, increment * rate))
    return tuple(Flow(s, sp.Add(*terms[s]), span) for s, span in spans.items() if s in terms)


def _inflow(
    model: SymbolicModel, transition: Transition, target: sp.Expr, term: sp.Expr
) -> sp.Expr:
    """Return what all the copies of a transition add to the derivative of its target."""
    index = next((each.index for each in model.groups if each.name == transition.group), 0)
    on_links = transition.on_links or isinstance(target, functions.Other)
    if target.is_Symbol and not on_links and (not index or model.group_of(target.name)):
        return term
    return functions.Inflow(term, target, index, int(on_links))


def _refuse_jumps_without_limit(model: SymbolicModel, hint: str) -> None:
    judge, sources = _Judge(model), model.sources
    diagnostics = [
        Diagnostic(
            span,
            f"the jump `{transition.name}` has no rate-equation limit: {cause}",
            sources.place(sources.line(span)).text,
            hint,
        )
        for transition in model.transitions
        for span, cause in judge.objections(transition)[:1]
    ]
    if diagnostics:
        raise ModelError(*diagnostics)


class _Judge:
    """This finds why the mean effect of a jump is not a term of the flow."""

    def __init__(self, model: SymbolicModel) -> None:
        self._values = definition_values(model)
        self._algebra = Algebra(self._values)
        # For each node: the draws in it, or None if its mean is not its value at their means.
        self._draws: dict[sp.Expr, frozenset[sp.Expr] | None] = {}

    def objections(self, transition: Transition) -> list[tuple[Span, str]]:
        if transition.body.stops:
            return [(transition.span, "it stops the path")]
        if transition.body.later:
            return [(transition.body.later[0].span, "it has a delayed body")]
        causes = ((a.span, self._objection(a)) for a in transition.body.assignments)
        return [(span, cause) for span, cause in causes if cause]

    def _objection(self, assignment: Assignment) -> str:
        target, increment = assignment.target, assignment.value - assignment.target
        if assignment.operator == "*=":
            return f"it multiplies `{target.name}`"
        if assignment.operator == "=":
            expanded = self._algebra.expand(increment)
            if target in subexpressions([expanded], self._values):
                return f"it resets `{target.name}`"
        if self._draws_in(increment) is None:
            return f"the change in `{target.name}` is not linear in its random draws"
        return ""

    def _draws_in(self, expression: sp.Expr) -> frozenset[sp.Expr] | None:
        for node in subexpressions([expression], self._values, self._draws):
            self._draws[node] = self._combine(node)
        return self._draws[expression]

    def _combine(self, node: sp.Expr) -> frozenset[sp.Expr] | None:
        if isinstance(node, functions.Draw):
            in_parameters = self._draws_in(_at_mean(node))
            return None if in_parameters is None else in_parameters | {node.args[0]}
        found = [self._draws[part] for part in operands(node, self._values)]
        parts = [part for part in found if part is not None]
        if len(parts) < len(found):
            return None
        draws = frozenset().union(*parts)
        linear = (
            node.is_Add
            or node in self._values
            or (node.is_Mul and len(draws) == sum(map(len, parts)))
            or (isinstance(node, functions.Where) and not parts[0])
        )
        return draws if linear or not draws else None
