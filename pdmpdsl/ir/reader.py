"""From a generated module to a `TypedModel`. No other file looks inside a module."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from types import MappingProxyType, ModuleType
from typing import Any

import numpy as np

from pdmpdsl.ir.graph import Graph, Node
from pdmpdsl.ir.model import (
    Arrow,
    Body,
    Channel,
    Event,
    Flow,
    Geometry,
    Group,
    Later,
    Links,
    Pulse,
    Quantity,
    Transition,
    TypedModel,
    Values,
)
from pdmpdsl.ir.operands import Operand
from pdmpdsl.ir.parameters import ParameterProgram
from pdmpdsl.ir.sources import Sources
from pdmpdsl.ir.tracing import Tracer

CONTENTS = (
    *("DESCRIPTION", "TIME_UNIT", "MEAN_FIELD", "PARAMETERS", "VARIABLES", "COUNTS", "OBSERVABLES"),
    *("RECORDED", "UNITS", "LINES", "FLOWS", "WAVEFORMS", "TRANSITIONS", "EVENTS", "INITIAL"),
    *("Parameters", "parameters", "ranges", "f", "rate_functions", "jacobian", "observables"),
)
_VAST = 2.0**46
_Key = str | tuple[str, str]  # a name, perhaps with that of an index


def source_of(module: ModuleType) -> str:
    return module.SOURCE


def warnings_of(module: ModuleType, file: str) -> list[str]:
    """Return what the compiler warned of when it wrote a module. Format 1 has no warnings."""
    place = Sources(module.SOURCE, file).place
    return [f"{place(line)}: {text}" for line, text in getattr(module, "WARNINGS", ())]


def has_groups(module: ModuleType) -> bool:
    return hasattr(module, "GROUPS")


def _axis(owner: Any) -> int:
    return getattr(owner, "axis", 0)  # only a module with groups has axes


def _later(owner: Any) -> tuple[Any, ...]:
    return getattr(owner, "later", ())  # not in format 1, nor in a stage of the start


@lru_cache(maxsize=32)
def read_module(module: ModuleType, file: str) -> TypedModel:
    """Trace a module's functions. `file` is what messages are to call its source."""
    return _Reader(module, file).model()


class _Reader:
    def __init__(self, module: ModuleType, file: str) -> None:
        self._module, self._place = module, Sources(module.SOURCE, file).place
        self._graph = graph = Graph()
        self._tracer = Tracer(vars(module), graph)
        self._flowing = [name for name in module.VARIABLES if name in module.FLOWS]
        resting = [name for name in module.VARIABLES if name not in module.FLOWS]
        played = {name for names in module.WAVEFORMS.values() for name in names}
        self._axes = axes = getattr(module, "AXES", {})
        indices = getattr(module, "INDICES", {})
        time = graph.new_slot()
        self._nodes = {
            name: graph.new_slot(axis=axes.get(name, 0))
            for name in (*self._flowing, *resting, *module.COUNTS)
        }
        self._nodes |= {
            name: graph.new_slot(changes=name in played, axis=axes.get(name, 0))
            for name in module.PARAMETERS
        }
        self._indices = {x: graph.new_slot(changes=False, axis=axis) for x, axis in indices.items()}
        self._first_uniform = graph.slot_count
        owners = [*module.TRANSITIONS, *module.EVENTS, *module.INITIAL]
        for owner in owners:
            owners += _later(owner)
        draws = max(
            (getattr(x, "draws", 0) + getattr(x, "link_draws", 0) for x in owners), default=0
        )
        keeps = max((getattr(x, "keeps", 0) for x in owners), default=0)
        self._uniforms = [Operand(graph, graph.new_slot()) for _ in range(draws)]
        self._first_kept = graph.slot_count
        self._kept = [Operand(graph, graph.new_slot()) for _ in range(keeps)]
        y, theta, p = (
            [Operand(graph, self._nodes[name]) for name in names]
            for names in (module.VARIABLES, module.COUNTS, module.PARAMETERS)
        )
        p += [Operand(graph, node) for node in self._indices.values()]
        self._arguments = Operand(graph, time), y, theta, module.Parameters(*p)

    def model(self) -> TypedModel:
        module, pulses = self._module, self._tracer.pulses
        derivatives = dict(zip(module.VARIABLES, self._all(module.f), strict=True))
        rate_functions = self._all(module.rate_functions)
        stimuli = set(pulses)
        observed = zip(module.OBSERVABLES, self._all(module.observables), strict=True)
        self._nodes |= {name: self._spread(name, node) for name, node in observed}
        program = ParameterProgram(module, self._place)
        start = tuple(stage for each in module.INITIAL for stage in self._stages(each))
        quantities = self._quantities()

        def named(names: Sequence[str]) -> tuple[Quantity, ...]:
            return tuple(quantities[name] for name in names)

        return TypedModel(
            source=module.SOURCE,
            description=module.DESCRIPTION,
            time_unit=module.TIME_UNIT,
            is_mean_field=module.MEAN_FIELD,
            variables=named(module.VARIABLES),
            counts=named(module.COUNTS),
            parameters=named(module.PARAMETERS),
            observables=named(module.OBSERVABLES),
            recorded=tuple(module.RECORDED),
            flows=tuple(
                Flow(quantities[name], derivatives[name], self._place(module.FLOWS[name]))
                for name in self._flowing
            ),
            jacobian=self._jacobian() if module.jacobian else None,
            rate_functions=rate_functions,
            transitions=tuple(map(self._transition, module.TRANSITIONS)),
            events=tuple(map(self._event, module.EVENTS)),
            start=start,
            pulses=tuple(Pulse(times, times in stimuli) for times in dict.fromkeys(pulses)),
            waveforms=MappingProxyType(module.WAVEFORMS),
            first_uniform=self._first_uniform,
            first_kept=self._first_kept,
            parameter_values=program.values,
            groups=self._groups(),
            geometry=self._geometry(program),
            graph=self._graph.frozen(),
        )

    def _groups(self) -> tuple[Group, ...]:
        groups = []
        for name, row in getattr(self._module, "GROUPS", {}).items():
            axis, ends = self._graph.axes[self._indices[row["index"]]], row["links"]
            links = Links(axis + 1, *(self._indices[end] for end in ends)) if ends else None
            groups.append(Group(name, self._place(row["line"]), axis, links))
        return tuple(groups)

    def _geometry(self, program: ParameterProgram) -> Callable[[Values], Geometry]:
        slots = {name: self._graph.slots[node] for name, node in self._indices.items()}
        extents = getattr(self._module, "EXTENTS", ())[1:]

        def geometry(parameters: Values) -> Geometry:
            found = program.indices(parameters) if slots else {}
            indices = {slots[name]: np.array(x, dtype=np.int64) for name, x in found.items()}
            return Geometry((1, *(int(found[name]) for name in extents)), indices)

        return geometry

    def _spread(self, name: str, node: Node) -> Node:
        """Put a group's named value on its axis, even if it is the same for every member."""
        graph = self._graph
        if graph.axes[node] or name not in self._axes:
            return node
        index = self._indices[self._module.GROUPS[name.partition(".")[0]]["index"]]
        return graph.apply("where", graph.apply("lt", index, graph.number(0)), node, node)

    def _targets(self, keys: Iterable[_Key]) -> tuple[tuple[int, ...], tuple[Node | None, ...]]:
        """Give the slots that keys name, and their indices if any has one."""
        pairs = [(key, "") if isinstance(key, str) else key for key in keys]
        indices = tuple(self._indices.get(index) for _, index in pairs)
        return tuple(self._slot(name) for name, _ in pairs), indices if any(indices) else ()

    def _slot(self, name: str) -> int:
        return self._graph.slots[self._nodes[name]]

    def _one(self, function: Callable[..., Any]) -> Node:
        return self._tracer.node(self._tracer.call(function, *self._arguments))

    def _all(self, function: Callable[..., Any]) -> tuple[Node, ...]:
        return tuple(map(self._tracer.node, self._tracer.call(function, *self._arguments)))

    def _quantities(self) -> dict[str, Quantity]:
        module, node = self._module, self._tracer.node
        ends = self._tracer.call(module.ranges, self._arguments[-1])
        ranges = {name: (node(low), node(high)) for name, (low, high) in ends.items()}
        channels = (stage for stage in module.INITIAL if isinstance(stage, module.Channel))
        lines = {state: each.line for each in channels for state in each.states} | module.LINES
        return {
            name: Quantity(
                name, x, module.UNITS.get(name, ""), self._place(lines[name]), ranges.get(name)
            )
            for name, x in self._nodes.items()
        }

    def _body(self, owner: Any, axis: int, *kept: list[Operand]) -> Body:
        """Trace a body. A delayed one takes its kept values as one more argument."""
        call, node = self._tracer.call, self._tracer.node
        arguments = *self._arguments, self._uniforms[: owner.draws], *kept
        new = call(owner.body, *arguments) if owner.body else {}
        values, later = tuple(map(node, new.values())), []
        for each in _later(owner):
            delay, *held = map(node, call(each.schedule, *arguments))
            inner = self._body(each, axis, self._kept[: each.keeps])
            later.append(Later(delay, tuple(held), inner, self._place(each.line)))
        stops = getattr(owner, "stops", False)
        on_links = None
        if getattr(owner, "on_links", None):
            uniforms = self._uniforms[: owner.draws + owner.link_draws]
            by_link = call(owner.on_links, *self._arguments, uniforms, *kept)
            slots, indices = self._targets(by_link)
            given = tuple(map(node, by_link.values()))
            on_links = Body(slots, given, owner.link_draws, indices=indices, axis=axis + 1)
        slots, indices = self._targets(new)
        return Body(slots, values, owner.draws, stops, tuple(later), indices, axis, on_links)

    def _effect(self, owner: Any) -> Body | None:
        acts = owner.body or owner.stops or owner.draws or _later(owner)
        acts = acts or getattr(owner, "on_links", None)
        return self._body(owner, _axis(owner)) if acts else None

    def _transition(self, each: Any) -> Transition:
        taken = sorted(each.reactants, key=lambda pair: (self._targets([pair[0]])[0], pair[1]))
        steps = {key: step for key, step in each.change.items() if step}
        slots, reactant_indices = self._targets(key for key, _ in taken)
        reactants = tuple(zip(slots, (order for _, order in taken), strict=True))
        slots, change_indices = self._targets(steps)
        change = tuple(zip(slots, steps.values(), strict=True))
        place, body = self._place(each.line), self._effect(each)
        in_group = _axis(each), reactant_indices, change_indices
        return Transition(
            each.name, place, each.scale, each.function, reactants, change, body, *in_group
        )

    def _event(self, each: Any) -> Event:
        rearm = self._one(each.rearm) if each.rearm else self._graph.number(1)
        place = self._place(each.line)
        times = self._all(each.times) if getattr(each, "times", None) else ()  # not in format 1
        period = self._one(each.period) if times and each.period else None
        when, body = self._one(each.when), self._effect(each)
        return Event(each.name, place, when, rearm, body, times, period, _axis(each))

    def _stages(self, each: Any) -> list[Body | Channel]:
        if not isinstance(each, self._module.Channel):
            return [self._body(each, _axis(each))]
        states, arrows = tuple(map(self._slot, each.states)), tuple(Arrow(*a) for a in each.arrows)
        place = self._place(each.line)
        size = self._one(each.size)
        is_mean = not self._module.MEAN_FIELD and each.states[0] in self._module.VARIABLES
        axis, gates = _axis(each), getattr(each, "gates", ())  # format 1 has no gates
        channel = Channel(each.name, place, size, states, each.init, arrows, is_mean, axis, gates)
        if not is_mean or each.init == "given":
            return [channel]
        # The stationary law itself is the rounded mean of a vast channel, scaled to the real size.
        apply, number = self._graph.apply, self._graph.number
        vast = apply("where", apply("lt", size, number(0)), size, number(_VAST))
        share = apply("mul", size, number(1 / _VAST))
        scaled = tuple(apply("mul", self._nodes[name], share) for name in each.states)
        return [replace(channel, size=vast, init="mean"), Body(states, scaled, axis=axis)]

    def _jacobian(self) -> Mapping[tuple[int, int], Node]:
        index = [self._slot(name) - 1 for name in self._module.VARIABLES]
        entries = self._tracer.call(self._module.jacobian, *self._arguments)
        return {
            (index[row], index[column]): self._tracer.node(value)
            for (row, column), value in entries.items()
            if max(index[row], index[column]) < len(self._flowing)
        }
