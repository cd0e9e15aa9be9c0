"""A generated module as one graph, with a slot in memory for everything that it reads."""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType
from typing import Any

from pdmpdsl.ir.graph import Graph, Node
from pdmpdsl.ir.tracing import Tracer


@dataclass(frozen=True)
class Action:
    """Assignments that all read the state before. A channel's size is one with no slot."""

    slots: tuple[int, ...]
    values: tuple[Node, ...]
    draws: int
    stops: bool
    owner: Any  # the module's transition, event or stage of the start


class Traced:
    def __init__(self, module: ModuleType) -> None:
        self.module, self.graph = module, Graph()
        self._tracer = Tracer(module, self.graph)
        self._allocate()
        self.actions: list[Action] = []
        self.transition_actions = [self._action(each) for each in module.TRANSITIONS]
        self.event_actions = [self._action(each) for each in module.EVENTS]
        self.start_actions = [self._action(each) for each in module.INITIAL]

        derivatives = dict(zip(module.VARIABLES, self._nodes(module.f), strict=True))
        self.flow = [derivatives[name] for name in self.flowing]
        self.rate_functions = self._nodes(module.rate_functions)
        self.observables = dict(
            zip(module.OBSERVABLES, self._nodes(module.observables), strict=True)
        )
        self.conditions = [self._node(event.when) for event in module.EVENTS] + [
            self._node(event.rearm) if event.rearm else self.graph.number(1)
            for event in module.EVENTS
        ]
        self.jacobian = self._jacobian()
        self.ranges = {
            name: tuple(map(self._tracer.node, ends))
            for name, ends in self._tracer.call(module.ranges, self._arguments[-1]).items()
        }

    def _allocate(self) -> None:
        module, graph = self.module, self.graph
        self.flowing = [name for name in module.VARIABLES if name in module.FLOWS]
        resting = [name for name in module.VARIABLES if name not in module.FLOWS]
        self.state_names = [*self.flowing, *resting, *module.COUNTS]  # from slot 1 on
        time = graph.new_slot()
        self.inputs = {name: graph.new_slot() for name in self.state_names}
        knotted = {name for names in module.WAVEFORMS.values() for name in names}
        self.inputs |= {name: graph.new_slot(changes=name in knotted) for name in module.PARAMETERS}
        self.spare_slot = graph.slots[graph.new_slot()]
        self.first_uniform = graph.slot_count
        owners = (*module.TRANSITIONS, *module.EVENTS, *module.INITIAL)
        most_draws = max((getattr(owner, "draws", 0) for owner in owners), default=0)
        self._uniforms = [self._tracer.operand(graph.new_slot()) for _ in range(most_draws)]

        def operands(names: tuple[str, ...]) -> list[Any]:
            return [self._tracer.operand(self.inputs[name]) for name in names]

        self._arguments = (
            self._tracer.operand(time),
            operands(module.VARIABLES),
            operands(module.COUNTS),
            module.Parameters(*operands(module.PARAMETERS)),
        )

    def slot(self, name: str) -> int:
        return self.graph.slots[self.inputs[name]]

    @property
    def continuous(self) -> int:
        """The mask of time and the variables that flow."""
        return (2 << len(self.flowing)) - 1

    def _node(self, function: Any) -> Node:
        return self._tracer.node(self._tracer.call(function, *self._arguments))

    def _nodes(self, function: Any) -> list[Node]:
        return list(map(self._tracer.node, self._tracer.call(function, *self._arguments)))

    def _action(self, owner: Any) -> int:
        """Its index in `actions`, or -1 if the owner does nothing."""
        stops = getattr(owner, "stops", False)
        if hasattr(owner, "size"):
            action = Action((), (self._node(owner.size),), 0, False, owner)
        elif owner.body or stops or owner.draws:
            arguments = (*self._arguments, self._uniforms[: owner.draws])
            assigned = self._tracer.call(owner.body, *arguments) if owner.body else {}
            values = tuple(map(self._tracer.node, assigned.values()))
            action = Action(tuple(map(self.slot, assigned)), values, owner.draws, stops, owner)
        else:
            return -1
        self.actions.append(action)
        return len(self.actions) - 1

    def _jacobian(self) -> dict[tuple[int, int], Node]:
        """Among the variables that flow."""
        if self.module.jacobian is None:
            return {}
        places = [self.slot(name) - 1 for name in self.module.VARIABLES]
        entries = self._tracer.call(self.module.jacobian, *self._arguments)
        return {
            (places[row], places[column]): self._tracer.node(value)
            for (row, column), value in entries.items()
            if max(places[row], places[column]) < len(self.flowing)
        }
