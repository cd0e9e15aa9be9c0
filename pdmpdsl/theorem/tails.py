"""Enclosures where an input runs to infinity, and plain intervals would give ∞ / ∞ or ∞ - ∞.

A value is kept as an interval times powers of `|x|` and of `exp |x|`, for the inputs `x` that run
from at least 1 to infinity. So `x^2 / (1 + x^2)` is `x^0` times an interval near 1.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from pdmpdsl.theorem import intervals
from pdmpdsl.theorem.elementary import RULES
from pdmpdsl.theorem.graph import Node
from pdmpdsl.theorem.intervals import TRUE, UNIT, Interval
from pdmpdsl.theorem.numbers import INF, ONE, ZERO, Number

Powers = dict[tuple[Node, bool], Number]  # (x, whether it is of exp |x|) -> exponent


class Scaled(NamedTuple):
    factor: Interval
    powers: Powers


def is_tail(x: Interval) -> bool:
    return not x.bounded and intervals.absolute(x).low >= 1


class Tails:
    """This keeps the scaled forms of one enclosure's nodes, whose plain intervals are `values`."""

    def __init__(self, values: Mapping[Node, Interval]) -> None:
        self._values = values
        self.forms: dict[Node, Scaled] = {}

    def refine(self, node: Node, value: Interval) -> Interval:
        """Note the form of `node`, whose arguments are done, and narrow its `value` by it."""
        form = None
        if node.kind == "input" and is_tail(value):
            self.forms[node] = Scaled(_sign(value), {(node, False): ONE})
        elif any(arg in self.forms for arg in node.args):
            form = self._apply(node)
        if form is None:
            return value
        powers = {base: exponent for base, exponent in form.powers.items() if exponent != 0}
        if powers:
            self.forms[node] = Scaled(intervals.trimmed(form.factor), powers)
        narrowed = intervals.meet(value, intervals.multiply(form.factor, self._size(powers)))
        return value if narrowed.empty else narrowed

    def _form(self, node: Node) -> Scaled:
        return self.forms.get(node) or Scaled(self._values[node], {})

    def _apply(self, node: Node) -> Scaled | None:
        forms = [self._form(arg) for arg in node.args]
        match node.kind:
            case "sum":
                one = [Scaled(TRUE, {})] if node.offset != 0 else []
                return self._sum([*one, *forms], node.data[1 - len(one) :])
            case "product":
                return _product(forms, node.data)
            case "abs":
                return Scaled(intervals.absolute(forms[1].factor), forms[1].powers)
            case "floor":
                return self._sum([forms[0], Scaled(UNIT, {})], [ONE, -ONE])
            case "where" | "max":
                if (condition := self._values[node.args[0]]).is_point:
                    return forms[1] if condition.low == 1 else forms[2]
                factors, powers = self._align(forms[1:])
                return Scaled(intervals.hull(*factors), powers)
            case "exp":
                return self._exp(node.args[0])
            case "expm1":
                growth = self._exp(node.args[0])
                return growth and self._sum([growth, Scaled(TRUE, {})], [ONE, -ONE])
            case "exprel" if (x := self._values[node.args[0]]).negative:
                return _product([Scaled(RULES["expm1"].enclose(x), {}), forms[0]], [ONE, -ONE])
        return None

    def _sum(self, forms: Sequence[Scaled], coefficients: Sequence[Number]) -> Scaled:
        factors, powers = self._align(forms)
        return Scaled(reduce(intervals.add, map(intervals.scaled, factors, coefficients)), powers)

    def _align(self, forms: Sequence[Scaled]) -> tuple[list[Interval], Powers]:
        """Return the factors of `forms` over common powers, the largest that any of them has."""
        bases = dict.fromkeys(base for form in forms for base in form.powers)
        if len(bases) > 8:  # so many never cancel, and the cost is quadratic
            return [intervals.multiply(f.factor, self._size(f.powers)) for f in forms], {}
        top = {base: max(_exponent(form.powers, base) for form in forms) for base in bases}
        ratios = [
            {base: _exponent(form.powers, base) - top[base] for base in top} for form in forms
        ]
        sizes = map(self._size, ratios)
        return [intervals.multiply(f.factor, s) for f, s in zip(forms, sizes, strict=True)], top

    def _exp(self, x: Node) -> Scaled | None:
        powers: Powers = {}
        rest = intervals.point(x.offset)
        for term, weight in x.terms:
            if term.kind == "input" and term in self.forms:
                powers[term, True] = weight * self.forms[term].factor.low
            else:
                rest = intervals.add(rest, intervals.scaled(self._values[term], weight))
        if powers and rest.bounded:
            return Scaled(RULES["exp"].enclose(rest), powers)
        factor, growth = self.forms[x]
        if factor.high < 0 and min(growth.values()) >= 1:  # then x <= factor.high * |input|
            return Scaled(UNIT, {(next(iter(growth))[0], True): factor.high})
        return None

    def _size(self, powers: Powers) -> Interval:
        size = TRUE
        for x in dict.fromkeys(x for x, _ in powers):
            start = intervals.absolute(self._values[x]).low
            degree, rate = _exponent(powers, (x, False)), _exponent(powers, (x, True))
            # Past its turning point, |x|^degree exp(rate |x|) is monotone.
            turned = degree * rate < 0 and start * abs(rate) >= abs(degree)
            along = Interval(start, start if turned else INF)
            part = intervals.power(along, degree) if degree != 0 else TRUE
            if rate != 0:
                part = intervals.multiply(part, RULES["exp"].enclose(intervals.scaled(along, rate)))
            if turned:
                part = Interval(part.low, INF) if rate > 0 else Interval(ZERO, part.high)
            size = intervals.multiply(size, part)
        return size


def _exponent(powers: Powers, base: tuple[Node, bool]) -> Number:
    return powers.get(base, ZERO)


def _sign(x: Interval) -> Interval:
    return intervals.point(ONE if x.low > 0 else -ONE)


def _product(forms: Sequence[Scaled], exponents: Sequence[Number]) -> Scaled:
    factor = TRUE
    powers: Powers = {}
    for form, exponent in zip(forms, exponents, strict=True):
        factor = intervals.multiply(factor, intervals.power(form.factor, exponent))
        for base, inner in form.powers.items():
            powers[base] = _exponent(powers, base) + inner * exponent
    return Scaled(factor, powers)
