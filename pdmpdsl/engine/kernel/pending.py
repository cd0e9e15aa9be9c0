"""The queue of bodies that `after` has delayed."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import INF, fail, resolution
from pdmpdsl.engine.kernel.primitives import call_back, larger, shifted, smaller
from pdmpdsl.engine.state.path import Path, Table
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Tables
from pdmpdsl.lowering import codes

_GENERATIONS_PER_CHECK = 4096
_MOST_BLUR = 1e-10  # of the time


@inlined
def next_due(heap: Table) -> float:
    return heap.cells[codes.DUE] if heap.rows else INF


@inlined
def _precedes(one: Floats, other: Floats) -> bool:
    is_older = one[codes.DUE] == other[codes.DUE] and one[codes.SERIAL] < other[codes.SERIAL]
    return one[codes.DUE] < other[codes.DUE] or is_older


@compiled
def swap_rows(heap: Table, one: int, other: int) -> None:
    first, second = shifted(heap.cells, one * heap.width), shifted(heap.cells, other * heap.width)
    for column in range(heap.width):
        first[column], second[column] = second[column], first[column]


@compiled
def add_next_row(heap: Table) -> None:
    """Take the row just past the heap's end into it."""
    row, heap.rows = heap.rows, heap.rows + 1
    while row and _precedes(
        shifted(heap.cells, row * heap.width), shifted(heap.cells, (row - 1) // 2 * heap.width)
    ):
        swap_rows(heap, row, (row - 1) // 2)
        row = (row - 1) // 2


@compiled
def take_first(heap: Table) -> Floats:
    """Remove the first body, and return its row, which is now just past the heap's end."""
    heap.rows -= 1
    swap_rows(heap, 0, heap.rows)
    row = 0
    while 2 * row + 1 < heap.rows:
        child, left = 2 * row + 1, shifted(heap.cells, (2 * row + 1) * heap.width)
        child += child + 1 < heap.rows and _precedes(shifted(left, heap.width), left)
        if not _precedes(
            shifted(heap.cells, child * heap.width), shifted(heap.cells, row * heap.width)
        ):
            break
        swap_rows(heap, row, child)
        row = child
    return shifted(heap.cells, heap.rows * heap.width)


@compiled
def gather_due(heap: Table, t: float, blur: float) -> float:
    """Make all the bodies that rounding ties to an instant due at once, so that age orders them.

    Return the instant's blur with theirs.
    """
    count, widest = heap.rows, blur
    while heap.rows and next_due(heap) <= t + blur + heap.cells[codes.BLUR]:
        row = take_first(heap)
        row[codes.DUE], widest = -INF, larger(widest, blur + row[codes.BLUR])
    while heap.rows < count:
        add_next_row(heap)
    return widest


@compiled
def put_off(path: Path, tables: Tables, action: int, values: Floats, kept: int) -> None:
    """Queue an action. `values` holds its delay, and then the values that it keeps."""
    pending, heap, t = path.pending, path.pending.heap, path.t
    if not 0 <= values[0] < INF:
        fail(path, codes.BAD_DELAY, action, values[0])
    if heap.rows == heap.capacity:
        call_back(heap.grow)
    if heap.rows == heap.capacity or heap.rows == tables.actions.most_pending:
        fail(path, codes.TOO_MANY_PENDING, action, heap.rows)
    generation, since = pending.generation + 1, pending.since if pending.generation else t
    if generation > _GENERATIONS_PER_CHECK:
        if t - since <= larger(1e-7 * t, 1e-10 * tables.solver.span):
            fail(path, codes.DELAYS_ACCUMULATE, action, t)
        generation, since = 1, t
    if path.status > codes.STOPPED:
        return
    row, due = shifted(heap.cells, heap.rows * heap.width), t + values[0]
    blur = path.memory[tables.slots.first_rounding] + 2 * resolution(tables.solver, due)
    row[codes.DUE], row[codes.BLUR] = (
        due if due > t + blur else -INF,
        smaller(blur, _MOST_BLUR * due),
    )
    row[codes.SERIAL], row[codes.WHAT] = pending.made, action
    row[codes.GENERATION], row[codes.SINCE] = generation, since
    for index in range(heap.width - codes.KEPT):
        row[codes.KEPT + index] = values[1 + index] if index < kept else 0.0
    pending.made += 1
    add_next_row(heap)
