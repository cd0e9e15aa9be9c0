"""Enclosures of the transcendental functions, from Arb's balls at the ends of an interval."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType

from flint import arb

from pdmpdsl.theorem import intervals, numbers
from pdmpdsl.theorem.intervals import ENTIRE, POSITIVE, Interval
from pdmpdsl.theorem.numbers import HALF, INF, NEG_INF, ONE, ZERO, Number

SIGNED_UNIT = Interval(-ONE, ONE)
_SATURATED = numbers.rational(10**9)  # further out, Arb gives up on the exponential


def pi() -> Interval:
    return intervals.from_ball(arb.pi())


def _increasing(function: Callable[[arb], arb], image: Interval, x: Interval) -> Interval:
    low = NEG_INF if x.low is NEG_INF else numbers.below(function(arb(x.low)))
    high = INF if x.high is INF else numbers.above(function(arb(x.high)))
    return intervals.meet(Interval(low, high), image)


def _exponential(function: Callable[[arb], arb], image: Interval, x: Interval) -> Interval:
    return _increasing(function, image, Interval(min(x.low, _SATURATED), max(x.high, -_SATURATED)))


def _odd(enclose: Callable[[Interval], Interval], x: Interval) -> Interval:
    """Keep the strict sign of `x`, for an increasing function that is zero at zero."""
    sign = POSITIVE if x.positive else intervals.negated(POSITIVE) if x.negative else ENTIRE
    return intervals.meet(enclose(x), sign)


def _moment(order: int, x: arb) -> arb:
    """The integral of `s^order exp(s x)` for `s` from 0 to 1: `exprel` and its derivatives."""
    if not abs(x) > (0.25 if order else 0):
        return x.hypgeom_1f1(order + 1, order + 2) / (order + 1)
    value = x.expm1() / x
    for lower in range(order):
        value = (x.exp() - (lower + 1) * value) / x
    return value


def _log(x: Interval) -> Interval:
    if x.high <= 0:
        return ENTIRE
    return _increasing(arb.log, ENTIRE, Interval(x.low if x.low > 0 else NEG_INF, x.high))


def _asin(x: Interval) -> Interval:
    x = intervals.meet(x, SIGNED_UNIT)
    return ENTIRE if x.empty else _increasing(arb.asin, _right_angles(), x)


def _atan(x: Interval) -> Interval:
    return _increasing(arb.atan, _right_angles(), x)


def _right_angles() -> Interval:
    return intervals.scaled(SIGNED_UNIT, pi().high / 2)


def _cosh(x: Interval) -> Interval:
    x = intervals.absolute(x)
    return _increasing(arb.cosh, Interval(ONE, INF), x._replace(low=min(x.low, _SATURATED)))


def _wave(function: Callable[[arb], arb], crest: Number, x: Interval) -> Interval:
    """Sine or cosine, which is 1 at `crest` half turns and -1 a half turn later."""
    if not x.bounded:
        return SIGNED_UNIT
    ends = arb(x.low), arb(x.high)
    value = intervals.hull(*(intervals.from_ball(function(end)) for end in ends))
    turns = Interval(numbers.below(ends[0] / arb.pi()), numbers.above(ends[1] / arb.pi()))
    first, last, *_ = intervals.whole(intervals.add(turns, intervals.point(-crest)))
    if first < last:
        return SIGNED_UNIT
    if first == last:
        value = intervals.hull(value, intervals.point(ONE if first.p % 2 == 0 else -ONE))
    return intervals.meet(value, SIGNED_UNIT)


ENCLOSURES: Mapping[str, Callable[[Interval], Interval]] = MappingProxyType(
    {
        "exp": partial(_exponential, arb.exp, POSITIVE),
        "expm1": partial(_odd, partial(_exponential, arb.expm1, Interval(-ONE, INF, True))),
        "exprel": partial(_exponential, partial(_moment, 0), POSITIVE),
        "exprel'": partial(_exponential, partial(_moment, 1), POSITIVE),
        "exprel''": partial(_exponential, partial(_moment, 2), POSITIVE),
        "log": _log,
        "sin": partial(_wave, arb.sin, HALF),
        "cos": partial(_wave, arb.cos, ZERO),
        "asin": _asin,
        "atan": partial(_odd, _atan),
        "sinh": partial(_odd, partial(_exponential, arb.sinh, ENTIRE)),
        "cosh": _cosh,
        "tanh": partial(_odd, partial(_increasing, arb.tanh, Interval(-ONE, ONE, True, True))),
        "asinh": partial(_odd, partial(_increasing, arb.asinh, ENTIRE)),
    }
)
