"""Interval arithmetic with exact rational ends, which may be open or infinite.

An operation encloses its values at those points of its operands where it is defined.
"""

from __future__ import annotations

from typing import NamedTuple

from flint import arb

from pdmpdsl.theorem import numbers
from pdmpdsl.theorem.numbers import INF, NEG_INF, ONE, ZERO, Number, is_finite

_EXACT_BITS = 256  # a longer end is rounded outwards


class Interval(NamedTuple):
    """An end marked open is certainly not reached; one not so marked may or may not be."""

    low: Number
    high: Number
    open_low: bool = False
    open_high: bool = False

    @property
    def positive(self) -> bool:
        return self.low > 0 or (self.open_low and self.low == 0)

    @property
    def negative(self) -> bool:
        return self.high < 0 or (self.open_high and self.high == 0)

    @property
    def nonzero(self) -> bool:
        return self.positive or self.negative

    @property
    def is_point(self) -> bool:
        return bool(self.low == self.high)

    @property
    def bounded(self) -> bool:
        return is_finite(self.low) and is_finite(self.high)

    @property
    def empty(self) -> bool:
        return self.low > self.high or (self.is_point and (self.open_low or self.open_high))

    @property
    def magnitude(self) -> Number:
        return max(-self.low, self.high)

    def holds(self, x: Number) -> bool:
        return not meet(self, point(x)).empty


ENTIRE = Interval(NEG_INF, INF)
NONNEGATIVE = Interval(ZERO, INF)
POSITIVE = Interval(ZERO, INF, open_low=True)
UNIT = Interval(ZERO, ONE)
FALSE = Interval(ZERO, ZERO)
TRUE = Interval(ONE, ONE)


def point(x: Number) -> Interval:
    return Interval(x, x)


def from_ball(ball: arb) -> Interval:
    return Interval(numbers.below(ball), numbers.above(ball))


def trimmed(x: Interval) -> Interval:
    """Widen `x`, if need be, so that its ends stay cheap to compute with."""
    low, high, open_low, open_high = x
    if low is not NEG_INF and low.height_bits() > _EXACT_BITS:
        low, open_low = numbers.below(arb(low)), open_low or low > 0 >= numbers.below(arb(low))
    if high is not INF and high.height_bits() > _EXACT_BITS:
        high, open_high = (
            numbers.above(arb(high)),
            open_high or high < 0 <= numbers.above(arb(high)),
        )
    return x if low is x.low and high is x.high else Interval(low, high, open_low, open_high)


def add(x: Interval, y: Interval) -> Interval:
    return Interval(
        x.low + y.low, x.high + y.high, x.open_low or y.open_low, x.open_high or y.open_high
    )


def negated(x: Interval) -> Interval:
    return Interval(-x.high, -x.low, x.open_high, x.open_low)


def scaled(x: Interval, factor: Number) -> Interval:
    if factor > 0:
        return Interval(x.low * factor, x.high * factor, x.open_low, x.open_high)
    if factor < 0:
        return Interval(x.high * factor, x.low * factor, x.open_high, x.open_low)
    return FALSE


def multiply(x: Interval, y: Interval) -> Interval:
    if x.low > 0 and y.low > 0:
        return Interval(x.low * y.low, x.high * y.high)
    corners = x.low * y.low, x.low * y.high, x.high * y.low, x.high * y.high
    low, high = min(corners), max(corners)
    nonzero = x.nonzero and y.nonzero
    return Interval(low, high, nonzero and low == 0, nonzero and high == 0)


def meet(x: Interval, y: Interval) -> Interval:
    low, open_low = max((x.low, x.open_low), (y.low, y.open_low))
    high, closed_high = min((x.high, not x.open_high), (y.high, not y.open_high))
    return Interval(low, high, open_low, not closed_high)


def hull(x: Interval, y: Interval) -> Interval:
    low, open_low = min((x.low, x.open_low), (y.low, y.open_low))
    high, closed_high = max((x.high, not x.open_high), (y.high, not y.open_high))
    return Interval(low, high, open_low, not closed_high)


def maximum(x: Interval, y: Interval) -> Interval:
    inner, outer = meet(x, y), hull(x, y)
    return Interval(inner.low, outer.high, inner.open_low, outer.open_high)


def absolute(x: Interval) -> Interval:
    if x.low >= 0:
        return x
    return negated(x) if x.high <= 0 else Interval(ZERO, x.magnitude)


def floor(x: Interval) -> Interval:
    high = numbers.ceil(x.high) - 1 if x.open_high else numbers.floor(x.high)
    return Interval(numbers.floor(x.low), high)


def whole(x: Interval) -> Interval:
    """Return the whole numbers in `x`."""
    return Interval(-floor(negated(x)).high, floor(x).high)


def power(x: Interval, exponent: Number) -> Interval:
    if exponent == 1:
        return x
    if exponent < 0:
        return _reciprocal(power(x, -exponent))
    if exponent.q != 1:
        x = meet(x, NONNEGATIVE)
        if x.empty:
            return ENTIRE
    elif exponent.p % 2 == 0:
        x = absolute(x)
    low, high = _power_below(x.low, exponent), -_power_below(-x.high, exponent)
    return Interval(low, high, x.positive and low == 0, x.negative and high == 0)


def _power_below(x: Number, exponent: Number) -> Number:
    """Return a lower bound on the odd, increasing function `sign(x) |x|^exponent`."""
    if not is_finite(x):
        return x
    exact = numbers.exact_power(abs(x), exponent, 2 * _EXACT_BITS if exponent.q == 1 else 48)
    if exact is not None:
        return exact if x > 0 else -exact
    ball = arb(abs(x)) ** arb(exponent)
    return max(numbers.below(ball), ZERO) if x > 0 else numbers.below(-ball)


def _reciprocal(x: Interval) -> Interval:
    if x.low >= 0 and x.high > 0:
        return Interval(1 / x.high, 1 / x.low if x.low > 0 else INF, x.high is INF)
    if x.high <= 0 and x.low < 0:
        return negated(_reciprocal(negated(x)))
    return ENTIRE
