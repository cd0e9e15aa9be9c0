"""All that the engine needs of one model, whatever the parameters."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.ir.graph import Node, slots_in
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.actions import Actions
from pdmpdsl.lowering.assembly import Addresses, Assembly, Cases, LaneAssembly
from pdmpdsl.lowering.guards import Guards, reads_through
from pdmpdsl.lowering.lanes import without_calls
from pdmpdsl.lowering.native import NativeFunctions
from pdmpdsl.lowering.rewrites import with_reciprocals
from pdmpdsl.lowering.rounding import Allowances
from pdmpdsl.lowering.sizes import AssumedSizes, periods, read_at_any_depth
from pdmpdsl.lowering.structure import bumps, drives, is_monotone, linear_form
from pdmpdsl.lowering.switches import SwitchFinder
from pdmpdsl.lowering.tapes import TapePlan, curves_in, slopes_under
from pdmpdsl.lowering.ties import Ties
from pdmpdsl.lowering.transitions import TransitionTable

_MOST_REPEATED_WORK = 20  # times the code of all rate functions, to evaluate each alone
_MOST_IN_LANES = 64  # rate functions; more would take longer to compile than they save


class Program:
    def __init__(self, model: TypedModel, kernel: Addresses) -> None:
        self.model, self.actions, self._kernel = model, Actions(model), kernel
        self.graph = graph = model.graph.copy()
        self._spare_slot = graph.slots[graph.new_slot()]
        self.ties = ties = Ties(graph, model)
        self.switches = SwitchFinder(graph, model.continuous, ties)
        self._allowances = Allowances(graph, model.continuous)
        self._lower_flow()
        bounded = self._lower_rates()
        self._lower_events()
        self.transitions = self._tabulate(bounded)
        self._lower_bodies()

        self._ranges = {slot: each.range for slot, each in model.state.items() if each.range}
        on_tapes = {
            "bounds": bounded,
            "rates": self.rate_functions[: len(bounded)] if self.may_peak else [],
            "drives": self.drives,
            "timed": self.timed.arguments,
            "stateful": self.stateful.arguments,
        }
        searched = ("bounds", "timed", "stateful")
        slopes = {name: slopes_under(graph, on_tapes[name], model.continuous) for name in searched}
        functions = self._functions()
        for_series = (x for each in slopes.values() for row in each.values() for x in row)
        called = chain.from_iterable(chain.from_iterable(functions.values()))
        self._store_constants([*bounded, *(x for x in for_series if x is not None), *called])
        self.has_single_rates = bool(functions["rate"])
        self.native = NativeFunctions(Assembly(graph, self._stored, kernel), **functions)
        self.tapes = {
            name: TapePlan(graph, self._stored, 1 + len(self.flow), roots, slopes.get(name))
            for name, roots in on_tapes.items()
        }
        self._recorders: dict[tuple[str, ...], NativeFunctions] = {}
        self._lock = threading.Lock()

    def _lower_flow(self) -> None:
        graph, continuous = self.graph, self.model.continuous
        held = self.switches.hold([flow.derivative for flow in self.model.flows])
        self._smooth_flow = flow = self._quick(held)
        self.flow, self.linear = (
            self._allowances.under_roots(flow),
            linear_form(graph, held, continuous),
        )
        self.flow_drives = drives(graph, flow, flow, continuous)
        self.bumps, self.centres = bumps(graph, flow, continuous)

    def _lower_rates(self) -> list[Node]:
        """Return the rate functions as thinning bounds them."""
        graph, model, hold = self.graph, self.model, self.switches.hold
        rates = self._quick(hold(model.rate_functions))
        self.rate_functions = self._as_rates(rates)
        self.rate_drives = drives(graph, self._smooth_flow, rates, model.continuous)
        self.drives = [*self.flow_drives, *self.rate_drives, *self.bumps]
        # A box may reach past a kink, where the held branch of max(0, x) would be negative.
        bounded = self._quick(hold(model.rate_functions if model.transitions else [], kinks=False))
        self.varies = [bool(graph.reads[node] & model.continuous) for node in bounded]
        self.dimensions = list(slots_in(graph.reads_of(bounded) & model.continuous))
        self.may_peak = not all(is_monotone(graph, node, model.continuous) for node in bounded)
        bounded = self._as_rates(bounded)
        inputs = list(slots_in(graph.reads_of(bounded)))
        self.rates_follow_one_variable = len(inputs) == 1 and 0 < inputs[0] <= len(self.flow)
        return bounded

    def _lower_events(self) -> None:
        graph, events, finder = self.graph, self.model.events, self.switches
        held = finder.hold([*(each.when for each in events), *(each.rearm for each in events)])
        self.conditions = list(map(finder.truth, held))
        every = [*finder.timed, *finder.stateful]
        reads = [
            reads_through(graph, every, self.conditions[at :: len(events)])
            for at in range(len(events))
        ]
        self.timed, self.stateful = (
            Guards(
                graph, each, self.model.continuous, self.ties, reads, self._allowances.under_roots
            )
            for each in (finder.timed, finder.stateful)
        )

    def _lower_bodies(self) -> None:
        """Make what is evaluated at an instant tolerant, and see what it needs of the flow."""
        graph, model, ties = self.graph, self.model, self.ties
        observables = [each.node for each in model.observables]
        self._observed = dict(zip(observables, ties.everywhere(observables), strict=True))
        plain = self.actions.bodies
        delayed = [
            ties.everywhere([x for each in b.later for x in (each.delay, *each.kept)])
            for b in plain
        ]
        self.bodies = ties.carrying(
            [replace(b, values=tuple(ties.everywhere(b.values))) for b in plain]
        )
        self.action_outputs = [
            [*b.values, *more] for b, more in zip(self.bodies, delayed, strict=True)
        ]
        derivatives = [flow.derivative for flow in model.flows]
        outside = [*observables, *model.rate_functions]
        moving = [body for body, owner in zip(plain, self.actions.owners, strict=True) if owner]
        deep = self.switches.steps_read | read_at_any_depth(graph, outside, moving)
        self.depths = [deep >> slot & 1 for slot in range(1, 1 + len(derivatives))]
        formulas = [*derivatives, *outside, *(event.when for event in model.events)]
        self._periods = periods(graph, formulas, [flow.variable.node for flow in model.flows])
        self.has_periods = any(node not in graph.numbers for node in self._periods)
        self._sizes = AssumedSizes(graph, derivatives, plain)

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
            "centres": [self.centres],
            "periods": [self._periods if self.has_periods else []],
            "timed": [self.timed.outputs],
            "stateful": [self.stateful.outputs],
            "actions": list(map(forgive, self.action_outputs)),
            "ranges": [self.ties.everywhere(list(chain.from_iterable(self._ranges.values())))],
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
                nodes = (self.model.quantities[name].node for name in names)
                roots = self._allowances.under_roots([self._observed.get(x, x) for x in nodes])
                self._recorders[names] = NativeFunctions(
                    Assembly(self.graph, self._stored, self._kernel), record=[roots]
                )
            return self._recorders[names]["record"]


@lru_cache(maxsize=32)
def program_of(model: TypedModel, kernel: Addresses) -> Program:
    return Program(model, kernel)
