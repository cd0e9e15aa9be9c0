"""A result as a tidy table, made a slice at a time so that a CSV file needs little memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, TextIO

import numpy as np

from pdmpdsl import validate
from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Log
from pdmpdsl.results.columns import Columns
from pdmpdsl.results.records import Outcome, free_names

TABLES = ("values", "events", "jumps")
_CELLS_AT_ONCE = 2**17


class Tidy(NamedTuple):
    header: Sequence[str]
    length: int
    columns: Callable[[int, int], list[np.ndarray]]  # of the rows from one index to another


def tidy(outcome: Outcome, table: str) -> Tidy:
    validate.choice("table", table, TABLES)
    if table == "events":
        names = outcome.recorded.labels() if outcome.protocol.settings.event_values else []
        return _log(
            outcome, outcome.kept_paths().events, "event", outcome.legend.event_columns, names
        )
    if table == "jumps":
        jumps, names = outcome.kept_jumps(), outcome.recorded.labels()
        return _log(outcome, jumps, "transition", outcome.legend.transition_columns, names)
    return _moments(outcome) if outcome.paths is None else _values(outcome)


def write_csv(table: Tidy, stream: TextIO) -> None:
    stream.write(",".join(map(_text_cell, table.header)) + "\n")
    step = max(1, _CELLS_AT_ONCE // len(table.header))
    for start in range(0, table.length, step):
        columns = map(_cells, table.columns(start, min(start + step, table.length)))
        stream.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _values(outcome: Outcome) -> Tidy:
    names, values = outcome.protocol.settings.record, outcome.kept_paths().values
    arrays = [outcome.recorded.pick(values, name, (values.shape[1],)) for name in names]
    return _courses(outcome, ["path"], names, arrays, partial(_places, outcome))


def _moments(outcome: Outcome) -> Tidy:
    record = outcome.protocol.settings.record
    arrays = [part for name in record for part in outcome.moments(name)]
    names = [f"{name}_{moment}" for name in record for moment in ("mean", "sd")]
    return _courses(outcome, [], names, arrays, lambda at: outcome.swept_columns(at).values())


def _courses(
    outcome: Outcome,
    own: list[str],
    names: Sequence[str],
    arrays: list[FloatArray],
    places: Callable[[IntArray], Iterable[np.ndarray]],
) -> Tidy:
    """Tabulate arrays of (rows, times) or (rows, members, times).

    A name outside the groups is repeated for each member, and a smaller group is NaN past its last.
    """
    times = outcome.protocol.settings.times
    sizes = [array.shape[1] for array in arrays if array.ndim == 3]
    members, rows = max([1, *sizes]), len(outcome.points) * (outcome.protocol.paths if own else 1)

    def columns(start: int, stop: int) -> list[np.ndarray]:
        row, time = np.divmod(np.arange(start, stop), max(1, len(times)))
        row, member = np.divmod(row, members)

        def cells(array: FloatArray) -> FloatArray:
            if array.ndim == 2:
                return array[row, time]
            found, exists = np.full(len(row), np.nan), member < array.shape[1]
            found[exists] = array[row[exists], member[exists], time[exists]]
            return found

        return [*places(row), *[member] * bool(sizes), times[time], *map(cells, arrays)]

    header = _header(outcome, [*own, *["member"] * bool(sizes), "t"], names)
    return Tidy(header, rows * members * len(times), columns)


def _log(outcome: Outcome, log: Log, kind: str, labels: Columns, names: Sequence[str]) -> Tidy:
    label, has_members = np.array(labels.names, dtype=object), bool(labels.groups)

    def columns(start: int, stop: int) -> list[np.ndarray]:
        path = np.searchsorted(log.offsets, np.arange(start, stop), side="right") - 1
        rows = slice(start, stop)
        item, member = labels.find(log.indices[rows])
        own = [log.times[rows], label[item], *[member] * has_members]
        return [*_places(outcome, path), *own, *log.values[rows].T]

    header = _header(outcome, ["path", "t", kind, *["member"] * has_members], names)
    return Tidy(header, len(log.times), columns)


def _places(outcome: Outcome, rows: IntArray) -> list[np.ndarray]:
    point, path = np.divmod(rows, outcome.protocol.paths)
    return [*outcome.swept_columns(point).values(), path]


def _header(outcome: Outcome, own: list[str], recorded: Sequence[str]) -> list[str]:
    swept = len(outcome.protocol.over)
    names = free_names([*outcome.protocol.over, *recorded], own)
    return [*names[:swept], *own, *names[swept:]]


def _cells(column: np.ndarray) -> list[str]:
    if column.dtype == object:
        return list(map(_text_cell, column))
    # Most columns repeat a few values, and formatting a float costs more than sorting it.
    bits, order = np.unique(np.ascontiguousarray(column).view(np.int64), return_inverse=True)
    texts = [repr(value).removesuffix(".0") for value in bits.view(column.dtype).tolist()]
    return np.array(texts, dtype=object)[order].tolist()


def _text_cell(text: str) -> str:
    if text.startswith(("=", "+", "-", "@", "\t", "\r")):  # a spreadsheet would run it
        text = "'" + text
    if any(special in text for special in ',";\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text
