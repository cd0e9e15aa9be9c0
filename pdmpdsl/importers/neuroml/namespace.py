"""A place to declare things in: the model, or the inside of one channel."""

from __future__ import annotations

from collections import ChainMap
from typing import Any

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.evaluation import evaluate, evaluate_arrays
from pdmpdsl.importers.formulas import PI, Formula, call, name
from pdmpdsl.importers.neuroml.units import WRITTEN_UNITS, Scaled
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.writer import Names, Section


class Namespace:
    """This declares names, and keeps each one's unit and a sample value to try identities at."""

    def __init__(self, names: Names, section: Section, outer: Namespace | None = None) -> None:
        self.names = names
        self.section = section
        self._units: ChainMap[str, str] = outer._units.new_child() if outer else ChainMap()
        self.samples: ChainMap[str, float] = outer.samples.new_child() if outer else ChainMap()
        self._values: ChainMap[str, Formula] = outer._values.new_child() if outer else ChainMap()

    def introduce(self, key: str, unit: str, sample: float) -> Scaled:
        self._units[key], self.samples[key] = unit, sample
        return Scaled(name(key), WRITTEN_UNITS[unit])

    def declare(
        self, keyword: str, key: str, unit: str, value: Formula, origin: Element, comment: str = ""
    ) -> Scaled:
        """Declare `key` by a formula that is right in the units of its names."""
        self.section.statement(
            f"{keyword} {_with_unit(key, unit)} = {text(value)}", origin, comment
        )
        self._values[key] = value
        return self.introduce(key, unit, 1.0)

    def define(
        self, key: str, unit: str, value: Scaled, origin: Element, exact: bool = False
    ) -> Scaled:
        """Declare a `let` for a LEMS value; `exact` if it is right in the units of its names."""
        formula = value.in_unit(unit)
        self.declare(
            "let", key, unit, formula if exact else self.empirical(key, unit, value, origin), origin
        )
        self._values[key] = formula
        return self.introduce(key, unit, self.sample(formula))

    def empirical(self, key: str, unit: str, value: Scaled, origin: Element) -> Formula:
        """Write `value` in `unit`, by way of a function on plain numbers if units are involved."""
        formula = value.in_unit(unit)
        inputs = [used for used in formula.names() if used != PI.name]
        if not inputs or not (unit or any(self._units.get(used) for used in inputs)):
            return formula
        arguments = ", ".join(_with_unit(used, self._units.get(used, "")) for used in inputs)
        head = _with_unit(f"{key}({arguments})", unit)
        self.section.statement(f"fn {head} = {text(formula)}", origin)
        return call(key, *map(name, inputs))

    def at_voltages(self, formula: Formula, voltages: Any) -> Any:
        """Compute a formula at these voltages in mV, with all else as it starts."""
        known = {"V": voltages}

        def value(part: Formula) -> Any:
            for key in part.names():
                if key not in known:
                    known[key] = self.samples.get(key, 0.0)
                    if key in self._values:
                        known[key] = value(self._values[key])
            return evaluate_arrays(part, known)

        return value(formula)

    def sample(self, formula: Formula) -> float:
        return evaluate(formula, {used: self.samples.get(used, 0.0) for used in formula.names()})


def _with_unit(declared: str, unit: str) -> str:
    return f"{declared} [{unit}]" if unit else declared
