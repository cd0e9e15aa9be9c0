"""Limits that the text alone shows to be passed, found before any algebra takes its time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

from pdmpdsl import limits
from pdmpdsl.errors import Span
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import MistakeLog, PastLimit


def check_transitions(count: int) -> None:
    if count > limits.TRANSITIONS:
        raise PastLimit(f"the model has more than the limit of {limits.TRANSITIONS:,} transitions")


def check_terms(count: int, span: Span) -> None:
    if count > limits.EXPANDED_TERMS:
        limit = f"{limits.EXPANDED_TERMS:,} terms"
        raise PastLimit(f"calls of functions expand past the limit of {limit}", span=span)


def check_calls(file: tree.File, mistakes: MistakeLog) -> None:
    """Count the terms of each call that is spelled differently and stands outside any `fn`."""
    sizes = {
        (channel, node.name.text): sum(1 for _ in tree.walk(node.value))
        for channel, node in _statements(file)
        if isinstance(node, tree.Function)
    }
    spellings: dict[Hashable, int] = {}
    terms = 0
    for channel, statement in _statements(file) if sizes else ():
        if isinstance(statement, tree.Function):
            continue
        for expression in tree.expressions(statement):
            for call in _new_calls(expression, channel, spellings):
                owner, _, name = call.function.text.rpartition(".")
                terms += sizes.get((owner or channel, name)) or sizes.get((owner, name), 0)
        with mistakes.catching(statement.span):
            check_terms(terms, statement.span)


def _statements(file: tree.File) -> Iterator[tuple[str, tree.Node]]:
    """Yield each statement, with the name of the channel that it stands in."""
    for node in file.statements:
        yield "", node
        if isinstance(node, tree.Channel):
            yield from ((node.name.text, member) for member in node.members)


def _new_calls(
    expression: tree.Expression, channel: str, spellings: dict[Hashable, int]
) -> Iterator[tree.Call]:
    """Find the calls not seen before. `spellings` gives expressions written alike one number."""
    numbers: dict[tree.Expression, int] = {}
    for node in reversed(list(tree.walk(expression))):
        spelling: Hashable
        if isinstance(node, tree.Indexed):
            spelling = node.text, numbers[node.index]
        elif isinstance(node, tree.Name):
            spelling = node.text
        elif isinstance(node, tree.Number):
            spelling = node.value, node.unit and node.unit.text
        elif isinstance(node, tree.Operation):
            spelling = node.kind, node.operators, *(numbers[part] for part in node.operands)
        else:
            spelling = channel, node.function.text, *(numbers[part] for part in node.operands)
            if spelling not in spellings:
                yield node
        numbers[node] = spellings.setdefault(spelling, len(spellings))
