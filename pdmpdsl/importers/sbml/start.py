"""The state at t = 0 as formulas in the parameters, so that it follows them when they are set."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.evaluation import evaluate
from pdmpdsl.importers.formulas import TIME, ZERO, Formula, name
from pdmpdsl.importers.sbml.draws import TYPICAL, count_draws
from pdmpdsl.importers.sbml.system import Quantity, System
from pdmpdsl.importers.writer import within_limits

_SMALL = 8  # parts of a formula that is repeated rather than named


def is_whole(value: float) -> bool:
    """Tell whether a number is whole but for rounding, as 0.1 * 30 is."""
    return math.isfinite(value) and math.isclose(value, round(value), rel_tol=1e-14)


class Start:
    """`formulas` defines the constants and the initial state; `helpers` are constants made here."""

    def __init__(self, system: System, given: dict[str, float]) -> None:
        self._system = system
        self.values: dict[str, Any] = {TIME.name: 0.0, **given}
        self.values |= {f"{draw}()": typical for draw, typical in TYPICAL.items()}
        self.formulas: dict[str, Formula] = {}
        self.helpers: dict[str, Element] = {}
        self.known = {TIME.name: ZERO}  # what stands for each changing quantity
        self._drawn: set[str] = set()
        for quantity in system.in_order(lambda quantity: quantity.at_start):
            with within_limits(quantity.element):
                self._define(quantity)

    def _define(self, quantity: Quantity) -> None:
        formula = (quantity.at_start or ZERO).replace(self.known)
        self.formulas[quantity.name] = formula
        self.values[quantity.name] = self.value(formula)
        if count_draws(formula) or not self._drawn.isdisjoint(formula.names()):
            self._drawn.add(quantity.name)
            quantity.is_drawn = quantity.rule is None
            self.known[quantity.name] = name(quantity.name) if quantity.is_drawn else formula
        elif not quantity.is_constant:
            self.known[quantity.name] = self.brief(formula, quantity.name, quantity.element)

    def value(self, formula: Formula) -> float:
        return evaluate(self._system.expanded(formula), self.values)

    def brief(self, formula: Formula, subject: str, origin: Element) -> Formula:
        """Return `formula` if it is short, or else the name of a new constant that holds it."""
        if formula.size <= _SMALL:
            return formula
        key = self._system.names.invent(f"{subject}_at_start")
        self.formulas[key], self.values[key] = formula, self.value(formula)
        self.helpers[key] = origin
        return name(key)

    def helpers_used(self, formulas: Iterable[Formula]) -> list[str]:
        used = {key for formula in formulas for key in formula.names()}
        for key in reversed(self.helpers):
            if key in used:
                used.update(self.formulas[key].names())
        return [key for key in self.helpers if key in used]

    def beyond_parameters(self) -> set[str]:
        """Find the constants that cannot be parameters: those not finite, and their users."""
        quantities, found = self._system.quantities, set[str]()
        for key, formula in self.formulas.items():
            is_constant = key in self.helpers or quantities[key].is_constant
            is_finite = math.isfinite(self.values[key]) and found.isdisjoint(formula.names())
            if is_constant and not is_finite:
                found.add(key)
        return found
