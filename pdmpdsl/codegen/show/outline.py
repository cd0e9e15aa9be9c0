"""Collects the rates that `show` prints, so that the text and the LaTeX say the same."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from typing import Any

import sympy as sp

from pdmpdsl.analysis.dependencies import Values, definition_values, rewrite_model
from pdmpdsl.analysis.factors import FactoredRate, factor_rates
from pdmpdsl.model.functions import LinkSum, MemberSum
from pdmpdsl.model.symbolic import Definition, SymbolicModel


@dataclass(frozen=True)
class Outline:
    definitions: list[Definition]  # but for the `let`s of bodies
    values: Values  # of all definitions
    functions: dict[sp.Symbol, sp.Expr]  # the shared rate functions that had no name
    rates: list[sp.Expr]  # of each transition
    total: list[sp.Expr]  # the terms of λ: each rate function times its weight
    expressions: list[sp.Expr]  # all of these, and all of the model's


def outline(model: SymbolicModel) -> Outline:
    factors = factor_rates(model)
    declared: list[Any] = [*model.parameters, *model.definitions, *model.variables, *model.counts]
    taken = {item.symbol for item in declared}
    free = (symbol for i in count(1) if (symbol := sp.Symbol(f"r_{i}")) not in taken)
    names = [function if function.is_Atom else next(free) for function in factors.functions]
    functions = {n: f for n, f in zip(names, factors.functions, strict=True) if n != f}
    rates = []
    weights = defaultdict(list)
    for transition, rate in zip(model.transitions, factors.transitions, strict=True):
        weights[rate.function, transition.group, transition.on_links].append(_weight(rate))
        rates.append(_weight(rate) * names[rate.function])
    total, indices = [], {group.name: group.index for group in model.groups}
    for (function, group, on_links), terms in weights.items():
        term = sp.Add(*terms) * names[function]
        term = LinkSum(term, indices[group]) if on_links else term
        total.append(MemberSum(term, indices[group]) if group else term)
    expressions = [*functions.values(), *rates, *total]

    def note(expression: sp.Expr) -> sp.Expr:
        expressions.append(expression)
        return expression

    rewrite_model(model, note)
    local = {symbol for _, body in model.bodies() for symbol in body.lets}
    definitions = [each for each in model.definitions if each.symbol not in local]
    return Outline(definitions, definition_values(model), functions, rates, total, expressions)


def _weight(rate: FactoredRate) -> sp.Expr:
    factors = [rate.scale]
    for reactant, order in rate.reactants:
        factors += [1 / sp.factorial(order), *(reactant - taken for taken in range(order))]
    return sp.Mul(*factors)
