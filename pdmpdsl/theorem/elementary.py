"""The transcendental functions: their slopes, limits, and enclosures from Arb's balls."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from flint import arb

from pdmpdsl.theorem import intervals, numbers
from pdmpdsl.theorem.intervals import ENTIRE, POSITIVE, Interval
from pdmpdsl.theorem.numbers import HALF, INF, NEG_INF, ONE, ZERO, Number

if TYPE_CHECKING:
    from pdmpdsl.theorem.graph import Graph, Node

Slope = Callable[["Graph", "Node"], "Node"]

_NEGATIVE = intervals.negated(POSITIVE)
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


def _odd(enclose: Callable[[Interval], Interval]) -> Callable[[Interval], Interval]:
    """Keep the strict sign of the argument, for an increasing function that is zero at zero."""
    return lambda x: intervals.meet(
        enclose(x), POSITIVE if x.positive else _NEGATIVE if x.negative else ENTIRE
    )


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


def _erfc(x: Interval) -> Interval:
    return _exponential(
        lambda y: (-y).erfc(), Interval(ZERO, 2 * ONE, True, True), intervals.negated(x)
    )


def one_minus_square(graph: Graph, x: Node) -> Node:
    return graph.scale(graph.power(x, 2), -ONE, ONE)


def _of_one_plus_square(exponent: Number) -> Slope:
    return lambda graph, x: graph.power(graph.scale(graph.power(x, 2), ONE, ONE), exponent)


def _gaussian(factor: int) -> Slope:
    def slope(graph: Graph, x: Node) -> Node:
        bell = graph.call("exp", graph.negate(graph.power(x, 2)))
        return graph.scale(graph.multiply(bell, graph.power(graph.pi, -HALF)), factor * ONE)

    return slope


def _call(name: str) -> Slope:
    return lambda graph, x: graph.call(name, x)


class Rule(NamedTuple):
    """All that proofs need of a function. A limit is 1 for +∞, -1 for -∞ and 0 for zero."""

    enclose: Callable[[Interval], Interval]
    slope: Slope
    at_zero: int | None  # where that is a whole number
    limits: Mapping[int, int]  # of its value, for some limits of its argument


def _moment_rule(order: int) -> Rule:
    enclose = partial(_exponential, partial(_moment, order), POSITIVE)
    return Rule(enclose, _call("exprel" + "'" * (order + 1)), None if order else 1, {1: 1, -1: 0})


_SAME, _INSIDE_UNIT = {1: 1, -1: -1, 0: 0}, Interval(-ONE, ONE, True, True)
RULES: Mapping[str, Rule] = {
    "exp": Rule(partial(_exponential, arb.exp, POSITIVE), _call("exp"), 1, {1: 1, -1: 0}),
    "expm1": Rule(
        _odd(partial(_exponential, arb.expm1, Interval(-ONE, INF, True))),
        _call("exp"),
        0,
        {1: 1, 0: 0},
    ),
    **{"exprel" + "'" * order: _moment_rule(order) for order in range(3)},
    "log": Rule(_log, lambda graph, x: graph.power(x, -ONE), None, {1: 1, 0: -1}),
    "sin": Rule(partial(_wave, arb.sin, HALF), _call("cos"), 0, {0: 0}),
    "cos": Rule(partial(_wave, arb.cos, ZERO), lambda g, x: g.negate(g.call("sin", x)), 1, {}),
    "asin": Rule(_asin, lambda graph, x: graph.power(one_minus_square(graph, x), -HALF), 0, {}),
    "atan": Rule(_odd(_atan), _of_one_plus_square(-ONE), 0, {0: 0}),
    "sinh": Rule(_odd(partial(_exponential, arb.sinh, ENTIRE)), _call("cosh"), 0, _SAME),
    "cosh": Rule(_cosh, _call("sinh"), 1, {1: 1, -1: 1}),
    "tanh": Rule(
        _odd(partial(_increasing, arb.tanh, _INSIDE_UNIT)),
        lambda graph, x: one_minus_square(graph, graph.call("tanh", x)),
        0,
        {0: 0},
    ),
    "asinh": Rule(
        _odd(partial(_increasing, arb.asinh, ENTIRE)), _of_one_plus_square(-HALF), 0, _SAME
    ),
    "erf": Rule(_odd(partial(_exponential, arb.erf, _INSIDE_UNIT)), _gaussian(2), 0, {0: 0}),
    "erfc": Rule(_erfc, _gaussian(-2), 1, {1: 0}),
}
