"""The arrays of indices that a model with groups needs, as calls of `ir/geometry.py`."""

from __future__ import annotations

import sys
from typing import NamedTuple

import sympy as sp

from pdmpdsl.analysis.dependencies import bottom_up
from pdmpdsl.errors import Span
from pdmpdsl.model.symbolic import Group, Links, Parameter, SymbolicModel

GATHER, TOTAL = sp.Function("_gather"), sp.Function("_total")
_PAIRS = sys.maxsize  # the axis of all pairs of members, which only `links where` runs over


class Quoted(sp.Symbol):
    """This is text among the arguments of a call: its name, after the first character."""


GIVEN = sp.Symbol("the given values")


def quoted(text: str) -> Quoted:
    return Quoted(f"'{text}")


def call(function: str, *arguments: sp.Expr | int) -> sp.Expr:
    return sp.Function(function)(*arguments)


class Ends(NamedTuple):
    """These indices give, for each link, this member and the other one."""

    own: sp.Symbol
    other: sp.Symbol


class Indices:
    def __init__(self, model: SymbolicModel) -> None:
        self._model, self._line = model, model.sources.line
        self.values: dict[sp.Symbol, sp.Expr] = {}  # of all that is computed with the parameters
        self.axes: dict[sp.Symbol, int] = {}  # of the sizes and the arrays of indices
        self.extents: list[sp.Expr] = [sp.S.One]  # of each axis
        self._named: dict[sp.Expr, sp.Symbol] = {}
        self._member_axes: dict[str, int] = {}
        self._links: dict[str, Ends] = {}
        for group in model.groups:
            name, axis = group.name, len(self.extents)
            self._member_axes[name] = axis
            size = call("_size", group.size, self._line(group.span), quoted(name))
            self.extents.append(self._add(f"{name} members", size, 0))
            self._add(group.index.name, call("_numbers", self.extents[axis]), axis)
            if group.links:
                links = sp.Symbol(f"{name} links")
                source = self._add(f"{name} source", call("_row", links, 0), axis + 1)
                target = self._add(f"{name} target", call("_row", links, 1), axis + 1)
                self._links[name] = Ends(source, target)
                self.extents.append(self._add(f"{name} link count", call("_length", source), 0))
                self.ranges(target, name)

    def _add(self, name: str, value: sp.Expr, axis: int | None) -> sp.Symbol:
        if value not in self._named:
            is_taken = sp.Symbol(name) in self.values
            symbol = sp.Symbol(f"{name} {len(self.values)}" if is_taken else name)
            self._named[value], self.values[symbol] = symbol, value
            if axis is not None:
                self.axes[symbol] = axis
        return self._named[value]

    @property
    def kept(self) -> dict[sp.Symbol, int]:
        """Give the axes of what the module keeps beside its parameters."""
        return {symbol: axis for symbol, axis in self.axes.items() if axis != _PAIRS}

    def axis(self, group: str, *, on_links: bool = False) -> int:
        return self._member_axes[group] + on_links if group else 0

    def _size(self, group: str) -> sp.Expr:
        return self.extents[self.axis(group)]

    def outgoing(self, group: str) -> Ends:
        return self._links[group]

    def incoming(self, group: str) -> Ends:
        return Ends(*reversed(self._links[group]))

    def pairs(self, group: Group, span: Span) -> Ends:
        """Give the ends of all possible links: a row of sources and a column of targets."""
        column = call("_column", self._size(group.name), self._line(span))
        return Ends(group.index, self._add(f"{group.name} column", column, _PAIRS))

    def link(self, group: Group, links: Links, arguments: list[sp.Expr]) -> None:
        size, line = self._size(group.name), self._line(links.span)
        self._add(f"{group.name} links", call(f"_links_{links.kind}", size, line, *arguments), None)

    def checked(self, group: str, k: sp.Expr, axis: int, line: sp.Expr) -> sp.Symbol:
        """Name the index `k` into a group, which is checked when the parameters are set."""
        return self._add(
            f"{group} at", call("_index", k, self._size(group), line, quoted(group)), axis
        )

    def composed(self, index: sp.Symbol, ends: sp.Symbol) -> sp.Symbol:
        """Turn an index that each member has into one that each link has."""
        return self._add(f"{index.name} by link", GATHER(index, ends), self.axes.get(ends))

    def order(self, index: sp.Symbol) -> sp.Symbol | None:
        """Give the permutation that sorts an index, unless it is known to be sorted."""
        if any(index == ends.other for ends in self._links.values()):
            return None
        return self._add(f"{index.name} order", call("_order", index), self.axes[index])

    def ranges(self, index: sp.Symbol, group: str) -> tuple[sp.Symbol, sp.Symbol]:
        """Give the start and the end of each member's entries in an index that is sorted."""
        end = self._add(f"{group} end", call("_ends", index, self._size(group)), self.axis(group))
        return self._add(f"{group} start", call("_starts", end), self.axis(group)), end

    def always_differ(self, group: Group, one: sp.Symbol, other: sp.Symbol) -> bool:
        """Tell whether these are the two ends of a link, which is never to the member itself."""
        ends = self._links.get(group.name)
        return bool(ends and {one, other} in ({*ends}, {group.index, ends.other}))

    def keep_apart(self, one: sp.Symbol, other: sp.Symbol, name: str, span: Span) -> None:
        self._add(
            "indices differ", call("_apart", one, other, self._line(span), quoted(name)), None
        )

    def default(self, parameter: Parameter, value: sp.Expr) -> sp.Expr:
        """Return the code of a parameter. One in a group takes a value for each member."""
        name, group = quoted(parameter.symbol.name), self._model.group_of(parameter.symbol.name)
        if group is None:
            return value
        value = bottom_up(lambda node: name if node == quoted("") else node)(value)
        given = call("values.get", name, value)
        return call("_by_member", given, self._size(group.name), self._line(parameter.span), name)
