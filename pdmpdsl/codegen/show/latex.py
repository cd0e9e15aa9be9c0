"""A model's equations as a LaTeX document."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from pdmpdsl.analysis.dependencies import Values
from pdmpdsl.codegen.printer import Binding, Text
from pdmpdsl.codegen.show.latex_notation import LatexPrinter, prose, symbol
from pdmpdsl.codegen.show.outline import outline
from pdmpdsl.codegen.show.text import INITIAL_LAWS
from pdmpdsl.codegen.templating import render
from pdmpdsl.model.symbolic import Body, Event, Group, State, SymbolicModel

_WIDTH = 160  # characters of LaTeX that are likely to fit on a line


def as_latex(model: SymbolicModel, name: str) -> str:
    parts = outline(model)
    printer = LatexPrinter(parts.expressions)

    def equation(left: sp.Symbol, right: sp.Expr, unit: str = "") -> str:
        return _equation(symbol(left.name), printer.print(right)) + _unit(unit)

    states = [s for s in (*model.variables, *model.counts) if s.initial is not None]
    total = [printer.operand(term, Binding.PRODUCT) for term in parts.total]
    sections = {
        "Parameters": [equation(p.symbol, p.default, p.unit) for p in model.parameters],
        "Groups": [_group(group, printer, parts.values) for group in model.groups],
        "Initial state": [
            *(equation(s.symbol, s.initial, s.unit) + _range(s, printer) for s in states),
            *(f"{symbol(c.name)} &: \\text{{{INITIAL_LAWS[c.init]}}}" for c in model.channels),
        ],
        "Definitions": [equation(d.symbol, d.value, d.unit) for d in parts.definitions],
        "Flow": [
            _equation(f"\\frac{{d{symbol(f.variable.name)}}}{{dt}}", printer.print(f.derivative))
            for f in model.flows
        ],
        "Rate functions": [equation(r, value) for r, value in parts.functions.items()],
        "Transitions": [
            f"&{_effects(t.change, t.body, printer, parts.values)} && \\text{{at }} "
            f"{printer.operand(rate)}"
            for t, rate in zip(model.transitions, parts.rates, strict=True)
        ],
        "Total rate": [_equation(r"\lambda", printer.chain(total))] if total else [],
        "Events": [_event(event, printer, parts.values) for event in model.events],
        "Abbreviations": [_equation(*abbreviation) for abbreviation in printer.abbreviations],
    }
    return render(
        "model.tex.jinja",
        name=prose(name),
        description=[prose(line) for line in model.description.split("\n")],
        time_unit=prose(model.time_unit),
        sections={title: rows for title, rows in sections.items() if rows},
    )


def _equation(left: str, right: Text) -> str:
    if right.terms and len(right.text) > _WIDTH:
        return f"{left} &= " + " \\\\\n  &\\quad ".join(right.terms)
    return f"{left} &= {right.text}"


def _group(group: Group, printer: LatexPrinter, values: Values) -> str:
    row = f"{symbol(group.name)} &: \\text{{size }} {printer.operand(values[group.size])}"
    if group.links is None:
        return row
    arguments = ", ".join(map(printer.operand, group.links.arguments))
    return f"{row}\\text{{, links {group.links.kind}}}{arguments and printer.brackets(arguments)}"


def _unit(unit: str) -> str:
    return f" \\quad \\text{{[{prose(unit)}]}}" if unit else ""


def _range(state: State, printer: LatexPrinter) -> str:
    if state.low is None and state.high is None:
        return ""
    low = "" if state.low is None else f"{printer.operand(state.low, Binding.SUM)} \\le "
    high = "" if state.high is None else f" \\le {printer.operand(state.high, Binding.SUM)}"
    return f", \\quad {low}{symbol(state.symbol.name)}{high}"


def _event(event: Event, printer: LatexPrinter, values: Values) -> str:
    word, stated = ("at", event.times) if event.times else ("when", (event.condition,))
    row = f"\\text{{{prose(event.name)}}} &: \\text{{{word} }} "
    row += ", ".join(map(printer.operand, stated))
    if event.period is not None:
        row += f" \\text{{ every }} {printer.operand(event.period)}"
    if event.rearm is not None:
        row += f", \\text{{ rearmed by }} {printer.operand(event.rearm)}"
    effects = _effects((), event.body, printer, values)
    return f"{row}; \\quad {effects}" if effects else row


def _effects(
    change: Iterable[tuple[sp.Symbol, int]], body: Body, printer: LatexPrinter, values: Values
) -> str:
    effects = [f"\\Delta {symbol(count.name)} = {step:+}" for count, step in change]
    effects += [f"{symbol(x.name)} := {printer.operand(values[x])}" for x in body.lets]
    effects += [
        f"{symbol(a.target.name)} \\gets {printer.operand(a.value)}" for a in body.assignments
    ]
    for later in body.later:
        inner = _effects((), later.body, printer, values)
        effects.append(f"\\text{{after }} {printer.operand(later.delay)}\\ \\{{{inner}\\}}")
    return r",\ ".join(effects + [r"\text{stop}"] * body.stops)
