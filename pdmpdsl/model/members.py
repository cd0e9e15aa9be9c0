"""Expressions that reach across a group: `other.x`, `axon[k].x`, `sum`, `mean` and `each`."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace

import sympy as sp

from pdmpdsl.model import constants, folding, functions, quantities
from pdmpdsl.model.context import Context
from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.names import Declaration
from pdmpdsl.model.quantities import Quantity
from pdmpdsl.model.scope import Request, Scope, Steps
from pdmpdsl.model.symbolic import Group
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import AlreadyReported, Mistake, located


class Members:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._names = context.names
        self._facts = context.definitions.facts
        self._lines: dict[tuple[str, sp.Expr], int] = {}  # where each index is first written

    def reaches(self, name: tree.Name) -> bool:
        """Tell whether a name stands for the value of another member, or of all of them."""
        names = self._names
        return isinstance(name, tree.Indexed) or name in names.of_other or name in names.of_every

    def reference(self, name: tree.Name, declaration: Declaration, scope: Scope) -> Steps:
        quantity = self._context.value_of(declaration)
        group, local = declaration.group, declaration.local_name
        if isinstance(name, tree.Indexed):
            index = yield from self._index(name.index, scope)
            place = declaration if name.span.file.startswith("<clamp") else name
            line = self._lines.setdefault((group, index), self._context.sources.line(place.span))
            return quantity.with_value(functions.Member(quantity.value, index, line))
        if name in self._names.of_other:
            if not scope.on_links:
                hint = f"add up over the links, as in `sum({name.text})`"
                raise Mistake(f"`{name.text}` has a value for each link", hint, name.span)
            return quantity.with_value(functions.Other(quantity.value))
        if scope.summed != group:
            hint = f"write `{group}[0].{local}` for one member's"
            if self._names.group == group:
                hint = f"write `{local}` for this member's"
            hint += f", or read them all with `sum({name.text})` or `mean({name.text})`"
            raise Mistake(f"`{name.text}` has a value for each member", hint, name.span)
        return quantity.with_value(functions.Every(quantity.value))

    def _index(self, node: tree.Expression, scope: Scope) -> Generator[Request, Quantity, sp.Expr]:
        inner = replace(scope, what="an index", varies=Varies.NEVER, hint="", uniforms=None)
        with located(node.span):
            index = constants.settled(quantities.dimensionless((yield node, inner), "an index"))
            if self._facts(index).varies is not Varies.NEVER:
                raise Mistake("an index cannot change with time or the state")
        return index

    def each(self, node: tree.Call, operands: list[Quantity], scope: Scope) -> Quantity:
        if not (scope.takes_lists and self._names.group):
            hint = "declare it in a group, as in `param d = each(2, 1.5, 1)`, and use that name"
            raise Mistake("`each` gives the values of a group's parameter", hint, node.span)
        spans = [operand.span for operand in node.operands]
        values, unit = quantities.in_common(operands, spans, "list")
        for value, span in zip(values, spans, strict=True):
            if self._facts(value).is_own or self._facts(value).is_term:
                raise Mistake("a value in `each` must be a single number", span=span)
        index, line = self._group(self._names.group).index, self._context.sources.line(node.span)
        return Quantity(functions.Each(index, line, *map(constants.settled, values)), unit)

    def total(self, node: tree.Call, scope: Scope) -> Steps:
        """Evaluate `sum` or `mean`, over what the names in it say."""
        word, names = node.function.text, list(self._summed_names(node.operands[0]))
        for name in names:
            if (
                name.text in scope.arguments
                and self._facts(scope.arguments[name.text].value).is_term
            ):
                message = f"`{name.text}` is a term of one sum, so it cannot stand in another"
                raise Mistake(message, span=name.span)
        ranges = {
            (found.group, name in self._names.of_other)
            for name in names
            if name in self._names.of_other or name in self._names.of_every
            if (found := self._names.target(name))
        }
        if len(ranges) != 1:
            for name in (name for name in names if name.text not in scope.arguments):
                self._names.target(name)  # an unknown name has its own message
            hint = f"write `{word}(axon.x)` over a group, or `{word}(other.x)` over links"
            what = "one group's members or links at a time" if ranges else "members or links"
            raise Mistake(f"`{word}` runs over {what}", hint, node.span)
        ((name_of_group, on_links),) = ranges
        group, summed = self._group(name_of_group), "" if on_links else name_of_group
        inner = replace(scope, on_links=on_links, summed=summed, uniforms=None)
        term = yield node.operands[0], inner
        value = constants.settled(term.value)
        if summed and self._facts(value).is_own:
            hint = (
                f"write `{summed}.` before each name that runs over the members, and take the "
                "others out; for pairs of members, use `links all` and `other`"
            )
            message = f"a `{word}` over all of `{summed}` cannot use this member's own values"
            raise Mistake(message, hint, node.span)
        result = (functions.LinkSum if on_links else functions.MemberSum)(value, group.index)
        if word == "sum":
            quantities.refuse_offset(term.measure)
            return term.with_value(result)
        count = functions.Maximum(functions.LinkSum(1, group.index), 1) if on_links else group.size
        return term.with_value(folding.multiply([result, folding.reciprocal(count)]))

    def _summed_names(self, expression: tree.Expression) -> Iterator[tree.Name]:
        """Yield the names in an expression, but for those in a sum of their own."""
        pending = [expression]
        while pending:
            node = pending.pop()
            if isinstance(node, tree.Name):
                yield node
                pending += [node.index] if isinstance(node, tree.Indexed) else []
            elif isinstance(node, tree.Operation) or (
                isinstance(node, tree.Call) and not self.is_total(node)
            ):
                pending += node.operands

    def is_total(self, node: tree.Call) -> bool:
        return node.function.text in ("sum", "mean") and not self._names.target(node.function)

    def _group(self, name: str) -> Group:
        if name not in self._context.groups:
            raise AlreadyReported
        return self._context.groups[name]
