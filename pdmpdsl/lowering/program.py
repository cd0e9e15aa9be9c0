"""All that the engine needs of one model with its groups at one size, whatever the parameters."""

from __future__ import annotations

import re
import threading
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.ir import model as ir
from pdmpdsl.ir.graph import Node
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.actions import ActionTable
from pdmpdsl.lowering.assembly import Addresses, Assembly, LaneAssembly
from pdmpdsl.lowering.formulas import formulas_of
from pdmpdsl.lowering.guards import LaidOutGuards
from pdmpdsl.lowering.lanes import without_calls
from pdmpdsl.lowering.layout import Layout, Values
from pdmpdsl.lowering.members import MemberAssembly
from pdmpdsl.lowering.native import NativeFunctions
from pdmpdsl.lowering.tapes import TapePlan
from pdmpdsl.lowering.transitions import TransitionTable

_MOST_IN_LANES = 64  # rate functions; more would take longer to compile than they save


class Program:
    """Machine code, tapes and tables. Its sizes and slots are flat: they count every member."""

    def __init__(self, model: ir.TypedModel, geometry: ir.Geometry, kernel: Addresses) -> None:
        self.model, self._kernel = model, kernel
        self.formulas = formulas = formulas_of(model)
        graph, switches = formulas.graph, [*formulas.timed.slots, *formulas.stateful.slots]
        links = [group.links for group in model.groups if group.links]
        self.layout = layout = Layout(graph, geometry, formulas.constants, switches, links)
        self.flows = layout.tiling(formulas.flow_axes)
        self.events = layout.tiling([event.axis for event in model.events])
        self.size, self.state_end = self.flows.size, layout.address(1 + len(model.state))
        self.actions = ActionTable(model, formulas.actions, formulas.bodies, layout)
        self.transitions = TransitionTable(formulas, layout, self.actions)
        self.timed = LaidOutGuards(formulas.timed, layout, self.events)
        self.stateful = LaidOutGuards(formulas.stateful, layout, self.events)
        self.dimensions = self.addresses(formulas.dimensions)
        rows, read = formulas.coupling.pairs(layout, formulas.flow_axes, formulas.jacobian_routes)
        self.pattern = (rows, read - 1) if formulas.has_jacobian else None  # of the Jacobian

        self.native = NativeFunctions(Assembly(layout, layout.stored, kernel), **formulas.functions)
        constants = Values.of(graph, formulas.constants)
        self.constants = NativeFunctions(Assembly(layout, graph.slots, kernel), constants=constants)
        self.tapes = {
            name: TapePlan(layout, 1 + len(model.flows), roots, formulas.slopes.get(name))
            for name, roots in formulas.on_tapes.items()
        }
        self._recorders: dict[tuple[str, ...], tuple[NativeFunctions, int]] = {}

    def count(self, nodes: Sequence[Node]) -> int:
        """Count the values that some nodes have, over all members."""
        return self.layout.tiling(Values.of(self.formulas.graph, nodes).axes).size

    def addresses(self, slots: Sequence[int]) -> IntArray:
        return self.layout.addresses(slots, [self.formulas.graph.slot_axes[slot] for slot in slots])

    def memory(self, parameters: ir.Values, rtol: float, atol: float | None) -> FloatArray:
        """Lay out the memory as a path finds it."""
        layout, allowances = self.layout, self.formulas.allowances
        memory, starts = np.zeros(layout.slots.size), layout.slots.starts
        absolute = codes.USUAL_FLOOR * rtol if atol is None else atol
        for slot, value in (
            *((self.model.slot(name), value) for name, value in parameters.items()),
            *layout.geometry.indices.items(),
            (layout.stored[allowances.relative], codes.GLOBAL_ERROR * rtol),
            (layout.stored[allowances.absolute], codes.GLOBAL_ERROR * absolute),
        ):
            memory[starts[slot] : starts[slot + 1]] = value
        constants = memory[layout.address(self.formulas.graph.slot_count) :]
        self.constants.call("constants", memory.ctypes.data, constants.ctypes.data)
        return memory

    def assumed_sizes(self, memory: FloatArray) -> FloatArray:
        layout, starts = self.layout, self.layout.slots.starts
        largest = np.maximum.reduceat(np.append(np.abs(memory), 0), starts[:-1])
        by_slot = np.where(np.diff(starts) > 0, largest, 0).tolist()

        def size(node: Node) -> float:
            slot = layout.stored.get(node)
            return layout.graph.numbers.get(node, 0) if slot is None else by_slot[slot]

        return np.repeat(self.formulas.sizes.given(size), self.flows.counts)

    def ranges(self, memory: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the lowest and the highest value of each slot of the state."""
        ranged = self.addresses(self.formulas.ranged)
        ends = np.zeros((2, len(ranged)))
        self.native.call("ranges", memory.ctypes.data, ends.ctypes.data)
        lowest, highest = np.full(self.state_end, -np.inf), np.full(self.state_end, np.inf)
        for channel in () if self.model.is_mean_field else self.model.channels:
            lowest[self.addresses(channel.states)] = 0
        lowest[ranged], highest[ranged] = ends
        return lowest, highest

    def rates_in_lanes(self) -> int:
        """Return the address of the rate functions on vectors of stages, or 0 if it would not
        pay."""
        with _LOCK:
            return self._lanes["rates"] if self._lanes else 0

    @cached_property
    def _lanes(self) -> NativeFunctions | None:
        formulas = self.formulas
        if not formulas.dimensions or len(formulas.varies) > _MOST_IN_LANES or self.model.groups:
            return None
        roots = without_calls(formulas.graph, formulas.rate_functions)
        assembly = LaneAssembly(self.layout, self.layout.stored, self._kernel, 1 + self.size)
        return NativeFunctions(assembly, rates=[roots]) if roots else None

    def rates_by_members(self) -> int:
        """Return the address of the rate functions on vectors of members, or 0 if it would not
        pay."""
        with _LOCK:
            return self._members["rates"] if self._members else 0

    @cached_property
    def _members(self) -> NativeFunctions | None:
        roots, assembly = self.formulas.rate_functions, MemberAssembly(self.layout, self._kernel)
        if len(roots) > _MOST_IN_LANES or not assembly.suits(roots):
            return None
        return NativeFunctions(assembly, rates=Values.of(self.formulas.graph, roots))

    def recorder(self, names: tuple[str, ...]) -> tuple[int, int]:
        """Return the address of a function that evaluates these names, and its number of values."""
        formulas, layout = self.formulas, self.layout
        with _LOCK:
            if names not in self._recorders:
                roots = formulas.allowances.under_roots(list(map(self._recorded, names)))
                assembly = Assembly(layout, layout.stored, self._kernel)
                native = NativeFunctions(assembly, record=Values.of(formulas.graph, roots))
                self._recorders[names] = native, self.count(roots)
            native, count = self._recorders[names]
        return native["record"], count

    def _recorded(self, name: str) -> Node:
        graph, found = self.formulas.graph, re.fullmatch(r"(.*?)\[(\d+)\](\..*)", name)
        node = self.model.quantities[found[1] + found[3] if found else name].node
        node = self.formulas.observed.get(node, node)
        return graph.apply("gather", node, graph.number(int(found[2]))) if found else node


_LOCK = threading.Lock()  # programs of one model share its graph, and add to it


class _Shape:
    """A geometry that is equal to any other with the same sizes and links."""

    def __init__(self, geometry: ir.Geometry) -> None:
        self.geometry, arrays = geometry, geometry.indices.values()
        self._key = geometry.extents, *(np.asarray(each).tobytes() for each in arrays)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Shape) and self._key == other._key


@lru_cache(maxsize=16)
def _program(model: ir.TypedModel, shape: _Shape, kernel: Addresses) -> Program:
    return Program(model, shape.geometry, kernel)


def program_of(model: ir.TypedModel, parameters: ir.Values, kernel: Addresses) -> Program:
    shape = _Shape(model.geometry(parameters))
    with _LOCK:
        return _program(model, shape, kernel)
