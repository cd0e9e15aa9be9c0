"""Reading the current segment of the flow: its values, and enclosures of them."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.intervals import Interval, enclose
from pdmpdsl.engine.kernel.numerics import NEAR_ZERO, exprel_near_zero
from pdmpdsl.engine.kernel.primitives import larger, shifted, smaller
from pdmpdsl.engine.state.path import Path, Segment
from pdmpdsl.engine.state.scratch import Tape
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering.codes import CLOSED_FORM


@inlined
def _closed_value(segment: Segment, index: int, elapsed: float) -> float:
    terms, initial = segment.coefficients, segment.initial[index]
    exponent = terms[segment.stride + index] * elapsed
    if abs(exponent) < NEAR_ZERO:
        return initial + terms[index] * elapsed * exprel_near_zero(exponent)
    limit = terms[2 * segment.stride + index]
    return limit + (initial - limit) * math.exp(exponent)


@inlined
def terms_about(segment: Segment, index: int, x: float, scale: float, power: int) -> float:
    """Return the coefficient of s**power in the polynomial at x + scale * s."""
    terms, stride = segment.coefficients, segment.stride
    c1, c2 = terms[index], terms[stride + index]
    c3, c4 = terms[2 * stride + index], terms[3 * stride + index]
    if power == 0:
        return segment.initial[index] + x * (c1 + x * (c2 + x * (c3 + x * c4)))
    if power == 1:
        return scale * (c1 + x * (2 * c2 + x * (3 * c3 + x * 4 * c4)))
    if power == 2:
        return scale * scale * (c2 + x * (3 * c3 + x * 6 * c4))
    return scale * scale * scale * (c3 + x * 4 * c4 if power == 3 else scale * c4)


@inlined
def polynomial_at(segment: Segment, index: int, fraction: float) -> float:
    return terms_about(segment, index, fraction, 1.0, 0)


@inlined
def value_at(segment: Segment, index: int, t: float) -> float:
    if segment.stepper == CLOSED_FORM:
        return _closed_value(segment, index, t - segment.start)
    return polynomial_at(segment, index, (t - segment.start) / segment.step)


@inlined
def slope_at(segment: Segment, index: int, t: float) -> float:
    """Return the slope of a component of a numerical segment."""
    return terms_about(segment, index, (t - segment.start) / segment.step, 1 / segment.step, 1)


@vectorised
def _put_polynomials(segment: Segment, fraction: float, out: Floats) -> None:
    for index in range(segment.size):
        out[index] = polynomial_at(segment, index, fraction)


@compiled
def locate(path: Path, t: float) -> None:
    """Put the time and the variables at that time in memory."""
    memory, segment = path.memory, path.segment
    memory[0] = t
    if segment.stepper != CLOSED_FORM:
        _put_polynomials(segment, (t - segment.start) / segment.step, shifted(memory, 1))
        return
    for index in range(segment.size):
        memory[1 + index] = _closed_value(segment, index, t - segment.start)


@inlined
def _hull(segment: Segment, index: int, start: float, end: float) -> Interval:
    """Return the least and greatest Bernstein coefficients, between which a polynomial lies."""
    x, scale = (start - segment.start) / segment.step, (end - start) / segment.step
    first = polynomial_at(segment, index, x)
    last = polynomial_at(segment, index, (end - segment.start) / segment.step)
    linear = terms_about(segment, index, x, scale, 1)
    second = first + linear / 4
    third = first + linear / 2 + terms_about(segment, index, x, scale, 2) / 6
    fourth = last - terms_about(segment, index, x + scale, scale, 1) / 4
    low = smaller(smaller(smaller(first, last), second), smaller(third, fourth))
    return low, larger(larger(larger(first, last), second), larger(third, fourth))


@compiled
def extent(segment: Segment, index: int, start: float, end: float) -> Interval:
    """Return an enclosure of a variable between two times."""
    if segment.stepper != CLOSED_FORM:
        return _hull(segment, index, start, end)
    first = _closed_value(segment, index, start - segment.start)
    last = _closed_value(segment, index, end - segment.start)
    return smaller(first, last), larger(first, last)  # an exponential is monotone


@vectorised
def _put_hulls(segment: Segment, tape: Tape, start: float, end: float) -> None:
    for index in range(segment.size):
        tape.low[1 + index], tape.high[1 + index] = _hull(segment, index, start, end)


@compiled
def put_extents(segment: Segment, tape: Tape, start: float, end: float) -> None:
    """Put the time and an enclosure of each variable in a tape's first registers."""
    tape.low[0], tape.high[0] = start, end
    if segment.stepper != CLOSED_FORM:
        _put_hulls(segment, tape, start, end)
        return
    for index in range(segment.size):
        tape.low[1 + index], tape.high[1 + index] = extent(segment, index, start, end)


@compiled
def enclose_along(path: Path, tape: Tape, start: float, end: float) -> None:
    """Run a tape on the part of the segment between two times."""
    put_extents(path.segment, tape, start, end)
    enclose(tape, path.memory)


@inlined
def slope_of(segment: Segment, index: int, t: float) -> float:
    """Return the slope of a variable, whatever the kind of segment."""
    if segment.stepper != CLOSED_FORM:
        return slope_at(segment, index, t)
    growth = segment.coefficients[segment.stride + index]
    return segment.coefficients[index] * math.exp(growth * (t - segment.start))
