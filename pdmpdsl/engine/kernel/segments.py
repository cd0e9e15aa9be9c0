"""Reading the current segment of the flow: its values, and enclosures of them."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.intervals import Interval, enclose
from pdmpdsl.engine.kernel.numerics import EPSILON, NEAR_ZERO, exprel_near_zero
from pdmpdsl.engine.kernel.primitives import larger, smaller
from pdmpdsl.engine.state import Flow, Sim, Tape
from pdmpdsl.lowering.codes import CLOSED_FORM


@inlined
def _closed_value(flow: Flow, index: int, elapsed: float) -> float:
    terms, initial = flow.coefficients, flow.initial[index]
    exponent = terms[flow.stride + index] * elapsed
    if abs(exponent) < NEAR_ZERO:
        return initial + terms[index] * elapsed * exprel_near_zero(exponent)
    limit = terms[2 * flow.stride + index]
    return limit + (initial - limit) * math.exp(exponent)


@inlined
def _terms_about(flow: Flow, index: int, x: float, scale: float, power: int) -> float:
    """The coefficient of s**power in the polynomial at x + scale * s."""
    terms, stride = flow.coefficients, flow.stride
    c1, c2 = terms[index], terms[stride + index]
    c3, c4 = terms[2 * stride + index], terms[3 * stride + index]
    if power == 0:
        return flow.initial[index] + x * (c1 + x * (c2 + x * (c3 + x * c4)))
    if power == 1:
        return scale * (c1 + x * (2 * c2 + x * (3 * c3 + x * 4 * c4)))
    return scale * scale * (c2 + x * (3 * c3 + x * 6 * c4))


@inlined
def polynomial_at(flow: Flow, index: int, fraction: float) -> float:
    return _terms_about(flow, index, fraction, 1.0, 0)


@inlined
def value_at(flow: Flow, index: int, t: float) -> float:
    if flow.stepper == CLOSED_FORM:
        return _closed_value(flow, index, t - flow.start)
    return polynomial_at(flow, index, (t - flow.start) / flow.step)


@inlined
def slope_at(flow: Flow, index: int, t: float) -> float:
    """Of a component of a numerical segment."""
    return _terms_about(flow, index, (t - flow.start) / flow.step, 1 / flow.step, 1)


@compiled
def locate(sim: Sim, t: float) -> None:
    """Put the time and the variables at that time in memory."""
    flow, memory = sim.flow, sim.memory
    memory[0] = t
    for index in range(flow.size):
        memory[1 + index] = value_at(flow, index, t)


@inlined
def _beyond_rounding(low: float, high: float, last: float) -> Interval:
    """A move of a few floats counts as a point, or a search would chase each one of them."""
    return (last, last) if high - low < 64 * EPSILON * abs(last) else (low, high)


@compiled
def extent(flow: Flow, index: int, start: float, end: float) -> Interval:
    """An enclosure of a variable between two times."""
    first, last = value_at(flow, index, start), value_at(flow, index, end)
    low, high = smaller(first, last), larger(first, last)
    if flow.stepper == CLOSED_FORM:
        return _beyond_rounding(low, high, last)  # an exponential is monotone
    # A polynomial lies between its least and greatest Bernstein coefficients.
    x, scale = (start - flow.start) / flow.step, (end - start) / flow.step
    linear = _terms_about(flow, index, x, scale, 1)
    second = first + linear / 4
    third = first + linear / 2 + _terms_about(flow, index, x, scale, 2) / 6
    fourth = last - _terms_about(flow, index, x + scale, scale, 1) / 4
    low = smaller(smaller(low, second), smaller(third, fourth))
    return _beyond_rounding(low, larger(larger(high, second), larger(third, fourth)), last)


@compiled
def enclose_along(sim: Sim, tape: Tape, start: float, end: float) -> None:
    """Run a tape on the part of the segment between two times."""
    tape.low[0], tape.high[0] = start, end
    for index in range(sim.flow.size):
        tape.low[1 + index], tape.high[1 + index] = extent(sim.flow, index, start, end)
    enclose(tape, sim.memory)
