"""Exact rationals with two infinities: the ends of every interval."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from flint import arb, fmpq

Number: TypeAlias = Any  # an `fmpq` or an `Infinite`

ZERO: Number = fmpq(0)
ONE: Number = fmpq(1)
HALF: Number = fmpq(1, 2)
_LARGEST_EXPONENT = 1000  # of two; what is larger counts as infinite, so every bound fits a float
HUGE: Number = fmpq(2) ** _LARGEST_EXPONENT


class Infinite:
    """This end is never reached, so zero times it is zero. Opposite ones are never added."""

    def __init__(self, positive: bool) -> None:
        self.positive = positive

    def __repr__(self) -> str:
        return "∞" if self.positive else "-∞"

    def __neg__(self) -> Infinite:
        return NEG_INF if self.positive else INF

    def __abs__(self) -> Infinite:
        return INF

    def __add__(self, other: Number) -> Infinite:
        return self

    def __rsub__(self, other: Number) -> Infinite:
        return -self

    def __mul__(self, other: Number) -> Number:
        return self if other > 0 else -self if other < 0 else ZERO

    def __rtruediv__(self, other: Number) -> Number:
        return ZERO

    def __lt__(self, other: Number) -> bool:
        return not self.positive and other is not self

    def __le__(self, other: Number) -> bool:
        return not self.positive or other is self

    def __gt__(self, other: Number) -> bool:
        return self.positive and other is not self

    def __ge__(self, other: Number) -> bool:
        return self.positive or other is self

    __radd__ = __sub__ = __add__
    __rmul__ = __truediv__ = __mul__


INF: Number = Infinite(True)
NEG_INF: Number = Infinite(False)


def is_finite(x: Number) -> bool:
    return x is not INF and x is not NEG_INF


def rational(numerator: int, denominator: int = 1) -> Number:
    return fmpq(numerator, denominator)


def from_float(x: float) -> Number:
    """Return the decimal that `x` prints as."""
    return fmpq(*Fraction(repr(float(x))).as_integer_ratio())


def floor(x: Number) -> Number:
    return fmpq(x.floor()) if is_finite(x) else x


def ceil(x: Number) -> Number:
    return -floor(-x)


def below(ball: arb) -> Number:
    """Return a short rational that is not above any point of an Arb ball."""
    if not ball.is_finite():
        return NEG_INF
    mantissa, exponent = ball.lower().man_exp()
    size = exponent + mantissa.bit_length()
    if size > _LARGEST_EXPONENT:
        return HUGE if mantissa > 0 else NEG_INF
    if size < -_LARGEST_EXPONENT:
        return ZERO if mantissa > 0 else -1 / HUGE
    return fmpq(mantissa << exponent) if exponent >= 0 else fmpq(mantissa, 1 << -int(exponent))


def above(ball: arb) -> Number:
    return -below(-ball)


def exact_power(base: Number, exponent: Number, bits: int) -> Number | None:
    """Return `base ** exponent`, if that is a rational of about `bits` bits at most."""
    if base == 1 or (base == 0 and exponent > 0):
        return base
    if base == 0 or base.height_bits() * abs(exponent.p) > bits or exponent.q > bits:
        return None
    if exponent.q != 1:
        if base < 0:
            return None
        degree = int(exponent.q)
        root = fmpq(base.p.root(degree), base.q.root(degree))
        if root**degree != base:
            return None
        base = root
    return base ** int(exponent.p)


def shortest_decimal(low: Number, high: Number) -> Number:
    """Find the number with the fewest digits in a finite interval, and then the most central."""
    if low == high:
        return low
    if low <= 0 <= high:
        return ZERO
    width, middle = high - low, (low + high) / 2
    unit = fmpq(10) ** math.ceil((width.p.bit_length() - width.q.bit_length() + 2) * math.log10(2))
    while not low <= (nearest := floor(middle / unit + HALF) * unit) <= high:
        unit /= 10
    return nearest


def to_float(x: Number) -> float:
    return int(x.p) / int(x.q) if abs(x) <= HUGE else math.inf if x > 0 else -math.inf


def rounded(x: Number, up: bool) -> float:
    """Round `x` to six digits, in the direction in which it stays a bound."""
    context = Context(prec=6, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.divide(Decimal(int(x.p)), Decimal(int(x.q))))


def spelled(x: Number) -> str:
    """Write `x` for a message: exactly, where a short decimal or fraction will do."""
    near = to_float(x)
    if math.isfinite(near) and from_float(near) != x and x.height_bits() < 20:
        return str(x)
    return repr(near).removesuffix(".0")
