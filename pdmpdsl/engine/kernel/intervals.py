"""Interval versions of a model's expressions.

An enclosure holds the floating-point value at every point of the box where that is a number.
Rounding is monotone, so the ends need no widening, and a box that is a point gives that point's
value. Where the whole box is outside a function's domain, both ends are NaN.
"""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import INF, NAN, exprel
from pdmpdsl.engine.kernel.primitives import evaluate, larger, round_down, shifted, smaller
from pdmpdsl.engine.state.scratch import Tape
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import operations as op

Interval = tuple[float, float]


@inlined
def _times(a: float, b: float) -> float:
    """Multiply two ends. An infinite one stands for large numbers, so zero times it is zero."""
    product = a * b
    return 0.0 if product != product and a == a and b == b else product


@inlined
def product(a: float, b: float, c: float, d: float) -> Interval:
    ac, ad, bc, bd = _times(a, c), _times(a, d), _times(b, c), _times(b, d)
    return smaller(smaller(ac, ad), smaller(bc, bd)), larger(larger(ac, ad), larger(bc, bd))


@inlined
def quotient(a: float, b: float, c: float, d: float) -> Interval:
    if c > 0 and d < INF:
        return a / (d if a >= 0 else c), b / (c if b >= 0 else d)
    if c == d == 0 and not a < 0 < b:
        return (NAN, NAN) if a == b == 0 else (b / c, b / c) if b > 0 else (a / c, a / c)
    if c < 0 < d or c == d == 0:
        return -INF, INF
    if d <= 0:
        a, b, c, d = -b, -a, -d, -c
    return (0.0 if a == INF else a / d) if a >= 0 else a / abs(c), (
        b / abs(c) if b > 0 else (0.0 if b == -INF else b / d)
    )


@inlined
def _magnitude(a: float, b: float) -> Interval:
    return larger(larger(a, -b), 0.0), larger(-a, b)


@compiled
def _power(tape: Tape, a: float, b: float, c: float, d: float) -> Interval:
    if c == d == round_down(c):
        size = abs(c)
        if size == 2 * round_down(size / 2):
            a, b = _magnitude(a, b)
        if c >= 0:
            return a**c, b**c
        return (-INF, INF) if a < 0 <= b else (b**c, a**c)
    tape.is_partial |= a < 0 <= b
    if a < 0 and round_down(d) >= c:
        return -INF, INF  # a negative base, and a whole exponent within reach
    if b < 0:
        return NAN, NAN
    a = larger(a, 0.0)
    ac, ad, bc, bd = a**c, a**d, b**c, b**d
    return smaller(smaller(ac, ad), smaller(bc, bd)), larger(larger(ac, ad), larger(bc, bd))


@compiled
def _passes(a: float, b: float, phase: float, period: float) -> bool:
    """Tell whether phase + k period may lie in [a, b] for a whole k."""
    slack = 1e-15 * (1 + abs(a) + abs(b))
    return a < b and round_down((b - phase + slack) / period) * period >= a - phase - slack


@compiled
def _wave(a: float, b: float, at_a: float, at_b: float, crest: float) -> Interval:
    low = -1.0 if _passes(a, b, crest + math.pi, 2 * math.pi) else smaller(at_a, at_b)
    return low, 1.0 if _passes(a, b, crest, 2 * math.pi) else larger(at_a, at_b)


@compiled
def _curve(tape: Tape, shape: int, curve: int, register: int, a: float, b: float) -> Interval:
    """Bound a function that is monotone, in its argument or in the size of its argument."""
    first, last = tape.domains[2 * curve], tape.domains[2 * curve + 1]
    if b < first or a > last:
        return NAN, NAN
    tape.is_partial |= a < first or b > last
    if shape == op.VALLEY:
        a, b = _magnitude(a, b)
    low, high = shifted(tape.low, register), shifted(tape.high, register)
    low[0], high[0] = larger(a, first), smaller(b, last)
    evaluate(tape.curve_code, low, low, curve)
    evaluate(tape.curve_code, high, high, curve)
    return (high[0], low[0]) if shape == op.FALLING else (low[0], high[0])


@inlined
def _truth(surely: bool, possibly: bool) -> Interval:
    return 1.0 if surely else 0.0, 1.0 if possibly else 0.0


@compiled
def _logic(operation: int, a: float, b: float, c: float, d: float) -> Interval:
    if operation == op.LT:
        return _truth(b < c, a < d)
    if operation == op.LE:
        return _truth(b <= c, a <= d)
    if operation == op.EQ:
        return _truth(a == b == c == d, a <= d and c <= b)
    surely, possibly = not a <= 0 <= b, not a == b == 0
    if operation == op.NOT:
        return _truth(not possibly, not surely)
    if operation == op.AND:
        return _truth(surely and not c <= 0 <= d, possibly and not c == d == 0)
    return _truth(surely or not c <= 0 <= d, possibly or not c == d == 0)


@compiled
def _uncommon(tape: Tape, operation: int, a: float, b: float, c: float, d: float) -> Interval:
    if operation == op.FLOOR:
        return round_down(a), round_down(b)
    if operation == op.POW:
        return _power(tape, a, b, c, d)
    if operation == op.ABS:
        return _magnitude(a, b)
    if operation == op.SIN:
        return _wave(a, b, math.sin(a), math.sin(b), math.pi / 2)
    if operation == op.COS:
        return _wave(a, b, math.cos(a), math.cos(b), 0.0)
    if operation == op.TAN:
        return (-INF, INF) if _passes(a, b, math.pi / 2, math.pi) else (math.tan(a), math.tan(b))
    if op.LT <= operation <= op.NOT:
        return _logic(operation, a, b, c, d)
    if c != c:
        return NAN, NAN
    if operation == op.UNLESS_NAN:
        return a, b
    if operation == op.MIN:
        return smaller(a, c), smaller(b, d)
    return (larger(a, c), larger(b, d)) if operation == op.MAX else (NAN, NAN)


@inlined
def _choice(tape: Tape, a: float, b: float, then: int, otherwise: int) -> Interval:
    low, high = tape.low, tape.high
    if a == b == 0 or (a <= 0 <= b and low[then] != low[then]):
        return low[otherwise], high[otherwise]
    if not a <= 0 <= b:
        return low[then], high[then]
    return smaller(low[then], low[otherwise]), larger(high[then], high[otherwise])


@compiled
def run_instructions(tape: Tape, memory: Floats, start: int, end: int) -> None:
    low, high, words = tape.low, tape.high, tape.instructions
    for at in range(start * op.INSTRUCTION_WIDTH, end * op.INSTRUCTION_WIDTH, op.INSTRUCTION_WIDTH):
        operation, first, second = words[at], words[at + 2], words[at + 3]
        a, b, c, d = low[first], high[first], low[second], high[second]
        if operation == op.LOAD:
            a = b = memory[words[at + 4]]
        elif operation == op.ADD:
            a, b = a + c, b + d
        elif operation == op.SUB:
            a, b = a - d, b - c
        elif operation == op.MUL:
            a, b = product(a, b, c, d)
        elif operation == op.DIV:
            a, b = quotient(a, b, c, d)
        elif operation == op.NEG:
            a, b = -b, -a
        elif operation == op.SQUARE:
            a, b = _magnitude(a, b)
            a, b = a * a, b * b
        elif operation == op.EXP:
            a, b = math.exp(a), math.exp(b)
        elif operation == op.EXPREL:
            a, b = exprel(a), exprel(b)
        elif operation == op.WHERE:
            a, b = _choice(tape, a, b, second, words[at + 4])
        elif operation >= op.RISING:
            a, b = _curve(tape, operation, words[at + 4], words[at + 1], a, b)
        else:
            a, b = _uncommon(tape, operation, a, b, c, d)
        if not a <= b and (a == a or b == b):
            a, b = -INF, INF  # one end met infinity minus infinity
        low[words[at + 1]], high[words[at + 1]] = a, b


@inlined
def enclose(tape: Tape, memory: Floats) -> None:
    """Run the tape on the box in its first registers."""
    tape.is_partial = 0
    run_instructions(tape, memory, 0, tape.length)
