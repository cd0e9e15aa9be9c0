"""Reading a unit as people write it: `mS/cm^2`, `cm2`, `/ms`, `M-1 s-1`, `1/(mM*ms)`."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from fractions import Fraction

from pdmpdsl.model.unit_names import Named, look_up
from pdmpdsl.model.units import NO_UNIT, Unit, named_unit
from pdmpdsl.syntax.mistakes import Mistake

_NAME = r"°?[^\W\d]+|%|℃"
_NUMBER = r"[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2}(?![0-9]))?"
_SIGNED = r"[-+]?[0-9]+(?:\.[0-9]+)?"
_POWER = rf" ?(?:\^|\*\*) ?(?:({_SIGNED})|\( ?({_SIGNED})(?: ?/ ?([1-9][0-9]*))? ?\))"
_TOUCHING_POWER = r"-?[0-9]+(?![0-9]|\.[0-9])"


def conversion(given: str, unit: str) -> tuple[float, float] | None:
    """Return the factor and the shift that take one unit to the other."""
    try:
        source, target = (read_unit(unicodedata.normalize("NFKC", text)) for text in (given, unit))
        if source.dimensions != target.dimensions:
            return None
        shift = float(source.offset - target.offset) / float(target.scale)
        return float(source.ratio_to(target)), shift
    except Mistake:
        return None


def read_unit(text: str) -> Unit:
    reader = _Reader(text)
    unit = reader.product()
    if reader.rest:
        raise reader.puzzled()
    if not unit.factors:
        return NO_UNIT
    (named, power), *others = unit.factors
    # In a product, such as mV/degC, a degree is an interval and has no offset.
    alone = power == 1 and not others
    offset = named.offset if alone else Fraction(0)
    is_difference = alone and named.name.startswith("delta_")
    written = f"1{text}" if text.startswith("/") else text
    return replace(unit, written=written, offset=offset, is_difference=is_difference)


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self.rest = text

    def puzzled(self) -> Mistake:
        hint = "units are written as in `[mS/cm^2]`, `[1/ms]` or `[1]`"
        return Mistake(f"cannot read the unit `[{self._text}]`", hint)

    def product(self) -> Unit:
        unit = NO_UNIT if self.rest.startswith("/") else self._factor()
        divided = False
        while self.rest and not self.rest.lstrip().startswith(")"):
            if self._take(" ?/ ?"):
                unit, divided = unit / self._factor(), True
            elif self._take(r" ?\* ?") or (self._take(r"[ .]") and not divided):
                unit *= self._factor()
            elif divided and re.match(_NAME, self.rest):
                hint = "put all that divides in parentheses, as in `[J/(mol*K)]`"
                raise Mistake(f"the unit `[{self._text}]` can be read in two ways", hint)
            else:
                raise self.puzzled()
        return unit

    def _factor(self) -> Unit:
        if self._take(r"\( ?"):
            unit = self.product()
            if not self._take(r" ?\)"):
                raise self.puzzled()
        elif name := self._take(_NAME):
            unit = named_unit(look_up(name[0]))
            if power := self._take(_TOUCHING_POWER):
                return unit ** Fraction(power[0])
        elif (number := self._take(_NUMBER)) and (scale := Fraction(number[0])):
            unit = NO_UNIT if scale == 1 else named_unit(Named(number[0], scale, frozenset()))
        else:
            raise self.puzzled()
        if power := self._take(_POWER):
            return unit ** (Fraction(power[1] or power[2]) / int(power[3] or 1))
        return unit

    def _take(self, pattern: str) -> re.Match[str] | None:
        if found := re.match(pattern, self.rest):
            self.rest = self.rest[found.end() :]
        return found
