"""The tables in which the kernel logs events and jumps."""

from __future__ import annotations

import ctypes

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.records import Log
from pdmpdsl.engine.state.path import Table
from pdmpdsl.engine.state.structs import array, floats, ints


def make_growing(table: Table, width: int, paths: int, most_bytes: int) -> object:
    """Set up an empty table. Keep the result, which answers the kernel's calls for more room."""
    table.width, table.cells, table.offsets = width, floats(0), ints(paths + 1)

    def grow() -> None:
        capacity = min(max(1024, 2 * table.capacity), most_bytes // (8 * width))
        try:
            cells = np.empty(capacity * width)
        except MemoryError:
            return  # the kernel sees that nothing has changed
        cells[: table.capacity * width] = array(table.cells)
        table.cells, table.capacity = cells, capacity

    callback = ctypes.CFUNCTYPE(None)(grow)
    table.grow = ctypes.cast(callback, ctypes.c_void_p).value or 0
    return callback


def joined_log(tables: list[Table], paths: list[int]) -> Log:
    """Return the rows of so many paths of each table, one table after the other."""
    offsets, rows = [np.zeros(1, dtype=np.int64)], []
    for table, count in zip(tables, paths, strict=True):
        ends = array(table.offsets)[: count + 1]
        rows.append(array(table.cells)[: ends[-1] * table.width].reshape(-1, table.width))
        offsets.append(sum(map(len, rows[:-1])) + ends[1:])

    def columns(which: int | slice) -> FloatArray:
        return np.concatenate([part[:, which] for part in rows])

    indices = columns(1).astype(np.int64)
    return Log(np.concatenate(offsets), columns(0), indices, columns(slice(2, None)))
