"""The language's operators and built-in functions, applied to quantities."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import sympy as sp

from pdmpdsl.errors import Span
from pdmpdsl.ir.functions import CALLABLE
from pdmpdsl.model import builtins, constants, folding, functions, quantities
from pdmpdsl.model.context import Context
from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.quantities import Quantity
from pdmpdsl.model.scope import Scope
from pdmpdsl.model.symbolic import TIME
from pdmpdsl.model.unit_names import Dimensions, Named
from pdmpdsl.model.units import NO_UNIT, Unit, named_unit
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake, located


class Operations:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._definitions = context.definitions
        self._raised: dict[tuple[Dimensions, sp.Expr], tuple[Unit, Unit]] = {}

    def operator(self, node: tree.Operation, operands: list[Quantity], scope: Scope) -> Quantity:
        spans = [operand.span for operand in node.operands]
        values = [operand.value for operand in operands]
        match node.kind:
            case "sum":
                terms = scope.side_by_side(operands, added=True)
                return quantities.total(terms, ("+", *node.operators), spans)
            case "product":
                return quantities.product(operands, ("*", *node.operators), spans)
            case "negative":
                if not isinstance(node.operands[0], tree.Number):
                    quantities.refuse_offset(operands[0].measure)
                return operands[0].with_value(folding.negative(values[0]))
            case "power":
                with located(spans[1]):
                    exponent = quantities.dimensionless(operands[1], "an exponent")
                return self._power(operands[0], exponent, node.span)
            case "comparison":
                return self._comparison(node, scope.side_by_side(operands), spans)
            case "if":
                branches = scope.side_by_side(operands[1:])
                chosen, unit = quantities.in_common(branches, spans[1:], "choose between")
                return Quantity(folding.choose(values[0], *chosen), unit)
            case "not":
                return Quantity(folding.opposite(values[0]))
            case _:
                join = folding.both if node.kind == "and" else folding.either
                return Quantity(folding.paired(join, values))

    def function(self, node: tree.Call, operands: list[Quantity], scope: Scope) -> Quantity:
        name, spans = CALLABLE[node.function.text].name, [each.span for each in node.operands]
        if name in builtins.REPEATING:
            operands = [
                q.with_value(self._definitions.copyable(q.value, node.span)) for q in operands
            ]
        if name == "pulse":
            return self._pulse(operands, spans, scope)
        if name == "sign":
            quantities.refuse_offset(operands[0].measure)
            return Quantity(builtins.sign(operands[0].value))
        if name == "sqrt":
            return self._power(operands[0], sp.S.Half, node.span)
        if name in builtins.IN_ONE_UNIT:
            values, unit = quantities.in_common(scope.side_by_side(operands), spans, "compare")
            return Quantity(builtins.IN_ONE_UNIT[name](values), unit)
        with located(spans[0]):
            argument = quantities.dimensionless(
                operands[0], f"the argument of `{node.function.text}`"
            )
        value = builtins.OF_A_NUMBER[name](
            argument, partial(self._definitions.part, span=node.span)
        )
        return Quantity(value, None if operands[0].unit is None or scope.lent else NO_UNIT)

    def draw(self, node: tree.Call, uniform: sp.Symbol, operands: list[Quantity]) -> Quantity:
        name, spans = node.function.text, [operand.span for operand in node.operands]
        scaled = builtins.IN_UNIT_OF_DRAW.get(name, ())
        together = [operands[index] for index in scaled]
        if name == "normal" and together[0].measure.offset:
            unit: Unit | None = together[0].measure
            spread = quantities.in_place(together[1], together[0].measure.interval, "the spread")
            shared = [together[0].value, spread]
        else:
            shared, unit = quantities.in_common(together, [spans[i] for i in scaled], "combine")
        values = dict(zip(scaled, shared, strict=True))
        for index in set(range(len(operands))) - set(scaled):
            with located(spans[index]):
                values[index] = quantities.dimensionless(operands[index], f"this part of `{name}`")
        parameters = [constants.settled(values[index]) for index in sorted(values)]
        if name == "binomial":
            if parameters[0].is_number and not parameters[0].is_Integer:
                raise Mistake(
                    "the number of trials of `binomial` must be whole",
                    "write `round(...)` around it",
                    spans[0],
                )
            self._context.trials.append((spans[0], parameters[0]))
        return Quantity(functions.DRAWS[name](uniform, *parameters), unit)

    def _comparison(
        self, node: tree.Operation, operands: Sequence[Quantity], spans: list[Span]
    ) -> Quantity:
        values, _ = quantities.in_common(operands, spans, "compare")
        values[1:-1] = [self._definitions.copyable(value, node.span) for value in values[1:-1]]
        links = list(map(folding.compare, node.operators, values, values[1:]))
        return Quantity(folding.paired(folding.both, links))

    def _pulse(self, operands: list[Quantity], spans: list[Span], scope: Scope) -> Quantity:
        scope.admit("pulse", Varies.WITH_TIME)
        times = []
        for operand, span in zip(operands, spans, strict=True):
            with located(span):
                time = quantities.in_place(
                    operand, self._context.time_at(span), "a time in `pulse`"
                )
                times.append(self._context.duration(time, span))
        if len(times) == 3 and times[2].is_number and constants.sign(times[2]) <= 0:
            raise Mistake("the period of a pulse must be positive", span=spans[2])
        return Quantity(functions.Pulse(TIME, *times))

    def _power(self, base: Quantity, exponent: sp.Expr, span: Span) -> Quantity:
        quantities.refuse_offset(base.measure)
        fixed = self._definitions.constant(exponent)
        if not base.measure.dimensions:
            value, unit = quantities.convert(base, NO_UNIT), base.unit and NO_UNIT
        elif fixed is not None:
            value, unit = base.value, base.measure ** Fraction(fixed.p, fixed.q)
        else:
            own, unit = self._unit_to_the(base.measure, exponent)
            value = quantities.convert(base, own)
        return Quantity(
            folding.power(value, exponent, partial(self._definitions.part, span=span)), unit
        )

    def _unit_to_the(self, unit: Unit, exponent: sp.Expr) -> tuple[Unit, Unit]:
        """A unit for a base, and for its power, which is a dimension of its own.

        So `Ca^n / (K^n + Ca^n)` is checked and converted although `n` is set at run time.
        """
        key = (unit.dimensions, exponent)
        if key not in self._raised:
            name = f"({unit})^{exponent if exponent.is_Symbol else f'p{len(self._raised) + 1}'}"
            named = Named(name, Fraction(1), frozenset([(name, Fraction(1))]))
            self._raised[key] = unit, named_unit(named)
        return self._raised[key]
