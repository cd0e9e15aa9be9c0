"""Putting the statements of included files in the place of each `include`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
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
    """Parse a source as one file, in which each group is followed by its statements.

    A file that is included twice in one group, or twice outside them, is read the first time.
    """
    files = [parse_model(source, file, mistakes)]
    parts, inclusions = Sources(files[0].source, file).included, Inclusions()
    seen: set[tuple[str, str]] = set()
    group_of: dict[tree.Node, str] = {}

    def included(node: tree.Include, including: str, group: str) -> list[tree.Node]:
        part = parts.get(key := key_of(node.path, including))
        if part is None:
            mistakes.add(node.span, f"the text of {node.path} is not here; load the model's file")
        elif (group, part.file) not in seen and part.file != file:
            seen.add((group, part.file))
            is_new = part.file not in inclusions.places
            inclusions.places.setdefault(part.file, node.span)
            files.append(parse_model(part.text, part.file, mistakes))
            if sum(each.tokens for each in files) > limits.MODEL_TOKENS:
                limit = f"{limits.MODEL_TOKENS:,} names, numbers and signs"
                mistakes.add(node.span, f"with this file the model is past the limit of {limit}")
                mistakes.raise_if_any()
            kept = [x for x in files[-1].statements if is_new or not isinstance(x, tree.Time)]
            return expanded(kept, key, group, set())
        return []

    def expanded(
        statements: Sequence[tree.Node], key: str, group: str, outer: set[str]
    ) -> list[tree.Node]:
        own = outer | {node.name.text for node in statements if isinstance(node, tree.Value)}
        result: list[tree.Node] = []
        for node in statements:
            if isinstance(node, tree.Include):
                for inner in included(node, key, group):
                    if (
                        isinstance(inner, tree.Value)
                        and inner.keyword == "param"
                        and inner.name.text in own
                        and group_of[inner] == group
                    ):
                        inclusions.replaced[inner.span.file, inner.name.text] = inner
                    else:
                        result.append(inner)
            elif isinstance(node, tree.Group) and group:
                hint = "reach from one group into another with an index, as in `cell[k].V`"
                mistakes.add(node.span, "a group cannot hold another group", hint)
                mistakes.raise_if_any()
            else:
                group_of[node] = group
                result.append(node)
                if isinstance(node, tree.Group):
                    for time in (x for x in node.members if isinstance(x, tree.Time)):
                        mistakes.add(time.span, "`time` cannot stand in a group", "move it out")
                    result += expanded(node.members, key, node.name.text, own)
        return result

    statements = tuple(_without_repeats(expanded(files[0].statements, "", "", set()), group_of))
    mistakes.warnings += _unconnected(statements, group_of)
    unread = frozenset(name for each in files for name in each.unread)
    first_unit = next((each.first_unit for each in files if each.first_unit), None)
    whole = replace(
        files[0], statements=statements, unread=unread, first_unit=first_unit, group_of=group_of
    )
    return whole, inclusions


def _without_repeats(
    statements: list[tree.Node], group_of: Mapping[tree.Node, str]
) -> Iterator[tree.Node]:
    """Leave out each parameter that another file has already declared alike."""
    first: dict[tuple[str, str], tree.Value] = {}
    for node in statements:
        if isinstance(node, tree.Value) and node.keyword == "param":
            other = first.setdefault((group_of[node], node.name.text), node)
            if other.span.file != node.span.file and _spelling(other) == _spelling(node):
                continue
        yield node


def _unconnected(
    statements: Sequence[tree.Node], group_of: Mapping[tree.Node, str]
) -> Iterator[tuple[Span, str]]:
    """Find the ion values that one NMODL file takes as constants while another computes them."""
    values = [  # an imported file is called <import of NAME>
        node
        for node in statements
        if isinstance(node, tree.Value) and node.unit and node.span.file.lower().endswith(".mod>")
    ]
    computed: dict[tuple[str, str], list[str]] = {}
    for node in values:
        if node.keyword == "let":
            stem = node.name.text.partition("_")[0]
            computed.setdefault((group_of[node], stem), []).append(node.name.text)
    for node in values:
        key = node.name.text
        if node.keyword == "param" and (sources := computed.get((group_of[node], key))):
            value = " + ".join(sources) if key.startswith("i") else sources[0]
            yield (
                node.span,
                f"`{key}` is a constant here, though another mechanism computes it; connect them "
                f"with `let {key} = {value}`, or declare `param {key}` to keep it constant",
            )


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
