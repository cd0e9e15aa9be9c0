"""A Myokit model and its protocol as equations. Myokit has already put in any unit conversion."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from pdmpdsl.importers import formulas as f
from pdmpdsl.importers.cellml.reading import Source
from pdmpdsl.importers.equations import Equations, Quantity
from pdmpdsl.importers.formulas import TIME, ZERO, Formula, call, name, number
from pdmpdsl.importers.reserved import WORDS
from pdmpdsl.importers.writer import Line, Names, within_limits

_FUNCTIONS = {
    key: key.lower()
    for key in [
        "Abs",
        "ACos",
        "ASin",
        "ATan",
        "Ceil",
        "Cos",
        "Exp",
        "Floor",
        "Log10",
        "Sin",
        "Sqrt",
        "Tan",
    ]
}
_OPERATORS = {
    **{"Plus": "+", "Multiply": "*", "PrefixMinus": "neg", "PrefixPlus": "+", "Power": "^"},
    **{"Equal": "==", "NotEqual": "!=", "Less": "<", "LessEqual": "<=", "More": ">"},
    **{"MoreEqual": ">=", "And": "and", "Or": "or", "Not": "not"},
}
_PLAINER_UNITS = {"1": "", "mS/uF": "1/ms", "S/F": "1/s"}  # than those that Myokit prints
_VOLTS = {"V": 1, "mV": 1000}


def written_names(model: Any) -> dict[str, str]:
    """Name each variable as the file does, with as much of its path as makes it unique."""
    paths = [each.qname().split(".") for each in model.variables(deep=True)]
    endings = Counter("_".join(path[-n:]) for path in paths for n in range(1, len(path) + 1))
    wanted = {}
    for path in paths:
        shortest = 2 if path[2:] else 1  # a nested `alpha` means little without its owner
        options = ["_".join(path[-n:]) for n in range(shortest, len(path) + 1)]
        wanted[".".join(path)] = next(
            (o for o in options if endings[o] == 1 and o not in WORDS), options[-1]
        )
    names = Names(WORDS, wanted.values())
    return {path: names.keep(key) for path, key in wanted.items()}


class Conversion:
    def __init__(self, source: Source) -> None:
        self.source, self.equations = source, Equations()
        model = source.model
        self.names = written_names(model)
        self.taken = Names(WORDS | set(self.names.values()))
        self.components: dict[str, str] = {}  # that of each quantity
        self.time_unit = _unit(model.time())
        for component in model.components():
            for variable in _nested_first(component):
                origin = source.origin(variable.qname())
                with within_limits(origin):
                    self._declare(variable, origin)
                for key in list(self.equations.quantities)[len(self.components) :]:
                    self.components[key] = component.name()
        self.voltage, self.volt = self._membrane_potential()

    def _declare(self, variable: Any, origin: Line) -> None:
        if variable.binding() == "time":
            return
        description = variable.meta.get("desc", "").strip()
        comment = ", ".join(filter(None, (_unit(variable), description)))
        formula = self._formula(variable.rhs(), origin)
        if variable.is_state():
            start = self._formula(variable.initial_value(), origin)
            quantity = Quantity("var", start, origin, comment, derivative=formula)
        elif variable.binding() == "pace" and self.source.protocol:
            quantity = Quantity("let", self._pulses(origin), origin, "the file's protocol")
        else:
            is_number = not formula.names() and not variable.rhs().references()
            quantity = Quantity("param" if is_number else "let", formula, origin, comment)
        self.equations.quantities[self.names[variable.qname()]] = quantity

    def _pulses(self, origin: Line) -> Formula:
        events, pulses = self.source.protocol.events(), []

        def setting(word: str, value: float) -> Formula:
            if events[1:]:
                return _number(value, origin)
            key = self.taken.invent(f"pace_{word}")
            self.equations.quantities[key] = Quantity("param", _number(value, origin), origin)
            return name(key)

        for event in events:
            start, length = setting("start", event.start()), setting("length", event.duration())
            period = [setting("period", event.period())] if event.period() else []
            pulse = _number(event.level(), origin) * call("pulse", start, start + length, *period)
            if period and event.multiplier():
                end = start + setting("count", event.multiplier()) * period[0]
                pulse *= call("pulse", start, end)
            pulses.append(pulse)
        return f.add(*pulses)

    def _formula(self, expression: Any, origin: Line) -> Formula:
        kind = type(expression).__name__
        if kind == "Number":
            return _number(expression.eval(), origin)
        if kind == "Name":
            variable = expression.var()
            return TIME if variable.binding() == "time" else name(self.names[variable.qname()])
        if kind == "Derivative":
            return self._formula(expression.var().rhs(), origin)
        args = [self._formula(operand, origin) for operand in expression]
        match kind:
            case "Minus":
                return args[0] - args[1]
            case "Divide":
                return args[0] / args[1]
            case "Quotient":
                return call("floor", args[0] / args[1])
            case "Remainder":
                return call("mod", *args)
            case "Log":
                return call("log", args[0]) / (call("log", args[1]) if args[1:] else f.ONE)
            case "If" | "Piecewise":
                cases = list(zip(args[:-1:2], args[1::2], strict=True))
                return f.first_that_holds(cases, lambda: args[-1])
        if kind in _FUNCTIONS:
            return call(_FUNCTIONS[kind], *args)
        if kind not in _OPERATORS:
            raise origin.error(f"Myokit's `{kind}` is not supported")
        return f.apply(_OPERATORS[kind], *args)

    def _membrane_potential(self) -> tuple[str, float]:
        """Return the voltage's name, or "" if there is none, and a volt in its unit."""
        model = self.source.model
        marked = [model.label("membrane_potential")] + [
            each
            for each in model.variables(deep=True)
            if each.meta.get("oxmeta") == "membrane_voltage"
        ]
        named = [
            each
            for each in model.states()
            if _unit(each) in _VOLTS or each.name() in ("V", "v", "Vm")
        ]
        for variable in filter(lambda each: each is not None, marked + named):
            return self.names[variable.qname()], _VOLTS.get(_unit(variable), 1000)
        return "", 1000


def _nested_first(owner: Any) -> list[Any]:
    return [each for variable in owner.variables() for each in (*_nested_first(variable), variable)]


def _unit(variable: Any) -> str:
    written = "" if variable.unit() is None else str(variable.unit())[1:-1]
    return _PLAINER_UNITS.get(written, written)


def _number(value: float, origin: Line) -> Formula:
    if not math.isfinite(value):
        raise origin.error("a number here is not finite")
    return number(float(value)) if value else ZERO
