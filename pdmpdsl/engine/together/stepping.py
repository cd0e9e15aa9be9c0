"""One attempt at a step of dopri5 in every lane, by the rules of `kernel/stepping.py`."""

from __future__ import annotations

import math

from pdmpdsl.engine.tableaus import TABLEAUS
from pdmpdsl.engine.together.block import Block
from pdmpdsl.engine.together.vetting import (
    WEIGHTED,
    Scale,
    control_points,
    is_clear,
    scale_of,
    watch_lost,
    watch_peaks,
)
from pdmpdsl.ir.graph import Node
from pdmpdsl.lowering import rows
from pdmpdsl.lowering.lanes import Value

_METHOD = TABLEAUS["dopri5"]
_LAST = rows.STAGES - 1
_IMPLICIT_PAYS = 24  # explicit steps within reach, which is about four jumps of the flow
_SAFETY = 0.8
_MOST_INLINE = 80  # operations


def _field(block: Block) -> list[Node]:
    """List what a stage evaluates. A single path takes the rates of all its stages afterwards."""
    return [*block.flow, *block.rates * (block.width > 1)]


def _is_inline(block: Block) -> bool:
    """Tell whether the field is so short that a call would slow it down."""
    return len(block.graph.cone(_field(block), within_constants=False)) <= _MOST_INLINE


def write_field(block: Block) -> None:
    """Write the slopes at the stage by whose number of rows `out` is past `memory`."""
    roots = [] if _is_inline(block) else _field(block)
    for index, slope in enumerate(block.evaluate(roots, block.point())):
        block.store(block.pointer(block.row(index, rows.SLOPES), "%out"), slope)


def _take_stage(
    block: Block, stage: int, point: list[Value], fixed: dict[Node, Value]
) -> list[Value]:
    """Return the slopes of the variables."""
    is_inline = _is_inline(block)
    for index, value in enumerate(point, -1):
        if stage == _LAST or not is_inline:
            block[block.row(index, rows.FINAL)] = value
    if not is_inline:
        block.call("field", stage)
        return [block.of(index, rows.SLOPES + stage) for index in block.variables]
    slopes = block.evaluate(_field(block) if stage in WEIGHTED else block.flow, point, fixed)
    for index, slope in enumerate(slopes):
        block[block.row(index, rows.SLOPES + stage)] = slope
    return slopes[: len(block.variables)]


def _take_stages(block: Block) -> None:
    lanes, t = block.lanes, block[rows.MEMORY]
    has_ended = block[rows.OUTCOME].equals(rows.ENDED)
    for index in block.components if block.width > 1 else block.variables:
        block.update(block.row(index, rows.SLOPES), has_ended, block.of(index, rows.SLOPES + _LAST))
    wanted = lanes.smaller(block[rows.LARGEST_STEP], block[rows.REACH], block[rows.NEXT_STEP])
    end = block[rows.END] = lanes.smaller(t + wanted, block[rows.EDGE])
    step = block[rows.STEP] = end - t
    block[rows.START], block[rows.BEFORE], block[rows.FRACTION] = t, t, 0
    first = [t, *(block[rows.MEMORY + 1 + index] for index in block.variables)]
    fixed = block.fixed_parts(_field(block) * _is_inline(block), block.program.model.continuous)
    # The lanes that have their first slopes already get the same bits again.
    with lanes.if_any(block[rows.OUTCOME].equals(rows.DISTURBS)):
        _take_stage(block, 0, first, fixed)
    latest, points = [block.of(index, rows.SLOPES) for index in block.variables], [first]
    for stage in range(1, rows.STAGES):
        step, node, weights = block[rows.STEP], _METHOD.nodes[stage], _METHOD.matrix[stage].tolist()
        point = [
            block[rows.END] if node == 1 else lanes.multiply_add(node, step, block[rows.START])
        ]
        for index, slope in enumerate(latest):  # which is all that has to be waited for
            known = block[rows.MEMORY + 1 + index]
            if stage > 1:
                earlier = lanes.dot(weights, block.slopes(index, stage - 1))
                known = lanes.multiply_add(step, earlier, known)
            point.append(lanes.multiply_add(step * weights[stage - 1], slope, known))
        latest = _take_stage(block, stage, point, fixed)
        points += [point] * (stage in WEIGHTED)
    if block.width == 1:
        rates = block.each(lambda point: block.evaluate(block.rates, point), points)
        for stage, values in zip(WEIGHTED, rates, strict=True):
            for index, value in zip(block.functions, values, strict=True):
                block[block.row(index, rows.SLOPES + stage)] = value


def _make_dense(block: Block, scales: list[Scale]) -> Value:
    """Store the polynomials. Return the largest error as a fraction of what is allowed, or NaN."""
    lanes, step, rtol = block.lanes, block[rows.STEP], block[rows.RTOL]
    multipliers, ratios = block.multipliers(block.factors()), []
    table = [each[WEIGHTED].tolist() for each in (*_METHOD.dense[1:], _METHOD.error)]

    def combine(given: list[Value]) -> list[Value]:
        step, *factors = given
        return [step * block.lanes.dot(factors[: len(WEIGHTED)], factors[len(WEIGHTED) :])]

    for index in block.components:
        slopes = [block.of(index, rows.SLOPES + stage) for stage in WEIGHTED]
        *terms, error = (x for (x,) in block.each(combine, [[step, *w, *slopes] for w in table]))
        c1, c2, c3, c4 = terms = [step * slopes[0], *terms]
        for power, term in enumerate(terms):
            block[block.row(index, rows.COEFFICIENTS + power)] = term
        if index in block.variables:
            ratios.append(abs(error) / scales[index].tolerance)
        else:
            # A jump within the step may add a whole scale to the multiplier.
            function, transitions = index - len(scales), block.program.transitions
            least = transitions.scales[transitions.functions == function].max(initial=1)
            many = lanes.larger(multipliers[function], float(least))
            expected = lanes.multiply_add(abs((c1 + c2) + (c3 + c4)), many, 1e-3)
            ratios.append(abs(error) * (many / (10 * rtol)) / expected)
    return lanes.multiply_add(0, lanes.dot([1] * len(ratios), ratios), lanes.larger(*ratios))


def _is_stiff(block: Block, scales: list[Scale]) -> Value:
    """Compare the last two stages, as `explicit.step_times_eigenvalue` does, if jumps are rare."""
    lanes, weights = block.lanes, (_METHOD.matrix[_LAST] - _METHOD.matrix[_LAST - 1]).tolist()
    slopes = [block.slopes(index) for index in block.variables]
    states = [lanes.dot(weights, each) for each in slopes]
    gaps = [each[_LAST] - each[_LAST - 1] for each in slopes]
    if len(scales) > 1:
        units = [1 / scale.tolerance for scale in scales]
        states, gaps = ([x * u for x, u in zip(xs, units, strict=True)] for xs in (states, gaps))
    is_stiff = lanes.dot(gaps, gaps) > 1.5**2 * lanes.dot(states, states)
    return is_stiff & (_IMPLICIT_PAYS * block[rows.STEP] < block[rows.REACH])


def _is_ordinary(block: Block, scales: list[Scale], passes: Value) -> Value:
    """Tell whether the attempt may count, be it passed or rejected."""
    smallest = 16 * block.lanes.multiply_add(math.ulp(1), block[rows.START], block[rows.GRAIN])
    is_ordinary = (block[rows.STEP] > smallest) & (block[rows.SEGMENTS] < block[rows.MOST_SEGMENTS])
    is_ordinary &= block[rows.STIFFNESS] < block[rows.MOST_STIFFNESS]
    for index, scale in enumerate(scales):
        value = block.of(index, rows.INITIAL)
        is_ordinary &= value >= block.of(index, rows.LOWEST)
        is_ordinary &= value <= block.of(index, rows.HIGHEST)
        is_ordinary &= passes | ~scale.is_deep
    return is_ordinary


def write_step(block: Block) -> None:
    """Write the attempt, and leave its outcome: INSIDE, REJECTED or REDO."""
    lanes = block.lanes
    _take_stages(block)
    scales = [scale_of(block, index) for index in block.variables]
    error = _make_dense(block, scales)
    passes = error <= 1
    is_ordinary = (error < math.inf) & _is_ordinary(block, scales, passes)
    outcome = lanes.where(passes, rows.INSIDE, rows.REJECTED)
    block[rows.OUTCOME] = lanes.where(is_ordinary, outcome, rows.REDO)
    step, growth, earlier = block[rows.STEP], block[rows.GROWTH], block[rows.NEXT_STEP]
    factor = _SAFETY * lanes.rough_power(error, 2)
    wanted = step * lanes.smaller(lanes.larger(factor, 0.2), growth)
    least = lanes.where((error < _SAFETY**4) & (growth > 1), earlier, 0)  # if it was cut short
    block.update(rows.NEXT_STEP, is_ordinary, lanes.larger(wanted, least))
    block[rows.GROWTH] = lanes.where(passes, 5, 1)

    points = control_points(block)
    block[rows.CLEAR] = lanes.where(is_clear(block, points), 1, 0)
    watch_peaks(block, points)
    watch_lost(block, scales)
    stands = block[rows.OUTCOME].equals(rows.INSIDE)
    block[rows.SPENT] += lanes.where(stands, error, 0)
    block[rows.SEGMENTS] += lanes.where(stands, 1, 0)
    evidence = lanes.larger(block[rows.STIFFNESS] + lanes.where(_is_stiff(block, scales), 1, -1), 0)
    block.update(rows.STIFFNESS, stands, evidence)
    for index in block.variables:  # what was assigned to one that moves is no longer its value
        rounding = block.program.layout.address(block.formulas.ties.first_slot) + 1 + index
        block.update(rows.MEMORY + rounding, ~block.of(index, rows.SLOPES).equals(0), 0)
