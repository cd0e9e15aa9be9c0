"""Where an expression stands: what it may depend on, and how its numbers are read."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import sympy as sp

from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.quantities import Quantity, convert
from pdmpdsl.model.units import NO_UNIT, Unit
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake


@dataclass(frozen=True)
class Scope:
    what: str  # for messages: "a parameter"
    varies: Varies = Varies.WITH_STATE
    hint: str = ""  # for what varies more than that
    uniforms: list[sp.Symbol] | None = None  # grows with each draw; None where there can be none
    arguments: Mapping[str, Quantity] = field(default_factory=dict)
    stripped: tuple[Unit, ...] = ()  # quantities are plain numbers in these and their products
    lent: tuple[Unit, ...] = ()  # a plain number beside a quantity may be taken in these
    on_links: bool = False  # `other.x` has a meaning here
    summed: str = ""  # the group whose members a sum runs over
    takes_lists: bool = False  # `each` can stand here

    def admit(self, name: str, varies: Varies) -> None:
        if varies > self.varies:
            how = "time" if varies is Varies.WITH_TIME else "the state"
            cause = "time" if name == "t" else f"`{name}`, which changes with {how}"
            raise Mistake(f"{self.what} cannot depend on {cause}", self.hint)

    def seen(self, quantity: Quantity) -> Quantity:
        """Return a name's or a number's value, as this scope sees it."""
        if not (self.stripped and quantity.unit):
            return quantity
        unit = _only_match(quantity.unit, self.stripped) or _composed(quantity.unit, self.stripped)
        return Quantity(convert(quantity, unit)) if unit else quantity

    def side_by_side(
        self, quantities: Sequence[Quantity], *, added: bool = False
    ) -> Sequence[Quantity]:
        """Lend a unit to the plain numbers among quantities that must share a dimension."""
        for beside in quantities if self.lent else ():
            if beside.unit and (unit := _only_match(beside.unit, self.lent)):
                lent = unit.interval if added and unit.offset else unit
                return [Quantity(q.value, q.unit or lent) for q in quantities]
        return quantities


# Evaluating a node: it yields each part whose value it needs, and is sent that value.
Request = tuple[tree.Expression, Scope]
Steps = Generator[Request, Quantity, Quantity]


def _only_match(unit: Unit, choices: Sequence[Unit]) -> Unit | None:
    """Pick the choice of the same dimension, unless two of different sizes leave it in doubt."""
    if not choices or not unit.dimensions:
        return None
    matches = {(c.scale, c.offset): c for c in choices if c.dimensions == unit.dimensions}
    if len(matches) != 1:
        return None
    (match,) = matches.values()
    if unit.is_difference:
        return match.interval
    # Beside degC, `10 [K]` could be a temperature or a step.
    return match if match.offset == unit.offset else None


def _composed(unit: Unit, choices: Sequence[Unit]) -> Unit | None:
    """Multiply powers of `choices` to the dimension of `unit`, if the size is certain."""
    if not unit.dimensions or unit.is_temperature:
        return None
    columns = [dict(one.dimensions) for one in (*choices, unit)]
    bases = sorted({base for column in columns for base in column})
    powers = sp.Matrix([[sp.Rational(column.get(base, 0)) for column in columns] for base in bases])
    found = None
    # Each vector of the null space is a product with no dimension; the last power is of `unit`.
    for *own, last in powers.nullspace():
        product = NO_UNIT
        for choice, power in zip(choices, own, strict=True):
            product *= choice ** -Fraction(power.p, power.q)
        if last:
            found = product
        elif product.scale != 1:
            return None
    return found
