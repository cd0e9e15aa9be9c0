"""A system of differential equations in plain numbers, as NMODL and CellML both give one."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any, Literal

from pdmpdsl.importers.evaluation import evaluate_arrays
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, add, number
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.writer import Origin, Section


@dataclass
class Quantity:
    kind: Literal["param", "let", "var"]
    formula: Formula  # the value, or a variable's initial value
    origin: Origin
    comment: str = ""
    unit: str = ""
    derivative: Formula = ZERO


@dataclass
class Function:
    arguments: list[str]
    body: Formula
    origin: Origin
    unit: str = ""  # that of the arguments, in a function that makes a plain number of one


@dataclass
class Equations:
    quantities: dict[str, Quantity] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    _inputs: dict[str, frozenset[str]] = field(default_factory=dict)

    def of_kind(self, kind: str) -> list[str]:
        return [key for key, quantity in self.quantities.items() if quantity.kind == kind]

    def definition(self, key: str) -> Formula | None:
        """Return the formula of a `let`, or None for any other name."""
        quantity = self.quantities.get(key)
        return quantity.formula if quantity and quantity.kind == "let" else None

    def forget(self) -> None:
        """Drop what is known of dependencies, after a definition has changed."""
        self._inputs.clear()

    def replace_everywhere(self, values: Mapping[str, Formula]) -> None:
        for each in self.quantities.values():
            each.formula, each.derivative = (
                each.formula.replace(values),
                each.derivative.replace(values),
            )
        for function in self.functions.values():
            function.body = function.body.replace(values)
        self.forget()

    def inputs(self, formula: Formula) -> frozenset[str]:
        """Return the names that a formula depends on, once its `let`s are written out."""
        for key in (used := formula.names()):
            if key not in self._inputs:
                inner = self.definition(key)
                self._inputs[key] = frozenset([key]) if inner is None else self.inputs(inner)
        return frozenset().union(*(self._inputs[key] for key in used))

    def substituted(self, formula: Formula, values: Mapping[str, Formula]) -> Formula:
        """Put in values, write out the `let`s that depend on them, and cancel what cancels."""

        @cache
        def inside(part: Formula) -> Formula:
            if self.inputs(part).isdisjoint(values):
                return part
            if part.op == "name":
                inner = self.definition(part.name)
                return values[part.name] if inner is None else inside(inner)
            return tidied(part.with_args([inside(arg) for arg in part.args]))

        return inside(formula)

    def written_out(self, formula: Formula) -> Formula:
        @cache
        def inside(part: Formula) -> Formula:
            inner = {key: self.definition(key) for key in part.names()}
            return part.replace({k: inside(f) for k, f in inner.items() if f is not None})

        return inside(formula)

    def needed_by(self, formulas: Iterable[Formula], stop: Collection[str] = ()) -> set[str]:
        """Return the quantities, and the functions as `f()`, that these formulas lead to."""
        found: set[str] = set()
        waiting = list(formulas)
        while waiting:
            for part in waiting.pop().walk():
                key = f"{part.name}()" if part.op == "call" else part.name
                if key not in found and key not in stop:
                    found.add(key)
                    if quantity := self.quantities.get(key):
                        waiting += [quantity.formula, quantity.derivative]
                    elif part.op == "call" and part.name in self.functions:
                        waiting.append(self.functions[part.name].body)
        return found

    def declare(self, key: str, section: Section) -> None:
        quantity = self.quantities[key]
        head = f"{quantity.kind} {key}" + (f" [{quantity.unit}]" if quantity.unit else "")
        section.statement(f"{head} = {text(quantity.formula)}", quantity.origin, quantity.comment)
        if quantity.derivative != ZERO:
            section.statement(f"d{key}/dt = {text(quantity.derivative)}", quantity.origin)


class Values(dict[str, Any]):
    """This computes quantities when they are asked for; those not given are at their start."""

    def __init__(self, equations: Equations, given: Mapping[str, Any] | None = None) -> None:
        super().__init__({"t": 0.0, "pulse()": lambda *_: 0.0, **(given or {})})
        self._equations = equations

    def of(self, formula: Formula) -> Any:
        return evaluate_arrays(formula, self)

    def __missing__(self, key: str) -> Any:
        if not key.endswith("()"):
            self[key] = self.of(self._equations.quantities[key].formula)
            return self[key]
        function = self._equations.functions[key[:-2]]

        def apply(*arguments: Any) -> Any:
            given = self | dict(zip(function.arguments, arguments, strict=True))
            return Values(self._equations, given).of(function.body)

        return apply


def tidied(formula: Formula) -> Formula:
    """Fold the numbers of a sum and cancel its opposite terms, leaving its order as it is."""
    if formula.op == "call" and formula.name == "exp" and formula.args == (ZERO,):
        return ONE
    if formula.op == "^" and formula.args[0] in (ZERO, ONE) and (formula.args[1].literal or 0) > 0:
        return formula.args[0]
    if formula.op not in ("+", "neg"):
        return formula
    terms: list[Formula] = []
    constant, position = Fraction(0), None
    for term in terms_of(formula):
        if term.literal is not None:
            constant += term.literal
            position = len(terms) if position is None else position
        elif -term in terms:
            terms.remove(-term)
        else:
            terms.append(term)
    if constant:
        terms.insert(position or 0, number(constant))
    first = next((term for term in terms if term.op != "neg"), None)
    if first is not None:
        terms.remove(first)
        terms.insert(0, first)
    return add(*terms)


def terms_of(formula: Formula) -> list[Formula]:
    """Return the terms of a sum, with the signs of its parentheses taken in."""
    if formula.op == "neg":
        return [-term for term in terms_of(formula.args[0])]
    if formula.op == "+":
        return [term for arg in formula.args for term in terms_of(arg)]
    return [formula]
