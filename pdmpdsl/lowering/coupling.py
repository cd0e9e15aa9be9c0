"""Which members' values a formula of a group reads, and its derivatives by them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdmpdsl.arrays import IntArray
from pdmpdsl.ir.calculus import partial
from pdmpdsl.ir.graph import Axis, Graph, Node
from pdmpdsl.ir.model import Group
from pdmpdsl.lowering.layout import Layout, Reference, Tiling


class Route(NamedTuple):
    """A way in which a value depends on a slot."""

    slot: int
    via: Node | None = None  # of the member that is read, if it is not the one at hand
    total: Node | None = None  # a sum, over whose terms the route runs


class Coupling:
    """Follows each read over one link, or one sum over all members.

    A route that goes further would couple every member to very many others. It is left out, and
    its formula is noted in `partly_known`.
    """

    def __init__(self, graph: Graph, groups: Sequence[Group], mask: int, with_slopes: bool) -> None:
        self._graph, self._mask, self._with_slopes = graph, mask, with_slopes
        self._targets = {each.links.start: each.links.target for each in groups if each.links}
        self._routes: dict[Node, dict[Route, Node]] = {}
        self.partly_known: set[Node] = set()

    def routes(self, root: Node, axis: Axis) -> dict[Route, Node]:
        """Give the routes to a formula for the members of an axis, each with its derivative."""
        graph = self._graph
        for node in graph.cone([root], within_constants=False) if root not in self._routes else ():
            if node not in self._routes:
                self._routes[node] = self._find(node) if graph.reads[node] & self._mask else {}
                if not self.partly_known.isdisjoint(graph.operands[node]):
                    self.partly_known.add(node)
        return self._seen_from(axis, root, root)

    def axis_of(self, route: Route, axis: Axis) -> Axis:
        return (
            axis if route.total is None else self._graph.axes[self._graph.operands[route.total][0]]
        )

    def pairs(
        self, layout: Layout, axes: Sequence[Axis], routes: Sequence[tuple[int, Route]]
    ) -> tuple[IntArray, IntArray]:
        """Give the place of the formula and the address that it reads, along each route in turn."""
        along = [self.axis_of(route, axes[item]) for item, route in routes]
        uses = [Reference(at, route.slot, route.via) for at, (_, route) in enumerate(routes)]
        spread, starts = layout.tiling(along), layout.tiling(axes).starts
        members = spread.members
        for at, (item, route) in enumerate(routes):
            if route.total is not None:
                ends = (
                    layout.indices(x, axes[item]) for x in self._graph.operands[route.total][1:]
                )
                terms = Tiling(-np.subtract(*ends))
                members[spread.starts[at] : spread.starts[at + 1]] = terms.repeat(
                    np.arange(len(terms.counts))
                )
        return spread.repeat(starts[[item for item, _ in routes]]) + members, layout.resolve(
            along, uses
        )[1]

    def _seen_from(self, axis: Axis, operand: Node, user: Node) -> dict[Route, Node]:
        """Leave out the terms of a single sum that every member of an axis reads."""
        routes = self._routes.get(operand, {})
        kept = {
            r: x for r, x in routes.items() if r.total is None or self._graph.axes[r.total] == axis
        }
        if len(kept) < len(routes):
            self.partly_known.add(user)
        return kept

    def _find(self, node: Node) -> dict[Route, Node]:
        graph, operation, found = self._graph, self._graph.operations[node], dict[Route, Node]()
        if operation == "load":
            return {Route(graph.slots[node]): graph.number(1)}
        if operation in ("gather", "total"):
            terms = [
                self._across(node, *each) for each in self._routes[graph.operands[node][0]].items()
            ]
        else:
            terms = [
                self._through(node, position, *each)
                for position, operand in enumerate(graph.operands[node])
                for each in self._seen_from(graph.axes[node], operand, node).items()
            ]
        for route, slope in filter(None, terms):
            is_new = route not in found or not self._with_slopes
            found[route] = slope if is_new else graph.apply("add", found[route], slope)
        return found

    def _across(self, node: Node, route: Route, slope: Node) -> tuple[Route, Node] | None:
        graph, (operand, *where) = self._graph, self._graph.operands[node]
        operation, is_single = graph.operations[node], not graph.slot_axes[route.slot]
        moved = graph.apply(operation, slope, *where) if self._with_slopes else slope
        if route.total is None and is_single:
            return route, moved
        if route.total is None and operation == "total":
            if route.via is not None and route.via == self._targets.get(where[0]):
                return Route(route.slot), moved
            if graph.axes[operand]:
                return route._replace(total=node), slope
        elif route == Route(route.slot):
            return Route(route.slot, where[0]), moved
        self.partly_known.add(node)
        return None

    def _through(
        self, node: Node, position: int, route: Route, slope: Node
    ) -> tuple[Route, Node] | None:
        graph = self._graph
        if not self._with_slopes:
            return route, slope
        if (outer := partial(graph, node, position)) is None:
            return None
        if route.total is not None and graph.axes[outer]:
            outer = graph.apply("gather", outer, self._targets[graph.operands[route.total][1]])
        if graph.operations[node] == "where":  # the branch that is not taken may be undefined
            return route, graph.apply("where", outer, slope, graph.number(0))
        return route, slope if graph.numbers.get(outer) == 1 else graph.apply("mul", outer, slope)
