"""Units as products of named units: their algebra, their dimensions and how they are shown."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import sympy as sp

from pdmpdsl import limits
from pdmpdsl.model import constants
from pdmpdsl.model.unit_names import PREFIXES, SYMBOLS, Dimensions, Named, dimensions_of, listed
from pdmpdsl.syntax.mistakes import Mistake

Factors = tuple[tuple[Named, Fraction], ...]


@dataclass(frozen=True)
class Unit:
    factors: Factors = ()
    written: str = ""  # the modeller's own spelling, which is kept
    offset: Fraction = Fraction(0)  # of a temperature scale whose zero is not absolute zero
    is_difference: bool = False  # of two temperatures

    @cached_property
    def dimensions(self) -> Dimensions:
        powers: dict[str, Fraction] = defaultdict(Fraction)
        for named, power in self.factors:
            for base, own in named.dimensions:
                powers[base] += own * power
        return frozenset((base, power) for base, power in powers.items() if power)

    @cached_property
    def scale(self) -> sp.Expr:
        scale = sp.S.One
        for named, power in self.factors:
            factor = constants.power(constants.literal(named.scale), constants.literal(power))
            scale = constants.multiply(scale, factor)
        return scale

    @property
    def is_temperature(self) -> bool:
        return self.dimensions == dimensions_of("K")

    @property
    def interval(self) -> Unit:
        """Return the unit of a difference between two values in this one."""
        if not self.is_temperature:
            return self
        on_a_scale = any(named.offset for named, _ in self.factors)
        written = "K" if self.scale == 1 else f"delta_{self}" if on_a_scale else self.written
        return Unit(self.factors, written, is_difference=True)

    def __mul__(self, other: Unit) -> Unit:
        if not self.factors or not other.factors:
            return self if self.factors else other
        powers = dict(self.factors)
        for named, power in other.factors:
            powers[named] = powers.get(named, 0) + power
        # A temperature that comes out of a product, such as a slope times a time, is a difference.
        return _product(powers).interval

    def __pow__(self, exponent: Fraction | int) -> Unit:
        if exponent == 1 or not self.factors:
            return self
        return _product({named: power * exponent for named, power in self.factors})

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __str__(self) -> str:
        return self.written or _spelled([(named.name, power) for named, power in self.factors])

    def described(self) -> str:
        """Return the unit and its dimension, for a message."""
        if not self.dimensions:
            return f"{self} (no dimension)" if self.factors else "a plain number (no dimension)"
        return f"{self} ({_dimension_name(self.dimensions)})"

    def ratio_to(self, other: Unit) -> sp.Expr:
        """Return how many of `other` make one of this unit."""
        if self.factors == other.factors:
            return sp.S.One
        scale = (self / other).scale
        if scale.is_Float:
            raise Mistake(f"the factor between {self} and {other} is too large for a number")
        return scale

    def familiar(self) -> Unit:
        """Return the unit in which a person would report this one: `fA` for `pS*mV`."""
        if self.written:
            return self
        if not self.dimensions:
            return NO_UNIT
        merged = _merged(self)
        rescaled = not 1 <= 1000 * self.ratio_to(merged) <= 10**6
        for kept in (NO_UNIT, *(Unit((factor,)) for factor in reversed(merged.factors))):
            is_compound = len((merged / kept).factors) > 1
            if (is_compound or rescaled) and (single := _single(self / kept)):
                return single * kept
        return merged


NO_UNIT = Unit()


def named_unit(named: Named) -> Unit:
    return Unit(((named, Fraction(1)),))


def _product(powers: dict[Named, Fraction]) -> Unit:
    if any(max(abs(p), Fraction(p.denominator)) > limits.UNIT_POWER for p in powers.values()):
        hint = "divide by a quantity in the same unit before taking the power"
        limit = f"{limits.UNIT_POWER}, or a fraction finer than 1/{limits.UNIT_POWER}"
        raise Mistake(f"the power of a unit here is past the limit of {limit}", hint)
    return Unit(tuple((named, power) for named, power in powers.items() if power))


def _merged(unit: Unit) -> Unit:
    """Rewrite the unit with one named unit for each dimension: the first that appears."""
    first: dict[Dimensions, Named] = {}
    merged = NO_UNIT
    for named, power in unit.factors:
        if named.dimensions:
            merged *= named_unit(first.setdefault(named.dimensions, named)) ** power
    return replace(merged, is_difference=unit.is_difference)


def _single(unit: Unit) -> Unit | None:
    """Find one prefixed unit, or its reciprocal, of this dimension and about this size."""
    for power in (1, -1):
        raised = unit**power
        for symbol in SYMBOLS:
            if symbol != "Hz" and raised.dimensions == dimensions_of(symbol):
                choices = [named_unit(listed()[prefix + symbol]) for prefix in PREFIXES]
                fitting = [choice for choice in choices if choice.scale <= raised.scale]
                return (fitting[-1] if fitting else choices[0]) ** power
    return None


def _spelled(factors: list[tuple[str, Fraction]]) -> str:
    def raised(name: str, power: Fraction) -> str:
        if power == 1:
            return name
        return f"{name}^{power}" if power.denominator == 1 else f"{name}^({power})"

    above = "*".join(raised(name, power) for name, power in factors if power > 0)
    below = [raised(name, -power) for name, power in factors if power < 0]
    if not below:
        return above
    return f"{above or 1}/" + (below[0] if len(below) == 1 else f"({'*'.join(below)})")


def _dimension_name(dimensions: Dimensions) -> str:
    metre, second = named_unit(listed()["m"]), named_unit(listed()["s"])
    names = {quantity: named_unit(listed()[symbol]) for symbol, (quantity, _, _) in SYMBOLS.items()}
    names |= {"area": metre**2}
    for per, divisor in (("", NO_UNIT), ("/time", second), ("/area", metre**2)):
        for quantity, unit in names.items():
            if (unit / divisor).dimensions == dimensions and not (per and "/" in quantity):
                return quantity + per
    return _spelled(sorted(dimensions))
