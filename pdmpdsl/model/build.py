"""The front end: from a model's text to a `SymbolicModel`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from pdmpdsl.errors import Span
from pdmpdsl.ir.sources import Sources
from pdmpdsl.model import doubts, groups
from pdmpdsl.model.channels import Channels
from pdmpdsl.model.clamps import clamped
from pdmpdsl.model.context import Context
from pdmpdsl.model.declarations import declare_all, evaluation_order
from pdmpdsl.model.definitions import Definitions
from pdmpdsl.model.early_limits import check_calls
from pdmpdsl.model.expressions import Evaluator
from pdmpdsl.model.includes import parse_with_includes
from pdmpdsl.model.jumps import JumpBuilder
from pdmpdsl.model.names import Names
from pdmpdsl.model.symbolic import Channel, Event, SymbolicModel, Transition
from pdmpdsl.model.unit_text import read_unit
from pdmpdsl.model.values import Values
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import MistakeLog


@dataclass
class _Dynamics:
    channels: list[Channel] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)


def build_model(
    text: str, file: str, clamps: Mapping[str, str | None] = MappingProxyType({})
) -> SymbolicModel:
    """Build a model from text. A clamp is an expression of time, or None for a waveform."""
    mistakes = MistakeLog()
    parsed, inclusions = parse_with_includes(text, file, mistakes)
    check_calls(parsed, mistakes)
    names, schemes = declare_all(parsed, mistakes)
    definitions, sources = Definitions(names.value_names()), Sources(parsed.source, file)
    evaluator = Evaluator(Context(mistakes, names, definitions, inclusions, sources))
    values, channels = Values(evaluator), Channels(evaluator, schemes)
    doubts.check_array_sizes(parsed, evaluator.context)
    _set_time(parsed, file, evaluator.context)
    _define_all(evaluator, values, channels)
    dynamics = _dynamics(parsed, evaluator, values, channels)
    mistakes.raise_if_any()
    model = _assembled(parsed, file, evaluator.context, values, channels, dynamics)
    doubts.check_trials(model, evaluator.context)
    doubts.check_hidden_parameters(evaluator.context)
    doubts.check_idle_overrides(evaluator.context, file)
    model = clamped(model, clamps, evaluator) if clamps else model
    return replace(model, unused=_unused(names, file), warnings=tuple(mistakes.warnings))


def _set_time(parsed: tree.File, file: str, context: Context) -> None:
    statements = [node for node in parsed.statements if isinstance(node, tree.Time)]
    for node in statements:
        with context.mistakes.catching(node.span):
            context.set_time(node)
    stated = context.stated_times
    context.time_unit = stated.get(file) or next(iter(stated.values()), None)
    if file not in stated and len({unit.scale for unit in stated.values()}) > 1:
        message = "the included files have different units of time, so the model must give its own"
        context.mistakes.add(
            context.inclusions.places[list(stated)[-1]], message, "add a line such as `time [ms]`"
        )
    if context.time_unit is None and parsed.first_unit:
        if not statements and "time" not in map(str.lower, parsed.unread):
            message = "a model with units must give its unit of time"
            context.mistakes.add(parsed.first_unit, message, "add a line such as `time [ms]`")
        # Any unit of time will do for finding the other mistakes.
        context.time_unit = read_unit("ms")


def _define_all(evaluator: Evaluator, values: Values, channels: Channels) -> None:
    context = evaluator.context
    replacing = {name for _, name in context.inclusions.replaced}
    for declaration in evaluation_order(context.names, context.mistakes):
        node = declaration.node
        replaces = declaration.local_name in replacing and isinstance(node, tree.Value)
        is_formula = declaration.kind in ("param", "let", "fn")
        if replaces or (is_formula and context.follows(declaration.span, declaration.needs)):
            context.following.add(declaration)
        with context.mistakes.catching(declaration.span), context.names.within(declaration.group):
            if isinstance(node, tree.Value):
                values.define(declaration, node)
            elif isinstance(node, tree.Function):
                values.define_function(declaration, node)
            elif isinstance(node, tree.Group):
                groups.define_group(evaluator, declaration, node)
            elif isinstance(node, tree.Links):
                groups.define_links(evaluator, declaration.group, node)
            elif declaration.kind not in ("channel", "group", "index"):
                channels.define(declaration)
    for declaration in context.names.declarations:
        if isinstance(declaration.node, tree.Value) and declaration in values.states:
            with (
                context.mistakes.catching(declaration.span),
                context.names.within(declaration.group),
            ):
                values.add_range(declaration, declaration.node)


def _dynamics(
    parsed: tree.File, evaluator: Evaluator, values: Values, channels: Channels
) -> _Dynamics:
    context, jumps, found = evaluator.context, JumpBuilder(evaluator), _Dynamics()
    schemes = {scheme.node: scheme for scheme in channels.schemes.values()}
    for node in parsed.statements:
        with context.mistakes.catching(node.span), context.names.within(parsed.group_of[node]):
            if isinstance(node, tree.Flow):
                values.add_flow(node)
            elif isinstance(node, tree.Reaction):
                found.transitions += jumps.reaction(node)
            elif isinstance(node, tree.Jump):
                found.transitions.append(jumps.jump(node))
            elif isinstance(node, tree.Event):
                found.events.append(jumps.event(node))
            elif isinstance(node, tree.TimedEvent):
                found.events.append(jumps.timed_event(node))
            elif isinstance(node, tree.Channel) and node in schemes:
                channel, transitions = channels.build(schemes[node], jumps.transition_names)
                found.channels.append(channel)
                found.transitions += transitions
    return found


def _assembled(
    parsed: tree.File,
    file: str,
    context: Context,
    values: Values,
    channels: Channels,
    dynamics: _Dynamics,
) -> SymbolicModel:
    declared = context.names.declarations
    states = values.states | channels.states
    recorded = [d.name for kind in ("var", "count") for d in declared if d.kind == kind]
    conducting = (context.names.find(f"{name}.open") for name in channels.schemes)
    recorded += [d.name for d in conducting if d and d.kind in ("open", "state", "let")]
    return SymbolicModel(
        source=parsed.source,
        file=file,
        included_at={
            name: tuple(context.inclusions.chain(name)) for name in context.inclusions.places
        },
        description=parsed.description,
        time_unit=str(context.time),
        parameters=tuple(values.parameters[d] for d in declared if d.kind == "param"),
        definitions=tuple(context.definitions.in_order),
        variables=tuple(states[d] for d in declared if d.kind == "var"),
        counts=tuple(states[d] for d in declared if d.kind in ("count", "state")),
        flows=tuple(values.flows.values()),
        channels=tuple(dynamics.channels),
        transitions=tuple(dynamics.transitions),
        events=tuple(dynamics.events),
        recorded=tuple(recorded),
        groups=tuple(context.groups[name] for name in context.names.groups),
    )


def _unused(names: Names, file: str) -> tuple[tuple[str, Span], ...]:
    optional = (d for d in names.declarations if d.kind in ("param", "fn") and d.span.file == file)
    return tuple((d.name, d.span) for d in optional if d not in names.used)
