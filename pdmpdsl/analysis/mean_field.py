"""The rate equations of a model: its jumps become terms of the flow, and its draws their means."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from math import factorial

import sympy as sp

from pdmpdsl.analysis.algebra import Algebra
from pdmpdsl.analysis.dependencies import (
    base_symbols,
    bottom_up,
    definition_values,
    operands,
    rewrite_model,
    subexpressions,
)
from pdmpdsl.errors import Diagnostic, ModelError, Span
from pdmpdsl.model import functions
from pdmpdsl.model.symbolic import Assignment, Body, Flow, SymbolicModel, Transition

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
    _refuse_jumps_without_limit(model)
    model = rewrite_model(model, bottom_up(_at_mean))
    # Rounding in the flow would trip the range of a count.
    counts = (replace(count, low=None, high=None) for count in model.counts)
    return replace(
        model,
        variables=tuple(replace(state, uniforms=()) for state in (*model.variables, *counts)),
        counts=(),
        flows=_flows(model),
        transitions=_sentinels(model),
        events=tuple(replace(e, body=_without_uniforms(e.body)) for e in model.events),
        mean_field=True,
    )


def _without_uniforms(body: Body) -> Body:
    later = tuple(replace(each, body=_without_uniforms(each.body)) for each in body.later)
    return replace(body, uniforms=(), later=later)


def _at_mean(node: sp.Expr) -> sp.Expr:
    return _MEANS[node.func](*node.args[1:]) if isinstance(node, functions.Draw) else node


def _sentinels(model: SymbolicModel) -> tuple[Transition, ...]:
    """Make jumps that never fire, so that the engine still reports a negative rate."""
    first: dict[sp.Expr, Transition] = {}
    for transition in model.transitions:
        size, shape = transition.propensity.as_coeff_Mul()
        if size < 0 or not (shape == 1 or isinstance(shape, sp.exp)):
            first.setdefault(shape if size > 0 else -shape, transition)
    return tuple(
        Transition(each.name, functions.Minimum(each.propensity, 0), (), (), Body(), each.span)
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
            terms[target].append(increment * rate)
    return tuple(Flow(s, sp.Add(*terms[s]), span) for s, span in spans.items() if s in terms)


def _refuse_jumps_without_limit(model: SymbolicModel) -> None:
    judge = _Judge(model)
    diagnostics = [
        Diagnostic(
            span,
            f"the jump `{transition.name}` has no rate-equation limit: {cause}",
            model.sources.place(model.sources.line(span)).text,
            'method "mean" needs jumps that add to the state; use another method',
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
            if target in base_symbols([expanded], self._values):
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
