"""Expressions with units: checking dimensions and converting magnitudes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from pdmpdsl.errors import Span
from pdmpdsl.model import constants, folding
from pdmpdsl.model.units import NO_UNIT, Unit
from pdmpdsl.syntax.mistakes import Mistake, located


class UnitMistake(Mistake):
    """The dimensions of two quantities do not fit."""


@dataclass(frozen=True)
class Quantity:
    value: sp.Expr
    unit: Unit | None = None  # None if there is no unit anywhere in it; then a place can give one

    @property
    def measure(self) -> Unit:
        return self.unit or NO_UNIT

    @property
    def fits_any_unit(self) -> bool:
        return self.unit is None and self.value is sp.S.Zero

    def with_value(self, value: sp.Expr) -> Quantity:
        return Quantity(value, self.unit)


def convert(quantity: Quantity, unit: Unit) -> sp.Expr:
    """Return the magnitude in another unit of the same dimension."""
    own = quantity.measure
    if quantity.fits_any_unit or own is unit:
        return quantity.value
    if (own.offset and unit.is_difference) or (own.is_difference and unit.offset):
        hint = "give a difference of temperatures in `[K]`"
        scale = own if own.offset else unit
        raise UnitMistake(f"a temperature in {scale} is not a difference of temperatures", hint)
    ratio = own.ratio_to(unit)
    value = quantity.value if ratio == 1 else folding.multiply([ratio, quantity.value])
    if own.offset == unit.offset:
        return value
    return folding.add([value, constants.literal(own.offset - unit.offset) / unit.scale])


def in_place(quantity: Quantity, unit: Unit, what: str, hint: str = "") -> sp.Expr:
    """Return the magnitude for a place that fixes the unit."""
    if quantity.unit is None:
        return constants.settled(quantity.value)
    if quantity.unit.dimensions != unit.dimensions:
        found = _described(quantity.unit, "is")
        if not (hint or quantity.unit.dimensions):
            hint = f"give one of its factors the unit, or multiply it by `1 [{unit.familiar()}]`"
        raise UnitMistake(f"{what} must {_described(unit, 'be')}, but this {found}", hint)
    return constants.settled(convert(quantity, unit))


def dimensionless(quantity: Quantity, what: str) -> sp.Expr:
    if quantity.measure.dimensions:
        unit = quantity.measure.familiar()
        hint = f"divide by a quantity in {unit}, or give an empirical `fn` units for its arguments"
        raise UnitMistake(f"{what} must have no dimension, but this {_described(unit, 'is')}", hint)
    return convert(quantity, NO_UNIT)


def as_reported(quantity: Quantity) -> Quantity:
    """Convert a quantity to the familiar unit that is inferred for it."""
    if quantity.unit is None:
        return quantity.with_value(constants.settled(quantity.value))
    unit = quantity.unit.familiar()
    return Quantity(constants.settled(convert(quantity, unit)), unit)


def in_common(
    quantities: Sequence[Quantity], spans: Sequence[Span], verb: str
) -> tuple[list[sp.Expr], Unit | None]:
    """Return magnitudes in one unit, so that they can be compared or chosen between."""
    unit = _shared_unit(quantities, spans, verb)
    if unit is None:
        return [quantity.value for quantity in quantities], None
    values = []
    for quantity, span in zip(quantities, spans, strict=True):
        with located(span):
            values.append(convert(quantity, unit))
    return values, unit


def total(terms: Sequence[Quantity], signs: Sequence[str], spans: Sequence[Span]) -> Quantity:
    unit = _shared_unit(terms, spans, "add")
    if unit is None:
        return Quantity(_signed_sum([term.value for term in terms], signs))
    if any(term.measure.offset for term in terms):
        return _temperature_total(terms, signs, spans)
    value = _signed_sum([convert(term, unit) for term in terms], signs)
    return Quantity(value, unit.interval if "-" in signs else unit)


def product(factors: Sequence[Quantity], signs: Sequence[str], spans: Sequence[Span]) -> Quantity:
    unit, values = NO_UNIT, []
    for factor, sign, span in zip(factors, signs, spans, strict=True):
        with located(span):
            own = factor.measure
            # In `(T - T0) / 10 [degC]` the ten degrees can only be an interval.
            if not (sign == "/" and unit.is_difference and factor.value.is_number):
                refuse_offset(own)
            unit = unit * own if sign == "*" else unit / own
            values.append(factor.value if sign == "*" else folding.reciprocal(factor.value))
    plain = all(factor.unit is None for factor in factors)
    return Quantity(folding.multiply(values), None if plain else unit)


def refuse_offset(unit: Unit) -> None:
    if unit.offset:
        hint = "convert it first, as in `let T_abs [K] = T`, or take a difference"
        raise UnitMistake(f"a temperature in {unit} cannot be multiplied, divided or negated", hint)


def _described(unit: Unit, verb: str) -> str:
    unit = unit.familiar()
    return f"{verb} in {unit.described()}" if unit.factors else f"{verb} {unit.described()}"


def _signed_sum(values: Sequence[sp.Expr], signs: Sequence[str]) -> sp.Expr:
    pairs = zip(values, signs, strict=True)
    return folding.add([value if sign == "+" else folding.negative(value) for value, sign in pairs])


def _shared_unit(quantities: Sequence[Quantity], spans: Sequence[Span], verb: str) -> Unit | None:
    if all(quantity.unit is None for quantity in quantities):
        return None
    first = next(quantity for quantity in quantities if not quantity.fits_any_unit)
    for quantity, span in zip(quantities, spans, strict=True):
        if not quantity.fits_any_unit and quantity.measure.dimensions != first.measure.dimensions:
            one, other = first.measure.familiar(), quantity.measure.familiar()
            hint = ""
            if first.unit is None or quantity.unit is None:
                hint = f"give the plain number a unit, as in `10 [{one if one.factors else other}]`"
            message = f"cannot {verb} {one.described()} and {other.described()}"
            raise UnitMistake(message, hint, span)
    return first.measure if first.measure.dimensions else NO_UNIT


def _temperature_total(
    terms: Sequence[Quantity], signs: Sequence[str], spans: Sequence[Span]
) -> Quantity:
    """Add with a Celsius temperature, so that `T + 273.15 [K]` is not quietly 552 K."""
    unit = next(term.measure for term in terms if term.measure.offset)
    hint = "a declaration converts, as in `let T_abs [K] = T`; a step is `5 [delta_degC]`"
    values, temperatures = [], 0
    for term, sign, span in zip(terms, signs, spans, strict=True):
        if term.measure.offset:
            temperatures += 1 if sign == "+" else -1
        elif not (term.measure.is_difference or term.fits_any_unit):
            message = f"beside {unit}, this could be a temperature or a difference of two"
            raise UnitMistake(message, hint, span)
        values.append(convert(term, unit if term.measure.offset else unit.interval))
    if temperatures not in (0, 1):
        raise UnitMistake(f"temperatures in {unit} cannot be added together", hint)
    return Quantity(_signed_sum(values, signs), unit if temperatures else unit.interval)
