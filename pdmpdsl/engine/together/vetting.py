"""Ruling out, in every lane, the rare things that a step may hold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import pairwise
from operator import and_, or_
from typing import NamedTuple

from pdmpdsl.engine.tableaus import TABLEAUS
from pdmpdsl.engine.together.block import Block
from pdmpdsl.engine.together.gentleness import are_gentle
from pdmpdsl.lowering import codes, rows
from pdmpdsl.lowering.lanes import Number, Value
from pdmpdsl.lowering.layout import Values
from pdmpdsl.lowering.structure import is_monotone

WEIGHTED = [at for at, x in enumerate(TABLEAUS["dopri5"].dense.T) if x.any()]  # stages that count
_BERNSTEIN = [[1 / 4], [1 / 2, 1 / 6], [3 / 4, 1 / 2, 1 / 4], [1.0] * 4]
_LATER = 1 + 1e-15


class Scale(NamedTuple):
    """How a variable's error is measured in this step, as `troughs.set_tolerances` has it."""

    absolute: Value
    tolerance: Value
    is_lost: Value
    is_deep: Value  # so far below its peak that rounding may limit the step


def scale_of(block: Block, index: int) -> Scale:
    """Note a variable's initial value and its peak, and work out its scale."""
    lanes, atol, rtol = block.lanes, block[rows.ATOL], block[rows.RTOL]
    initial = block[block.row(index, rows.INITIAL)] = block[rows.MEMORY + 1 + index]
    size, deepest = abs(initial), block.of(index, rows.DEEPEST)
    peak = block[block.row(index, rows.PEAK)] = lanes.larger(block.of(index, rows.PEAK), size)
    usual = codes.USUAL_FLOOR * lanes.smaller(peak, 1)
    floor = lanes.smaller(usual, lanes.larger(codes.USUAL_FLOOR * size, usual * deepest, 1e-290))
    floor = lanes.where(size > 0, floor, usual)
    given = lanes.smaller(atol, codes.LOOSEST * peak) + 1e-300
    absolute = lanes.where(atol < 0, rtol * floor, given)
    block[block.row(index, rows.ABSOLUTE)] = absolute
    return Scale(
        absolute,
        lanes.multiply_add(rtol, lanes.larger(size, abs(block.of(index, rows.FINAL))), absolute),
        (size > 0) & (size < 0.01 * floor) & (atol < 0),
        (deepest < 1) & (size < 1e-4 * peak),
    )


def control_points(block: Block, x: Number = 1) -> list[list[Value]]:
    """Return the Bernstein coefficients of time and the variables, up to a fraction of the step."""
    lanes, start, span = block.lanes, block[rows.START], block[rows.STEP] * x
    end = block[rows.END] if x == 1 else start + span
    points = [[start, *(lanes.multiply_add(k / 4, span, start) for k in (1, 2, 3)), end * _LATER]]
    for index in block.variables:
        first, terms = block.of(index, rows.INITIAL), block.coefficients(index)
        for power in range(len(terms)):
            terms[power:] = [term * x for term in terms[power:]]
        points.append([first, *(lanes.dot(each, terms, first) for each in _BERNSTEIN)])
    return points


def _hull(block: Block, points: Sequence[Value]) -> tuple[Value, Value]:
    return block.lanes.smaller(*points), block.lanes.larger(*points)


def _half(points: list[Value]) -> list[Value]:
    """Return the control points of the first half of a curve, by de Casteljau's rule."""
    return [points[0], *_half([(a + b) * 0.5 for a, b in pairwise(points)])] if points else []


def _is_affine(block: Block, node: int) -> bool:
    graph, continuous = block.formulas.graph, block.program.model.continuous
    for each in graph.cone([node]):
        moving = [bool(graph.reads[x] & continuous) for x in graph.operands[each]]
        name = graph.operations[each]
        is_scaling = (name == "mul" and not all(moving)) or (name == "div" and not moving[1])
        if any(moving) and not (is_scaling or name in ("add", "sub", "neg")):
            return False
    return True


def is_clear(block: Block, points: list[list[Value]]) -> Value:
    """Tell whether a part of the step keeps away from the next instant and every switch.

    An affine argument comes no nearer to its limits than it starts, if the other control points
    keep away. That clears the step that leaves a threshold.
    """
    clear, arguments = points[0][-1] < block[rows.STOP], block.formulas.stateful.arguments
    for first in (0, 1):
        own = [at for at, node in enumerate(arguments) if _is_affine(block, node) == first]
        box = [_hull(block, each[first:]) for each in points] if own else []
        for index, (low, high) in enumerate(box[1:]):
            size = block.lanes.larger(high, -low)
            error = (1e-12 + codes.GLOBAL_ERROR * block[rows.RTOL]) * size
            error += codes.GLOBAL_ERROR * block.of(index, rows.ABSOLUTE)
            box[1 + index] = low - error, high + error
        ranges = block.enclose([arguments[at] for at in own], box, block.program.model.continuous)
        for at, (low, high, is_sound) in zip(own, ranges, strict=True):
            room = 1e-9 * (high - low)
            clear &= is_sound & (low - block[block.limits + 2 * at] > room)
            clear &= block[block.limits + 2 * at + 1] - high > room
    return clear


def _peaked(block: Block) -> dict[int, int]:
    """Give the component and the node of each rate function that may have a peak."""
    graph, continuous = block.formulas.graph, block.program.model.continuous
    pairs = zip(block.functions, block.formulas.rate_functions, strict=False)
    return {index: node for index, node in pairs if not is_monotone(graph, node, continuous)}


def write_excess(block: Block) -> None:
    """Write by how much those rates' enclosures, over LOW to HIGH, exceed their own LOW to HIGH."""
    lanes, peaked = block.lanes, _peaked(block)
    box = list(zip(block.point(rows.LOW), block.point(rows.HIGH), strict=True))
    ranges = block.enclose(list(peaked.values()), box, block.program.model.continuous)
    for index, (low, high, is_sound) in zip(peaked, ranges, strict=True):
        excess = lanes.larger(high - block.of(index, rows.HIGH), block.of(index, rows.LOW) - low)
        block[block.row(index, rows.EXCESS)] = lanes.where(is_sound & (low >= 0), excess, math.nan)


def _excesses(block: Block, points: list[list[Value]]) -> list[Value]:
    for index, each in enumerate(points, -1):
        block[block.row(index, rows.LOW)], block[block.row(index, rows.HIGH)] = _hull(block, each)
    block.call("excess")
    return [block.of(index, rows.EXCESS) for index in _peaked(block)]


def _redo_unless(block: Block, truths: Iterable[Value]) -> None:
    is_inside = block[rows.OUTCOME].equals(rows.INSIDE)
    block.update(rows.OUTCOME, is_inside & ~reduce(and_, truths, block.lanes.true), rows.REDO)


def _enclose_peaks(block: Block, is_gentle: Value) -> None:
    lanes, peaked, small = block.lanes, _peaked(block), []
    for index in peaked:
        hull = _hull(block, [block.of(index, rows.SLOPES + stage) for stage in WEIGHTED])
        block[block.row(index, rows.LOW)], block[block.row(index, rows.HIGH)] = hull
    whole = _excesses(block, control_points(block))
    for index, excess in zip(peaked, whole, strict=True):
        least, most = block.of(index, rows.LOW), block.of(index, rows.HIGH)
        usual = lanes.multiply_add(block[rows.RTOL], most, 2 * (most - least))
        small.append(is_gentle | (excess <= usual))
    with lanes.if_any(block[rows.OUTCOME].equals(rows.INSIDE) & ~reduce(and_, small)):
        for way in (1, -1):
            halves = _excesses(block, [_half(each[::way]) for each in control_points(block)])
            _redo_unless(
                block, (x | (a <= 0.9 * b) for x, a, b in zip(small, halves, whole, strict=True))
            )


def watch_peaks(block: Block, points: list[list[Value]]) -> None:
    """Have the step redone if a rate may be negative, or a peak may hide, by `peaks.py`."""
    lanes, peaked, smooth = block.lanes, _peaked(block), []
    for index in (index for index in block.functions if index not in peaked):
        c1, c2, c3, _ = block.coefficients(index)
        inner = lanes.multiply_add(2 / 3, c2, c1), lanes.multiply_add(4 / 3, c2, c1 + c3)
        smooth.append(lanes.smaller(c1, *inner, block.slopes(index)[-1]) >= 0)
    start = [block[rows.START], *block.point(rows.INITIAL)[1:]]
    centres = block.each(
        lambda x: block.evaluate(block.formulas.centres, x), [start, block.point()]
    )
    for before, after in zip(*centres, strict=True):
        smooth.append((before * after >= 0) & (abs(before) >= 0.01 * abs(after)))
    _redo_unless(block, smooth)
    if peaked:
        rates = [block.rates[index - len(block.variables)] for index in peaked]
        is_gentle = are_gentle(block, rates, [_hull(block, each) for each in points])
        with lanes.if_any(block[rows.OUTCOME].equals(rows.INSIDE) & ~is_gentle):
            _enclose_peaks(block, is_gentle)


def watch_lost(block: Block, scales: list[Scale]) -> None:
    """Have the step redone unless the lost variables are harmless, by `troughs.watch_lost`.

    They cannot grow if the Jacobian among them has a diagonal that is negative and dominant.
    """
    lanes, jacobian = block.lanes, block.formulas.functions["jacobian"]
    is_any_lost = reduce(or_, (scale.is_lost for scale in scales))
    with lanes.if_any(is_any_lost):
        harmless, growth = [~is_any_lost], [lanes.value(0)] * len(scales)
        if block.program.pattern and isinstance(jacobian, Values):
            harmless, entries = [], block.evaluate(jacobian.nodes, block.point())
            for (row, route), entry in zip(block.formulas.jacobian_routes, entries, strict=True):
                own, other = scales[row], scales[column := route.slot - 1]
                growth[row] += lanes.where(other.is_lost, entry if row == column else abs(entry), 0)
                if row != column:
                    error = lanes.smaller(other.absolute, abs(block.of(column, rows.FINAL)))
                    is_small = abs(entry) * error * block[rows.STEP] <= 100 * own.tolerance
                    harmless.append(is_small | own.is_lost | ~other.is_lost)
            harmless += [(x <= 0) | ~scale.is_lost for x, scale in zip(growth, scales, strict=True)]
        _redo_unless(block, harmless)
