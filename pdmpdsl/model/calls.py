"""Calls of a model's own functions. Each distinct call is expanded once, and named."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from pdmpdsl import limits
from pdmpdsl.model import quantities
from pdmpdsl.model.constants import DivisionByZero, settled
from pdmpdsl.model.context import Context
from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.early_limits import check_terms
from pdmpdsl.model.names import Declaration
from pdmpdsl.model.quantities import Quantity, UnitMistake
from pdmpdsl.model.scope import Scope, Steps
from pdmpdsl.model.units import Unit
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import AlreadyReported, Mistake, PastLimit, located, where

FUNCTION_SCOPE = Scope("a function", Varies.WITH_TIME, "pass it as an argument")
_LONGEST_LABEL = 40


class Calls:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._definitions = context.definitions
        self._outcomes: dict[tuple[Declaration, tuple[Quantity, ...]], Quantity | Mistake] = {}
        self._sizes: dict[tree.Function, int] = {}
        self._depth = self._terms = self._nested_terms = 0

    def call(self, callee: Declaration, node: tree.Call, operands: list[Quantity]) -> Steps:
        function = callee.node
        if callee not in self._context.functions or not isinstance(function, tree.Function):
            raise AlreadyReported
        arguments = self._arguments(function, node, operands)
        key = (callee, tuple(arguments.values()))
        if key not in self._outcomes:
            self._depth += 1
            try:
                result = yield from self._at_any_point(function, arguments, node)
            except Mistake as mistake:
                place = where(node.span, mistake.span or node.span)
                mistake.hint = mistake.hint or f"in the call {place}"
                self._outcomes[key] = mistake
            else:
                self._outcomes[key] = self._named(result, callee, operands)
            finally:
                self._depth -= 1
        outcome = self._outcomes[key]
        if isinstance(outcome, Mistake):
            raise outcome.with_traceback(None)
        return outcome

    def _named(self, result: Quantity, callee: Declaration, operands: list[Quantity]) -> Quantity:
        if result.fits_any_unit:
            return result
        label, unit = self._label(callee, operands), str(result.measure)
        return result.with_value(self._definitions.helper(label, result.value, callee.span, unit))

    def _label(self, callee: Declaration, operands: list[Quantity]) -> str:
        values = [operand.value for operand in operands]
        shown = "..."
        if sum(self._definitions.facts(value).size for value in values) <= _LONGEST_LABEL / 4:
            shown = ", ".join(sp.sstr(value, order="none") for value in values)
        return f"{callee.name}({shown if len(shown) <= _LONGEST_LABEL else '...'})"

    def _unit(self, written: tree.UnitText | None) -> Unit | None:
        return self._context.unit(written) if written else None

    def _arguments(
        self, function: tree.Function, node: tree.Call, operands: list[Quantity]
    ) -> dict[str, Quantity]:
        arguments = {}
        for index, (name, written) in enumerate(function.arguments):
            operand, span = operands[index], node.operands[index].span
            with located(span):
                if unit := self._unit(written):
                    what = f"the argument `{name.text}` of `{function.name.text}`"
                    operand = Quantity(quantities.in_place(operand, unit, what), unit)
                value = self._definitions.copyable(settled(operand.value), span)
            arguments[name.text] = operand.with_value(value)
        return arguments

    def _at_any_point(
        self, function: tree.Function, arguments: dict[str, Quantity], node: tree.Call
    ) -> Steps:
        try:
            return (yield from self._expansion(function, arguments, node))
        except DivisionByZero:
            if not any(argument.value.is_number for argument in arguments.values()):
                raise
        # A constant may be a removable singularity, as in `a_m(25)`. A name keeps the form whole.
        named = {
            name: q.with_value(self._definitions.part(q.value, node.span))
            if q.value.is_number
            else q
            for name, q in arguments.items()
        }
        return (yield from self._expansion(function, named, node))

    def _expansion(
        self, function: tree.Function, arguments: dict[str, Quantity], node: tree.Call
    ) -> Steps:
        mistakes = []
        for scope in self._readings(function, arguments):
            self._count(function, node)
            try:
                return self._result(function, (yield function.value, scope))
            except UnitMistake as mistake:
                mistakes.append(mistake)
        raise mistakes[0]

    def _readings(self, function: tree.Function, arguments: dict[str, Quantity]) -> Iterator[Scope]:
        """Yield the ways to read a body. The first in which the dimensions agree is taken.

        An empirical formula sees plain numbers. If it also uses parameters with units, it is either
        right with all its units, or meant with those parameters as plain numbers too.
        """
        with_units = replace(FUNCTION_SCOPE, arguments=arguments)
        plain = [name.text for name, written in function.arguments if written]
        numbers = arguments | {name: Quantity(arguments[name].value) for name in plain}
        yield replace(FUNCTION_SCOPE, arguments=numbers)
        if plain:
            yield with_units
            units = [arguments[name].measure for name in plain] + [self._unit(function.unit)]
            yield replace(FUNCTION_SCOPE, arguments=numbers, stripped=tuple(filter(None, units)))

    def _result(self, function: tree.Function, body: Quantity) -> Quantity:
        with located(function.value.span):
            if unit := self._unit(function.unit):
                what = f"the result of `{function.name.text}`"
                return Quantity(quantities.in_place(body, unit, what), unit)
            return quantities.as_reported(body)

    def _count(self, function: tree.Function, node: tree.Call) -> None:
        if function not in self._sizes:
            self._sizes[function] = sum(1 for _ in tree.walk(function.value))
        self._terms += self._sizes[function]
        check_terms(self._terms, node.span)
        self._nested_terms += self._sizes[function] if self._depth > 1 else 0
        if self._nested_terms > limits.NESTED_TERMS:
            limit = f"{limits.NESTED_TERMS:,} terms"
            message = f"calls inside functions expand past the limit of {limit}"
            hint = "functions that each call another with several new arguments multiply quickly"
            raise PastLimit(message, hint, node.span)
