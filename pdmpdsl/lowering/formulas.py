"""The formulas that the engine evaluates, derived from a typed model whatever its size."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from itertools import chain

from pdmpdsl.ir.graph import Node, mask_of, slots_in
from pdmpdsl.ir.model import Transition, TypedModel
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.actions import Actions
from pdmpdsl.lowering.assembly import Cases
from pdmpdsl.lowering.coupling import Coupling, Route
from pdmpdsl.lowering.guards import Guards, reads_through
from pdmpdsl.lowering.layout import Values
from pdmpdsl.lowering.rewrites import with_reciprocals
from pdmpdsl.lowering.rounding import Allowances
from pdmpdsl.lowering.sizes import AssumedSizes, by_breadth, divisors, periods, read_by_bodies
from pdmpdsl.lowering.structure import bumps, drives, is_monotone, linear_form
from pdmpdsl.lowering.switches import SwitchFinder
from pdmpdsl.lowering.tapes import curves_in, slopes_under
from pdmpdsl.lowering.ties import Ties

_MOST_REPEATED_WORK = 20  # times the code of all rate functions, to evaluate each alone


class Formulas:
    """`functions` become machine code, `on_tapes` interval tapes, and `constants` stored values."""

    def __init__(self, model: TypedModel) -> None:
        self.model, self.actions = model, Actions(model)
        self.graph = graph = model.graph.copy()
        self.spare_slot = graph.slots[graph.new_slot()]
        self.flow_axes = graph.slot_axes[1 : 1 + len(model.flows)]
        self.ties = Ties(graph, model)
        self.switches = SwitchFinder(graph, model.continuous, self.ties)
        self.allowances = Allowances(graph, model.continuous)
        self._lower_flow()
        self._lower_rates()
        self._lower_events()
        self._find_effects()
        self._lower_bodies()

        self.on_tapes = {
            "bounds": self.bounded,
            "rates": Values.of(
                graph, self.rate_functions[: len(self.varies)] if self.may_peak else []
            ),
            "drives": Values.of(graph, self.drives),
            "timed": Values(self.timed.arguments, self.timed.axes),
            "stateful": Values(self.stateful.arguments, self.stateful.axes),
        }
        searched = ("bounds", "timed", "stateful")
        self.slopes = {
            name: slopes_under(graph, self.on_tapes[name].nodes, model.continuous)
            for name in searched
        }
        self.functions = self._functions()
        roots = [
            x
            for each in self.slopes.values()
            for row in each.values()
            for x in row
            if x is not None
        ]
        for work in (self.bounded, *self.functions.values()):
            roots += work.nodes if isinstance(work, Values) else chain.from_iterable(work)
        cone = graph.cone(roots, within_constants=False)
        self.constants = [node for node in cone if graph.operands[node] and not graph.reads[node]]

    def _lower_flow(self) -> None:
        graph, continuous = self.graph, self.model.continuous
        held = self.switches.hold([flow.derivative for flow in self.model.flows])
        self._smooth_flow = flow = self._quick(held)
        self.flow, self.linear = (
            self.allowances.under_roots(flow),
            linear_form(graph, held, continuous),
        )
        self.flow_drives = drives(graph, flow, flow, continuous)
        self.bumps, self.centres = bumps(graph, flow, continuous)

    def _lower_rates(self) -> None:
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
        is_one = len(inputs) == 1 and not model.groups
        self.rates_follow_one_variable = is_one and 0 < inputs[0] <= len(self.flow)
        self.bounded = Values.of(graph, bounded)

        # A steady rate is updated when what it reads changes, unless that is too many members.
        self.dependence = Coupling(
            graph, model.groups, (1 << self.spare_slot) - 1, with_slopes=False
        )
        self.steady_routes = []
        for index, node in enumerate(bounded):
            routes = {} if self.varies[index] else self.dependence.routes(node, graph.axes[node])
            self.varies[index] |= node in self.dependence.partly_known
            self.steady_routes += [(index, route) for route in routes if not self.varies[index]]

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
                graph, each, self.model.continuous, self.ties, reads, self.allowances.under_roots
            )
            for each in (finder.timed, finder.stateful)
        )

    def _lower_bodies(self) -> None:
        """Make what is evaluated at an instant tolerant, and see what it needs of the flow."""
        graph, model, ties = self.graph, self.model, self.ties
        observables = [each.node for each in model.observables]
        self.observed = dict(zip(observables, ties.everywhere(observables), strict=True))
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
        sensitive = divisors(graph, outside) | {x: graph.reads[x] for x in self.switches.steps}
        deep, self.broad = by_breadth(sensitive, model.continuous)
        deep |= read_by_bodies(graph, moving)
        self.depths = [deep >> slot & 1 for slot in range(1, 1 + len(derivatives))]
        formulas = [*derivatives, *outside, *(event.when for event in model.events)]
        self._periods = periods(graph, formulas, [flow.variable.node for flow in model.flows])
        self.has_periods = any(node not in graph.numbers for node in self._periods)
        self.sizes = AssumedSizes(graph, derivatives, plain)

    def _quick(self, roots: list[Node]) -> list[Node]:
        return with_reciprocals(self.graph, roots, self.model.continuous)

    def _as_rates(self, roots: list[Node]) -> list[Node]:
        return list(map(self.allowances.in_factors, self.allowances.under_roots(roots)))

    def _find_effects(self) -> None:
        """Work out what each transition disturbs, and whether it could be a plain move."""
        graph, continuous = self.graph, self.model.continuous
        pairs = list(zip(self.bounded.nodes, self.varies, strict=True))
        watched = [*self.conditions, *(switch.argument for switch in self.switches.stateful)]
        sensitivities = {
            codes.FLOW: graph.reads_of(self.flow) | continuous,
            codes.VARYING_RATES: graph.reads_of(x for x, varies in pairs if varies) & ~continuous,
            codes.STEADY_RATES: graph.reads_of(x for x, varies in pairs if not varies),
            codes.CONDITIONS: graph.reads_of(watched),
        }
        self.effects = []
        for each in self.model.transitions:
            bodies = filter(None, (each.body, each.body and each.body.on_links))
            touched = mask_of(
                [*(slot for slot, _ in each.change), *(s for b in bodies for s in b.slots)]
            )
            delays = codes.CONDITIONS if each.body and each.body.later else 0
            self.effects.append(
                delays | sum(bit for bit, mask in sensitivities.items() if mask & touched)
            )
        self.may_be_plain = list(map(self._moves_one_freely, self.model.transitions))

    def _moves_one_freely(self, transition: Transition) -> bool:
        for slot, amount in transition.change:
            ends = self.model.state[slot].range
            if ends and self.graph.numbers.get(ends[amount > 0]) != (math.inf if amount > 0 else 0):
                return False
        amounts = sorted(amount for _, amount in transition.change)
        return not transition.body and amounts in ([-1, 1], [-1], [1])

    def _functions(self) -> dict[str, Values | Cases]:
        graph, model, axes = self.graph, self.model, self.flow_axes
        ranged = {slot: each.range for slot, each in model.state.items() if each.range}
        self.ranged = list(ranged)
        ends = self.ties.everywhere([each[end] for end in (0, 1) for each in ranged.values()])
        return {
            "flow": Values(self.flow, axes),
            "linear": Values([*self.linear[::2], *self.linear[1::2]], axes * 2)
            if self.linear
            else [],
            "jacobian": self._jacobian(),
            "drives": Values.of(graph, self.drives),
            "rates": Values.of(graph, self.rate_functions),
            "rate": self._single_rates(),
            "conditions": Values(self.conditions, [event.axis for event in model.events] * 2),
            "centres": Values.of(graph, self.centres),
            "broad": Values.of(graph, self.broad),
            "periods": Values(self._periods, axes) if self.has_periods else [],
            "timed": self.timed.outputs,
            "stateful": self.stateful.outputs,
            "actions": list(map(self.allowances.under_roots, self.action_outputs)),
            "ranges": Values(ends, [graph.slot_axes[slot] for slot in ranged] * 2),
            "curves": [[graph.apply(name, 0)] for name in curves_in(graph)],
        }

    def _jacobian(self) -> Values:
        """Take the module's entries or, where there are groups, follow the links."""
        model, axes = self.model, self.flow_axes
        self.coupling = Coupling(self.graph, model.groups, model.continuous & ~1, with_slopes=True)
        slopes = {
            (row, Route(1 + column)): x for (row, column), x in (model.jacobian or {}).items()
        }
        for row, flow in enumerate(model.flows if model.groups else ()):
            routes = self.coupling.routes(flow.derivative, axes[row])
            slopes |= {(row, route): slope for route, slope in routes.items()}
        self.jacobian_routes = list(slopes)
        self.has_jacobian = bool(model.groups) or model.jacobian is not None
        return Values(
            list(slopes.values()), [self.coupling.axis_of(r, axes[row]) for row, r in slopes]
        )

    def _single_rates(self) -> Cases:
        """List each rate function alone; none if they share so much that all should be
        evaluated."""
        budget = _MOST_REPEATED_WORK * (100 + len(self.graph.cone(self.rate_functions)))
        for node in self.rate_functions:
            budget -= len(self.graph.cone([node], within_constants=False))
            if budget < 0:
                return []
        return [[node] for node in self.rate_functions[: len(self.varies)]]


@lru_cache(maxsize=32)
def formulas_of(model: TypedModel) -> Formulas:
    return Formulas(model)
