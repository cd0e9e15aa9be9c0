"""What the findings about a stand-in say of the model with groups that it stands for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from pdmpdsl.analysis.dependencies import definition_values, operands, subexpressions
from pdmpdsl.model import functions
from pdmpdsl.model.symbolic import TIME, SymbolicModel
from pdmpdsl.theorem.outcome import Outcome

_STILL, _VARYING, _LINEAR, _NONLINEAR = range(4)  # the last two in the sums that vary


def for_groups(model: SymbolicModel, outcomes: dict[str, Outcome]) -> dict[str, Outcome]:
    """Keep each proof that carries over, and make the rest unknown."""
    flows = {f"d{flow.variable.name}/dt": flow.derivative for flow in model.flows}
    rates = {f"the rate of `{each.name}`": each.rate for each in model.transitions}
    heights = {
        f"the new {a.target.name} in `{each.name}`": a.value
        for each in model.transitions
        for a in each.body.assignments
    }
    # A formula that is linear in its sums is a mean of the stand-in's, and so is as smooth.
    doubts = {
        kind: _first_nonlinear(model, formulas.items())
        for kind, formulas in (("flow", flows), ("rate", rates), ("jump", heights))
    }
    found = {}
    for name, outcome in outcomes.items():
        kind, _, quality = name.partition("-")
        if name == "regular" and (model.events or outcomes["rate-upper"].verdict != "proved"):
            cause = f"the event `{model.events[0].name}`" if model.events else "an unbounded rate"
            outcome = Outcome("unknown", f"`check` does not cover {cause} in a model with groups")
        elif outcome.verdict != "proved" and (model.transitions or name != "rate-lower"):
            reason = f"taking each member to be anywhere in its ranges, {outcome.message}"
            outcome = Outcome("unknown", reason)
        elif quality in ("lipschitz", "smooth") and doubts[kind]:
            reason = f"`check` does not cover {doubts[kind]}, which is not linear in its sums"
            outcome = Outcome("unknown", reason)
        elif quality == "lipschitz":
            outcome = Outcome("proved", "a Lipschitz constant exists; none is computed for groups")
        found[name] = replace(outcome, witness=None)
    return found


def _first_nonlinear(model: SymbolicModel, formulas: Iterable[tuple[str, sp.Expr]]) -> str:
    values = definition_values(model)
    kinds = dict.fromkeys([TIME, *(s.symbol for s in (*model.variables, *model.counts))], _VARYING)
    for name, formula in formulas:
        for node in subexpressions([formula], values, kinds):
            parts = [kinds[part] for part in operands(node, values)]
            kind = max(parts, default=_STILL)
            if isinstance(node, functions.Sum) and kind == _VARYING:
                kind = _LINEAR
            elif kind == _LINEAR and not _keeps_linear(node, parts):
                kind = _NONLINEAR
            kinds[node] = kind
        if kinds[formula] == _NONLINEAR:
            return name
    return ""


def _keeps_linear(node: sp.Expr, parts: list[int]) -> bool:
    is_plain = (
        node.is_Add or node.is_Symbol or isinstance(node, functions.Reference | functions.Sum)
    )
    return bool(is_plain or (node.is_Mul and parts.count(_LINEAR) == 1))
