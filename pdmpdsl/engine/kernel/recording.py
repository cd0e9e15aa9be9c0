"""Writing samples, events and kept jumps. Nothing here affects the path."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import fail
from pdmpdsl.engine.kernel.primitives import call_back, evaluate, larger, shifted
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.state.output import Output
from pdmpdsl.engine.state.path import Path, Table
from pdmpdsl.lowering.codes import LOG_FULL


@inlined
def record_next(output: Output, path: Path) -> None:
    """Take the next sample from the state in memory."""
    evaluate(output.code, path.memory, output.row, 0)
    place = output.finished * output.time_count + path.samples
    for column in range(output.count):
        output.values[column * output.plane + place] = output.row[column]
    path.samples += 1


@compiled
def record_before(output: Output, path: Path, t: float, follows_flow: bool) -> None:
    """Take the samples that are due before `t`, along the segment or of the state in memory."""
    while output.times[path.samples] < t:
        if follows_flow:
            locate(path, larger(output.times[path.samples], path.segment.start))
            path.memory[0] = output.times[path.samples]
        record_next(output, path)


@compiled
def append(output: Output, path: Path, table: Table, index: int) -> None:
    """Add a row: the time, an index and, if the table has room for them, the recorded values."""
    if table.rows == table.capacity:
        call_back(table.grow)
        if table.rows == table.capacity:
            fail(path, LOG_FULL, table.width, 0.0)
            return
    row = shifted(table.cells, table.rows * table.width)
    row[0], row[1] = path.t, index
    if table.width > 2:
        evaluate(output.code, path.memory, shifted(row, 2), 0)
    table.rows += 1
