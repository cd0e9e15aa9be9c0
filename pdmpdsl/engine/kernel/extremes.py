"""The least and the greatest values between output times. Nothing here affects the path.

The watch lags behind the path, and catches up just before the segment ends or a jump changes what
it reads. So every stretch that it scans has one segment and one state of the rest.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import INF
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted, smaller
from pdmpdsl.engine.kernel.segments import extent, locate
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.output import Output
from pdmpdsl.engine.state.path import Path, Segment
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import codes

_ROUNDING = 1e-11
_NARROWEST = 1e-5  # of a stretch; the enclosure of so short a part is tight to rounding
_PROBES = 16  # of a formula, in one step or one time constant


@compiled
def _cells(output: Output, sample: int) -> Floats:
    """Point to the two extremes of each column, in the interval that ends at an output time."""
    place = output.finished * output.time_count + sample
    return shifted(output.watch.cells, 2 * place * output.count)


@compiled
def begin_watching(output: Output) -> None:
    cells, watch = _cells(output, 0), output.watch
    for pair in range(output.time_count * output.count):
        cells[2 * pair], cells[2 * pair + 1] = INF, -INF
    watch.reached, watch.sample = 0.0, 0


@compiled
def _note_formulas(output: Output, path: Path, cells: Floats) -> None:
    watch = output.watch
    evaluate(watch.code, path.memory, output.row, 0)
    for index in range(watch.formula_count):
        at, value = 2 * watch.formula_columns[index], output.row[index]
        cells[at], cells[at + 1] = smaller(cells[at], value), larger(cells[at + 1], value)


@compiled
def _scan_variable(segment: Segment, index: int, start: float, end: float, pair: Floats) -> None:
    """Walk along a variable, in parts that shrink wherever it might pass its extremes so far."""
    width = end - start
    narrowest, reached = larger(_NARROWEST * width, 1e-15 * end), start
    while True:
        value = extent(segment, index, reached, reached)[0]
        pair[0], pair[1] = smaller(pair[0], value), larger(pair[1], value)
        if start == end:
            return
        if reached == start:
            reached = end
            continue
        low, high = extent(segment, index, start, reached)
        slack = _ROUNDING * (abs(low) + abs(high) + abs(segment.initial[index]))
        if width > narrowest and (low < pair[0] - slack or high > pair[1] + slack):
            width *= 0.5
        elif reached == end:
            return
        else:
            start, width = reached, 2 * width
        reached = smaller(start + width, end)


@compiled
def _probe_formulas(output: Output, path: Path, start: float, end: float, cells: Floats) -> None:
    """Evaluate formulas that vary along the flow at both ends of a stretch, and some way apart."""
    segment, saved = path.segment, output.watch.saved
    pace = 1 / segment.step
    for index in range(segment.size if segment.stepper == codes.CLOSED_FORM else 0):
        pace = larger(pace, abs(segment.coefficients[segment.stride + index]))
    for slot in range(1 + segment.size):
        saved[slot] = path.memory[slot]
    parts = 1 + int(_PROBES * smaller((end - start) * pace, 4.0))
    for part in range(parts + 1):
        locate(path, smaller(start + (end - start) * part / parts, end))
        _note_formulas(output, path, cells)
    for slot in range(1 + segment.size):
        path.memory[slot] = saved[slot]


@compiled
def watch_until(output: Output, path: Path, t: float) -> None:
    """Scan the segment up to `t`, with the rest of the state as it is in memory."""
    watch = output.watch
    while watch.reached < t and watch.sample < output.time_count:
        start, end = watch.reached, smaller(t, output.times[watch.sample])
        if start <= end:
            cells = _cells(output, watch.sample)
            for at in range(watch.variable_count):
                pair = shifted(cells, 2 * watch.variable_columns[at])
                _scan_variable(path.segment, watch.variables[at], start, end, pair)
            if watch.formulas_vary:
                _probe_formulas(output, path, start, end, cells)
            elif watch.formula_count:
                _note_formulas(output, path, cells)
            watch.reached = end
        watch.sample += end < t


@compiled
def watch_before_jump(sim: Sim, transition: int) -> None:
    """Catch up, if a transition that is about to fire may change what is watched."""
    move = sim.tables.transitions.rows[transition] * codes.MOVE_WIDTH
    if sim.tables.transitions.moves[move + codes.EFFECTS] & codes.WATCHED and not sim.split.is_used:
        watch_until(sim.output, sim.path, sim.path.t)


@compiled
def watch_after_jump(sim: Sim, transition: int) -> None:
    """Catch up with a plain move, which the hot loops make unannounced. Under `split` the jumps
    have a clock of their own, so just note where this one has led."""
    output, path, moves = sim.output, sim.path, sim.tables.transitions.moves
    move = sim.tables.transitions.rows[transition] * codes.MOVE_WIDTH
    if sim.split.is_used:
        sample = path.samples
        while output.times[sample] < path.t:
            sample += 1
        if sample < output.time_count and output.watch.formula_count:
            _note_formulas(output, path, _cells(output, sample))
    elif moves[move + codes.IS_PLAIN]:
        source, target = moves[move + codes.SOURCE], moves[move + codes.TARGET]
        lost, gained = path.memory[source], path.memory[target]
        path.memory[source] += 1
        path.memory[target] -= 1
        watch_until(output, path, path.t)
        path.memory[source], path.memory[target] = lost, gained
