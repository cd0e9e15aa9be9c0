"""A model's kinetic scheme for Graphviz: states are nodes, and conducting ones have two rings."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from pdmpdsl.analysis.dependencies import Values, base_symbols, definition_values
from pdmpdsl.codegen.show.text import TextPrinter, described
from pdmpdsl.codegen.templating import render
from pdmpdsl.model.symbolic import Channel, SymbolicModel, Transition
from pdmpdsl.wording import printable

_LONGEST_LABEL = 200


def as_dot(model: SymbolicModel, name: str) -> str:
    printer = TextPrinter(transition.propensity for transition in model.transitions)
    values = definition_values(model)
    in_channels = {state for channel in model.channels for state in channel.states}
    others = [s.symbol for s in (*model.variables, *model.counts) if s.symbol not in in_channels]
    statements = [_quoted(state.name) for state in others]
    statements += [
        f"{_quoted(f'group {group.name}')} "
        f"[shape=note, label={_label(described(group, printer, values))}]"
        for group in model.groups
    ]
    drawn: set[tuple[sp.Symbol, sp.Symbol]] = set()
    for index, transition in enumerate(model.transitions):
        statements += _transition(index, transition, printer.operand(transition.propensity), drawn)
    statements += [
        f"{_quoted(short)} [shape=plain, label={_label(f'{short} = {text.text}')}]"
        for short, text in printer.abbreviations
    ]
    channels = {_quoted(channel.name): _states(channel, values) for channel in model.channels}
    return render("scheme.dot.jinja", name=_quoted(name), channels=channels, statements=statements)


def _states(channel: Channel, values: Values) -> list[str]:
    conducting = set(base_symbols([sp.Symbol(f"{channel.name}.open")], values))
    return [
        f"{_quoted(state.name)} [label={_quoted(state.name.removeprefix(f'{channel.name}.'))}"
        f"{', peripheries=2' if state in conducting else ''}]"
        for state in channel.states
    ]


def _transition(
    index: int, transition: Transition, rate: str, drawn: set[tuple[sp.Symbol, sp.Symbol]]
) -> Iterator[str]:
    """Draw a conversion as an arrow, and any other jump as a box between its inputs and outputs."""
    taken = dict(transition.reactants)
    given = taken | {count: taken.get(count, 0) + step for count, step in transition.change}
    given = {count: number for count, number in given.items() if number}
    if list(taken.values()) == list(given.values()) == [1] and not transition.body.assignments:
        (source,), (target,) = taken, given
        # Only the first arrow of a pair orders the states, which keeps a ladder a ladder.
        back = ", constraint=false" if (target, source) in drawn else ""
        drawn.add((source, target))
        yield f"{_quoted(source.name)} -> {_quoted(target.name)} [label={_label(rate)}{back}]"
        return
    box = _quoted(f"transition {index}")
    yield f"{box} [shape=box, label={_label(f'{transition.name} @ {rate}')}]"
    for count, number in (*((c, -n) for c, n in taken.items()), *given.items()):
        ends = (_quoted(count.name), box) if number < 0 else (box, _quoted(count.name))
        yield " -> ".join(ends) + (f" [label={abs(number)}]" if abs(number) > 1 else "")
    for assignment in transition.body.assignments:
        yield f"{box} -> {_quoted(assignment.target.name)} [style=dashed]"
    for body in list(transition.body.nested())[1:]:
        for assignment in body.assignments:
            yield f"{box} -> {_quoted(assignment.target.name)} [style=dotted, label=after]"


def _label(text: str) -> str:
    return _quoted(text if len(text) <= _LONGEST_LABEL else f"{text[:_LONGEST_LABEL]}…")


def _quoted(text: str) -> str:
    escaped = printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{escaped}"'
