"""A model's equations in the notation of the model language."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import sympy as sp

from pdmpdsl.analysis.dependencies import Values
from pdmpdsl.codegen.printer import Binding, Printer, Text, function_name
from pdmpdsl.codegen.show.outline import outline
from pdmpdsl.model import folding, functions
from pdmpdsl.model.symbolic import Body, Channel, Event, Group, State, SymbolicModel
from pdmpdsl.wording import printable

_WIDTH = 90
INITIAL_LAWS = {
    "stationary": "drawn from the stationary law",
    "mean": "at the rounded mean of the stationary law",
    "given": "as given",
}


class TextPrinter(Printer):
    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        super().__init__(expressions)
        self.abbreviations: list[tuple[str, Text]] = []

    def number(self, number: float) -> Text:
        binding = Binding.PRODUCT if number < 0 else Binding.ATOM
        return Text(repr(number).removesuffix(".0"), binding)

    def atom(self, node: sp.Expr) -> Text:
        return Text(node.name if node.is_Symbol else "exp(1)" if node is sp.E else str(node))

    def power(self, base: sp.Expr, exponent: sp.Expr) -> Text:
        if exponent == sp.S.Half:
            return Text(f"sqrt({self.operand(base)})")
        parts = self.operand(base, Binding.ATOM), self.operand(exponent, Binding.ATOM)
        return Text("^".join(parts), Binding.POWER)

    def call(self, node: sp.Expr) -> Text:
        name = function_name(node)
        if text := self.as_typed(node):
            return text
        if isinstance(node, functions.Where):
            condition, then, otherwise = (self.operand(a, Binding.LOGIC) for a in node.args)
            return Text(f"if {condition} then {then} else {otherwise}", Binding.CHOICE)
        if isinstance(node, functions.Not):
            return Text(f"not {self.operand(node.args[0], Binding.ATOM)}", Binding.LOGIC)
        if isinstance(node, functions.And | functions.Or):
            sides = (self.operand(side, Binding.RELATION) for side in node.args)
            return Text(f" {name} ".join(sides), Binding.LOGIC)
        return Text(f"{name}({', '.join(map(self.operand, written_arguments(node)))})")

    def as_typed(self, node: sp.Expr) -> Text | None:
        """Write a reference, a sum, a list or a `round` as typed. Any other call gives None."""
        if isinstance(node, functions.Where):
            for value in node.args[0].args:
                if folding.nearest(value) == node:
                    rounded = self.brackets(self.operand(value))
                    return Text(self.atom(sp.Symbol("round")).text + rounded)
        if isinstance(node, functions.Member):
            group, _, name = node.args[0].name.partition(".")
            owner, value = (self.atom(sp.Symbol(part)).text for part in (group, name))
            return Text(f"{owner}[{self.operand(node.args[1])}].{value}")
        if isinstance(node, functions.Reference):
            return self.atom(sp.Symbol(node.name) if node.func == functions.Other else node.args[0])
        if isinstance(node, functions.Sum):
            over = (
                "links" if node.func == functions.LinkSum else node.args[1].name.partition(".")[0]
            )
            return self.summed(node.args[0], over)
        if isinstance(node, functions.Each):
            values = self.brackets(", ".join(map(self.operand, node.args[2:])))
            return Text(self.atom(sp.Symbol("each")).text + values)
        return None

    def summed(self, term: sp.Expr, over: str) -> Text:
        return Text(f"sum({self.operand(term)} over {over})")

    def abbreviate(self, text: Text) -> Text:
        name = f"[{len(self.abbreviations) + 1}]"
        self.abbreviations.append((name, text))
        return Text(name)


def written_arguments(call: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return a call's arguments as typed, without a pulse's hidden time or a draw's uniform."""
    return call.args[1:] if isinstance(call, functions.Pulse | functions.Draw) else call.args


def as_text(model: SymbolicModel, name: str) -> str:
    parts = outline(model)
    printer = TextPrinter(parts.expressions)

    def equation(left: str, right: sp.Expr, unit: str = "") -> str:
        return _equation(f"{left}{f' [{unit}]' if unit else ''}", printer.print(right))

    states = [s for s in (*model.variables, *model.counts) if s.initial is not None]
    transitions = [
        (str(i), t.name, printer.operand(rate), _effects(t.change, t.body, printer, parts.values))
        for i, (t, rate) in enumerate(zip(model.transitions, parts.rates, strict=True))
    ]
    total = [printer.operand(term, Binding.PRODUCT) for term in parts.total]
    sections = {
        "Parameters": [equation(p.symbol.name, p.default, p.unit) for p in model.parameters],
        "Groups": [described(group, printer, parts.values) for group in model.groups],
        "Initial state": [
            *(equation(s.symbol.name, s.initial, s.unit) + _range(s, printer) for s in states),
            *map(_channel, model.channels),
        ],
        "Definitions": [equation(d.symbol.name, d.value, d.unit) for d in parts.definitions],
        f"Flow{f' (t in {model.time_unit})' if model.time_unit else ''}": [
            equation(f"d{flow.variable.name}/dt", flow.derivative) for flow in model.flows
        ],
        "Rate functions": [equation(r.name, value) for r, value in parts.functions.items()],
        "Transitions": _table([("#", "name", "rate", "change"), *transitions]) if total else [],
        "Total rate": [_equation("λ", printer.chain(total))] if total else [],
        "Events": [
            f"{event.name} {_trigger(event, printer)}"
            + (
                f" {{ {effects} }}"
                if (effects := _effects((), event.body, printer, parts.values))
                else ""
            )
            for event in model.events
        ],
        "Abbreviations": [_equation(*abbreviation) for abbreviation in printer.abbreviations],
    }
    blocks = [[name, *model.description.split("\n")]]
    blocks += [[title, *"\n".join(lines).split("\n")] for title, lines in sections.items() if lines]
    return "\n\n".join("\n  ".join(map(printable, block)).rstrip() for block in blocks) + "\n"


def described(group: Group, printer: Printer, values: Values) -> str:
    """Say how many members a group has, and how they are linked."""
    text = f"{group.name}: size {printer.operand(values[group.size])}"
    if group.links is None:
        return text
    arguments = ", ".join(map(printer.operand, group.links.arguments))
    return f"{text}, links {group.links.kind}{arguments and f'({arguments})'}"


def _equation(left: str, right: Text) -> str:
    if right.terms and len(right.text) > _WIDTH:
        return f"{left} = " + f"\n{' ' * (len(left) + 1)}".join(right.terms)
    return f"{left} = {right.text}"


def _range(state: State, printer: Printer) -> str:
    ends = ["" if end is None else printer.operand(end) for end in (state.low, state.high)]
    return f" in {' .. '.join(ends).strip()}" if any(ends) else ""


def _channel(channel: Channel) -> str:
    return f"{channel.name}: {len(channel.states)} states, {INITIAL_LAWS[channel.init]}"


def _trigger(event: Event, printer: Printer) -> str:
    if event.times:
        every = "" if event.period is None else f" every {printer.operand(event.period)}"
        return f"at {', '.join(map(printer.operand, event.times))}{every}"
    rearm = "" if event.rearm is None else f" rearm {printer.operand(event.rearm)}"
    return f"when {printer.operand(event.condition)}{rearm}"


def _effects(
    change: Iterable[tuple[sp.Symbol, int]], body: Body, printer: Printer, values: Values
) -> str:
    effects = [f"{count.name} {'-+'[step > 0]}= {abs(step)}" for count, step in change]
    effects += [f"let {x.name} = {printer.operand(values[x])}" for x in body.lets]
    effects += [f"{a.target.name} = {printer.operand(a.value)}" for a in body.assignments]
    effects += [
        f"after {printer.operand(each.delay)} {{ {_effects((), each.body, printer, values)} }}"
        for each in body.later
    ]
    return "; ".join(effects + ["stop"] * body.stops)


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [min(max(map(len, column)), _WIDTH // 2) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
