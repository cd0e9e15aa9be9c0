"""An expression, prepared for being enclosed on many boxes."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

from pdmpdsl.theorem import numbers, rewriting
from pdmpdsl.theorem.channel_sums import collect
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.enclosure import Enclosure
from pdmpdsl.theorem.graph import Node, inputs_of, ordered
from pdmpdsl.theorem.numbers import Number


class Edge(NamedTuple):
    """`switch` changes as `core` passes `at`; the value there is that from below or from above."""

    switch: Node
    core: Node
    at: Number
    keep_below: bool


class Objective:
    def __init__(self, domain: Domain, node: Node, guard: Node) -> None:
        self._domain = domain
        self._graph = domain.graph
        self.node = node
        self.guard = self._collected(guard)
        self.value = self._collected(node)
        self.tape = ordered([self.guard, self.value])
        self.inputs = self._graph.inputs_in(node.inputs | guard.inputs)

    @cached_property
    def slopes(self) -> dict[Node, Node]:
        slopes = rewriting.gradient(self._graph, self.node, self.node.inputs)
        return {x: self._collected(slope) for x, slope in slopes.items()}

    @cached_property
    def slope_tape(self) -> list[Node]:
        return ordered(self.slopes.values())

    @cached_property
    def cuttable(self) -> list[Node]:
        """List the inputs worth bisecting: all but channel counts that enter only linearly."""
        counts = inputs_of(x for x in self.inputs if self._domain.axes[x].population)
        steps = [node for node in self.tape if node.kind in ("positive", "floor")]
        linear = not inputs_of([*self._slopes_by(counts), *steps]) & counts
        return [x for x in self.inputs if not (linear and x.inputs & counts)]

    @cached_property
    def cuttable_tape(self) -> list[Node]:
        return ordered(self._slopes_by(inputs_of(self.cuttable)))

    def edges(self, enclosure: Enclosure) -> list[Edge]:
        """Say where to cut a box so that a condition is decided: along an input, if possible."""
        undecided = [switch for switch in self._switches if not enclosure[switch].is_point]
        edges = [edge for switch in undecided if (edge := self._edge(switch, enclosure))]
        along = [edge for edge in edges if edge.core.kind == "input"]
        if not along:
            return edges
        along = sorted((e for e in along if e.core is along[0].core), key=lambda edge: edge.at)
        return [along[len(along) // 2]]

    @cached_property
    def _switches(self) -> list[Node]:
        stepping = {self.value, self.guard}
        for node in self.tape:
            stepping.update(node.args[1:] if node.kind in ("abs", "max") else node.args)
        return [
            node
            for node in self.tape
            if node.kind in ("positive", "floor")
            and node.inputs
            and (node in stepping or self._graph.affine(node.args[0])[0].kind == "input")
        ]

    def _edge(self, switch: Node, enclosure: Enclosure) -> Edge | None:
        graph = self._graph
        core, slope, offset = graph.affine(switch.args[0])
        if switch.kind == "floor":
            values = enclosure[switch]
            if core.kind != "input" or not values.bounded:
                return None
            whole = numbers.ceil((values.low + values.high) / 2)
            return Edge(switch, core, (whole - offset) / slope, slope < 0)
        if core.kind == "frac" and (cycle := enclosure[core.args[0]]).is_point:
            # Within one period, the phase of a pulse follows time.
            level = graph.scale(core.args[1], slope, offset - slope * cycle.low)
            core, slope, offset = graph.affine(level)
        return Edge(switch, core, -offset / slope, slope > 0)

    def _collected(self, node: Node) -> Node:
        for population in self._domain.populations(self._graph.inputs_in(node.inputs)):
            node = collect(self._graph, node, population)
        return node

    def _slopes_by(self, inputs: int) -> list[Node]:
        return [slope for x, slope in self.slopes.items() if x.inputs & inputs]
