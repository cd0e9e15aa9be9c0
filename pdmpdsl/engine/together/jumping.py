"""Finding the next jump in the step of every lane, as `kernel/hitting.py` does."""

from __future__ import annotations

import math

from pdmpdsl.engine.together.block import Block
from pdmpdsl.engine.together.vetting import control_points, is_clear
from pdmpdsl.lowering import rows
from pdmpdsl.lowering.lanes import Lanes, Value


def _derivative(terms: list[Value]) -> list[Value]:
    """Differentiate the polynomial with these coefficients of the powers from 1 on."""
    return [term * power for power, term in enumerate(terms, 1)]


def _total_from(block: Block, multipliers: list[Value], x: Value) -> list[Value]:
    """Return the integrated total rate from `x` on, as a polynomial in the distance from `x`."""
    lanes, by_power = block.lanes, zip(*map(block.coefficients, block.functions), strict=True)
    c1, c2, c3, c4 = (lanes.dot(multipliers, terms) for terms in by_power)
    slope = lanes.polynomial(_derivative([c1, c2, c3, c4]), x)
    return [slope, lanes.polynomial([c2, 3 * c3, 6 * c4], x), lanes.polynomial([c3, 4 * c4], x), c4]


def _correction(lanes: Lanes, terms: list[Value], level: Value, x: Value) -> Value:
    """Return a step of Halley's method, which triples the digits."""
    miss, slope = lanes.polynomial([-level, *terms], x), lanes.polynomial(_derivative(terms), x)
    bend = lanes.polynomial([terms[1], 3 * terms[2], 6 * terms[3]], x)
    return miss * slope / lanes.multiply_add(-miss, bend, slope * slope)


def _running_sums(terms: list[Value]) -> list[Value]:
    if len(terms) == 1:
        return terms
    first, second = _running_sums(terms[: len(terms) // 2]), _running_sums(terms[len(terms) // 2 :])
    return first + [first[-1] + each for each in second]


def _choose(block: Block, factors: list[Value], x: Value) -> Value:
    """Bin the rates in their numbered order."""
    lanes, used = block.lanes, block.program.transitions.functions
    values = [
        lanes.larger(lanes.polynomial(_derivative(block.coefficients(index)), x), 0)
        for index in block.functions
    ]
    *ends, total = _running_sums([a * values[at] for a, at in zip(factors, used, strict=True)])
    position = block[rows.UNIFORM] * total
    reached = [lanes.where(end <= position, 1, 0) for end in ends]
    return _running_sums(reached)[-1] if reached else lanes.value(0)


def write_jump(block: Block) -> None:
    """Move each lane that is INSIDE its step to the next jump, or else to the end of the step."""
    lanes, x, level = block.lanes, block[rows.FRACTION], block[rows.THRESHOLD]
    is_inside, factors = block[rows.OUTCOME].equals(rows.INSIDE), block.factors()
    terms, room = _total_from(block, block.multipliers(factors), x), -x + 1
    available, t = room * lanes.polynomial(terms, room), block[rows.MEMORY]
    block.update(rows.BEFORE, is_inside, t)
    block[rows.GOAL] = lanes.where(level >= available, 1, math.nan)

    ends, end = is_inside & (level >= available) & (block[rows.CLEAR] >= 1), block[rows.END]
    block.update(rows.OUTCOME, is_inside, lanes.where(ends, rows.ENDED, rows.ADOPT))
    block.update(rows.THRESHOLD, ends, level - available)
    for slot, value in enumerate(block.point()):
        block.update(rows.MEMORY + slot, ends, value)
    reach = block[rows.REACH]
    block.update(rows.REACH, ends & (end - block[rows.DISTURBED] >= reach), 4 * reach)

    jumps = is_inside & (level < available) & (available < math.inf)
    with lanes.if_any(jumps):
        # The guess is right at both ends, and so is its first slope.
        both = level * available
        gap = both * room / lanes.multiply_add(terms[0] * room, available - level, both)
        gap -= _correction(lanes, terms, level, gap)
        correction = _correction(lanes, terms, level, gap)
        gap -= correction
        jumps &= (abs(correction) <= 1e-5 * gap) & (gap < room)
        x += gap
        with lanes.if_any(jumps & (block[rows.CLEAR] < x)):
            is_new = jumps & (block[rows.CLEAR] < x)
            block.update(rows.GOAL, is_new, x)
            block.update(rows.CLEAR, is_new & is_clear(block, control_points(block, x)), x)
        jumps &= x <= block[rows.CLEAR]
        block.update(rows.OUTCOME, jumps, _choose(block, factors, x))
        block.update(rows.FRACTION, jumps, x)
        later = lanes.multiply_add(x, block[rows.STEP], block[rows.START])
        block.update(rows.MEMORY, jumps, lanes.smaller(lanes.larger(later, t), end))
        for index in block.variables:
            change = lanes.polynomial(block.coefficients(index), x)
            value = lanes.multiply_add(x, change, block.of(index, rows.INITIAL))
            block.update(rows.MEMORY + 1 + index, jumps, value)
