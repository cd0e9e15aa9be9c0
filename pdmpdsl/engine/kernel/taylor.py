"""Taylor coefficients of a tape's results along the flow, over intervals.

Row k of the registers encloses the k-th coefficient. Plain interval arithmetic cannot see that two
terms move together, but their coefficients cancel. What cannot be known is the whole line.
"""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.intervals import Interval, product, quotient, run_instructions
from pdmpdsl.engine.kernel.numerics import INF
from pdmpdsl.engine.kernel.primitives import larger, smaller
from pdmpdsl.engine.kernel.segments import enclose_along
from pdmpdsl.engine.state.path import Path, Segment
from pdmpdsl.engine.state.scratch import Tape
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import codes
from pdmpdsl.lowering import operations as op


@inlined
def coefficient(tape: Tape, register: int, order: int) -> Interval:
    return tape.low[order * tape.width + register], tape.high[order * tape.width + register]


@compiled
def _convolution(tape: Tape, u: int, v: int, first: int, order: int, is_chain: bool) -> Interval:
    """Sum u[j] v[order - j] from j = `first`; in the chain rule each term counts j / order
    times."""
    low = high = 0.0
    for j in range(first, order + 1):
        (a, b), (c, d) = coefficient(tape, u, j), coefficient(tape, v, order - j)
        if not a == b == 0:
            a, b = product(a, b, c, d)
            weight = j / order if is_chain else 1.0
            low, high = low + weight * a, high + weight * b
    return low, high


@compiled
def _either(tape: Tape, first: int, second: int, order: int, lead: float, lag: float) -> Interval:
    """Take the first branch if `lead` is positive, the second if `lag` is, or else a kink."""
    (a, b), (c, d) = coefficient(tape, first, order), coefficient(tape, second, order)
    if lead > 0 or lag > 0:
        return (a, b) if lead > 0 else (c, d)
    return (smaller(a, c), larger(b, d)) if order == 1 else (-INF, INF)


@compiled
def _next_coefficient(tape: Tape, at: int, order: int) -> Interval:
    words, low, high = tape.instructions, tape.low, tape.high
    operation, own, u, v = words[at], words[at + 1], words[at + 2], words[at + 3]
    (a, b), (c, d) = coefficient(tape, u, order), coefficient(tape, v, order)
    if operation == op.ADD or operation == op.SUB:
        return (a + c, b + d) if operation == op.ADD else (a - d, b - c)
    if operation == op.NEG or operation == op.UNLESS_NAN:
        return (-b, -a) if operation == op.NEG else (a, b)
    if operation == op.MUL or operation == op.SQUARE:
        return _convolution(tape, u, v if operation == op.MUL else u, 0, order, False)
    if operation == op.DIV:
        c, d = _convolution(tape, v, own, 1, order, False)
        return (0.0, 0.0) if a == b == c == d == 0 else quotient(a - d, b - c, low[v], high[v])
    if operation == op.WHERE:
        if low[u] <= 0 <= high[u] and low[u] < high[u]:
            return -INF, INF
        return coefficient(tape, words[at + 4] if low[u] == high[u] == 0 else v, order)
    if operation == op.MAX:
        return _either(tape, u, v, order, low[u] - high[v], low[v] - high[u])
    if operation == op.MIN:
        return _either(tape, u, v, order, low[v] - high[u], low[u] - high[v])
    if operation == op.ABS:
        if low[u] >= 0 or high[u] <= 0:
            return (a, b) if low[u] >= 0 else (-b, -a)
        return (smaller(a, -b), larger(b, -a)) if order == 1 else (-INF, INF)
    if words[at + 5] < 0 and words[at + 6] < 0:  # a step, or what does not move
        return (0.0, 0.0) if not low[own] < high[own] else (-INF, INF)
    a, b = (
        _convolution(tape, u, words[at + 5], 1, order, True) if words[at + 5] >= 0 else (0.0, 0.0)
    )
    c, d = (
        _convolution(tape, v, words[at + 6], 1, order, True) if words[at + 6] >= 0 else (0.0, 0.0)
    )
    return a + c, b + d


@compiled
def expand(tape: Tape, memory: Floats, order: int) -> None:
    """Go on from a run of the tape to the coefficients up to `order`, given those of the inputs."""
    was_partial, words = tape.is_partial, tape.instructions
    run_instructions(tape, memory, tape.length, tape.full_length)
    tape.is_partial = was_partial
    for row in range(1, order + 1):
        length = tape.full_length if row < order else tape.length
        for at in range(0, length * op.INSTRUCTION_WIDTH, op.INSTRUCTION_WIDTH):
            low, high = _next_coefficient(tape, at, row)
            place = row * tape.width + words[at + 1]
            tape.low[place], tape.high[place] = (low, high) if low <= high else (-INF, INF)


@compiled
def _input_series(
    segment: Segment, tape: Tape, index: int, start: float, end: float, unit: float, order: int
) -> None:
    """Enclose a variable's coefficients between two times, with time counted in `unit`."""
    terms, stride, place = segment.coefficients, segment.stride, 1 + index
    if segment.stepper == codes.CLOSED_FORM:
        growth = terms[stride + index]
        a = terms[index] * unit * math.exp(growth * (start - segment.start))
        b = terms[index] * unit * math.exp(growth * (end - segment.start))
        for row in range(1, order + 1):
            place += tape.width
            tape.low[place], tape.high[place] = smaller(a, b), larger(a, b)
            a, b = a * growth * unit / (row + 1), b * growth * unit / (row + 1)
        return
    x, r = (0.5 * (start + end) - segment.start) / segment.step, 0.5 * (end - start) / segment.step
    c1, c2 = terms[index], terms[stride + index]
    c3, c4 = terms[2 * stride + index], terms[3 * stride + index]
    c1 += x * (2 * c2 + x * (3 * c3 + x * 4 * c4))
    c2, c3 = c2 + x * (3 * c3 + x * 6 * c4), c3 + x * 4 * c4
    scale = 1.0
    for row in range(1, order + 1):
        # Differentiating once more shifts the coefficients about the middle down by one.
        reach = (
            r * (row + 1) * (abs(c2) + r * (row + 2) / 2 * (abs(c3) + r * (row + 3) / 3 * abs(c4)))
        )
        place, scale = place + tape.width, scale * unit / segment.step
        tape.low[place], tape.high[place] = scale * (c1 - reach), scale * (c1 + reach)
        c1, c2, c3, c4 = c2, c3, c4, 0.0


@compiled
def expand_along(path: Path, tape: Tape, start: float, end: float, unit: float, order: int) -> None:
    """Enclose the coefficients up to `order` along the segment, with time counted in `unit`."""
    enclose_along(path, tape, start, end)
    tape.low[tape.width] = tape.high[tape.width] = unit
    for index in range(path.segment.size):
        _input_series(path.segment, tape, index, start, end, unit, order)
    expand(tape, path.memory, order)
