"""Arithmetic on constants: exact where that is cheap, and never slow.

SymPy would compute `9^9^9` or `12^0.123456789` exactly, however long it took. Here a constant too
long to keep exact is rounded to double precision. One beyond that range is a `Float` while it is
part of a larger constant, so that `1 / (1 + exp(1000))` is 0.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from fractions import Fraction

import sympy as sp

from pdmpdsl.syntax.mistakes import Mistake

_DIGITS = 30
_EXACT_BITS = 2400  # enough for every double written in decimal
_RADICAND_BITS = 64
_EXACT_TERMS = 16
_SMALL = 16  # numerators and denominators of exponents that are safe to apply exactly
_LARGEST = sp.Float(sys.float_info.max, _DIGITS)
_SMALLEST = sp.Float(sys.float_info.min, _DIGITS)
_FARTHEST = sp.Float(2, _DIGITS) ** (2**60)


class DivisionByZero(Mistake):
    def __init__(self) -> None:
        super().__init__("division by zero")


def literal(value: Fraction) -> sp.Expr:
    return _tamed(sp.Rational(value.numerator, value.denominator))


def approximate(constant: sp.Expr) -> sp.Expr:
    return constant.evalf(_DIGITS)


def rounded(constant: sp.Expr) -> sp.Expr:
    return _tamed(approximate(constant))


def settled(value: sp.Expr) -> sp.Expr:
    """Prepare `value` to be part of something that is computed in double precision."""
    if not value.is_Float:
        return value
    if abs(value) < 1:
        return sp.S.Zero
    raise too_large()


def too_large() -> Mistake:
    return Mistake("this constant is too large", "the limit is about 1.8e308")


def is_representable(number: sp.Rational) -> bool:
    """Tell whether a coefficient that SymPy has multiplied out is still of a usable size."""
    return _bits(number) <= 4 * _EXACT_BITS and abs(number.p) <= number.q * int(sys.float_info.max)


def has_costly_logarithm(exponent: sp.Expr) -> bool:
    """Tell whether SymPy, which turns `exp(c * log(x))` into `x^c`, might take too long."""
    if not exponent.has(sp.log):
        return False
    return any(max(abs(number.p), number.q) > _SMALL for number in exponent.atoms(sp.Rational))


def add(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    if left.is_Float or right.is_Float:
        return _tamed(approximate(left) + approximate(right))
    return _tamed(left + right)


def multiply(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    if left.is_Float or right.is_Float:
        return _tamed(approximate(left) * approximate(right))
    return _tamed(left * right)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    exponent = settled(exponent)
    if sign(base) == 0:
        if sign(exponent) < 0:
            raise DivisionByZero
        return sp.S.One if sign(exponent) == 0 else sp.S.Zero
    if sign(base) < 0 and not exponent.is_Integer:
        raise Mistake("this is not a real number", "a negative number has no fractional power")
    if base.is_Rational and exponent is sp.S.NegativeOne:
        return _tamed(sp.Rational(base.q, base.p))
    if _is_cheap_power(base, exponent):
        return _tamed(base**exponent)
    if base.is_Rational and exponent.is_Rational and 1 < exponent.q <= _SMALL:
        (top, exact), (bottom, also) = (sp.integer_nthroot(n, exponent.q) for n in (base.p, base.q))
        if exact and also:
            return power(sp.Rational(top, bottom), sp.Integer(exponent.p))
    if exponent.is_Integer and base.is_Rational:
        # An error in the base grows with the exponent.
        return _tamed(approximate(base.evalf(_DIGITS + len(str(exponent))) ** exponent))
    return _tamed(approximate(base) ** (exponent if exponent.is_Integer else approximate(exponent)))


def apply(function: Callable[[sp.Expr], sp.Expr], argument: sp.Expr) -> sp.Expr:
    """Apply one of SymPy's elementary functions to a constant."""
    if function is not sp.log:
        argument = settled(argument)
    if argument.is_Float or has_costly_logarithm(argument):
        return _tamed(function(approximate(argument)))
    return _tamed(function(argument))


def sign(constant: sp.Expr) -> int:
    if constant.is_Rational:
        return int(constant.p > 0) - int(constant.p < 0)
    value = approximate(constant)
    return bool(value > 0) - bool(value < 0)


def floor(constant: sp.Expr) -> sp.Expr:
    constant = settled(constant)
    if constant.is_Rational:
        return sp.Integer(constant.p // constant.q)
    # By way of a double, so that `floor(log10(1000))` is 3.
    return sp.Integer(math.floor(float(approximate(constant))))


def _bits(number: sp.Rational) -> int:
    return int(max(abs(number.p), number.q).bit_length())


def _is_cheap_power(base: sp.Expr, exponent: sp.Expr) -> bool:
    if base.is_Float or not exponent.is_Rational:
        return False
    if exponent is sp.S.NegativeOne:
        return True
    bits = sum(_bits(number) for number in base.atoms(sp.Rational)) or 1
    if exponent.q == 1:
        return bool(bits * abs(exponent.p) <= _EXACT_BITS)
    return bool(
        exponent.q == 2 and bits <= _RADICAND_BITS and bits * abs(exponent.p) <= _EXACT_BITS
    )


def _tamed(constant: sp.Expr) -> sp.Expr:
    """Return the constant itself if it is short and in range; else its approximation."""
    if constant.is_Rational and _bits(constant) < sys.float_info.max_exp - 2:
        return constant
    value = approximate(constant)
    if value.is_zero:
        return sp.S.Zero
    if not value.is_Float:
        infinite = value.has(sp.zoo, sp.oo, -sp.oo, sp.nan)
        raise Mistake("this is infinite" if infinite else "this is not a real number")
    if abs(value) > _FARTHEST:
        raise too_large()
    if abs(value) * _FARTHEST < 1:
        return sp.S.Zero
    if not _SMALLEST <= abs(value) <= _LARGEST:
        return value
    return constant if _is_short(constant) else sp.Rational(*_decimal(value).as_integer_ratio())


def _decimal(value: sp.Expr) -> Fraction:
    return Fraction(repr(float(value)))


def _is_short(constant: sp.Expr) -> bool:
    parts = list(sp.preorder_traversal(constant))
    longest = _EXACT_BITS if constant.is_Rational else 2 * _RADICAND_BITS
    return len(parts) <= _EXACT_TERMS and not any(
        part.is_Float or (part.is_Rational and _bits(part) > longest) for part in parts
    )
