"""Putting the statements of included files in the place of each `include`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace

from pdmpdsl import limits
from pdmpdsl.errors import Span
from pdmpdsl.ir.sources import Sources, key_of
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import MistakeLog
from pdmpdsl.syntax.parser import parse_model


@dataclass
class Inclusions:
    places: dict[str, Span] = field(default_factory=dict)  # the `include` of each file
    replaced: dict[tuple[str, str], tree.Value] = field(default_factory=dict)  # by file and name

    def chain(self, file: str) -> Iterator[Span]:
        """Yield the `include`s that lead to a file, the innermost first."""
        while span := self.places.get(file):
            yield span
            file = span.file


def parse_with_includes(
    source: str, file: str, mistakes: MistakeLog
) -> tuple[tree.File, Inclusions]:
    """Parse a source as one file. A file that is included twice is read the first time."""
    files = [parse_model(source, file, mistakes)]
    parts, inclusions = Sources(files[0].source, file).included, Inclusions()

    def included(node: tree.Include, including: str) -> list[tree.Node]:
        part = parts.get(key := key_of(node.path, including))
        if part is None:
            mistakes.add(node.span, f"the text of {node.path} is not here; load the model's file")
        elif part.file not in inclusions.places and part.file != file:
            inclusions.places[part.file] = node.span
            files.append(parse_model(part.text, part.file, mistakes))
            if sum(each.tokens for each in files) > limits.MODEL_TOKENS:
                limit = f"{limits.MODEL_TOKENS:,} names, numbers and signs"
                mistakes.add(node.span, f"with this file the model is past the limit of {limit}")
                mistakes.raise_if_any()
            return expanded(files[-1].statements, key)
        return []

    def expanded(statements: tuple[tree.Node, ...], key: str) -> list[tree.Node]:
        own = {node.name.text for node in statements if isinstance(node, tree.Value)}
        result = []
        for node in statements:
            if not isinstance(node, tree.Include):
                result.append(node)
                continue
            for inner in included(node, key):
                if (
                    isinstance(inner, tree.Value)
                    and inner.keyword == "param"
                    and inner.name.text in own
                ):
                    inclusions.replaced[inner.span.file, inner.name.text] = inner
                else:
                    result.append(inner)
        return result

    statements = tuple(_without_repeats(expanded(files[0].statements, "")))
    unread = frozenset(name for each in files for name in each.unread)
    first_unit = next((each.first_unit for each in files if each.first_unit), None)
    return replace(
        files[0], statements=statements, unread=unread, first_unit=first_unit
    ), inclusions


def _without_repeats(statements: list[tree.Node]) -> Iterator[tree.Node]:
    """Leave out each parameter that another file has already declared alike."""
    first: dict[str, tree.Value] = {}
    for node in statements:
        if isinstance(node, tree.Value) and node.keyword == "param":
            other = first.setdefault(node.name.text, node)
            if other.span.file != node.span.file and _spelling(other) == _spelling(node):
                continue
        yield node


def _spelling(parameter: tree.Value) -> list[Hashable]:
    spelling: list[Hashable] = [parameter.unit and parameter.unit.text]
    for node in tree.walk(parameter.value):
        if isinstance(node, tree.Name):
            spelling.append(node.text)
        elif isinstance(node, tree.Number):
            spelling.append((node.value, node.unit and node.unit.text))
        elif isinstance(node, tree.Operation):
            spelling.append((node.kind, node.operators, len(node.operands)))
        else:
            spelling.append((node.function.text, len(node.operands)))
    return spelling
