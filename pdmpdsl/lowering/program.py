"""All that the engine needs of one model, whatever the parameters."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.ir.graph import Node, slots_in
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.actions import Actions
from pdmpdsl.lowering.assembly import Addresses, Assembly, Cases, LaneAssembly
from pdmpdsl.lowering.lanes import without_calls
from pdmpdsl.lowering.native import NativeFunctions
from pdmpdsl.lowering.rewrites import with_reciprocals
from pdmpdsl.lowering.rounding import Allowances
from pdmpdsl.lowering.sizes import AssumedSizes, lineages
from pdmpdsl.lowering.structure import drives, is_monotone, linear_form
from pdmpdsl.lowering.switches import SwitchFinder
from pdmpdsl.lowering.tapes import TapePlan, curves_in
from pdmpdsl.lowering.transitions import TransitionTable

_MOST_REPEATED_WORK = 20  # times the code of all rate functions, to evaluate each alone
_MOST_IN_LANES = 64  # rate functions; more would take longer to compile than they save


class Program:
    def __init__(self, model: TypedModel, kernel: Addresses) -> None:
        self.model, self.actions, self._kernel = model, Actions(model), kernel
        self.graph = graph = model.graph.copy()
        self._spare_slot = graph.slots[graph.new_slot()]
        derivatives = [flow.derivative for flow in model.flows]
        conditions = [*(e.when for e in model.events), *(e.rearm for e in model.events)]
        self.switches = finder = SwitchFinder(graph, model.continuous)
        held_flow = finder.hold(derivatives)
        self._allowances = allowances = Allowances(graph, model.continuous)
        flow, rates = self._quick(held_flow), self._quick(finder.hold(model.rate_functions))
        self.flow, self.rate_functions = allowances.under_roots(flow), self._as_rates(rates)
        self.conditions = list(map(finder.truth, finder.hold(conditions)))
        self.linear = linear_form(graph, held_flow, model.continuous)
        self.flow_drives = drives(graph, flow, flow, model.continuous)
        rate_drives = drives(graph, flow, rates, model.continuous)
        self.drives = list(dict.fromkeys([*self.flow_drives, *rate_drives]))
        watched = graph.reads_of(switch.argument for switch in finder.stateful)
        self.lineages, self._sizes = (
            lineages(graph, held_flow, watched),
            AssumedSizes(graph, derivatives, self.actions.bodies),
        )

        # A box may reach past a kink, where the held branch of max(0, x) would be negative.
        in_use = model.rate_functions if model.transitions else []
        bounded = self._quick(finder.hold(in_use, kinks=False))
        self.varies = [bool(graph.reads[node] & model.continuous) for node in bounded]
        self.dimensions = list(slots_in(graph.reads_of(bounded) & model.continuous))
        self.may_peak = not all(is_monotone(graph, node, model.continuous) for node in bounded)
        bounded = self._as_rates(bounded)
        inputs = list(slots_in(graph.reads_of(bounded)))
        self.rates_follow_one_variable = len(inputs) == 1 and 0 < inputs[0] <= len(self.flow)
        self.sign_slots = [graph.slots[graph.new_slot()] for _ in bounded]
        self.transitions = self._tabulate(bounded)

        self._ranges = {slot: each.range for slot, each in model.state.items() if each.range}
        functions = self._functions()
        self._store_constants(
            [*bounded, *chain.from_iterable(chain.from_iterable(functions.values()))]
        )
        self.has_single_rates = bool(functions["rate"])
        self.native = NativeFunctions(Assembly(graph, self._stored, kernel), **functions)
        self.tapes = {
            name: TapePlan(graph, self._stored, 1 + len(self.flow), roots)
            for name, roots in {
                "bounds": bounded,
                "rates": self.rate_functions[: len(bounded)] if self.may_peak else [],
                "drives": self.drives,
                "timed": functions["timed"][0],
                "stateful": functions["stateful"][0],
            }.items()
        }
        self._recorders: dict[tuple[str, ...], NativeFunctions] = {}
        self._lock = threading.Lock()

    def _quick(self, roots: list[Node]) -> list[Node]:
        return with_reciprocals(self.graph, roots, self.model.continuous)

    def _as_rates(self, roots: list[Node]) -> list[Node]:
        return list(map(self._allowances.in_factors, self._allowances.under_roots(roots)))

    def _tabulate(self, bounded: list[Node]) -> TransitionTable:
        graph, continuous = self.graph, self.model.continuous
        steady_reads = [
            0 if varies else graph.reads[node]
            for node, varies in zip(bounded, self.varies, strict=True)
        ]
        steady = [node for node, varies in zip(bounded, self.varies, strict=True) if not varies]
        watched = [*self.conditions, *(switch.argument for switch in self.switches.stateful)]
        sensitivities = {
            codes.FLOW: graph.reads_of(self.flow) | continuous,
            codes.VARYING_RATES: graph.reads_of(set(bounded) - set(steady)) & ~continuous,
            codes.STEADY_RATES: graph.reads_of(steady),
            codes.CONDITIONS: graph.reads_of(watched),
        }
        return TransitionTable(self.model, sensitivities, steady_reads, self._spare_slot)

    def _functions(self) -> dict[str, Cases]:
        model, forgive = self.model, self._allowances.under_roots
        return {
            "flow": [self.flow],
            "linear": [self.linear or []],
            "jacobian": [list((model.jacobian or {}).values())],
            "drives": [self.drives],
            "rates": [self.rate_functions],
            "rate": self._single_rates(),
            "conditions": [self.conditions],
            "timed": [forgive([switch.argument for switch in self.switches.timed])],
            "stateful": [forgive([switch.argument for switch in self.switches.stateful])],
            "actions": [forgive(action.values) for action in self.actions.bodies],
            "ranges": [list(chain.from_iterable(self._ranges.values()))],
            "curves": [[self.graph.apply(name, 0)] for name in curves_in(self.graph)],
        }

    def _single_rates(self) -> Cases:
        """List each rate function alone; none if they share so much that all should be
        evaluated."""
        budget = _MOST_REPEATED_WORK * (100 + len(self.graph.cone(self.rate_functions)))
        for node in self.rate_functions:
            budget -= len(self.graph.cone([node], within_constants=False))
            if budget < 0:
                return []
        return [[node] for node in self.rate_functions[: len(self.varies)]]

    def _store_constants(self, roots: list[Node]) -> None:
        """Compute what depends only on the parameters once, into slots after the others."""
        graph = self.graph
        cone = graph.cone(roots, within_constants=False)
        constants = [node for node in cone if graph.operands[node] and not graph.reads[node]]
        self._stored = graph.slots | {
            node: slot for slot, node in enumerate(constants, graph.slot_count)
        }
        self._constants = NativeFunctions(
            Assembly(graph, graph.slots, self._kernel), constants=[constants]
        )

    def memory(
        self, parameters: Mapping[str, float], rtol: float, atol: float | None
    ) -> FloatArray:
        """Lay out the memory as a path finds it."""
        memory = np.zeros(len(self._stored))
        for name, value in parameters.items():
            memory[self.model.slot(name)] = value
        absolute = codes.USUAL_FLOOR * rtol if atol is None else atol
        memory[self._stored[self._allowances.relative]] = codes.GLOBAL_ERROR * rtol
        memory[self._stored[self._allowances.absolute]] = codes.GLOBAL_ERROR * absolute
        constants = memory.ctypes.data + memory.itemsize * self.graph.slot_count
        self._constants.call("constants", memory.ctypes.data, constants)
        return memory

    def assumed_sizes(self, memory: FloatArray) -> list[float]:
        stored, numbers = self._stored, self.graph.numbers
        return self._sizes.given(lambda x: memory[stored[x]] if x in stored else numbers.get(x, 0))

    def ranges(self, memory: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the lowest and the highest value of each slot."""
        ends = np.zeros((len(self._ranges), 2))
        self.native.call("ranges", memory.ctypes.data, ends.ctypes.data)
        lowest, highest = np.full(len(memory), -np.inf), np.full(len(memory), np.inf)
        for channel in () if self.model.is_mean_field else self.model.channels:
            lowest[list(channel.states)] = 0
        lowest[list(self._ranges)], highest[list(self._ranges)] = ends.T
        return lowest, highest

    def rates_in_lanes(self) -> int:
        """Return the address of the rate functions on vectors of stages, or 0 if that would not
        pay."""
        with self._lock:
            return self._lanes["rates"] if self._lanes else 0

    @cached_property
    def _lanes(self) -> NativeFunctions | None:
        if not self.dimensions or len(self.varies) > _MOST_IN_LANES:
            return None
        roots = without_calls(self.graph, self.rate_functions)
        assembly = LaneAssembly(self.graph, self._stored, self._kernel, 1 + len(self.flow))
        return NativeFunctions(assembly, rates=[roots]) if roots else None

    def recorder(self, names: tuple[str, ...]) -> int:
        """Return the address of a function that evaluates these names."""
        with self._lock:
            if names not in self._recorders:
                roots = self._allowances.under_roots(
                    [self.model.quantities[name].node for name in names]
                )
                self._recorders[names] = NativeFunctions(
                    Assembly(self.graph, self._stored, self._kernel), record=[roots]
                )
            return self._recorders[names]["record"]


@lru_cache(maxsize=32)
def program_of(model: TypedModel, kernel: Addresses) -> Program:
    return Program(model, kernel)
