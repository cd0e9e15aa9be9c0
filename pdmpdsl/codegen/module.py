"""The generated module: a model as NumPy functions and tables. docs/module.md has its format."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from pdmpdsl.analysis.dependencies import Values, definition_values
from pdmpdsl.analysis.derivatives import jacobian
from pdmpdsl.analysis.factors import FactoredRate, factor_rates
from pdmpdsl.analysis.layout import Layout
from pdmpdsl.codegen import FORMAT_VERSION
from pdmpdsl.codegen.groups import group_constants, target_key
from pdmpdsl.codegen.literals import display, literal, long_string
from pdmpdsl.codegen.names import Identifiers
from pdmpdsl.codegen.printer import nearest_float
from pdmpdsl.codegen.python import Block, geometry_text, helper_texts, wrapped
from pdmpdsl.codegen.show.text import TextPrinter
from pdmpdsl.codegen.stages import Stage, initial_stages
from pdmpdsl.codegen.templating import render
from pdmpdsl.model.symbolic import TIME, Body, Channel, Event, SymbolicModel, Transition

_ARGUMENTS = "t, y, theta, p"
_LONGEST_LABEL = 72


class _Function(NamedTuple):
    arguments: str
    statements: list[str]
    result: str


def generate_module(model: SymbolicModel, findings: Mapping[str, Any] | None = None) -> str:
    """Return the module's source. `findings` is plain data for its `FINDINGS`."""
    return _Writer(model).module(findings)


def _constants(model: SymbolicModel) -> dict[str, object]:
    observables = [definition for definition in model.definitions if definition.recordable]
    declared: list[Any] = [*model.parameters, *model.variables, *model.counts, *observables]
    in_channels = {state for channel in model.channels for state in channel.states}
    return {
        "DESCRIPTION": model.description,
        "TIME_UNIT": model.time_unit,
        "MEAN_FIELD": model.mean_field,
        "PARAMETERS": tuple(parameter.symbol.name for parameter in model.parameters),
        "VARIABLES": tuple(variable.symbol.name for variable in model.variables),
        "COUNTS": tuple(count.symbol.name for count in model.counts),
        "OBSERVABLES": tuple(observable.symbol.name for observable in observables),
        "RECORDED": model.recorded,
        "UNITS": {item.symbol.name: item.unit for item in declared if item.unit},
        "LINES": {
            item.symbol.name: model.sources.line(item.span)
            for item in declared
            if item.symbol not in in_channels
        },
        "FLOWS": {flow.variable.name: model.sources.line(flow.span) for flow in model.flows},
        "WARNINGS": tuple((model.sources.line(span), text) for span, text in model.warnings),
        "WAVEFORMS": {w.name: (w.since.name, w.level.name, w.slope.name) for w in model.waveforms},
    }


def _rate_labels(functions: Sequence[sp.Expr]) -> list[str]:
    """Give each rate function its name or formula, cut short and numbered if long or ambiguous."""
    labels: dict[str, None] = {}
    for row, text in enumerate(map(TextPrinter(functions).operand, functions)):
        is_clear = len(text) <= _LONGEST_LABEL and text not in labels
        labels[text if is_clear else f"{text[:_LONGEST_LABEL]}… (row {row})"] = None
    return list(labels)


def _on(axis: int) -> list[str]:
    return [f"axis={axis}"] if axis else []


class _Writer:
    """Writes the functions and the tables, and notes which helpers they call."""

    def __init__(self, model: SymbolicModel) -> None:
        self._layout = Layout(model)
        self._indices, model = self._layout.indices, self._layout.model
        self._model, self._line = model, model.sources.line
        self._values = definition_values(model)
        self._factors = factor_rates(model)
        declared: list[Any] = [*model.parameters, *model.variables, *model.counts]
        self._names = Identifiers(item.symbol.name for item in [*declared, *model.definitions])
        self._function_names = Identifiers(())
        in_p = [*(parameter.symbol for parameter in model.parameters), *self._indices.kept]
        self._fields = [self._names[symbol.name] for symbol in in_p]
        self._spellings = {symbol: f"p.{self._names[symbol.name]}" for symbol in in_p}
        self._spellings[TIME] = "t"
        self._slots = {state.symbol: f"y[{i}]" for i, state in enumerate(model.variables)}
        self._slots |= {state.symbol: f"theta[{i}]" for i, state in enumerate(model.counts)}
        self._helpers_called: list[set[str]] = []
        self._bodies: dict[str, _Function] = {}
        self._rates = [literal(label) for label in _rate_labels(self._factors.functions)]

    def module(self, findings: Mapping[str, Any] | None) -> str:
        model = self._model
        flows = {flow.variable: flow.derivative for flow in model.flows}
        observables = [d.symbol for d in model.definitions if d.recordable]
        variables = [variable.symbol for variable in model.variables]
        functions = {
            "f": self._stacked([flows.get(v, sp.S.Zero) for v in variables], variables),
            "rate_functions": self._stacked(self._factors.functions),
            "jacobian": self._jacobian(),
            "observables": self._stacked(observables, observables),
        }
        tables, bodies, on_arrays = {}, {}, ["rates", *filter(functions.get, functions)]
        for name, rows in {
            "TRANSITIONS": map(self._transition, model.transitions, self._factors.transitions),
            "EVENTS": map(self._event, model.events),
            "INITIAL": map(self._stage, initial_stages(model)),
        }.items():
            bodies[name] = self._bodies = {}  # filled as the rows are written
            tables[name] = display("(", rows, ")")
            on_arrays += self._bodies
        return render(
            "module.py.jinja",
            description=long_string(model.description.strip() or "A compiled model."),
            parameters=self._parameters(),
            **functions,
            rate_rows=display("{", (f"{rate}: {i}" for i, rate in enumerate(self._rates)), "}"),
            tables=tables,
            bodies=bodies,
            ranges=self._ranges(),
            fields=self._fields,
            constants={
                name: literal(value)
                for name, value in (_constants(model) | group_constants(self._layout)).items()
            },
            geometry=geometry_text() if model.groups else "",
            source=long_string(model.source),
            findings=literal(findings),
            helpers=helper_texts(set().union(*self._helpers_called)),
            on_arrays=on_arrays,
            version=FORMAT_VERSION,
        )

    def _block(
        self,
        results: Sequence[sp.Expr],
        local_values: Values | None = None,
        uniforms: Sequence[sp.Symbol] = (),
        kept: Sequence[sp.Symbol] = (),
    ) -> Block:
        values = ChainMap(dict(local_values), self._values) if local_values else self._values
        draws = {uniform: f"u[{i}]" for i, uniform in enumerate(uniforms)}
        draws |= {symbol: f"_kept[{i}]" for i, symbol in enumerate(kept)}
        block = Block(results, self._names, values, self._slots, ChainMap(draws, self._spellings))
        self._helpers_called.append(block.helpers)
        return block

    def _parameters(self) -> _Function:
        defaults = {parameter.symbol: parameter.default for parameter in self._model.parameters}
        values = self._values | defaults | self._indices.values
        single = frozenset(x for x in defaults if not self._model.group_of(x.name))
        block = Block([*defaults, *self._indices.values], self._names, values, {}, {}, single)
        self._helpers_called.append(block.helpers)
        statements = ["values = _by_model_name(values)", *block.statements]
        return _Function("**values", statements, display("Parameters(", self._fields, ")"))

    def _ranges(self) -> _Function:
        model = self._model
        in_channels = {state for channel in model.channels for state in channel.states}
        ends = {
            s.symbol.name: (-sp.oo if s.low is None else s.low, sp.oo if s.high is None else s.high)
            for s in (*model.variables, *model.counts)
            if s.symbol not in in_channels and (s.low, s.high) != (None, None)
        }
        block = self._block([end for pair in ends.values() for end in pair])
        items = [
            f"{literal(name)}: ({block.operand(low)}, {block.operand(high)})"
            for name, (low, high) in ends.items()
        ]
        return _Function("p", block.statements, display("{", items, "}"))

    def _stacked(self, rows: Sequence[sp.Expr], names: Sequence[sp.Symbol] = ()) -> _Function:
        block = self._block(rows)
        listed = display("[", (wrapped(block.value(row)) for row in rows), "]")
        rest = _ARGUMENTS
        if self._model.groups:
            axes = [self._layout.axis_of_name(x.name) for x in names] or map(
                self._layout.axis, rows
            )
            rest = f"{tuple(axes)}, p"
        result = display("_stack(", [listed, rest], ")")
        return _Function(_ARGUMENTS, block.statements, result)

    def _jacobian(self) -> _Function | None:
        matrix = None if self._model.groups else jacobian(self._model)
        if matrix is None:
            return None
        block = self._block(list(matrix.entries.values()), matrix.definitions)
        items = [f"{at}: {wrapped(block.value(slope))}" for at, slope in matrix.entries.items()]
        arguments = [str(len(self._model.variables)), display("{", items, "}"), _ARGUMENTS]
        return _Function(_ARGUMENTS, block.statements, display("_matrix(", arguments, ")"))

    def _rate(self, rate: FactoredRate) -> str:
        """Write a rate's scale and its function's index, which a reader sees by name."""
        return f"{literal(nearest_float(rate.scale))}, _RATE[{self._rates[rate.function]}]"

    def _transition(self, transition: Transition, rate: FactoredRate) -> str:
        change = literal({target_key(count): step for count, step in transition.change})
        reactants = literal(tuple((target_key(count), order) for count, order in rate.reactants))
        axis = self._indices.axis(transition.group, on_links=transition.on_links)
        effects = [*self._effects(f"jump {transition.name}", transition.body, axis), *_on(axis)]
        rest = ", ".join(
            [self._rate(rate), reactants, f"line={self._line(transition.span)}", *effects]
        )
        return display("Transition(", [f"{literal(transition.name)}, {change}", rest], ")")

    def _event(self, event: Event) -> str:
        when = self._scalar(f"when {event.name}", event.condition, Block.truth)
        fields = [literal(event.name), when, f"line={self._line(event.span)}"]
        if event.rearm is not None:
            fields.append(f"rearm={self._scalar(f'rearm {event.name}', event.rearm, Block.truth)}")
        if event.times:
            block = self._block(event.times)
            times = display("[", map(block.operand, event.times), "]")
            fields.append(f"times={self._add_body(f'at {event.name}', _ARGUMENTS, block, times)}")
        if event.period is not None:
            period = self._scalar(f"every {event.name}", event.period, Block.operand)
            fields.append(f"period={period}")
        axis = self._indices.axis(event.group)
        fields += self._effects(f"event {event.name}", event.body, axis)
        return f"Event({', '.join([*fields, *_on(axis)])})"

    def _effects(
        self, title: str, body: Body, axis: int, kept: Sequence[sp.Symbol] | None = None
    ) -> list[str]:
        """Write the fields of a body. Only a delayed one has `kept` values."""
        arguments = f"{_ARGUMENTS}, u" if kept is None else f"{_ARGUMENTS}, u, _kept"
        fields = [f"draws={len(body.uniforms)}"] if body.uniforms else []
        new = {assignment.target: assignment.value for assignment in body.assignments}
        if by_link := {
            x: new.pop(x) for x in list(new) if axis and self._layout.axis(x) not in (0, axis)
        }:
            uniforms = (*body.uniforms, *body.link_uniforms)
            block = self._block(list(by_link.values()), uniforms=uniforms, kept=kept or ())
            function = self._assigning(f"{title} on links", block, by_link, arguments)
            fields += [f"on_links={function}", f"link_draws={len(body.link_uniforms)}"]
        if new:
            block = self._block(list(new.values()), uniforms=body.uniforms, kept=kept or ())
            fields.insert(0, f"body={self._assigning(title, block, new, arguments)}")
        rows = []
        for later in body.later:
            values = [later.delay, *(value for _, value in later.kept)]
            block = self._block(values, uniforms=body.uniforms, kept=kept or ())
            result = display("[", (wrapped(block.value(value)) for value in values), "]")
            schedule = self._add_body(f"delay in {title}", arguments, block, result)
            inner = self._effects(
                f"{title} later", later.body, axis, [name for name, _ in later.kept]
            )
            own = [schedule, f"keeps={len(later.kept)}", f"line={self._line(later.span)}"]
            rows.append(display("Later(", [*own, *inner], ")"))
        fields += [f"later={display('(', rows, ')')}"] if rows else []
        return [*fields, "stops=True"] if body.stops else fields

    def _stage(self, states: Stage) -> str:
        if isinstance(states, Channel):
            return self._channel(states)
        values = {state.symbol: state.initial for state in states}
        uniforms = [uniform for state in states for uniform in state.uniforms]
        block = self._block(list(values), values, uniforms)
        new = {symbol: symbol for symbol in values}
        body = self._assigning("initial values", block, new, f"{_ARGUMENTS}, u")
        axis = self._layout.axis_of_name(states[0].symbol.name)
        return f"Values({', '.join([body, f'draws={len(uniforms)}', *_on(axis)])})"

    def _channel(self, channel: Channel) -> str:
        rates = self._factors.arrows
        arrows = [f"({a.source}, {a.target}, {self._rate(rates[a])})" for a in channel.arrows]
        size = self._scalar(f"size of {channel.name}", channel.size, Block.operand)
        states, init = literal(tuple(s.name for s in channel.states)), literal(channel.init)
        fields = [literal(channel.name), states, size, init, display("(", arrows, ")")]
        fields.append(f"line={self._line(channel.span)}")
        fields += [f"gates={channel.gates}"] if channel.gates else []
        axis = self._layout.axis_of_name(channel.states[0].name)
        return display("Channel(", [*fields, *_on(axis)], ")")

    def _scalar(self, title: str, value: sp.Expr, code: Callable[[Block, sp.Expr], str]) -> str:
        block = self._block([value])
        return self._add_body(title, _ARGUMENTS, block, code(block, value))

    def _assigning(self, title: str, block: Block, new: Values, arguments: str) -> str:
        items = [
            f"{literal(target_key(s))}: {wrapped(block.value(value))}" for s, value in new.items()
        ]
        return self._add_body(title, arguments, block, display("{", items, "}"))

    def _add_body(self, title: str, arguments: str, block: Block, result: str) -> str:
        name = f"_{self._function_names.fresh(title)}"
        self._bodies[name] = _Function(arguments, block.statements, result)
        return name
